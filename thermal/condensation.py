"""The march of a refrigerant through a coil: superheat, condensation and subcooling.

The circuits are alike. Each enters at the last row and works forward against the air, with an
equal share of every row. The air mixes between rows. Bends add friction and charge, as straight
tube of their length would, and give off no heat. The pressure falls by friction alone.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from thermal.checks import Checks
from thermal.correlations import Values, two_phase
from thermal.correlations.tube import any_regime_Nu_f
from thermal.model import Designs
from thermal.properties import MM
from thermal.refrigerant import Refrigerant, Saturation, refrigerant_named

# A step ends at each of these qualities. They crowd where h and the void fraction change fastest.
_QUALITIES = np.array(
    [
        *(3, 2, 1.6, 1.4, 1.25, 1.15, 1.07, 1, 0.99, 0.95, 0.88, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3),
        *(0.22, 0.15, 0.1, 0.06, 0.03, 0.01, 0, -0.04, -0.1, -0.2, -0.4, -0.8, -1e9),
    ]
)
_LEAST_STEPS = 12  # along a circuit, so that the fall in pressure is followed too
_MOST_ROUNDS = 40
_MEMORY = 4  # earlier rounds that Anderson's method draws on
_TOLERANCE = 1e-3  # K
_WALL_WEIGHT = 0.1  # the wall's temperature only moves the air's properties, so it counts less
_MOST_LOSS = 0.2  # of the inlet pressure; beyond it, the vapour's acceleration starts to count


@dataclass(frozen=True)
class Tubes:
    """The tubes of a whole coil, in SI units."""

    bore: Values
    heated_length: Values
    length: Values  # with the bends
    resistance: Values  # K/W, of the wall and any fouling inside it


class AirSide(NamedTuple):
    """The conductances in W/K from the outside of the tubes, each with a line per row."""

    to_air: Values
    to_room: Values  # by radiation
    capacity: Values  # of the air flow, in W/K


@dataclass(frozen=True)
class _Circuit:
    """One circuit's share of each design. The last axis of every field runs over the designs."""

    rows: np.ndarray
    m: np.ndarray
    bore: np.ndarray
    length: np.ndarray  # heated, in one row
    stretch: np.ndarray  # the length with bends over the heated length
    resistance: np.ndarray  # K·m/W
    P_in: np.ndarray
    h_in: np.ndarray
    T_room: np.ndarray
    T_air: np.ndarray  # ahead of each row
    to_air: np.ndarray  # W/(m·K), like the next two
    to_room: np.ndarray
    capacity: np.ndarray

    def pick(self, designs: np.ndarray) -> "_Circuit":
        return _Circuit(*(getattr(self, field.name)[..., designs] for field in fields(self)))


class _Local(NamedTuple):
    """The refrigerant at one place."""

    T: Values
    slope: Values  # of T against the enthalpy
    h: Values  # the film coefficient
    friction: Values  # Pa/m
    density: Values


