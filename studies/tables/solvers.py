"""Solvers' layouts that no separator explains: OpenFOAM, Fluent, COMSOL and Dakota.

Each is turned into a plain grid: one row of labels above the rows of numbers.
"""

import itertools
import re
from collections.abc import Callable, Iterator
from typing import TypeAlias

from .cells import is_word, parse_number
from .grid import Grid, Row, TableError, check_size, numbered_lines, tidy
from .layout import HEADER_WITHIN, is_units

Line: TypeAlias = tuple[int, str]
Nested: TypeAlias = "str | list[Nested]"

_FLUENT_HEADER = re.compile(r'\((?:labels )?\s*((?:"[^"]*"\s*)+)\)')
_FLUENT_OTHER = re.compile(r'"|\(title |\(\(xy/key/label |\)$')
_DAKOTA_HEADER = re.compile(r"%\s*\w+_(?:id|iter|no)\s", re.I)
_COMSOL_PREAMBLE = re.compile(r'"?%\s*(?:Model|Version|Date|Table|Dimension|Length unit)"?[,:;\t]')
_BRACKETS = r"\((?:[^()]|\([^()]*\))*\)"
# A label runs up to its unit, and perhaps on through ", Point: 3" or "@ t=1".
_COMSOL_LABEL = re.compile(
    rf"\S.*? {_BRACKETS}(?:, Point: (?:{_BRACKETS}|\d+)| @ \S+(?:[,;] \S+=\S+)*)?(?= |$)|\S.*"
)
_FOAM_VALUE = r"[^\s()]+(?:\([^\s()]+\))?"  # a number, or a field such as mag(U)
_FOAM_LABEL = re.compile(rf"(?:{_BRACKETS}|[^\s(#])+")
_COMPONENTS = {
    3: ["x", "y", "z"],
    6: ["xx", "xy", "xz", "yy", "yz", "zz"],
    9: [row + column for row in "xyz" for column in "xyz"],
}


def solver_grid(text: str, source: str) -> Grid | None:
    """Return the grid of a solver's table, or None for any other text."""
    top = [line for _, line in itertools.islice(_lines(text), HEADER_WITHIN)]
    for read in (_fluent, _percent_header, _openfoam):
        if found := read(top, _lines(text)):
            rows, separator = found
            check_size(source, cells=sum(len(row.cells) for row in rows))
            check_size(source, columns=len(rows[0].cells))
            return Grid(source, rows, separator, header=rows[0])
    return None


def _lines(text: str) -> Iterator[Line]:
    return ((number, line.strip()) for number, line in numbered_lines(text) if line.strip())


def _row(number: int, cells: list[str]) -> Row:
    return Row(number, [tidy(cell) for cell in cells])


def _fluent(top: list[str], lines: Iterator[Line]) -> tuple[list[Row], str] | None:
    """Read a report file or an XY plot, whose names stand quoted within brackets."""
    if not any(_FLUENT_HEADER.fullmatch(line) for line in top[:10]):
        return None
    rows = []
    for number, line in lines:
        if header := _FLUENT_HEADER.fullmatch(line):
            rows.append(_row(number, re.findall(r'"([^"]*)"', header[1])))
        elif rows and not _FLUENT_OTHER.match(line):
            rows.append(_row(number, line.split()))
    return rows, " "


def _percent_header(top: list[str], lines: Iterator[Line]) -> tuple[list[Row], str] | None:
    """Read a table of COMSOL or Dakota, whose names are the last line that starts with %."""
    # A spreadsheet may have put a title or "sep=," above the solver's own first line.
    is_own = [_COMSOL_PREAMBLE.match(line) or _DAKOTA_HEADER.match(line) for line in top[:10]]
    if any(is_own) and not top[0].startswith(("%", '"%')):
        titles = next(index for index, found in enumerate(is_own) if found)
        top, lines = top[titles:], itertools.islice(lines, titles, None)
    comments = list(itertools.takewhile(lambda line: line.startswith(("%", '"%')), top))
    if not comments or len(comments) == len(top):
        return None
    header, first = comments[-1], top[len(comments)]
    separator = next((mark for mark in ";\t," if mark in first and mark in header), " ")
    if _DAKOTA_HEADER.match(header):
        separator = " " if separator == "\t" else separator
    split = _splitter(separator)
    cells = split(first)
    if not any(map(parse_number, cells)):
        return None
    is_spaced = separator == " " and len(header.split()) > len(cells)
    has_unit = re.match(r"%[^,;\t]+ \([^%]", header)
    if not (len(comments) > 1 or _DAKOTA_HEADER.match(header) or is_spaced or has_unit):
        return None  # a first column such as "% open"

    def labels(line: str) -> list[str]:
        line = line.replace("%", " ", 1)
        return _spaced_labels(line, first) if separator == " " else split(line.lstrip(" "))

    rows: list[Row] = []
    above: Line | None = None
    for number, line in lines:
        if line.startswith(("%", '"%')):
            if above and not rows and line == header and not _COMSOL_PREAMBLE.match(above[1]):
                names = _row(above[0], labels(above[1]))
                if len(names.filled) == len(cells) and is_units(_row(number, labels(line))):
                    rows.append(names)
            above = number, line
            continue
        if above and (not rows or above[1] == header or _DAKOTA_HEADER.match(above[1])):
            is_named = not _COMSOL_PREAMBLE.match(above[1])
            rows.append(_row(above[0], labels(above[1]) if is_named else [""]))
        above = None
        if (row := _row(number, split(line))).filled:
            rows.append(row)
    return rows, separator


