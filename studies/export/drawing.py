"""A design's DXF drawing: its views, sections, tables and title block."""

import textwrap
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from studies.export import symbols
from studies.export.hidden_lines import visible
from studies.export.panels import TEXT, Panel, arrange, ratio
from studies.export.selection import TABLE, Design, GeometryError, Selection, source_of
from studies.export.sheet import BOTTOM, LEFT, RIGHT, TOP, Sheet
from studies.export.text import one_line
from studies.export.views import rectangle
from thermal.shapes import Shape

_ROW = 4.2
_ENVELOPE_NOTE = "Closely repeated parts are drawn at each end; a grey outline holds the rest."


def dxf(selection: Selection, design: Design) -> bytes:
    shapes, dimensions, _, note = geometry = selection.geometry(design)
    # A dimension's name may go on, as in "D_w Ø".
    for index, each in enumerate(dimensions):
        name = str(each.name).removesuffix(" Ø")
        label = selection.names.get(name, name) + str(each.name)[len(name) :]
        dimensions[index] = replace(each, name=one_line(label))
    try:
        panels = arrange(geometry)
    except ValueError as error:
        raise GeometryError(f"Cannot draw {design.id}: {error}") from None
    sheet = Sheet(panels[0])
    leaves_out = [_add_panel(sheet, panel, shapes) for panel in panels]
    for detail in panels[3:]:
        main = next(panel for panel in panels if panel.view.name == detail.view.name)
        symbols.add_callout(sheet, detail, main)
    notes = [note, _ENVELOPE_NOTE] if any(leaves_out) else [note]
    y = _add_title_block(sheet, selection, design, notes)
    _add_tables(sheet, selection, design, shapes, y)
    return sheet.to_bytes()


def _add_panel(sheet: Sheet, panel: Panel, shapes: list[Shape]) -> bool:
    """Draw a view, and say whether it leaves out copies."""
    window = panel.view.window
    faces = panel.view.faces(shapes, panel.scale)
    for face in faces:
        if face.kind == "cut" and window is not None:
            sheet.fill(panel, face, window)
    for face, curve, runs in visible(faces, window):
        layer = sheet.layer_of(face) if window is None else "SECTIONS"
        is_whole = len(runs) == 1 and np.allclose(runs[0][[0, -1]], curve.points[0], 0, 1e-9)
        is_circle = curve.centre is not None and np.allclose(
            curve.points[0], curve.points[-1], 0, 1e-9
        )
        if is_circle and (is_whole or window is None):
            sheet.circle(panel, curve, None, layer if is_whole else "HIDDEN")
        for run in () if is_circle and is_whole else runs:
            if curve.centre is None:
                sheet.line(panel.origin + run * panel.scale, layer)
            else:
                sheet.circle(panel, curve, run, layer)
    if window is not None:
        sheet.line(panel.origin + rectangle(*panel.box), "ENVELOPES")
    for mark in panel.marks:
        sheet.dimension(panel, mark)
    below = panel.origin + np.array([panel.box[:, 0].mean(), panel.extent[0, 1] + 1.5])
    sheet.text(panel.title, below, 3, 90, "CENTER")
    symbols.add_centre_lines(sheet, panel, faces)
    symbols.add_cutting_planes(sheet, panel)
    symbols.add_flows(sheet, panel)
    return any(face.kind == "envelope" for face in faces)


def _add_title_block(sheet: Sheet, selection: Selection, design: Design, notes: list[str]) -> float:
    """Draw it at the foot of the sheet, and give the height of its top."""
    rule, write = partial(sheet.line, layer="SHEET"), partial(sheet.text, layer="SHEET")
    room, x = RIGHT - LEFT - 4, LEFT + 2
    how = "Computed by" if design.row["verified"] else "Predicted by surfaces fitted to"
    origin = source_of(selection.result, design.row["run"])
    if design.row["verified"] and origin == TABLE:
        how = "Taken from"
    source = textwrap.wrap(f"{how} {origin}.", 46, max_lines=3)
    remarks = [design.status[0].upper() + design.status[1:] + ".", *notes]
    remarks = [line for each in remarks for line in textwrap.wrap(each, 58, max_lines=6)]
    title = [
        (selection.result.name, 3.5, True),
        (f"Design {design.id}: {design.verdict.upper()}", 3.5, False),
        *((line, 2.5, False) for line in source),
        *((line, 2.0, line is remarks[-1]) for line in remarks),
        (f"mm. Third-angle projection. {ratio(sheet.scale)} on A3. hxopt", 2.0, False),
    ]
    y = BOTTOM
    for text, height, has_rule_below in reversed(title):
        if has_rule_below:
            y += 1.5
            rule([(LEFT, y), (RIGHT, y)])
        write(text, (x, y + 1.8), height, room)
        y += height + 1.8
    y += 2
    rule([(RIGHT, y), (LEFT, y)])
    rule([(LEFT, BOTTOM), (LEFT, TOP)])
    return y


def _add_tables(
    sheet: Sheet, selection: Selection, design: Design, shapes: list[Shape], floor: float
) -> None:
    """List the parts and the design's values, down to `floor`."""
    rule, write = partial(sheet.line, layer="SHEET"), partial(sheet.text, layer="SHEET")
    room, x = RIGHT - LEFT - 4, LEFT + 2
    parts: Counter[str] = Counter()
    for shape in shapes:
        parts[shape.name] += shape.count
    values = [(selection.names.get(p.name, p.name), str(p)) for p in design.parameters]
    varied = len(selection.variables)
    rows: list[tuple[str, str | None]] = [("PARTS", None), *((k, str(n)) for k, n in parts.items())]
    rows += [("VARIABLES", None), *values[:varied]]
    rows += [("OTHER DIMENSIONS", None), *values[varied:]] if values[varied:] else []
    most = int((TOP - floor - 10) / _ROW)
    if len(rows) > most:
        rows[most - 1 :] = [(f"and {len(rows) - most + 1} more", "see the workbook")]
    y = TOP
    for name, value in rows:
        y -= _ROW + (2 if value is None else 0)
        write(name, (x, y), TEXT, room * 0.58)
        if value is None:
            rule([(LEFT, y - 1), (RIGHT, y - 1)])
        else:
            write(value, (x + room * 0.6, y), TEXT, room * 0.4)
