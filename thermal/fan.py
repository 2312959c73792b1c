"""A fan's curve, and the air speed at which a fan and a coil meet."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hxopt.errors import InputError
from thermal.checks import Checks
from thermal.correlations import Values
from thermal.inputs import Input, as_numbers, as_one_value
from thermal.roots import root

_SPEEDS = (1e-3, 100.0)  # m/s; a speed for a given fan power is looked for between these
_LEAST_DIP = 0.02  # of the highest pressure; less is the scatter of a curve read off a chart
_AT_A_TIME = 20000  # pairs of a design and a point


@dataclass(frozen=True)
class Fan:
    """A fan's static pressure against its volume flow, to give as ``fan=`` of a coil.

    Straight lines join the points, and the curve ends where they do. It is taken as it stands,
    so give it for air of the density that the coil draws in. If a grille or a duct is in series
    with the coil, take its loss off ``dP``.

    Parameters
    ----------
    flow : sequence of float
        Volume flows in m³/s, at least two, in any order.
    dP : sequence of float
        The static pressure rise in Pa at each flow.

    Examples
    --------
    >>> from hxopt import WireOnTube
    >>> fan = Fan(flow=[0, 0.1, 0.2], dP=[30, 22, 0])
    >>> print(f"{WireOnTube(rows=4, fan=fan)()['V']:.1f} m/s")
    1.9 m/s
    """

    flow: Sequence[float]
    dP: Sequence[float]

    def __post_init__(self) -> None:
        flow = as_numbers("A fan's flow", self.flow, "m³/s")
        dP = as_numbers("A fan's dP", self.dP, "Pa")
        if flow.ndim != 1 or flow.shape != dP.shape or len(flow) < 2:
            raise InputError(
                "A fan's flow and dP must be two lists of the same length, with at least two "
                f"points, but have {flow.size} and {dP.size} values."
            )
        if not (np.isfinite([flow, dP]).all() and flow.min() >= 0 and dP.min() >= 0):
            raise InputError("A fan's flow and dP must be numbers of at least 0, with no gaps.")
        flow, dP = np.array([flow, dP])[:, np.argsort(flow)]
        if (repeated := flow[1:][np.diff(flow) == 0]).size:
            raise InputError(f"The fan's flow {repeated[0]:g} appears twice: give it one dP.")
        if dP[-1] > dP[0] or not dP.any():
            raise InputError(
                "A fan's dP must fall as its flow rises. Check that both lists run the same way."
            )
        object.__setattr__(self, "flow", tuple(flow.tolist()))
        object.__setattr__(self, "dP", tuple(dP.tolist()))


class FanInput(Input):
    """An input that is a Fan, or else a fan power."""

    kind = "Fan or float"

    def _as_array(self, name: str, value: Any) -> np.ndarray:
        if isinstance(value, Mapping) and set(value) == {"flow", "dP"}:
            value = Fan(**value)
        if isinstance(value, Fan):
            return as_one_value(value)
        try:
            if not isinstance(value, bool):
                return super()._as_array(name, value)
        except InputError:
            pass
        raise InputError(
            f"{name} must be one Fan(flow=[...], dP=[...]) or a fan power in W, not {value!r}."
        )

    def _as_json(self, value: Any) -> Any:
        return {"flow": list(value.flow), "dP": list(value.dP)} if isinstance(value, Fan) else value


def speed_on_curve(
    fan: Fan, face: Values, dP: Callable[[Values], Values], checks: Checks
) -> Values:
    """Find the speed at which a coil, of pressure drop ``dP(V)`` and ``face`` m², meets a fan.

    Where the two cross more than once, take the highest flow. Flag such a design, and any that lies
    short of a peak of the curve.
    """
    flow, rise = np.array(fan.flow), np.array(fan.dP)
    size = len(checks.failed)

    def excess(at: Values) -> Values:
        return np.where(at > 0, dP(at / face), 0.0) - np.interp(at, flow, rise)

    at_points = _at_each(excess, flow, size)
    checks.refuse(
        at_points[-1] < 0,
        f"The fan has no operating point: at {flow[-1]:g} m³/s, where its curve ends, it still "
        "gives more pressure than the coil takes. Extend the curve to higher flows.",
    )
    checks.refuse(
        (at_points > 0).all(axis=0),
        f"The fan has no operating point: the coil takes more pressure than the fan gives even at "
        f"{flow[0]:g} m³/s, where its curve starts. Open up the coil, or take a stronger fan.",
    )
    crossings = (at_points[:-1] <= 0) & (at_points[1:] >= 0)
    last = len(flow) - 2 - crossings[::-1].argmax(axis=0)
    recovery = np.array(
        [np.max(rise[at:] - np.minimum.accumulate(rise[at:])) for at in range(len(rise))]
    )
    stalls = recovery[last] > _LEAST_DIP * rise.max()
    stalls |= np.diff(at_points > 0, axis=0).sum(axis=0) > 1
    checks.flag("fan", stalls, "the fan works short of a peak of its curve, where it may stall")
    ends = at_points[[last, last + 1], np.arange(size)]
    return root(excess, flow[last], flow[last + 1], *ends) / face


def speed_at_power(
    power: Values, face: Values, dP: Callable[[Values], Values], checks: Checks
) -> Values:
    """Find the speed at which the pumping power dP V face is ``power``."""

    def excess(ln_V: Values) -> Values:
        return np.log(dP(np.exp(ln_V)) * face / power) + ln_V

    # From the top down, as a correlation far below its range may turn upwards again.
    grid = np.log(np.geomspace(*_SPEEDS, 6))
    size = len(checks.failed)
    at_points = _at_each(excess, grid, size)
    crossings = (at_points[:-1] <= 0) & (at_points[1:] >= 0)
    checks.refuse(
        ~crossings.any(axis=0),
        "The fan has no operating point: no air speed from {:g} to {:g} m/s takes that power. "
        "Check that fan is in W.".format(*_SPEEDS),
    )
    last = len(grid) - 2 - crossings[::-1].argmax(axis=0)
    ends = at_points[[last, last + 1], np.arange(size)]
    return np.exp(root(excess, grid[last], grid[last + 1], *ends))


def _at_each(function: Callable[[Values], Values], points: np.ndarray, size: int) -> np.ndarray:
    """Evaluate all designs at each point, with a line per point."""
    blocks = np.array_split(points[:, None], -(-len(points) // max(1, _AT_A_TIME // size)))
    return np.vstack([np.broadcast_to(function(block), (len(block), size)) for block in blocks])
