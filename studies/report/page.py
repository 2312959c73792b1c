"""The report and the notebook display, from their templates."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from studies.analysis.digits import error_text, percent, r2_text, significant
from studies.analysis.limits import gains, limits
from studies.analysis.notes import POOR_R2
from studies.analysis.uncertainty import is_doubtful
from studies.export.files import write_files
from studies.export.selection import source_of
from studies.export.text import records
from studies.modelling.recommendation import BEST_RUN, NEXT_RUN
from studies.problem.units import has_true_zero
from studies.report.gallery import Gallery
from studies.report.record import run_table
from studies.report.summary import SAFE_CHANCE, Summary
from studies.report.wording import counted, listed

if TYPE_CHECKING:
    from studies.analysis.findings import Findings

_TEMPLATES = Path(__file__).parent / "templates"


def write_report(result: "Findings", path: str | Path) -> Path:
    """Write one HTML file that works offline."""
    return write_files({Path(path): report_html(result).encode("utf-8")})[0]


def report_html(
    result: "Findings", geometry: Any = None, fixed: Mapping[str, Any] | None = None
) -> str:
    """Return the report as one HTML page. `geometry` and `fixed` draw it as they do an export."""
    from plotly.offline import get_plotlyjs

    summary = Summary(result)
    gallery = Gallery(summary, geometry, fixed)
    # Under uncertainty the margin holds a design back, and that has its own account.
    has_limits = summary.lead and summary.lead["feasible"] and not result.random
    found = limits(result, gallery.choices) if has_limits else []
    page = _render(
        "report.html",
        summary,
        gallery=gallery,
        choices=records(gallery.choices),
        limits=dict(zip(gallery.choices["design"], found, strict=False)),
        gains=gains(result, found[0]) if found else None,
        record=run_table(summary),
        source=source_of(result),
        plotly=get_plotlyjs(),
    )
    # A solver's output may hold bytes that are no text.
    return page.encode("utf-8", "replace").decode("utf-8")


def notebook_html(result: "Findings") -> str:
    """The opening of the report, without scripts."""
    return _render("notebook.html", Summary(result))


def _render(template: str, summary: Summary, **parts: Any) -> str:
    page = _environment().get_template(template)
    return page.render(parts, summary=summary, result=summary.result, words=summary.words)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES, encoding="utf-8"),
        autoescape=True,
        undefined=StrictUndefined,
        optimized=False,  # each template runs once, so this would cost more than it saves
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # Styles and scripts are no templates, so they go in as they are.
    environment.globals["asset"] = lambda name: (_TEMPLATES / name).read_text(encoding="utf-8")
    environment.globals |= {"poor_r2": POOR_R2, "safe_chance": SAFE_CHANCE}
    environment.globals |= {"next_run": NEXT_RUN, "best_run": BEST_RUN}
    environment.globals |= {"is_doubtful": is_doubtful, "has_true_zero": has_true_zero}
    environment.tests["price_of_margin"] = lambda note: note.startswith("The margin has a price")
    environment.tests["nan"] = lambda value: value != value
    environment.filters |= {"significant": significant, "error": error_text, "r2": r2_text}
    environment.filters |= {"counted": counted, "listed": listed, "percent": percent}
    return environment
