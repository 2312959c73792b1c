"""Excel workbooks: the study's own, a SOLIDWORKS design table, and parameters for Inventor."""

import io
import json
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from hxopt.errors import InputError
from studies.export.cad_names import INVENTOR, SOLIDWORKS, cad_names
from studies.export.parameters import as_numbers
from studies.export.quantities import Parameter
from studies.export.selection import Design, Selection, source_of
from studies.export.tables import column_units, labelled, with_dimensions
from studies.export.text import table_rows

_PREDICTED = Font(name="Calibri", size=11, italic=True, color="9C5700")
_BOLD = Font(name="Calibri", size=11, bold=True)
_LEGEND = (
    "Where `verified` is TRUE, the outputs come from a run. Where it is FALSE (in italics), they "
    "are only predicted by the response surfaces, and `_std` is their standard deviation."
)


def xlsx(selection: Selection) -> bytes:
    """The chosen designs come first, with their fixed dimensions."""
    result, units = selection.result, column_units(selection)
    quality = result.quality.reset_index()
    quality.insert(1, "unit", [result.units.get(name, "") for name in quality["output"]])
    first = "Front of the runs" if selection.which == "verified" else selection.which.capitalize()
    tables = {first: with_dimensions(selection)}
    tables.setdefault("Candidates", result.candidates)
    tables.setdefault("Front", result.pareto)
    tables.setdefault("Front of the runs", result.verified_pareto)
    for title, table in (tables | {"Runs": result.runs}).items():
        headers = [labelled(selection.names.get(k, k), units.get(k, "")) for k in table]
        tables[title] = table.set_axis(headers, axis=1)
    tables["Fit quality"] = quality
    sheets = {title: table_rows(table) for title, table in tables.items()}
    book = book_of(sheets | {"Description": _description(selection)})
    for title, table in tables.items():
        _style_table(book[title], table)
    sheet = book["Description"]
    sheet.column_dimensions["B"].width = 110
    for label, text in sheet.iter_rows():
        label.font, label.alignment = _BOLD, Alignment(vertical="top")
        text.alignment = Alignment(wrap_text=True, horizontal="left", vertical="top")
    return saved(book)


def solidworks(selection: Selection) -> bytes:
    """A design table: a configuration for each design."""
    names = cad_names(selection, SOLIDWORKS)
    rows = []
    for design in selection.designs:
        parameters = [each.for_cad() for each in design.parameters]
        bare, unit = selection.bare_numbers(design)
        cells = dict(map(_design_table_cell, (names[p.name] for p in bare), parameters, bare))
        about = {"$DESCRIPTION": design.status, "$PRP@hxopt length unit": unit}
        rows.append({None: design.id} | cells | {k: v for k, v in about.items() if k not in cells})
    headers = list(dict.fromkeys(header for row in rows for header in row))
    body = [[row.get(header) for header in headers] for row in rows]
    return saved(book_of({"Sheet1": [[None], headers, *body]}))


def _design_table_cell(name: str, given: Parameter, bare: Parameter) -> tuple[str | None, Any]:
    is_text = isinstance(given.value, str)
    if name.upper().startswith("$STATE@") and isinstance(given.value, bool):
        return name, "U" if given.value else "S"
    if "@" not in name and not name.startswith("$"):
        name = f"$PRP@{name}" if is_text else f"$VALUE@{name}@EQUATIONS"
    if is_text:
        if not name.startswith("$") or name.upper().startswith("$VALUE@"):
            raise InputError(
                f"{given.name} is text, which the SOLIDWORKS header {name} cannot hold. "
                f"Name it $PRP@{given.name}, or leave it out of names."
            )
        return name, given.value
    if name.upper().startswith("$VALUE@"):
        return name, f"={given.digits}{given.cad_unit}"
    return name, int(bare.value) if isinstance(bare.value, bool) else bare.value


def inventor(selection: Selection, design: Design) -> bytes:
    rows = [
        [name, float(each.value), each.cad_unit or "ul", comment]
        for name, each, comment in as_numbers(selection, design, INVENTOR)
    ]
    return saved(book_of({"Parameters": rows}))


def _description(selection: Selection) -> list[list[Any]]:
    result, goals = selection.result, selection.result.goals
    about = result.description
    rows: list[list[Any]] = [["Study", result.name], ["Verified or predicted", _LEGEND]]
    rows += [[key.capitalize(), about[key]] for key in ("purpose", "author") if about[key]]
    rows += [["Runs computed by", source_of(result)]]
    rows += [["Note", note] for note in result.notes]
    rows += [["Maximise", name] for name in goals.maximize]
    rows += [["Minimise", name] for name in goals.minimize]
    rows += [["Constraint", text] for text in goals.constraints]
    rows += [["Rule", text] for text in result.space.rules]
    rows += [["Derived", f"{name} = {text}"] for name, text in about["derived"].items()]
    rows += [["Variable", f"{name}: {each!r}"] for name, each in result.space.variables.items()]
    rows += [["CAD name", f"{name} is {new}"] for name, new in selection.names.items()]
    for label, key in (("Model", "builtin"), ("Baseline", "baseline"), ("Seed", "seed")):
        if about[key] is not None:
            rows.append([label, json.dumps(about[key], ensure_ascii=False)])
    if selection.which != "front":
        rows += [[f"Design {design.id}", design.status] for design in selection.designs]
    versions = ", ".join(f"{name} {number}" for name, number in about["versions"].items())
    return [*rows, ["Stopped", result.stopped], ["Versions", versions]]


def _style_table(sheet: Any, table: pd.DataFrame) -> None:
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = sheet.dimensions
    for cell in sheet[1]:
        cell.font, cell.fill = _BOLD, PatternFill("solid", fgColor="DDE5F0")
    if "verified" in table:
        for is_verified, cells in zip(table["verified"], sheet.iter_rows(min_row=2), strict=False):
            for cell in () if is_verified else cells:
                cell.font = _PREDICTED


def book_of(sheets: Mapping[str, Iterable[list[Any]]]) -> Workbook:
    """A workbook with the rows of each sheet, in columns that are wide enough."""
    book = Workbook()
    book.remove(book.worksheets[0])
    book.properties.creator = "hxopt"
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        widths: dict[int, int] = {}
        for row in rows:
            sheet.append([_text(sheet, v) if isinstance(v, str) else v for v in row])
            for column, value in enumerate(row, 1):
                width = len(value) + 4 if isinstance(value, str) else 11
                widths[column] = max(widths.get(column, 0), width)
        for column, width in widths.items():
            sheet.column_dimensions[get_column_letter(column)].width = min(width, 50)
    return book


def _text(sheet: Any, value: str) -> Cell | None:
    """A cell that stays text, even if it looks like a formula and the user edits it."""
    if not value:
        return None
    cell = Cell(sheet, value=ILLEGAL_CHARACTERS_RE.sub(" ", value))
    cell.data_type = "s"
    if value.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True
    return cell


def saved(book: Workbook) -> bytes:
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
