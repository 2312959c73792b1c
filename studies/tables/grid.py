"""Rows of cells as they stand in a file, before anything is known of their meaning."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from hxopt.errors import InputError

LIMITS = {
    "bytes": 50_000_000,
    "bytes_unpacked": 100_000_000,
    "rows": 200_000,
    "columns": 1_000,
    "cells": 2_000_000,
}

Cell = str | int | float

# The joiners are a part of some scripts, so they go only where they touch plain ASCII.
_INVISIBLE = re.compile(
    r"[\ufeff\u200b\u200e\u200f\u202a-\u202e\u2060\u00ad]"
    r"|(?<![^ -~])[\u200c\u200d]|[\u200c\u200d](?![^ -~])"
)


class TableError(InputError):
    """A table cannot be read. The message names the place and the cure."""


class NoTableError(TableError):
    """A file or sheet holds nothing that looks like a table."""


class Fraction(float):
    """A workbook's cell that is shown in per cent: 0.9 for 90%."""


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    def cell(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]


@dataclass
class Grid:
    """The rows that are not blank. `separator` is None for a sheet, and " " for any spaces.

    `header` is set where the layout leaves no doubt of it. `notes` gathers what the user is told.
    """

    source: str
    rows: list[Row]
    separator: str | None = None
    header: Row | None = None
    is_unfinished: bool = False  # its last line has no end, as when a solver is stopped
    notes: list[str] = field(default_factory=list)

    def place(self, line: int, index: int | None = None) -> str:
        """A row or a cell as the user's editor shows it."""
        if self.separator is not None:
            return f"{self.source}, line {line}"
        if index is None:
            return f"{self.source}, row {line}"
        from openpyxl.utils import get_column_letter

        return f"{self.source}, cell {get_column_letter(index + 1)}{line}"


@dataclass
class Block:
    """Rows under one header. `columns` gives each name's position, `labels` its text as written."""

    line: int
    columns: dict[str, int]
    units: dict[str, str]
    labels: dict[str, str] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its end. They are found as needed, as often only the top is read."""
    return enumerate((found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text)), 1)


def tidy(text: str) -> str:
    """Without the spaces around it and the invisible characters that pasting leaves."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return text.strip()


def unguarded(cell: Cell) -> str:
    """Without the apostrophe by which spreadsheet files guard text that looks like a formula."""
    return re.sub(r"(?<![^;\t\n])'(?=\s*[=+@-])", "", str(cell))


def check_size(source: str, **counts: int) -> None:
    for kind, count in counts.items():
        if count > LIMITS[kind]:
            raise TableError(
                f"{source} is too large: the limit is {LIMITS[kind]:,} {kind.replace('_', ' ')}. "
                "Save the table of runs alone, one row for each run."
            )
