"""Outputs that are curves."""

import sys

import numpy as np
import pandas as pd
import pytest

from hxopt import Command, Polynomial, Real, Space, Study, load
from hxopt.errors import InputError

SPACE = Space({"L": Real(2, 4), "k": Real(0.3, 1)})


def exact(x, k, T_in=80):
    return 20 + (T_in - 20) * np.exp(-k * np.asarray(x))


def tube(L, k, T_in=80):
    """The length, and so the abscissa, is a variable, and the mesh follows it."""
    x = L * np.linspace(0, 1, 30 + int(10 * L)) ** 1.5
    return {"Q": T_in - exact(L, k, T_in), "T": pd.Series(exact(x, k, T_in), x)}


def study(model=tube, **changes):
    arguments = {"maximize": ["Q"], "minimize": ["L"], "budget": 8, "refine": False}
    return Study("tube", SPACE, model=model, surrogate=Polynomial(), **arguments | changes)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    derived = {"T_mean": "mean(T)", "drop": "max(T) - at(T, 1.5)"}
    about = {"units": {"T": "°C"}, "baseline": {"L": 3, "k": 0.5}, "budget": 20}
    folder = tmp_path_factory.mktemp("tube")
    study(derived=derived, constraints=["min(T) >= 25"], **about).run(folder, progress=False)
    return load(folder)


@pytest.mark.slow
def test_formulas_use_a_profile(result):
    L, k = result.runs["L"], result.runs["k"]
    mean = 20 + 60 * (1 - np.exp(-k * L)) / (k * L)
    assert result.runs["T_mean"].tolist() == pytest.approx(mean.tolist(), abs=0.02)
    assert result.runs["drop"].tolist() == pytest.approx(80 - exact(1.5, k), abs=0.02)
    verified = result.verified_pareto
    assert len(verified) and (exact(verified["L"], verified["k"].to_numpy()) >= 25).all()
    assert result.units["min of T"] == "°C"


@pytest.mark.slow
def test_a_profile_is_predicted_within_its_band_and_its_stated_error(result):
    errors, stds = [], []
    for design in SPACE.random(20, np.random.default_rng(0)).to_dict("records"):
        profile = result.profile("T", design)
        assert profile.index[-1] == pytest.approx(design["L"], rel=1e-3)
        errors += list(profile["T"] - exact(profile.index, design["k"]))
        stds += list(profile["T_std"])
    rmse = np.sqrt(np.mean(np.square(errors)))
    assert rmse < min(0.2, 2 * result.quality["rmse"]["T"])
    assert np.mean(np.abs(errors) <= 1.96 * np.array(stds) + 1e-9) > 0.85
    assert np.mean(stds) < 0.5


@pytest.mark.slow
def test_a_design_that_was_run_has_the_profile_of_its_run(result):
    design = result.verified_pareto.iloc[0]
    for given in (design["design"], design["run"], dict(design[["L", "k"]])):
        profile = result.profile("T", given)
        assert profile["T"].equals(tube(design["L"], design["k"])["T"])
        assert not profile["T_std"].any()
    names = [trace.name for trace in result.plot("profile", "T", design["design"]).data]
    assert names == ["Baseline, run R0001", f"{design['design']}, run {design['run']}"]
    with pytest.raises(InputError, match="Did you mean 'T'"):
        result.profile("t", design["design"])


@pytest.mark.slow
def test_a_later_formula_uses_the_stored_profiles_and_other_kinds_get_a_note(tmp_path):
    def cfd(L, k):
        odd = {"field": np.ones((2, 2)), "mesh": "fine", "torn": [1, np.nan]}
        return {"Q": L * k, "dP": [k, 2 * k, 6 * k], **odd}

    first = study(cfd).run(tmp_path, progress=False)
    lost = [note.split()[2] for note in first.notes if "was not stored" in note]
    assert lost == ["field", "mesh", "torn"]
    assert first.profile("dP", {"L": 3, "k": 0.5})["dP"].tolist() == pytest.approx(
        [0.5, 1, 3], 0.01
    )
    runs = study(cfd, minimize=["mean(dP)"]).run(tmp_path, progress=False).runs
    assert runs["mean(dP)"].tolist() == pytest.approx(3 * first.runs["k"])


@pytest.mark.slow
def test_a_command_reads_a_profile_along_a_column_at_each_condition(tmp_path):
    script = (
        "rows = [f'{x},{ {{T_in}} - {{k}} * x}' for x in ({{L}}, 1, 0)]; "
        "open('wall.csv', 'w').write('x,T\\n' + '\\n'.join(rows)); print('Q =', {{L}})"
    ).replace("{ {{T_in}} - {{k}} * x}'", "' + str({{T_in}} - {{k}} * x)")
    outputs = {"Q": "Q =", "T_wall": {"file": "wall.csv", "column": "T", "along": "x"}}
    result = study(
        Command([sys.executable, "-c", script], outputs=outputs),
        conditions={"hot": {"T_in": 90}, "cold": {"T_in": 40}},
        maximize=["Q_hot"],
        derived={"low": "min(T_wall_cold)"},
        budget=6,
    ).run(tmp_path, progress=False)
    best = result.verified_pareto.iloc[0]
    profile = result.profile("T_wall_hot", best["design"])["T_wall_hot"]
    assert profile.index.tolist() == [0, 1, best["L"]]
    assert profile.tolist() == pytest.approx(90 - best["k"] * profile.index)
    assert best["low"] == pytest.approx(40 - best["k"] * best["L"])
    assert not [note for note in result.notes if "did not give" in note]


def test_a_vectorised_model_gives_a_row_for_each_design(tmp_path):
    def model(L, k):
        return {"Q": L * k, "dP": pd.DataFrame(np.outer(k, [1, 4, 9]), columns=[0.5, 1, 1.5])}

    arguments = {"vectorized": True, "maximize": ["Q"], "surrogate": None, "budget": 10}
    derived = {"mid": "at(dP, 0.75)"}
    result = Study("fan", SPACE, model=model, derived=derived, **arguments)
    result = result.run(tmp_path, progress=False)
    assert result.runs["mid"].tolist() == pytest.approx(2.5 * result.runs["k"])
    with pytest.raises(InputError, match="has not been run"):
        result.profile("dP", {"L": 2.12345, "k": 0.5})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maximize": ["T"]}, r"is a profile.*max\(T\)"),
        ({"derived": {"a": "max(TT)"}}, "Did you mean 'max of T'"),
        ({"derived": {"a": "at(T, L)"}}, r"at\(T, 2.5\)"),
        ({"derived": {"a": "at(T, 9)"}}, "no number for value at 9 of T"),
    ],
)
def test_a_wrong_use_is_explained(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        study(**changes).run(tmp_path, progress=False)
