"""How the readings of each kind of rig become its coefficients."""

from collections.abc import Callable, Mapping

import numpy as np

from thermal.bank import Bank
from thermal.bank_rating import air_side, liquid_round
from thermal.checks import Checks
from thermal.coil import Coil
from thermal.correlations import Values
from thermal.humid_air import coil_air
from thermal.liquids import liquid_named
from thermal.model import Designs
from thermal.plate_core import Core, Stream
from thermal.properties import MM, PROPERTY_ROUNDS, Fluid, air
from thermal.readings import Columns
from thermal.roots import root

_FIN_ROUNDS = 40  # each round at least halves the error in h
_SCALES = (1e-3, 1e2)  # a measured h is looked for within these multiples of the model's


def _duty(
    measured: Columns, radiated: Values, capacity: Values, T_in: Values
) -> tuple[Values, Values]:
    """Return the convected heat and the outlet temperature, either from the other if need be."""
    Q = measured["Q"] - radiated if "Q" in measured else capacity * (measured["T_out"] - T_in)
    return Q, measured["T_out"] if "T_out" in measured else T_in + Q / capacity


def _log_mean_difference(T_in: Values, T_out: Values, T_wall: Values) -> Values:
    share = (T_out - T_in) / (T_wall - T_in)
    return (T_wall - T_in) * np.where(share == 0, 1, -share / np.log1p(-share))


def _refuse_unless_physical(UA: Values, checks: Checks) -> None:
    checks.refuse(
        ~(np.isfinite(UA) & (UA > 0)),
        "Q or T_out is empty or impossible: the air must move towards the wall's temperature "
        "without reaching it.",
    )


def reduce_coil(x: Designs, measured: Columns, checks: Checks) -> Columns:
    """Solve for a wire-on-tube coil's h together with the efficiency of its wires."""
    coil, film = Coil(x), coil_air(x, (x.T_t + x.T_in) / 2)
    capacity, phi = coil.air_flow() * film.c_p, coil.phi(film)
    eta_w, T_out = 1.0, x.T_in
    for _ in range(_FIN_ROUNDS):
        radiated = sum(
            (row < x.rows) * coil.radiation(row, eta_w, x.T_in + (T_out - x.T_in) * row / x.rows)
            for row in range(int(np.max(x.rows * x.radiation)))
        )
        Q, T_out = _duty(measured, radiated, capacity, x.T_in)
        UA = Q / _log_mean_difference(x.T_in, T_out, x.T_t)
        h_eq = UA / (x.rows * coil.effective_area(eta_w))
        eta_w = coil.wire_efficiency(h_eq, phi)
    _refuse_unless_physical(UA, checks)
    f = measured["dP"] / coil.dP_over_f()
    return {"h_eq": h_eq, "eta_w": eta_w, **coil.dimensionless(film, h_eq, f)}


def _scale_of_h(excess: Callable[[Values], Values], checks: Checks, message: str) -> Values:
    """Find the multiple of the model's h at which its duty has no ``excess`` over the measured."""
    ends = [np.full(len(checks.failed), np.log(scale)) for scale in _SCALES]
    at_ends = [excess(np.exp(end)) for end in ends]
    checks.refuse(~((at_ends[0] < 0) & (at_ends[1] > 0)), message)
    return np.exp(root(lambda ln_scale: excess(np.exp(ln_scale)), *ends, *at_ends))


def reduce_bank(x: Designs, measured: Columns, checks: Checks) -> Columns:
    """Find the air's h at which a finned bank's model, fins and inner film too, has the duty.

    The duty is the mean of those that were measured: Q, the air's and the liquid's.
    """
    bank, liquid = Bank(x), liquid_named(x.liquid)
    T_out, T_water_out = measured.get("T_out", x.T_in), measured.get("T_water_out", x.T_water)
    for _ in range(PROPERTY_ROUNDS):
        C_air = air_side(bank, T_out, checks._scratch())[1].capacity
        C_liquid = x.m_water * liquid.at((x.T_water + T_water_out) / 2).c_p
        duties = {
            "T_out": C_air * (T_out - x.T_in),
            "T_water_out": C_liquid * (x.T_water - T_water_out),
            "Q": measured.get("Q", 0.0),
        }
        Q = np.mean([each for name, each in duties.items() if name in measured], axis=0)
        T_out = measured.get("T_out", x.T_in + Q / C_air)
        T_water_out = measured.get("T_water_out", x.T_water - Q / C_liquid)
    checks.refuse(
        x.is_humid & (x.T_water < x.dew), "The coil may be wet: use model.calibrate(readings)."
    )

    def rated(scale: Values) -> Columns:
        x.h_factor = scale
        return liquid_round(bank, T_out, T_water_out, checks._scratch())

    impossible = (
        "No h gives this bank the measured duty. Check its size and flows, and that Q is negative "
        "where the air is cooled."
    )
    sign = np.sign(x.T_water - x.T_in)
    found = rated(_scale_of_h(lambda scale: sign * (rated(scale)["Q"] - Q), checks, impossible))
    f = found["f"] * measured["dP"] / found["dP"]
    kept = {name: found[name] for name in ("Re", "h_air", "Nu", "eta_fin", "h_water", "UA", "j")}
    if "T_out" in measured and "T_water_out" in measured:
        kept["imbalance"] = (duties["T_water_out"] - duties["T_out"]) / Q
    return kept | {"f": f, "JF": found["j"] / np.cbrt(f)}


