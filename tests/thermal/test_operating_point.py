"""A coil that finds its saturation temperature, and the compressor, against CoolProp."""

from math import log10, pi

import ht
import numpy as np
import pytest

from hxopt import (
    Compressor,
    Fan,
    FinnedTube,
    ImpossibleDesignError,
    InputError,
    Real,
    Space,
    Study,
    WireOnTube,
    load,
)
from thermal.correlations.two_phase import cavallini_2006_h, liu_winterton_h
from thermal.properties import air
from thermal.refrigerant import refrigerant_named

pytestmark = pytest.mark.filterwarnings("ignore::thermal.RangeWarning")

COIL = {"fin": "plate", "D": 10, "t_wall": 0.5, "S_T": 25, "S_L": 22, "fin_spacing": 1.9}
COIL |= {"fin_thickness": 0.12, "width": 600, "height": 400, "V": 2, "T_in": 35, "rows": 3}
COIL |= {"refrigerant": "R410A", "circuits": 2}
FRIDGE = {"refrigerant": "R600a", "compressor": Compressor(5e-4, 0.7, 0.6), "T_evap": -20}
# ACHP's example of an AHRI 540 map, for R134a in °F, lb/h and W.
FLOW = [217.3163, 5.094492, -0.5931703, 4.38e-2, -2.14e-2, 1.04e-2, 7.9e-5, -5.73e-5, 1.79e-4]
POWER = [-561.3616, -15.62602, 46.92507, -0.2179496, 0.4350626, -0.4424008, 2.25e-4, 2.37e-3]
MAP = {"flow_map": [*FLOW, -8.08e-5], "power_map": [*POWER, -3.32e-3, 2.5e-3], "map_units": "IP"}


def props(*arguments):
    from CoolProp.CoolProp import PropsSI

    return PropsSI(*arguments)


@pytest.mark.parametrize("arrangement", ["counter", "parallel"])
def test_the_temperature_found_gives_the_subcooling_when_it_is_imposed(arrangement):
    coil = FinnedTube(**COIL, T_ref_in=80, arrangement=arrangement)
    given = {"m_ref": [0.03, 0.02, 0.004, 0.03], "rows": [3, 1, 4, 2]}
    found = coil(**given, subcooling=[5, 1, 3, 0])
    again = coil(**given, T_sat=found["T_sat"])
    assert again["subcooling"] == pytest.approx([5, 1, 3, 0], abs=0.03)
    assert again["Q"] == pytest.approx(found["Q"], rel=2e-4)


def test_parallel_flow_needs_a_higher_temperature_but_for_one_row():
    coil = FinnedTube(**COIL, T_ref_in=80, m_ref=0.03, subcooling=5)
    counter, parallel = coil(rows=[1, 3], arrangement=[["counter"], ["parallel"]])["T_sat"]
    assert parallel[0] == pytest.approx(counter[0], abs=1e-3)
    assert parallel[1] > counter[1] + 1


def test_water_in_many_parallel_passes_is_pure_parallel_flow():
    found = FinnedTube(rows=40, m_water=1.0, arrangement="parallel", h_factor=0.05)()
    air_side, water = found["T_out"] - 45, 80 - found["T_water_out"]
    ratio = min(air_side, water) / max(air_side, water)
    expected = ht.effectiveness_from_NTU(found["Ntu"], ratio, "parallel")
    assert found["effectiveness"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("refrigerant", "superheat", "loss"), [("R600a", 0, 0), ("R134a", 25, 0.3), ("R454B", 8, 0)]
)
def test_a_compressors_cycle_agrees_with_coolprop(refrigerant, superheat, loss):
    compressor = Compressor(6e-4, 0.8, 0.65, heat_loss=loss)
    inputs = {"refrigerant": refrigerant, "T_evap": -5, "superheat": superheat, "subcooling": 4}
    found = FinnedTube(**COIL | inputs, compressor=compressor)()
    name = refrigerant + ".mix" if refrigerant == "R454B" else refrigerant
    low, high = (props("P", "T", T + 273.15, "Q", 1, name) for T in (-5, found["T_sat"]))
    h, s, rho = (props(key, "P|gas", low, "T", 268.151 + superheat, name) for key in "HSD")
    assert found["m_ref"] == pytest.approx(rho * 6e-4 * 0.8, rel=2e-3)
    work = (props("H", "P", high, "S", s, name) - h) / 0.65
    assert found["compressor_power"] == pytest.approx(found["m_ref"] * work, rel=2e-3)
    P_out = high - found["dP_ref"]
    liquid = props("H", "P|liquid", P_out, "T", props("T", "P", P_out, "Q", 0, name) - 4, name)
    assert found["capacity"] == pytest.approx(found["m_ref"] * (h - liquid), rel=1e-3)
    warming = found["m_air"] * air((35 + found["T_out"]) / 2).c_p * (found["T_out"] - 35)
    supplied = found["capacity"] + (1 - loss) * found["compressor_power"]
    assert warming == pytest.approx(supplied, rel=1e-3)
    assert found["COP"] == found["capacity"] / found["compressor_power"]


