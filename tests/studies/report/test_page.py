"""The report as a reader meets it: in headless Chromium."""

import csv
import io
import math
import re
from datetime import date

import pandas as pd
import pytest

from hxopt import Choice, Polynomial, Real, Space, Study

pytestmark = pytest.mark.slow

SPACE = {"pitch": Real(4, 10, step=0.5, unit="mm"), "V": Real(0.5, 3, step=0.05, unit="m/s")}
UNITS = {"Q": "W", "dP": "Pa", "mass": "kg", "cost": "€", "noise": "dB"}
ALL_DRAWN = (
    "[...document.querySelectorAll('.figure')].every((each) => each.querySelector('.main-svg'))"
)

SCRIPT = "</script><script>window.hacked=1</script>"
NAME = f'=coil "A", 5° {SCRIPT}'
VARIABLE, UNIT = '=gap "a", <script>', '°C, "<b>"'
OUTPUT, OUTPUT_UNIT = "<script>Q</script> &amp; $1$", "=W<br>%{x}"
CHOICES = ["=1+1", '<img src=x onerror="window.hacked=1">, °']
ERROR = f'=cmd|"x", 90° <!-- {SCRIPT}'


def coil(pitch, V):
    return {"Q": 900 * V**0.6 / pitch**0.5, "dP": 40 * V**1.8 / pitch}


def five_outputs(pitch, V):
    more = {"mass": 12 / pitch, "cost": 20 + (pitch - 7) ** 2 + V, "noise": 30 + 8 * V - pitch}
    return coil(pitch, V) | more


def rough(pitch, V):
    return coil(pitch, V) | {"Q": 500 + 50 * math.sin(997 * pitch * V)}


def awkward(**design):
    gap, V, is_first = design[VARIABLE], design["V"], design["kind"] == CHOICES[0]
    if V > 2.6:
        raise RuntimeError(f"{ERROR}\n{SCRIPT}")
    return {OUTPUT: (10 + is_first) * V + gap, "dP": (1 + is_first) * V**2 + gap, "mass": 12 - gap}


def study(name="coil", **changes):
    arguments = {
        "space": Space(SPACE),
        "model": coil,
        "maximize": ["Q"],
        "minimize": ["dP"],
        "units": {"Q": "W", "dP": "Pa"},
        "surrogate": Polynomial(),
        "budget": 12,
        "refine": False,
    }
    return Study(name, **arguments | changes)


def reported(study, folder, name="report.html"):
    result = study.run(folder, progress=False)
    result.report(folder / name)
    return result


def show(page, result):
    (path,) = result.folder.glob("*.html")
    if page.url != path.as_uri():
        page.goto(path.as_uri())
        # Printing draws every figure, without waiting for it to be scrolled to.
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        page.wait_for_function(ALL_DRAWN)
    return result


def texts(page, selector):
    return [text.strip() for text in page.locator(selector).all_text_contents()]


def listed(page):
    """The ids in the table, in its order."""
    if page.locator("#more").is_visible():
        page.click("#more")
    return texts(page, "#selection tbody td:first-child")


def downloaded(page):
    with page.expect_download() as download:
        page.click("#download")
    return download.value.suggested_filename, download.value.path().read_bytes()


@pytest.fixture(scope="module")
def usual_result(tmp_path_factory):
    described = study(
        constraints=["dP <= 40"], baseline={"pitch": 8, "V": 2.5}, tolerances={"pitch": 0.2}
    )
    return reported(described, tmp_path_factory.mktemp("usual"))


@pytest.fixture
def usual(page, usual_result):
    return show(page, usual_result)


@pytest.fixture
def front(page, usual):
    yield usual._findings.designs
    page.dispatch_event("#clear", "click")


def test_it_opens_with_the_design_and_its_gain_over_the_baseline(page, usual):
    lead = usual.candidates.iloc[0]
    gain = 100 * (coil(lead["pitch"], lead["V"])["Q"] / coil(8, 2.5)["Q"] - 1)
    assert texts(page, "h2")[0] == f"Recommended design: {lead['design']}"
    assert f"pitch = {lead['pitch']:g} mm" in page.inner_text(".dimensions")
    word = "better" if gain > 0 else "worse"
    assert (
        f"{abs(gain):.{int(abs(gain) < 10)}f}\xa0% {word} than the baseline"
        in texts(page, ".tile")[0]
    )
    assert f"results of run {lead['run']}" in page.inner_text(".verdicts")
    assert "pitch ±\xa00.2 mm" in page.inner_text("#tolerances")


