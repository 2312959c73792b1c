"""Fixed exponents, intervals, and exponents that the runs leave open."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hxopt import PowerLaw
from hxopt.errors import InputError
from surrogates.hints import with_run_noise
from surrogates.state import dump, restore


def runs(Pr=(0.70, 0.71), seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"Pr": rng.uniform(*Pr, 20), "Re": rng.uniform(1e4, 1e5, 20)})
    return X, 0.023 * X["Re"] ** 0.8 * X["Pr"] ** 0.4 * rng.lognormal(0, 0.03, 20)


def test_with_a_fixed_exponent_the_intervals_are_those_of_a_straight_line():
    X, Nu = runs()
    with warnings.catch_warnings(action="error"):
        fitted = PowerLaw(fixed={"Pr": 0.4}).fit(X, Nu)
    line, t = stats.linregress(np.log(X["Re"]), np.log(Nu / X["Pr"] ** 0.4)), stats.t.ppf(0.975, 18)
    ends, sides = fitted.table_[["low", "high"]], np.array([-t, t])
    assert ends.loc["Re"].tolist() == pytest.approx(line.slope + sides * line.stderr)
    assert ends.loc["ln C"].tolist() == pytest.approx(
        line.intercept + sides * line.intercept_stderr
    )
    assert ends.loc["Pr"].tolist() == [0.4, 0.4] and "Pr^0.4 * Re^0." in fitted.equation()
    water, restored = X.assign(Pr=7.0), restore(json.loads(json.dumps(dump(fitted))), X, Nu)
    wanted = np.exp(line.intercept) * X["Re"] ** line.slope * 7**0.4
    assert restored.predict(water) == pytest.approx(wanted)


@pytest.mark.parametrize("Pr", [(0.70, 0.71), (0.7, 0.7), "tied"])
def test_an_exponent_that_the_runs_leave_open_is_named(Pr):
    X, Nu = runs() if Pr == "tied" else runs(Pr)
    X = X[["Re"]].assign(Pr=X["Re"] ** 0.1 if Pr == "tied" else X["Pr"])
    with pytest.warns(UserWarning, match="exponent of Pr") as caught:
        fitted = PowerLaw().fit(X, Nu)
    assert len(caught) == 1 and "exponent of Pr" in fitted.describe()
    assert fitted.table_["high"]["Pr"] - fitted.table_["low"]["Pr"] > 1


def test_intervals_hold_the_true_exponent_19_times_in_20():
    with warnings.catch_warnings(action="error"):
        rows = [PowerLaw().fit(*runs((0.7, 7), seed)).table_.loc["Pr"] for seed in range(100)]
    assert 88 <= sum(row["low"] < 0.4 < row["high"] for row in rows) < 100


def test_a_run_with_a_large_error_counts_for_little():
    X, Nu = runs((0.7, 7))
    stds, wrong = 0.03 * Nu * np.r_[1000, np.ones(19)], Nu * np.r_[3, np.ones(19)]
    fitted = with_run_noise(PowerLaw(), stds).fit(X, wrong)
    assert fitted.exponents_ == pytest.approx(PowerLaw().fit(X[1:], Nu[1:]).exponents_, abs=1e-3)


@pytest.mark.parametrize(
    ("fixed", "message"),
    [({"pr": 0.4}, "Did you mean 'Pr'"), ({"Pr": "x"}, "takes exponents"), ({"a": 1}, "above 0")],
)
def test_a_wrong_fixed_exponent_is_refused(fixed, message):
    X, Nu = runs()
    with pytest.raises(InputError, match=message):
        PowerLaw(fixed=fixed).fit(X.assign(a=np.arange(20)), Nu)
