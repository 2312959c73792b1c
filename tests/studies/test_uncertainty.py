"""Studies under uncertainty, against closed forms. benchmarks/reliability.py has harder ones."""

import json
import sys

import numpy as np
import pandas as pd
import pint
import pytest
from scipy import stats

from hxopt import (
    Command,
    InputError,
    Kriging,
    Polynomial,
    Real,
    Sobol,
    Space,
    Study,
    WireOnTube,
    load,
)

SPACE = Space({"A": Real(1, 12, step=0.25)})
T_IN = stats.norm(30, 2.5)
LEAST_AREA = 100 / (50 - T_IN.ppf(0.99))  # 7.05


def coil(A, T_in, T_wall=50):
    return {"Q": A * (T_wall - T_in)}


def true_reliability(A, T_wall=50):
    return T_IN.cdf(T_wall - 100 / A)


def study(space=SPACE, **changes):
    arguments = {"model": coil, "vectorized": True, "surrogate": None, "minimize": "A"}
    arguments |= {"constraints": "Q >= 100", "uncertain": {"T_in": T_IN}, "reliability": 0.99}
    return Study("coil", space, **arguments | changes)


@pytest.mark.parametrize("vectorized", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_the_design_is_the_least_that_is_reliable(tmp_path, vectorized):
    result = study(vectorized=vectorized).run(tmp_path, progress=False)
    (best,) = result.candidates.to_dict("records")
    assert (best["A"], best["Q"], best["verified"]) == (7.25, 145, True)
    assert best["reliability_low"] <= true_reliability(7.25) <= best["reliability_high"]
    assert best["reliability_high"] - best["reliability_low"] < 0.003
    assert (result.runs["T_in"] == 30).all()
    assert "reliability" not in result.runs
    assert result.space.names == ["A"]
    assert any("7.25, against a predicted 5 at the nominal optimum" in n for n in result.notes)
    stored = load(tmp_path)
    pd.testing.assert_frame_equal(stored.candidates, result.candidates)
    assert json.dumps(stored.description["uncertain"]["T_in"]["args"]) == "[30.0, 2.5]"
    (spread,) = stored.robustness().to_dict("records")
    assert [spread["low"], spread["high"]] == pytest.approx(
        7.25 * (50 - T_IN.ppf([0.975, 0.025])), 0.002
    )
    assert (spread["design"], spread["cause"]) == (best["design"], "T_in")


def test_all_constraints_must_hold_together(tmp_path):
    def model(A, x, y):
        return {"a": A - x, "b": A - y}

    uncertain = dict.fromkeys("xy", stats.uniform(0, 10))
    changes = {"model": model, "constraints": ["a >= 0", "b >= 0"], "reliability": 0.8}
    best = study(uncertain=uncertain, **changes).run(tmp_path, progress=False).candidates.iloc[0]
    assert (best["A"], best["reliability"]) == (9, pytest.approx(0.81, abs=0.003))


def test_a_tolerance_is_short_for_a_normal_deviation(tmp_path):
    def model(A):
        return {"Q": 20 * A}

    forms = [
        {"tolerances": {"A": 1.5}, "uncertain": None},
        {"uncertain": {"A": stats.norm(0, 0.5)}},
    ]
    short, full = (
        study(model=model, **form).run(tmp_path / str(i), progress=False).candidates
        for i, form in enumerate(forms)
    )
    pd.testing.assert_frame_equal(short, full)
    assert full.loc[0, ["A", "reliability"]].tolist() == pytest.approx(
        [6.25, stats.norm.cdf(2.5)], abs=5e-4
    )


def test_statistics_of_a_skewed_input_are_the_closed_forms(tmp_path):
    load_ = stats.lognorm(0.4, scale=3)
    derived = {
        "mean": "expected(Q)",
        "index": "expected(Q) / std(Q)",
        "low": "quantile(Q / A, 0.1)",
    }
    changes = {"model": lambda A, x: {"Q": A * x}, "uncertain": {"x": load_}, "derived": derived}
    changes |= {"reliability": None, "constraints": "std(Q) <= 8", "minimize": ()}
    result = study(maximize="expected(Q)", **changes).run(tmp_path, progress=False)
    best = result.candidates.iloc[0]
    assert best["A"] == 5.75  # 8 / std is 5.91
    assert best[["mean", "index", "low"]].tolist() == pytest.approx(
        [5.75 * load_.mean(), load_.mean() / load_.std(), load_.ppf(0.1)], rel=0.005
    )


def test_the_price_of_reliability_shows_as_a_front(tmp_path):
    result = study(reliability=None, maximize="reliability").run(tmp_path, progress=False)
    front = result.pareto
    assert set(np.arange(5, 8, 0.25)) <= set(front["A"])
    assert front["reliability"].tolist() == pytest.approx(true_reliability(front["A"]), abs=0.003)


def test_the_worst_condition_decides_and_the_baseline_has_its_reliability(tmp_path):
    changes = {"conditions": {"full": {"T_wall": 50}, "part": {"T_wall": 46}}, "baseline": {"A": 8}}
    changes |= {"constraints": ["Q_full >= 100", "Q_part >= 100"]}
    result = study(**changes).run(tmp_path, progress=False)
    assert result.candidates["A"].tolist() == [10]  # 100 / (46 - 35.82) is 9.82
    assert result.baseline["reliability"][0] == pytest.approx(true_reliability(8, 46), abs=0.003)


def test_a_study_resumes_with_another_target_and_after_an_exclusion(tmp_path):
    first = study().run(tmp_path, progress=False)
    looser = study(reliability=0.9)
    result = looser.run(tmp_path, progress=False)
    assert (result.candidates["A"][0], len(result.runs)) == (6, len(first.runs))
    assert looser.exclude(tmp_path, result.candidates["run"][0]).candidates["A"][0] == 6.25


def table(noise=0.0, runs=16):
    rows = Sobol(runs).sample(Space({"A": Real(1, 12), "T_in": Real(22, 38)}))
    return rows.assign(Q=coil(**rows)["Q"] + np.random.default_rng(0).normal(0, noise, runs))


@pytest.mark.parametrize("noise", [0, 12])
def test_the_interval_holds_the_error_of_a_tables_surfaces(tmp_path, noise):
    changes = {
        "model": None,
        "data": table(noise),
        "surrogate": Polynomial(),
        "noise": {"Q": noise},
    }
    result = study(**changes).run(tmp_path)
    best = result.candidates.iloc[0]
    assert not best["verified"]
    low, high = stats.norm.ppf(best[["reliability_low", "reliability_high"]].astype(float))
    slack = (high - low) / 2 if noise else 0  # a 95 % interval misses one table in twenty
    assert low - slack <= stats.norm.ppf(true_reliability(best["A"])) <= high + slack
    assert best["A"] == 7.25 or noise
    assert (best["reliability_high"] - best["reliability_low"] > 0.005) == bool(noise)
    elsewhere = result.predict({"A": 6})["reliability"][0]
    assert elsewhere == pytest.approx(true_reliability(6), abs=0.25 if noise else 0.02)


@pytest.mark.parametrize("surrogate", [Kriging(), Polynomial()])
def test_a_budget_that_cannot_support_the_figure_is_named(tmp_path, surrogate):
    data = pd.concat([table(runs=8), pd.DataFrame({"A": [7.25], "T_in": [30], "Q": [145]})])
    for noise in (0, 20):
        few = study(data=data, surrogate=surrogate, noise={"Q": noise})
        notes = few.tell(tmp_path / str(noise), data.tail(1)).notes
        assert any("cannot support a reliability of 99 %" in each for each in notes) == bool(noise)


@pytest.mark.slow
@pytest.mark.parametrize("by_hand", [False, True])
def test_a_costly_model_is_run_in_the_tail_and_the_design_is_verified(tmp_path, by_hand):
    def model(A, T_in):
        return {"Q": A * (50 - T_in) * (1 + 0.1 * np.sin(A - LEAST_AREA))}

    costly = study(Space({"A": Real(1, 12)}), model=model, surrogate=Kriging(), budget=30)
    if by_hand:
        while not (tmp_path / "study.sqlite").exists() or len(load(tmp_path).runs) < 30:
            asked = costly.ask(tmp_path)
            result = costly.tell(tmp_path, asked.assign(**model(asked["A"], asked["T_in"])))
    else:
        result = costly.run(tmp_path, progress=False)
    best = result.candidates.iloc[0]
    assert len(result.runs) <= 30
    assert (best["verified"], best["T_in"]) == (True, 30)
    assert LEAST_AREA * 0.99 < best["A"] < LEAST_AREA * 1.02
    assert (result.runs.query("stage == 'refine'")["T_in"] > 34).mean() > 0.3
    assert "Under uncertainty" in result.report(tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("is_calibrated", [False, True])
def test_a_thermal_model_brings_its_own_error(tmp_path, is_calibrated):
    model = WireOnTube(rows=2)
    if is_calibrated:
        readings = pd.DataFrame({"V": np.linspace(1, 2.5, 6)})
        rated = WireOnTube(rows=2, h_factor=0.8).evaluate(V=readings["V"].to_numpy()).outputs
        scatter = 1 + 0.02 * np.array([1, -1, 1, -1, 1, -1])
        model = model.calibrate(readings.assign(Q=rated["Q"] * scatter, dP=rated["dP"] / scatter))
    limit = model(V=1.5)["Q"]
    result = Study(
        "coil",
        Space({"V": Real(1, 2.5, step=0.1, unit="m/s")}),
        model=model,
        minimize="V",
        constraints=f"Q >= {limit}",
        reliability=0.9,
        model_error=not is_calibrated,
        surrogate=None,
    ).run(tmp_path, progress=False)
    best, sigma = result.candidates.iloc[0], result.description["uncertain"]["h_factor"]["args"][0]
    factors = (0.8 if is_calibrated else 1) * stats.lognorm(sigma).ppf(np.arange(0.5, 400) / 400)
    parts = model.evaluate(V=best["V"], h_factor=factors).outputs["Q"]
    assert best["V"] > 1.5
    assert best["reliability"] == pytest.approx(np.mean(parts >= limit), abs=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"uncertain": {"T_in": 2.5}}, "scipy's named distributions"),
        ({"uncertain": {"T_in": stats.norm}}, "with its parameters"),
        ({"uncertain": {"T_in": stats.norm(30, 0)}}, "has no spread"),
        ({"uncertain": {"T_inn": T_IN}}, "Did you mean 'T_in'"),
        ({"reliability": 99}, "such as 0.99"),
        ({"constraints": ()}, "chance of meeting the constraints"),
        ({"uncertain": None}, "needs something that is uncertain"),
        ({"derived": {"low": "quantile(Q, 10)"}}, "between 0 and 1"),
        ({"derived": {"a": "std(Q)", "b": "expected(a)"}}, "statistic of a statistic"),
        ({"model_error": True}, "needs a thermal model"),
        ({"conditions": {"hot": {"T_in": 43}}}, "both uncertain and set by a condition"),
        ({"uncertain": {"A": T_IN}, "tolerances": {"A": 1}}, "Give it once"),
        (
            {
                "model": Command(
                    [sys.executable, "-c", "print({{A}}, {{T_in}})"], outputs={"Q": "Q=(.*)"}
                )
            },
            "Remove surrogate=None",
        ),
        ({"data": table().assign(T_in=30), "model": None, "surrogate": Kriging()}, "never varies"),
        ({"data": table().drop(columns="T_in"), "surrogate": Kriging()}, "no such column"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(changes, message):
    with pytest.raises(InputError, match=message):
        study(**changes)


@pytest.mark.parametrize("vectorized", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_limit_on_a_profile_is_sampled_in_the_studys_unit(tmp_path, vectorized):
    kW = pint.Quantity(1.0, "kW")

    def model(A, T_in):
        return {"Q": np.multiply.outer(coil(A, T_in)["Q"], [3e-3, 1e-3, 2e-3]) * kW}

    changes = {"model": model, "constraints": "min(Q) >= 100", "units": {"Q": "W"}}
    space = Space({"A": Real(6.25, 8.25, step=1)})
    if not vectorized:  # quantities are slow one by one
        changes["model"] = lambda A, T_in: {"Q": [k * A * (50 - T_in) for k in (3, 1, 2)]}
    result = study(space, vectorized=vectorized, **changes).run(tmp_path, progress=False)
    (best,) = result.candidates.to_dict("records")
    assert best["A"] == 7.25
    assert best["reliability"] == pytest.approx(true_reliability(7.25), abs=0.002)
