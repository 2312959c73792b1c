"""Heat-exchanger models and their published data: geometry in, j, f, JF, Q and dP out."""

from thermal.checks import Checks
from thermal.comparison import compare_correlations, plot_correlations
from thermal.compressor import Compressor
from thermal.cross_flow_plate import CrossFlowPlate
from thermal.errors import ImpossibleDesignError, RangeWarning
from thermal.fan import Fan
from thermal.finned_tube import FinnedTube
from thermal.inputs import Input
from thermal.model import ThermalModel
from thermal.properties import air_properties
from thermal.rig import reduce_readings
from thermal.tables import published_table
from thermal.twisted_tape import TwistedTape
from thermal.wire_on_tube import WireOnTube

__all__ = [
    "Checks",
    "Compressor",
    "CrossFlowPlate",
    "Fan",
    "FinnedTube",
    "ImpossibleDesignError",
    "Input",
    "RangeWarning",
    "ThermalModel",
    "TwistedTape",
    "WireOnTube",
    "air_properties",
    "compare_correlations",
    "plot_correlations",
    "published_table",
    "reduce_readings",
]
