"""The report's figures and its notebook display, from Python."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hxopt import Choice, FinnedTube, Integer, Polynomial, Real, Space, Study, load
from studies.analysis.findings import Findings
from studies.analysis.reasoning import analyse
from studies.report import report_html
from studies.report.labels import leaders


def bowl(x, y, centre):
    return (np.asarray(x) - centre) ** 2 + (np.asarray(y) - 0.5) ** 2


def diverging(x, y):
    raise RuntimeError("Solver diverged")


def trace(figure, name):
    (found,) = figure.select_traces({"name": name})
    return found


@pytest.fixture(scope="module")
def result(bowls, tmp_path_factory):
    """Quadratic outputs, so that the surfaces are exact."""
    study = bowls(units={"a": "K", "b": "Pa"}, baseline={"x": 0.3, "y": 0.75}, refine=False)
    return study.run(tmp_path_factory.mktemp("bowls"), progress=False)


@pytest.fixture(scope="module")
def from_table(tmp_path_factory):
    """Runs between the steps, so that none can be on the front."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"d": 10 ** rng.uniform(0, 2, 24), "rows": [1, 2, 3] * 8, "fin": ["flat", "wavy"] * 12}
    )
    table["Q"] = np.log10(table["d"]) + table["rows"] + (table["fin"] == "wavy")
    table["dP"] = table["Q"] ** 2
    table["gap"] = rng.uniform(1.1, 1.9, 24)
    variables = {"d": Real(1, 100, log=True), "rows": Integer(1, 3), "gap": Real(1, 2, step=1)}
    space = Space(variables | {"fin": Choice(["wavy", "flat"])})
    goals = {"maximize": ["Q"], "minimize": ["dP"]}
    study = Study("table", space, data=table, surrogate=Polynomial(1), **goals)
    return study.run(tmp_path_factory.mktemp("table"), progress=False)


def test_the_front_tells_verified_from_predicted(result):
    figure, front = result.plot(), result.pareto
    verified, predicted = trace(figure, "Verified front"), trace(figure, "Predicted front")
    assert sorted(verified.x) == sorted(result.verified_pareto["a"])
    assert list(predicted.y) == front["b"][~front["verified"]].tolist()
    assert verified.marker.symbol != predicted.marker.symbol
    assert all("predicted" in text for text in predicted.hovertext)
    assert trace(figure, "Baseline").x == pytest.approx([bowl(0.3, 0.75, 0.2)])
    assert figure.layout.xaxis.title.text == "a [K] (minimise)"


def test_three_names_give_three_dimensions(result):
    figure = result.plot("front", "a", "b", "x")
    assert {each.type for each in figure.data} == {"scatter3d"}
    assert list(trace(figure, "Candidates").z) == result.candidates["x"].tolist()
    assert figure.layout.scene.yaxis.title.text == "b [Pa]"


def test_labels_point_at_their_candidates_on_log_and_named_axes(from_table):
    labels, chosen = from_table.plot("front", "d", "fin").layout.annotations, from_table.candidates
    assert [re.sub("</?b>", "", each.text) for each in labels] == chosen["design"].tolist()
    assert [10**each.x for each in labels] == pytest.approx(chosen["d"].tolist())
    assert [["wavy", "flat"][each.y] for each in labels] == chosen["fin"].tolist()


def test_labels_of_one_point_do_not_cover_each_other():
    same = np.full((4, 2), 0.5)
    places = np.array([(each["ax"], each["ay"]) for each in leaders(list("abcd"), same, same)])
    apart = (np.abs(places[:, None] - places) >= (40, 16)).any(axis=2)
    assert (apart | np.eye(4, dtype=bool)).all()


def test_parallel_has_the_axes_asked_for(result):
    first, second, status = result.plot("parallel", "x", "b").data[0].dimensions
    assert [first.label, second.label, status.label] == ["x", "b [Pa]", "Status"]
    both = pd.concat([result.pareto, result.verified_pareto]).drop_duplicates("design")
    assert sorted(second["values"]) == sorted(both["b"])


def test_validation_has_every_run(result):
    runs = trace(result.plot("validation", "b"), "Held-out runs")
    assert sorted(runs.x) == pytest.approx(sorted(bowl(result.runs["x"], result.runs["y"], 0.8)))
    assert runs.y == pytest.approx(runs.x, abs=1e-6)


