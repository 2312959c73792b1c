"""A study's uncertain quantities as plain data, and the statistics that its formulas ask for."""

import math
import numbers
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from doe import Integer, Real, Space
from hxopt.errors import InputError
from hxopt.names import require_known

RELIABILITY = "reliability"
MOST_RELIABLE = 0.99999
_SIGMAS = 3  # in a tolerance, as for a capable process
_CALL = re.compile(r"""`[^`]*`|'[^']*'|"[^"]*"|(?<![\w.])(expected|std|quantile)\s*\(""")


def as_data(name: str, frozen: Any) -> dict[str, Any]:
    """Return one of scipy's frozen distributions by its name and parameters."""
    from scipy import stats

    kind = getattr(getattr(frozen, "dist", None), "name", "")
    given = [*getattr(frozen, "args", ()), *getattr(frozen, "kwds", {}).values()]
    is_known = type(getattr(stats, kind or "", None)) is type(getattr(frozen, "dist", 0))
    if not (is_known and all(isinstance(each, numbers.Real) for each in given)):
        raise InputError(
            f"uncertain takes one of scipy's named distributions, with its parameters, such as "
            f"{{{name!r}: scipy.stats.norm(30, 2.5)}}; got {frozen!r:.80}."
        )
    with np.errstate(all="ignore"):
        low, high = frozen.ppf([0.001, 0.999])
    if not (math.isfinite(low) and math.isfinite(high) and low < high):
        raise InputError(
            f"The distribution of {name} has no spread, or parameters that scipy does not allow. "
            "Correct them, or take it out of uncertain."
        )
    return {
        "distribution": kind,
        "args": [float(each) for each in frozen.args],
        "kwds": {key: float(each) for key, each in frozen.kwds.items()},
    }


def distribution(stored: Mapping[str, Any]) -> Any:
    """Return what `as_data` describes. A folder can name nothing but a distribution."""
    from scipy import stats

    kind = getattr(stats, stored["distribution"], None)
    if not isinstance(kind, stats.rv_continuous | stats.rv_discrete):
        raise InputError(f"scipy has no distribution {stored['distribution']!r}. Upgrade it.")
    return kind(*stored["args"], **stored["kwds"])


def from_tolerances(space: Space, tolerances: Mapping[str, float]) -> dict[str, dict[str, Any]]:
    """Return the normal deviations for which tolerances are the short form."""
    numeric = [name for name, variable in space.variables.items() if not variable.is_text]
    require_known(tolerances, numeric, "tolerances, which apply to numeric variables")
    for name, value in tolerances.items():
        if not (isinstance(value, numbers.Real) and 0 <= value < math.inf):
            raise InputError(f"The tolerance of {name} must be a number, 0 or more; got {value!r}.")
    return {
        name: {"distribution": "norm", "args": [0, max(value / _SIGMAS, 1e-300)], "kwds": {}}
        for name, value in tolerances.items()
    }


def tail_of(reliability: float | None) -> float:
    """Return the probability beyond which an uncertain input is never run."""
    return min(1e-3, (1 - (reliability or 0)) / 10)


def as_variable(stored: Mapping[str, Any], tail: float, unit: str) -> tuple[Real, float]:
    """Return an uncertain input as a variable of the surfaces, and its nominal value."""
    frozen = distribution(stored)
    low, median, high = frozen.ppf([tail, 0.5, 1 - tail]).tolist()
    if hasattr(frozen, "pmf") and low.is_integer():
        return Integer(int(low), int(high), unit), int(median)
    places = 3 - math.floor(math.log10(high - low))
    low, high = np.clip(np.round([low, high], places), *frozen.support()).tolist()
    variable = Real(low, high, unit=unit)
    return variable, float(variable.snap([median])[0])


def with_statistics(text: str, found: dict[str, list[Any]]) -> str:
    """Return a formula in which each statistic is a name in backticks. Add those to `found`.

    There each has its kind, the formula that it is taken of, and the level of a quantile.
    """
    start = 0
    while isinstance(text, str) and (call := _CALL.search(text, start)):
        start = call.end()
        if call[1]:
            depths = np.cumsum([(each == "(") - (each == ")") for each in text[start:]])
            if not (depths < 0).any():
                break  # the parser names the missing bracket
            end = start + int((depths < 0).argmax())
            name = text[call.start() : end + 1].replace("`", "")
            found[name] = [call[1], *_arguments(call[1], text[start:end], name)]
            text, start = f"{text[: call.start()]}`{name}`{text[end + 1 :]}", call.start()
    return text


def nominal_formula(kind: str, formula: str) -> str:
    """Return what a statistic would be without uncertainty. It stands in until it is sampled."""
    return {"std": f"0 * ({formula})", RELIABILITY: "1"}.get(kind, formula)


def _arguments(kind: str, inside: str, name: str) -> tuple[str, float | None]:
    if kind != "quantile":
        return inside, None
    formula, _, level = inside.rpartition(",")
    if not (formula and re.fullmatch(r"\s*(0?\.\d*[1-9]\d*|[1-9]e-\d)\s*", level)):
        raise InputError(f"{name} needs a level between 0 and 1, as in quantile(Q, 0.1).")
    return formula, float(level)
