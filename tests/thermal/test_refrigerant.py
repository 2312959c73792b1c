"""The refrigerant side against a fine march that shares no code with it, and against CoolProp."""

import sys
from math import exp, log, pi

import fluids
import ht
import numpy as np
import pytest

from thermal import Fan, FinnedTube, ImpossibleDesignError, WireOnTube
from thermal.correlations.two_phase import friedel_gradient
from thermal.properties import air
from thermal.refrigerant import refrigerant_named

pytestmark = pytest.mark.filterwarnings("ignore::thermal.RangeWarning")

FRIDGE = {"refrigerant": "R600a", "m_ref": 1e-3, "T_sat": 50, "T_ref_in": 70}
SHAH = {"condensation_correlation": "shah"}  # which ht has too
COIL = {"fin": "plate", "D": 10, "t_wall": 0.5, "S_T": 25, "S_L": 22, "fin_spacing": 1.9}
COIL |= {"fin_thickness": 0.12, "width": 600, "height": 400, "V": 2, "T_in": 35, "rows": 3}
COIL |= {"refrigerant": "R134a", "m_ref": 0.025, "T_sat": 50, "T_ref_in": 75, "circuits": 2}


def props(*arguments):
    from CoolProp.CoolProp import PropsSI

    return PropsSI(*arguments)


def fine_march(given, found, bore, heated, wall, outside, steps=150):
    """March one circuit in equal steps, with CoolProp, ht and fluids called at every one.

    `outside` is each row's conductance. Only the air's flow and coefficients are the model's.
    """
    import CoolProp

    state, rows = CoolProp.AbstractState("HEOS", given["refrigerant"]), len(outside)
    circuits = given.get("circuits", 1)
    m, dz = given["m_ref"] / circuits, heated / circuits / rows / steps
    stretch, area = found["tube_length"] / heated, pi / 4 * bore**2
    capacity = found["m_air"] * air((given["T_in"] + found["T_out"]) / 2).c_p

    def at(pair, a, b):
        state.update(pair, a, b)
        names = ("T", "hmass", "rhomass", "viscosity", "conductivity", "cpmass")
        return [getattr(state, name)() for name in names]

    def local(P, h):
        T_l, h_l, rho_l, mu_l, k_l, c_l = at(CoolProp.PQ_INPUTS, P, 0)
        sigma = state.surface_tension()
        _, h_v, rho_v, mu_v, _, _ = at(CoolProp.PQ_INPUTS, P, 1)
        x = (h - h_l) / (h_v - h_l)
        if 0 < x < 1:
            film = ht.Shah(m, x, bore, rho_l, mu_l, k_l, c_l, P, state.p_critical())
            friction = fluids.Friedel(m, x, rho_l, rho_v, mu_l, mu_v, sigma, bore)
            void = fluids.Zivi(x, rho_l, rho_v)
            return T_l - 273.15, film, friction, void * rho_v + (1 - void) * rho_l, x
        T, _, rho, mu, k, c_p = at(CoolProp.HmassP_INPUTS, h, P)
        Re = m / area * bore / mu
        f = fluids.friction_factor(Re)
        Nu = ht.turbulent_Gnielinski(Re, c_p * mu / k, f) if Re > 2300 else 3.66
        return T - 273.15, Nu * k / bore, fluids.one_phase_dP(m, rho, mu, bore), rho, x

    P_in = props("P", "T", given["T_sat"] + 273.15, "Q", 1, given["refrigerant"])
    h_in = at(CoolProp.PT_INPUTS, P_in, given["T_ref_in"] + 273.15)[1]
    duties = np.zeros(rows)
    for _ in range(1 if rows == 1 else rows + 2):
        T_air = given["T_in"] + (np.cumsum(duties) - duties) / capacity
        P, h, charge, duties = P_in, h_in, 0, np.zeros(rows)
        for row in np.repeat(np.arange(rows)[::-1], steps):
            T, film, friction, rho, _ = local(P, h)
            R = 1 / (film * pi * bore) + wall + heated / rows / outside[row]
            C = capacity * dz / (heated / rows)
            q = C * (1 - exp(-dz / R / C)) * (T - T_air[row])
            duties[row] += q * circuits
            P, h = P - friction * dz * stretch, h - q / m
            charge += rho * area * dz * stretch * circuits
    return {"Q": duties.sum(), "dP_ref": P_in - P, "charge": charge, "x_out": local(P, h)[4]}


