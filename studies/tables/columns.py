"""From cells to typed columns, settling what points and commas mean."""

import math
import re
from dataclasses import dataclass, field

import pandas as pd

from .cells import Number, is_failure, parse_number
from .grid import Cell, Fraction, Grid, TableError, unguarded
from .status import is_status_name

# Free text by their names: a number among their words is no sign of a slip.
_LABELS = re.compile(
    r"design|name|id|label|case|status|stage|errors?|notes?|comments?|remarks?|column_\d+", re.I
)
_COMPLEX = re.compile(r"[+-]?(?:[\d.]+(?:E[+-]?\d+)?[+-])?[\d.]+(?:E[+-]?\d+)?i", re.I)
_PER_CENT = re.compile(r"%|per ?cent|prozent|(?<![a-z])pct(?![a-z])", re.I)
_TRUTH = {"true": True, "false": False, "wahr": True, "falsch": False, "vrai": True, "faux": False}


@dataclass
class Column:
    name: str
    grid: Grid
    unit: str = ""
    cells: list[Cell] = field(default_factory=list)
    places: list[tuple[int, int]] = field(default_factory=list)

    def scale_fractions(self) -> None:
        """A cell that is shown as 90% holds 0.9. In a column that is in per cent, it means 90."""
        if any(isinstance(cell, Fraction) for cell in self.cells):
            texts = [cell for cell in self.cells if isinstance(cell, str) and cell.endswith("%")]
            self.unit = self.unit or ("%" if texts else "")
            if _PER_CENT.search(self.unit or self.name):
                self.cells = [
                    float(f"{100 * cell:.15g}") if isinstance(cell, Fraction) else cell
                    for cell in self.cells
                ]

    def error(self, row: int, complaint: str) -> TableError:
        shown = repr(self.cells[row])
        shown = shown if len(shown) < 50 else shown[:45] + "...'"
        place = self.grid.place(*self.places[row])
        return TableError(f"{place}, column {self.name!r}: {shown} {complaint}")


def convert(columns: list[Column], decimal: str | None, text: list[str]) -> dict[str, pd.Series]:
    """Each column as numbers, truth values or text. Units found in cells go to `Column.unit`."""
    for column in columns:
        column.scale_fractions()
    parsed = {column.name: _parse(column) for column in columns if column.name not in text}
    numeric = {name: numbers for name, numbers in parsed.items() if numbers is not None}
    marks = {mark for numbers in numeric.values() for mark in _marks(numbers)}
    series = {}
    for column in columns:
        if column.name in numeric:
            _take_unit(column, numeric[column.name])
            series[column.name] = _numbers(column, numeric[column.name], decimal, marks)
        else:
            series[column.name] = _words(column, keep=column.name in text)
    return series


def _parse(column: Column) -> list[Number | None] | None:
    """A number or None for each cell; None for a column of text."""
    numbers = [parse_number(cell) for cell in column.cells]
    others = [row for row, number in enumerate(numbers) if number is None]
    words = [row for row in others if not is_failure(column.cells[row])]
    count = len(numbers) - len(others)
    if any(_COMPLEX.fullmatch(str(column.cells[row])) for row in words):
        column.grid.notes.append(f"The column {column.name!r} holds complex numbers, kept as text.")
        return None
    is_status = is_status_name(column.name) and not column.unit
    if is_status and all(isinstance(number.point, int) for number in numbers if number):
        # Here "failed" is what the column has to say, not a missing number.
        said = (str(column.cells[row]).lower() for row in others)
        if any(re.match(r"(?!nan|null|none|inf)[a-z]{3}", text) for text in said):
            return None
    if _LABELS.fullmatch(column.name) and not column.unit:
        if words or (count == 0 and any(column.cells)):
            return None
    elif words:
        # One word that comes again and again stands for failure; many words make a text column.
        distinct = len({column.cells[row] for row in words})
        if count == 0 or (count < distinct and not column.unit):
            return None
        raise column.error(
            words[0],
            "is not a number. Correct it, or write 'failed' if the run gave no result. "
            f"If the column is text, pass text=[{column.name!r}] to read_table.",
        )
    return numbers


def _words(column: Column, keep: bool) -> pd.Series:
    words = [f"{100 * c:.15g}%" if isinstance(c, Fraction) else unguarded(c) for c in column.cells]
    if not keep and all(word.lower() in _TRUTH for word in words if word):
        truths = [_TRUTH.get(word.lower()) for word in words]
        return pd.Series(truths, dtype="boolean" if None in truths else bool)
    return pd.Series([word or math.nan for word in words])


def _marks(numbers: list[Number | None]) -> set[str]:
    return {number.mark for number in numbers if number and number.mark}


def _take_unit(column: Column, numbers: list[Number | None]) -> None:
    """Cells may carry a unit, if it is the header's, or else the same in all of them."""
    present = [(row, number) for row, number in enumerate(numbers) if number]
    expected = column.unit or (present[0][1].unit if present else "")
    for row, number in present:
        if number.unit != expected and (number.unit or not column.unit):
            raise column.error(
                row,
                f"differs in unit from its column ({expected or 'no unit'}). "
                "Write plain numbers in one unit, and the unit in the header.",
            )
    column.unit = expected


def _numbers(
    column: Column, numbers: list[Number | None], decimal: str | None, marks: set[str]
) -> pd.Series:
    doubtful = [row for row, number in enumerate(numbers) if number and number.is_doubtful]
    mark = decimal or (_settle(column, numbers, doubtful, marks) if doubtful else ".")
    values = []
    for row, number in enumerate(numbers):
        value = math.nan if number is None else number.read(decimal or number.mark or mark)
        if value is None:
            raise column.error(row, f"is not a number with decimal={decimal!r}. Correct either.")
        values.append(value if math.isfinite(value) else math.nan)
    whole = all(isinstance(value, int) and abs(value) < 2**63 for value in values)
    return pd.Series(values, dtype="int64" if whole else "float64")


def _settle(
    column: Column, numbers: list[Number | None], doubtful: list[int], table_marks: set[str]
) -> str:
    """The decimal mark of a column with cells such as 1,234, from the cells that leave no doubt."""
    marks = _marks(numbers) or table_marks
    if not marks and column.grid.separator != ";":
        marks = {"."}
    mark = next(iter(marks)) if len(marks) == 1 else None
    is_grouped = mark is not None and _groups(column, numbers, mark)
    for row in doubtful:
        if mark is None or not (is_grouped or mark in str(column.cells[row])):
            number = numbers[row]
            assert number is not None
            raise column.error(
                row,
                f"may mean {number.point:g} or {number.comma:g}. Pass decimal='.' or decimal=',' "
                "(--decimal), or save the table with decimal points and no thousands separators.",
            )
    return mark or "."


def _groups(column: Column, numbers: list[Number | None], mark: str) -> bool:
    """Whether the other mark surely groups thousands here: a wrong guess is 1000 times off."""
    other = "," if mark == "." else "."
    sure = [(c, n) for c, n in zip(column.cells, numbers, strict=True) if n and not n.is_doubtful]
    if any(other in cell for cell, _ in sure if isinstance(cell, str)):
        return True
    largest = max((abs(number.read(mark) or 0) for _, number in sure), default=0)
    return mark == "," and 100 <= largest < 1000
