"""How a model declares its inputs and outputs, and the signature and docstring made from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from inspect import Parameter, Signature, cleandoc
from math import inf, nextafter
from textwrap import fill
from typing import Any, ClassVar

import numpy as np

from hxopt.errors import InputError
from thermal.errors import ImpossibleDesignError, unknown_name
from thermal.properties import AIR_LIMITS, METALS, Values


@dataclass(frozen=True)
class Input:
    """One keyword of a `ThermalModel`, declared as an attribute of its class.

    Parameters
    ----------
    default : float, str or None
        None means that the input is optional, or follows from others.
    unit : str
        A study converts its variables to this unit. "" is a pure number.
    description : str
        Plain words. Up to its first comma, it is the label in plots and reports.
    choices : tuple of str, optional
        The values of a text input.
    limits : (float, float), optional
        A number outside these, ends included, is impossible. Without them it must be positive.
    whole : bool, default False
        Whether the number must be whole.
    tested : (float, float), optional
        A number outside these is rated, and flagged as out of range.
    geometry : bool, default False
        Whether a CAD model needs this input. It always gets those in mm or m.

    Examples
    --------
    >>> Input(2.0, "mm", "fin pitch, from centre to centre", tested=(1.2, 2.3)).label
    'fin pitch'
    """

    default: float | str | None
    unit: str
    description: str
    choices: tuple[str, ...] | None = None
    limits: tuple[float, float] | None = None
    whole: bool = False
    _: KW_ONLY
    tested: tuple[float, float] | None = None
    geometry: bool = False

    @property
    def is_geometry(self) -> bool:
        """Whether the input gives the exchanger its shape, or names its metal."""
        return self.geometry or self.unit in ("mm", "m")

    @property
    def label(self) -> str:
        """A few plain words for an axis or a column."""
        return self.description.partition(", ")[0]

    @property
    def is_text(self) -> bool:
        """Whether the values are text."""
        return bool(self.choices)

    @property
    def kind(self) -> str:
        """The type, as a docstring gives it."""
        if self.choices:
            return "{" + ", ".join(map(repr, self.choices)) + "}"
        if isinstance(self.default, bool):
            return "bool"
        return "int" if self.whole else "float"

    def _as_array(self, name: str, value: Any) -> np.ndarray:
        """Convert what a user gave, refusing anything that is not of this input's kind."""
        if self.is_text:
            return np.asarray(value, dtype=str)
        return as_numbers(name, value, self.unit)

    def _as_json(self, value: Any) -> Any:
        """Convert a fixed value to plain data that ``_as_array`` reads back."""
        return value

    def _checked(self, name: str, value: Any) -> np.ndarray:
        """Convert what a user gave, and raise if any of it is impossible."""
        values = self._as_array(name, value)
        if np.any(refused := self._refuses(values)):
            raise ImpossibleDesignError(self._demand(name, values[refused][0]))
        return values

    def _refuses(self, values: Values) -> Values:
        """Mark the values that are impossible whatever the other inputs are."""
        if self.choices:
            return ~_is_among(values, self.choices)
        if np.asarray(values).dtype == object:  # a curve or a table, checked when it was read
            return np.False_
        low, high = self.limits or (nextafter(0, 1), inf)
        allowed = np.isfinite(values) & (values >= low) & (values <= high)
        return ~(allowed & (values == np.floor(values))) if self.whole else ~allowed

    def _demand(self, name: str, value: Any) -> str:
        """Say what the input must be. ``value`` is quoted only if it is text."""
        if self.choices:
            return unknown_name(f"There is no {name}", str(value), self.choices)
        if isinstance(self.default, bool):
            return f"{name} must be True or False."
        if self.limits is None:
            return f"{name} ({self.description}) must be a positive number."
        low, high = self.limits
        span = f"of at least {low:g}" if high == inf else f"from {low:g} to {high:g}"
        kind = "a whole number" if self.whole else "a number"
        return f"{name} ({self.description}) must be {kind} {span} {self.unit}".rstrip() + "."


# Every model has these.
FACTORS = {
    "h_factor": Input(1.0, "", "factor on h, of the air side"),
    "dP_factor": Input(1.0, "", "factor on dP, of the air side"),
}