def test_every_axis_has_its_unit(page, usual):
    titles = texts(page, "[class^='g-x'] text, [class^='g-y'] text, .axis-title, .cbtitle text")
    assert len(titles) > 15
    for title in set(titles) - {"Finished runs", "Status"}:
        assert any(f"[{unit}" in title for unit in ("W]", "Pa]", "mm]", "m/s]", "%")), title


def test_pointing_at_a_design_gives_its_dimensions(page, usual):
    lead = usual.candidates.iloc[0]
    page.locator("#front-0 .scatterlayer .trace").last.locator(".point").first.hover(force=True)
    text = page.text_content("#front-0 .hovertext")
    assert f"pitch = {lead['pitch']:g} mm" in text
    assert f"verified, {lead['run']}" in text


def test_predicted_values_in_the_table_are_marked(page, front):
    assert 0 < front["verified"].sum() < len(front)
    assert sorted(listed(page)) == sorted(front["design"])
    marked = texts(page, "#selection tbody tr:has(i) td:first-child")
    assert sorted(marked) == sorted(front["design"][~front["verified"]])


def test_dragging_along_an_axis_filters_the_table_and_the_download(page, front):
    page.locator("#parallel").scroll_into_view_if_needed()
    box = page.locator("#parallel .axis-brush .background").first.bounding_box()
    x = box["x"] + box["width"] / 2
    page.mouse.move(x, box["y"] + 0.3 * box["height"])
    page.mouse.down()
    page.mouse.move(x, box["y"] + 0.6 * box["height"], steps=2)
    page.mouse.up()
    page.wait_for_selector(f"#selected:not(:text-is('{len(front)} of {len(front)} selected'))")

    ids = listed(page)
    height = (front["Q"].max() - front["Q"]) / (front["Q"].max() - front["Q"].min())
    assert set(front["design"][height.between(0.33, 0.57)]) <= set(ids)
    assert set() < set(ids) <= set(front["design"][height.between(0.27, 0.63)])
    name, content = downloaded(page)
    table = pd.read_csv(io.BytesIO(content))
    expected = front.set_index("design").loc[ids]
    assert name == "coil-selection.csv"
    assert table["design"].tolist() == ids
    assert table["Q"].tolist() == pytest.approx(expected["Q"].tolist(), rel=1e-14)
    assert set(table["Q_unit"]) == {"W"}
    assert table["verified"].tolist() == expected["verified"].tolist()

    page.click("#clear")
    assert len(listed(page)) == len(front)


@pytest.mark.parametrize(
    ("column", "typed", "query"),
    [
        ("V [m/s]", "<1.5", "V < 1.5"),
        ("V [m/s]", ">= 1,5", "V >= 1.5"),
        ("dP [Pa]", "20..5", "5 <= dP <= 20"),
        ("pitch [mm]", "4", "pitch == 4"),
        ("V [m/s]", "≥1.5m/s", "V >= 1.5"),
        ("V [m/s]", "1.5..", "V >= 1.5"),
        ("V [m/s]", ".. 1.5 m/s", "V <= 1.5"),
        ("dP [Pa]", ">5 Pa <2e1 Pa", "5 < dP < 20"),
        ("Status", "Veri", "verified"),
    ],
)
def test_typing_under_a_heading_filters_the_table(page, front, column, typed, query):
    page.get_by_label(f"Filter {column}").fill(typed)
    expected = front.query(query)["design"]
    assert 0 < len(expected) < len(front)
    assert sorted(listed(page)) == sorted(expected)
    lines = page.evaluate("document.getElementById('parallel')._fullData[0].dimensions[0].values")
    assert sorted(lines) == pytest.approx(sorted(front.query(query)["Q"]))


