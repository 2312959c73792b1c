"""The duty and the pressure drops of a finned-tube bank, with a liquid or a refrigerant inside."""

from functools import partial

import numpy as np

from thermal.air_cooled import air_speed, where_wet
from thermal.bank import Bank
from thermal.checks import Checks
from thermal.correlations import Values
from thermal.correlations.effectiveness import cross_counterflow, cross_parallel_flow
from thermal.correlations.fins import straight_fin_efficiency
from thermal.correlations.tube import any_regime_Nu_f
from thermal.humid_air import coil_air, flag_moisture
from thermal.liquids import LiquidFlow, liquid_named
from thermal.march import AirSide, Tubes, march
from thermal.properties import METALS, MM, PROPERTY_ROUNDS
from thermal.refrigerant_flow import rate_refrigerant


def rate_with_liquid(bank: Bank, checks: Checks) -> dict[str, Values]:
    """Rate a bank in closed form, or by the march where it may be wet."""
    x, liquid = bank.x, liquid_named(bank.x.liquid)
    low, high = liquid.T[[0, -1]]
    checks.refuse(
        (x.T_water <= low) | (x.T_water > high),
        f"T_water must be from {low:.3g} to {high:.3g} °C for the liquid {x.liquid!r}.",
    )
    found = {"T_out": x.T_in, "T_water_out": x.T_water}
    for _ in range(PROPERTY_ROUNDS - 1):
        found = liquid_round(bank, found["T_out"], found["T_water_out"], checks._scratch())
    cold, wet, T_coldest = x.is_humid & (x.T_water < x.dew), {}, x.T_water
    if np.any(cold):
        # Passes that lie side by side in one row add nothing to the counterflow.
        layers, flow = np.minimum(x.passes, x.rows), LiquidFlow(liquid, x.m_water, x.T_water)
        tubes = _tubes(bank, layers, bank.tubes / x.passes, bank.tube_length)
        marched = march(x, flow, tubes, partial(_one_row, bank, layers), checks, cold)
        checks.refuse(marched.unsettled, "The wet coil's march does not settle for these inputs.")
        wet = marched.air | {"T_water_out": flow.temperature(marched.outlet.h)}
        changes = np.maximum(x.T_in - wet["T_out"], wet["T_water_out"] - x.T_water)
        wet["effectiveness"] = changes / (x.T_in - x.T_water)
        found, T_coldest = where_wet(cold, wet, found), marched.outlet.T_coldest
    found = where_wet(cold, wet, liquid_round(bank, found["T_out"], found["T_water_out"], checks))
    flag_moisture(T_coldest, x.dew, x.is_humid, checks)
    checks.refuse(found["T_water_out"] <= low, f"The {x.liquid} freezes: raise m_water or T_water.")
    checks.refuse(
        found["T_water_out"] > high,
        f"The {x.liquid} passes {high:.3g} °C: raise m_water or lower T_in.",
    )
    return found


def rate_with_refrigerant(bank: Bank, tube_length: Values, checks: Checks) -> dict[str, Values]:
    """Rate a bank as a condenser or an evaporator. ``tube_length`` is in m, with the bends."""
    x = bank.x
    tubes = _tubes(bank, x.rows, x.circuits, tube_length)
    inside = rate_refrigerant(x, tubes, partial(_one_row, bank, x.rows), checks)
    found, outside = air_side(bank, inside["T_out"], checks)
    UA = 1 / (1 / outside.conductance() + inside.pop("R_inside"))
    del inside["row_duties"]
    effectiveness = (inside["T_out"] - x.T_in) / (inside["T_ref_in"] - x.T_in)
    return found | inside | {"UA": UA, "Ntu": UA / outside.capacity, "effectiveness": effectiveness}


def _tubes(bank: Bank, rows: Values, circuits: Values, length: Values) -> Tubes:
    sizes = _bore(bank), bank.x.width * MM, bank.tube_length, length
    return Tubes(rows, circuits, *sizes, _wall_resistance(bank))


def _one_row(bank: Bank, rows: Values, T_out: Values, T_wall: Values, checks: Checks) -> AirSide:
    outside = air_side(bank, T_out, checks)[1]
    return outside._replace(bare=outside.bare / rows, fins=outside.fins / rows)


def _bore(bank: Bank) -> Values:
    return (bank.x.D - 2 * bank.x.t_wall) * MM


def _wall_resistance(bank: Bank) -> Values:
    """That of the tubes' metal and of the fouling inside them, in K/W."""
    x, bore = bank.x, _bore(bank)
    metal = np.log(x.D * MM / bore) / (2 * METALS[x.tube_material].k)
    return (metal + x.fouling_water / bore) / (np.pi * bank.tube_length)


def air_side(bank: Bank, T_out: Values, checks: Checks) -> tuple[dict[str, Values], AirSide]:
    """Return the air's outputs, and the outside of all rows together."""
    x = bank.x
    gas, D = coil_air(x, (x.T_in + T_out) / 2), x.D * MM
    flux_per_speed = coil_air(x, x.T_in).rho / bank.sigma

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
    mL = bank.mL(h_fouled)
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
        "eta_fin": straight_fin_efficiency(mL),
        "m_air": m_air,
        "dP": dP,
        "pumping_power": pumping_power,
        "fan_power": pumping_power / x.eta_fan,
    }
    films = h_fouled * (bank.area - bank.A_fin), h_fouled * bank.A_fin
    return found, AirSide(*films, mL, h_fouled * x.fouling_air, 0.0, m_air * gas.c_p, m_air)


def liquid_round(
    bank: Bank, T_out: Values, T_water_out: Values, checks: Checks
) -> dict[str, Values]:
    """Rate the bank, with each fluid's properties midway to the outlet temperature given."""
    x, bore = bank.x, _bore(bank)
    found, outside = air_side(bank, T_out, checks)
    conductance, C_air = outside.conductance(), outside.capacity
    liquid = liquid_named(x.liquid).at((x.T_water + T_water_out) / 2)
    V_water = x.m_water * x.passes / (bank.tubes * liquid.rho * np.pi / 4 * bore**2)
    Re_water = liquid.rho * V_water * bore / liquid.mu
    # A bend or a header mixes the water, so a laminar film starts afresh in each tube.
    Nu_water, f_water = any_regime_Nu_f(Re_water, liquid.Pr, x.width * MM / bore)
    h_water = Nu_water * liquid.k / bore

    film = 1 / (h_water * np.pi * bore * bank.tube_length)
    UA = 1 / (film + _wall_resistance(bank) + 1 / conductance)
    C_water = x.m_water * liquid.c_p
    C_min = np.minimum(C_air, C_water)
    passes = np.minimum(x.passes, x.rows)
    relation = cross_parallel_flow if x.arrangement == "parallel" else cross_counterflow
    warming = relation(UA / C_air, C_air / C_water, passes, x.rows / passes)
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
