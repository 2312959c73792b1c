"""The report's "What if", in headless Chromium."""

import numpy as np
import pandas as pd
import pytest

from hxopt import Integer, Polynomial, Real, Space, Study, WireOnTube

pytestmark = pytest.mark.slow


def opened(page, result):
    path = result.folder / "no-webgl.html"
    if not path.exists():
        result.report(path)
    if page.url != path.as_uri():
        page.goto(path.as_uri())
    return result


@pytest.fixture
def review(page, review_result):
    return opened(page, review_result)


# Sets the controls to each design as a reader would, and reads what the page then shows.
MOVE = """(designs) => designs.map((design) => {
  document.querySelectorAll("#what-if-variables tr").forEach((row, i) => {
    const control = row.querySelector("select, input[type=number]");
    control.value = design[i];
    control.dispatchEvent(new Event("change", { bubbles: true }));
  });
  const all = (selector) => [...document.querySelectorAll(selector)];
  return {
    rows: all("#what-if-outputs tbody tr").map(({ dataset, cells }) =>
      [dataset.value, dataset.std, ...[...cells].slice(1).map((cell) => cell.textContent)]),
    conditions: all("#what-if-conditions .tag").map((tag) => tag.textContent),
    source: document.getElementById("what-if-source").textContent,
    warnings: document.getElementById("what-if-warnings").textContent,
  };
})"""


def moved(page, designs):
    return page.evaluate(MOVE, designs.astype(str).to_numpy().tolist())


def test_it_is_within_its_stated_tolerance_of_predict(page, review):
    designs = review.space.unseen(review.space.random(40, np.random.default_rng(2)), review.runs)
    predicted, shown = review.predict(designs, std=True), moved(page, designs)
    for row, name in enumerate(["Q", "dP", "hum", "gain", "wires"]):
        values, stds, written, bands, _, stated = zip(*(s["rows"][row] for s in shown), strict=True)
        wanted, span = predicted[name].to_numpy(), np.ptp(predicted[name])
        tolerance = float(stated[0].split()[1]) if stated[0] else 0
        tolerance *= wanted / 100 if "%" in stated[0] else np.ones(len(wanted))
        # It is the largest difference at 500 designs, so a few others exceed it.
        differences = np.abs(np.array(values, float) - wanted)
        assert (differences > tolerance).mean() < 0.1 and (differences <= 3 * tolerance).all(), name
        if name in ("Q", "dP", "gain"):
            std = predicted[f"{name}_std"].to_numpy()
            assert tolerance.max() < 0.01 * span
            assert np.quantile(np.abs(np.array(stds, float) - std), 0.9) < 0.01 * span
            rounding = np.abs(np.array(written, float) - np.array(values, float))
            assert (rounding <= tolerance + std / 5).all()
            has_band = np.array(bands) != ""  # one narrower than the last digit is not shown
            highs = np.array([band.split()[-1] for band in bands if band], float)
            expected = wanted + 1.96 * np.array(stds, float)
            assert has_band.mean() > 0.5
            assert highs == pytest.approx(expected[has_band], abs=0.03 * span)
    # The trees' steps cannot be interpolated, and the page says so of them alone.
    assert "cannot follow the predictions of hum closely" in page.inner_text("#what-if")


def test_it_warns_as_the_study_does(page, review):
    designs = review.space.from_unit(np.random.default_rng(3).beta(0.4, 0.4, (40, 5)))
    allowed, dP = review.space.rule_margins(designs) <= 0, review.predict(designs)["dP"]
    beyond = review._findings.extrapolated(designs)
    assert not allowed.all(axis=0).any() and any(beyond) and not all(beyond)
    for row, shown in enumerate(moved(page, designs)):
        assert [each == "met" for each in shown["conditions"][2:]] == allowed[row].tolist()
        assert ("Extrapolated" in shown["warnings"]) == bool(beyond[row])
        if not allowed[row].all():
            assert "breaks a rule" in shown["warnings"] and shown["rows"][0][2] == "–"
        elif abs(dP[row] - 25) > 0.5:
            assert shown["conditions"][0].startswith("met" if dP[row] < 25 else "broken")


def test_it_is_printed_only_once_it_was_moved(page, review):
    page.dispatch_event("#what-if-reset", "click")
    page.emulate_media(media="print")
    is_printed = [page.is_visible("#what-if")]
    moved(page, review.space.centre())
    is_printed.append(page.is_visible("#what-if"))
    page.emulate_media(media="screen")
    assert is_printed == [False, True]


def test_back_brings_the_same_design_with_its_outputs(page, review):
    design = review.space.random(1, np.random.default_rng(4))
    (before,) = moved(page, design)
    page.goto("about:blank")
    page.go_back()
    controls = page.locator("#what-if-variables").locator("select, input[type=number]").all()
    values = [each.input_value() for each in controls]
    assert [float(v) for v in values[:3]] == pytest.approx(design.iloc[0, :3].tolist(), abs=0.01)
    assert values[3] == design["mount"][0]
    rows = page.locator("#what-if-outputs tbody tr").all()
    assert [row.get_attribute("data-value") for row in rows] == [r[0] for r in before["rows"]]


def test_a_design_that_was_run_shows_its_run_though_the_surface_misses_it(page, tmp_path):
    runs = pd.DataFrame({"d": [1, 2, 3, 4, 5, 6], "Q": [1, 4, 9, 16, 25, 36]})
    space, goals = Space({"d": Integer(1, 7)}), {"maximize": ["Q"], "constraints": ["Q >= 35"]}
    study = Study("line", space, data=runs, surrogate=Polynomial(1), screening="off", **goals)
    result = opened(page, study.run(tmp_path))
    assert result.predict({"d": 6})["Q"][0] < 35
    *run, beyond = moved(page, pd.DataFrame({"d": range(1, 8)}))
    assert [float(each["rows"][0][0]) for each in run] == runs["Q"].tolist()
    assert [each["source"] for each in run] == [f"Run {name}" for name in result.runs["run"]]
    assert run[-1]["conditions"] == ["met"]
    assert beyond["source"] == "Predicted"
    assert float(beyond["rows"][0][0]) == pytest.approx(result.predict({"d": 7})["Q"][0])
    page.get_by_label("Move d").press("Home")
    assert page.locator("#what-if-outputs tbody tr").get_attribute("data-value") == "1"


def test_a_model_without_surfaces_tells_of_designs_that_cannot_be_built(page, tmp_path):
    space = Space({"S_w": Real(0.5, 10, unit="mm"), "V": Real(0.5, 9, unit="m/s")})
    goals = {"maximize": ["Q"], "minimize": ["dP"], "surrogate": None, "budget": 60}
    result = Study("coil", space, model=WireOnTube(D_w=1.4), **goals).run(tmp_path, progress=False)
    designs = pd.DataFrame({"S_w": [0.6, 6, 6], "V": [2, 1.5, 8.9]})
    opened(page, result)
    solid, usual, fast = moved(page, designs)
    assert "impossible to build" in solid["warnings"] and solid["rows"][0][2] == "–"
    assert float(usual["rows"][0][0]) == pytest.approx(result.predict(designs)["Q"][1], rel=0.01)
    assert "Outside the tested range" in fast["warnings"]