def test_a_limit_applies_to_the_value_and_not_to_its_rounding(page, front):
    shown = dict(zip(listed(page), texts(page, "#selection tbody td:nth-child(4)"), strict=True))
    limit = next(
        shown[k] for k, dP in front[["design", "dP"]].values if dP > float(shown[k]) + 1e-4
    )
    page.get_by_label("Filter dP").fill(f"<={limit}")
    table = pd.read_csv(io.BytesIO(downloaded(page)[1]))
    assert set(table["design"]) == set(front["design"][front["dP"] <= float(limit)])


@pytest.mark.parametrize("typed", ["5 in", "5 m", "4-6", "<", "about 5"])
def test_a_filter_that_is_not_understood_says_so_and_stops_the_download(page, front, typed):
    page.get_by_label("Filter pitch").fill(typed)
    assert f'"{typed}" under pitch is not understood' in page.inner_text("#misread")
    assert page.is_disabled("#download")


def test_the_lines_come_back_after_a_filter_that_keeps_none(page, front):
    for typed in (">1e9", ""):
        page.get_by_label("Filter dP").fill(typed)
    lines = page.evaluate("document.getElementById('parallel')._fullData[0].dimensions[0].values")
    assert len(lines) == len(front) and page.locator("#parallel .axis-title").count() > 3


def test_a_click_on_a_heading_sorts_and_another_reverses(page, front):
    for ascending in (True, False):
        page.click("#selection th button:has-text('dP')")
        assert listed(page) == front.sort_values("dP", ascending=ascending)["design"].tolist()


def test_a_menu_changes_the_figures(page, usual):
    page.select_option("#menu-output", "dP")
    page.wait_for_selector("#contour .cbtitle :text('Predicted dP [Pa]')")
    assert "predicted dP" in page.text_content("#sensitivity .xtitle")


def test_in_a_viewer_that_strips_scripts_the_tables_remain(page, usual_result, tmp_path):
    html = (usual_result.folder / "report.html").read_text(encoding="utf-8")
    stripped = tmp_path / "stripped.html"
    stripped.write_text(re.sub("<script.*</script>", "", html, flags=re.S), encoding="utf-8")
    page.goto(stripped.as_uri())
    assert page.is_visible("#candidates")
    assert page.is_visible(".no-scripts")
    assert not page.is_visible("#front")


def test_one_objective_without_a_surrogate_or_webgl(page, tmp_path):
    described = study(
        minimize=[],
        constraints=["dP <= 15"],
        baseline={"pitch": 4, "V": 3},
        surrogate=None,
        refine=True,
        budget=40,
    )
    result = show(page, reported(described, tmp_path, "no-webgl.html"))
    assert texts(page, "nav a") == ["Designs", "Runs", "Explore", "Progress", "Set-up", "All runs"]
    assert "worse than the baseline, which breaks a constraint" in page.inner_text(".tile")
    assert "dP <= 15" in texts(page, "#front-0 .annotation-text")
    assert page.text_content("#history .ytitle") == "Best Q [W] so far"
    assert "predicted" not in page.inner_text("main").lower()
    assert "need WebGL" in page.inner_text("#parallel")
    page.get_by_label("Filter Remarks").fill("breaks")
    assert sorted(listed(page)) == result.runs["run"][result.runs["dP"] > 15].tolist()


def test_five_objectives_have_every_pair_and_triple(page, tmp_path):
    described = study(model=five_outputs, minimize=list(UNITS)[1:], units=UNITS, budget=14)
    show(page, reported(described, tmp_path, "no-webgl.html"))
    assert len(texts(page, ".tile")) == 5
    assert len(set(texts(page, "#menu-front-pairs option"))) == math.comb(5, 2)
    assert len(set(texts(page, "#menu-front-3d option"))) == math.comb(5, 3)
    page.select_option("#menu-front-pairs", "cost × noise")
    page.wait_for_selector("#front-pairs .ytitle:text('noise [dB] (minimise)')")


