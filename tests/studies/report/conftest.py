"""Headless Chromium, in which the report is tested."""

import os
import shutil

import pytest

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
