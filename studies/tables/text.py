"""Text files: their encoding and their separator."""

import codecs
import csv
import itertools
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from .cells import parse_number
from .grid import Cell, Grid, Row, TableError, check_size, numbered_lines, tidy
from .layout import HEADER_WITHIN, find_header, is_comment
from .solvers import check_time_headers, solver_grid
from .workbench import is_workbench

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GAPS = "  "  # columns aligned by two spaces or more, whose names may hold single ones
_SEPARATORS = ("\t", ";", ",", "|", " ", _GAPS)
_WORD = re.compile(r'"([^"]*)"|((?:\[[^\[\]]*\]|\((?:[^()]|\([^()]*\))*\)|[^ \t])+)')
_LONGEST_LINE = 100_000


def split_text(text: str, source: str, width: int | None = None) -> Grid:
    """Split text into cells. `width` is the number of columns, where the user has named them."""
    text = text.rstrip("\x1a\0").lstrip("\ufeff")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise TableError(
            f"{source} is not a text table: line {line} holds a NUL byte. Save it as CSV or xlsx."
        )
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Spreadsheets export the empty rows of a whole sheet as lines of separators.
    text = text[: text.find("\n", len(text.rstrip(",;\t \n"))) + 1 or None]
    check_size(source, rows=text.count("\n"))
    if width is None:
        check_time_headers(text, source)
    grid = solver_grid(text, source) or _separated(text, source, width)
    grid.is_unfinished = not text.endswith("\n")
    return grid


def _separated(text: str, source: str, width: int | None) -> Grid:
    declared = re.match(r'"?sep=(.)"?[,;]*(?=\n)', text, re.I)
    if declared:
        text = text[declared.end() :]
        separator = declared[1]
    else:
        separator = max(_SEPARATORS, key=lambda each: _fit(text, source, each, width))
    if not separator.isspace():
        check_size(source, cells=text.count(separator))
    rows, cells = [], 0
    for row in _rows(text, source, separator):
        cells += len(row.cells)
        check_size(source, cells=cells, columns=len(row.filled))
        rows.append(row)
    return Grid(source, rows, separator[0])


def _wide_or_marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark or the zero bytes of UTF-16 give away."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    start = data[:400]
    if marked is None and 3 * start.count(0) > len(start):
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return marked


def decode_log(data: bytes) -> str:
    """Decode what a solver wrote as `read_table` would, but refuse nothing.

    Parameters
    ----------
    data : bytes
        Unicode, or Windows-1252. A log may mix that with UTF-8 from line to line.

    Returns
    -------
    str

    Examples
    --------
    >>> decode_log("20 °C".encode("cp1252"))
    '20 °C'
    """
    return data.decode(*log_codec(data))


def log_codec(start: bytes) -> tuple[str, str]:
    """The encoding of a log that starts so, and the handler of bytes that do not fit it."""
    encoding = _wide_or_marked(start) or "utf-8-sig"
    return encoding, "hxopt-cp1252" if encoding == "utf-8-sig" else "replace"


def _as_cp1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("hxopt-cp1252", _as_cp1252)