def _splitter(separator: str) -> Callable[[str], list[str]]:
    if separator == " ":
        return str.split

    # COMSOL does not always quote a label such as "int1(x, y)".
    cell = re.compile(rf'(?:^|{separator}) *(?:"([^"]*)"|((?:{_BRACKETS}|[^{separator}])*))')
    return lambda line: [quoted or bare for quoted, bare in cell.findall(line)]


def _spaced_labels(header: str, first_row: str) -> list[str]:
    """Split labels that may hold spaces, in whichever way gives one for each column."""
    starts = [found.start() for found in re.finditer(r"\S+", first_row)]
    by_gaps = re.split(r"\s{2,}|\t", header.strip())
    ways = [
        by_gaps,
        [label for part in by_gaps for label in _COMSOL_LABEL.findall(part)],
        re.findall(r"\S+(?: \([^()]*\))?", header),
    ]
    if all(header[start - 1 : start] == " " != header[start : start + 1] for start in starts[1:]):
        ways.append([header[a:b] for a, b in itertools.pairwise([*starts, None])])
    return next((way for way in ways if len(way) == len(starts)), by_gaps)


def _openfoam(top: list[str], lines: Iterator[Line]) -> tuple[list[Row], str] | None:
    """Read the file of a function object, with a column for each component of a vector."""
    if not top or not top[0].startswith("#"):
        return None
    rows: list[Row] = []
    comments: list[Line] = []
    for number, line in lines:
        if line.startswith("#"):
            comments.append((number, line.lstrip("# \t")))
            continue
        if comments and (labels := _openfoam_labels([text for _, text in comments], line)):
            rows.append(_row(comments[-1][0], labels))
        if not rows:
            return None
        comments = []
        rows.append(_row(number, re.findall(_FOAM_VALUE, line)))
    return (rows, " ") if rows else None


def check_time_headers(text: str, source: str) -> None:
    """Refuse a `# Time ...` that fits no row, or another comment would give the columns' names."""
    unmet: dict[str, int] = {}
    met, header, line_of_header = {""}, "", 0
    for number, line in _lines(text) if text.startswith("#") else ():
        if line.startswith("#"):
            found = re.fullmatch(r"#\s*(Time\s.+)", line)
            header, line_of_header = found[1] if found else "", number
        elif header not in met and _may_name(header, line):
            met.add(header)
        else:
            unmet.setdefault(header, line_of_header)
    if lines := [number for header, number in unmet.items() if header not in met]:
        raise TableError(
            f"{source}, line {lines[0]}, does not have one name for each value below it. "
            "Correct it, or give the columns' names with names= (--names)."
        )


def _may_name(header: str, row: str) -> bool:
    if not re.fullmatch(r"[-+.\deE()\s]+", row) or 0 < row.count("\t") <= header.count("\t"):
        return True  # words and empty cells cannot be counted so
    with_units = re.findall(r'"[^"]*"|\S+(?: [\[(][^\])]*[\])])?', header)
    ways = (_FOAM_LABEL.findall(header), re.split(r"\s{2,}|\t", header), with_units)
    return len(_nested(row)) in map(len, ways)


def _openfoam_labels(comments: list[str], first_row: str) -> list[str]:
    if not re.match(r"Time(\s|$)", comments[-1]):
        return []
    values = _nested(first_row)
    probes = [found[1] for line in comments if (found := re.match(r"Probe (\d+) \(", line))]
    if probes:
        labels = ["Time", *(f"probe_{probe}" for probe in probes)]
    # Some mix tabs with spaces, and put a # before each name.
    elif "(" in first_row or re.match(r"\S+ +\S", first_row):
        labels = _FOAM_LABEL.findall(comments[-1])
    else:
        return []
    if len(labels) != len(values) or is_word(str(values[0])):
        return []
    return [name for pair in zip(labels, values, strict=True) for name in _component_names(*pair)]


def _nested(line: str) -> list[Nested]:
    stack: list[list[Nested]] = [[]]
    for token in re.findall(rf"[()]|{_FOAM_VALUE}", line):
        if token == "(" and len(stack) < 5:
            stack.append([])
            stack[-2].append(stack[-1])
        elif token == ")" and len(stack) > 1:
            stack.pop()
        else:
            stack[-1].append(token)
    return stack[0]


def _component_names(label: str, value: Nested) -> list[str]:
    """Name each number of a value: `forces(pressure viscous)` gives forces_pressure_x, ..."""
    if isinstance(value, str):
        return [label]
    listed = re.fullmatch(r"(\w*)\((.*)\)", label)
    parts = re.findall(r"[^\s,]+", listed[2]) if listed else []
    if listed and len(parts) == len(value):
        labels = [f"{listed[1]}_{part}" if listed[1] else part for part in parts]
    else:
        suffixes = _COMPONENTS.get(len(value)) or [str(n + 1) for n in range(len(value))]
        labels = [f"{label}_{suffix}" for suffix in suffixes]
    return [name for pair in zip(labels, value, strict=True) for name in _component_names(*pair)]
