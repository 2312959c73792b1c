"""Finding the runs whose results are not real, in three steps. See docs/imperfect-runs.md."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from doe import Space
from surrogates.base import one_thread
from surrogates.cores import spread

from .codes import find_codes, find_possible_codes, find_zeros, is_declared
from .neighbours import coordinates
from .outliers import find_outliers

__all__ = ["Suspect", "screen"]

_PENALTY = 1e5  # a code of this size or more is called a penalty value


class Suspect(NamedTuple):
    """A result that the screening names.

    Attributes
    ----------
    run, output : str
        The names of the run and of its output.
    value, expected : float
        What the run gave, and what the other runs predict for it; NaN if that is unknown.
    kind : str
        "failure code", "penalty" or "outlier". Two more kinds are real results that the user
        should know of: a "possible code", and a run that is far off but "confirmed".
    certain : bool
        Whether the run is left out.
    """

    run: str
    output: str
    value: float
    expected: float
    kind: str
    certain: bool

    @property
    def is_in_doubt(self) -> bool:
        """Whether the run is kept, but waits for another run or the user to confirm it."""
        return self.kind == "outlier" and not self.certain


def screen(
    runs: pd.DataFrame,
    space: Space,
    outputs: list[str],
    *,
    noise: Mapping[str, ArrayLike] | None = None,
    failure_values: Collection[float] = (),
    codes_only: bool = False,
) -> list[Suspect]:
    """Find failure codes, penalty values and outliers among runs that ended well.

    Parameters
    ----------
    runs : DataFrame
        The column "run", the variables, and the outputs, with NaN where a run lacks one.
    space : Space
    outputs : list of str
        The outputs to screen, each on all the values that it has.
    noise : dict, optional
        Known standard deviations by output: one for all runs, or one for each.
    failure_values : collection of float
        Values that mean a failed run, in any output.
    codes_only : bool
        Take the first step alone, which needs no surface.

    Returns
    -------
    list of Suspect
        The gravest finding on each run, in the order of the runs.

    Examples
    --------
    >>> from hxopt import Real, Space
    >>> runs = pd.DataFrame({"run": list("ABCDEFGH"), "V": range(1, 9)})
    >>> runs["Q"] = [100, 141, 173, 2000, 224, 245, 265, 283]
    >>> [(s.run, round(s.expected, -1)) for s in screen(runs, Space({"V": Real(1, 8)}), ["Q"])]
    [('D', 200.0)]
    """
    if not len(runs) or not outputs:
        return []
    values = runs.reindex(columns=outputs).to_numpy(dtype=float, na_value=np.nan)
    values = np.where(np.isfinite(values), values, np.nan)
    x, names = coordinates(runs, space), runs["run"].tolist()
    found: dict[int, list[Suspect]] = defaultdict(list)

    def add(row: int, column: int, expected: float, kind: str, certain: bool) -> None:
        value = float(values[row, column])
        found[row].append(Suspect(names[row], outputs[column], value, expected, kind, certain))

    is_code = find_codes(x, values, failure_values)
    for row, column in np.argwhere(is_code).tolist():
        is_large = abs(values[row, column]) >= _PENALTY
        add(row, column, math.nan, "penalty" if is_large else "failure code", True)
    is_left = np.asarray(~is_code.any(axis=1))
    for row in np.flatnonzero(is_left & find_zeros(x, values)).tolist():
        add(row, int(np.argmax(values[row] == 0)), math.nan, "possible code", False)
    is_copy = _is_copy(x, np.where(is_left[:, None], values, np.nan))
    is_known = is_left[:, None] & np.isfinite(values) & bool(x.size and not codes_only)
    columns = np.flatnonzero(is_known.any(axis=0)).tolist()
    tested = {k: np.flatnonzero(is_known[:, k]) for k in columns}
    stds = [np.nan_to_num(np.broadcast_to((noise or {}).get(k, 0.0), len(runs))) for k in outputs]
    tasks = [(x[rows], values[rows, k], stds[k][rows], is_copy[rows]) for k, rows in tested.items()]
    for (column, rows), findings in zip(tested.items(), spread(_findings, tasks), strict=True):
        for at, expected, kind, certain in findings:
            add(rows[at], column, expected, kind, certain)

    def gravity(suspect: Suspect) -> tuple[bool, ...]:
        is_said = bool(is_declared(np.array(suspect.value), failure_values))
        return is_said, suspect.certain, suspect.is_in_doubt

    return [max(found[row], key=gravity) for row in sorted(found)]


def _findings(
    x: np.ndarray, y: np.ndarray, noise: np.ndarray, is_copy: np.ndarray
) -> list[tuple[int, float, str, bool]]:
    with one_thread(), np.errstate(over="ignore"):
        outliers = list(find_outliers(x, y, noise, is_copy))
    rows = np.flatnonzero(is_copy | find_possible_codes(x, y)).tolist()
    return outliers + [(row, math.nan, "possible code", False) for row in rows]


def _is_copy(x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Mark unrelated designs with the same results in all outputs, as from a stale file.

    They cannot confirm each other. A floor or a ceiling that several designs reach is no copy.
    """
    is_inside = (values > np.fmin.reduce(values)) & (values < np.fmax.reduce(values))
    rows = np.flatnonzero(is_inside.all(axis=1))
    is_copy = np.zeros(len(x), dtype=bool)
    if values.shape[1] > 1 and len(rows):
        _, group, counts = np.unique(values[rows], axis=0, return_inverse=True, return_counts=True)
        commonest = rows[group.ravel() == counts.argmax()]
        # On a grid, designs also tie by symmetry or rounding, but then in many small groups.
        is_alone = len(commonest) > 2 * np.sort(counts)[:-1].max(initial=1)
        is_copy[commonest] = is_alone and np.ptp(x[commonest], axis=0).all()
    return is_copy
