"""What holds of every recommendation. benchmarks/recommendation.py tries many more problems."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hxopt import Kriging, Polynomial, Real, Sobol, Space, Study, hypervolume, load


def random_model(seed):
    """A duty that levels off, against a pressure drop that spans decades."""
    p, q, r = np.random.default_rng(seed).uniform([0.5, 2, 0.3], [1.2, 5, 1])

    def model(d, L):
        return {"Q": 40 * (1 - np.exp(-3 * L**r / d**p)), "dP": 1e6 * L / d**q}

    return model


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_with_budget_left_the_candidates_are_run_and_none_is_beaten(tmp_path, seed):
    model, space = random_model(seed), Space({"d": Real(6, 20), "L": Real(1, 5)})
    arguments = {"vectorized": True, "surrogate": Kriging(), "design": Sobol(10), "seed": seed}
    study = Study(
        "pipe",
        space,
        model=model,
        maximize="Q",
        minimize="dP",
        budget=40,
        refine=False,
        **arguments,
    )
    result = study.run(tmp_path, progress=False)
    chosen, runs = result.candidates, result.runs
    assert len(runs) < 40
    assert chosen["verified"].all()
    assert chosen["dP"].min() == runs["dP"].min() == pytest.approx(model(20, 1)["dP"], rel=0.05)
    assert chosen["Q"].max() == runs["Q"].max() == pytest.approx(model(6, 5)["Q"], rel=0.01)
    for Q, dP in zip(chosen["Q"], chosen["dP"], strict=True):
        assert not ((runs["Q"] > Q) & (runs["dP"] < dP)).any()


def test_units_offsets_and_the_order_of_a_table_change_no_front(tmp_path):
    variables = {"d": Real(6, 20, step=0.25), "L": Real(1, 5, step=0.1)}
    table = Sobol(14).sample(Space(variables))
    outputs = random_model(5)(table["d"], table["L"])
    table = table.assign(T=outputs["Q"] - 20, dP=outputs["dP"])
    other = table.assign(T=table["T"] + 273.15, dP=table["dP"] / 1000).iloc[::-1, ::-1]
    found = []
    for data, names, unit in ((table, "dL", "°C"), (other, "Ld", "K")):
        space = Space({name: variables[name] for name in names})
        study = Study(
            "t",
            space,
            data=data,
            maximize="T",
            minimize="dP",
            units={"T": unit},
            surrogate=Kriging(),
        )
        found.append(study.run(tmp_path / unit))
    # A search amplifies the last digits, so it may pick other designs from the same front.
    first, second = found
    designs = pd.concat([first.pareto, second.pareto], ignore_index=True)
    predicted = first.predict(designs)
    expected = second.predict(designs).eval("T = T - 273.15\ndP = 1000 * dP")
    pd.testing.assert_frame_equal(predicted, expected, rtol=1e-4)
    corner = {"T": predicted["T"].min(), "dP": predicted["dP"].max()}
    volumes = [hypervolume(first.predict(each.pareto), first.goals, corner) for each in found]
    assert volumes[0] == pytest.approx(volumes[1], rel=0.005)
    pd.testing.assert_frame_equal(*(each.verified_pareto[["d", "L"]] for each in found))


def brute_force_front(runs, limit):
    """The names of the runs within `limit` of dP that no other beats in Q and dP."""
    rows = [(run, Q, dP) for run, Q, dP in runs[["run", "Q", "dP"]].to_numpy() if dP <= limit]
    return {run for run, Q, dP in rows if not any(q > Q and p < dP for _, q, p in rows)}


def wide_model(**x):
    values = np.array(list(x.values()))
    return {"Q": np.sin(3 * values).sum(axis=0), "dP": np.exp(values.mean(axis=0) + values[0])}


@pytest.mark.slow
@pytest.mark.parametrize("refine", [False, True])
def test_a_feasible_run_leads_however_poor_the_surfaces(tmp_path, refine):
    space = Space({f"x{i}": Real(0, 1) for i in range(10)})
    goals = {"maximize": "Q", "minimize": "dP", "constraints": "dP <= 3"}
    study = Study(
        "wide", space, model=wide_model, vectorized=True, budget=9, refine=refine, **goals
    )
    result = study.run(tmp_path, progress=False)
    chosen, front = result.candidates, result.verified_pareto
    assert set(front["run"]) == brute_force_front(result.runs, 3)
    assert list(front.columns) == list(result.pareto.columns)
    assert chosen["run"][0] in set(front["run"])
    assert (chosen.loc[chosen["verified"], "p_feasible"] == 1).all()
    assert chosen.loc[~chosen["verified"], "role"].str.startswith("next run").all()
    assert (chosen["p_feasible"] >= 0.5).all()
    assert front["design"].str.fullmatch(r"P\d+").all()
    pd.testing.assert_frame_equal(load(tmp_path).verified_pareto, front)


def test_a_prediction_that_promises_more_is_the_next_run(tmp_path):
    def bowl(d):
        return {"Q": 9 - (d - 2.5) ** 2}

    table, space = pd.DataFrame({"d": [0.0, 1, 2, 3.5, 4, 5]}), Space({"d": Real(0, 5)})
    arguments = {"maximize": "Q", "surrogate": Polynomial(), "vectorized": True}
    study = Study("bowl", space, model=bowl, data=table.assign(**bowl(table["d"])), **arguments)
    chosen = study.tell(tmp_path, pd.DataFrame({"d": [0.5], "Q": [5.0]})).candidates
    assert chosen["role"].tolist() == ["best Q", "next run for Q"]
    assert chosen["verified"].tolist() == [True, False]
    assert chosen["d"].tolist() == pytest.approx([2, 2.5], abs=0.02)


def table_study(table, outputs, folder, **arguments):
    space = Space({k: Real(table[k].min(), table[k].max()) for k in table if k not in outputs})
    return Study("table", space, data=table, **{"surrogate": Kriging()} | arguments).run(folder)


def test_a_prediction_that_is_a_hair_better_leaves_the_run_in_place(tmp_path):
    table = pd.DataFrame({"k": np.linspace(2, 8, 7)})
    table["Q"] = 100 - (table["k"] - 7.02) ** 2
    result = table_study(table, "Q", tmp_path, maximize="Q", surrogate=Polynomial())
    assert result.pareto[["k", "verified"]].to_numpy().tolist() == [[7, True]]


@pytest.mark.slow
@pytest.mark.parametrize("step", [None, 0.01])
def test_the_search_keeps_a_tie_unless_it_is_freed(tmp_path, step):
    table = Sobol(16).sample(Space({"wall": Real(0.4, 1.2), "gap": Real(1, 3)})).round(2)
    table["pitch"] = (table["wall"] + table["gap"]).round(2)
    space = Space({k: Real(table[k].min(), table[k].max(), step) for k in table})
    table["R"], table["dP"] = table["pitch"] / table["wall"], table["pitch"] / table["gap"] ** 3
    study = Study("sink", space, data=table, minimize=["R", "dP"], surrogate=Kriging())
    kept = study.run(tmp_path / "kept")
    assert not kept.pareto["verified"].all()
    assert kept.pareto.eval("abs(wall + gap - pitch)").max() < 0.011
    assert any("keep_ties=False" in note for note in kept.notes)
    if step is None:
        assert kept.candidates["role"].str.endswith("of the runs").any()
        freed = replace(study, keep_ties=False).run(tmp_path / "freed").pareto
        broken = freed[freed.eval("abs(wall + gap - pitch)") > 0.1]
        assert broken["extrapolated"].str.contains("tie").all()


def test_no_likely_design_lies_deep_where_runs_fail(tmp_path):
    table = Sobol(64).sample(Space(dict.fromkeys("ab", Real(0, 1))))
    table["Q"] = (10 + 5 * table["a"] + 4 * table["b"]).mask(table["a"] + 2 * table["b"] > 2)
    result = table_study(table, "Q", tmp_path, maximize="Q")
    chosen = result.candidates
    assert (chosen["a"] + 2 * chosen["b"] < 2.15).all()
    assert chosen["verified"].any()
    assert chosen.loc[~chosen["verified"], "p_feasible"].between(0.8, 0.999).all()


def test_a_design_that_is_unlikely_to_be_feasible_is_no_candidate(tmp_path):
    table = pd.DataFrame({"d": np.linspace(1, 2, 12)})
    table["Q"] = 10 * table["d"] + np.tile([1.0, -1], 6)
    goals = {"minimize": "d", "constraints": "15.2 <= Q <= 15.3", "surrogate": Polynomial(1)}
    result = table_study(table, "Q", tmp_path, noise={"Q": 1.0}, **goals)
    assert not len(result.pareto)
    assert not result.candidates["feasible"].any()
    assert any("no prediction is likely to" in note for note in result.notes)


@pytest.mark.parametrize("noise", [0.5, {"Q": 0.5}, {"Q": "Q_sem"}])
def test_declared_noise_shows_without_a_surface(tmp_path, noise):
    table = pd.DataFrame({"d": [1, 2], "Q": [3, 5], "Q_sem": [0.1, 0.5]})
    arguments = {"maximize": "Q", "derived": {"kW": "Q / 2"}, "constraints": "Q >= 5"}
    result = table_study(table, ["Q", "Q_sem"], tmp_path, surrogate=None, noise=noise, **arguments)
    best = result.candidates.iloc[0]
    assert best[["Q_std", "kW_std", "p_feasible"]].tolist() == pytest.approx([0.5, 0.25, 0.5])