def test_a_map_gives_its_own_polynomials_at_its_own_superheat():
    inputs = COIL | {"refrigerant": "R134a", "T_evap": 5, "circuits": 8, "width": 1500}
    coil = FinnedTube(**inputs, compressor=Compressor(**MAP, T_sat_range=(30, 40)))
    found = coil()
    S, D = 41, 1.8 * found["T_sat"] + 32
    terms = [1, S, D, S * S, S * D, D * D, S**3, D * S * S, S * D * D, D**3]
    assert found["m_ref"] == pytest.approx(np.dot(MAP["flow_map"], terms) * 1.25998e-4, rel=1e-5)
    assert found["compressor_power"] == pytest.approx(np.dot(MAP["power_map"], terms))
    assert coil(superheat=25)["m_ref"] < 0.97 * found["m_ref"]
    assert coil.evaluate().out_of_range == ["T_sat"]


def test_a_fan_follows_the_fan_laws():
    slower = Fan([0, 0.08, 0.16], [30 * 0.64, 22 * 0.64, 0])
    found = WireOnTube(rows=3, fan=Fan([0, 0.1, 0.2], [30, 22, 0]))(fan_speed=0.8)
    assert found["V"] == pytest.approx(WireOnTube(rows=3, fan=slower)()["V"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"V": 0.05, "width": 50, "refrigerant": "R410A"},
            "no operating point: it cannot condense",
        ),
        ({"T_in": -35, "rows": 4, "circuits": 6}, "no operating point: it is so large"),
        ({"fan": Fan([0.5, 0.6], [1, 0])}, "The fan has no operating point"),
        ({"compressor": Compressor(**MAP | {"map_units": "SI"})}, "no operating point"),
        ({"compressor": Compressor(5e-4, 0.7, 0.1)}, "give the compressor a heat_loss"),
    ],
)
def test_a_design_without_an_operating_point_gives_the_reason(changes, message):
    with pytest.raises(ImpossibleDesignError, match=message):
        WireOnTube(**FRIDGE | changes)()


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (FRIDGE | {"m_ref": 1e-3}, "Give m_ref or compressor, not both"),
        (FRIDGE | {"T_evap": None}, "needs T_evap"),
        (FRIDGE | {"x_in": 0.2}, "An evaporator takes"),
        ({"refrigerant": "R600a", "m_ref": 1e-3, "T_sat": 40, "subcooling": 3}, "not both"),
        ({"refrigerant": "R600a", "m_ref": 1e-3, "T_evap": 0}, "omit T_evap"),
        ({"subcooling": 3}, "need a refrigerant"),
        ({"refrigerant": "R454Z"}, r"'R454Z'\. Give a CoolProp name"),
    ],
)
def test_inputs_of_two_questions_are_refused(inputs, message):
    with pytest.raises(InputError, match=message):
        WireOnTube(**inputs)()


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"displacement": 1e-4}, "needs either"),
        ({"displacement": 1e-4, "eta_volumetric": 70, "eta_isentropic": 0.6}, "from 0.01 to 1"),
        (MAP | {"flow_map": FLOW}, "list of 10 numbers"),
        (MAP | {"map_units": "metric"}, "Choose from: IP, SI"),
    ],
)
def test_a_bad_compressor_is_refused(inputs, message):
    with pytest.raises(InputError, match=message):
        Compressor(**inputs)


