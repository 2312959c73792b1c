"""The finned-tube bank, with water or a refrigerant in the tubes and air across them."""

from collections.abc import Mapping
from functools import reduce
from math import inf
from types import SimpleNamespace
from typing import Any

import numpy as np

from thermal import drawings
from thermal.air_cooled import AirCooled, with_moisture
from thermal.bank import FRICTION, HEAT, Bank
from thermal.bank_accuracy import bank_accuracy, bank_errors, whole_coil_accuracy
from thermal.bank_rating import rate_with_liquid, rate_with_refrigerant
from thermal.checks import Checks
from thermal.correlations import Values
from thermal.inputs import Input, Outputs, air_temperature, metal, option, row_count
from thermal.liquids import LiquidInput
from thermal.model import Designs
from thermal.properties import METALS, MM
from thermal.rating import is_given
from thermal.shapes import Items
from thermal.surface_table import TableInput

_TABLES = {"correlation": HEAT, "friction_correlation": FRICTION}
_NEEDS_WATER = ("Re_water", "V_water", "h_water", "T_water_out", "dP_water")
_OF_FIN = {"fin_height": "circular", "louvre_pitch": "louvred", "louvre_height": "louvred"}
_OF_FIN |= {"wave_length": "wavy", "wave_height": "wavy"}


def _sources(keyword: str, description: str) -> Input:
    names = dict.fromkeys(name for suited in _TABLES[keyword].values() for name in suited)
    return option(description, "auto", *names)


