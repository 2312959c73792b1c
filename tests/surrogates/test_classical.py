import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from surrogates import Polynomial, PowerLaw
from surrogates.state import dump, restore
from thermal import published_table

INPUTS = ["S_s", "D_t", "D_w", "S_t", "S_w", "V"]
# Minitab's S, PRESS, R², predicted R² and adjusted R², from Gönül's thesis.
SUMMARIES = {
    "Nu_eq": [0.294573, 11.787, 0.9948, 0.9728, 0.9894],
    "Nu_w": [0.171618, 4.00076, 0.9956, 0.9771, 0.9911],
    "Nu_t": [0.349887, 16.6292, 0.9957, 0.9775, 0.9912],
    "f": [0.0141584, 0.02723, 0.9776, 0.8831, 0.9544],
}


def by_factors(table):
    return table.rename(index=lambda term: "*".join(sorted(term.split("*")))).sort_index()


@pytest.mark.parametrize("output", SUMMARIES)
def test_the_quadratic_reproduces_minitab(output):
    runs = published_table("wot_cfd_single_bbd54")
    fitted = Polynomial().fit(runs[INPUTS], runs[output])
    published = published_table("wot_quadratic_published").query("response == @output")
    ours, theirs = by_factors(fitted.table_), by_factors(published.set_index("term"))
    assert ours.index.tolist() == theirs.index.tolist()
    rounding = 0.0005 if output == "f" else 0.005  # of the printed runs
    assert ours["coef"].to_numpy() == pytest.approx(theirs["coef"].to_numpy(), abs=rounding)
    assert ours["se"].to_numpy() == pytest.approx(theirs["se"].to_numpy(), rel=0.01)
    assert ours["t"].to_numpy() == pytest.approx(theirs["t"].to_numpy(), rel=0.01, abs=0.05)
    assert ours["p"].to_numpy() == pytest.approx(theirs["p"].to_numpy(), abs=0.04)
    found = [fitted.summary_[k] for k in ("S", "PRESS", "r2", "r2_predicted", "r2_adjusted")]
    assert found == pytest.approx(SUMMARIES[output], rel=0.015)


def test_stepwise_keeps_the_true_terms_and_the_equation_predicts():
    rng = np.random.default_rng(1)
    X = pd.DataFrame(rng.uniform(2, 5, (60, 3)), columns=["a", "b", "c"])
    y = (3 + X["a"] * X["b"] - X["a"] ** 2 + rng.normal(0, 0.01, 60)).rename("Nu")
    fitted = Polynomial(stepwise=True, alpha=0.001).fit(X, y)
    assert set(fitted.table_.index) == {"1", "a", "b", "a*a", "a*b"}
    name, formula = fitted.equation().split(" = ")
    assert name == "Nu"
    assert X.eval(formula).to_numpy() == pytest.approx(fitted.predict(X), abs=1e-5)


def test_too_few_runs_for_a_quadratic_says_how_many_are_needed():
    X = np.random.default_rng(0).random((9, 3))
    with pytest.raises(ValueError, match="at least 10 runs; the table has 9"):
        Polynomial().fit(X, X.sum(axis=1))


def test_a_power_law_finds_dittus_and_boelter_and_their_scatter():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"Re": rng.uniform(1e4, 1e5, 400), "Pr": rng.uniform(0.7, 7, 400)})
    Nu = (0.023 * X["Re"] ** 0.8 * X["Pr"] ** 0.4 * rng.lognormal(0, 0.02, 400)).rename("Nu")
    fitted = PowerLaw().fit(X, Nu)
    assert fitted.coefficient_ == pytest.approx(0.023, rel=0.1)
    error = 0.02 / (np.log(X).std().min() * np.sqrt(400))  # of an exponent
    assert fitted.exponents_ == pytest.approx({"Re": 0.8, "Pr": 0.4}, abs=4 * error)
    assert fitted.band_ == pytest.approx(0.02 * stats.norm.ppf(0.975), rel=0.15)
    assert fitted.equation().startswith("Nu = 0.02")
    assert "95 % of runs within ±" in fitted.equation()
    with pytest.raises(ValueError, match="needs a positive output"):
        PowerLaw().fit(X, Nu - 100)


@pytest.mark.parametrize("days", [["Mon", "Tue", "Wed"], [1, 2, 3]], ids=["text", "numbers"])
def test_a_block_shifts_the_output_and_is_crossed_with_nothing(days):
    X = pd.DataFrame(np.random.default_rng(0).uniform(1, 3, (9, 2)), columns=["a", "b"])
    X["day"] = days * 3
    plain = 5 + X["a"] * X["b"] - X["a"] ** 2
    y = plain + np.tile([-1.0, 3.0, -2.0], 3)
    fitted = Polynomial(blocks=["day"]).fit(X, y)  # crossed, the terms would outnumber the runs
    shifts = fitted.table_["coef"].filter(like="day").to_dict()
    assert shifts == pytest.approx({f"day[{days[0]}]": -1, f"day[{days[1]}]": 3})
    restored = restore(json.loads(json.dumps(dump(fitted))), X, y)
    assert restored.predict(X.to_numpy()) == pytest.approx(y)
    assert fitted.predict(X.assign(day=9)) == pytest.approx(plain)
    assert Polynomial(blocks=[2]).fit(X, y).predict(X) == pytest.approx(y)
    with pytest.raises(ValueError, match="Did you mean 'day'"):
        Polynomial(blocks=["days"]).fit(X, y)
