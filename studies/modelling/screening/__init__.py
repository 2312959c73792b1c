"""Finding the runs whose results are not real: failure codes, penalty values and outliers."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from doe import Space

from .codes import Flag, find_codes
from .coordinates import Coordinates
from .outliers import OutputInfo, find_outliers

__all__ = ["Suspect", "screen", "screen_codes"]

_THREADS = ThreadpoolController()


class Suspect(NamedTuple):
    """A result that is probably not real.

    Attributes
    ----------
    run, output : str
        The names of the run and of its output.
    value, expected : float
        What the run gave, and what the other runs predict for it; NaN if that is unknown.
    kind : str
        "failure code", "penalty" or "outlier".
    certain : bool
        True if the run should be excluded. False if it is in doubt, and should be kept.
    """

    run: str
    output: str
    value: float
    expected: float
    kind: str
    certain: bool


def screen(
    runs: pd.DataFrame,
    space: Space,
    outputs: list[str],
    *,
    noise: Mapping[str, float] | None = None,
    trusted: Collection[str] = (),
    failure_values: Collection[float] = (),
    temperatures: Collection[str] = (),
) -> list[Suspect]:
    """Find failure codes, penalty values and gross outliers among runs that ended well.

    Parameters
    ----------
    runs : DataFrame
        The column "run", the variables, and the outputs, with NaN where a run lacks one.
    space : Space
    outputs : list of str
        The outputs to screen, each on all the values that it has.
    noise : dict, optional
        Known standard deviations by output. No value within five of them is an outlier.
    trusted : collection of str
        Runs that are never named.
    failure_values : collection of float
        Values that mean a failed run, in any output.
    temperatures : collection of str
        Outputs in which a slip may have been made in °C and converted to K, or the other way.

    Returns
    -------
    list of Suspect
        In the order of the runs, the certain ones of each run first.

    Examples
    --------
    >>> from doe import Real
    >>> runs = pd.DataFrame({"run": list("ABCDEFGH"), "V": range(1, 9)})
    >>> runs["Q"] = [100, 141, 173, 2000, 224, 245, 265, 283]
    >>> [(s.run, round(s.expected, -1)) for s in screen(runs, Space({"V": Real(1, 8)}), ["Q"])]
    [('D', 200.0)]
    """
    points, values = Coordinates.of(runs, space), _values(runs, outputs)
    flags = find_codes(points, values, failure_values)
    is_failed = np.zeros(len(runs), dtype=bool)
    is_failed[[row for (row, _), flag in flags.items() if flag.certain]] = True
    # The matrices are small, and threads would only wait for each other.
    with _THREADS.limit(limits=1, user_api="blas"):
        for column, output in enumerate(outputs):
            coded = [row for row, each in flags if each == column]
            y = np.where(is_failed, np.nan, values[:, column])
            y[coded] = np.nan
            known = OutputInfo((noise or {}).get(output) or 0.0, output in temperatures)
            found, expected = find_outliers(points, y, known, coded)
            is_zero = np.abs(values[coded, column]) < 1e-3 * np.nanmin(
                np.abs(y), where=y != 0, initial=np.inf
            )
            is_unreal = is_zero & _rules_out_zero(expected[is_zero], y)
            for row, value, is_sure in zip(coded, expected[:, 0], is_unreal, strict=True):
                flag = flags[row, column]
                flags[row, column] = Flag(flag.kind, flag.certain or bool(is_sure), float(value))
            flags |= {(row, column): flag for row, flag in found.items()}
    return _suspects(runs, outputs, values, flags, trusted)


def screen_codes(
    runs: pd.DataFrame,
    space: Space,
    outputs: list[str],
    *,
    noise: Mapping[str, float] | None = None,
    trusted: Collection[str] = (),
    failure_values: Collection[float] = (),
    temperatures: Collection[str] = (),
) -> list[Suspect]:
    """Find failure codes and penalty values alone, which takes no surface and little time.

    Parameters
    ----------
    runs, space, outputs, noise, trusted, failure_values, temperatures
        As for `screen`. `noise` and `temperatures` have no effect.

    Returns
    -------
    list of Suspect
        With `expected` NaN.

    Examples
    --------
    >>> from doe import Real
    >>> runs = pd.DataFrame({"run": list("ABCD"), "V": [1, 2, 3, 4], "dP": [9, 31, 1e30, 1e30]})
    >>> [(s.run, s.kind) for s in screen_codes(runs, Space({"V": Real(1, 4)}), ["dP"])]
    [('C', 'penalty'), ('D', 'penalty')]
    """
    values = _values(runs, outputs)
    flags = find_codes(Coordinates.of(runs, space), values, failure_values)
    return _suspects(runs, outputs, values, flags, trusted)


def _rules_out_zero(expected: np.ndarray, y: np.ndarray) -> bool:
    """Tell whether zeros lie where the surface is sure of more than the smallest real value.

    The zeros of a clipped output lie beyond that value.
    """
    above, below = y.min(where=y > 0, initial=np.inf), y.max(where=y < 0, initial=-np.inf)
    is_clear = (expected > above).all(axis=1) | (expected < below).all(axis=1)
    return bool(len(expected) and is_clear.mean() >= 0.5)


def _values(runs: pd.DataFrame, outputs: list[str]) -> np.ndarray:
    values = runs.reindex(columns=outputs).to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def _suspects(
    runs: pd.DataFrame,
    outputs: list[str],
    values: np.ndarray,
    flags: dict[tuple[int, int], Flag],
    trusted: Collection[str],
) -> list[Suspect]:
    names, spared = runs["run"].tolist(), set(trusted)
    order = sorted(flags, key=lambda at: (at[0], not flags[at].certain, outputs[at[1]]))
    return [
        Suspect(names[row], outputs[column], float(values[row, column]), expected, kind, certain)
        for row, column in order
        if names[row] not in spared
        for kind, certain, expected in [flags[row, column]]
    ]