def test_nothing_feasible_and_a_poor_surface_are_said_plainly(page, tmp_path):
    described = study(model=rough, constraints=["dP <= 0.1"], budget=20)
    result = show(page, reported(described, tmp_path, "no-webgl.html"))
    names = result.quality.index[result.quality["r2"] < 0.85].tolist()
    assert texts(page, "h2")[0].startswith("No design meets the constraints")
    assert "Recommended" not in page.inner_text("main")
    infeasible, poor = texts(page, ".verdicts .bad")
    assert "breaks dP <= 0.1" in infeasible
    assert names[0] == "Q" and f"R² is under 0.85 for {' and '.join(names)}: do not rely" in poor
    assert "Add runs" in poor
    assert texts(page, "#quality tr:has(.bad) th") == [f"{name} [{UNITS[name]}]" for name in names]
    assert "poor" in page.text_content("#validation-0 .gtitle")
    assert not any("front" in name for name in texts(page, "#front .legendtext"))


@pytest.fixture(scope="module")
def hostile_result(tmp_path_factory):
    """Failed runs and a categorical variable, with text that could pass for markup or a formula."""
    variables = {VARIABLE: Real(4, 10, step=1, unit=UNIT), "V": SPACE["V"], "kind": Choice(CHOICES)}
    described = study(
        NAME,
        space=Space(variables),
        model=awkward,
        maximize=[OUTPUT],
        minimize=["dP", "mass"],
        constraints=[f"`{OUTPUT}` >= 15"],
        units={OUTPUT: OUTPUT_UNIT},
        baseline={VARIABLE: 7, "V": 2, "kind": CHOICES[1]},
        tolerances={VARIABLE: 0.1},
        budget=22,
        purpose=SCRIPT,
        author=CHOICES[1],
        labels={"dP": SCRIPT},
    )
    return reported(described, tmp_path_factory.mktemp("hostile"))


@pytest.fixture
def hostile(page, hostile_result):
    return show(page, hostile_result)


def test_failed_runs_are_listed_with_their_reasons(page, hostile):
    failed = hostile.runs["run"][hostile.runs["V"] > 2.6].tolist()
    assert failed
    assert texts(page, "#failures tbody th") == failed
    assert set(texts(page, "#failures summary")) == {f"RuntimeError: {ERROR}"}
    assert page.locator("#runs .scatterlayer .trace").last.locator(".point").count() == len(failed)


def test_three_objectives_have_a_view_in_three_dimensions(page, hostile):
    assert page.locator("#front-3d canvas").count() == 1
    assert texts(page, "#front-3d .annotation-text") == hostile.candidates["design"].tolist()


def test_users_text_stays_text_in_the_page(page, hostile):
    for index in (1, 0):  # the script then writes the design's text
        page.select_option("#menu-design", index=index)
    assert f"{VARIABLE} = " in page.text_content(".dimensions")
    assert page.evaluate("window.hacked") is None
    assert page.locator("body > script").count() == page.locator("script").count() == 3
    assert page.locator("img").count() == 0
    assert page.text_content("h1") == NAME
    assert page.title() == f"{NAME}: design study"
    assert ERROR in page.text_content(".notes")
    assert page.text_content(".purpose") == SCRIPT and CHOICES[1] in page.text_content(".byline")
    assert ERROR in page.text_content("#all-runs") and SCRIPT in page.text_content("#what-if")
    for table in ("#candidates", "#selection", "#setup", "#what-if"):
        assert f"{VARIABLE} [{UNIT}]" in page.text_content(table)
    assert CHOICES[1] in page.text_content("#candidates")


def test_users_text_stays_text_in_the_figures(page, hostile):
    output, variable = f"{OUTPUT} [{OUTPUT_UNIT}]", f"{VARIABLE} [{UNIT}]"
    assert page.text_content("#front-0 .xtitle") == f"{output} (maximise)"
    assert f"`{OUTPUT}` >= 15" in texts(page, "#front-0 .annotation-text")
    assert page.text_content("#validation-0 .ytitle") == f"Predicted [{OUTPUT_UNIT}]"
    assert page.text_content("#contour .cbtitle") == f"Predicted {output}"
    assert VARIABLE in texts(page, "#sensitivity .ytick")
    assert {output, variable, *CHOICES} <= set(texts(page, "#parallel text"))
    assert {variable, *CHOICES} <= set(texts(page, "#curves text"))
    page.locator("#front-0 .scatterlayer .trace").last.locator(".point").first.hover(force=True)
    hover = page.text_content("#front-0 .hovertext")
    assert all(text in hover for text in (f"{OUTPUT} = ", OUTPUT_UNIT, f"{VARIABLE} = ", UNIT))


