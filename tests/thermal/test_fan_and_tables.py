"""A fan in place of the air speed, and a table of j and f in place of a correlation."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from thermal import (
    CrossFlowPlate,
    Fan,
    FinnedTube,
    ImpossibleDesignError,
    WireOnTube,
    compare_correlations,
)

pytestmark = pytest.mark.filterwarnings("ignore::thermal.RangeWarning")

FAN = Fan(flow=[0, 0.08, 0.15, 0.25], dP=[30, 26, 17, 0])
BLOWER = Fan(flow=[0.5, 1.5, 2.5], dP=[260, 180, 0])
TABLE = {"Re": [1e3, 1e4, 1e5], "j": [0.02, 0.008, 0.004], "f": [0.08, 0.04, 0.03]}


@pytest.mark.parametrize(
    ("model", "fan", "face"), [(WireOnTube(rows=4), FAN, 0.305**2), (FinnedTube(), BLOWER, 0.56)]
)
def test_the_operating_point_is_the_one_that_a_root_finder_gives(model, fan, face):
    found = model(fan=fan, rows=[2, 4, 6])
    for index, rows in enumerate([2, 4, 6]):

        def excess(V, rows=rows):
            return model(V=V, rows=rows)["dP"] - np.interp(V * face, fan.flow, fan.dP)

        V = brentq(excess, 0.5, 5)
        assert found["V"][index] == pytest.approx(V, rel=1e-4)
        assert found["Q"][index] == pytest.approx(model(V=V, rows=rows)["Q"], rel=1e-4)


@pytest.mark.parametrize("model", [WireOnTube(rows=3), FinnedTube(fin="wavy")])
def test_a_number_is_a_fan_power(model):
    found = model(fan=[0.05, 2, 300], eta_fan=0.3)
    assert found["fan_power"] == pytest.approx([0.05, 2, 300])
    assert model(V=found["V"])["dP"] == pytest.approx(found["dP"], rel=1e-3)


def test_a_fan_shrinks_the_lead_of_a_dense_coil():
    coils = {"rows": 4, "S_w": [7.5, 4], "S_t": [25, 15], "S_s": [0, 0.25]}
    at_one_speed = WireOnTube()(**coils)
    at_one_power = WireOnTube(fan=at_one_speed["fan_power"][0])(**coils)
    assert at_one_power["V"][0] == pytest.approx(2)
    leads = [found["Q"][1] / found["Q"][0] for found in (at_one_speed, at_one_power)]
    assert leads == pytest.approx([2.67, 1.86], rel=0.02)  # worked out apart from this code


def test_no_operating_point_is_impossible_and_a_stall_is_flagged():
    batch = WireOnTube(fan=Fan([0.1, 0.2], [8, 4])).evaluate(rows=[1, 4, 4], S_w=[10, 7.5, 2.5])
    assert "Extend the curve" in batch.errors[0]
    assert batch.errors[1] == ""
    assert "stronger fan" in batch.errors[2]
    with pytest.raises(ImpossibleDesignError, match="Check that fan is in W"):
        WireOnTube(fan=1e9)()
    dipping = WireOnTube(rows=4, fan=Fan([0, 0.06, 0.12, 0.2], [30, 6, 9, 0]))
    assert dipping.evaluate(S_w=[7.5, 3.6], S_s=[0, 0.25]).out_of_range == ["", "fan"]


def test_V_is_an_output_with_a_fan_and_cannot_also_be_given():
    model = WireOnTube(fan=FAN, rows=4)
    assert model.outputs["V"] == "m/s"
    assert "V" not in WireOnTube().outputs
    for both in (lambda: model(V=2), lambda: WireOnTube(V=2, fan=FAN)):
        with pytest.raises(ValueError, match="V or fan, not both"):
            both()
    assert WireOnTube(V=1, rows=4)(fan=FAN) == model()
    assert model(fan=None, V=1) == WireOnTube(rows=4)(V=1)
    assert compare_correlations(model)["V"].nunique() == 2  # one for each source of f


@pytest.mark.parametrize(
    ("flow", "dP", "message"),
    [
        ([0, 1], [3, 2, 1], "same length"),
        ([1], [3], "at least two"),
        ([0, 1], [3, np.nan], "no gaps"),
        ([-1, 1], [3, 0], "at least 0"),
        ([0, 1, 1], [3, 2, 0], "appears twice"),
        ([0, 1], [0, 3], "must fall"),
        (["low", "high"], [3, 0], "plain number in m³/s"),
    ],
)
def test_a_bad_curve_is_refused(flow, dP, message):
    with pytest.raises(ValueError, match=message):
        Fan(flow, dP)


@pytest.mark.parametrize("fan", ["big", True, [FAN, BLOWER], -1])
def test_what_is_no_fan_is_refused(fan):
    with pytest.raises(ValueError, match="fan"):
        WireOnTube(fan=fan)


def test_curves_and_tables_are_saved_and_compared_by_value():
    table = pd.DataFrame(TABLE).assign(j=[0.02, np.nan, 0.004], note="rig")
    model = FinnedTube(fan=Fan(np.array(BLOWER.flow[::-1]), BLOWER.dP[::-1]), j_f_table=table)
    saved = json.loads(json.dumps(model._to_json(), allow_nan=False))
    drawn = json.loads(json.dumps(model.dimensions()))
    assert model.fixed["fan"] == BLOWER
    assert FinnedTube(**saved).fixed == model.fixed
    assert pickle.loads(pickle.dumps(model)).fixed == model.fixed
    assert FinnedTube(**{name: drawn[name] for name in model.inputs})() == model()


def test_a_table_is_interpolated_on_logarithmic_axes_and_flagged_beyond_its_ends():
    batch = FinnedTube(j_f_table=TABLE).evaluate(V=[0.1, 1, 3])
    Re = batch.outputs["Re"][1:]
    assert batch.outputs["j"][1:] == pytest.approx(0.02 * (Re / 1e3) ** np.log10(0.4))
    assert batch.outputs["f"][1:] == pytest.approx(0.08 * (Re / 1e3) ** np.log10(0.5))
    assert batch.out_of_range == ["Re", "", ""]


@pytest.mark.parametrize(
    ("kind", "sweep", "Re"),
    [
        (FinnedTube, {"V": np.linspace(1, 6, 40)}, "Re"),
        (FinnedTube, {"V": np.linspace(1, 6, 40)}, "Re_Dh"),
        (CrossFlowPlate, {"m_hot": np.linspace(0.1, 0.4, 40)}, "Re"),
    ],
)
def test_a_table_of_the_models_own_factors_gives_its_own_rating(kind, sweep, Re):
    own = kind()(**sweep)
    column = own["Re"] * own["D_h"] / 25.4 if Re == "Re_Dh" else own.get("Re", own.get("Re_hot"))
    tabled = kind(j_f_table={Re: column, "j": own["j"], "f": own["f"]})()
    for name in ("Q", "dP"):
        assert tabled[name] == pytest.approx(kind()()[name], rel=1e-3)


def test_a_table_may_give_one_factor_and_repeat_readings():
    model = FinnedTube(j_f_table={"Re": [1e3, 1e3, 1e5], "j": [0.005, 0.02, 0.01]})
    assert model()["j"] == pytest.approx(0.01)
    assert model()["f"] == pytest.approx(FinnedTube()()["f"], rel=0.01)
    assert "7 % in friction" in model.accuracy
    assert "Your table gives j." in model.accuracy
    compared = compare_correlations(model).query("quantity == 'j'").set_index("correlation")
    assert compared["value"]["j_f_table"] == pytest.approx(0.01)
    assert compared["value"]["schmidt"] == pytest.approx(FinnedTube()()["j"])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("surface.csv", "DataFrame or a dict"),
        ({"Reynolds": [1, 2], "j": [1, 2]}, "has the columns"),
        ({"Re": [1, 2], "j": [1]}, "one length"),
        ({"Re": [1, 2], "j": ["a", "b"]}, "hold numbers"),
        ({"Re": [1, 2], "f": [0.1, 0]}, "positive"),
        ({"Re": [1, 1], "f": [0.1, 0.2]}, "two or more"),
        ({"Re": [], "f": []}, "empty"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(ValueError, match=message):
        CrossFlowPlate(j_f_table=table)