def test_a_contour_is_the_function_the_right_way_round(result):
    field = result.plot("contour", "b", "y", "x").data[0]
    y, x = np.meshgrid(field.x, field.y)
    assert field.z == pytest.approx(bowl(x, y, 0.8), abs=1e-6)
    assert field.colorbar.title.text == "Predicted b [Pa]"


def test_whole_numbers_and_choices_are_not_joined_up(from_table):
    assert from_table.plot("contour", "Q", "rows", "d").data[0].type == "heatmap"
    assert list(from_table.plot("contour", "Q", "fin", "d").data[0].x) == ["wavy", "flat"]
    assert [each.mode for each in from_table.plot("curves", "Q", "rows").data] == ["markers"]


def test_curves_pass_through_the_baseline(result):
    curve = result.plot("curves", "a", "x").data[-1]
    assert curve.y == pytest.approx(bowl(curve.x, 0.75, 0.2), abs=1e-6)


def test_sensitivity_is_each_variables_share_of_the_variance(result):
    x, y = np.linspace(0, 1, 51), np.linspace(0, 1, 21)
    parts = np.array([np.var((y - 0.5) ** 2), np.var((x - 0.2) ** 2)])
    bars = trace(result.plot("sensitivity", "a"), "With interactions (total)")
    assert bars.y == ("y", "x")
    assert bars.x == pytest.approx(100 * parts / parts.sum(), abs=6)


def test_local_sensitivity_is_the_range_over_the_mean(result):
    sweep = bowl(np.linspace(0, 1, 51), 0.75, 0.8)
    bars = trace(result.plot("local_sensitivity", "b"), "Falls")
    assert bars.x[bars.y.index("x")] == pytest.approx(-100 * np.ptp(sweep) / sweep.mean(), rel=0.05)


def test_history_climbs_to_the_final_hypervolume(result):
    line = result.plot("history").data[0]
    assert list(line.x) == list(range(1, len(result.runs) + 1))
    assert line.y[0] < line.y[-1] == 100
    assert (np.diff(line.y) >= 0).all()


def test_runs_shows_where_the_runs_lie(result):
    assert list(result.plot("runs", "y", "a").data[0].x) == result.runs["y"].tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fronts"], "Did you mean 'front'.*contour"),
        (["front", "A", "b"], "Unknown name 'A'.*Did you mean 'a'"),
        (["front", ["a", "b"]], "names one by one"),
        (["front", "a", "a"], "each once"),
        (["front", "a", "b", "x", "y"], "up to three"),
        (["history", "a"], "takes no names"),
        (["validation", "x"], "takes one output.*Choose from: a, b"),
        (["contour", "a", "b"], "an output and two variables.*Choose from: x, y"),
    ],
)
def test_a_wrong_kind_or_name_is_explained(result, arguments, message):
    with pytest.raises(ValueError, match=message):
        result.plot(*arguments)


def test_a_figure_with_nothing_behind_it_is_explained(bowls, from_table, tmp_path):
    direct = bowls(surrogate=None, budget=30).run(tmp_path, progress=False)
    for kind in ("validation", "contour", "curves", "sensitivity", "local_sensitivity"):
        with pytest.raises(ValueError, match="with a surrogate"):
            direct.plot(kind)
    with pytest.raises(ValueError, match="multiples of the step sizes"):
        from_table.plot("history")


def test_a_study_that_awaits_its_runs_can_be_shown(bowls, tmp_path):
    asked = bowls(model=None, vectorized=False).ask(tmp_path)
    result = load(tmp_path)
    assert "No results yet" in result._repr_html_()
    assert "No results yet" in result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert len(trace(result.plot("runs"), "Pending").x) == len(asked)
    with pytest.raises(ValueError, match="has given a result yet"):
        result.plot()


def test_the_notebook_marks_designs_that_were_never_run(from_table):
    html = from_table._repr_html_()
    assert "Predicted, not verified" in html
    assert html.count('class="tag predicted"') == len(from_table.candidates)
    assert 'class="tag verified"' not in html


def test_the_report_names_a_design_that_loses_nothing_to_the_baseline(result, tmp_path):
    page = result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    (sentence,) = re.findall(r'<p id="no-worse">(.*?)</p>', page, re.S)
    x, y = (float(re.search(rf"{name} = (\d+\.\d+)", sentence)[1]) for name in "xy")
    for centre in (0.2, 0.8):
        assert bowl(x, y, centre) < bowl(0.3, 0.75, centre)


def test_a_folder_is_refused_as_the_reports_name(result, tmp_path):
    with pytest.raises(ValueError, match="is a folder"):
        result.report(tmp_path)


