"""What every model promises: keywords, arrays, impossible designs, ranges and smoothness."""

import importlib
import inspect
import json
import pickle
import pkgutil
import subprocess
import sys
import warnings

import numpy as np
import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import thermal.correlations
from thermal import (
    CrossFlowPlate,
    FinnedTube,
    ImpossibleDesignError,
    RangeWarning,
    TwistedTape,
    WireOnTube,
    published_table,
)
from thermal.correlations.citations import CITATIONS

MODELS = [WireOnTube, FinnedTube, TwistedTape, CrossFlowPlate]
ONE_WORD = ("fan", "refrigerant", "radiation", "emissivity", "length")
every_model = pytest.mark.parametrize("kind", MODELS)


def continuous(kind):
    """The non-zero defaults of the inputs that vary continuously."""
    specs = kind.inputs.items()
    return {n: s.default for n, s in specs if not (s.choices or s.whole) and s.default}


def random_designs(kind, size, rng, spread):
    designs = {n: v * spread ** rng.uniform(-1, 1, size) for n, v in continuous(kind).items()}
    designs |= {n: rng.choice(s.choices, size) for n, s in kind.inputs.items() if s.choices}
    if "rows" in kind.inputs:
        designs["rows"] = rng.integers(1, 7, size).astype(float)
    if "radiation" in kind.inputs:
        designs["radiation"] = rng.random(size) < 0.5
    return designs


def test_import_and_use_load_no_heavy_library():
    code = (
        "import sys, thermal as t;"
        "[m()() for m in (t.WireOnTube, t.FinnedTube, t.TwistedTape, t.CrossFlowPlate)];"
        "print(sorted({'CoolProp', 'ht', 'fluids', 'scipy', 'pandas', 'matplotlib', 'plotly'}"
        " & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@every_model
def test_defaults_are_in_range_and_give_the_declared_outputs(kind):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = kind()()
    assert list(found) == list(kind.outputs)
    assert all(type(value) is float and np.isfinite(value) for value in found.values())
    assert {"j", "f", "JF", "Q", "dP", "pumping_power", "mass", "volume"} <= set(found)
    assert found["JF"] == pytest.approx(found["j"] / found["f"] ** (1 / 3))
    assert not set(kind.inputs) & set(kind.outputs)


def test_pint_reads_every_unit():
    registry = pint.UnitRegistry()
    units = {unit for kind in MODELS for unit in kind.outputs.values()}
    units |= {spec.unit for kind in MODELS for spec in kind.inputs.values()}
    in_si = {unit: registry.Quantity(1.0, unit).to_base_units().magnitude for unit in units}
    not_si = {unit: size for unit, size in in_si.items() if size != pytest.approx(1)}
    assert not_si == pytest.approx({"mm": 1e-3, "°C": 274.15})


@every_model
@settings(max_examples=5, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 2**32))
def test_an_array_gives_what_its_designs_give_one_by_one(kind, seed):
    designs = random_designs(kind, 25, np.random.default_rng(seed), spread=1.3)
    batch = kind().evaluate(**designs)
    for index in range(25):
        one = kind().evaluate(**{name: values[index].item() for name, values in designs.items()})
        assert one.errors == [batch.errors[index]]
        assert one.out_of_range == [batch.out_of_range[index]]
        alone, together = (
            [v[i] for v in b.outputs.values()] for b, i in ((one, 0), (batch, index))
        )
        np.testing.assert_allclose(alone, together, rtol=1e-9)


@every_model
@pytest.mark.parametrize("spread", [3, 1e3])
def test_wild_designs_give_numbers_or_a_reason_and_never_warn(kind, spread):
    designs = random_designs(kind, 2000, np.random.default_rng(0), spread)
    # Still air has no f, and the further choices only multiply the groups to evaluate.
    designs = {n: v for n, v in designs.items() if not n.endswith(("correlation", "material"))}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        batch = kind().evaluate(**designs)
    failed = np.array(batch.errors) != ""
    assert spread > 3 or not failed.all()  # of the wildest, hardly one can be built
    for values in batch.outputs.values():
        assert (np.isfinite(values) == ~failed).all()
    for name in ("f", "dP", "mass", "volume"):
        assert (batch.outputs[name][~failed] > 0).all()


