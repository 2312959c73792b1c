"""The march of a fluid through a coil, whether it condenses, boils or stays liquid, dry or wet.

The circuits are alike, and each has an equal share of every row. The air mixes between rows. Bends
add friction and charge, as straight tube of their length would, and pass no heat.

A wet surface follows the enthalpy potential, with a Lewis number of 1. Between the dew point and
the surface, the saturation line is taken as straight. The surface then acts as a dry one whose h
and air flow are B = 1 + L (dW/dT) / c_p times as large, in air at T* = (T + (B − 1) T_dew) / B.
Each step is wet if it takes more heat so than dry (Braun, Klein and Mitchell).
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from thermal import humid_air
from thermal.checks import Checks
from thermal.correlations import Values
from thermal.correlations.fins import straight_fin_efficiency
from thermal.model import Designs
from thermal.properties import saturation_temperature
from thermal.roots import Anderson, Bracket

_LEAST_STEPS = 12  # along a circuit, so that the fall in pressure is followed too
_MOST_ROUNDS = 60
_TOLERANCE = 1e-3  # K
# What a kelvin of each unknown counts for. The wall's only moves the air's properties, while the
# fluid's own moves its outlet about ten times as far.
_WALL_WEIGHT, _OWN_WEIGHT = 0.1, 10.0
_KELVIN_PER_W = 2500.0  # about L / c_p


@dataclass(frozen=True)
class Tubes:
    """The tubes of a whole coil, in SI units."""

    rows: Values
    circuits: Values
    bore: Values
    straight: Values  # the length of one tube
    heated_length: Values
    length: Values  # with the bends
    resistance: Values  # K/W, of the wall and any fouling inside it


class AirSide(NamedTuple):
    """The outside of one row. Conductances are in W/K, and may have a line per row."""

    bare: Values  # h A of the tubes
    fins: Values  # h A of the fins, before their efficiency tanh(mL) / mL
    mL: Values
    fouled: Values  # the share of 1/h that is fouling
    to_room: Values  # by radiation
    capacity: Values  # of the air flow
    m_air: Values

    def conductance(self, boost: Values = 1.0) -> Values:
        """Return that from the tubes to the air, if the film's h is ``boost`` times as large."""
        gain = boost / (1 + (boost - 1) * self.fouled)
        return gain * (self.bare + self.fins * straight_fin_efficiency(self.mL * np.sqrt(gain)))


class Inlet(NamedTuple):
    """The fluid that enters all circuits together."""

    m: Values
    P: Values
    h: Values
    T: Values


class Local(NamedTuple):
    """The fluid at one place."""

    T: Values
    slope: Values  # of T against the enthalpy
    h: Values  # the film coefficient
    friction: Values  # Pa/m
    density: Values


class Outlet(NamedTuple):
    """The end of a circuit, and its sums and means."""

    P: Values
    h: Values
    charge: Values
    film: Values  # the mean film coefficient
    T_wall: Values  # the mean on the outside of the tubes
    T_coldest: Values  # there too
    T_sink: Values  # the air that the last step meets
    UA: Values  # of the whole circuit, if it were all like the last step


class Inside:
    """What flows in the tubes. It has one temperature of its own, which it may have to find."""

    T_start: Values
    T_limits: tuple[Values, Values] = (-np.inf, np.inf)
    sign = 1  # the enthalpy falls; or −1, it rises

    def inlet(self, T: Values) -> Inlet:
        raise NotImplementedError

    def local(self, P: Values, h: Values, G: Values, D: Values, L: Values, q: Values) -> Local:
        """Rate the mass flux G in tubes of bore D and length L, at the heat flux q."""
        raise NotImplementedError

    def node(self, P: Values, h: Values) -> Values:
        """Return the number of the first state ahead at which a step must end."""
        return np.zeros(np.shape(h), dtype=np.intp)

    def to_node(self, P: Values, h: Values, node: Values) -> tuple[Values, Values]:
        """Return how far the enthalpy is from that state, and a first guess of a step."""
        return np.inf, 0.0

    def better(self, T: Values, inlet: Inlet, outlet: Outlet) -> Values:
        """Improve the fluid's own temperature from what a march has given."""
        return T

    def is_lost(self, outlet: Outlet) -> Values:
        """Mark the designs on which further rounds would be wasted."""
        return False