class NameInput(Input):
    """A text input whose values are those that ``look_up`` knows."""

    look_up: ClassVar[Callable[[str], object]]
    is_text = True
    kind = "str"

    def _refuses(self, values: Values) -> Values:
        unknown = [name for name in set(np.ravel(values).tolist()) if self._demand("", name)]
        return _is_among(values, unknown)

    def _demand(self, name: str, value: Any) -> str:
        try:
            type(self).look_up(str(value))
        except InputError as error:
            return str(error)
        return ""


class Outputs(dict[str, str]):
    """The unit of each output by its name. Each is declared as ``name=(unit, label)``."""

    def __init__(self, /, **declared: tuple[str, str]) -> None:
        for name, pair in declared.items():
            if not (isinstance(pair, tuple | list) and len(pair) == 2):
                raise InputError(
                    f"Declare the output {name} as (unit, label), such as ('W', 'heat duty'); "
                    f"got {pair!r}."
                )
        super().__init__({name: unit for name, (unit, _) in declared.items()})
        self.labels = {name: label for name, (_, label) in declared.items()}


def _is_among(texts: Values, names: Sequence[str]) -> Values:
    # For one text, np.isin takes a hundred times as long as the test itself.
    return np.isin(texts, names) if texts.ndim else np.bool_(str(texts) in names)


def as_numbers(name: str, value: Any, unit: str = "") -> np.ndarray:
    """Convert what a user gave to an array of floats, or say what ``name`` must be."""
    try:
        # np.asarray would strip the unit from a pint quantity and misread the number.
        if not hasattr(value, "magnitude") and not np.iscomplexobj(value):
            return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        pass
    unit = f" in {unit}" if unit else ""
    raise InputError(f"{name} must be a plain number{unit} or an array of them, not {value!r}.")


def as_one_value(thing: object) -> np.ndarray:
    """Wrap a curve or a table, so that it counts as one value among arrays of designs."""
    wrapped = np.empty((), dtype=object)
    wrapped[()] = thing
    return wrapped


def option(description: str, *choices: str, geometry: bool = False) -> Input:
    """Declare a text input whose default is its first choice."""
    return Input(choices[0], "", description, choices, geometry=geometry)


def switch(description: str) -> Input:
    """Declare an input that is False unless it is given as True."""
    return Input(False, "", description, limits=(0, 1), whole=True)


def metal(default: str, description: str) -> Input:
    """Declare a choice among the metals."""
    return Input(default, "", description, tuple(METALS), geometry=True)


def air_temperature(default: float | None, description: str) -> Input:
    """Declare a temperature at which air's properties are known."""
    return Input(default, "°C", description, limits=AIR_LIMITS)


def row_count(default: int) -> Input:
    """Declare the depth of a bank."""
    words = "number of rows, along the air flow"
    return Input(default, "", words, limits=(1, 100), whole=True, geometry=True)


def signature_of(inputs: Mapping[str, Input]) -> Signature:
    """Build a signature with a keyword for each input."""
    return Signature(
        [Parameter(n, Parameter.KEYWORD_ONLY, default=spec.default) for n, spec in inputs.items()]
    )


def with_listing(
    docstring: str, inputs: Mapping[str, Input], outputs: Mapping[str, Outputs]
) -> str:
    """Put Parameters and Returns into a docstring, ahead of its own sections.

    ``outputs`` maps a remark on when they are given, or "", to a group of outputs.
    """

    def entry(heading: str, words: str, unit: str, remark: str = "") -> str:
        text = words[0].upper() + words[1:] + (f" [{unit}]." if unit else ".") + remark
        return heading + "\n" + fill(text, 96, initial_indent="    ", subsequent_indent="    ")

    lines = ["Parameters", "----------"]
    for name, spec in inputs.items():
        default = "optional" if spec.default is None else f"default {spec.default!r}"
        lines.append(entry(f"{name} : {spec.kind}, {default}", spec.description, spec.unit))
    lines += ["", "Returns", "-------"]
    for remark, group in outputs.items():
        for name, unit in group.items():
            lines.append(entry(f"{name} : float", group.labels[name], unit, f" {remark}".rstrip()))
    paragraphs = cleandoc(docstring).split("\n\n")
    starts = (at for at, text in enumerate(paragraphs) if "\n---" in text)
    paragraphs.insert(next(starts, len(paragraphs)), "\n".join(lines))
    return "\n\n".join(paragraphs)
