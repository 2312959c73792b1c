"""Factorial, Box-Behnken and central composite designs.

A variable that cannot take a design's levels, such as a list of names, is crossed with it: the
design is repeated for each value. A point that breaks a rule moves toward the centre until it
meets the rules, with a warning.
"""

import math
import warnings
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from doe.design import Design, require_count
from doe.space import Space, check_size, combinations
from doe.variables import Variable
from hxopt.errors import InputError
from hxopt.names import require_known

_LEVELS = 3
_STEPS_TO_CENTRE = 50


class _Classical(Design):
    @abstractmethod
    def _points(self, space: Space) -> pd.DataFrame: ...

    def _sample(self, space: Space, seed: int, existing: pd.DataFrame) -> pd.DataFrame:
        points = self._points(space)[space.names]
        designs = space.canonical(points)
        # Points that differ only in an inactive variable are one design; centre runs repeat.
        is_first = ~designs.duplicated()
        designs = designs[is_first.groupby([points[name] for name in points]).transform("any")]
        broken = ~space.allows(designs)
        if broken.any():
            kept = designs[~broken]
            moved = space.unseen(_pull_inside(space, designs[broken]), kept)
            warnings.warn(
                f"{broken.sum()} of the {len(designs)} points of {self} break a rule: "
                f"{len(moved)} moved {'onto the rules' if space.tied else 'toward the centre'}, "
                f"{broken.sum() - len(moved)} left out. "
                "The design is no longer balanced; a LatinHypercube suits rules better.",
                stacklevel=3,
            )
            designs = pd.concat([kept, moved])
        known = set(space.keys(existing))
        return designs.loc[[key not in known for key in space.keys(designs)]].reset_index(drop=True)


class _Coded(_Classical):
    """A design given as a matrix of levels from -1 to 1."""

    @abstractmethod
    def _matrix(self, factors: int) -> np.ndarray: ...

    def _is_factor(self, variable: Variable) -> bool:
        return not variable.is_text and variable.count >= 3

    def _points(self, space: Space) -> pd.DataFrame:
        factors = {name: each for name, each in space.variables.items() if self._is_factor(each)}
        crossed = {name: each for name, each in space.variables.items() if name not in factors}
        matrix = self._matrix(len(factors))
        check_size(len(matrix) * math.prod(each.count for each in crossed.values()), str(self))
        designs = pd.DataFrame(
            {
                name: variable.snap(variable.between((levels + 1) / 2))
                for (name, variable), levels in zip(factors.items(), matrix.T, strict=True)
            }
        )
        # Coarse steps can merge points; only the centre is meant to repeat.
        designs = designs[~designs.duplicated() | ~matrix.any(axis=1)]
        if crossed:
            others = combinations({name: each.levels() for name, each in crossed.items()})
            designs = others.merge(designs, how="cross")
        return designs

    def _require_factors(self, factors: int, least: int, alternative: str) -> None:
        if factors < least:
            raise InputError(
                f"{type(self).__name__} needs {least} or more variables that can take its levels; "
                f"this space has {factors}. Use {alternative}."
            )


@dataclass(frozen=True)
class BoxBehnken(_Coded):
    """Box and Behnken's three-level design, for three or more variables.

    Parameters
    ----------
    center : int, default 1
        The number of runs at the centre.

    References
    ----------
    Box and Behnken (1960), "Some new three level designs for the study of quantitative
    variables", Technometrics 2(4), 455-475, as pydoe implements and cites it.

    Examples
    --------
    >>> from hxopt import Real, Space
    >>> len(BoxBehnken().sample(Space(dict.fromkeys("xyz", Real(0, 1)))))
    13
    """

    center: int = 1

    def __post_init__(self) -> None:
        require_count(self.center, "center", least=0)

    def _matrix(self, factors: int) -> np.ndarray:
        self._require_factors(factors, 3, "CentralComposite() or FullFactorial(3)")
        from pydoe import bbdesign

        return np.asarray(bbdesign(factors, center=self.center))


