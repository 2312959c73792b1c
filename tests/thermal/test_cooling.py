"""Wet coils, evaporators, glycols and altitude, against CoolProp and a plain march."""

import numpy as np
import pytest
from scipy.optimize import brentq

from hxopt import FinnedTube, ImpossibleDesignError, InputError, Integer, Space, Study, WireOnTube

pytestmark = pytest.mark.filterwarnings("ignore::thermal.RangeWarning")

COIL = {"fin": "plate", "D": 10, "t_wall": 0.4, "S_T": 25, "S_L": 22, "fin_spacing": 1.9}
COIL |= {"fin_thickness": 0.12, "width": 600, "height": 400, "V": 2, "T_in": 27, "rows": 4}
CHILLED = COIL | {"T_water": 7, "m_water": 0.6}
BOILING = COIL | {"refrigerant": "R410A", "m_ref": 0.03, "x_in": 0.25, "circuits": 2, "RH": 0.5}


def humid(key, T, name, value, P=101325):
    from CoolProp.HumidAirProp import HAPropsSI

    return HAPropsSI(key, "T", T + 273.15, name, value, "P", P)


def assert_air_gives_the_duty(found, RH, P=101325):
    W = humid("W", 27, "R", RH, P)
    dry_air = found["m_air"] / (1 + W)
    W_out = W - found["condensate"] / dry_air
    fall = humid("H", 27, "W", W, P) - humid("H", found["T_out"], "W", W_out, P)
    drained = found["condensate"] * 4190 * found["T_out"]
    assert dry_air * fall - drained == pytest.approx(-found["Q"], rel=3e-3)
    cooled = humid("H", 27, "W", W, P) - humid("H", found["T_out"], "W", W, P) if RH < 0.4 else None
    assert cooled is None or dry_air * cooled == pytest.approx(-found["Q_sensible"], rel=3e-3)
    assert dry_air * humid("V", 27, "W", W, P) == pytest.approx(2 * 0.24, rel=2e-3)
    assert W_out <= humid("W", found["T_out"], "R", 1, P) * 1.005


@pytest.mark.parametrize(
    ("RH", "P", "liquid"),
    [(0.2, 101325, "water"), (0.5, 101325, "water"), (1, 101325, "water"), (0.6, 8e4, "MEG-30%")],
)
def test_the_air_loses_what_the_liquid_gains(RH, P, liquid):
    from CoolProp.CoolProp import PropsSI

    found = FinnedTube(**CHILLED)(RH=RH, P_air=P, liquid=liquid)
    assert_air_gives_the_duty(found, RH, P)
    name = "Water" if liquid == "water" else f"INCOMP::{liquid}"
    h_in, h_out = (PropsSI("H", "T", T + 273.15, "P", 2e5, name) for T in (7, found["T_water_out"]))
    assert 0.6 * (h_out - h_in) == pytest.approx(-found["Q"], rel=2e-3)
    assert (found["condensate"] > 0) == (RH > 0.3)


def test_a_wet_surface_of_one_temperature_follows_the_enthalpy_potential():
    # Wires that conduct perfectly are all at T_t, so the air heads for saturation there.
    found = WireOnTube(rows=4, k_w=1e9, T_t=8, T_in=27, RH=0.6, V=0.8)()
    W, W_wall = humid("W", 27, "R", 0.6), humid("W", 8, "R", 1)
    dry_air = found["m_air"] / (1 + W)
    contact = 1 - np.exp(-found["UA"] / (dry_air * humid("C", 20, "W", W * 0.9)))
    assert found["T_out"] == pytest.approx(27 - contact * 19, abs=0.02)
    assert found["condensate"] == pytest.approx(dry_air * contact * (W - W_wall), rel=0.01)


@pytest.mark.parametrize("RH", [0.42, 0.7])
def test_a_partly_wet_row_agrees_with_a_fine_march_on_the_true_saturation_line(RH):
    inputs = CHILLED | {"rows": 1, "m_water": 0.06, "passes": 16, "fin_thickness": 3, "V": 1}
    inputs |= {"fin_material": "copper", "tube_material": "copper"}  # so the fins lose nothing
    found, steps, T, condensate = FinnedTube(**inputs)(RH=RH), 60, 7.0, 0.0
    W, grid = humid("W", 27, "R", RH), np.linspace(5, 27, 45)
    saturated = [humid("W", each, "R", 1) for each in grid]
    dry_air, c_p = found["m_air"] / (1 + W) / steps, 1006 + 1860 * W
    contact = dry_air * -np.expm1(-found["h_air"] * found["area"] / steps / dry_air / c_p)
    inner = found["h_water"] * np.pi * 9.2e-3 * 16 * 0.6 / steps

    def water(wall):
        return contact * max(W - np.interp(wall, grid, saturated), 0)

    def excess(wall, T):
        return contact * c_p * (27 - wall) + 2.46e6 * water(wall) - inner * (wall - T)

    for _ in range(steps):
        wall = brentq(excess, 5, 27, args=(T,))
        T, condensate = T + inner * (wall - T) / (0.06 * 4195), condensate + water(wall)
    assert found["T_water_out"] - 7 == pytest.approx(T - 7, rel=0.015)
    assert found["condensate"] == pytest.approx(condensate, rel=0.08)


