"""Calibration recovers known factors, states their doubt honestly, and says what it cannot tell."""

import json

import numpy as np
import pandas as pd
import pytest

from hxopt import (
    Compressor,
    CrossFlowPlate,
    Fan,
    FinnedTube,
    InputError,
    Real,
    Space,
    Study,
    TwistedTape,
    WireOnTube,
    load,
    published_table,
    reduce_readings,
)

pytestmark = pytest.mark.filterwarnings("ignore::thermal.RangeWarning")

FAN = Fan(flow=[0, 0.1, 0.2], dP=[30, 22, 0])
TRUE = {"h_factor": 0.83, "dP_factor": 1.24}


def readings_of(model, given, outputs, **true):
    found = model(**given, **true)
    return pd.DataFrame(given | {name: found[name] for name in outputs})


@pytest.mark.parametrize(
    ("kind", "h"),
    [(WireOnTube, "h_eq"), (FinnedTube, "h_air"), (TwistedTape, "h"), (CrossFlowPlate, "h_cold")],
)
def test_the_factors_scale_h_and_dP_of_every_model(kind, h):
    plain, scaled = kind()(), kind(**TRUE)()
    assert scaled[h] / plain[h] == pytest.approx(0.83, rel=0.01)
    assert scaled["dP"] / plain["dP"] == pytest.approx(1.24, rel=0.02)
    assert 0.83 < scaled["Q"] / plain["Q"] < 1


def test_fouling_on_wires_is_a_resistance_in_series_with_the_film():
    coil = WireOnTube(duty_method="equivalent")
    fouled = coil(fouling_air=0.004)
    assert fouled["Q"] == pytest.approx(coil(h_factor=1 / (1 + 0.004 * fouled["h_eq"]))["Q"])


@pytest.mark.parametrize(
    ("model", "given", "outputs"),
    [
        (WireOnTube(rows=3, fan=FAN), {"S_w": [5, 6, 8], "T_t": [40, 45, 50]}, ["Q", "V"]),
        (FinnedTube(), {"V": [2, 3, 4]}, ["T_out", "dP"]),
        (TwistedTape(), {"Re": [6e3, 1e4, 2e4]}, ["Nu", "f"]),
        (CrossFlowPlate(), {"m_hot": [0.1, 0.2]}, ["T_hot_out", "dP_cold"]),
        (FinnedTube(T_in=27, T_water=7), {"RH": [0.4, 0.7]}, ["Q", "condensate", "dP"]),
    ],
)
def test_exact_readings_give_back_the_factors(model, given, outputs):
    fitted = model.calibrate(readings_of(model, given, outputs, **TRUE))
    assert type(fitted) is type(model)
    assert fitted.fixed == model.fixed | {k: pytest.approx(v, rel=2e-3) for k, v in TRUE.items()}
    assert all(
        each["after"] < 0.05 * each["before"] for each in fitted.calibration["errors"].values()
    )
    assert model.calibration is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "inside",
    [{"compressor": Compressor(8e-4, 0.7, 0.6), "T_evap": -15}, {"m_ref": 1e-3, "T_sat": 40}],
)
def test_a_condenser_is_calibrated_on_its_temperature(inside):
    model = WireOnTube(rows=2, fan=FAN, refrigerant="R600a", **inside)
    given = {"T_in": [25, 32, 38], "subcooling": [2, 3, 5]}
    fitted = model.calibrate(readings_of(model, given, ["T_sat", "dP"], **TRUE))
    assert {name: fitted.fixed[name] for name in TRUE} == pytest.approx(TRUE, rel=5e-3)
    assert fitted.calibration["errors"]["T_sat"]["unit"] == "K"


def test_named_inputs_are_fitted_from_zero_and_stay_within_their_limits():
    model, given = WireOnTube(), {"V": np.linspace(0.5, 3, 6)}
    fouled = readings_of(model, given, ["Q"], fouling_air=2e-3, h_factor=1.1)
    fitted = model.calibrate(fouled, ["h_factor", "fouling_air"]).fixed
    assert fitted == pytest.approx({"h_factor": 1.1, "fouling_air": 2e-3}, rel=0.01)
    better = readings_of(model, given, ["Q"], h_factor=1.1)
    with pytest.warns(UserWarning, match="fix fouling_air only to"):
        assert model.calibrate(better, "fouling_air").fixed == {"fouling_air": 0}


def test_the_stated_doubt_and_the_band_are_as_wide_as_the_truth():
    rng, model, inside, pulls = np.random.default_rng(0), TwistedTape(), [], []
    coil, Re = np.repeat(np.arange(6), 4), np.tile([6e3, 1e4, 1.5e4, 2e4], 6)
    for _ in range(60):
        Nu = model(Re=Re, h_factor=rng.normal(0.9, 0.08, 6)[coil])["Nu"] * rng.normal(1, 0.02, 24)
        found = model.calibrate({"coil": coil, "Re": Re, "Nu": Nu}).calibration["inputs"]
        assert list(found) == ["h_factor"]
        others, h = rng.normal(0.9, 0.08, 50), found["h_factor"]
        inside.append(np.mean((h["low"] < others) & (others < h["high"])))
        pulls.append((h["value"] - 0.9) / h["std"])
    assert 0.91 < np.mean(inside) < 0.99
    assert 0.8 < np.std(pulls) < 1.7  # Student's t with 5 degrees of freedom has 1.29


