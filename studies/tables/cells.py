"""What one cell says: a number, a failure, or a word."""

import re
import unicodedata
from typing import NamedTuple

from .grid import Cell
from .names import is_unit

_FAILURE = re.compile(
    r"[-–—−?]{0,3}|[+-]?(?:nan(?:\(ind\))?|inf(?:inity)?|∞|1\.#(?:inf|ind|qnan)0*)|\*{2,}|"
    r"n/?a|n\.a\.|<na>|null|none|fail(?:ed|ure)?|err(?:or)?|diverged|crashed|time ?out|"
    r"not converged|err:\d+|#(?:n/[ad]|nv|[^\W\d]+(?:/0)?[!?])",
    re.I,
)
_NUMBER = re.compile(r"([+-]?) ?([.,]?\d[\d.,' ]*?)(?:[eEdD]([+-]?\d{1,4}))?", re.A)
_FORTRAN = re.compile(r"([+-]?\d?\.\d{3,})([+-]\d{3})", re.A)  # no room was left for the E
_USUAL = re.compile(r"-?\d+\.(?:\d\d?|\d{4,})(?:[eE][+-]?\d+)?", re.A)  # a short cut
_WITH_UNIT = re.compile(r"(.*?[\d.])( ?)\[?([^\d\s.,\[][^\]]*)\]?")
_SPELLINGS = str.maketrans("−–\u00a0\u202f\u2009’", "--   '")
# By decimal mark: digits, perhaps in groups of three, then perhaps a fraction.
_FORMS = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}([,' ])\d{3}(?:\1\d{3})*)(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}([.' ])\d{3}(?:\1\d{3})*)(?:,\d+)?"),
}


class Number(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma; None if it cannot be."""

    point: float | None
    comma: float | None
    unit: str = ""

    def read(self, mark: str) -> float | None:
        return self.point if mark == "." else self.comma

    @property
    def mark(self) -> str | None:
        """The decimal mark that this cell proves."""
        return "." if self.comma is None else "," if self.point is None else None

    @property
    def is_doubtful(self) -> bool:
        return self.mark is None and self.point != self.comma


def is_failure(cell: Cell) -> bool:
    """Empty, or one of the ways in which people and programs write that a run gave nothing."""
    return isinstance(cell, str) and bool(_FAILURE.fullmatch(cell))


def is_word(cell: Cell) -> bool:
    return not is_failure(cell) and parse_number(cell) is None


def parse_number(cell: Cell) -> Number | None:
    if not isinstance(cell, str):
        return Number(cell, cell)
    if len(cell) > 64:
        return None
    if _USUAL.fullmatch(cell):
        return Number(float(cell), None)
    if fortran := _FORTRAN.fullmatch(cell):
        return Number(float(f"{fortran[1]}e{fortran[2]}"), None)
    text = cell if cell.isascii() else cell.translate(_SPELLINGS)
    text = text.removeprefix("'")  # a spreadsheet's mark for text
    if number := _plain_number(text):
        return number
    found = _WITH_UNIT.fullmatch(text)
    # "2A" is more likely a name than two amperes.
    is_quantity = found and is_unit(found[3]) and (found[2] or not re.fullmatch(r"\w", found[3]))
    if found and is_quantity and (number := _plain_number(found[1])):
        return number._replace(unit=found[3])
    return None


def _plain_number(text: str) -> Number | None:
    if re.search(r"[\uff01-\uff5e]", text):  # full-width digits
        text = unicodedata.normalize("NFKC", text)
    found = _NUMBER.fullmatch(text)
    if not found:
        return None
    sign, digits, exponent = found.groups()
    if digits.isdigit() and exponent is None and len(digits) < 19:
        return Number(int(sign + digits), int(sign + digits))
    values: list[float | None] = []
    for mark, form in _FORMS.items():
        fits = form.fullmatch(digits)
        if fits and not (fits[1] and exponent):
            plain = digits.replace(fits[1], "") if fits[1] else digits
            values.append(float(f"{sign}{plain.replace(mark, '.')}e{exponent or 0}"))
        else:
            values.append(None)
    return None if values == [None, None] else Number(values[0], values[1])
