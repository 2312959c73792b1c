"""The surfaces as a study fits them."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.neighbors import KNeighborsRegressor

from hxopt import InputError, Kriging, Polynomial, Real, Space, Study, cross_validate
from studies.analysis.quality import assess
from studies.modelling.surfaces import Surfaces
from studies.problem.runs import SUSPECT, Run, runs_table
from studies.specification import specify
from surrogates.multi_fidelity import MultiFidelity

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
