"""Names and numbers as a reader sees them."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from doe import Choice, Real
from studies.analysis.digits import percent, setting, significant, within
from studies.analysis.limits import SimpleLimit, simple_limit
from studies.problem.builtin import BuiltIn
from studies.problem.uncertain import RELIABILITY, distribution
from thermal import Fan

if TYPE_CHECKING:
    from studies.analysis.findings import Findings


class Wording:
    """Labels with units, and values with as many digits as tell the study's designs apart."""

    def __init__(self, result: "Findings") -> None:
        self._variables, about = result.space.variables, result.description
        self._has_reliability = RELIABILITY in about["statistics"]
        self._conditions = list(about["conditions"])
        fewest = 3 if about["builtin"] else 4  # no correlation is good to one part in a thousand
        self._digits = {
            name: _digits_for(result.candidates[name], fewest) for name in result.outputs
        }
        self._fewest = fewest
        builtin = BuiltIn.described(about["builtin"] or about["geometry"], result.space)
        self.builtin = builtin
        self._units = {self.own_name(k): unit for k, unit in result.units.items()} | result.units
        # Without a unit a name may be a pure number, or just unlabelled: only a model can tell.
        self._pure = {k for k, unit in builtin.units.items() if not unit} if builtin else set()
        self._labels = (builtin.labels if builtin else {}) | result.labels
        names = [*self._variables, *result.outputs]
        counts = Counter(self._labels.get(name) for name in names)
        for name in filter(self._labels.get, names):
            if counts[self._labels[name]] > 1:
                self._labels[name] += f" ({name})"
        self.limits = {c.text: limit for c in result.goals.conditions if (limit := simple_limit(c))}
        self._constraints = {
            text: self._limit(limit)
            for text, limit in self.limits.items()
            if self.symbol(limit.name) or "baseline(" in limit.formula or limit.name == RELIABILITY
        }
        known, labelled = _any_of(self._constraints), _any_of(self._labels)
        self._constraint = re.compile(rf"(?<![\w`])(?<![-+*/] )({known})(?!\w|\.\d| [-+*/])")
        self._role = re.compile(rf"((?:best|for|and) )({labelled})(?=$|,| of the| and )")
        self.fixed = [
            f"{name} = {_setting(value, builtin.model.inputs[name].unit)}"
            for name, value in (builtin.model.fixed.items() if builtin else ())
            if builtin and name not in self._variables
        ]

    def own_name(self, name: str) -> str:
        """What a single run calls an output: Q for Q_hot."""
        ends = (f"_{condition}" for condition in sorted(self._conditions, key=len, reverse=True))
        return next((name.removesuffix(end) for end in ends if name.endswith(end)), name)

    def unit(self, name: str) -> str:
        return self._units.get(name, "")

    def phrase(self, name: str) -> str:
        """The plain-language label, or else the name."""
        return self._labels.get(name) or name

    def phrases(self, names: Iterable[str]) -> str:
        return listed(map(self.phrase, names))

    def plain(self, text: str) -> str:
        """Write the constraints in a text in words: "heat duty ≥ 600 W" for `Q >= 600`."""
        return self._constraint.sub(lambda found: self._constraints[found[0]], text)

    def _limit(self, limit: SimpleLimit) -> str:
        name, sign, value, formula = limit
        amount = f"{formula} {self.unit(name)}".rstrip().replace(" ", "\xa0")
        if name == RELIABILITY and self._has_reliability:
            amount = f"{100 * value:g}\xa0%"
        if "baseline(" in formula:
            origin = formula.replace(f"baseline({name})", "the baseline").replace(" * ", " × ")
            amount = f"{self.amount(name, value)} ({origin})"
        return f"{self.phrase(name)} {sign}\xa0{amount}"

    def role(self, role: str) -> str:
        """A candidate's role, such as "best Q, best mass", with labels for the names."""
        return self._role.sub(lambda found: found[1] + self.phrase(found[2]), role)

    def title(self, name: str) -> str:
        """The same with a capital, unless it starts with a symbol."""
        text = self.phrase(name)
        is_word = name in self._labels and re.match(r"[a-z]{3,}\b", text)
        return text[0].upper() + text[1:] if is_word else text

    def symbol(self, name: str) -> str:
        """The name that formulas use, if the label differs from it."""
        return "" if self.phrase(name) == name else name

    def bracket(self, name: str) -> str:
        unit = self.unit(name) or ("–" if name in self._pure and not self.is_named(name) else "")
        return f"[{unit}]" if unit else ""

    def label(self, name: str) -> str:
        return f"{self.title(name)} {self.bracket(name)}".rstrip()

    def inline(self, name: str) -> str:
        """The label for use within a sentence."""
        return f"{self.phrase(name)} {self.bracket(name)}".rstrip()

    def digits(self, name: str) -> int:
        return self._digits.get(name, self._fewest)

    def is_named(self, name: str) -> bool:
        """Whether the values are names, or True and False, rather than amounts."""
        variable = self._variables.get(name)
        return isinstance(variable, Choice) and isinstance(variable.values[0], str | bool)

    def value(self, name: str, value: Any, error: float = 0) -> str:
        if isinstance(value, str):
            return value
        if name == RELIABILITY and self._has_reliability and np.isfinite(value):
            return percent(value)
        if name not in self._variables:
            return within(value, error, self.digits(name))
        return str(bool(value)) if self.is_named(name) else f"{self.rounded(name, value):.10g}"

    def rounded(self, name: str, value: float) -> float:
        """A variable without steps loses the digits that no drawing would hold."""
        variable = self._variables[name]
        if isinstance(variable, Real) and not variable.step:
            return setting(value, variable.low, variable.high)
        return value

    def amount(self, name: str, value: Any, error: float = 0) -> str:
        return f"{self.value(name, value, error)} {self.unit(name)}".rstrip()

    def distribution(self, name: str, stored: dict[str, Any]) -> str:
        """An uncertain quantity: the range that holds 95 % of its values or deviations."""
        low, high = (significant(x, 3) for x in distribution(stored).ppf([0.025, 0.975]))
        return f"{low} to {high} {self.unit(name)}".rstrip() + f" ({stored['distribution']})"

    def allowed(self, name: str) -> str:
        """The values that a variable may take."""
        variable = self._variables[name]
        when = f", when {variable.when}" if variable.when else ""
        if isinstance(variable, Choice):
            return ", ".join(self.value(name, each) for each in variable.values) + when
        steps = f" in steps of {variable.step:g}" if variable.step else ""
        scale = ", on a log scale" if variable.log else ""
        low, high = self.value(name, variable.low), self.value(name, variable.high)
        return f"{low} to {high}{steps}{scale}{when}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def _any_of(texts: Iterable[str]) -> str:
    """A pattern for the longest of the texts. With none, it never matches."""
    return "|".join(map(re.escape, sorted(texts, key=len, reverse=True))) or "(?!)"


def _setting(value: Any, unit: str) -> str:
    if isinstance(value, Fan):
        points = zip(value.dP, value.flow, strict=True)
        return "a curve through " + listed(f"{dP:g} Pa at {flow:g} m³/s" for dP, flow in points)
    text = f"{value!s} {unit}".rstrip() if np.isscalar(value) else str(value)
    return re.sub(r"\d\.\d{13,}", lambda found: f"{float(found[0]):.12g}", text)


def _digits_for(values: pd.Series, fewest: int) -> int:
    """More than the fewest where designs differ only far down, as absolute temperatures do."""
    size, span = values.abs().max(), values.max() - values.min()
    return int(np.clip(np.log10(size / span) + 2, fewest, 7)) if span > 0 else fewest
