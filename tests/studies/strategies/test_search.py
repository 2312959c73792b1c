import itertools

import moocore
import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KNeighborsRegressor

from doe import Choice, FullFactorial, Integer, LatinHypercube, Real, Space
from studies import Study, load
from surrogates import Kriging, Polynomial
from thermal import WireOnTube, published_table

SQUARE = Space({"x": Real(0, 1), "y": Real(0, 1)})


def run(folder, space=SQUARE, **arguments):
    arguments = {"vectorized": True, "surrogate": Kriging()} | arguments
    return Study("test", space, **arguments).run(folder, progress=False)


def test_refinement_puts_its_runs_on_the_true_front(bowls, tmp_path):
    result = bowls(budget=20, derived={"total": "a + b"}).run(tmp_path, progress=False)
    later = result.runs.tail(12)
    assert len(result.runs.drop_duplicates(["x", "y"])) == 20
    assert (later["y"] == 0.5).mean() > 0.7
    # The true front has 31 designs. A prediction that gains next to nothing over a run is left out.
    front = result.pareto
    assert (front["x"].min(), front["x"].max(), set(front["y"])) == (0.2, 0.8, {0.5})
    assert np.diff(np.sort(front["x"])).max() < 0.07  # three steps
    assert result.pareto["total"].tolist() == (result.pareto["a"] + result.pareto["b"]).tolist()
    assert result.candidates["verified"].all()
    assert result.candidates["a_predicted"].notna().all()
    assert result.history["hypervolume"].is_monotonic_increasing
    assert result.stopped == "The budget of 20 runs is spent."


@pytest.mark.slow
def test_a_single_objective_settles_early_and_says_so(tmp_path):
    def bowl(x, y):
        return {"a": 1 + (x - 0.3) ** 2 + (y - 0.6) ** 2}

    result = run(tmp_path, model=bowl, minimize="a", design=LatinHypercube(10), budget=100)
    assert len(result.runs) < 50
    assert "settled" in result.stopped
    assert result.candidates[["x", "y"]].iloc[0].tolist() == pytest.approx([0.3, 0.6], abs=0.01)


@pytest.mark.slow
def test_refining_for_accuracy_meets_the_tolerance_everywhere(tmp_path):
    def wave(x, y):
        return {"a": np.sin(5 * x) + np.cos(3 * y) * x}

    arguments = {"accuracy": {"a": 0.02}, "design": LatinHypercube(10), "budget": 80}
    result = run(tmp_path, model=wave, minimize="a", **arguments)
    grid = FullFactorial(15).sample(SQUARE)
    assert "accuracy" in result.stopped
    assert len(result.runs) < 80
    assert np.abs(result.predict(grid)["a"] - wave(grid["x"], grid["y"])["a"]).max() < 0.02


def test_without_refinement_only_the_candidates_are_checked(bowls, tmp_path):
    result = bowls(design=LatinHypercube(8), budget=40, refine=False).run(tmp_path, progress=False)
    assert set(result.runs["stage"]) == {"design", "check"}
    assert len(result.runs) <= 8 + 2 * 4  # four candidates, and any that take their places
    assert result.candidates["verified"].all()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.slow
def test_outputs_that_are_not_numbers_make_failed_runs(tmp_path, bad):
    def model(x, y):
        return {"a": x + 0.1 * y, "b": np.where(x > 0.7, bad, 1 - x + 0.1 * y)}

    result = run(tmp_path, model=model, minimize=["a", "b"], design=LatinHypercube(12), budget=20)
    assert ((result.runs["status"] == "failed") == (result.runs["x"] > 0.7)).all()
    front, runs = result.pareto, result.runs
    assert (front.loc[front["verified"], "x"] <= 0.7).all()
    # The runs cannot place the edge exactly, but no prediction lies among those that failed.
    assert front["x"].max() < runs.loc[runs["status"] == "failed", "x"].median()
    assert (front.loc[front["x"] > 0.7, "p_feasible"] < 1).all()
    assert np.isfinite(result.pareto[["a", "b"]]).all(axis=None)
    assert result.sensitivity.query("variable == 'x'")["total"].min() > 0.9


