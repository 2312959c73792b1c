"""Draw small studies from all features at once, and check what must hold of every study.

    python benchmarks/all_features.py --count 300
    python benchmarks/all_features.py --first 17 --count 1 --keep runs/17

A new feature joins with one function: a `@feature` changes the study as it is drawn, a `@change`
acts on its folder between two sittings, and a `@check` looks at the result after each sitting.
Each has random numbers of its own, so a new one leaves the others' draws as they were.
"""

import argparse
import math
import re
import runpy
import sys
import tempfile
import time
import traceback
import warnings
import zlib
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

import hxopt
from hxopt import Choice, Fidelity, Integer, Kriging, Polynomial, Real, Sobol, Space, Study
from studies.problem.profiles import scalars
from studies.storage.store import Store

FEATURES, CHANGES, CHECKS = [], [], []
COARSE_COST, NOMINAL_T, RELIABILITY = 0.25, 20, 0.9
ALONG = [0.0, 0.5, 2.0]


def feature(share):
    return lambda function: FEATURES.append((share, function)) or function


def change(share):
    return lambda function: CHANGES.append((share, function)) or function


def check(function):
    CHECKS.append(function)
    return function


def exchanger(x, y, n=2, fin="01", twist=3, rib=0, T=20, idle=0, *, bias=1, flaws=(), log=None):
    """The outputs of arrays of designs. Its scatter is a function of them, so it can be checked."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if log:
        with Path(log).open("a") as file:
            file.write("." * x.size)
    tape = np.where(np.asarray(fin) == "6 mm", 1 + 0.4 / np.asarray(twist), 1)
    Q = bias * (80 - T) * (1 + x) * (2 - (y - 0.6) ** 2) * np.sqrt(n) * tape * (1 + 0.1 * rib)
    dP = bias * (2 + 9 * x**2 + 2 * y + rib) * n * tape * (1 + T / 300)
    outputs = {"Q": Q, "dP": dP, "mass": 1 + n * (0.5 + x * y)}
    if "noise" in flaws or "errors" in flaws:
        std = np.where(np.sin(977 * x) > 0.5, 12, 3) if "errors" in flaws else np.full(x.shape, 3)
        outputs["Q"] = Q + std * 1.4 * np.sin(1e4 * (x + 3 * y + n) + T)
        outputs |= {"Q_sem": std} if "errors" in flaws else {}
    if "spike" in flaws:
        outputs["Q"] = np.where(np.sin(1e4 * (3 * x + y)) > 0.95, 10, 1) * outputs["Q"]
    if "fails" in flaws or "codes" in flaws:
        mark = np.nan if "fails" in flaws else -1
        outputs = {name: np.where(x - y > 0.55, mark, each) for name, each in outputs.items()}
    if "profile" in flaws:
        wall = np.multiply.outer(outputs["mass"], [1, 3, 2])
        outputs["wall"] = (
            pd.DataFrame(wall, columns=ALONG) if wall.ndim > 1 else pd.Series(wall, ALONG)
        )
    return outputs


@dataclass
class Case:
    """A study as it is drawn, and what has been seen of its folder."""

    folder: Path
    variables: dict = field(default_factory=lambda: {"x": Real(0, 1), "y": Real(0, 1)})
    rules: list = field(default_factory=list)
    arguments: dict = field(default_factory=dict)
    drawn: list = field(default_factory=list)  # the names of its features and changes
    flaws: tuple = ()
    seen: dict = field(default_factory=dict)  # the finished runs, by id

    @property
    def space(self):
        return Space(self.variables, self.rules)

    @property
    def conditions(self):
        return self.arguments.get("conditions", {"": {}})

    @property
    def has_model(self):
        return not {"by_hand", "table_alone"} & {*self.drawn}

    def named(self, output):
        return f"{output}_hot" if "conditions" in self.arguments else output

    def model(self, level="", **options):
        bias = {"": 1, "model": 1, "coarse": 1.1, "base": 0.8}[level]
        return partial(exchanger, bias=bias, flaws=self.flaws if bias == 1 else (), **options)

    def truth(self, design, level="", condition=""):
        inputs = {name: design[name] for name in self.variables} | self.conditions[condition]
        if "uncertain" in self.drawn:
            inputs["T"] = design.get("T", NOMINAL_T)
        outputs = self.model(level)(**inputs)
        return {name: float(value) for name, value in outputs.items() if name != "wall"}

    def answered(self, sheet):
        rows = sheet.to_dict("records")
        outputs = [self.truth(r, r.get("fidelity", ""), r.get("condition", "")) for r in rows]
        return sheet.join(pd.DataFrame(outputs, index=sheet.index))

    def study(self):
        arguments, log = dict(self.arguments), str(self.folder / "calls")
        if self.has_model:
            arguments |= {"model": self.model(log=log), "vectorized": True}
        if "coarse_level" in self.drawn:
            model = self.model("coarse", log=log) if self.has_model else None
            arguments["fidelities"] = [Fidelity("coarse", model, COARSE_COST)]
        if "base_model" in self.drawn:
            arguments |= {"base": self.model("base"), "vectorized": True}
        return Study("drawn", self.space, **arguments)

    def stored(self):
        with Store(self.folder / "study") as store:
            return list(store.runs().values())


def pick(rng, *options):
    return options[rng.integers(len(options))]


# Features, in the order in which they are applied. One that returns False does not apply.


@feature(1)
def surrogate(case, rng):
    case.arguments |= {"budget": int(rng.integers(5, 13)), "seed": int(rng.integers(100))}
    kinds = [None, None, Polynomial(stepwise=True), Kriging(), Kriging()]
    case.arguments["surrogate"] = pick(rng, *kinds, hxopt.GeneticAggregation())


@feature(0.3)
def steps(case, rng):
    case.variables |= {"x": Real(0, 1, step=pick(rng, 0.5, 0.1)), "y": Choice([0, 0.3, 0.7, 1])}


@feature(0.15)
def logarithmic(case, rng):
    case.variables["y"] = Real(0.01, 1, log=True)


@feature(0.3)
def whole_number(case, rng):
    case.variables["n"] = pick(rng, Integer(1, 3), Integer(1, 3), Choice([2]))


@feature(0.3)
def names(case, rng):
    case.variables["fin"] = Choice(["01", "6 mm"])
    if rng.random() < 0.5:
        case.variables["twist"] = Integer(2, 4, when="fin == '6 mm'")


@feature(0.2)
def idle_variable(case, rng):
    case.variables["idle"] = Real(0, 1)


@feature(0.3)
def rules(case, rng):
    ties = [] if "steps" in case.drawn else ["x + y == 1"]
    case.rules.append(pick(rng, "x + y <= 1.4", "y >= x / 2", "x <= 0.5 or y >= 0.5", *ties))


@feature(0.25)
def conditions(case, rng):
    case.arguments["conditions"] = {"mild": {"T": 20}, "hot": {"T": 40}}


@feature(1)
def objectives(case, rng):
    Q, dP = case.named("Q"), case.named("dP")
    case.arguments["derived"] = pick(rng, {}, {"merit": f"{Q} / {dP} ** (1 / 3)"})
    case.arguments["maximize"] = list(case.arguments["derived"]) or [Q]
    case.arguments["minimize"] = pick(rng, [], [dP], ["mass"], [dP, "mass"], ["x"])
    case.arguments["constraints"] = []


@feature(0.45)
def limits(case, rng):
    limits = [f"{case.named('dP')} <= {pick(rng, 1, 9, 15, 15)}", "mass <= 2.6", "x <= 0.7"]
    case.arguments["constraints"].append(pick(rng, *limits, limits[0]))


@feature(0.4)
def baseline(case, rng):
    case.arguments["baseline"] = case.space.random(1, rng).to_dict("records")[0]


@feature(0.6)
def baseline_limit(case, rng):
    if "baseline" not in case.drawn:
        return False
    Q, dP = case.named("Q"), case.named("dP")
    limit = pick(rng, f"{Q} >= baseline({Q})", f"{dP} <= 1.1 * baseline({dP})")
    case.arguments["constraints"].append(limit)


@feature(0.25)
def noise(case, rng):
    case.flaws += (pick(rng, "noise", "errors"),)
    declared = {"Q": "Q_sem"} if "errors" in case.flaws else pick(rng, None, {"Q": 3})
    case.arguments["noise"] = declared


@feature(0.3)
def failures(case, rng):
    case.flaws += (pick(rng, "fails", "codes", "spike"),)
    if "codes" in case.flaws and rng.random() < 0.5:
        case.arguments["failure_values"] = [-1]


@feature(0.25)
def screening(case, rng):
    case.arguments["screening"] = pick(rng, "warn", "off")


@feature(0.3)
def coarse_level(case, rng):
    return case.arguments["surrogate"] is not None


@feature(0.2)
def base_model(case, rng):
    return case.arguments["surrogate"] is not None


@feature(0.25)
def strategy(case, rng):
    options = [{"refine": False}, {"batch": 1}, {"batch": 3}]
    if case.arguments["surrogate"] is not None:
        options += [{"design": Sobol(4)}, {"accuracy": {case.named("Q"): 1.0}}]
    case.arguments |= pick(rng, *options)


@feature(0.1)
def tolerances(case, rng):
    case.arguments["tolerances"] = {"x": 0.02}


@feature(0.25)
def by_hand(case, rng):
    pass


@feature(0.35)
def table(case, rng):
    designs = case.space.unseen(case.space.random(int(rng.integers(2, 12)), rng))
    if "coarse_level" in case.drawn:
        designs["fidelity"] = rng.choice(["model", "model", "coarse"], len(designs))
    if "conditions" in case.arguments:
        designs = designs.merge(pd.DataFrame({"condition": list(case.conditions)}), how="cross")
    case.answered(designs).to_csv(file := case.folder / "data.csv", index=False)
    case.arguments["data"] = file


@feature(0.35)
def table_alone(case, rng):
    return "table" in case.drawn and "by_hand" not in case.drawn


@feature(0.15)
def uncertain(case, rng):
    if {"conditions", "table"} & {*case.drawn} or not case.arguments["constraints"]:
        return False
    if "by_hand" in case.drawn and case.arguments["surrogate"] is None:  # nothing to sample
        return False
    case.arguments |= {"uncertain": {"T": stats.norm(NOMINAL_T, 3)}, "reliability": RELIABILITY}


@feature(0.2)
def profile(case, rng):
    if not case.has_model:  # a table's row holds no profile
        return False
    case.flaws += ("profile",)


@change(0.3)
def exclusion(case, rng):
    study, run = case.study(), pick(rng, *case.stored())
    study.exclude(case.folder / "study", run.name, "drawn")
    if rng.random() < 0.3:
        study.include(case.folder / "study", run.name)


@change(0.4)
def more_budget(case, rng):
    case.arguments["budget"] += int(rng.integers(1, 5))


@change(0.15)
def wider_bounds(case, rng):
    case.variables["x"] = replace(case.variables["x"], high=1.5)
    case.arguments["budget"] += 3


@change(0.1)
def new_rule(case, rng):
    case.rules.append("x <= 0.8")


@change(0.15)
def new_limit(case, rng):
    case.arguments["constraints"].append("mass <= 3")


@change(0.15)
def new_variable(case, rng):
    case.variables["rib"] = Real(0, 1)
    case.arguments |= {"earlier": {"rib": 0}, "budget": case.arguments["budget"] + 3}
    if "baseline" in case.arguments:
        case.arguments["baseline"] |= {"rib": 0}


@change(0.2)
def new_condition(case, rng):
    if "conditions" not in case.arguments or "table" in case.drawn:
        return False
    case.arguments["conditions"] |= {"cold": {"T": 0}}


# What must hold. The expected values come from `exchanger`, Python's own `eval` and brute force.


def holds(text, design, baseline=None, slack=1e-6):
    """Whether a rule or a constraint holds, give or take `slack`."""
    text = re.sub(r"baseline\((\w+)\)", lambda found: repr(float(baseline[found[1]])), text)
    text = re.sub(r"(.*) == (.*)", r"abs(\1 - \2) <= 0", text)
    text = text.replace(" <= ", f" - {slack} <= ").replace(" >= ", f" + {slack} >= ")
    return eval(text, {}, dict(design))


def is_inside(case, design):
    for name, variable in case.variables.items():
        if not (variable.contains([design[name]])[0]):
            return False
    return all(holds(rule, design, slack=2e-6) for rule in case.rules)


def key(case, design):
    return tuple(design.get(name, 0) for name in case.variables)


def true_outputs(case, design):
    """The outputs of a design under the names that a result gives them."""
    outputs = {name: design[name] for name in case.variables}
    for condition in case.conditions:
        for name, value in case.truth(design, "", condition).items():
            outputs |= {name: value, f"{name}_{condition}": value}
    with np.errstate(all="ignore"):
        for name, formula in case.arguments["derived"].items():
            outputs[name] = eval(formula, {}, {k: np.array(v) for k, v in outputs.items()})
    return outputs


def good_designs(case, result, trusted=False):
    """The designs in the space that have a good run of the model at every condition."""
    runs = result.runs[result.runs["status"] == "ok"]
    if trusted and "screening" not in case.arguments:  # else only the user leaves a run out
        suspects = result._findings._screened.suspects
        runs = runs[~runs["run"].isin([each.run for each in suspects if each.is_in_doubt])]
    if "T" in runs:
        runs = runs[np.isclose(runs["T"], NOMINAL_T)]
    found = {}
    for run in runs.to_dict("records"):
        if run.get("fidelity", "") in ("", "model") and is_inside(case, run):
            found.setdefault(key(case, run), {})[run.get("condition", "")] = run
    whole = {k: runs for k, runs in found.items() if runs.keys() == case.conditions.keys()}
    return {k: true_outputs(case, next(iter(runs.values()))) for k, runs in whole.items()}


def feasible_runs(case, result):
    """The designs whose runs are beyond doubt and meet the limits; None if figures are fitted."""
    is_fitted = any(name.endswith("_observed") for name in result.verified_pareto)
    baseline = None
    if "baseline_limit" in case.drawn:
        is_fitted = is_fitted or not result.baseline["verified"].any()
        baseline = true_outputs(case, case.arguments["baseline"])
    if is_fitted or "uncertain" in case.drawn:
        return None
    limits = case.arguments["constraints"]
    return {
        name: design
        for name, design in good_designs(case, result, trusted=True).items()
        if all(holds(each, design, baseline, 1e-9) for each in limits)
    }


def reported(result):
    """The tables of designs, less a baseline that is said to lie outside the space."""
    is_outside = result.candidates["caution"].str.contains("baseline, which lies outside")
    return [result.pareto, result.verified_pareto, result.candidates[~is_outside]]


@check
def no_run_is_lost_or_changed(case, result):
    runs = {run.id: run for run in case.stored()}
    assert result.runs["run"].tolist() == [run.name for run in runs.values()]
    for number, before in case.seen.items():
        now = runs[number]
        assert (key(case, now.inputs), now.outputs) == (key(case, before.inputs), before.outputs)
    case.seen = {number: run for number, run in runs.items() if run.outcome == "ok"}
    if "data" in case.arguments:
        rows = len(pd.read_csv(case.arguments["data"]))
        assert sum(run.stage == "data" for run in runs.values()) == rows


@check
def each_run_holds_the_outputs_of_its_own_level_and_condition(case, result):
    for run in case.stored():
        truth = case.truth({"rib": 0} | run.inputs, run.fidelity, run.condition)
        for name, value in scalars(run.outputs, []).items():
            assert math.isclose(value, truth[name], rel_tol=1e-6), (run, truth)


@check
def no_run_is_repeated(case, result):
    runs = [run for run in case.stored() if run.stage != "data"]
    # Without a surrogate, the statistics come from calls of the model that are no runs.
    is_sampled = "uncertain" in case.drawn and case.arguments["surrogate"] is None
    if case.has_model and not is_sampled:
        calls = case.folder / "calls"
        count = calls.stat().st_size if calls.exists() else 0
        assert count == sum(run.attempts for run in runs)
    made = Counter()
    for run in case.stored():
        setting = (key(case, run.inputs), run.inputs.get("T"), run.fidelity, run.condition)
        if not run.exclusion:
            # A suspect is repeated once, where the steps allow no design beside it.
            assert made[setting] <= (run.stage == "check"), run
            made[setting] += 1


@check
def the_budget_is_kept(case, result):
    runs = [run for run in case.stored() if run.stage != "data" and run.attempts]
    cost = sum(COARSE_COST if run.fidelity else 1 for run in runs) / len(case.conditions)
    assert cost <= case.arguments["budget"] + 1e-9, cost


@check
def designs_keep_to_the_bounds_steps_and_rules(case, result):
    planned = [run.inputs for run in case.stored() if run.stage not in ("data", "baseline")]
    designs = [] if "new_rule" in case.drawn else planned
    for design in designs + [row for each in reported(result) for row in each.to_dict("records")]:
        assert is_inside(case, {"rib": 0} | design), design


@check
def verified_means_a_run_of_the_model_with_those_very_values(case, result):
    good = good_designs(case, result)
    for design in [row for each in reported(result) for row in each.to_dict("records")]:
        assert design["verified"] == bool(design["run"]), design
        if design["verified"]:
            assert key(case, design) in good, design
            for name in {*result.outputs} - {"reliability"}:
                shown = design.get(f"{name}_observed", design[name])
                assert math.isclose(shown, good[key(case, design)][name], rel_tol=1e-6), design


@check
def the_verified_front_is_that_of_the_feasible_runs(case, result):
    if (feasible := feasible_runs(case, result)) is None:
        return
    signs = dict.fromkeys(case.arguments["maximize"], -1)
    signs |= dict.fromkeys(case.arguments["minimize"], 1)

    def costs(design):
        return tuple(float(f"{sign * design[name]:.10g}") for name, sign in signs.items())

    points = {costs(design) for design in feasible.values()}
    front = {a for a in points if not any(b != a and all(np.less_equal(b, a)) for b in points)}
    found = [true_outputs(case, row) for row in result.verified_pareto.to_dict("records")]
    found = set(map(costs, found))
    assert found == front, f"it lacks {front - found}, and should not have {found - front}"


@check
def a_feasible_run_is_recommended_if_there_is_one(case, result):
    feasible = feasible_runs(case, result)
    if case.has_model and (len(result.verified_pareto) or feasible):
        first = result.candidates.iloc[0]
        assert first["verified"] and first["feasible"], first
        assert feasible is None or key(case, first) in feasible, first


@check
def figures_are_numbers_and_probabilities_lie_within_0_and_1(case, result):
    for each in reported(result):
        assert each["p_feasible"].between(0, 1).all(), each["p_feasible"]
        assert np.isfinite(each[result.goals.objectives].to_numpy(dtype=float)).all(), each
        assert not (each.filter(like="_std") < 0).any(axis=None), each


@check
def the_front_is_as_reliable_as_was_asked(case, result):
    assert "reliability" not in result.runs
    for front in (result.pareto, result.verified_pareto) if "uncertain" in case.drawn else ():
        found = front["reliability"]
        assert (found >= RELIABILITY - 1e-9).all(), found
        assert found.between(front["reliability_low"], front["reliability_high"]).all(), front


@check
def the_folder_gives_the_same_result(case, result):
    loaded = hxopt.load(case.folder / "study")
    for name in ("runs", "pareto", "verified_pareto", "candidates", "baseline"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(result, name), obj=name)
    assert loaded.notes == result.notes


@check
def a_run_keeps_its_profile(case, result):
    runs = result.verified_pareto if "profile" in case.drawn else pd.DataFrame()
    made = result.runs.loc[result.runs["stage"] != "data", "run"].tolist()
    for design in [each for each in runs.to_dict("records") if each["run"] in made][:3]:
        wall = result.profile(name := case.named("wall"), design["design"])[name]
        mass = true_outputs(case, design)[case.named("mass")]
        assert wall.index.tolist() == ALONG and np.allclose(wall, [mass, 3 * mass, 2 * mass]), wall


@check
def the_report_and_the_files_can_be_written(case, result):
    if case.arguments["seed"] % 3 == 0:  # they take as long as the study
        result.report(case.folder / "report.html")
        if len(result.candidates):
            result.export("xlsx", case.folder / "designs.xlsx")


@check
def exported_surfaces_are_as_close_as_they_say(case, result):
    if case.arguments["seed"] % 6 == 2 and result.surfaces:
        file = result.export_surfaces("python", case.folder / "surfaces.py")
        designs = result.space.random(200, np.random.default_rng(7))
        found, wanted = runpy.run_path(str(file))["predict"](**designs), result.predict(designs)
        for each in result._portable.outputs:
            errors = np.abs(found[each.name] - designs.join(wanted)[each.name])
            assert (errors > each.difference + each.target / 100).mean() < 0.05, each


def sitting(case, rng):
    """Run the study to its end; or, by hand, for some rounds that leave a few runs pending."""
    study, folder = case.study(), case.folder / "study"
    if "by_hand" not in case.drawn:
        return study.run(folder, progress=False)
    for _ in range(3):
        fixed = pick(rng, None, None, {"x": 0.5})
        sheet = study.ask(folder, pick(rng, None, None, 2), fixed=fixed)
        assert not fixed or (sheet["x"] == 0.5).all(), sheet
        if len(sheet):
            told = case.answered(sheet).sample(frac=pick(rng, 1, 1, 0.7), random_state=0)
            told.to_csv(file := case.folder / "told.csv", index=False, na_rep="failed")
            study.tell(folder, pick(rng, file, told))
    return hxopt.load(folder)


def last_error():
    error = sys.exception()
    frames = traceback.extract_tb(error.__traceback__)
    own = [
        f"{Path(f.filename).name}:{f.lineno}" for f in frames if "site-packages" not in f.filename
    ]
    return f"{' > '.join(own[-5:])}\n    {error!r:.700}"


def faults(seed, folder):
    """Return what the study of this seed has, and each thing that went wrong with it."""
    case, found = Case(Path(folder)), []

    def generator(name):
        return np.random.default_rng([seed, zlib.crc32(name.encode())])

    def apply(functions):
        for share, function in functions:
            rng = generator(function.__name__)
            if rng.random() < share and function(case, rng) is not False:
                case.drawn.append(function.__name__)

    def sit(name):
        result = sitting(case, generator(name))
        result.notes  # noqa: B018 (the analysis waits for the first look)
        for each in CHECKS:
            try:
                each(case, result)
            except Exception:
                found.append(f"{each.__name__}, {name}: {last_error()}")

    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            apply(FEATURES)
            sit("at first")
            count = len(case.drawn)
            apply(CHANGES)
            if len(case.drawn) > count:
                sit("after the changes")
        except Exception as error:  # every study that is drawn is valid, so a refusal counts too
            found.append(f"{type(error).__name__}, raised: {last_error()}")
    leaked = {w for w in said if not issubclass(w.category, UserWarning | ResourceWarning)}
    found += {
        f"{w.category.__name__}, warned: {w.message} ({w.filename}:{w.lineno})" for w in leaked
    }
    return case, found


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=300, help="how many studies")
    parser.add_argument("--keep", help="a new folder in which to keep the studies")
    arguments = parser.parse_args()
    drawn, wrong = Counter(), Counter()
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        for seed in range(arguments.first, arguments.first + arguments.count):
            (folder := Path(arguments.keep or scratch, str(seed))).mkdir(parents=True)
            start = time.process_time()
            case, found = faults(seed, folder)
            seconds = time.process_time() - start
            drawn.update(case.drawn)
            wrong.update({each.partition(",")[0] for each in found})
            print(f"seed {seed}, {seconds:.1f} s, {len(found)} faults: {' '.join(case.drawn)}")
            if found:
                print(case.flaws, case.arguments, *found, sep="\n", flush=True)
    print(f"\nStudies with each feature: {dict(drawn)}\nStudies with each fault: {dict(wrong)}")
    raise SystemExit(bool(wrong))


if __name__ == "__main__":
    main()