def condense(
    x: Designs, tubes: Tubes, air_side: Callable[[Values, Values, Checks], AirSide], checks: Checks
) -> dict[str, Values]:
    """Rate a condenser whose air side is ``air_side(T_out, T_wall, checks)``.

    The refrigerant meets air that the rows ahead have warmed, so the march is repeated until the
    air between the rows has settled. Besides the outputs, the result has ``T_wall``, ``R_inside``
    (K/W) and ``row_duties``.
    """
    fluid, size = refrigerant_named(x.refrigerant), len(checks.failed)
    depth, designs = int(np.max(x.rows)), np.arange(size)
    rows = np.broadcast_to(x.rows, size).astype(np.intp)
    present = np.arange(depth)[:, None] < rows
    P_in = fluid.pressure(x.T_sat)
    h_in = fluid.vapour_enthalpy(P_in, x.T_ref_in - x.T_sat)
    row_length = tubes.heated_length / x.rows
    by_design = {
        "rows": rows,
        "m": x.m_ref / x.circuits,
        "bore": tubes.bore,
        "length": row_length / x.circuits,
        "stretch": tubes.length / tubes.heated_length,
        "resistance": tubes.resistance * tubes.heated_length,
        "P_in": P_in,
        "h_in": h_in,
        "T_room": x.T_in,
    }
    by_design = {name: np.broadcast_to(each, size) for name, each in by_design.items()}

    # The unknowns: the air behind each row, then the mean temperature of the tubes' outside.
    T_in = np.broadcast_to(x.T_in, size)
    guess = np.vstack([np.tile(T_in, (depth, 1)), np.broadcast_to(x.T_sat, size)])
    totals, by_row = np.full((5, size), np.nan), np.zeros((3, depth, size))
    unsettled, history = ~checks.failed, _Anderson()
    for round_ in range(_MOST_ROUNDS):
        outside = air_side(guess[rows - 1, designs], guess[-1], trial := checks._scratch())
        T_air = np.vstack([T_in, guess[: depth - 1]])
        per_metre = {
            name: np.broadcast_to(each / row_length, (depth, size))
            for name, each in outside._asdict().items()
        }
        circuit = _Circuit(**by_design, **per_metre, T_air=T_air)
        totals[:, unsettled], by_row[..., unsettled] = _march(
            fluid, x.condensation_correlation, circuit.pick(unsettled)
        )
        Q_air, Q_room, response = by_row * x.circuits
        better, T = np.empty_like(guess), T_in
        for row in range(depth):
            T = better[row] = T + (Q_air[row] - response[row] * (T - T_air[row])) / outside.capacity
        better[-1] = totals[4]
        change = (better - guess) * np.vstack([present, np.full(size, _WALL_WEIGHT)])
        unsettled &= (np.abs(change).max(axis=0) > _TOLERANCE) & ~trial.failed
        if round_ >= 3:  # a circuit that has lost its pressure would never settle
            unsettled &= fluid.saturation(totals[0]).T_dew > T_in
        if not unsettled.any():
            break
        guess = np.where(unsettled, history.next(better, change), guess)
        guess = np.clip(guess, 2 * T_in - x.T_ref_in, x.T_ref_in)

    P_out, h_out, charge, h_ref, T_wall = totals
    for reason in set(trial.errors[trial.failed]):
        checks.refuse(trial.errors == reason, reason)
    outlet = fluid.saturation(P_out)
    checks.refuse(
        outlet.T_dew <= np.maximum(x.T_in, fluid.T_sat_limits[0]),
        "Friction lowers the refrigerant's saturation temperature to that of the air: lower "
        "m_ref, or raise circuits or the bore of the tube.",
    )
    checks.refuse(unsettled, "The refrigerant's march does not settle for these inputs.")
    _flag(x, fluid, tubes, P_in, P_out, checks)
    T_ref_out = _temperature(fluid, P_out, h_out, outlet)
    return {
        "Q": x.m_ref * (h_in - h_out),
        "Q_rad": Q_room.sum(axis=0),
        "T_out": x.T_in + Q_air.sum(axis=0) / outside.capacity,
        "dP_ref": P_in - P_out,
        "x_out": outlet.quality(h_out),
        "subcooling": np.maximum(outlet.T_bubble - T_ref_out, 0),
        "charge": charge * x.circuits,
        "T_ref_out": T_ref_out,
        "T_sat_out": outlet.T_dew,
        "h_ref": h_ref,
        "T_wall": T_wall,
        "R_inside": tubes.resistance + 1 / (h_ref * np.pi * tubes.bore * tubes.heated_length),
        "row_duties": Q_air + Q_room,
    }


def _flag(
    x: Designs, fluid: Refrigerant, tubes: Tubes, P_in: Values, P_out: Values, checks: Checks
) -> None:
    G = x.m_ref / x.circuits / (np.pi / 4 * tubes.bore**2)
    inlet = fluid.saturation(P_in)
    quantities = {
        "Re_liquid": G * tubes.bore / inlet.liquid.mu,
        "P/P_critical": P_in / fluid.P_critical,
        "bore": tubes.bore / MM,
        "mu_liquid/mu_vapour": inlet.liquid.mu / inlet.vapour.mu,
    }
    checks._within(two_phase.CONDENSATION[x.condensation_correlation], quantities)
    checks._within(two_phase.friedel_gradient, quantities)
    checks.between("dP_ref/P", 1 - P_out / P_in, 0, _MOST_LOSS, "friction without acceleration")


