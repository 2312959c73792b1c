"""A refrigerant in a coil's tubes, condensing or boiling, and the temperature at which it does."""

from collections.abc import Callable

import numpy as np

from thermal.checks import Checks
from thermal.correlations import Values, two_phase
from thermal.correlations.tube import any_regime_Nu_f
from thermal.humid_air import flag_moisture
from thermal.march import AirSide, Inlet, Inside, Local, Marched, Outlet, Tubes, march
from thermal.model import Designs
from thermal.properties import GRAVITY, MM
from thermal.refrigerant import MOST_SUPERHEAT, Saturation, refrigerant_named
from thermal.roots import root

# A step ends at each of these qualities. They crowd where h and the void fraction change fastest.
_CONDENSING = [3, 2, 1.6, 1.4, 1.25, 1.15, 1.07, 1, 0.99, 0.95, 0.88, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3]
_CONDENSING += [0.22, 0.15, 0.1, 0.06, 0.03, 0.01, 0, -0.04, -0.1, -0.2, -0.4, -0.8, -1e9]
_BOILING = (0.03, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.88, 0.95, 0.99, 1, 1.02, 1.05, 1.1, 1.2, 1e9)
_MOST_LOSS = 0.2  # of the inlet pressure; beyond it, the vapour's acceleration starts to count
_LONGEST_MOVE = 15.0  # K, of T_sat in one round
_MOST_MISMATCH = 1e-3  # of the duty, between the outlet that was found and the one asked for


def rate_refrigerant(
    x: Designs, tubes: Tubes, air_side: Callable[[Values, Values, Checks], AirSide], checks: Checks
) -> dict[str, Values]:
    """Rate a condenser or an evaporator.

    Besides the outputs, the result has ``T_wall``, ``R_inside`` (K/W) and ``row_duties``.
    """
    flow = RefrigerantFlow(x)
    if flow.target is not None:
        flow.start(air_side(x.T_in, x.T_in + 10 * flow.sign, checks._scratch()), tubes)
    found = march(x, flow, tubes, air_side, checks)
    fluid, inlet, outlet = flow.fluid, found.inlet, found.outlet
    at = fluid.saturation(outlet.P)
    h_out = flow.refuse_or_close(found, at, checks)
    flow.flag(tubes, inlet, outlet, checks)
    flag_moisture(outlet.T_coldest, x.dew, x.is_humid, checks)
    T_ref_out, Q = fluid.temperature(outlet.P, h_out), inlet.m * (inlet.h - h_out)
    beyond = {
        "subcooling": np.maximum(at.T_bubble - T_ref_out, 0),
        "superheat": np.maximum(T_ref_out - at.T_dew, 0),
    }
    if flow.target is not None:
        beyond["subcooling" if flow.sign > 0 else "superheat"] = flow.target
    outputs = found.air | beyond
    if x.is_humid:
        outputs["Q_sensible"] = outputs["Q_sensible"] + Q - outputs["Q"]
    if x.compressor:
        pumped = x.compressor._pump(fluid, x.T_evap, x.superheat, found.T)
        x.compressor._check(pumped, found.T, checks)
        capacity = inlet.m * (pumped.h_suction - h_out)
        outputs |= {"capacity": capacity, "compressor_power": pumped.power}
        outputs["COP"] = capacity / pumped.power
    return outputs | {
        "Q": Q,
        "m_ref": inlet.m,
        "T_sat": found.T,
        "T_ref_in": inlet.T,
        "dP_ref": inlet.P - outlet.P,
        "x_out": at.quality(h_out),
        "charge": outlet.charge * x.circuits,
        "T_ref_out": T_ref_out,
        "T_sat_out": at.T_dew,
        "h_ref": outlet.film,
        "T_wall": outlet.T_wall,
        "R_inside": tubes.resistance + 1 / (outlet.film * np.pi * tubes.bore * tubes.heated_length),
    }