class Marched(NamedTuple):
    """A settled coil. ``air`` has the air's outputs, with Q positive where the air is warmed."""

    T: Values
    inlet: Inlet
    outlet: Outlet
    air: dict[str, Values]
    unsettled: np.ndarray


@dataclass(frozen=True)
class _Circuit:
    """One circuit's share of each design. The last axis of every field runs over the designs."""

    rows: np.ndarray
    bore: np.ndarray
    straight: np.ndarray
    length: np.ndarray  # heated, in one row
    stretch: np.ndarray  # the length with bends over the heated length
    resistance: np.ndarray  # K·m/W
    T_room: np.ndarray
    P_air: np.ndarray
    warming: np.ndarray  # L / c_p: the rise in the air's T as a unit of W condenses
    inlet: np.ndarray  # the fields of Inlet
    outside: np.ndarray  # the fields of AirSide, for a metre of each row
    T_air: np.ndarray  # ahead of each row
    T_dew: np.ndarray

    def pick(self, designs: np.ndarray) -> "_Circuit":
        return _Circuit(*(getattr(self, field.name)[..., designs] for field in fields(self)))


def march(
    x: Designs,
    inside: Inside,
    tubes: Tubes,
    air_side: Callable[[Values, Values, Checks], AirSide],
    checks: Checks,
    wanted: Values = True,
) -> Marched:
    """Rate the ``wanted`` designs of a coil whose outside is ``air_side(T_out, T_wall, checks)``.

    The fluid meets air that the rows ahead have changed, and may have to find its own temperature.
    So the march is repeated until all of these have settled together.
    """
    size, depth = len(checks.failed), int(np.max(tubes.rows))
    designs, rows = np.arange(size), np.broadcast_to(tubes.rows, size).astype(np.intp)
    present, row_length = np.arange(depth)[:, None] < rows, tubes.heated_length / rows
    T_in, W_in, T_own, P_air = np.broadcast_arrays(x.T_in, x.W, inside.T_start, x.P_air, rows)[:4]
    given = {
        "rows": rows,
        "bore": tubes.bore,
        "straight": tubes.straight,
        "length": row_length / tubes.circuits,
        "stretch": tubes.length / tubes.heated_length,
        "resistance": tubes.resistance * tubes.heated_length,
    }
    sizes = {name: np.broadcast_to(each, size) for name, each in given.items()}
    # The unknowns: T behind each row, W behind each row, the mean wall, and the fluid's own T.
    guess = np.vstack([*[T_in] * depth, *[W_in] * depth, T_own, T_own])
    weights = np.vstack([present, _KELVIN_PER_W * present, np.ones((2, size))])
    weights[-2:] = [[_WALL_WEIGHT], [_OWN_WEIGHT]]
    ends, by_row = np.full((len(Outlet._fields), size), np.nan), np.zeros((5, depth, size))
    unsettled, history, bracket = ~checks.failed & wanted, Anderson(), Bracket()
    for round_ in range(_MOST_ROUNDS):
        T_out, inlet = guess[rows - 1, designs], inside.inlet(guess[-1])
        outside = air_side(T_out, guess[-2], trial := checks._scratch())
        T_air = np.vstack([T_in, guess[: depth - 1]])
        W_air = np.vstack([W_in, guess[depth : 2 * depth - 1]])
        drying = humid_air.latent_heat(np.minimum(T_out, x.dew)) * outside.m_air / (1 + W_in)
        per_metre = outside._replace(
            **{n: getattr(outside, n) / row_length for n in ("bare", "fins", "to_room", "capacity")}
        )
        circuit = _Circuit(
            **sizes,
            T_room=T_in,
            P_air=P_air,
            warming=drying / outside.capacity,
            inlet=np.array(np.broadcast_arrays(inlet.m / tubes.circuits, *inlet[1:], T_in)[:-1]),
            outside=np.array(np.broadcast_arrays(*per_metre, T_air)[:-1]),
            T_air=T_air,
            T_dew=saturation_temperature(humid_air.vapour_pressure(W_air, P_air)),
        )
        ends[:, unsettled], by_row[..., unsettled] = _follow(
            inside, circuit.pick(unsettled), x.arrangement == "parallel"
        )
        outlet = Outlet(*ends)
        sensible, latent, radiated, response, wet_response = by_row * tubes.circuits
        better, T, W = np.empty_like(guess), T_in, W_in
        for row in range(depth):
            T = T + (sensible[row] - response[row] * (T - T_air[row])) / outside.capacity
            W = W + latent[row] / drying - wet_response[row] * (W - W_air[row]) / outside.capacity
            better[row], better[depth + row] = T, W
        better[-2] = outlet.T_wall
        better[-1] = np.clip(inside.better(guess[-1], inlet, outlet), *inside.T_limits)
        change = (better - guess) * weights
        # Where the march's steps shift, it has a noise of a few thousandths of a kelvin.
        tolerance = _TOLERANCE * 1.2 ** max(0, round_ - _MOST_ROUNDS // 3)
        unsettled &= (np.abs(change).max(axis=0) > tolerance) & ~trial.failed
        if round_ >= 3:
            unsettled &= np.logical_not(inside.is_lost(outlet))
        if not unsettled.any():
            break
        mixed = history.next(better, change)
        safe = bracket.keep(guess[-1], better[-1], mixed[-1], np.abs(change[:-2]).max(axis=0))
        mixed = np.where(safe == mixed[-1], mixed, better)
        span = np.abs(inlet.T - T_in) + np.abs(outlet.T_coldest - T_in)
        mixed[:depth] = np.clip(mixed[:depth], T_in - span, T_in + span)
        mixed[depth:-2] = np.clip(mixed[depth:-2], 0, W_in)
        mixed[-2:] = np.clip(mixed[-2], T_in - span, T_in + span), np.clip(safe, *inside.T_limits)
        guess = np.where(unsettled, mixed, guess)

    for reason in set(trial.errors[trial.failed]):
        checks.refuse((trial.errors == reason) & wanted, reason)
    duties = sensible + latent + radiated
    T_out = T_in + sensible.sum(axis=0) / outside.capacity
    air = {"Q": duties.sum(axis=0), "Q_rad": radiated.sum(axis=0), "row_duties": duties}
    if x.is_humid:
        W_out = W_in + latent.sum(axis=0) / drying
        T_out, W_out = humid_air.without_fog(T_out, W_out, P_air, circuit.warming)
        air["Q_sensible"] = air["Q"] + (W_in - W_out) * drying
        air["condensate"] = (W_in - W_out) * outside.m_air / (1 + W_in)
    return Marched(guess[-1], inlet, outlet, air | {"T_out": T_out}, unsettled)


def _follow(inside: Inside, c: _Circuit, parallel: bool) -> tuple[np.ndarray, np.ndarray]:
    """Follow one circuit of each design, through air of known states.

    Returns the fields of Outlet. Then, by row: the sensible and the latent heat to the air; the
    heat to the room; how much less the air would take for each kelvin that it were warmer; and
    the part of that which is wet.
    """
    m_all, P, h, T_inlet = c.inlet.copy()
    left, passed, node = c.length.copy(), np.zeros_like(c.rows), inside.node(P, h)
    sums, by_row = np.zeros((3, len(h))), np.zeros((5, *c.T_air.shape))
    coldest, last_sink, last_U = np.full((3, len(h)), np.inf)
    dry = AirSide(*c.outside).conductance()
    flux = dry[0] * np.abs(T_inlet - c.T_room) / (2 * np.pi * c.bore)  # a first guess
    may_be_wet, sign = (T_inlet < c.T_room).any() and c.T_dew.max(initial=-273) > -100, inside.sign
    while (on := np.flatnonzero(passed < c.rows)).size:
        here = (passed[on] if parallel else c.rows[on] - 1 - passed[on]), on
        m, bore, T_room, outside = (
            m_all[on],
            c.bore[on],
            c.T_room[on],
            AirSide(*c.outside[:, *here]),
        )
        G, q, T_surface = m / (np.pi / 4 * bore**2), flux[on], None
        to_node, drop = inside.to_node(P[on], h[on], node[on])
        longest = np.minimum(left[on], c.length[on] * c.rows[on] / _LEAST_STEPS * (1 + 1e-9))

        # The midpoint rule: a first estimate of the step, then the step by its midpoint.
        loss = 0.0
        for _ in range(2):
            local = inside.local(P[on] - loss / 2, h[on] - drop / 2, G, bore, c.straight[on], q)
            inner = 1 / (local.h * np.pi * bore) + c.resistance[on]
            T_air, boost = c.T_air[here], np.ones(1)
            to_air, to_room = _through(outside, dry[here], 1.0, inner)
            if may_be_wet:
                B, T_wet, wet, T_surface = _wet(c, here, outside, inner, local.T, T_surface)
                is_wet = wet[0] * (T_wet - local.T) > to_air * (T_air - local.T)
                is_wet &= c.T_dew[here] > local.T
                T_air, boost = np.where(is_wet, T_wet, T_air), np.where(is_wet, B, 1.0)
                to_air, to_room = np.where(is_wet, wet, (to_air, to_room))
            U = to_air + to_room
            T_sink = (to_air * T_air + to_room * T_room) / U
            # With T linear in the enthalpy, the difference to the air decays exponentially.
            reach = (local.T + local.slope * drop / 2 - T_sink) / local.slope
            decay, way = U * local.slope / m, sign * reach
            needed = np.where(to_node < way, -np.log1p(-to_node / way) / decay, np.inf)
            step = np.fmin(needed, longest)
            drop = -reach * np.expm1(-decay * step)
            loss = local.friction * c.stretch[on] * step
            q = U * np.abs(local.T - T_sink) / (np.pi * bore)

        heat = np.where(step > 0, m * drop / step, U * (local.T - T_sink))  # W/m
        T_mean = T_sink + heat / U
        Q_air, latent = to_air * step * (T_mean - T_air), 0.0
        # Liquid that has reached the air's temperature answers it with its heat capacity alone.
        response = -np.expm1(-decay * step) * (m / local.slope / boost - by_row[3][here])
        if may_be_wet:
            convected = Q_air / boost + _contact(outside) * step * (T_air - c.T_air[here])
            latent = np.minimum(Q_air - convected, 0)
            by_row[4][here] += is_wet * response * to_air / U
        by_row[:4, *here] += np.broadcast_arrays(
            Q_air - latent, latent, to_room * step * (T_mean - T_room), response * to_air / U
        )
        T_wall = T_mean - heat * inner
        held = local.density * np.pi / 4 * bore**2 * c.stretch[on]
        sums[:, on] += np.array([held, local.h, T_wall]) * step
        coldest[on] = np.minimum(coldest[on], T_wall)
        flux[on], last_sink[on], last_U[on] = q, T_sink, U
        h[on] -= drop
        P[on] = np.maximum(P[on] - loss, 1e-3 * c.inlet[1, on])
        node[on] += needed <= longest
        left[on] -= step
        ended = on[~(left[on] > 0)]
        passed[ended] += 1
        left[ended] = c.length[ended]
    whole = c.length * c.rows
    return np.array(
        [P, h, sums[0], *(sums[1:] / whole), coldest, last_sink, last_U * whole]
    ), by_row


def _through(
    outside: AirSide, conductance: Values, boost: Values, inner: Values
) -> tuple[Values, Values]:
    """Return the conductances from the fluid to the air that enters the row, and to the room."""
    kept, capacity = 1 / (1 + inner * (conductance + outside.to_room)), boost * outside.capacity
    return -capacity * np.expm1(-kept * conductance / capacity), kept * outside.to_room


def _contact(outside: AirSide) -> Values:
    """Return the conductance from the mean surface, fins and all, to the air that enters."""
    film = (outside.bare + outside.fins) / (1 - outside.fouled)
    return -outside.capacity * np.expm1(-film / outside.capacity)


def _wet(
    c: _Circuit,
    here: tuple[np.ndarray, np.ndarray],
    outside: AirSide,
    inner: Values,
    T_fluid: Values,
    T_surface: Values,
) -> tuple[Values, Values, tuple[Values, Values], Values]:
    """Rate a step as wet. Return B, T*, the two conductances, and a better ``T_surface``."""
    T_dew, P = c.T_dew[here], c.P_air[here[1]]
    below = np.maximum((T_dew - T_fluid) / 2 if T_surface is None else T_dew - T_surface, 0.01)
    slope = (
        humid_air.humidity_ratio(T_dew, P) - humid_air.humidity_ratio(T_dew - below, P)
    ) / below
    B = 1 + c.warming[here[1]] * slope
    T_wet = (c.T_air[here] + (B - 1) * T_dew) / B
    wet = _through(outside, outside.conductance(B), B, inner)
    return B, T_wet, wet, T_wet - wet[0] * (T_wet - T_fluid) / (B * _contact(outside))
