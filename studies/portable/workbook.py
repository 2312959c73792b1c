"""The portable form as a workbook: a design is a row, and each step a formula in that row."""

from typing import Any

from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation

from studies.export.workbooks import book_of, saved
from studies.portable.about import About
from studies.portable.program import FUNCTIONS, source

_ROWS = 50
_ROW = "§"  # stands for the number of a design's row
_USE = [
    "Type a design into the yellow cells of Predict. For more designs, copy a whole row.",
    "The calculation is in the hidden columns of that sheet, and its constants are in Tables.",
    "If Excel shows no results, enable editing. The workbook has no macros.",
]
_EXCEL = {name: f"{name.upper()}({{}})" for name in FUNCTIONS} | {
    **{"log": "LN({})", "floor": "INT({})", "Pow": "POWER({},{})", "max": "MAX({},{})"},
    **{"pick": "IF({}<=0,{},{})", "broken": "IFERROR(IF({}<=0,0,1),1)", "nan": "NA()"},
}


def workbook(about: About, name: str) -> bytes:
    form, names = about.form, about.space.names
    headings = [*map(about.heading, names), *map(about.heading, about.outputs)]
    designs = about.designs.to_numpy(dtype=object).tolist()
    designs = [[v if isinstance(v, str) else float(v) for v in row] for row in designs]
    checks = [[*design, *y] for design, (_, y) in zip(designs, about.checks, strict=True)]
    sheets: dict[str, list[list[Any]]] = {
        "Predict": [[*headings, "Outside the bounds of"]],
        "About": [[line] for line in [*_USE, "", *about.lines]],
        "Check values": [headings, *checks],
        "Names": [[*names, "a rule"], *about.choices.values()],
        "Tables": [row.tolist() for table in form.program.tables for row in table],
    }
    book = book_of(sheets)
    sheet = book["Predict"]

    first = len(headings) + 2  # the column of the first step
    language, menus = _language(about, first), {}
    blank = f'=IF(COUNTA($A{_ROW}:${get_column_letter(len(names))}{_ROW})=0,"",{{}})'
    outside = language["v"](form.outside)
    formulas = [blank.format(language["v"](each.step)) for each in form.outputs]
    formulas += [blank.format(f'IF({outside}=0,"",INDEX(Names!$1:$1,1,{outside}))')]
    formulas += [blank.format(source(tree, language)) for tree in form.program.steps]
    for variable in about.choices:
        menus[variable] = DataValidation("list", _choices(about, variable), allow_blank=True)
        sheet.add_data_validation(menus[variable])
    for row in range(2, _ROWS + 2):
        given = designs[row - 2] if row - 2 < len(designs) else [None] * len(names)
        for column, (variable, value) in enumerate(zip(names, given, strict=True), 1):
            cell = sheet.cell(row, column)
            cell.fill = PatternFill("solid", fgColor="FFF8DC")
            if variable in menus:
                cell.number_format = "@"
                menus[variable].add(cell)
            if value is not None:
                cell.value, cell.data_type = value, "s" if variable in menus else "n"
        for column, formula in enumerate(formulas, len(names) + 1):
            sheet.cell(row, column, formula.replace(_ROW, str(row)))
    for column, (head, *cells) in enumerate(sheet.iter_cols(max_col=first - 1), 1):
        head.font = Font("Calibri", 11, bold=True)
        sheet.column_dimensions[head.column_letter].width = max(len(head.value) + 4, 14)
        colour = "C62F2F" if column == first - 1 else None
        for cell in cells:
            cell.font = Font("Calibri", 11, italic=column > len(names), color=colour)
        for cell in (head, *cells):
            cell.alignment = Alignment(horizontal="right")
    hidden = map(get_column_letter, (first, first + len(form.program.steps) - 1))
    sheet.column_dimensions.group(*hidden, hidden=True)
    sheet.freeze_panes = "A2"
    return saved(book)


def _choices(about: About, variable: str) -> str:
    row, last = list(about.choices).index(variable) + 2, len(about.choices[variable])
    return f"Names!$A${row}:${get_column_letter(last)}${row}"


def _language(about: About, first: int) -> dict[str, Any]:
    tables = about.form.program.tables

    def given(i: int) -> str:
        cell, variable = f"${get_column_letter(i + 1)}{_ROW}", about.space.names[i]
        if variable not in about.choices:
            return f"IF(ISNUMBER({cell}),{cell},NA())"
        choices = _choices(about, variable)  # MATCH would ignore the case, and take * for any text
        return f"(SUMPRODUCT(EXACT({choices},{cell})*COLUMN({choices}))-1)"

    def columns(k: int) -> list[str]:
        top = sum(map(len, tables[:k]))
        letters = map(get_column_letter, range(1, tables[k].shape[1] + 1))
        return [f"Tables!${each}${top + 1}:${each}${top + len(tables[k])}" for each in letters]

    def polynomial(k: int, *point: str) -> str:
        weights, *powers = columns(k)  # 0^0 is an error in Excel
        factors = [f"({t}+({t}=0)*1E-50)^{p}" for t, p in zip(point, powers, strict=True)]
        return f"SUMPRODUCT({weights},{'*'.join(factors)})"

    def radial(k: int, *point: str) -> str:
        weights, *centres = columns(k)
        squares = [f"({z}-{c})^2" for z, c in zip(point, centres, strict=True)]
        return f"SUMPRODUCT({weights},(1+{'+'.join(squares)})^1.5)"

    def step(k: int) -> str:
        return f"${get_column_letter(first + k)}{_ROW}"

    return _EXCEL | {"x": given, "v": step, "polynomial": polynomial, "radial": radial}