@every_model
def test_outputs_have_no_steps(kind):
    for name, value in continuous(kind).items():
        outputs = kind().evaluate(**{name: value * np.linspace(0.9, 1, 201)}).outputs
        for output in ("Q", "dP", "mass"):
            bends = np.abs(np.diff(outputs[output], 2)) / outputs[output].mean()
            assert bends.max() < 2e-5, (name, output)


def test_arrays_broadcast_and_cross_the_chunks():
    S_w, layout = np.linspace(4, 10, 20000), np.array([["inline"], ["staggered"]])
    Q = WireOnTube(rows=3)(S_w=S_w, layout=layout)["Q"]
    assert Q.shape == (2, 20000)
    assert Q[1, -1] == pytest.approx(WireOnTube(rows=3)(S_w=10, layout="staggered")["Q"])
    assert WireOnTube().evaluate(S_w=[]).errors == []


def test_call_replaces_fixed_and_fixed_rebuilds_the_model():
    model = WireOnTube(rows=np.int64(4), V=np.float64(1.5), radiation=True, correlation="published")
    saved = json.dumps(model.fixed)
    assert saved == '{"rows": 4, "V": 1.5, "radiation": true, "correlation": "published"}'
    assert WireOnTube(**json.loads(saved))() == model() == pickle.loads(pickle.dumps(model))()
    assert model(V=2)["Q"] > model()["Q"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"s_w": 5}, "Did you mean 'S_w'"),
        ({"layout": "stagered"}, "Did you mean 'staggered'"),
        ({"V": "fast"}, "V must be a plain number in m/s"),
        ({"V": 0}, "V .* must be a positive number"),
        ({"V": None}, "V .* must be a positive number"),
        ({"V": np.inf}, "V .* must be a positive number"),
        ({"rows": 2.5}, "rows .* whole number"),
        ({"T_t": 5000}, "T_t .* from -100 to 800 °C"),
        ({"radiation": 3}, "True or False"),
    ],
)
def test_bad_keywords_are_refused_at_construction_and_at_the_call(keywords, message):
    for use in (WireOnTube, WireOnTube(), WireOnTube().dimensions):
        with pytest.raises(ValueError, match=message):
            use(**keywords)


def test_a_quantity_with_a_unit_is_not_misread():
    with pytest.raises(ValueError, match="plain number in mm"):
        WireOnTube(S_w=pint.Quantity(0.3, "inch"))


def test_mismatched_arrays_are_named():
    with pytest.raises(ValueError, match=r"S_w \(2,\), S_t \(3,\)"):
        WireOnTube()(S_w=[5, 6], S_t=[20, 25, 30])
    with pytest.raises(ValueError, match="one design"):
        WireOnTube().dimensions(S_w=[5, 6])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (WireOnTube(S_w=1.4), "wires overlap"),
        (WireOnTube(S_t=4), "tubes overlap"),
        (WireOnTube(rows=2, S_L=7), "rows overlap"),
        (WireOnTube(t_wall=3), "no bore"),
        (WireOnTube(width=0.305), "width must be at least S_w"),
        (WireOnTube(correlation="still-air", T_t=20), "T_t must exceed T_in"),
        (FinnedTube(fin_height=16), "fins touch: S_T"),
        (FinnedTube(S_L=30), "fins touch: the diagonal"),
        (FinnedTube(S_T=120, S_L=20), "fins touch: 2 S_L"),
        (FinnedTube(layout="inline", S_L=45), "fins touch: S_L"),
        (FinnedTube(fin="plate", S_T=25), "tubes touch"),
        (FinnedTube(layout="inline", correlation="briggs-young"), "Choose from: schmidt"),
        (FinnedTube(passes=41), "more passes than tubes"),
        (FinnedTube(T_in=-30, T_water=10, m_water=0.05), "freezes"),
        (TwistedTape(c_over_D=0.5), "no width"),
        (TwistedTape(c_over_D=0.001, t_tape=5), "corners touch"),
        (CrossFlowPlate(height=2), "two layers"),
        (CrossFlowPlate(m_cold=30), "all of P_cold"),
    ],
)
def test_impossible_designs_raise_in_a_call_and_fail_in_a_batch(model, message):
    with pytest.raises(ImpossibleDesignError, match=message):
        model()
    batch = model.evaluate()
    assert message in batch.errors[0]
    assert np.isnan(batch.outputs["Q"]).all()


