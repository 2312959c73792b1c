"""Each design's shapes, for the page to draw."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from studies.export.selection import GeometryError, Selection
from studies.report.summary import Summary, records
from thermal.shapes import Cylinder, Prism, Shape

MOST_PICTURES = 300


def pictures(
    summary: Summary, others: Any, geometry: Any = None, fixed: Mapping[str, Any] | None = None
) -> dict[str, Any] | None:
    """Give the candidates, the table of `others` and the baseline; None without geometry."""
    if summary.lead is None or not (geometry or summary.result.description["geometry"]):
        return None
    selection = Selection(summary.result, "candidates", None, fixed, geometry)
    if not selection.has_geometry:
        return None
    rows: dict[str, dict[str, Any]] = {}
    for row in [*summary.candidates, *records(others.head(MOST_PICTURES))]:
        rows.setdefault(row["design"], row)
    baseline = summary.baseline and summary.baseline | {"design": "Baseline"}
    return {
        "designs": [_picture(summary, selection, row) for row in rows.values()],
        "baseline": baseline and _picture(summary, selection, baseline),
    }


def _picture(summary: Summary, selection: Selection, row: dict[str, Any]) -> dict[str, Any]:
    words, design = summary.words, selection.design(row)
    is_recommended = row is summary.lead and row["feasible"]
    role = "recommended" if is_recommended else words.role(row.get("role", ""))
    uncertain = summary.result.description.get("nominal", ())  # inputs that shape nothing
    picture = {
        "id": design.id,
        "title": f"{design.id} ({', '.join(filter(None, [role, design.verdict]))})",
        "values": "; ".join(
            f"{words.title(name)} {words.amount(name, row[name])}"
            for name in summary.varied(row)
            if name not in uncertain
        ),
    }
    try:
        shapes, _, flows, note = selection.geometry(design)
    except GeometryError as error:
        return picture | {"problem": str(error)}
    counts: Counter[str] = Counter()
    for shape in shapes:
        counts[shape.name] += shape.count
    parts = ", ".join(f"{count:,} × {name}" for name, count in counts.items())
    return picture | {
        "shapes": [vars(shape) | {"cut_open": _hides_a_tape(shape, shapes)} for shape in shapes],
        "flows": [vars(flow) for flow in flows],
        "parts": f"{parts}. {note}" if note else parts,
    }


def _hides_a_tape(shape: Shape, shapes: list[Shape]) -> bool:
    return (isinstance(shape, Cylinder) and shape.bore > 0) and any(
        isinstance(other, Prism)
        and other.twist
        and (other.at, other.axis) == (shape.at, shape.axis)
        for other in shapes
    )
