"""What a study knows about its runs that their table does not show."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone

from hxopt.errors import InputError


@dataclass(frozen=True)
class Hints:
    """Kept beside a surface's parameters, and copied and saved with them."""

    noise: float | None = None  # standard deviation in the output's unit; None if unknown
    offset_inputs: tuple[str | int, ...] = ()  # names or positions of those with an arbitrary zero
    offset_output: bool = False
    run_noise: tuple[float, ...] | None = None  # that of each run, if they differ about `noise`


def with_noise(estimator: Any, std: float | None) -> Any:
    """Return an unfitted copy that takes the noise's standard deviation as known.

    With 0 the runs are exact: the surface passes through them, and variation too fine for it to
    follow counts as its own error. Regressors that cannot use the hint are returned as they are.
    """
    if std is not None and not (isinstance(std, Real) and np.isfinite(std) and std >= 0):
        raise InputError(f"The noise must be a standard deviation of 0 or more, not {std!r}.")
    return with_hints(estimator, noise=None if std is None else float(std))


def with_run_noise(estimator: Any, stds: ArrayLike) -> Any:
    """Return an unfitted copy for a table whose runs have these standard deviations."""
    stds = np.asarray(stds, dtype=float)
    if not (np.isfinite(stds) & (stds >= 0)).all():
        raise InputError("Each run's noise must be a standard deviation of 0 or more.")
    own = tuple(stds.tolist()) if np.ptp(stds) else None
    return with_hints(estimator, noise=float(np.median(stds) or stds.mean()), run_noise=own)


def for_rows(estimator: Any, rows: NDArray[Any]) -> Any:
    """Return the estimator for these rows of the table that it was set up for."""
    stds = hints_of(estimator).run_noise
    return estimator if stds is None else with_run_noise(estimator, np.array(stds)[rows])


def without_origin(estimator: Any, columns: Iterable[str | int] = (), output: bool = False) -> Any:
    """Return an unfitted copy that ignores where zero lies for these inputs, or for the output.

    The surface is then the same in °C, °F and kelvin. `columns` holds names or positions.
    Regressors that cannot use the hint are returned as they are.
    """
    columns = [columns] if isinstance(columns, str) else columns
    return with_hints(estimator, offset_inputs=tuple(columns), offset_output=bool(output))


def hints_of(estimator: Any) -> Hints:
    """Return an estimator's hints; a wrapper's add to those of the estimator within."""
    if not isinstance(estimator, TakesHints):
        return Hints()
    own = {k: v for k, v in vars(estimator._hints).items() if v != getattr(Hints, k)}
    return replace(hints_of(getattr(estimator, "estimator", None)), **own)


def with_hints(estimator: Any, **changes: Any) -> Any:
    """Return an unfitted copy with these hints changed, or the regressor itself if it has none."""
    if not isinstance(estimator, TakesHints):
        return estimator
    fresh = clone(estimator)
    fresh._hints = replace(fresh._hints, **changes)
    return fresh


class TakesHints:
    """A mixin for estimators whose hints outlast `sklearn.base.clone`."""

    _hints = Hints()

    def __sklearn_clone__(self) -> Any:
        fresh = super().__sklearn_clone__()  # type: ignore[misc]
        if self._hints != Hints():
            fresh._hints = self._hints
        return fresh
