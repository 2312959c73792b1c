"""The duty and the pressure drops of a finned-tube bank, with water or a refrigerant inside."""

import numpy as np

from thermal.air_cooled import air_speed
from thermal.bank import Bank
from thermal.checks import Checks
from thermal.condensation import AirSide, Tubes, condense
from thermal.correlations import Values
from thermal.correlations.effectiveness import cross_counterflow
from thermal.correlations.tube import any_regime_Nu_f
from thermal.properties import METALS, MM, PROPERTY_ROUNDS, WATER_LIMITS, air, water


def rate_with_water(bank: Bank, checks: Checks) -> dict[str, Values]:
    """Rate a bank whose water passes run against the air."""
    found = {"T_out": bank.x.T_in, "T_water_out": bank.x.T_water}
    for rounds_left in reversed(range(PROPERTY_ROUNDS)):
        heeded = checks._scratch() if rounds_left else checks
        found = _water_round(bank, found["T_out"], found["T_water_out"], heeded)
    checks.refuse(found["T_water_out"] <= 0, "The water freezes: raise m_water or T_water.")
    checks.refuse(
        found["T_water_out"] > WATER_LIMITS[1],
        f"The water passes {WATER_LIMITS[1]:g} °C: raise m_water or lower T_in.",
    )
    return found


def rate_with_refrigerant(bank: Bank, tube_length: Values, checks: Checks) -> dict[str, Values]:
    """Rate a bank as a condenser. ``tube_length`` is in m, with the bends."""
    x = bank.x

    def air_side(T_out: Values, T_wall: Values, checks: Checks) -> AirSide:
        _, conductance, capacity = _air_side(bank, T_out, checks)
        return AirSide(conductance / x.rows, 0.0, capacity)

    tubes = Tubes(_bore(bank), bank.tube_length, tube_length, _wall_resistance(bank))
    inside = condense(x, tubes, air_side, checks)
    found, conductance, capacity = _air_side(bank, inside["T_out"], checks)
    UA = 1 / (1 / conductance + inside.pop("R_inside"))
    del inside["row_duties"]
    effectiveness = inside["Q"] / (capacity * (x.T_ref_in - x.T_in))
    return found | inside | {"UA": UA, "Ntu": UA / capacity, "effectiveness": effectiveness}


def _bore(bank: Bank) -> Values:
    return (bank.x.D - 2 * bank.x.t_wall) * MM


def _wall_resistance(bank: Bank) -> Values:
    """That of the tubes' metal and of the fouling inside them, in K/W."""
    x, bore = bank.x, _bore(bank)
    metal = np.log(x.D * MM / bore) / (2 * METALS[x.tube_material].k)
    return (metal + x.fouling_water / bore) / (np.pi * bank.tube_length)


def _air_side(
    bank: Bank, T_out: Values, checks: Checks
) -> tuple[dict[str, Values], Values, Values]:
    """Return the air's outputs, the conductance of the finned surface, and the air's m c_p."""
    x = bank.x
    gas, D = air((x.T_in + T_out) / 2), x.D * MM
    flux_per_speed = air(x.T_in).rho / bank.sigma

    def friction(V: Values, checks: Checks) -> tuple[Values, Values]:
        G = flux_per_speed * V
        f = x.dP_factor * bank.f(G * D / gas.mu, checks)
        return f, f * bank.area_over_throat * G**2 / (2 * gas.rho)

    V = air_speed(x, bank.face, lambda V: friction(V, checks._scratch())[1], checks)
    G = flux_per_speed * V
    Re, m_air = G * D / gas.mu, G * bank.sigma * bank.face
    Nu, (f, dP) = x.h_factor * bank.Nu(Re, gas.Pr, checks), friction(V, checks)
    j = Nu / (Re * np.cbrt(gas.Pr))
    h_air = Nu * gas.k / D
    h_fouled = 1 / (1 / h_air + x.fouling_air)
    eta_fin = bank.fin_efficiency(h_fouled)
    pumping_power = dP * V * bank.face
    found = {
        "V": V,
        "Re": Re,
        "Nu": Nu,
        "h_air": h_air,
        "j": j,
        "f": f,
        "Eu": dP * gas.rho / (x.rows * G**2),
        "JF": j / np.cbrt(f),
        "eta_fin": eta_fin,
        "m_air": m_air,
        "dP": dP,
        "pumping_power": pumping_power,
        "fan_power": pumping_power / x.eta_fan,
    }
    return found, h_fouled * (bank.area - (1 - eta_fin) * bank.A_fin), m_air * gas.c_p


def _water_round(
    bank: Bank, T_out: Values, T_water_out: Values, checks: Checks
) -> dict[str, Values]:
    """Rate the bank, with each fluid's properties midway to the outlet temperature given."""
    x, bore = bank.x, _bore(bank)
    found, conductance, C_air = _air_side(bank, T_out, checks)
    liquid = water((x.T_water + T_water_out) / 2)
    V_water = x.m_water * x.passes / (bank.tubes * liquid.rho * np.pi / 4 * bore**2)
    Re_water = liquid.rho * V_water * bore / liquid.mu
    # A bend or a header mixes the water, so a laminar film starts afresh in each tube.
    Nu_water, f_water = any_regime_Nu_f(Re_water, liquid.Pr, x.width * MM / bore)
    h_water = Nu_water * liquid.k / bore

    film = 1 / (h_water * np.pi * bore * bank.tube_length)
    UA = 1 / (film + _wall_resistance(bank) + 1 / conductance)
    C_water = x.m_water * liquid.c_p
    C_min = np.minimum(C_air, C_water)
    # Passes that lie side by side in one row add nothing to the counterflow.
    passes = np.minimum(x.passes, x.rows)
    warming = cross_counterflow(UA / C_air, C_air / C_water, passes, x.rows / passes)
    Q = warming * C_air * (x.T_water - x.T_in)
    return found | {
        "Re_water": Re_water,
        "V_water": V_water,
        "h_water": h_water,
        "UA": UA,
        "Ntu": UA / C_min,
        "effectiveness": warming * C_air / C_min,
        "Q": Q,
        "T_out": x.T_in + Q / C_air,
        "T_water_out": x.T_water - Q / C_water,
        "dP_water": f_water * x.passes * x.width * MM / bore * liquid.rho * V_water**2 / 2,
    }