def test_the_download_is_safe_in_a_spreadsheet(page, hostile):
    name, content = downloaded(page)
    assert not set(name) & set('=<>"/')
    assert content.startswith(b"\xef\xbb\xbf")
    header, *rows = csv.reader(io.StringIO(content.decode("utf-8-sig")))
    assert {f"'{VARIABLE}", OUTPUT} <= set(header) and {UNIT, f"'{OUTPUT_UNIT}"} <= set(rows[0])
    assert [len(row) for row in rows] == [len(header)] * len(hostile._findings.designs)
    assert {row[header.index("kind")] for row in rows} == {"'=1+1", CHOICES[1]}
    assert not [cell for row in (header, *rows) for cell in row if cell.startswith(("=", "@", "+"))]


def test_users_text_stays_text_in_a_notebook(page, hostile_result, tmp_path):
    path = tmp_path / "cell.html"
    path.write_text(hostile_result._repr_html_(), encoding="utf-8-sig")
    page.goto(path.as_uri())
    assert page.locator("script, img").count() == 0
    shown = page.inner_text("body")
    for text in (NAME, f"{VARIABLE} [{UNIT}]", f"{OUTPUT} [{OUTPUT_UNIT}]", CHOICES[1], ERROR):
        assert text in shown


@pytest.fixture
def review(page, review_result):
    yield show(page, review_result)
    page.select_option("#menu-design", index=0)


def picture(page, side=0):
    figure = page.locator("#pictures figure").nth(side)
    pixels = figure.locator("canvas").first.evaluate("(canvas) => canvas.toDataURL()")
    return figure.locator("figcaption").inner_text(), pixels


def test_it_says_what_the_study_is_for_in_the_readers_words(page, review):
    assert page.inner_text(".purpose") == "Choose the wire spacing."
    author, day = page.inner_text(".byline").split(", ")
    assert author == "Thermal design team" and (date.today() - date.fromisoformat(day)).days < 2
    assert page.text_content("#front-0 .xtitle") == "Heat rejected [W] (maximise)"
    assert "pressure drop ≤\xa025\xa0Pa and hum <= 50" in page.text_content(".goal")
    assert "best heat rejected" in page.text_content("#candidates thead")
    assert "Wire spacing [mm] S_w" in page.text_content("#candidates")
    assert "Tube pitch [mm] S_t" in page.text_content("#candidates")  # the geometry's own
    assert "Wire spacing is at its lower bound, 4 mm. Moving it to 3.5" in page.inner_text(
        "#limits"
    )


def test_the_picture_follows_the_design_that_is_chosen(page, review):
    def shows(design):
        caption, pixels = picture(page)
        assert caption.startswith(design["design"])
        assert f"{2 * round(100 / design['S_w'])} × wire" in caption
        assert page.inner_text("#what-if b.start") == design["design"]
        return pixels

    first = shows(review.candidates.iloc[0])
    caption, baseline = picture(page, 1)
    assert caption.startswith("Baseline") and "8 × tube" not in caption and "4 × tube" in caption
    last = review._findings.designs.set_index("design", drop=False).loc[listed(page)[-1]]
    page.locator("#selection tbody tr").last.click()
    assert len({first, baseline, shows(last)}) == 3
    point = page.locator("#front-0 .scatterlayer .trace").last.locator(".point").nth(1)
    point.click(force=True)
    page.wait_for_selector(f"#pictures b:has-text('{review.candidates['design'][1]} ')")
    shows(review.candidates.iloc[1])
    assert "mount = weldsclips: not used" in page.text_content("#front-0 .hovertext")


def test_every_run_is_on_record_with_the_reason_for_an_exclusion(page, review):
    assert texts(page, "#all-runs tbody th") == review.runs["run"].tolist()
    assert texts(page, "#excluded tbody th") == ["R0003"]
    assert "The rig leaked." in page.inner_text("#all-runs tr.excluded")
    assert f"pandas {pd.__version__}" in page.inner_text("#record")
