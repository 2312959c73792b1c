"""Variables that move together in every run, so that their separate effects are unknown."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from doe import Space

_SPARE_RUNS = 3  # beyond those that any plane passes through
_TIGHT = 0.01  # residual over the variables' spread; a table's rounding stays below it


class Tie(NamedTuple):
    """The runs have `weights` times these variables, or their logarithms, equal to `level`."""

    names: list[str]
    weights: list[float]  # the first is 1
    level: float
    tolerance: float
    is_log: bool

    def is_broken(self, designs: pd.DataFrame) -> np.ndarray:
        values = designs[self.names].to_numpy(dtype=float)
        with np.errstate(all="ignore"):
            total = (np.log(values) if self.is_log else values) @ self.weights
        return np.asarray(~(np.abs(total - self.level) <= self.tolerance))

    def rule(self, space: Space) -> str:
        """Return the tie as a rule of the space, in full precision."""
        terms = (f"log(`{name}`)" if self.is_log else f"`{name}`" for name in self.names)
        total = " + ".join(f"{w!r} * {term}" for w, term in zip(self.weights, terms, strict=True))
        if any(space.variables[name].count == np.inf for name in self.names):
            return f"{total} == {self.level!r}"
        return f"abs({total} - {self.level!r}) <= {self.tolerance!r}"  # steps may miss it

    def __str__(self) -> str:
        pairs = zip(self.names[1:], -np.array(self.weights[1:]), strict=True)
        if self.is_log:
            factors = "".join(f" * {name}**{weight:.3g}" for name, weight in pairs)
            return f"{self.names[0]} == {np.exp(self.level):.4g}{factors}"
        terms = [f"{weight:.3g} * {name}".removeprefix("1 * ") for name, weight in pairs]
        if abs(self.level) > self.tolerance:
            terms.append(f"{self.level:.4g}")
        return f"{self.names[0]} == {' + '.join(terms)}".replace("+ -", "- ")


def ties(space: Space, runs: pd.DataFrame) -> list[Tie]:
    """Return the linear relations and power laws that the runs obey, apart from the rules'."""
    runs = runs.drop_duplicates(space.names)
    free = [
        name
        for name, variable in space.variables.items()
        if not variable.is_text and name not in space.tied and runs[name].nunique() > 1
    ]
    found: list[Tie] = []
    for is_log in (False, True):
        # A variable that a tie explains is left out of the search for further ones.
        for name in reversed(list(free)):
            names = [name, *(each for each in free if each != name)]
            names = [each for each in names if not is_log or (runs[each] > 0).all()]
            if names[:1] == [name] and (tie := _tie(runs, names, is_log)):
                found.append(tie)
                free.remove(name)
    return found


def _tie(runs: pd.DataFrame, names: list[str], is_log: bool) -> Tie | None:
    """The first variable as a function of as few of the others as explain it."""
    if len(names) < 2 or len(runs) < len(names) + _SPARE_RUNS:
        return None
    values = runs[names].to_numpy(dtype=float)
    values = np.log(values) if is_log else values
    spread = values.std(axis=0)
    z = (values - values.mean(axis=0)) / spread
    slopes = np.linalg.lstsq(z[:, 1:], z[:, 0], rcond=_TIGHT)[0]
    if np.std(z[:, 0] - z[:, 1:] @ slopes) > _TIGHT:
        return None
    needed = np.r_[True, np.abs(slopes) > _TIGHT]
    if not needed.all():
        return _tie(runs, np.array(names)[needed].tolist(), is_log)
    weights = np.r_[1, -slopes * spread[0] / spread[1:]]
    totals = values @ weights
    tolerance = np.ptp(totals) + _TIGHT * spread[0]
    return Tie(names, weights.tolist(), float(totals.mean()), float(tolerance), is_log)
