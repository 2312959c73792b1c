"""Headless Chromium, in which the report is tested, and a study that several tests show in it."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import ExtraTreesRegressor

from hxopt import Choice, Kriging, Real, Space, Study, WireOnTube

# WebGL without a graphics card is slow, so pages that add nothing in it go without.
NO_WEBGL = """
const getContext = HTMLCanvasElement.prototype.getContext;
HTMLCanvasElement.prototype.getContext = function (kind, ...more) {
  const isOff = kind.includes("webgl") && location.pathname.endsWith("no-webgl.html");
  return isOff ? null : getContext.call(this, kind, ...more);
};
"""


@pytest.fixture(scope="module")
def tab():
    """One tab for all tests, as a new one costs seconds; and a list of what went wrong in it."""
    lacking = pytest.fail if os.environ.get("HXOPT_FULL_TESTS") == "1" else pytest.skip
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        lacking("playwright is not installed")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        lacking("Chromium is not installed")
    with sync_playwright() as playwright:
        # Without a graphics card, WebGL has to be asked for.
        flags = ["--enable-unsafe-swiftshader", "--disable-gpu-compositing"]
        browser = playwright.chromium.launch(executable_path=program, args=flags)
        page = browser.new_page(viewport={"width": 1160, "height": 800}, offline=True)
        page.set_default_timeout(300_000)  # for a busy machine
        page.add_init_script(NO_WEBGL)
        problems = []
        page.on("console", lambda entry: entry.type == "error" and problems.append(entry.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda sent: is_own_page(sent) or problems.append(sent.url))
        yield page, problems


def is_own_page(request):
    return request.is_navigation_request() and request.url.startswith("file:")


@pytest.fixture
def page(tab):
    """In no test may the page log an error, or ask for anything but itself."""
    page, problems = tab
    problems.clear()
    yield page
    assert problems == []


def rig(designs):
    S_w, S_t, V = (designs[name] for name in ("S_w", "S_t", "V"))
    clips = np.where(designs["mount"] == "clips", designs["clips"], 0)
    return pd.DataFrame(
        {
            "Q": 900 * V**0.6 / S_w**0.5 * (1 + 0.2 * np.sin(S_t / 4)) - 3 * clips,
            "dP": 40 * V**1.8 / S_w + 60 / S_t + clips,
            "hum": 30 + 8 * V - S_w,
        }
    )


@pytest.fixture(scope="session")
def review_result(tmp_path_factory):
    """Geometry, rules, a conditional variable, formulas, and a foreign surrogate beside ours."""
    space = Space(
        {
            "S_w": Real(4, 10, step=0.5, unit="mm"),
            "S_t": Real(20, 40, step=2, unit="mm"),
            "V": Real(0.5, 3, log=True, unit="m/s"),
            "mount": Choice(["welds", "clips"]),
            "clips": Choice([2, 4, 6], when="mount == 'clips'"),
        },
        rules=["S_t >= 3 * S_w", "clips * S_t <= 200"],
    )
    table = space.random(30, np.random.default_rng(1))
    described = Study(
        "review",
        space,
        data=table.join(rig(table)),
        maximize=["Q"],
        minimize=["dP"],
        constraints=["dP <= 25", "hum <= 50"],
        derived={"gain": "Q / baseline(Q)", "wires": "floor(100 / S_w)"},
        surrogate={"": Kriging(), "hum": ExtraTreesRegressor(5, random_state=0)},
        baseline={"S_w": 8, "S_t": 30, "V": 2, "mount": "clips", "clips": 4},
        geometry=WireOnTube(rows=1, width=100, height=120),
        labels={"Q": "heat rejected", "S_w": "wire spacing", "dP": "pressure drop"},
        units={"Q": "W", "dP": "Pa"},
        purpose="Choose the wire spacing.",
        author="Thermal design team",
    )
    folder = tmp_path_factory.mktemp("review")
    described.tell(folder, table.join(rig(table)))
    described.exclude(folder, ["R0003"], reason="The rig leaked.")
    result = described.run(folder, progress=False)
    result.report(folder / "no-webgl.html")
    return result
