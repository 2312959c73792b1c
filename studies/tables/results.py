"""The result file of one run of a solver. Workers import this, so it loads no numpy or pandas."""

import csv
import itertools
import math
import re
from typing import Any

from .cells import is_failure, is_word, parse_number
from .grid import Block, Cell, Grid, Row, TableError
from .layout import HEADER_WITHIN, count_numbers, is_comment, read_blocks
from .names import monitored
from .text import decode_log, split_text

# Fortran writes 1.5D+03, drops the letter in 1.5-103, and fills a field too narrow with stars.
_EXPONENT = r"(?:[edq]([+-]?\d+)|([+-]\d{3})(?![\d.]))"
NUMBER = re.compile(
    rf"([+-]?(?:\d+\.\d*|\.\d+|\d+))(?:{_EXPONENT})?|[+-]?(?:nan|inf(?:inity)?)\b|\*{{2,}}", re.I
)
_FLUENT_REPORT = re.compile(r'\s*"(?:\w+ Integral|Flux) Report"')
_ASSIGNMENT = re.compile(r"[^\W\d][^=:,;\t]*?\s*[=:]\s*[^=:]+")
_NAME = re.compile(r"(?![+-]?(?:nan|inf(?:inity)?)$|[+-]?[\d.,]+(?:[edq]?[+-]?\d+)?$|\*).", re.I)
_NUMBERS = re.compile(r"[+-]?[\d.]+(?:e[+-]?\d+)? +[+-]?[\d.(]", re.I)  # no name, with a tab after
_PAIRS_HEADER = re.compile(r'"?(?:name|parameter|quantity|report)"?[,;\s]+"?value\b', re.I)
_UNIT = re.compile(r"\s*\[[^\]]*\]|\s+\([^)]*\)")


def read_rows(data: bytes, source: str, last: int | None = None) -> list[dict[str, float | str]]:
    """Read the rows of a solver's table. A name and a value on each line make one row.

    Parameters
    ----------
    data : bytes
        The file's contents, in any encoding.
    source : str
        Its name, for messages.
    last : int, optional
        How many rows to take from the end. By default, all.

    Returns
    -------
    list of dict
        For each row, the values by name in the order of the columns, without units. A mark of
        failure is NaN, and other text stays text.

    Examples
    --------
    >>> read_rows(b'("Iteration" "dp")\\n1 9\\n2 10\\n3 10.5\\n', "dp.out", last=2)
    [{'Iteration': 2.0, 'dp': 10.0}, {'Iteration': 3.0, 'dp': 10.5}]
    """
    lines = re.split(r"\r*\n|\r", decode_log(data).rstrip("\x1a\0\r\n "))
    plain = [line.strip(" ") for line in lines if line.strip() and not line.startswith("#")]
    if not plain:
        raise TableError(f"{source} holds no values.")
    if _FLUENT_REPORT.match(plain[0]):
        found = (re.fullmatch(r"(\S+)\s+(\S+)", line) for line in plain)
        numbers = (f for f in found if f and "---" not in f[2] and not is_word(f[2]))
        return [{each[1]: _value(each[2]) for each in numbers}]
    pairs = _pairs(_without_titles([line for line in plain if line.strip(",;\t ")]))
    return [pairs] if pairs else _last_rows(lines, source, last or len(lines))


def solver_number(text: Any) -> Any:
    """Return text as a number where it is one as programs print them, and all else as it is."""
    found = NUMBER.fullmatch(text.strip()) if isinstance(text, str) else None
    if found is None:
        return text
    if found[1] is None:
        return math.inf if "inf" in text.lower() else math.nan
    return float(f"{found[1]}e{found[2] or found[3] or 0}")


def _value(cell: Cell, mark: str | None = None) -> float | str:
    text = str(cell)
    if NUMBER.fullmatch(text):
        return solver_number(text)
    if is_failure(text):
        return math.inf if "inf" in text.lower() else math.nan
    number = parse_number(text)
    if number is None or (number.is_doubtful and "," in text and mark is None):
        return text
    value = number.read(number.mark or ("," if "," in text and mark == "," else "."))
    return text if value is None else float(value)


