"""Outputs that are curves, such as a wall temperature along a tube.

A run keeps each point as one more number among its outputs, under a marked name, so profiles pass
through workers, journals and the store as any output does. Formulas see a profile's features,
such as "max of T", which are outputs with surfaces of their own. Workers import this module, so
it loads no numpy.
"""

import math
import re
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import Any

MOST_POINTS = 5000
_POINT, _UNSTORED = "@point ", "@unstored "
_FEATURE = re.compile(r"(min|max|mean|value at (\S+)) of (.+)", re.S)


@dataclass(frozen=True)
class Profile:
    """Has the attributes of a pandas Series that matter here."""

    index: Sequence[float]
    values: Sequence[float]

    def feature(self, name: str) -> float:
        """Return what a name such as "max of T" stands for; NaN beyond the abscissa."""
        kind, at, _ = re.findall(_FEATURE, name)[0]
        x, y = self.index, self.values
        if kind in ("min", "max"):
            return min(y) if kind == "min" else max(y)
        if kind == "mean" and list(x) == list(range(len(x))):
            return fmean(y)
        if kind == "mean":  # by the trapezoidal rule, so that it does not depend on the mesh
            parts = zip(pairwise(x), pairwise(y), strict=True)
            return sum((b - a) * (p + q) for (a, b), (p, q) in parts) / (2 * (x[-1] - x[0]))
        place, slack = float(at), 1e-9 * (x[-1] - x[0])
        if not x[0] - slack <= place <= x[-1] + slack:
            return math.nan
        i = min(max(bisect_left(x, place), 1), len(x) - 1)
        share = (place - x[i - 1]) / ((x[i] - x[i - 1]) or math.inf)
        return y[i - 1] + share * (y[i] - y[i - 1])


def profile_of(output: str) -> str:
    """Return the profile that an output is a feature of, or ""."""
    found = _FEATURE.fullmatch(output)
    return found[3] if found else ""


def point_name(name: str, number: int, x: float) -> str:
    return f"{_POINT}{number} {x!r} {name}"


def as_points(name: str, value: Any, values: Any) -> dict[str, float]:
    """Return a Series, a 1-D array or a list as a run's outputs; nothing if it is no profile.

    `values` are its values in the study's unit.
    """
    if getattr(value, "ndim", 0) != 1 and not isinstance(value, list | tuple | Profile):
        return {}
    try:
        values = values.values if isinstance(values, Profile) else values
        y = values.tolist() if hasattr(values, "tolist") else list(values)
        index = getattr(value, "index", None)
        x = list(range(len(y)) if index is None or callable(index) else index)
        if not (1 < len(y) <= MOST_POINTS and all(map(math.isfinite, [*x, *y])) and len({*x}) > 1):
            return {}
        pairs = enumerate(zip(x, y, strict=True))
        return {point_name(name, i, float(at)): float(each) for i, (at, each) in pairs}
    except (TypeError, ValueError, OverflowError):  # it holds something other than numbers
        return {}


def profiles_in(outputs: Mapping[str, float]) -> dict[str, Profile]:
    """Return a run's profiles by name, each along a rising abscissa."""
    points: dict[str, list[tuple[float, int, float]]] = {}
    for key, value in outputs.items():
        if key.startswith(_POINT):
            _, number, x, name = key.split(" ", 3)
            points.setdefault(name, []).append((float(x), int(number), value))
    ordered = {name: list(zip(*sorted(own), strict=True)) for name, own in points.items()}
    return {name: Profile(x, y) for name, (x, _, y) in ordered.items()}


def profile_names(outputs: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(key.split(" ", 3)[3] for key in outputs if key.startswith(_POINT)))


def scalars(outputs: Mapping[str, float], features: Sequence[str]) -> dict[str, float]:
    """Return a run's outputs as a table shows them: `features` in place of the profiles."""
    found = {key: v for key, v in outputs.items() if not key.startswith((_POINT, _UNSTORED))}
    profiles = profiles_in(outputs) if features else {}
    known = [name for name in features if profile_of(name) in profiles]
    return {name: profiles[profile_of(name)].feature(name) for name in known} | found


def unstored(names: Iterable[str]) -> dict[str, float]:
    """Return marks, to keep among a run's outputs, of those that could not be stored."""
    return {_UNSTORED + name: 0.0 for name in names}


def unstored_in(outputs: Iterable[str]) -> list[str]:
    return [key.removeprefix(_UNSTORED) for key in outputs if key.startswith(_UNSTORED)]