@pytest.mark.slow
def test_refinement_leaves_a_promising_region_where_the_solver_fails(tmp_path):
    def model(x, y):
        return {"gain": np.where(x + y > 1.3, np.nan, 1 + x + 2 * y)}

    result = run(tmp_path, model=model, maximize="gain", budget=36)
    later = result.runs[result.runs["stage"] != "design"]
    # The optimum lies on the edge, so about half of the runs that close in on it fail.
    assert (later["status"] == "failed").mean() < 2 / 3
    assert result.candidates["gain"].iloc[0] > 3.2  # 3.3 at best
    # No penalty was fitted: the plane goes on through the region that fails.
    assert result.predict({"x": 0.9, "y": 0.9})["gain"][0] == pytest.approx(3.7, rel=0.02)


def test_a_constraint_that_nothing_meets_is_named(bowls, tmp_path):
    result = bowls(constraints=["b <= 9", "a <= -1"]).run(tmp_path, progress=False)
    assert result.pareto.empty
    assert "'a <= -1'" in result.notes[0]
    assert "b <= 9" not in result.notes[0]
    assert not result.candidates["feasible"].any()
    assert set(result.candidates["violates"]) == {"a <= -1"}
    assert result.candidates[["x", "y"]].iloc[0].tolist() == [0.2, 0.5]


@pytest.mark.slow
def test_outputs_of_very_different_size_give_the_front_of_brute_force(tmp_path):
    def model(x, y):
        return {"Q": 1e5 * (1 + x + y / 2), "dP": 0.5 + x**2 + y**2, "stress": np.exp(8 * x)}

    goals = {"maximize": "Q", "minimize": "dP", "constraints": ["stress <= 200"]}
    front = run(tmp_path, model=model, budget=24, **goals).pareto

    def volume(x, y):
        out = model(x, y)
        costs = np.column_stack([-out["Q"] / 1e5, out["dP"]])[out["stress"] <= 200.5]
        return moocore.hypervolume(costs, ref=[-0.9, 2.1])

    grid = FullFactorial(300).sample(SQUARE)
    assert model(front["x"], front["y"])["stress"].max() < 202
    assert volume(front["x"], front["y"]) > 0.99 * volume(grid["x"], grid["y"])


@pytest.mark.parametrize("surrogate", [Kriging(), None])
def test_a_tiny_space_is_run_once_and_gives_the_exact_front(tmp_path, surrogate):
    space = Space({"i": Integer(1, 3), "k": Integer(1, 3)})
    arguments = {"maximize": "a", "minimize": "b", "budget": 20, "surrogate": surrogate}
    result = run(tmp_path, space, model=lambda i, k: {"a": i * k, "b": i + 2 * k}, **arguments)
    assert sorted(zip(result.runs["i"], result.runs["k"], strict=True)) == list(
        itertools.product([1, 2, 3], repeat=2)
    )
    assert result.pareto[["i", "k"]].to_numpy().tolist() == [
        [3, 3],
        [3, 2],
        [2, 2],
        [3, 1],
        [2, 1],
        [1, 1],
    ]
    assert result.pareto["verified"].all()


@pytest.mark.slow
def test_integers_and_names_work_through_the_whole_loop(tmp_path):
    def model(x, rows, layout):
        return {"cost": (x - 0.4) ** 2 + 0.05 * (rows - 3) ** 2 + 0.3 * (layout != "staggered") + 1}

    layouts = Choice(["inline", "staggered", "mixed"])
    space = Space({"x": Real(0, 1), "rows": Integer(1, 6), "layout": layouts})
    result = run(tmp_path, space, model=model, minimize="cost", budget=28)
    best = result.candidates.iloc[0]
    assert (best["rows"], best["layout"]) == (3, "staggered")
    assert best["x"] == pytest.approx(0.4, abs=0.05)
    assert result.pareto["rows"].dtype.kind == "i"


def test_a_steep_positive_output_is_never_negative_on_the_front(tmp_path):
    d = np.linspace(1, 5, 8)
    data = pd.DataFrame({"d": d, "dP": d**-5.0})
    front = (
        Study("pipe", Space({"d": Real(1, 5)}), data=data, minimize=["dP", "d"])
        .run(tmp_path)
        .pareto
    )
    assert len(front) > 20
    assert (front["dP"] > 0).all()


