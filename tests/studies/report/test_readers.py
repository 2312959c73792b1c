"""The jobs of a report's readers: to see the verdict, choose another design, and pass it on."""

import io
import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hxopt import Fan, Polynomial, Real, Space, Study, WireOnTube

pytestmark = pytest.mark.slow

SPACE = Space({"S_w": Real(4, 10, step=0.5, unit="mm"), "V": Real(0.5, 3, step=0.05, unit="m/s")})
BASELINE = {"S_w": 8, "V": 2.5}
LAPTOP, PHONE = (1366, 650), (390, 800)  # a screen 768 high, less the browser's own bars


def coil(S_w, V):
    T = pd.Series(50 - 5 * V * np.linspace(0, 1, 9), np.linspace(0, 1, 9))
    return {"Q": 900 * V**0.6 / S_w**0.5, "dP": 40 * V**1.8 / S_w, "mass": 12 / S_w, "T": T}


def written(study, folder):
    result = study.run(folder, progress=False)
    result.report(folder / "no-webgl.html")
    return result


def opened(page, result, size=LAPTOP):
    page.set_viewport_size({"width": size[0], "height": size[1]})
    page.goto("about:blank")
    page.goto((result.folder / "no-webgl.html").as_uri())


def bottom(page, selector):
    box = page.locator(selector).first.bounding_box()
    return box["y"] + box["height"]


def drawn(page, figure):
    page.locator(figure).scroll_into_view_if_needed()
    page.wait_for_selector(f"{figure} .main-svg")
    return page.locator(figure).evaluate("(frame) => frame.data")


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    study = Study(
        "coil",
        SPACE,
        model=coil,
        maximize=["Q"],
        minimize=["dP"],
        constraints=["dP <= 1.5 * baseline(dP)"],
        baseline=BASELINE,
        geometry=WireOnTube(rows=1, width=100, height=120),
        units={"Q": "W", "dP": "Pa", "mass": "kg"},
        purpose="Choose the wire pitch and the fan of next year's freezer.",
        surrogate=Polynomial(),
        budget=14,
        refine=False,
    )
    return written(study, tmp_path_factory.mktemp("coil"))


@pytest.fixture
def other(result):
    """A predicted design that is no candidate, far from the recommended one."""
    front = result.pareto[~result.pareto["design"].isin(result.candidates["design"])]
    front = front[~front["verified"]]
    return front.loc[(front["V"] - result.candidates["V"][0]).abs().idxmax()]


def test_the_first_screen_says_what_to_build_its_gain_and_how_sure_that_is(page, result):
    opened(page, result)
    assert bottom(page, ".dimensions") < bottom(page, ".tiles") < bottom(page, ".verdicts") < 650
    assert bottom(page, ".verdicts") <= page.locator("#pictures").bounding_box()["y"]


@pytest.mark.parametrize("media", ["screen", "print"])
def test_every_section_follows_the_chosen_design(page, result, other, media):
    opened(page, result)
    drawn(page, "#front-0")
    name, lead = other["design"], result.candidates["design"][0]
    page.select_option("#menu-design", name)
    page.emulate_media(media=media)
    shown = {
        selector: page.locator(selector).first.inner_text()
        for selector in ("h2", ".dimensions", ".tile", ".verdicts", "#limits", "figcaption")
    }
    page.emulate_media(media="screen")
    assert shown["h2"] == f"Chosen design: {name}"
    assert f"{other['S_w']:g} mm" in shown[".dimensions"]
    assert f"{other['V']:g} m/s" in shown[".dimensions"]
    gain, word = re.search(r"([\d.]+)\s% (better|worse)", shown[".tile"]).groups()
    expected = 100 * (other["Q"] / coil(**BASELINE)["Q"] - 1)
    assert float(gain) * (1 if word == "better" else -1) == pytest.approx(expected, abs=0.51)
    assert f"{name} has not been run" in shown[".verdicts"]
    assert all(name in shown[each] for each in ("#limits", "figcaption"))
    assert not any(lead in text for text in shown.values())

    assert page.text_content("#what-if .start") == name
    mark = drawn(page, "#front-0")[0]
    assert mark["name"] == f"Chosen: {name}"
    assert mark["x"] + mark["y"] == pytest.approx([other["Q"], other["dP"]])
    curve = drawn(page, "#profile-0")[-1]
    assert curve["name"].startswith(name)
    assert curve["y"][-1] == pytest.approx(50 - 5 * other["V"], abs=0.05)

    page.click(".heading button")
    assert page.inner_text("h2") == f"Recommended design: {lead}"


def test_the_baseline_can_be_chosen_and_has_no_gain_over_itself(page, result):
    opened(page, result)
    page.click("#candidates [data-design=Baseline]")
    text = page.inner_text("[data-part=opening]")
    assert "Chosen design: Baseline" in text and "8 mm" in text
    assert not re.search(r"\bnan\b|Caution|than the baseline", text)