def _without_titles(lines: list[str]) -> list[str]:
    """Drop what stands above a header such as `name,value`, or above lines such as `Q = 5`."""
    for index, line in enumerate(lines[:10]):
        if _PAIRS_HEADER.match(line):
            return lines[index:]
    for index, line in enumerate(lines[:10]):
        if all(map(_ASSIGNMENT.fullmatch, itertools.islice(lines, index, None))):
            return lines[index:]
        if any(map(parse_number, re.split(r"[,;=\s]+", line))):
            break  # it may hold a result
    return lines


def _pairs(lines: list[str]) -> dict[str, float | str]:
    """Read a name and a value on each line; empty if the lines are of another kind."""
    if not lines:
        return {}
    ends = lines[0] + lines[-1]
    separator = next((mark for mark in ";\t,=" if mark in ends), " ")
    if is_assigned := all(map(_ASSIGNMENT.fullmatch, lines)):
        separator = "=" if "=" in ends else ":"
    rows: list[list[float | str]] = []
    for line in lines:
        try:
            cells = next(
                csv.reader([_UNIT.sub("", line)], delimiter=separator, skipinitialspace=True), []
            )
        except csv.Error:
            return {}
        if len(cells) < 2 or not _NAME.match(cells[0].strip()) or _NUMBERS.match(cells[0]):
            return {}
        mark = "," if separator == ";" else None
        rows.append([cells[0].strip(), *(_value(cell.strip(), mark) for cell in cells[1:2])])
    if isinstance(rows[0][1], str) and not is_assigned:
        if rows[0][1].lower() != "value":
            return {}
        del rows[0]
    return {str(name): value for name, value in rows}


def _last_rows(lines: list[str], source: str, count: int) -> list[dict[str, float | str]]:
    grid = _ends(lines, source, count + HEADER_WITHIN)
    last = next((row for row in reversed(grid.rows) if not is_comment(row)), None)
    cure = TableError(
        f"{source} needs a line of names above a whole line of numbers, "
        "or a name and a number on each line."
    )
    if last is None:
        raise cure
    # A line that was cut off by a restart does not bear on the last one.
    grid.rows = [
        row
        for row in grid.rows
        if len(row.cells) == len(last.cells) or is_comment(row) or not count_numbers(row)
    ]
    try:
        blocks = read_blocks(grid)
    except TableError as error:
        raise TableError(f"{cure}\n{error}") from None
    if blocks[-1].rows[-1:] != [last] or len(last.cells) <= max(blocks[-1].columns.values()):
        raise cure
    marks = {number.mark for cell in last.cells if (number := parse_number(cell))}
    mark = "," if grid.separator == ";" or "," in marks else None
    rows = []
    for block, row in [(each, one) for each in blocks for one in each.rows][-count:]:
        values = {name: _value(row.cell(block.columns[name]), mark) for name in block.labels}
        rows.append(values | _other_names(block, values) | values)
    rows[-1] |= _by_patch(blocks[-1], mark)
    return rows


def _ends(lines: list[str], source: str, tail: int) -> Grid:
    """Return the grid of a file's first and last lines: a history may have millions."""
    left_out = max(0, len(lines) - HEADER_WITHIN - tail)
    kept = lines[:HEADER_WITHIN] + lines[HEADER_WITHIN + left_out :]
    grid = split_text("\n".join(kept) + "\n", source)
    grid.rows = [
        Row(row.line + left_out, row.cells) if row.line > HEADER_WITHIN else row
        for row in grid.rows
    ]
    return grid


def _other_names(block: Block, values: dict[str, float | str]) -> dict[str, float | str]:
    """Let `Q(W)` be asked for as it is written, and STAR-CCM+'s `Q Monitor: Q Monitor` as Q."""
    others = {}
    for name, value in values.items():
        others[_UNIT.sub("", block.labels[name]).strip() or name] = value
        others[monitored(name)] = value
    return others


def _by_patch(block: Block, mark: str | None) -> dict[str, float | str]:
    """Name the values of OpenFOAM's last time by patch or field, where each has its own row."""
    names = list(block.columns)
    if names[:2] not in (["Time", "patch"], ["Time", "field"]):
        return {}
    return {
        f"{row.cell(1)}_{name}": _value(row.cell(block.columns[name]), mark)
        for row in block.rows
        if row.cell(0) == block.rows[-1].cell(0)
        for name in names[2:]
    }