def test_a_study_whose_runs_all_failed_says_why(bowls, tmp_path):
    with pytest.raises(ValueError, match="Solver diverged"):
        bowls(model=diverging).run(tmp_path, progress=False)
    page = load(tmp_path).report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "No run gave a result" in page
    assert (
        "Solver diverged" in page.partition('<section id="failures">')[2].partition("</table>")[0]
    )


@pytest.mark.parametrize("has_runs", [False, True])
def test_an_unfinished_study_says_so_in_the_report_and_in_exports(
    bowls, result, tmp_path, has_runs
):
    calls = iter([False] * has_runs + [True])

    def stopping(x, y):
        if next(calls):
            raise KeyboardInterrupt
        return {"a": bowl(x, y, 0.2), "b": bowl(x, y, 0.8)}

    with pytest.raises(KeyboardInterrupt):
        bowls(model=stopping).run(tmp_path, progress=False)
    page = load(tmp_path).report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<b>Unfinished study.</b>" in page and "unfinished study</title>" in page
    front = pd.read_csv(load(tmp_path).export("csv", tmp_path / "pareto.csv", "front")[0])
    assert bool(len(front)) == has_runs and not front["study_finished"].any()
    assert "Unfinished" not in result._repr_html_()


def test_an_output_may_have_the_name_of_a_column_of_ours(bowls, tmp_path):
    def model(x, y):
        return {"T": bowl(x, y, 0.2), "T_std": 100 + bowl(x, y, 0.8), "caution": x + 0 * y}

    study = bowls(model=model, minimize=["T", "T_std"], refine=False, derived={"sum": "x + y"})
    result = study.run(tmp_path, progress=False)
    assert "Recommended" in result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "± 100" not in "".join(trace(result.plot(), "Predicted front").hovertext)
    rows = result._repr_html_().split('<th scope="row">')
    marked = {row.split()[0]: "<i>" in row.partition("</tr>")[0] for row in rows[:0:-1]}
    assert marked["T_std"] and not marked["sum"]  # a formula of the variables is exact


def test_an_output_outside_the_goals_has_its_label_and_unit_at_each_condition(tmp_path):
    result = Study(
        "rooms",
        Space({"d": Real(1, 4, step=1)}),
        model=lambda d, T_in: {"Q": d * (60 - T_in)},
        vectorized=True,
        conditions={"mild": {"T_in": 25}, "hot": {"T_in": 43}},
        maximize=["Q_hot"],
        surrogate=None,
        units={"Q": "W"},
        labels={"Q": "duty"},
    ).run(tmp_path, progress=False)
    assert result.plot("front", "d", "Q_mild").layout.yaxis.title.text == "Duty, mild [W]"


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_report_on_the_way_does_not_judge_a_reliability_that_it_lacks(tmp_path):
    result = Study(
        "wall",
        Space({"t": Real(1, 4, step=1)}),
        model=lambda t, load: {"stress": load / t},
        vectorized=True,
        uncertain={"load": stats.norm(10, 1)},
        reliability=0.99,
        minimize=["t"],
        constraints=["stress <= 5"],
        surrogate=None,
    ).run(tmp_path, progress=False)
    snapshot = result._snapshot
    page = report_html(Findings(snapshot, analyse(snapshot, fit=False), tmp_path))
    assert "no figure yet for reliability" in page and "Do not build it" not in page


def test_the_download_has_the_dimensions_of_every_design_each_found_once(tmp_path, monkeypatch):
    runs = pd.DataFrame({"fin": ["circular", "plate"], "Q": [2.0, 1.0]})
    space = Space({"fin": Choice(["circular", "plate"])})
    study = Study("fins", space, data=runs, maximize=["Q"], surrogate=None, geometry=FinnedTube())
    result, found, dimensions = study.run(tmp_path), [], FinnedTube.dimensions

    def counted(model, **inputs):
        found.append(inputs["fin"])
        return dimensions(model, **inputs)

    monkeypatch.setattr(FinnedTube, "dimensions", counted)
    result.export("csv", tmp_path / "front.csv", "front")
    data = re.search(r'id="data"[^>]*>(.*?)</script>', report_html(result._findings))[1]
    table = pd.read_csv(io.StringIO(json.loads(data)["content"]["table"]["csv"]))
    assert table["plate_height"].notna().tolist() == [False, True]
    assert found == ["circular", "plate"]