class FinnedTube(AirCooled):
    """A bank of finned tubes: a liquid or a ``refrigerant`` inside, dry or humid air across.

    The fins are circular, or plates that are flat, louvred or wavy. Re, Nu and j are on D and the
    mass flux G in the narrowest section. f is Kays and London's, dP = f (A/A_min) G²/(2ρ), and
    Eu = dP ρ / (rows G²). Q is positive when the tubes warm the air. With a refrigerant, the
    water's inputs do not count and its outputs are not given.

    ``mass`` counts rows × height/S_T straight tubes of length ``width`` and wall ``t_wall``, and
    width/(fin_spacing + fin_thickness) fins along them: on each tube a flat ring from D to
    D + 2 fin_height, or else a plate of ``height`` by rows × S_L, longer by its waves, with a hole
    of D for each tube. It leaves out collars, bends, headers, casing and the fluid. ``bends`` join
    the tubes of each circuit and are part of ``tube_length``; ``welds`` are two to a tube.

    Examples
    --------
    >>> surface = FinnedTube(D=16.4, fin_height=6.05, fin_thickness=0.254, fin_spacing=3.38)
    >>> surface.evaluate(S_T=31.3, S_L=34.3).outputs["sigma"].round(3)  # Kays and London: 0.449
    array([0.449])
    """

    fin: Values = option("kind of fin", "circular", "plate", "louvred", "wavy", geometry=True)
    layout: Values = option(
        "tube layout, of one row against the next", "staggered", "inline", geometry=True
    )
    D: Values = Input(25.4, "mm", "tube outer diameter, over any fin collar")
    t_wall: Values = Input(1.5, "mm", "tube wall thickness")
    fin_height: Values = Input(12.0, "mm", "fin height, of a circular fin above the tube")
    fin_thickness: Values = Input(0.4, "mm", "fin thickness")
    fin_spacing: Values = Input(2.3, "mm", "gap between fins")
    S_T: Values = Input(56.0, "mm", "tube pitch, across the air flow")
    S_L: Values = Input(50.0, "mm", "row pitch")
    rows: Values = row_count(4)
    width: Values = Input(1000.0, "mm", "face width, along the tubes")
    height: Values = Input(560.0, "mm", "face height, across the tubes")
    passes: Values = Input(None, "", "water passes, if not one a row", limits=(1, inf), whole=True)
    V: Values = Input(3.0, "m/s", "air speed, ahead of the bank")
    T_in: Values = air_temperature(45.0, "inlet air temperature")
    m_water: Values = Input(3.0, "kg/s", "water mass flow")
    T_water: Values = Input(80.0, "°C", "inlet water temperature", limits=(-100, 400))
    liquid: Values = LiquidInput(None, "", "liquid in the tubes, if not water, such as 'MEG-30%'")
    fouling_water: Values = Input(0.0, "m²·K/W", "fouling inside the tubes", limits=(0, inf))
    tube_material: Values = metal("steel", "tube metal")
    fin_material: Values = metal("aluminium", "fin metal")
    correlation: Values = _sources("correlation", "source of the air's h")
    friction_correlation: Values = _sources("friction_correlation", "source of the air's dP")
    louvre_pitch: Values = Input(2.0, "mm", "louvre pitch, of louvred fins")
    louvre_height: Values = Input(1.0, "mm", "louvre height, of louvred fins")
    wave_length: Values = Input(None, "mm", "wavelength, of wavy fins, if not half of S_L")
    wave_height: Values = Input(1.2, "mm", "wave height, of wavy fins, from trough to crest")
    j_f_table: Values = TableInput(None, "", "table of j and f, in place of the correlations")

    outputs = Outputs(
        Re=("", "air Reynolds number"),
        Nu=("", "air Nusselt number"),
        h_air=("W/(m²·K)", "air-side heat transfer coefficient"),
        j=("", "Colburn factor"),
        f=("", "friction factor"),
        Eu=("", "Euler number of a row"),
        JF=("", "heat transfer at equal pumping power"),
        eta_fin=("", "fin efficiency"),
        Re_water=("", "water Reynolds number"),
        V_water=("m/s", "water speed"),
        h_water=("W/(m²·K)", "water-side heat transfer coefficient"),
        UA=("W/K", "overall conductance"),
        Ntu=("", "number of transfer units"),
        effectiveness=("", "effectiveness"),
        Q=("W", "heat duty"),
        T_out=("°C", "outlet air temperature"),
        T_water_out=("°C", "outlet water temperature"),
        m_air=("kg/s", "air mass flow"),
        dP=("Pa", "air pressure drop"),
        dP_water=("Pa", "water pressure drop"),
        pumping_power=("W", "pumping power"),
        fan_power=("W", "fan power"),
        area=("m²", "air-side area"),
        area_ratio=("", "area over that of bare tubes"),
        fin_share=("", "share of the area in fins"),
        sigma=("", "free-flow share of the face"),
        alpha=("m²/m³", "area per volume"),
        D_h=("mm", "hydraulic diameter"),
        fin_gap=("mm", "clearance between finned tubes"),
        mass=("kg", "mass"),
        volume=("m³", "volume"),
        tube_length=("m", "tube length"),
        bends=("", "number of bends"),
        welds=("", "number of welded or brazed joints"),
    )
    revision = 3
    _may_lack = _NEEDS_WATER

    @property
    def mean_errors(self) -> dict[str, float]:
        """The mean absolute error of the air side against measurement, as a share of each."""
        return bank_errors(self._merged({}))

    @property
    def accuracy(self) -> str:
        """The error of this model's correlations against measurement, in plain words."""
        return " ".join([bank_accuracy(self._merged({})), *whole_coil_accuracy(self.fixed)])

    def _outputs_with(self, inputs: Mapping[str, Any]) -> dict[str, str]:
        outputs = super()._outputs_with(inputs)
        if is_given(inputs.get("refrigerant")):
            return {name: unit for name, unit in outputs.items() if name not in _NEEDS_WATER}
        return outputs

    def prepare(self, x: Designs, checks: Checks) -> None:
        super().prepare(x, checks)
        if x.liquid is None:
            x.liquid = "water"
        if x.passes is None:
            x.passes = x.rows
        if x.wave_length is None:
            x.wave_length = x.S_L / 2
        if (x.fin, x.layout) not in HEAT:
            checks.refuse(True, f"No correlation covers inline {x.fin} fins: stagger the tubes.")
            return
        for keyword, table in _TABLES.items():
            suited, name = table[x.fin, x.layout], getattr(x, keyword)
            checks.refuse(
                name not in ("auto", *suited),
                f"The {keyword} {name!r} is not for {x.layout} tubes with {x.fin} fins. "
                f"Choose from: {', '.join(suited)}.",
            )
            setattr(x, keyword, name if name in suited else next(iter(suited)))
        fin_pitch = x.fin_spacing + x.fin_thickness
        checks.refuse(x.height < x.S_T, "No tube fits: height must be at least S_T (both in mm).")
        checks.refuse(x.width < fin_pitch, "No fin fits: width (in mm) is under one fin pitch.")
        self._trim(x, "width", lambda x: x.fin_spacing + x.fin_thickness)
        self._trim(x, "height", lambda x: x.S_T)
        bank = Bank(x)
        parts, size = ("fins", "D + 2 fin_height") if x.fin == "circular" else ("tubes", "D")
        for name, pitch in _neighbours(bank).items():
            message = f"The {parts} touch: {name} must be greater than {size}."
            checks.refuse(pitch <= bank.envelope, message)
        if x.fin != "circular":
            checks.refuse(x.S_L <= x.D, "The tubes cut the plate's edge: S_L must exceed D.")
        checks.refuse(2 * x.t_wall >= x.D, "The tube has no bore: t_wall must be under D / 2.")
        checks.refuse(x.passes > bank.tubes, "There are more passes than tubes: lower passes.")

    def compute(self, x: Designs, checks: Checks) -> dict[str, Values]:
        bank = Bank(x)
        self._check_inside(x, x.height / x.S_T, checks)
        circuits = bank.tubes / x.passes if x.refrigerant is None else x.circuits
        bends = bank.tubes - circuits
        # A water pass leads on to the next row; a refrigerant's circuit mostly stays in its row.
        span = x.S_T if x.refrigerant else bank.S_d if x.layout == "staggered" else x.S_L
        tube_length = bank.tube_length + bends * np.pi / 2 * span * MM
        if x.refrigerant is None:
            found = rate_with_liquid(bank, checks)
        else:
            found = rate_with_refrigerant(bank, tube_length, checks)
        volume = bank.face * x.rows * x.S_L * MM
        return with_moisture(x, found) | {
            "area": bank.area,
            "area_ratio": bank.area / bank.A_bare,
            "fin_share": bank.A_fin / bank.area,
            "sigma": bank.sigma,
            "alpha": bank.area / volume,
            "D_h": bank.D_h,
            "fin_gap": reduce(np.minimum, _neighbours(bank).values()) - bank.envelope,
            "mass": _mass(bank, bank.tubes, x.width / bank.fin_pitch),
            "volume": volume,
            "tube_length": tube_length,
            "bends": bends,
            "welds": 2 * bank.tubes,
        }

    def _drawn_units(self, dimensions: Mapping[str, Any]) -> dict[str, str]:
        fin, units = dimensions["fin"], super()._drawn_units(dimensions)
        return {name: unit for name, unit in units.items() if _OF_FIN.get(name, fin) == fin}

    def shapes(self, d: SimpleNamespace) -> Items:
        return drawings.finned_tube(d)

    def derive(self, x: Designs) -> dict[str, Any]:
        bank = Bank(x)
        tubes, fins = round(float(x.height / x.S_T)), round(float(x.width / bank.fin_pitch))
        shape = {"fin_diameter": bank.envelope}
        if x.fin != "circular":
            shape = {"plate_height": tubes * x.S_T}
        return super().derive(x) | {
            **shape,
            "tubes_per_row": tubes,
            "fins_per_tube": fins,
            "fin_pitch": bank.fin_pitch,
            "row_offset": x.S_T / 2 if x.layout == "staggered" else 0.0,
            "depth": x.rows * x.S_L,
            "tube_density": METALS[x.tube_material].rho,
            "fin_density": METALS[x.fin_material].rho,
            "mass_as_drawn": _mass(bank, tubes * x.rows, fins),
        }


def _neighbours(bank: Bank) -> dict[str, Values]:
    """The distances from a tube to those around it; infinite where there are too few rows."""
    x = bank.x
    if x.layout == "inline":
        return {"S_T": x.S_T, "S_L": np.where(x.rows > 1, x.S_L, inf)}
    return {
        "S_T": x.S_T,
        "the diagonal pitch from S_T and S_L": np.where(x.rows > 1, bank.S_d, inf),
        "2 S_L": np.where(x.rows > 2, 2 * x.S_L, inf),
    }


def _mass(bank: Bank, tubes: Values, fins: Values) -> Values:
    x = bank.x
    tube = np.pi * x.t_wall * (x.D - x.t_wall) * x.width * METALS[x.tube_material].rho
    fin = bank.fin_side * x.fin_thickness * METALS[x.fin_material].rho
    return tubes * (tube + fins * fin) * MM**3