@dataclass(frozen=True)
class CentralComposite(_Coded):
    """Corners, axial points and centre runs, all within the bounds.

    From five variables on, the corners are a resolution V fraction.

    Parameters
    ----------
    center : int, default 1
        The number of runs at the centre.
    alpha : {"faced", "rotatable"}, default "faced"
        "faced" puts the corners on the bounds; "rotatable" puts the axial points there and draws
        the corners in.

    Examples
    --------
    >>> from hxopt import Real, Space
    >>> len(CentralComposite().sample(Space(dict.fromkeys("xyz", Real(0, 1)))))
    15
    """

    center: int = 1
    alpha: Literal["faced", "rotatable"] = "faced"

    def __post_init__(self) -> None:
        require_count(self.center, "center", least=0)
        require_known([self.alpha], ["faced", "rotatable"], "alpha")

    def _matrix(self, factors: int) -> np.ndarray:
        self._require_factors(factors, 2, "FullFactorial(3)")
        corners = _two_level(factors, resolution=5)
        if self.alpha == "rotatable":
            corners = corners / len(corners) ** 0.25
        axes = np.eye(factors)
        return np.vstack([corners, -axes, axes, np.zeros((self.center, factors))])


@dataclass(frozen=True)
class FractionalFactorial(_Coded):
    """A fraction of the two-level factorial design.

    Parameters
    ----------
    resolution : int, default 4
        The least resolution, from 3 up.

    Examples
    --------
    >>> from hxopt import Real, Space
    >>> len(FractionalFactorial(3).sample(Space(dict.fromkeys("xyz", Real(0, 1)))))
    4
    """

    resolution: int = 4

    def __post_init__(self) -> None:
        require_count(self.resolution, "resolution", least=3)

    def _is_factor(self, variable: Variable) -> bool:
        return variable.count == 2 or super()._is_factor(variable)

    def _matrix(self, factors: int) -> np.ndarray:
        self._require_factors(factors, 2, "FullFactorial(2)")
        return _two_level(factors, self.resolution)


@dataclass(frozen=True)
class FullFactorial(_Classical):
    """Every combination of a few values of each variable.

    Parameters
    ----------
    levels : int or dict, default 3
        The number of values, for all variables or by name. A list of names takes all its values.

    Examples
    --------
    >>> from hxopt import Real, Space
    >>> len(FullFactorial({"x": 2}).sample(Space(dict.fromkeys("xyz", Real(0, 1)))))
    18
    """

    levels: int | Mapping[str, int] = _LEVELS

    def __post_init__(self) -> None:
        for count in self.levels.values() if isinstance(self.levels, Mapping) else [self.levels]:
            require_count(count, "levels", least=2)

    def _points(self, space: Space) -> pd.DataFrame:
        if isinstance(self.levels, Mapping):
            require_known(self.levels, space.names, "levels")
            asked = dict.fromkeys(space.names, _LEVELS) | dict(self.levels)
        else:
            asked = dict.fromkeys(space.names, self.levels)
        counts = {
            name: int(each.count if each.is_text else min(each.count, asked[name]))
            for name, each in space.variables.items()
        }
        check_size(math.prod(counts.values()), str(self))
        return combinations({name: _spread(space.variables[name], n) for name, n in counts.items()})


def _spread(variable: Variable, count: int) -> np.ndarray:
    if count == variable.count:
        return variable.levels()
    values = np.unique(variable.snap(variable.between(np.linspace(0, 1, count))))
    if len(values) < count:  # uneven levels: go by rank
        values = variable.levels()[np.linspace(0, variable.count - 1, count).round().astype(int)]
    return values


def _two_level(factors: int, resolution: int) -> np.ndarray:
    from pydoe import ff2n, fracfact_by_res

    if factors < resolution:
        check_size(2**factors, "The two-level factorial")
        return np.asarray(ff2n(factors))
    # Rao's bound on the number of runs, so that a hopeless search is never begun.
    least = sum(math.comb(factors, k) for k in range((resolution - 1) // 2 + 1))
    check_size(least, f"A resolution {resolution} design for {factors} variables")
    return np.asarray(fracfact_by_res(factors, resolution))


def _pull_inside(space: Space, designs: pd.DataFrame) -> pd.DataFrame:
    """Move each design along the line to the centre; one that never fits is left out."""
    if space.tied:  # that line meets an equality only at the centre
        return space.repair(designs)
    start = space.to_unit(designs)
    numeric = [not variable.is_text for variable in space.variables.values()]
    way = (space.to_unit(space.centre()) - start) * numeric
    moved = []
    for fraction in np.linspace(0, 1, _STEPS_TO_CENTRE + 1):
        trial = space.from_unit(start + fraction * way)
        fits = space.allows(trial)
        moved.append(trial[fits])
        start, way = start[~fits], way[~fits]
    return pd.concat([each for each in moved if len(each)] or [designs.head(0)])
