"""The sheets of an xlsx workbook."""

import contextlib
import io
import itertools
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import Any

from hxopt.errors import InputError
from hxopt.names import suggestion

from .grid import Cell, Fraction, Grid, Row, TableError, check_size, tidy
from .layout import count_numbers

_CELL_TAGS = (b"<c ", b"<c>", b"<c/", b":c ")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
_LITERAL = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')  # in a number format: shown, but no scale


class Workbook:
    def __init__(self, data: bytes, source: str) -> None:
        self._data = data
        self._source = source
        with self._reading():
            self._inspect()
            self._book = self._open(values=True)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            # openpyxl warns of styles and extensions, which do not bear on values.
            with warnings.catch_warnings(action="ignore"):
                yield
        except TableError:
            raise
        except Exception as error:  # a damaged file fails anywhere in zipfile, XML or openpyxl
            raise TableError(
                f"{self._source} is damaged, or is not an xlsx workbook ({error}). "
                "Save it again as xlsx or CSV."
            ) from None

    def _inspect(self) -> None:
        """Refuse what is too large before the slow parser starts."""
        with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            parts = [part for part in archive.infolist() if "/media/" not in part.filename]
            check_size(self._source, bytes_unpacked=sum(part.file_size for part in parts))
            for part in parts:
                if part.filename.endswith((".xml", ".rels")):
                    with archive.open(part) as file:
                        xml = file.read(part.file_size)
                    if b"<!ENTITY" in xml.replace(b"\0", b""):
                        raise InputError("it defines XML entities")
                    check_size(self._source, cells=sum(map(xml.count, _CELL_TAGS)))
                    check_size(self._source, cells=xml.count(b"<") // 5)
                    check_size(self._source, rows=xml.count(b"</row>"))

    def _open(self, values: bool) -> Any:
        from openpyxl import load_workbook

        file = io.BytesIO(self._data)
        return load_workbook(file, read_only=True, data_only=values, keep_links=False)

    def visible(self) -> list[str]:
        return [sheet.title for sheet in self._book.worksheets if sheet.sheet_state == "visible"]

    def filled(self, titles: list[str]) -> list[str]:
        """Those of the sheets that have a number near their top."""
        with self._reading():
            return [
                title
                for title in titles
                if any(
                    isinstance(cell.value, int | float)
                    for *_, cell in itertools.islice(self._cells(self._book, title), 2000)
                )
            ]

    def find(self, sheet: str | int) -> str:
        """The title meant by a name in any letter case, or by a position from 0."""
        titles = [each.title for each in self._book.worksheets]
        if isinstance(sheet, int) and 0 <= sheet < len(titles):
            return titles[sheet]
        for title in titles:
            if title.strip().casefold() == str(sheet).strip().casefold():
                return title
        raise TableError(f"{self._source} has no sheet {sheet!r}. {suggestion(sheet, titles)}")

    def grid(self, title: str) -> Grid:
        grid = Grid(f"{self._source}, sheet {title!r}", [])
        blanks = set()
        with self._reading():
            for line, index, cell in self._cells(self._book, title):
                # A formula whose result is empty text has the type "str".
                if cell.value is None and cell.data_type == "n":
                    blanks.add((line, index))
                elif (value := _value(cell)) != "":
                    check_size(grid.source, columns=index + 1)
                    if not grid.rows or grid.rows[-1].line != line:
                        grid.rows.append(Row(line, []))
                    _put(grid.rows[-1], index, value)
            self._fill_merged(grid, title)
            for line, index, cell in self._cells(self._open(values=False), title) if blanks else ():
                if cell.data_type == "f" and (line, index) in blanks:
                    raise TableError(
                        f"{grid.place(line, index)} holds a formula that was never calculated. "
                        "Open the workbook in a spreadsheet program and save it."
                    )
        return grid

    def _fill_merged(self, grid: Grid, title: str) -> None:
        """Give the value of cells that are merged down a column to each run beside them."""
        from openpyxl.utils import column_index_from_string

        with self._book[title]._get_source() as file:  # a read-only sheet does not list them
            merged = _MERGED.findall(file.read())
        lines, filled = [row.line for row in grid.rows], 0
        for letters, top, bottom in merged:
            index = column_index_from_string(letters.decode()) - 1
            rows = grid.rows[bisect_left(lines, int(top)) : bisect_right(lines, int(bottom))]
            check_size(self._source, cells=(filled := filled + len(rows)))
            if rows and rows[0].line == int(top) and (value := rows[0].cell(index)) != "":
                for row in filter(count_numbers, rows):  # not the second row of a header
                    _put(row, index, value)

    def _cells(self, book: Any, title: str) -> Iterator[tuple[int, int, Any]]:
        from openpyxl.cell.read_only import EMPTY_CELL

        sheet = book[title]
        sheet.reset_dimensions()  # the size that a file declares is often wrong
        spanned = 0
        for line, cells in enumerate(sheet.iter_rows(), 1):
            # Cells far apart take no room in the file, but the gaps take time to cross.
            spanned += len(cells) + 3
            check_size(self._source, cells=spanned // 2)
            for index, cell in enumerate(cells):
                if cell is not EMPTY_CELL:
                    yield line, index, cell


def _put(row: Row, index: int, value: Cell) -> None:
    row.cells.extend([""] * (index + 1 - len(row.cells)))
    row.cells[index] = value


def _value(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Fraction(value) if "%" in _LITERAL.sub("", cell.number_format or "") else value
    return "" if value is None else tidy(str(value))
