"""Studies on the thermal models: their optima, their ranges, and what a correction does to them."""

import importlib
from functools import cache

import numpy as np
import pandas as pd
import pytest

from doe import Choice, Integer, Real, Space
from studies import Study, load
from studies.problem.builtin import BuiltIn
from thermal import FinnedTube, WireOnTube
from thermal.correlations.plate import balanced_N_s, optimal_G_star, optimal_length

EXAMPLES = ["condenser", "condenser_duty", "fridge_condenser", "chilled_water"]
EXAMPLES += ["finned_tube", "recuperator", "twisted_tape", "plate_fin"]
GIVEN = {"dT_star": 0.08, "St": 0.008, "f": 0.03, "R_cp": 0.285}


def example(name):
    return importlib.import_module(f"studies.examples.{name}").study


def test_the_tape_study_finds_the_published_best_tape(tmp_path):
    front = example("twisted_tape").run(tmp_path, progress=False).pareto
    best = front.loc[front["gain"].idxmax()]
    assert (best["y_over_D"], best["c_over_D"], best["Re"]) == (2, 0.0178, 5200)
    assert best["gain"] == pytest.approx(1.756, rel=0.06)


@cache
def feasible_designs(name):
    """Rate the baseline and a sample, half of it moved to the bounds, where optima lie."""
    study, rng = example(name), np.random.default_rng(0)
    size = 300 if "refrigerant" in study.model.fixed else 8000
    sample = study.space.random(size, rng)
    for column in sample:
        moved = (rng.random(size) < 0.7) & (sample.index >= size / 2)
        sample.loc[moved, column] = rng.choice(sample[column].agg(["min", "max"]), moved.sum())
    designs = pd.concat([pd.DataFrame([study.baseline]), sample], ignore_index=True)
    designs = designs[study.space.contains(designs)]
    batch = BuiltIn(study.model, study.space, study.conditions).evaluate(designs)
    rated = pd.DataFrame(batch.outputs | {"out_of_range": batch.out_of_range}, designs.index)
    for derived, formula in (study.derived or {}).items():
        rated[derived] = rated.eval(formula)
    return rated.query(" and ".join(study.constraints))


@pytest.mark.parametrize("name", EXAMPLES)
def test_any_design_that_an_example_could_recommend_is_within_its_correlations(name):
    feasible = feasible_designs(name)
    assert len(feasible) > 30
    assert set(feasible["out_of_range"]) == {""}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_has_a_feasible_baseline_and_a_better_design(name):
    study, feasible = example(name), feasible_designs(name)
    costs = feasible[list(study.minimize)].join(-feasible[list(study.maximize)])
    assert (costs < costs.loc[0]).all(axis=1).any()
    assert costs.idxmin().nunique() > 1 or costs.shape[1] == 1  # the objectives conflict


def small_study(model, variables, objective):
    return Study("small", Space(variables), model=model, minimize=[objective], surrogate=None)


def test_the_report_quotes_the_error_of_the_recommended_designs_own_correlation(tmp_path):
    choices = {"friction_correlation": Choice(["dagsoz", "zukauskas"])}
    result = small_study(FinnedTube(), choices, "dP").run(tmp_path, progress=False)
    page = result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "and 12 % in friction" in page


@pytest.mark.parametrize("objective", ["dP", "volume"])
def test_a_study_outlives_a_correction_only_of_outputs_that_it_does_not_use(
    objective, tmp_path, monkeypatch
):
    def study():
        return small_study(WireOnTube(), {"rows": Integer(1, 3)}, objective)

    compute = WireOnTube._compute
    with monkeypatch.context() as earlier:
        earlier.setattr(WireOnTube, "revision", 1)
        earlier.setattr(WireOnTube, "_compute", lambda *given: compute(*given) | {"volume": 9.0})
        study().run(tmp_path, progress=False)
    if objective == "volume":
        assert "These runs are older" in load(tmp_path).notes[-1]
        with pytest.raises(ValueError, match="WireOnTube model was corrected"):
            study().run(tmp_path, progress=False)
        assert set(load(tmp_path).runs["volume"]) == {9}
    else:
        assert load(tmp_path).notes == []
        result = study().run(tmp_path, progress=False)
        assert result.notes == ["WireOnTube was corrected, so the stored runs have a new volume."]
        assert list(result.runs["volume"]) == list(WireOnTube()(rows=result.runs["rows"])["volume"])


def at_fixed_mass_flux(length):
    return {"N_s": balanced_N_s(length, 0.02, **GIVEN)}


def at_fixed_area(G_star):
    return {"N_s": balanced_N_s(3e4 * G_star, G_star, **GIVEN)}


@pytest.mark.parametrize(
    ("model", "name", "bounds", "closed_form"),
    [
        (at_fixed_mass_flux, "length", (10, 1e4), optimal_length(0.02, **GIVEN)),
        (at_fixed_area, "G_star", (1e-3, 0.2), optimal_G_star(3e4, **GIVEN)),
    ],
)
def test_the_optimiser_finds_the_least_entropy(model, name, bounds, closed_form, tmp_path):
    study = Study(
        "entropy",
        Space({name: Real(*bounds, log=True)}),
        model=model,
        vectorized=True,
        minimize=["N_s"],
        surrogate=None,
        budget=300,
    )
    best = study.run(tmp_path, progress=False).pareto.iloc[0]
    assert best[name] == pytest.approx(closed_form, rel=0.01)