class RefrigerantFlow(Inside):
    """Its own temperature is T_sat. Without one, ``target`` is the subcooling or the superheat."""

    def __init__(self, x: Designs) -> None:
        self.x, self.fluid = x, refrigerant_named(x.refrigerant)
        self.sign = 1 if x.x_in is None else -1
        self._qualities = np.array(_CONDENSING if self.sign > 0 else _BOILING)
        self.T_start = x.T_sat
        self.target: Values = None
        if x.T_sat is None:
            low, high = self.fluid.T_sat_limits
            if self.sign < 0:
                self.target, self.T_limits = x.superheat, (low, np.minimum(x.T_in, high))
            else:
                self.target = 0.0 if x.subcooling is None else x.subcooling
                lowest = x.T_in if x.T_evap is None else np.maximum(x.T_in, x.T_evap + 1)
                self.T_limits = np.maximum(lowest, low), high

    def start(self, outside: AirSide, tubes: Tubes) -> None:
        """Guess T_sat from the air side alone, as if a third of the coil were lost to the film."""
        row = np.atleast_2d(outside.conductance() + outside.to_room).mean(axis=0)
        U = -outside.capacity * np.expm1(-2 / 3 * tubes.rows * row / outside.capacity)
        inlet = self.inlet(np.clip(self.x.T_in + 10 * self.sign, *self.T_limits))
        Q = np.abs(inlet.m * (inlet.h - self._wanted(inlet.P)))
        difference = np.minimum(np.hypot(Q / U, self.target), 40)
        self.T_start = np.clip(self.x.T_in + self.sign * difference, *self.T_limits)

    def inlet(self, T: Values) -> Inlet:
        x, m, P = self.x, self.x.m_ref, self.fluid.pressure(T)
        if x.compressor:
            m, h, *_ = x.compressor._pump(self.fluid, x.T_evap, x.superheat, T)
        elif self.sign < 0:
            at = self.fluid.saturation(P)
            h = at.h_liquid + x.x_in * (at.h_vapour - at.h_liquid)
        else:
            superheat = 0.0 if x.T_ref_in is None else np.maximum(x.T_ref_in - T, 0)
            h = self.fluid.enthalpy(P, superheat, 1)
        return Inlet(m, P, h, self.fluid.temperature(P, h))

    def node(self, P: Values, h: Values) -> Values:
        quality = self.fluid.saturation(P).quality(h)
        return np.searchsorted(-self.sign * self._qualities, -self.sign * quality + 1e-9)

    def to_node(self, P: Values, h: Values, node: Values) -> tuple[Values, Values]:
        at = self.fluid.saturation(P)
        ahead = self.sign * (at.quality(h) - self._qualities.take(node, mode="clip"))
        ahead, latent = np.maximum(ahead, 0), at.h_vapour - at.h_liquid
        return ahead * latent, self.sign * np.minimum(ahead, 0.02) * latent

    def local(self, P: Values, h: Values, G: Values, D: Values, L: Values, q: Values) -> Local:
        P = np.maximum(P, 1.0)
        at = self.fluid.saturation(P)
        quality, glide = at.quality(h), at.T_dew - at.T_bubble
        x, latent = np.clip(quality, 1e-6, 1 - 1e-6), at.h_vapour - at.h_liquid
        void = two_phase.zivi_void_fraction(x, at.liquid.rho, at.vapour.rho)
        film = self._film(G, x, D, at, P / self.fluid.P_critical, q)
        if self.fluid.glides:
            film = two_phase.bell_ghaly_h(film, G, x, D, at.vapour, glide / latent)
        found = np.array(
            [
                at.T_bubble + x * glide,
                np.maximum(glide, 1e-6) / latent,
                film,
                two_phase.friedel_gradient(G, x, D, at.liquid, at.vapour, at.sigma),
                void * at.vapour.rho + (1 - void) * at.liquid.rho,
            ]
        )
        sides = (1, quality > 1, at.h_vapour, at.T_dew), (-1, quality < 0, at.h_liquid, at.T_bubble)
        for side, where, h_saturated, T_saturated in sides:
            if where.any():
                dT, one = self.fluid.single_phase(P[where], side * (h - h_saturated)[where], side)
                flux, bore = G[where], D[where]
                Nu, f = any_regime_Nu_f(flux * bore / one.mu, one.Pr)
                T, friction = T_saturated[where] + side * dT, f * flux**2 / (2 * one.rho * bore)
                found[:, where] = T, 1 / one.c_p, Nu * one.k / bore, friction, one.rho
        return Local(*found)

    def _film(
        self, G: Values, x: Values, D: Values, at: Saturation, p_r: Values, q: Values
    ) -> Values:
        state, fluid = (G, x, D, at.liquid, at.vapour), self.fluid
        if self.sign < 0:
            return two_phase.liu_winterton_h(*state, p_r, fluid.molar_mass, q)
        chosen = two_phase.CONDENSATION[self.x.condensation_correlation]
        if chosen is two_phase.cavallini_2006_h:
            return chosen(*state, at.h_vapour - at.h_liquid, q, fluid.is_hydrocarbon)
        return chosen(*state, p_r)

    def better(self, T: Values, inlet: Inlet, outlet: Outlet) -> Values:
        """Move T_sat as a coil of two zones would need, with their lengths fitted to the march.

        The two-phase zone shrinks as the difference to the air grows. In the zone after it, the
        difference decays exponentially, so the outlet can be asked to come near the air.
        """
        if self.target is None:
            return T
        sign, at = self.sign, self.fluid.saturation(outlet.P)
        T_end, h_end, phase = (
            (at.T_bubble, at.h_liquid, at.liquid)
            if sign > 0
            else (at.T_dew, at.h_vapour, at.vapour)
        )
        T_out, is_past = self.fluid.temperature(outlet.P, outlet.h), sign * (h_end - outlet.h) > 0
        approach = np.maximum(sign * (T_out - outlet.T_sink), 1e-6)
        gap = np.where(is_past, approach + sign * (T_end - T_out), sign * (T_end - outlet.T_sink))
        decays = np.where(is_past, np.log(gap / approach), 0)
        # Shares of the circuit's length: for one decay, and beyond the two-phase zone.
        decay = np.fmin(inlet.m / self.x.circuits * phase.c_p / outlet.UA, 0.9 / np.abs(decays))
        lacking = sign * (outlet.h - h_end) / np.maximum(sign * (inlet.h - outlet.h), 1.0)
        spare = np.where(is_past, decay * decays, -lacking)
        drive = np.maximum(sign * ((T + T_end) / 2 - self.x.T_in), np.maximum(gap, 0.1))

        def too_long(ln_approach: Values) -> Values:
            new = np.exp(ln_approach)
            two_phase = (1 - spare) * drive / (drive - gap + self.target + new)
            return np.log(two_phase + decay * np.log1p(self.target / new))

        low, high = np.log(1e-6), np.log(1e3)
        at_low, at_high = too_long(low), too_long(high)
        found = np.where(at_low > 0, root(too_long, low, high, at_low, at_high), low)
        move = np.exp(found) + self.target - gap
        return T + sign * np.clip(move, -_LONGEST_MOVE, _LONGEST_MOVE)

    def is_lost(self, outlet: Outlet) -> Values:
        return self.target is None and self._has_no_pressure(outlet)

    def _has_no_pressure(self, outlet: Outlet) -> Values:
        lowest = np.maximum(self.x.T_in if self.sign > 0 else -np.inf, self.fluid.T_sat_limits[0])
        return self.fluid.saturation(outlet.P).T_dew <= lowest

    def _wanted(self, P: Values) -> Values:
        return self.fluid.enthalpy(P, self.target, -self.sign)

    def refuse_or_close(self, found: Marched, at: Saturation, checks: Checks) -> Values:
        """Refuse the designs with no operating point. Return the outlet's enthalpy."""
        x, inlet, outlet, h_out = self.x, found.inlet, found.outlet, found.outlet.h
        if self.target is not None:
            h_out = self._wanted(outlet.P)
            missed = ~(np.abs((outlet.h - h_out) / (inlet.h - h_out)) < _MOST_MISMATCH)
            at_low, at_high = (missed & (np.abs(found.T - end) < 0.1) for end in self.T_limits)
            kind, does = ("condenser", "condense") if self.sign > 0 else ("evaporator", "boil")
            too_small, too_large = (at_high, at_low) if self.sign > 0 else (at_low, at_high)
            checks.refuse(
                too_small,
                f"The {kind} has no operating point: it cannot {does} this flow at any temperature "
                f"that {x.refrigerant} allows. Enlarge it, or give it more air or more circuits.",
            )
            limit = "T_in or T_evap" if x.compressor else "T_in"
            checks.refuse(
                too_large,
                f"The {kind} has no operating point: it is so large for this flow that T_sat "
                f"reaches {limit}. Make it smaller, or raise the flow.",
            )
            found.unsettled[missed] = True
        if self.sign > 0:
            superheat = (inlet.T if x.T_ref_in is None else x.T_ref_in) - found.T
            checks.refuse(
                (x.T_ref_in is not None) & (superheat < 0),
                "The refrigerant enters as vapour, but T_sat is above T_ref_in: raise T_ref_in.",
            )
            checks.refuse(
                superheat > MOST_SUPERHEAT,
                f"The refrigerant enters as vapour, at most {MOST_SUPERHEAT:g} K above T_sat: "
                "lower T_ref_in, or give the compressor a heat_loss.",
            )
        checks.refuse(
            self._has_no_pressure(outlet)
            | (found.unsettled & (outlet.P < (1 - _MOST_LOSS) * inlet.P)),
            "Friction lowers the refrigerant's saturation temperature "
            + ("to that of the air" if self.sign > 0 else "without end")
            + ": lower m_ref, or raise circuits or the bore of the tube.",
        )
        checks.refuse(found.unsettled, "The refrigerant's march does not settle for these inputs.")
        return h_out

    def flag(self, tubes: Tubes, inlet: Inlet, outlet: Outlet, checks: Checks) -> None:
        """Flag the designs outside the ranges of the correlations inside the tubes."""
        G, D = inlet.m / tubes.circuits / (np.pi / 4 * tubes.bore**2), tubes.bore
        at = self.fluid.saturation(inlet.P)
        state = G, 1 / 3, D, at.liquid, at.vapour, self.fluid.is_hydrocarbon
        quantities = {
            "G_ref": G,
            "Re_liquid": G * D / at.liquid.mu,
            "Fr_liquid": (G / at.liquid.rho) ** 2 / (GRAVITY * D),
            "J_G/J_T": two_phase.shear_over_gravity(*state),
            "P/P_critical": inlet.P / self.fluid.P_critical,
            "bore": D / MM,
            "mu_liquid/mu_vapour": at.liquid.mu / at.vapour.mu,
        }
        film = two_phase.CONDENSATION[self.x.condensation_correlation]
        checks._within(film if self.sign > 0 else two_phase.liu_winterton_h, quantities)
        checks._within(two_phase.friedel_gradient, quantities)
        lost = 1 - outlet.P / inlet.P
        checks.between("dP_ref/P", lost, 0, _MOST_LOSS, "friction without acceleration")