def reduce_tube_at_wall_temperature(x: Designs, measured: Columns, checks: Checks) -> Columns:
    """Find h in a tube whose wall is at one temperature, by the log-mean difference."""
    gas, Q, T_out = _tube_duty(x, measured, checks)
    UA = Q / _log_mean_difference(x.T_in, T_out, x.T_wall)
    _refuse_unless_physical(UA, checks)
    return _tube_factors(x, measured, gas, UA / (np.pi * x.D * x.length * MM**2))


def reduce_tube_at_heat_flux(
    x: Designs, measured: Columns, checks: Checks, positions: Mapping[str, float]
) -> Columns:
    """Find h = q / (T_wall − T_bulk) in an evenly heated tube, whose air warms in a straight line.

    ``positions`` gives the place in mm of each column of wall temperatures. Without any, T_wall is
    the mean along the tube.
    """
    gas, Q, T_out = _tube_duty(x, measured, checks)
    flux = Q / (np.pi * x.D * x.length * MM**2)
    local: Columns = {}
    excess = []
    for name, position in positions.items():
        checks.refuse(position > x.length, f"The position of {name} is beyond the tube's length.")
        T_bulk = x.T_in + (T_out - x.T_in) * position / x.length
        excess.append(measured[name] - T_bulk)
        h = flux / excess[-1]
        checks.refuse(
            (h <= 0) | np.isinf(h), f"{name} is not beyond the air's temperature at its position."
        )
        local |= {f"T_bulk_{name}": T_bulk, f"h_{name}": h}
        local[f"Nu_{name}"] = h * x.D * MM / air(T_bulk).k
    if positions:  # an empty cell is a thermocouple that failed
        h = flux * np.isfinite(excess).sum(axis=0) / np.nansum(excess, axis=0)
    else:
        h = flux / (x.T_wall - (x.T_in + T_out) / 2)
    checks.refuse(
        ~(np.isfinite(h) & (h > 0)),
        "Q, T_out or the wall's temperature is empty or impossible: heat must flow from the warmer "
        "of wall and air to the colder.",
    )
    return _tube_factors(x, measured, gas, h) | local


def _tube_duty(x: Designs, measured: Columns, checks: Checks) -> tuple[Fluid, Values, Values]:
    """Return the air at its mean temperature, the duty and the outlet temperature."""
    m_air, T_out = measured["m_air"], x.T_in
    checks.refuse(~(m_air > 0), "m_air must be a positive number.")
    for _ in range(PROPERTY_ROUNDS):
        gas = air((x.T_in + T_out) / 2)
        Q, T_out = _duty(measured, 0.0, m_air * gas.c_p, x.T_in)
    return gas, Q, T_out


def _tube_factors(x: Designs, measured: Columns, gas: Fluid, h: Values) -> Columns:
    D = x.D * MM
    G = measured["m_air"] / (np.pi / 4 * D**2)
    j = h * gas.Pr ** (2 / 3) / (G * gas.c_p)
    f = measured["dP"] * 2 * gas.rho / G**2 * x.D / x.length
    return {"Re": G * D / gas.mu, "h": h, "Nu": h * D / gas.k, "j": j, "f": f, "JF": j / np.cbrt(f)}


def reduce_core(x: Designs, measured: Columns, checks: Checks) -> Columns:
    """Find the h at which a recuperator's model, walls and all, has the measured effectiveness.

    One reading cannot tell the two sides apart, so their h keep the ratio that the model gives.
    """
    core = Core(x)
    T_hot_out, T_cold_out = measured["T_hot_out"], measured["T_cold_out"]
    hot = Stream(core, x.m_hot, (x.T_hot + T_hot_out) / 2, x.P_hot, x.L_hot, checks)
    cold = Stream(core, x.m_cold, (x.T_cold + T_cold_out) / 2, x.P_cold, x.L_cold, checks)
    Q_hot, Q_cold = hot.C * (x.T_hot - T_hot_out), cold.C * (T_cold_out - x.T_cold)
    Q, C_min = (Q_hot + Q_cold) / 2, np.minimum(hot.C, cold.C)
    effectiveness = Q / (C_min * (x.T_hot - x.T_cold))
    checks.refuse(
        ~((Q_hot * Q_cold > 0) & (effectiveness > 0) & (effectiveness < 1)),
        "T_hot_out or T_cold_out is empty or impossible: each stream must move towards the "
        "other's inlet temperature without reaching it.",
    )
    model_Nu = hot.Nu, cold.Nu

    def excess(scale: Values) -> Values:
        hot.Nu, cold.Nu = scale * model_Nu[0], scale * model_Nu[1]
        return core.effectiveness(hot, cold) * core.conduction_factor(hot, cold) - effectiveness

    impossible = "No h gives this core the measured effectiveness. Check its size, metal and flows."
    excess(_scale_of_h(excess, checks, impossible))
    found = {}
    for name, stream, f in (("hot", hot, "f"), ("cold", cold, "f_cold")):
        dP = measured.get(f"dP_{name}", np.full_like(Q, np.nan))
        found[f] = stream.friction_factor(dP)
        checks.refuse(
            (found[f] <= 0) | (dP >= stream.P),
            f"dP_{name} must lie between the losses at the core's ends and P_{name}, or be empty.",
        )
    UA = core.UA(hot, cold)
    return {
        "Q_hot": Q_hot,
        "Q_cold": Q_cold,
        "Q": Q,
        "imbalance": (Q_hot - Q_cold) / Q,
        "effectiveness": effectiveness,
        "UA": UA,
        "Ntu": UA / C_min,
        "Re": hot.Re,
        "Re_cold": cold.Re,
        "h_hot": hot.h,
        "h_cold": cold.h,
        "Nu": hot.Nu,
        "j": hot.j,
        **found,
        "JF": hot.j / np.cbrt(found["f"]),
    }
