"""Bounds that widen, and variables that are held for one plan."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hxopt import (
    Choice,
    Fidelity,
    FullFactorial,
    Integer,
    Kriging,
    LatinHypercube,
    Real,
    Space,
    Study,
)
from hxopt.errors import InputError
from optim.coverage import in_unsampled_ranges
from studies.problem.runs import runs_table
from studies.specification import specify
from studies.strategies import PlanningInput, propose

RIG = {
    "V": Real(1, 6),
    "pitch": Real(2, 5, step=0.25),
    "rows": Integer(1, 6),
    "layout": Choice(["inline", "staggered"]),
}


def coil(V, pitch, rows, layout):
    gain = 1.1 if layout == "staggered" else 1
    return {"Q": gain * V**0.6 * rows**0.8 / pitch, "dP": gain**2 * V**1.8 * rows / pitch}


class Bench:
    """Plans runs and answers them, with no folder and no analysis."""

    def __init__(self, model=coil, space=None, **arguments):
        self.model, self.runs, self.sample = model, [], None
        self.arguments = {"space": space or Space(RIG), "maximize": "Q", "surrogate": Kriging()}
        self.change(**arguments)

    def change(self, **arguments):
        self.arguments |= arguments
        self.problem, self.sources = specify(Study("rig", **self.arguments), True)
        self.revised = self.runs[-1].batch if self.runs else 0

    def ask(self, n=None, by_hand=True, **fixed):
        table, sources = runs_table(self.runs, self.problem), self.sources
        known = PlanningInput(
            self.problem,
            table,
            sources.estimators,
            None,
            sources.design,
            self.sample,
            self.revised,
            by_hand,
            fixed=fixed,
        )
        plan = propose(known, n, 1)
        self.sample, self.stop = plan.first_sample or self.sample, plan.stop
        done = {"batch": self.runs[-1].batch + 1 if self.runs else 1, "status": "ok"}
        for run in plan.runs:
            outputs, cost = self.model(**run.inputs), self.problem.run_cost(run.fidelity)
            self.runs.append(replace(run, id=len(self.runs), outputs=outputs, cost=cost, **done))
        return pd.DataFrame([run.inputs | {"stage": run.stage} for run in plan.runs])

    def finish(self):
        while len(self.ask(by_hand=False)):
            pass
        return max(run.outputs["Q"] for run in self.runs)


def two_peaks(d, V):
    peak = 120 * np.exp(-(((d - 32) / 5) ** 2))
    return {"Q": 50 - 3 * (V - 3.5) ** 2 - 0.2 * (d - 10) ** 2 + peak}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_after_the_bounds_widen_the_new_part_is_sampled_before_the_study_settles(seed):
    bench = Bench(two_peaks, Space({"d": Real(5, 20), "V": Real(1, 6)}), budget=20, seed=seed)
    assert bench.finish() == pytest.approx(50, abs=0.1)
    bench.change(space=Space({"d": Real(5, 40), "V": Real(1, 6)}), budget=45)
    assert bench.finish() > 0.99 * two_peaks(np.linspace(5, 40, 1000), 3.5)["Q"].max()


def test_a_variable_that_the_runs_never_varied_is_sampled_before_it_can_count_as_idle():
    def ribbed(x, rib):
        return {"Q": (2 - (x - 0.5) ** 2) * (1 + rib)}

    space = Space({"x": Real(0, 1), "rib": Real(0, 1)})
    bench = Bench(ribbed, space, baseline={"x": 0.2, "rib": 0})
    bench.ask(rib=0)
    assert bench.ask(2)["rib"].min() > 0.4


def gaps(space, taken, widest=0.6):
    return in_unsampled_ranges(space, taken, widest, 10, np.random.default_rng(0))


@pytest.mark.parametrize("design", [LatinHypercube(5), FullFactorial(3)])
def test_a_usual_sample_leaves_no_gap(design):
    assert gaps(Space(RIG), design.sample(Space(RIG))).empty


def test_a_variable_that_never_varied_and_a_new_name_are_sampled_in_the_same_runs():
    taken = LatinHypercube(6).sample(Space(RIG)).assign(rib=0)
    layouts = Choice(["inline", "wavy", "staggered"])
    new = gaps(Space(RIG | {"layout": layouts, "rib": Real(0, 2)}), taken)
    assert new["rib"].tolist() == pytest.approx([1, 1.5], abs=0.05)
    assert "wavy" in new["layout"].tolist()


def test_a_range_that_the_rules_forbid_is_no_gap():
    space = Space({"a": Real(0, 10), "b": Real(0, 1)}, ["a <= 1 + b"])
    assert gaps(space, space.random(50, np.random.default_rng(1)), 0.25).empty


@pytest.mark.parametrize("fixed", [{"V": 2.5}, {"layout": "inline", "rows": 5}])
@pytest.mark.parametrize(
    "settings",
    [{}, {"surrogate": None}, {"accuracy": {"Q": 0.01}}, {"fidelities": [Fidelity("c", cost=0.2)]}],
    ids=["front", "direct", "accuracy", "levels"],
)
def test_fixed_variables_hold_for_one_plan_alone(fixed, settings):
    space = Space(RIG, ["rows <= 2 * pitch", "layout == 'staggered' or V <= 5"])
    bench = Bench(space=space, minimize="dP", budget=30, **settings)
    first, free = bench.ask(3, **fixed), bench.ask()
    assert set(first["stage"]) == {"design"}
    for _ in range(2):  # the first may go to a range that the sample has left out
        if "design" not in set((later := bench.ask(3, **fixed))["stage"]):
            break
    assert set(later["stage"]) <= {"refine", "search"}
    for held in (first, later):
        assert len(held) == 3
        assert space.contains(held).all()
        assert held[list(fixed)].to_dict("records") == [fixed] * 3
    assert all((free[name] != value).any() for name, value in fixed.items())
    assert len({(*run.inputs.values(), run.fidelity) for run in bench.runs}) == len(bench.runs)


@pytest.mark.slow
def test_the_other_variables_of_an_equality_make_up_for_a_fixed_one():
    space = Space({name: Real(0, 1) for name in "abc"}, ["a + b + c == 1"])
    bench = Bench(lambda a, b, c: {"Q": a * b + b * c}, space)
    held = pd.concat([bench.ask(2, c=0.25), bench.ask().head(0), bench.ask(2, c=0.25)])
    assert held["c"].tolist() == [0.25] * 4
    assert (held["a"] + held["b"]).tolist() == pytest.approx([0.75] * 4)


def test_a_fixed_choice_decides_which_variables_are_active():
    twist = Real(2, 6, when="insert == 'tape'")
    space = Space({"insert": Choice(["none", "tape"]), "twist": twist, "V": Real(1, 6)})
    bench = Bench(lambda insert, twist, V: {"Q": V + twist * (insert == "tape")}, space)
    bench.ask()
    assert bench.ask(2, insert="none")["twist"].tolist() == [4, 4]
    assert bench.ask(2, insert="tape", twist=3)["twist"].tolist() == [3, 3]


def test_the_best_design_for_a_fixed_value_is_found():
    def ridge(x, V):
        return {"Q": 10 - (x - V) ** 2 - 0.01 * V}

    bench = Bench(ridge, Space({"x": Real(0, 4), "V": Real(0, 4)}), design=LatinHypercube(12))
    bench.ask()
    found = pd.concat([bench.ask(1, V=3) for _ in range(3)])
    assert (found["x"] - 3).abs().min() < 0.2


def test_a_factorial_is_done_one_setting_at_a_time_and_stays_whole():
    space = Space({"x": Real(0, 4), "V": Real(1, 3)})
    design, baseline = FullFactorial(3), {"x": 1, "V": 2}
    bench = Bench(lambda x, V: {"Q": x + V}, space, design=design, baseline=baseline)
    days = [bench.ask(V=V) for V in (3, 2, 1)]
    assert [len(day) for day in days] == [3, 4, 3]
    assert {*space.keys(pd.concat(days))} == {*space.keys(design.sample(space)), (1, 2)}


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"pich": 3}, "Did you mean 'pitch'"),
        ({"V": 7}, "gives V the value 7"),
        ({"V": "fast"}, "gives V the value 'fast'"),
        ({"V": np.nan}, "gives V the value nan"),
        ({"pitch": 2.1}, "step=0.25"),
        ({"layout": "stagered"}, "Did you mean 'staggered'"),
        ({"rows": 6, "pitch": 2}, "no design meets the rules"),
    ],
)
def test_a_value_that_cannot_be_fixed_is_named(fixed, message):
    with pytest.raises(InputError, match=message):
        Bench(space=Space(RIG, ["rows <= 2 * pitch"])).ask(2, **fixed)