def test_one_bad_design_spoils_no_other():
    designs = {"S_w": [5, 1, np.nan, 20, 5], "layout": ["inline"] * 4 + ["diagonal"]}
    batch = WireOnTube().evaluate(**designs, V=[2, 2, 2, 9, 2])
    assert [bool(error) for error in batch.errors] == [False, True, True, False, True]
    assert batch.out_of_range == ["", "", "", "Re_eq, S_w/D_w", ""]
    assert batch.outputs["Q"][0] == WireOnTube()(S_w=5)["Q"]
    with pytest.raises(ImpossibleDesignError, match="3 of 5 designs, the first at index 1"):
        WireOnTube()(**designs)


def test_a_model_warns_once_for_each_quantity():
    model = WireOnTube()
    with pytest.warns(RangeWarning) as caught:
        model(V=[8, 9])
        model(V=10)
        model(V=10, S_s=0.4)
    first, second = (str(warning.message) for warning in caught)
    assert "Re_eq is outside 55 to 690" in first
    assert "S_s" in second
    assert "Re_eq" not in second
    assert caught[0].filename == __file__


@every_model
def test_dimensions_hold_every_input_as_plain_values(kind):
    found = json.loads(json.dumps(kind().dimensions()))
    assert None not in found.values()
    assert kind(**{name: found[name] for name in kind.inputs})() == kind()()
    assert found["mass_as_drawn"] == pytest.approx(kind()()["mass"], rel=0.01)


@every_model
def test_signature_docstring_and_labels_list_what_is_declared(kind):
    parameters = inspect.signature(kind).parameters
    assert {name: each.default for name, each in parameters.items()} == {
        name: spec.default for name, spec in kind.inputs.items()
    }
    model = kind(fan=1.0) if "fan" in kind.inputs else kind()
    for name in (*kind.inputs, *model.outputs):
        assert f"\n{name} : " in kind.__doc__
        assert model.labels[name] != name or name in ("mass", "volume", "effectiveness", *ONE_WORD)
    assert kind.__doc__.index("Parameters\n") < kind.__doc__.index("Examples\n")


def test_a_subclass_keeps_the_inputs_and_may_have_its_own_constructor():
    class Painted(WireOnTube):
        def __init__(self, paint, **fixed):
            super().__init__(D_w=1.2 + 2 * paint, **fixed)

    assert list(inspect.signature(Painted).parameters) == ["paint", "fixed"]
    assert Painted(0.1, rows=2)() == pytest.approx(WireOnTube(rows=2)())


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (FinnedTube(), "12 % in heat transfer ('schmidt') and 7 % in friction ('esdu')"),
        (FinnedTube(friction_correlation="dagsoz"), "211 % in friction"),
        (FinnedTube(fin="plate"), "29 % in friction ('wang')"),
        (FinnedTube(fin="louvred"), "not checked"),
        (FinnedTube(layout="inline"), "not checked"),
        (WireOnTube(correlation="still-air"), "not checked"),
        (TwistedTape(), "no independent check"),
        (CrossFlowPlate(), "13 % in heat transfer and 11 % in friction"),
    ],
)
def test_the_accuracy_follows_the_chosen_correlations(model, words):
    assert words in model.accuracy


def test_every_correlation_has_a_citation():
    sources = set()
    for found in pkgutil.iter_modules(thermal.correlations.__path__, "thermal.correlations."):
        members = vars(importlib.import_module(found.name)).values()
        sources |= {each.source for each in members if hasattr(each, "ranges") and callable(each)}
    assert sources == set(CITATIONS)


def test_published_tables_have_units_and_a_helpful_error():
    table = published_table("wot_tunnel_multi")
    assert len(table) == 72
    assert [table.attrs["units"][n] for n in ("S_L", "N_L", "T_1", "Q_2")] == ["mm", "", "°C", "W"]
    with pytest.raises(ValueError, match="Did you mean 'tape_fits'"):
        published_table("tape_fit")