def test_without_a_surrogate_the_model_itself_is_searched(bowls, tmp_path):
    result = bowls(space=SQUARE, surrogate=None, budget=600).run(tmp_path, progress=False)
    assert len(result.runs) == 600
    assert result.pareto["verified"].all()
    assert (result.pareto["y"] - 0.5).abs().median() < 0.02
    assert result.quality.empty
    with pytest.raises(ValueError, match="no surfaces"):
        result.predict({"x": 0, "y": 0})


def test_each_output_can_have_its_own_regressor_and_a_poor_one_is_called_poor(bowls, tmp_path):
    surrogates = {"a": Polynomial(), "b": KNeighborsRegressor(8)}
    result = bowls(surrogate=surrogates, design=LatinHypercube(12)).run(tmp_path, progress=False)
    assert result.quality.loc["a", "r2"] == pytest.approx(1)
    assert result.quality.loc["b", "model"] == "KNeighborsRegressor"
    assert [note[:24] for note in result.notes if "poor" in note] == ["The surface of b is poor"]
    predicted = result.pareto.query("not verified")
    assert predicted["b_std"].tolist() == [result.quality.loc["b", "rmse"]] * len(predicted)


@pytest.mark.slow
def test_a_correlation_as_base_helps_a_small_table_and_is_saved_with_it(tmp_path):
    table = published_table("wot_cfd_inline_opt25")
    bounds = {"S_w": (4, 10), "S_t": (15, 50), "S_L": (15, 50), "S_s": (0, 0.25)}
    space = Space({name: Real(*ends) for name, ends in bounds.items()})
    errors = []
    for base in (None, WireOnTube(rows=4)):
        folder = tmp_path / str(len(errors))
        result = run(folder, space, data=table[::3], base=base, maximize="Nu_eq")
        held_out = table.drop(table.index[::3])
        errors.append((load(folder).predict(held_out)["Nu_eq"] - held_out["Nu_eq"]).abs().mean())
    assert "base model used" in result.quality.loc["Nu_eq", "model"]
    assert errors[1] < 0.6 * errors[0]


def test_gains_ranking_and_tolerances_match_closed_forms(tmp_path):
    result = run(
        tmp_path,
        Space({"x": Real(0, 1, step=0.1)}),
        model=lambda x: {"Q": 10 + 10 * x, "dP": 1 + 2 * x},
        surrogate=Polynomial(1),
        maximize="Q",
        minimize="dP",
        constraints="dP <= 2.62",
        baseline={"x": 0.5},
    )
    best = result.candidates.set_index("role").loc["best Q"]
    assert best[["x", "Q_gain_pct", "dP_gain_pct"]].tolist() == pytest.approx([0.8, 20, -30])
    assert result.rank({"Q": 9, "dP": 1})["design"][0] == best["design"]
    made = result.robustness({"x": 0.03}).set_index(["design", "output"]).loc[best["design"], "dP"]
    assert made["std"] == pytest.approx(0.02, rel=0.02)
    assert made["p_feasible"] == pytest.approx(0.8413, abs=0.005)  # one standard deviation
    assert result.local_sensitivity(best["design"])["local"].tolist() == pytest.approx([2 / 3, 1])
    assert result.curves()["Q"].tolist() == pytest.approx(range(10, 21))


def test_a_built_in_model_gets_its_units_and_flags_what_it_cannot_vouch_for(tmp_path):
    space = Space({"S_w": Real(0.001, 0.02, step=0.001, unit="m")})
    result = run(tmp_path, space, model=WireOnTube(), maximize="Q", minimize="dP", budget=20)
    runs = result.runs.set_index("S_w")
    assert runs.loc[0.007, "Q"] == pytest.approx(WireOnTube()(S_w=7)["Q"])
    assert runs.loc[0.001, "status"] == "failed"
    assert "S_w" in runs.loc[0.001, "error"]
    assert "S_w/D_w" in result.pareto.set_index("S_w").loc[0.02, "out_of_range"]
    assert result.units["S_w"] == "m"
    assert result.units["Q"] == "W"