def _march(fluid: Refrigerant, correlation: str, c: _Circuit) -> tuple[np.ndarray, np.ndarray]:
    """Follow one circuit of each design, through air of known temperatures.

    Returns the outlet's pressure and enthalpy, the charge, and the means of the film coefficient
    and of the wall's temperature. Then, by row: the heat to the air, that to the room, and how
    much less the air would take for each kelvin that it were warmer.
    """
    size = len(c.rows)
    P, h, left = c.P_in.copy(), c.h_in.copy(), c.length.copy()
    row = c.rows - 1
    node = np.searchsorted(-_QUALITIES, -fluid.saturation(P).quality(h) + 1e-9)
    node = np.minimum(node, len(_QUALITIES) - 1)
    sums, by_row = np.zeros((3, size)), np.zeros((3, *c.T_air.shape))
    while (on := np.flatnonzero(row >= 0)).size:
        here = row[on], on
        m, bore, T_air, T_room = c.m[on], c.bore[on], c.T_air[here], c.T_room[on]
        outer = c.to_air[here] + c.to_room[here]
        start = fluid.saturation(P[on])
        latent = start.h_vapour - start.h_liquid
        to_node = np.maximum(h[on] - start.h_liquid - _QUALITIES[node[on]] * latent, 0)
        longest = np.minimum(left[on], c.length[on] * c.rows[on] / _LEAST_STEPS * (1 + 1e-9))

        # The midpoint rule: a first estimate of the step, then the step by its midpoint.
        drop, loss = np.minimum(to_node, 0.02 * latent), 0.0
        for _ in range(2):
            local = _local(fluid, correlation, P[on] - loss / 2, h[on] - drop / 2, m, bore)
            inner = 1 / (local.h * np.pi * bore) + c.resistance[on]
            kept = 1 / (1 + inner * outer)
            to_air = -c.capacity[here] * np.expm1(-kept * c.to_air[here] / c.capacity[here])
            to_room = kept * c.to_room[here]
            U = to_air + to_room
            T_sink = (to_air * T_air + to_room * T_room) / U
            # With T linear in the enthalpy, the difference to the air decays exponentially.
            reach = (local.T + local.slope * drop / 2 - T_sink) / local.slope
            decay = U * local.slope / m
            needed = np.where(to_node < reach, -np.log1p(-to_node / reach) / decay, np.inf)
            step = np.fmin(needed, longest)
            drop = -reach * np.expm1(-decay * step)
            loss = local.friction * c.stretch[on] * step

        T_mean = T_sink + np.where(step > 0, m * drop / (U * step), 0)
        Q_air = to_air * step * (T_mean - T_air)
        by_row[0][here] += Q_air
        by_row[1][here] += to_room * step * (T_mean - T_room)
        # Liquid that has reached the air's temperature answers it with its heat capacity alone.
        response = by_row[2][here]
        by_row[2][here] += -np.expm1(-decay * step) * (m / local.slope - response) * to_air / U
        sums[0, on] += local.density * np.pi / 4 * bore**2 * c.stretch[on] * step
        sums[1, on] += local.h * step
        sums[2, on] += T_mean * step - m * drop * inner
        h[on] -= drop
        P[on] = np.maximum(P[on] - loss, 1e-3 * c.P_in[on])
        node[on] = np.minimum(node[on] + (needed <= longest), len(_QUALITIES) - 1)
        left[on] -= step
        ended = on[~(left[on] > 0)]
        row[ended] -= 1
        left[ended] = c.length[ended]
    return np.array([P, h, sums[0], *(sums[1:] / (c.length * c.rows))]), by_row


def _local(
    fluid: Refrigerant, correlation: str, P: Values, h: Values, m: Values, bore: Values
) -> _Local:
    P = np.maximum(P, 1.0)
    at = fluid.saturation(P)
    quality, G = at.quality(h), m / (np.pi / 4 * bore**2)
    x, glide = np.clip(quality, 0, 1 - 1e-6), at.T_dew - at.T_bubble
    void = two_phase.zivi_void_fraction(x, at.liquid.rho, at.vapour.rho)
    film = two_phase.CONDENSATION[correlation]
    found = np.array(
        [
            at.T_bubble + x * glide,
            np.maximum(glide, 1e-6) / (at.h_vapour - at.h_liquid),
            film(G, x, bore, at.liquid, at.vapour, P / fluid.P_critical),
            two_phase.friedel_gradient(G, x, bore, at.liquid, at.vapour, at.sigma),
            void * at.vapour.rho + (1 - void) * at.liquid.rho,
        ]
    )
    sides = (1, quality > 1, at.h_vapour, at.T_dew), (-1, quality < 0, at.h_liquid, at.T_bubble)
    for sign, where, h_saturated, T_saturated in sides:
        if where.any():
            dT, one = fluid.single_phase(P[where], sign * (h - h_saturated)[where], sign)
            flux, D = G[where], bore[where]
            Nu, f = any_regime_Nu_f(flux * D / one.mu, one.Pr)
            T, friction = T_saturated[where] + sign * dT, f * flux**2 / (2 * one.rho * D)
            found[:, where] = T, 1 / one.c_p, Nu * one.k / D, friction, one.rho
    return _Local(*found)


def _temperature(fluid: Refrigerant, P: Values, h: Values, at: Saturation) -> Values:
    superheat = fluid.single_phase(P, np.maximum(h - at.h_vapour, 0), 1)[0]
    subcooling = fluid.single_phase(P, np.maximum(at.h_liquid - h, 0), -1)[0]
    glide = np.clip(at.quality(h), 0, 1) * (at.T_dew - at.T_bubble)
    return at.T_bubble + glide + superheat - subcooling


class _Anderson:
    """Anderson's acceleration of a fixed-point iteration, for each design (column) on its own."""

    def __init__(self) -> None:
        self.images: list[np.ndarray] = []
        self.changes: list[np.ndarray] = []

    def next(self, image: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Mix the latest results so that their weighted ``change`` from the guesses is least."""
        change = np.nan_to_num(change)
        self.images = [*self.images[-_MEMORY:], image]
        self.changes = [*self.changes[-_MEMORY:], change]
        if len(self.changes) == 1:
            return self.images[-1]
        differences = np.diff(self.changes, axis=0).transpose(2, 0, 1)
        normal = differences @ differences.transpose(0, 2, 1)
        normal += (1e-6 * normal + 1e-30) * np.eye(normal.shape[1])
        weights = np.linalg.solve(normal, differences @ change.T[..., None])[..., 0]
        return self.images[-1] - np.einsum("dk,kud->ud", weights, np.diff(self.images, axis=0))
