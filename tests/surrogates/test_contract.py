import json
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.utils.estimator_checks import check_estimator

from surrogates import GeneticAggregation, Kriging, Polynomial, PowerLaw, SMTModel, cross_validate
from surrogates.foreign import prepare
from surrogates.state import dump, restore, settings

OURS = [Polynomial(), Kriging(), GeneticAggregation(), PowerLaw(), SMTModel("KRG")]


def runs(n=16, seed=0):
    X = pd.DataFrame(np.random.default_rng(seed).uniform(1, 3, (n, 2)), columns=["a", "b"])
    return X, X["a"] ** 2 / X["b"] + 0.2 * np.sin(3 * X["b"])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "surface",
    [
        *(OURS[0], Kriging(), PowerLaw(), Polynomial(1), Polynomial(stepwise=True)),
        pytest.param(GeneticAggregation(), marks=pytest.mark.slow),
        pytest.param(SMTModel("LS"), marks=pytest.mark.slow),
    ],
    ids=repr,
)
def test_scikit_learns_checks_pass(surface, monkeypatch):
    # These check the interface with dozens of fits, which need not be good ones.
    monkeypatch.setattr("surrogates.aggregation._GENERATIONS", 1)
    monkeypatch.setattr("surrogates.likelihood.MOST_STEPS", 5)
    monkeypatch.setattr("surrogates.oblique.MOST_STEPS", 5)
    results = check_estimator(surface, on_fail=None)
    assert len(results) > 40
    errors = [str(each["exception"]) for each in results if each["status"] == "failed"]
    if surface is OURS[0]:  # four checks give a full quadratic fewer runs than it has terms
        errors = [text for text in errors if "so it needs at least" not in text]
    assert errors == []


@pytest.mark.parametrize("surface", OURS, ids=repr)
def test_a_constant_input_or_output_gives_finite_predictions(surface):
    X, y = runs()
    X["fixed"] = 2.0
    assert prepare(surface).fit(X, y).score(X, y) > 0.8
    assert (prepare(surface).fit(X, y).predict(X.assign(fixed=3.0), True)[1] >= np.std(y)).all()
    flat = np.full(len(X), 7.0)
    mean, std = prepare(surface).fit(X, flat).predict(X + 0.1, return_std=True)
    assert mean == pytest.approx(7)
    assert np.isfinite(std).all()
    assert np.isnan(cross_validate(surface, X, flat).r2)


@pytest.mark.parametrize(
    "surface",
    [*OURS, RandomForestRegressor(5), make_pipeline(StandardScaler(), SVR(C=3))],
    ids=lambda surface: type(surface).__name__,
)
def test_a_surface_saved_as_json_predicts_the_same(surface):
    (X, y), (new, _) = runs(), runs(seed=1)
    fitted = prepare(surface).fit(X, y)
    restored = restore(json.loads(json.dumps(dump(fitted), allow_nan=False)), X, y)
    assert restored.predict(new) == pytest.approx(fitted.predict(new), rel=1e-9)


def test_a_saved_surface_cannot_name_code_to_run():
    X, y = runs()
    text = json.dumps(dump(LinearRegression().fit(X, y)))
    altered = text.replace("sklearn.linear_model._base", "subprocess")
    altered = altered.replace("sklearn.linear_model", "subprocess")
    with pytest.raises(ValueError, match="subprocess"):
        restore(json.loads(altered.replace("LinearRegression", "Popen")), X, y)


def test_cross_validation_agrees_with_scikit_learn():
    X, y = runs()
    expected = cross_val_predict(LinearRegression(), X, y, cv=LeaveOneOut())
    found = cross_validate(Polynomial(1), X, y, folds=len(X))
    assert found.predicted == pytest.approx(expected)
    assert found.max_error == pytest.approx(np.abs(expected - y).max())
    assert found.r2 == pytest.approx(1 - np.mean((expected - y) ** 2) / np.var(y))


def test_repeated_runs_stay_together_in_one_fold():
    class Spy(DummyRegressor):
        centres: ClassVar = []

        def fit(self, X, y):
            self.centres.append(int((np.abs(X - 0.5) < 1e-6).sum()))
            return super().fit(X, y)

    x = np.r_[np.linspace(0, 1, 10), 0.5, 0.5, 0.5 + 1e-7][:, None]
    cross_validate(Spy(), x, x[:, 0])
    assert sorted(Spy.centres) == [0, 3, 3, 3, 3]


@pytest.mark.parametrize("seed", range(10))
def test_no_fold_holds_all_the_runs_of_a_region(seed):
    x = (np.arange(10)[:, None] + [0, 0.1]).reshape(-1, 1)  # ten pairs
    found = cross_validate(KNeighborsRegressor(1), x, np.floor(x[:, 0]), seed=seed)
    assert np.mean(found.predicted == np.floor(x[:, 0])) >= 0.9  # the last pair may find no room


def test_noise_alone_gets_no_credit():
    rng = np.random.default_rng(0)
    assert cross_validate(GeneticAggregation(), rng.random((25, 4)), rng.normal(size=25)).r2 < 0.2


@pytest.mark.parametrize("name", ["KPLS", "RBF"])
def test_smt_models_fit_through_the_wrapper(name, capsys):
    assert SMTModel(name).fit(*runs(30)).score(*runs(50, seed=1)) > 0.95
    assert capsys.readouterr().out == ""


def test_a_misspelt_smt_model_is_refused_with_the_nearest_name():
    with pytest.raises(ValueError, match="Did you mean 'KRG'"):
        SMTModel("KRGG").fit(*runs())


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_surfaces_saved_by_an_earlier_release_predict_as_they_did(release):
    data = json.loads((Path(__file__).parents[1] / "data" / f"surfaces-{release}.json").read_text())
    for each in data["surfaces"]:
        restored = restore(each["saved"], data["x"], data["y"])
        found = restored.predict(data["new"], return_std=True)
        assert np.array(found) == pytest.approx(np.array(each["predicted"]), rel=1e-6)
        if "hints" not in json.dumps(each["saved"]):  # a study's own surrogate has none
            assert settings(restored) == each["saved"]["estimator"]