def decode_table(data: bytes, source: str, encoding: str | None) -> str:
    chosen = encoding or _wide_or_marked(data)
    try:
        return data.decode(chosen or "utf-8")
    except LookupError:
        raise TableError(f"Unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    cure = "Save it as CSV UTF-8, or give its code page, as in encoding='cp1251' (--encoding)."
    text = data.decode("cp1252", "replace")
    if "\0" in text:
        return text
    as_utf8 = data.decode("utf-8", "replace")
    if not chosen and len(re.findall(r"[\xa0-\u017f]", as_utf8)) >= as_utf8.count("\ufffd"):
        raise TableError(f"{source}, line {line}, is not in UTF-8, unlike the rest. Retype it.")
    # Western text has an accent here and there; other scripts come out as strings of them.
    if chosen or re.search(r"\ufffd|[^\0-\x7f°²³µ·\xa0]{3}", text):
        raise TableError(f"{source}, line {line}, is not in {chosen or 'UTF-8'}. {cure}")
    if odd := re.search(r"\w{0,20}[^\0-\x7f°²³µ·\xa0]\w{0,20}", text):
        warnings.warn(
            f"{source} is not in UTF-8, and was read as Western European, with {odd[0]!r}. "
            f"If that is misspelled: {cure}",
            stacklevel=4,
        )
    return text


def _fit(text: str, source: str, separator: str, named: int | None) -> tuple[int, int]:
    """How well a separator explains the top of a file: a regular table first, then most numbers."""
    try:
        rows = list(itertools.islice(_rows(text, source, separator, False), HEADER_WITHIN))
    except TableError:
        return -1, 0
    grid = Grid(source, rows, separator[0])
    if is_workbench(grid):
        return 4, 0
    header = find_header(grid)
    body = [
        row for row in rows if row.line > (header.line if header else 0) and not is_comment(row)
    ]
    numbers = [str(cell) for row in body for cell in row.filled if parse_number(cell)]
    if named and 2 * sum(len(row.cells) == named for row in body) > len(body) and numbers:
        return 3, len(numbers)
    if header is None or len(header.filled) < 2:
        return 0, sum(map(str.isdigit, "".join(numbers)))
    width = len(header.cells)
    regular = [
        row
        for row in body
        if len(row.filled) > 1
        and (len(row.cells) == width if separator[0] == " " else not any(row.cells[width:]))
    ]
    if 2 * len(regular) <= len(body) or not numbers:
        return 1, len(numbers)
    # Tabs that only align the columns leave cells under no name.
    unnamed = any(row.cell(i) != "" for row in body for i in range(1, width) if not header.cell(i))
    if separator == "\t" and (unnamed or any(any(row.cells[width:]) for row in body)):
        return 2, len(numbers) - 1
    return (2 if separator[0] == " " else 3), len(numbers)


def _rows(text: str, source: str, separator: str, strict: bool = True) -> Iterator[Row]:
    lines = numbered_lines(text)
    for number, line in lines:
        if len(line) > _LONGEST_LINE:
            raise TableError(f"{source}, line {number}, is too long to be a row of a table.")
        if "'" in line and '"' not in line:  # whole cells in single quotes, as Matlab writes them
            gap = re.escape(separator[0]) if separator[0] != " " else r"\s"
            line = re.sub(rf"(?<![^{gap}]) *'([^'\n]+)'(?= *(?:{gap}|$))", r'"\1"', line)
        if separator[0] == " ":
            cells = _split_spaces(line.strip(), separator)
        elif '"' not in line:
            cells = line.split(separator)
        else:
            # A quoted cell may run over several lines, but not in a comment.
            following = () if line.startswith("#") else (each for _, each in lines)
            quoted = _split_quoted(itertools.chain([line], following), separator)
            if quoted is None and strict and not line.startswith("#"):
                raise TableError(f"{source}, line {number}: a quote is never closed. Remove it.")
            cells = quoted or line.split(separator)
        tidied: list[Cell] = [tidy(cell) for cell in cells]
        if any(tidied):
            yield Row(number, tidied)


def _split_quoted(lines: Iterable[str], separator: str) -> list[str] | None:
    """One record, or None if a quote stays open."""
    end = "\x1e"
    reader = csv.reader(itertools.chain(lines, [end]), delimiter=separator, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    return None if cells[-1].endswith(end) else cells


def _split_spaces(line: str, separator: str) -> list[str]:
    if separator == _GAPS:
        return re.split(r"[ \t]{2,}|\t", line)
    words = [quoted or bare for quoted, bare in _WORD.findall(line)]
    bracketed = [word[:1] + word[-1:] in ("[]", "()") for word in words]
    if all(is_unit or word in "#-" for is_unit, word in zip(bracketed, words, strict=True)):
        return words
    cells: list[str] = []
    for is_unit, word in zip(bracketed, words, strict=True):
        if is_unit and cells:
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells
