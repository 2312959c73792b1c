"""The reduction of rig readings, and the property tables against CoolProp."""

import numpy as np
import pandas as pd
import pytest

from thermal import CrossFlowPlate, FinnedTube, TwistedTape, WireOnTube, reduce_readings
from thermal.properties import air, dew_point, water

POSITIONS = {"T1": 500, "T2": 1500, "T3": 2500}
READINGS = pd.DataFrame(
    {"V": [1.0, 2.0], "T_in": 22.5, "T_t": 50.0, "Q": [260.0, 350.0], "dP": [0.7, 2.3]},
    index=["slow", "fast"],
)


def test_tables_agree_with_coolprop_between_their_nodes():
    from CoolProp.CoolProp import HAPropsSI, PropsSI

    for fluid, T, state, tolerance in [
        (air, np.linspace(-99, 799, 83), ("P", 101325, "Air"), 3e-4),
        (water, np.linspace(1.5, 199.5, 83), ("Q", 0, "Water"), 2e-3),
        (lambda T: air(T, 5e5), np.linspace(0, 500, 11), ("P", 5e5, "Air"), 1e-2),
    ]:
        for ours, key in zip(fluid(T), ("D", "C", "V", "L"), strict=True):
            assert ours == pytest.approx(PropsSI(key, "T", T + 273.15, *state), rel=tolerance)
    for T in (15.0, 40.0):
        dew = HAPropsSI("D", "T", T + 273.15, "P", 101325, "R", 0.5) - 273.15
        assert dew_point(T, 0.5) == pytest.approx(dew, abs=0.1)


@pytest.mark.parametrize("heat", [["Q"], ["T_out"], ["Q", "T_out"]])
@pytest.mark.parametrize("radiation", [False, True])
def test_a_coils_own_duty_reduces_to_its_own_coefficients(heat, radiation):
    model = WireOnTube(correlation="published", duty_method="equivalent", radiation=radiation)
    readings = pd.DataFrame({"V": [0.7, 2.0, 1.5], "rows": [1, 4, 2], "T_in": 20.0, "T_t": 45.0})
    readings["wire_material"] = ["steel", "copper", "steel"]
    true = pd.DataFrame(model(**readings))
    found = reduce_readings(model, readings.join(true[["dP", *heat]]))
    for name in ("Re_eq", "h_eq", "Nu_eq", "eta_w", "j", "f", "JF"):
        assert found[name].to_numpy() == pytest.approx(true[name].to_numpy(), rel=1e-4)


@pytest.mark.parametrize("heat", ["Q", "T_out"])
def test_a_tubes_own_duty_reduces_to_its_own_coefficients(heat):
    true = pd.DataFrame(TwistedTape()(Re=[6000, 20000]))
    readings = true[["m_air", "dP", heat]].assign(T_in=20.0, T_wall=80.0)
    found = reduce_readings(TwistedTape(), readings, heating="temperature")
    assert found["Re"].tolist() == pytest.approx([6000, 20000], rel=1e-3)
    for name in ("h", "Nu", "j", "f"):
        assert found[name].to_numpy() == pytest.approx(true[name].to_numpy(), rel=1e-3)


def heated_tube(h):
    """Readings of a tube with 400 W spread over 3 m, and these h at 0.5, 1.5 and 2.5 m."""
    T_bulk = 20 + 400 / (0.01 * air(40.0).c_p) * np.array([0.5, 1.5, 2.5]) / 3
    walls = T_bulk + 400 / (np.pi * 0.056 * 3) / np.array(h)
    return pd.DataFrame([walls], columns=list(POSITIONS)).assign(m_air=0.01, T_in=20, Q=400, dP=40)


def test_a_tube_at_uniform_flux_gives_local_and_mean_h():
    readings = heated_tube([50, 40, 36])
    found = reduce_readings(TwistedTape(), readings, {"T2": 0.5}, positions=POSITIONS)
    assert found.loc[0, ["h_T1", "h_T2", "h_T3"]].tolist() == pytest.approx([50, 40, 36], rel=1e-3)
    assert found["h"][0] == pytest.approx(3 / (1 / 50 + 1 / 40 + 1 / 36), rel=1e-3)
    excess = 400 / (np.pi * 0.056 * 3) / 40
    assert found["h_T2_uncertainty"][0] == pytest.approx(40 * 0.5 / excess, rel=1e-2)
    assert found.attrs["units"]["h_T2"] == "W/(m²·K)"
    broken = reduce_readings(TwistedTape(), readings.assign(T1=np.nan), positions=POSITIONS)
    assert broken["h"][0] == pytest.approx(2 / (1 / 40 + 1 / 36), rel=1e-3)


