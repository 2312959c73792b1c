"""Values with units, as users type them and as CAD programs take them."""

import math
import numbers
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hxopt.errors import InputError
from studies.export.text import plain
from studies.problem.units import convert
from studies.tables.cells import parse_number

Value = bool | int | float | str
LENGTHS = ("mm", "m", "in")
_SPELLINGS = {
    "mm": r"mm|millimet(?:er|re)s?",
    "m": r"m|met(?:er|re)s?",
    "in": r"in|inch(?:es)?",
    "deg": r"°|deg(?:rees?)?",
}
# The CAD programs do not all know these, so they are converted.
_CONVERTED = dict.fromkeys(("cm", "dm", "um", "µm", "μm", "nm", "ft"), "mm") | dict.fromkeys(
    ("rad", "radian", "radians"), "deg"
)


@dataclass(frozen=True)
class Parameter:
    name: str
    value: Value
    unit: str = ""
    choices: tuple[str, ...] = ()  # of a text value

    @property
    def is_number(self) -> bool:
        return not isinstance(self.value, str | bool | None)

    @property
    def cad_unit(self) -> str:
        """Its unit as CAD programs write it, if it is a length or an angle."""
        if not self.is_number:
            return ""
        unit = self.unit.lower()  # headers are often typed in capitals
        return next((k for k, form in _SPELLINGS.items() if re.fullmatch(form, unit)), "")

    @property
    def digits(self) -> str:
        """A number without an exponent, which not every program reads."""
        if isinstance(self.value, float):
            return np.format_float_positional(self.value + 0.0, trim="-")
        return str(int(self.value))

    def __str__(self) -> str:
        return f"{self.value:.6g} {self.unit}".rstrip() if self.is_number else str(self.value)

    def converted(self, unit: str) -> "Parameter":
        if not self.is_number:
            return replace(self, unit=unit)
        value = convert(self.value, self.cad_unit or self.unit, unit, self.name)
        return replace(self, value=np.asarray(value).item(), unit=unit)

    def for_cad(self) -> "Parameter":
        is_converted = self.is_number and self.unit in _CONVERTED
        return self.converted(_CONVERTED[self.unit]) if is_converted else self


def fixed_parameter(name: str, value: Any) -> Parameter:
    """From a number, a truth value, text such as "4.95 mm", or a word."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"The names in fixed must be text; got {name!r}.")
    if isinstance(value, numbers.Real | np.bool_) and math.isfinite(value):
        return Parameter(name, plain(value))
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"fixed takes a number, or text such as '4.95 mm'; got {name}={value!r}.")
    text, unit = value.strip(), ""
    if text.lower() in ("true", "false"):
        return Parameter(name, text.lower() == "true")
    if found := re.fullmatch(rf"(.*[\d.]) *({'|'.join(_SPELLINGS.values())})", text):
        text, unit = found.groups()
    number = parse_number(text)
    if number is None:
        return Parameter(name, value.strip())
    if "," in text or number.point is None or not math.isfinite(number.point):
        raise InputError(f"Write {name}={value!r} in fixed as a number with a decimal point.")
    return Parameter(name, number.point, unit or number.unit)
