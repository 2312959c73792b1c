"""The surfaces as a study fits them."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.neighbors import KNeighborsRegressor

from hxopt import (
    GeneticAggregation,
    InputError,
    Kriging,
    Polynomial,
    Real,
    Space,
    Study,
    cross_validate,
)
from studies.analysis.levels import describe_surface
from studies.analysis.quality import assess
from studies.modelling.base_model import BaseModel, copy_of
from studies.modelling.surfaces import Surfaces
from studies.problem.runs import SUSPECT, Run, runs_table
from studies.specification import specify
from surrogates.hints import with_run_noise
from surrogates.multi_fidelity import MultiFidelity
from surrogates.state import dump, restore

SPACE = Space({"a": Real(1, 3), "b": Real(1, 3)})


def table(n, seed=0):
    X = pd.DataFrame(np.random.default_rng(seed).uniform(1, 3, (n, 2)), columns=["a", "b"])
    return X.assign(Q=5 + X["a"] ** 2 - X["b"])


class Faulty(LinearRegression):
    def fit(self, X, y):
        return np.ones(2) + np.ones(3)


class FaultyKriging(Kriging):
    def _search(self, x, y):
        return np.ones(2) + np.ones(3) if len(y) < 10 else super()._search(x, y)


@pytest.mark.parametrize("surrogate", [Faulty(), FaultyKriging()], ids=["foreign", "ours"])
def test_a_fault_in_a_regressor_is_never_taken_for_too_few_runs(surrogate, tmp_path):
    study = Study("s", SPACE, data=table(8), maximize=["Q"], surrogate=surrogate)
    runs, cheap = table(10), table(20, 1)
    X, y = runs[SPACE.names], runs["Q"]
    for action in (
        lambda: study.run(tmp_path, progress=False).notes,
        lambda: cross_validate(surrogate, X, y),
        lambda: MultiFidelity(surrogate, [(cheap[SPACE.names], cheap["Q"])]).fit(X[:5], y[:5]),
    ):
        with pytest.raises(ValueError, match="broadcast") as caught:
            action()
        assert not isinstance(caught.value, InputError)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "surrogate", [KNeighborsRegressor(7), RidgeCV(cv=6), Polynomial(3)], ids=repr
)
def test_a_regressor_with_too_few_runs_so_far_does_not_stop_a_study(surrogate, tmp_path):
    study = Study("s", SPACE, data=table(5), maximize=["Q"], surrogate=surrogate)
    result = study.run(tmp_path, progress=False)
    assert "no surface yet" in result.notes[0]
    assert result.candidates["Q"].iloc[0] == pytest.approx(table(5)["Q"].max())


def fitted_with_suspects(data, suspects):
    problem = specify(Study("s", SPACE, data=data, maximize=["Q"]), True)[0]
    runs = runs_table(
        [
            Run(i, inputs={"a": a, "b": b}, status="ok", outputs={"Q": Q})
            for i, (a, b, Q) in enumerate(data.to_numpy())
        ],
        problem,
    )
    runs[SUSPECT] = runs.index.isin(suspects)
    return problem, runs, Surfaces.fit(problem, None, runs, {"": Kriging()}, ["Q"])


def test_a_suspect_bends_no_surface_and_stands_beside_its_prediction():
    data, new = table(15), table(50, 1)
    true = data.loc[4, "Q"]
    data.loc[4, "Q"] *= 10
    problem, runs, surfaces = fitted_with_suspects(data, [4])
    assert surfaces.expect(new).mean["Q"].to_numpy() == pytest.approx(new["Q"], rel=0.02)
    quality, validation = assess(problem, runs, surfaces)
    assert quality["r2"].item() > 0.99
    row = validation.set_index("run").loc["R0004"]
    assert [row["observed"], row["predicted"]] == pytest.approx([10 * true, true], rel=0.02)


def test_suspects_are_fitted_where_too_few_runs_would_remain():
    assert len(fitted_with_suspects(table(4), [0, 1])[2].training) == 4


def rig(n=30, seed=0):
    """Return runs of which every fifth is a short one, with its standard error."""
    runs = table(n, seed).assign(Q_sem=np.where(np.arange(n) % 5 == 0, 4, 0.05))
    return runs.assign(Q=runs["Q"] + runs["Q_sem"] * np.random.default_rng(seed).normal(size=n))


@pytest.mark.parametrize(
    ("surface", "n"),
    [
        (Kriging(), 30),
        (GeneticAggregation(), 30),
        (Polynomial(), 30),
        (MultiFidelity(Kriging(), [(table(40, 5)[SPACE.names], 0.9 * table(40, 5)["Q"])]), 15),
        pytest.param(Kriging(), 1600, marks=pytest.mark.slow),
    ],
    ids=["Kriging", "aggregation", "polynomial", "co-Kriging", "sparse"],
)
def test_each_run_counts_by_its_own_error(surface, n):
    runs, new = rig(n), table(200, 1)
    X, y, surface = runs[SPACE.names], runs["Q"], with_run_noise(surface, runs["Q_sem"])
    fitted = restore(json.loads(json.dumps(dump(surface.fit(X, y)))), X, y)
    assert np.std(fitted.predict(new[SPACE.names]) - new["Q"]) < 0.25  # the short runs err by 4
    if n < 100:
        errors = cross_validate(surface, X, y, folds=3).predicted - table(n)["Q"]
        assert np.median(np.abs(errors)) < 0.25


def test_a_lucky_short_run_is_not_the_best(tmp_path):
    runs = rig()
    runs.loc[0, "Q"], runs.loc[5, "Q_sem"] = 19, np.nan  # truly 8.6; the best design has 13
    study = Study("s", SPACE, data=runs, maximize=["Q"], noise={"Q": "Q_sem"}, surrogate=Kriging())
    result = study.run(tmp_path, progress=False)
    found = result.candidates
    assert found["Q"].to_numpy() == pytest.approx(5 + found["a"] ** 2 - found["b"], abs=0.5)
    assert (found["Q"] > 11).all()
    assert (found["Q_std"] > 0).all()


@pytest.mark.slow
def test_a_regressor_that_cannot_weigh_the_runs_says_so(tmp_path):
    study = Study(
        "s", SPACE, data=rig(), maximize="Q", noise={"Q": "Q_sem"}, surrogate=LinearRegression()
    )
    assert "weighs all runs alike" in study.run(tmp_path, progress=False).quality["model"]["Q"]


@pytest.mark.parametrize(("levels", "is_bound"), [(3, True), (4, False)])
def test_errors_from_two_levels_are_called_upper_bounds(levels, is_bound):
    grid = pd.DataFrame(
        product(np.linspace(1, 3, 5), np.linspace(1, 3, levels)), columns=["a", "b"]
    )
    model = assess(*fitted_with_suspects(grid.assign(Q=grid["a"] / grid["b"]), []))[0]["model"][0]
    assert model.endswith("upper bounds, as the test fits only two levels of b") == is_bound


@pytest.mark.parametrize(
    "base",
    [
        lambda a, b: {"Q": np.where(a > 2, a, b.clip(2))},
        lambda a, b: {"Q": float(a) if a > 2 else max(float(b), 2)},
    ],
    ids=["arrays", "numbers"],
)
def test_the_base_of_a_vectorized_study_may_take_arrays_or_numbers(base):
    problem = fitted_with_suspects(table(4), [])[0]
    X, y = BaseModel(copy_of(base, problem, vectorized=True)).sample("Q")
    assert y.tolist() == np.where(X["a"] > 2, X["a"], X["b"].clip(2)).tolist()


@pytest.mark.parametrize("helps", [True, False])
def test_a_base_is_used_only_where_it_helps(helps):
    def wavy(a, b):
        return {"Q": 2 + np.sin(2 * a * b)}

    data, new = table(12), table(100, 1)
    if helps:
        data, new = (t.assign(Q=wavy(t.a, t.b)["Q"] * (1 + 0.1 * t.a)) for t in (data, new))
    problem, runs, _ = fitted_with_suspects(data, [])
    base = BaseModel(copy_of(wavy, problem))
    surfaces = Surfaces.fit(problem, base, runs, {"": Kriging()}, ["Q"])
    assert describe_surface(surfaces, "Q").startswith("base model used") == helps
    restored = Surfaces.from_json(problem, json.loads(json.dumps(surfaces.to_json())))
    assert np.std(restored.expect(new).mean["Q"] - new["Q"]) < 0.1


def test_a_corrected_base_that_release_two_saved_predicts_as_it_did():
    saved = json.loads((Path(__file__).parents[1] / "data" / "base-0.2.0.json").read_text())
    surfaces = Surfaces.from_json(fitted_with_suspects(table(4), [])[0], saved["surfaces"])
    found = surfaces.forecast(pd.DataFrame(saved["new"]))
    for name, (mean, std) in saved["predicted"].items():
        assert found.mean[name].tolist() == pytest.approx(mean, rel=1e-5)
        assert found.std[name] == pytest.approx(std, rel=1e-3)