def test_a_mean_wall_temperature_needs_to_be_told_how_the_tube_was_heated():
    readings = heated_tube([30, 30, 30]).eval("T_wall = (T1 + T2 + T3) / 3")
    found = reduce_readings(TwistedTape(), readings, heating="flux")
    assert found["h"][0] == pytest.approx(30, rel=1e-3)
    with pytest.warns(UserWarning, match="heating='flux'"):
        assert reduce_readings(TwistedTape(), readings)["h"][0] > 36


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"heating": "flow"}, "Choose from: flux"),
        ({"positions": [500]}, "distance in mm"),
        ({"positions": {"T9": 500}}, "need a column 'T9'"),
        ({"positions": {"T1": 3500}}, "beyond the tube's length"),
        ({"positions": {"T1": 3000}}, "T1 is not beyond the air's temperature"),
        ({"positions": {"T1": 500}, "heating": "temperature"}, "uniform heat flux"),
    ],
)
def test_bad_positions_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        reduce_readings(TwistedTape(), heated_tube([50, 40, 36]), **keywords)


def test_a_recuperators_readings_give_the_surface_that_made_them_and_rate_it_again():
    surface = {"Re": [100, 2000], "j": [0.03, 0.004], "f": [0.2, 0.015]}
    states = pd.DataFrame({"m_hot": [0.1, 0.2, 0.3], "T_hot": 60.0, "T_cold": 20.0})
    states["m_cold"] = states["m_hot"]
    true = pd.DataFrame(CrossFlowPlate(j_f_table=surface)(**states))
    readings = states.join(true[["T_hot_out", "T_cold_out", "dP_hot"]])
    found = reduce_readings(CrossFlowPlate(), readings, {"T_hot_out": 0.2})
    for name in ("Q", "effectiveness", "UA", "j", "f"):
        assert found[name].to_numpy() == pytest.approx(true[name].to_numpy(), rel=0.01)
    assert found["imbalance"].abs().max() < 1e-4
    assert found["f_cold"].isna().all()
    assert found["effectiveness_uncertainty"].tolist() == pytest.approx([0.1 / 40] * 3, rel=0.02)
    again = CrossFlowPlate(j_f_table=found).evaluate(**states).outputs
    assert again["Q"] == pytest.approx(true["Q"].to_numpy(), rel=2e-3)
    for changes, message in [({"T_hot_out": 65}, "impossible"), ({"dP_hot": 1}, "dP_hot must")]:
        with pytest.raises(ValueError, match=message):
            reduce_readings(CrossFlowPlate(), readings.assign(**changes))
    with pytest.raises(ValueError, match="No h gives this core"):
        reduce_readings(CrossFlowPlate(), readings.assign(T_hot_out=20.5, T_cold_out=59.5))


def test_uncertainty_matches_the_closed_form_and_random_sampling():
    sizes = {"V": 0.02, "dP": 0.03, "Q": 4.0, "T_in": 0.2, "D_w": 0.02}
    found = reduce_readings(WireOnTube(), READINGS, {"V": (0.03, 0.04), "dP": (0, 0.01)})
    share = np.hypot(2 * (0.03 / READINGS["V"] + 0.04), 0.01)
    assert found["f_uncertainty"].tolist() == pytest.approx(list(found["f"] * share), rel=1e-3)
    assert found.attrs["units"]["h_eq_uncertainty"] == "W/(m²·K)"

    rng = np.random.default_rng(0)
    samples = READINGS.loc[["slow"] * 4000].assign(D_w=1.4)
    for name, size in sizes.items():
        samples[name] += rng.normal(0, size, 4000)
    scatter = reduce_readings(WireOnTube(), samples).std()
    found = reduce_readings(WireOnTube(), READINGS, sizes).loc["slow"]
    for name in ("h_eq", "Nu_eq", "j", "f"):
        assert found[f"{name}_uncertainty"] == pytest.approx(scatter[name], rel=0.05)


def test_an_empty_pressure_drop_leaves_the_heat_transfer():
    found = reduce_readings(WireOnTube(), READINGS.assign(dP=[np.nan, 2.3]), {"dP": (0, 0.01)})
    assert found["f"].isna().tolist() == [True, False]
    assert found["Nu_eq"].notna().all()


@pytest.mark.parametrize(
    ("readings", "uncertainty", "message"),
    [
        (READINGS.drop(columns="T_t"), None, "need a column 'T_t'"),
        (READINGS.drop(columns="Q"), None, "'Q' or 'T_out'"),
        (READINGS.assign(T_out=[25, 60]), None, "Reading fast: Q or T_out"),
        (READINGS.assign(Q=[1e5, 350]), None, "Reading slow: Q or T_out"),
        (READINGS.assign(V=[1, -2]), None, "Reading fast: V"),
        (READINGS.assign(dP=["n/a", 1]), None, "'dP' must hold numbers"),
        (READINGS, {"Tin": 0.1}, "Did you mean 'T_in'"),
        (READINGS, {"V": "4 %"}, "a number or a pair"),
    ],
)
def test_bad_readings_are_named(readings, uncertainty, message):
    with pytest.raises(ValueError, match=message):
        reduce_readings(WireOnTube(), readings, uncertainty)


def test_other_units_and_other_models_are_refused():
    in_kilowatts = READINGS.copy()
    in_kilowatts.attrs["units"] = {"Q": "kW"}
    with pytest.raises(ValueError, match="'Q' is in kW"):
        reduce_readings(WireOnTube(), in_kilowatts)
    with pytest.raises(ValueError, match="WireOnTube"):
        reduce_readings(FinnedTube, READINGS)