def tunnel():
    coils = published_table("wot_coils")[["coil", "D_w", "D_t", "S_w", "S_t", "S_s"]]
    return published_table("wot_tunnel_single").drop(columns=["T_out", "T_w_mid"]).merge(coils)


def test_the_band_of_six_measured_coils_holds_the_seventh_and_the_error_is_held_out():
    readings, errors, inside = tunnel(), [], []
    for coil, own in readings.groupby("coil"):
        fitted = WireOnTube().calibrate(readings[readings.coil != coil])
        error = 100 * abs(fitted(**own.drop(columns=["coil", "Q", "dP"]))["Q"] / own.Q - 1)
        errors += list(error)
        inside += list(error < fitted.calibration["errors"]["Q"]["band"])
    assert np.mean(inside) > 0.9
    whole = WireOnTube().calibrate(readings.drop(columns="coil")).calibration
    assert whole["coils"] == 7
    assert whole["errors"]["Q"]["after"] == pytest.approx(np.mean(errors), rel=0.01)


def test_one_coil_does_not_vouch_for_others():
    fitted = WireOnTube().calibrate(tunnel().query("coil == 1"))
    h = fitted.calibration["inputs"]["h_factor"]
    assert h["std"] < 0.03 < 0.1 < h["scatter"]
    assert "On another geometry" in fitted.accuracy


def test_the_report_quotes_the_calibration_and_the_folder_keeps_it(tmp_path):
    model = WireOnTube().calibrate(tunnel())
    space = Space({"S_w": Real(5, 7, step=1)})
    Study("c", space, model=model, maximize=["Q"], surrogate=None).run(tmp_path, progress=False)
    result = load(tmp_path)
    assert result.description["builtin"]["calibration"] == json.loads(json.dumps(model.calibration))
    page = result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "calibrated on 43 readings of 7 exchangers" in page
    assert "wind-tunnel measurements" not in page


@pytest.mark.parametrize(
    ("model", "readings", "fit", "message"),
    [
        (WireOnTube(rows=3, fan=FAN), {"T_t": [40, 50], "Q": [500, 790]}, None, "cannot tell h_fa"),
        (WireOnTube(), {"T_t": [40, 50], "Q": [210, 330]}, ["h_factor", "fouling_air"], "cannot t"),
        (WireOnTube(), {"V": [1, 2], "Q": [250, 350]}, ["dP_factor"], "hardly depend on dP_factor"),
        (WireOnTube(), {"V": [1, 2], "Q": [0.25, 0.35]}, None, "It is in W"),
        (WireOnTube(T_t=5), {"V": [1, 2], "Q": [160, 220]}, None, "negative where the air is cool"),
        (WireOnTube(), {"V": [1, 2], "power": [250, 350]}, None, "hold no output"),
        (WireOnTube(), {"V": [1], "Q": [250]}, None, "at least two"),
        (WireOnTube(), {"S_w": [5, 1], "Q": [250, 350]}, None, "Reading 1: The wires overlap"),
        (WireOnTube(), {"V": [1, 2], "Q": [250, 350]}, ["rows"], "Unknown name 'rows' in fit"),
        (WireOnTube(), {"V": [1, 2], "Q": [250, 350]}, ["k_w"], "one value of it to start from"),
        (WireOnTube(), "rig.csv", None, "read_table"),
    ],
)
def test_readings_that_cannot_be_used_say_why(model, readings, fit, message):
    with pytest.raises(InputError, match=message):
        model.calibrate(readings, fit)


def test_an_empty_cell_is_skipped_and_a_misspelt_column_is_named():
    readings = readings_of(WireOnTube(), {"V": [1, 1.5, 2]}, ["Q", "dP"], **TRUE)
    readings.loc[1, "dP"] = np.nan
    with pytest.warns(UserWarning, match="Did you mean 'T_in'"):
        fitted = WireOnTube().calibrate(readings.assign(Tin=22.5))
    assert fitted.fixed == pytest.approx(TRUE, rel=1e-3)


@pytest.mark.parametrize("duty", [["Q"], ["T_out"], ["T_out", "T_water_out"]])
@pytest.mark.parametrize("T_water", [80, 30])
def test_a_finned_banks_readings_give_back_its_surface(duty, T_water):
    given = {"V": [2, 4], "T_in": 45, "m_water": [1, 3], "T_water": T_water}
    true = FinnedTube(**TRUE)(**given)
    readings = pd.DataFrame(given | {name: true[name] for name in (*duty, "dP")})
    found = reduce_readings(FinnedTube(h_factor=2), readings, {"V": 0.1})
    for name in ("h_air", "j", "f", "Re"):
        assert list(found[name]) == pytest.approx(true[name], rel=1e-3)
    assert (found["j_uncertainty"] > 0).all()