def test_the_duty_has_no_step_where_a_coil_turns_wet():
    found = FinnedTube(**CHILLED)(RH=np.linspace(0.2, 0.7, 201))
    assert found["condensate"][0] == 0 < found["condensate"][-1]
    assert np.abs(np.diff(found["Q"], 2)).max() < 3e-3 * np.abs(found["Q"]).mean()
    assert found["Q"][0] == pytest.approx(FinnedTube(**CHILLED)()["Q"], rel=0.01)
    assert found["Q"][-1] < 1.4 * found["Q"][0]


def test_the_dew_point_and_the_humidity_say_the_same():
    by_dew = FinnedTube(**CHILLED)(T_dew=humid("D", 27, "R", 0.6) - 273.15)
    assert by_dew["Q"] == pytest.approx(FinnedTube(**CHILLED)(RH=0.6)["Q"], rel=2e-3)
    with pytest.raises(InputError, match="not both"):
        FinnedTube(RH=0.5, T_dew=10)
    with pytest.raises(InputError, match="from 0 to 1"):
        FinnedTube(RH=50)


@pytest.mark.parametrize("refrigerant", ["R410A", "R513A"])
def test_an_evaporator_balances_and_finds_its_temperature_from_its_superheat(refrigerant):
    from CoolProp.CoolProp import PropsSI

    coil = FinnedTube(**BOILING | {"refrigerant": refrigerant})
    found = coil(superheat=6)
    assert_air_gives_the_duty(found, 0.5)
    name = refrigerant + ".mix" if refrigerant == "R513A" else refrigerant
    P = PropsSI("P", "T", found["T_sat"] + 273.15, "Q", 1, name)
    h_out = PropsSI("H", "P|gas", P - found["dP_ref"], "T", found["T_ref_out"] + 273.15, name)
    gained = 0.03 * (h_out - PropsSI("H", "P", P, "Q", 0.25, name))
    assert gained == pytest.approx(-found["Q"], rel=1e-3)
    at = coil(T_sat=found["T_sat"] + np.array([0, 3]))
    assert at["superheat"] == pytest.approx([6, 0], abs=0.05)
    assert at["x_out"][1] < 1


def test_frost_and_unrated_moisture_are_flagged():
    brine = FinnedTube(**CHILLED | {"liquid": "MPG-40%", "T_in": 2, "T_water": -12, "m_water": 3})
    assert brine.evaluate(RH=[0.9, 0.2]).out_of_range == ["frost", ""]
    assert FinnedTube(**CHILLED).evaluate().out_of_range == ["T_dew"]
    assert FinnedTube(**BOILING).evaluate(T_sat=[8, -15]).out_of_range == ["", "frost"]


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (CHILLED | {"T_water": -5}, "T_water must be from 0 to 200"),
        (CHILLED | {"T_water": -20, "liquid": "MEG-30%"}, r"from -14\.6"),
        (CHILLED | {"liquid": "glycol"}, "There is no liquid 'glycol'"),
        (CHILLED | {"liquid": "MEG"}, "There is no liquid 'MEG'"),
        (CHILLED | {"liquid": "MEG-90%"}, "up to 60 %"),
        (BOILING | {"T_sat": 30}, "Nothing boils"),
    ],
)
def test_impossible_cooling_gives_the_reason(inputs, message):
    with pytest.raises(ImpossibleDesignError, match=message):
        FinnedTube(**inputs)()


def test_a_condition_brings_the_outputs_of_a_wet_coil(tmp_path):
    goals = {"conditions": {"dry": {"RH": 0.2}, "wet": {"RH": 0.7}}, "maximize": ["condensate_wet"]}
    study = Study(
        "w", Space({"rows": Integer(2, 3)}), model=FinnedTube(**CHILLED), **goals, surrogate=None
    )
    best = study.run(tmp_path, progress=False).candidates.iloc[0]
    assert best["condensate_wet"] == pytest.approx(
        FinnedTube(**CHILLED)(rows=3, RH=0.7)["condensate"]
    )