def test_the_choice_outlasts_back_and_a_reload(page, result, other):
    opened(page, result)
    page.select_option("#menu-design", other["design"])
    page.click("nav a[href='#setup']")
    page.goto("about:blank")
    for action in (page.go_back, page.reload):
        action()
        assert page.input_value("#menu-design") == other["design"]
        assert page.text_content("#what-if .start") == other["design"]
        assert page.inner_text("h2").endswith(other["design"])


def test_a_row_is_chosen_by_the_keyboard_and_keeps_the_focus(page, result):
    opened(page, result)
    page.get_by_label("Filter Remarks").focus()
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    second, third = result.pareto["design"][1:3]
    assert second in page.inner_text("h2")
    for key in ("Tab", "Space"):
        page.keyboard.press(key)
    assert third in page.inner_text("h2")
    assert page.inner_text("#selection [aria-pressed=true]") == third


def test_on_a_phone_nothing_sticks_out_and_no_titles_overprint(page, result):
    opened(page, result, PHONE)
    for figure in ("#front-0", "#sensitivity", "#curves"):
        drawn(page, figure)
        titles = page.locator(f"{figure} :is([class^='g-x'], .g-gtitle) text").all()
        boxes = [each.bounding_box() for each in titles]
        assert boxes and all(0 <= box["x"] <= 390 - box["width"] for box in boxes)
        boxes.sort(key=lambda box: box["y"])
        assert all(a["y"] + a["height"] <= b["y"] for a, b in pairwise(boxes))
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_filtered_table_is_printed_whole_and_downloaded_as_the_export(page, result, tmp_path):
    opened(page, result)
    page.get_by_label("Filter Status").fill("predicted")
    exported = pd.read_csv(result.export("csv", tmp_path / "pareto.csv", "front")[0])
    exported = exported[~exported["verified"]].reset_index(drop=True)
    assert page.locator("#selection tbody tr").count() < len(exported)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("#selection tbody tr").count() == len(exported)
    assert 'Status holds "predicted"' in page.inner_text("#filters")

    with page.expect_download() as download:
        page.dispatch_event("#download", "click")
    table = pd.read_csv(io.BytesIO(download.value.path().read_bytes()))
    assert set(table["height"]) == {120}
    pd.testing.assert_frame_equal(table, exported, check_dtype=False)


def test_a_limit_by_the_baseline_is_worded_and_drawn_as_a_number(page, result):
    opened(page, result)
    limit = 1.5 * coil(**BASELINE)["dP"]
    assert f"pressure drop ≤\xa0{limit:.2f} Pa (1.5 × the baseline)" in page.inner_text(".goal")
    drawn(page, "#front-0")
    (line,) = page.locator("#front-0").evaluate("(frame) => frame.layout.shapes")
    assert line["y0"] == pytest.approx(limit)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_reliability_and_its_price_are_on_the_first_screen(page, tmp_path):
    result = written(
        Study(
            "reliable",
            Space({"S_w": Real(4, 10, step=0.5, unit="mm")}),
            model=WireOnTube(rows=2, T_t=50),
            uncertain={"T_in": stats.norm(30, 2.5), "V": stats.uniform(1.8, 0.4)},
            reliability=0.99,
            minimize=["mass"],
            constraints=["Q >= 330"],
            surrogate=None,
        ),
        tmp_path,
    )
    opened(page, result)
    share = float(page.inner_text(".tile:last-child .value").split()[0])
    assert share == pytest.approx(100 * result.candidates["reliability"][0], abs=0.1)
    assert "nominal optimum" in page.inner_text(".price") and bottom(page, ".price") < 650
    assert page.locator(".dimensions").first.locator("span").count() == 1  # no uncertain input
    lightest = result.runs.loc[result.runs["mass"].idxmin(), "run"]
    page.select_option("#menu-design", lightest)
    assert "Do not build it" in page.inner_text(".verdicts .bad")


def test_runs_under_conditions_and_a_fan_are_told_consistently(page, tmp_path):
    result = written(
        Study(
            "rooms",
            Space({"S_w": Real(4, 10, step=2, unit="mm")}),
            model=WireOnTube(fan=Fan(flow=[0, 0.09], dP=[32, 0]), T_t=50, height=200),
            conditions={"mild": {"T_in": 25}, "hot": {"T_in": 43}},
            maximize=["Q_hot"],
            surrogate=None,
        ),
        tmp_path,
    )
    opened(page, result)
    mild, hot = result.runs["run"][result.runs["S_w"] == result.candidates["S_w"][0]]
    assert f"runs {mild} (mild) and {hot} (hot)" in page.inner_text(".verdicts")
    assert "4 designs at 2 conditions: 8 runs" in page.inner_text("header")
    assert "32 Pa at 0 m³/s and 0 Pa at 0.09 m³/s" in page.inner_text("#setup")
