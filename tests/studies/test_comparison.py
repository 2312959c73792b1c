"""Several fronts in one figure, and figures as files for a paper."""

import os
import shutil

import pandas as pd
import pytest

from hxopt import Polynomial, Real, Space, Study
from hxopt.errors import InputError
from studies import compare


def run(folder, scale, units):
    d = pd.Series([1.0, 2, 3, 4, 5])
    runs = pd.DataFrame({"d": d, "Q": scale * d, "T": 20 + d**2})
    goals = {"maximize": ["Q"], "minimize": ["T"], "baseline": {"d": 2}, "units": units}
    space = Space({"d": Real(1, 5, step=0.5)})
    return Study("pin", space, data=runs, surrogate=Polynomial(), **goals).run(folder)


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    first = run(tmp_path_factory.mktemp("a"), 100, {"Q": "W", "T": "°C"})
    return {
        "a <b>": first,
        "b": run(tmp_path_factory.mktemp("b"), 0.12, {"Q": "kW", "T": "°F"}).folder,
    }


def test_fronts_are_drawn_in_one_unit_with_predictions_marked(both):
    figure = compare(both, "T", "Q", units={"T": "K"})
    traces = {trace.name: trace for trace in figure.data}
    assert (figure.layout.xaxis.title.text, figure.layout.yaxis.title.text) == ("T [K]", "Q [W]")
    assert traces["a &lt;b&gt;"].x[0] == pytest.approx(294.15)
    assert traces["b"].y == pytest.approx([120, 240, 360, 480, 600])
    assert traces["b, baseline"].x == pytest.approx([(24 - 32) / 1.8 + 273.15])
    assert traces["b, predicted"].y == pytest.approx([180, 300, 420, 540])
    assert traces["b, predicted"].marker.symbol.endswith("open")


def test_what_cannot_be_compared_is_refused(both):
    with pytest.raises(InputError, match="cannot be converted to 'Pa'"):
        compare(both, units={"Q": "Pa"})
    with pytest.raises(InputError, match="no such quantity"):
        compare(both, "Q", "dP")


@pytest.mark.slow
def test_a_figure_is_saved_as_pdf_and_svg(both, tmp_path):
    if os.environ.get("HXOPT_FULL_TESTS") != "1":
        pytest.importorskip("kaleido")
        if not shutil.which("chromium"):
            pytest.skip("Chromium is not installed")
    compare(both).write_image(tmp_path / "fronts.svg")
    both["a <b>"].plot("curves", "Q").write_image(tmp_path / "curves.pdf")
    assert "b, predicted" in (tmp_path / "fronts.svg").read_text(encoding="utf-8")
    assert (tmp_path / "curves.pdf").read_bytes().startswith(b"%PDF")