def test_a_study_varies_the_subcooling_and_its_folder_keeps_the_compressor(tmp_path):
    space = Space({"subcooling": Real(0, 8, step=4, unit="K")})
    study = Study("s", space, model=WireOnTube(**FRIDGE), maximize=["COP"], surrogate=None)
    study.run(tmp_path, progress=False)
    expected = WireOnTube(**FRIDGE)(subcooling=2)["COP"]
    assert load(tmp_path).predict({"subcooling": 2})["COP"][0] == pytest.approx(expected)


def test_the_default_covers_r410a_and_a_stratified_fridge_which_shah_flags():
    hot = FinnedTube(**COIL, m_ref=0.04, T_sat=50, T_ref_in=75)
    slow = WireOnTube(refrigerant="R600a", m_ref=5e-4, T_sat=45, D_t=4.76)
    assert hot.evaluate().out_of_range == slow.evaluate().out_of_range == [""]
    assert "J_G/J_T" in slow.evaluate(condensation_correlation="shah").out_of_range[0]


@pytest.mark.parametrize(("G", "x"), [(57, 0.2), (57, 0.9), (400, 0.5)])
def test_cavallinis_h_in_terms_of_the_flux_is_that_of_its_wall_difference(G, x):
    fluid, D, dT = refrigerant_named("R600a"), 3.4e-3, 2.0
    at = fluid.saturation(fluid.pressure(45.0))
    (rho, _, mu, k), v, latent = at.liquid, at.vapour, at.h_vapour - at.h_liquid
    h_lo = ht.turbulent_Dittus_Boelter(G * D / mu, at.liquid.Pr) * k / D
    X = (mu / v.mu) ** 0.1 * (v.rho / rho) ** 0.5 * ((1 - x) / x) ** 0.9
    J, J_T = x * G / (9.80665 * D * v.rho * (rho - v.rho)) ** 0.5, (7.5 / (4.3 * X**1.111 + 1))
    J_T = (J_T**-3 + 1.6**-3) ** (-1 / 3)
    ratios = (rho / v.rho) ** 0.3685 * (mu / v.mu) ** 0.2363 * (1 - v.mu / mu) ** 2.144
    h = h_lo * (1 + 1.128 * x**0.817 * ratios / at.liquid.Pr**0.1)
    if J < J_T:
        film = (k**3 * rho * (rho - v.rho) * 9.80665 * latent / (mu * D * dT)) ** 0.25
        h_S = 0.725 * film / (1 + 0.741 * ((1 - x) / x) ** 0.3321) + (1 - x**0.087) * h_lo
        h = (h * (J_T / J) ** 0.8 - h_S) * J / J_T + h_S
    assert cavallini_2006_h(G, x, D, at.liquid, v, latent, h * dT, True) == pytest.approx(
        h, rel=1e-3
    )


def test_boiling_agrees_with_ht():
    fluid, D, dT = refrigerant_named("R134a"), 8e-3, 4.0
    P = fluid.pressure(5.0)
    at, p_r = fluid.saturation(P), P / fluid.P_critical
    phases = at.liquid.rho, at.vapour.rho, at.liquid.mu, at.liquid.k, at.liquid.c_p
    h = ht.Liu_Winterton(200 * pi / 4 * D**2, 0.4, D, *phases, 102.03, P, fluid.P_critical, dT)
    # ht takes the pool's own flux at this wall, where we take the whole flux.
    q = dT * (55 * p_r**0.12 * (-log10(p_r)) ** -0.55 / 102.03**0.5 * dT**0.67) ** (1 / 0.33)
    ours = liu_winterton_h(200, 0.4, D, at.liquid, at.vapour, p_r, fluid.molar_mass, q)
    assert ours == pytest.approx(h, rel=1e-3)


def test_a_blends_mixed_properties_are_near_those_of_its_own_correlations():
    mixed, own = (refrigerant_named(name) for name in ("R407C.mix", "R407C"))
    a, b = (fluid.saturation(fluid.pressure(np.array([-20.0, 45]))) for fluid in (mixed, own))
    np.testing.assert_allclose([*a.liquid, *a.vapour], [*b.liquid, *b.vapour], rtol=0.12)