def assert_agree(found, marched):
    assert found["Q"] == pytest.approx(marched["Q"], rel=0.005)
    assert found["x_out"] == pytest.approx(marched["x_out"], abs=0.005)
    assert found["dP_ref"] == pytest.approx(marched["dP_ref"], rel=0.03)
    assert found["charge"] == pytest.approx(marched["charge"], rel=0.02)


@pytest.mark.parametrize(
    ("rows", "m_ref", "x_out"),
    [(1, 5e-4, (-0.2, -0.01)), (1, 3e-3, (0.6, 0.9)), (3, 2.4e-3, (0.05, 0.3))],
)
def test_a_wire_on_tube_condenser_agrees_with_a_fine_march(rows, m_ref, x_out):
    given = FRIDGE | {"m_ref": m_ref, "T_in": 22.5, "rows": rows, **SHAH}
    found = WireOnTube(**given)()
    up_to_row = WireOnTube(T_t=45)(rows=np.arange(1, rows + 1))["UA"]
    wall, heated = log(4.95 / 3.55) / (2 * pi * 60.5), rows * 305 / 25 * 0.305
    outside = np.diff(up_to_row, prepend=0)
    assert_agree(found, fine_march(given, found, 3.55e-3, heated, wall, outside, 450 // rows))
    assert x_out[0] < found["x_out"] < x_out[1]


def test_a_finned_condenser_agrees_with_a_fine_march():
    found = FinnedTube(**COIL, **SHAH)()
    surface = found["area"] * (1 - found["fin_share"] * (1 - found["eta_fin"]))
    wall, outside = log(10 / 9) / (2 * pi * 60.5), [found["h_air"] * surface / 3] * 3
    assert_agree(found, fine_march(COIL, found, 9e-3, 3 * 16 * 0.6, wall, outside))
    assert found["subcooling"] > 2
    assert "T_water_out" not in found


@pytest.mark.parametrize("refrigerant", ["R600a", "R134a", "R407C"])
@pytest.mark.parametrize("kind", [WireOnTube, FinnedTube])
def test_energy_balances_against_coolprop(kind, refrigerant):
    rng, size = np.random.default_rng(0), 40
    T_sat = rng.uniform(48, 65, size)
    T_ref_in = T_sat + rng.uniform(0.5, 50, size)
    m_ref = 10 ** np.linspace(-3.7, -2.7, size) * (1 if kind is WireOnTube else 25)
    model = kind(**COIL) if kind is FinnedTube else kind(radiation=True, T_in=35)
    states = {"refrigerant": refrigerant, "m_ref": m_ref, "T_sat": T_sat, "T_ref_in": T_ref_in}
    T_sat[-1], T_ref_in[-1] = 48, 60  # so that the largest flow leaves as two phases
    found = model(**states, rows=np.arange(size)[::-1] % 4 + 1)
    assert (found["x_out"] < 0).any() and ((found["x_out"] > 0) & (found["x_out"] < 1)).any()

    P_in = props("P", "T", T_sat + 273.15, "Q", 1, refrigerant)
    P_out = P_in - found["dP_ref"]
    h_in = props("H", "P", P_in, "T", T_ref_in + 273.15, refrigerant)
    h_wet = props("H", "P", P_out, "Q", found["x_out"].clip(0, 1), refrigerant)
    h_liquid, h_gas = (
        props("H", f"P|{phase}", P_out, "T", found["T_ref_out"] + 273.15, refrigerant)
        for phase in ("liquid", "gas")
    )
    h_out = np.select([found["x_out"] < 0, found["x_out"] > 1], [h_liquid, h_gas], h_wet)
    assert m_ref * (h_in - h_out) == pytest.approx(found["Q"], rel=1e-3)
    warming = found["m_air"] * air((35 + found["T_out"]) / 2).c_p * (found["T_out"] - 35)
    assert warming + found.get("Q_rad", 0) == pytest.approx(found["Q"], rel=1e-3)
    T_dew, T_bubble = (props("T", "P", P_out, "Q", x, refrigerant) - 273.15 for x in (1, 0))
    assert found["T_sat_out"] == pytest.approx(T_dew, abs=0.01)
    subcooling = np.maximum(T_bubble - found["T_ref_out"], 0)
    assert found["subcooling"] == pytest.approx(subcooling, abs=0.01)


def test_friedel_agrees_with_fluids_in_laminar_and_turbulent_flow():
    fluid = refrigerant_named("R600a")
    at = fluid.saturation(fluid.pressure(45.0))
    phases = at.liquid.rho, at.vapour.rho, at.liquid.mu, at.vapour.mu, at.sigma
    for G, x in [(30, 0.2), (30, 0.95), (400, 0.5)]:
        expected = fluids.Friedel(G * pi / 4 * 4e-3**2, x, *phases, 4e-3)
        ours = friedel_gradient(G, x, 4e-3, at.liquid, at.vapour, at.sigma)
        assert ours == pytest.approx(expected, rel=0.02)


def test_circuits_trade_the_fall_in_saturation_temperature_against_the_film():
    found = WireOnTube(**FRIDGE, rows=4)(m_ref=2.6e-3, circuits=[1, 2, 4])
    assert found["T_sat_out"][0] < 44 < found["T_sat_out"][1] < found["T_sat_out"][2] < 50
    assert (np.diff(found["h_ref"]) < 0).all()
    assert found["Q"][0] < found["Q"][1] < WireOnTube(rows=4, T_t=50)()["Q"]


def test_outputs_have_no_steps_where_a_zone_ends_and_do_not_depend_on_other_designs():
    model, m_ref = WireOnTube(**FRIDGE, rows=2), np.linspace(1.2e-3, 1.8e-3, 300)
    found = model(m_ref=m_ref)
    assert found["x_out"][0] < 0 < found["x_out"][-1]
    for name in ("Q", "dP_ref", "charge"):
        assert np.abs(np.diff(found[name], 2)).max() < 1e-3 * found[name].mean(), name
    mixed = model(m_ref=[m_ref[7], 1e-4], rows=[2, 5], refrigerant=["R600a", "R134a"])
    assert mixed["Q"][0] == pytest.approx(found["Q"][7], rel=1e-9)


def test_a_fan_radiation_and_still_air_go_with_a_refrigerant():
    fan = Fan([0, 0.15], [20, 0])
    model = WireOnTube(**FRIDGE, rows=2, fan=fan, radiation=True)
    found = model()
    assert found["dP"] == pytest.approx(np.interp(found["V"] * 0.305**2, fan.flow, fan.dP))
    assert model.row_duties().sum() == pytest.approx(found["Q"])
    assert list(found) == list(model.outputs)
    # With ample flow the tubes stay near T_sat, so the duty is nearly that of the isothermal coil.
    still = WireOnTube(correlation="still-air", radiation=True, height=600, S_t=50)
    condensing = still(refrigerant="R134a", m_ref=2e-3, T_sat=50)
    for name in ("Q", "Q_rad"):
        assert 0.93 < condensing[name] / still(T_t=50)[name] < 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"m_ref": 0.02}, "Friction lowers the refrigerant's saturation temperature"),
        ({"T_sat": 20, "T_ref_in": 30}, "Nothing condenses"),
        ({"T_sat": 140, "T_ref_in": 150}, "critical point"),
        ({"T_ref_in": 45}, "enters as vapour"),
        ({"circuits": 13}, "more circuits than tubes"),
        ({"refrigerant": "R-600a"}, "Did you mean 'R600[aA]'"),
        ({"refrigerant": "R32&R125"}, "is a mixture"),
        ({"fan": Fan([0.5, 0.6], [1, 0])}, "no operating point"),
    ],
)
def test_impossible_condensers_give_the_reason(changes, message):
    with pytest.raises(ImpossibleDesignError, match=message):
        WireOnTube(**FRIDGE | changes)()


def test_one_impossible_condenser_spoils_no_other_and_limits_are_flagged():
    batch = WireOnTube(**FRIDGE).evaluate(m_ref=[1e-3, 0.05, np.nan, 5e-5, 6e-3])
    assert [bool(error) for error in batch.errors] == [False, True, True, False, False]
    assert batch.out_of_range == ["", "", "", "G_ref", "dP_ref/P"]


def test_missing_inputs_and_packages_are_named(monkeypatch):
    with pytest.raises(ValueError, match="needs m_ref"):
        WireOnTube(refrigerant="R600a")()
    with pytest.raises(ValueError, match="needs T_sat"):
        FinnedTube(refrigerant="R600a", m_ref=0.1)()
    with pytest.raises(ValueError, match="need a refrigerant"):
        WireOnTube(T_sat=45)()
    monkeypatch.setitem(sys.modules, "ht", None)
    with pytest.raises(ImportError, match="pip install CoolProp"):
        WireOnTube(refrigerant="R290")
