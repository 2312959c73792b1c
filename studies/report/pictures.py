"""Each design's shapes, for the page to draw."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from studies.export.selection import Design, GeometryError, Selection
from studies.report.summary import Summary
from thermal.shapes import Cylinder, Prism, Shape

MOST_PICTURES = 300


def pictures(
    summary: Summary, choices: pd.DataFrame, geometry: Any, fixed: Mapping[str, Any] | None
) -> dict[str, Any] | None:
    """Give the first of the `choices`, the baseline among them; None without geometry."""
    if summary.lead is None or not (geometry or summary.result.description["geometry"]):
        return None
    selection = Selection(summary.result, choices.head(MOST_PICTURES), fixed, geometry)
    if not selection.has_geometry:
        return None
    drawn = {design.id: _picture(summary, selection, design) for design in selection.designs}
    return {"designs": list(drawn.values()), "baseline": drawn.get("Baseline")}


def _picture(summary: Summary, selection: Selection, design: Design) -> dict[str, Any]:
    words, row = summary.words, design.row
    is_recommended = design is selection.designs[0] and row["feasible"]
    role = "recommended" if is_recommended else words.role(row["role"])
    picture = {
        "id": design.id,
        "title": f"{design.id} ({', '.join(filter(None, [role, design.verdict]))})",
        "values": "; ".join(
            f"{words.title(name)} {words.amount(name, row[name])}" for name in summary.varied(row)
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
