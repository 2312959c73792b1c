"""The record of which designs are impossible, and which lie outside a correlation's range."""

from collections.abc import Mapping, Sequence
from math import inf

import numpy as np

from thermal.correlations import Correlation, Values
from thermal.errors import ImpossibleDesignError

_RANGE_SLACK = 1e-3  # published ranges are rounded: 1/56 must pass for 0.0178


class Checks:
    """The record, which a `ThermalModel` is handed, of what is wrong with each design.

    Parameters
    ----------
    size : int
        The number of designs.
    heeds_ranges : bool, default True
        Whether flags are recorded. A trial rating does without them.

    Examples
    --------
    >>> checks = Checks(2)
    >>> checks.refuse(np.array([False, True]), "The fins touch: raise pitch.")
    >>> checks.failed.tolist()
    [False, True]
    """

    def __init__(self, size: int, heeds_ranges: bool = True) -> None:
        self._heeds_ranges = heeds_ranges
        self.errors = np.full(size, "", dtype=object)
        self.failed = np.zeros(size, dtype=bool)
        self.notes: dict[str, str] = {}
        self._outside: dict[str, np.ndarray] = {}

    def _scratch(self) -> "Checks":
        """Make a record for a trial rating, which saves the time of checking ranges."""
        return Checks(len(self.failed), heeds_ranges=False)

    def refuse(self, where: Values, message: str) -> None:
        """Mark designs as impossible. Each keeps the first reason that it is given.

        Parameters
        ----------
        where : bool or array of bool
            The impossible designs.
        message : str
            The cause and the cure.

        Examples
        --------
        >>> Checks(2).refuse(np.array([0.1, 3.0]) > 2, "The fins touch: raise pitch.")
        """
        if np.count_nonzero(where):  # on a scalar, several times as fast as np.any
            new = where & ~self.failed
            self.errors[new] = message
            self.failed |= new

    def _within(self, correlation: Correlation, quantities: Mapping[str, Values]) -> None:
        """Flag the designs whose quantities lie outside the ranges of a correlation."""
        for name, (low, high) in correlation.ranges.items():
            self.between(name, quantities[name], low, high, correlation.source)
        if correlation.warning:
            self.flag("correlation", True, correlation.warning)

    def between(self, name: str, value: Values, low: float, high: float, source: str) -> None:
        """Flag the designs at which one quantity leaves the range of a correlation.

        Parameters
        ----------
        name : str
            The quantity, as the column ``out_of_range`` will call it.
        value : float or array
            Its value in each design.
        low, high : float
            The range.
        source : str
            Whose range it is.

        Examples
        --------
        >>> checks = Checks(2)
        >>> checks.between("Re", np.array([90, 900]), 120, 1e4, "Manglik and Bergles")
        >>> checks.notes
        {'Re': 'Re is outside 120 to 10000 (Manglik and Bergles)'}
        """
        if not self._heeds_ranges:
            return
        below, above = low - _RANGE_SLACK * abs(low), high + _RANGE_SLACK * abs(high)
        outside = (value < below) | (value > above)
        span = f"below {low:g}" if high == inf else f"outside {low:g} to {high:g}"
        span = f"above {high:g}" if low == -inf else span
        self.flag(name, outside, f"{name} is {span} ({source})")

    def flag(self, name: str, where: Values, note: str) -> None:
        """Flag designs whose results are in doubt for any other reason.

        Parameters
        ----------
        name : str
            A word for the column ``out_of_range``.
        where : bool or array of bool
            The designs.
        note : str
            The reason, for the warning.

        Examples
        --------
        >>> Checks(1).flag("frost", True, "the wall is below 0 °C")
        """
        if self._heeds_ranges and np.any(where):
            self._outside[name] = (where & ~self.failed) | self._outside.get(name, False)
            self.notes.setdefault(name, note)

    def _out_of_range(self) -> np.ndarray:
        """Join each design's flagged names, building each distinct text once."""
        bits = np.zeros(len(self.failed), dtype=np.int64)
        for bit, outside in enumerate(self._outside.values()):
            bits |= (outside & ~self.failed).astype(np.int64) << bit
        patterns, which = np.unique(bits, return_inverse=True)
        texts = [
            ", ".join(sorted(name for bit, name in enumerate(self._outside) if pattern >> bit & 1))
            for pattern in patterns.tolist()
        ]
        return np.array(texts, dtype=object)[which]


def raise_first(errors: Sequence[str]) -> None:
    """Raise the first reason that is not empty."""
    if any(errors):
        failed = [index for index, error in enumerate(errors) if error]
        share = f" ({len(failed)} of {len(errors)} designs, the first at index {failed[0]})"
        raise ImpossibleDesignError(errors[failed[0]] + (share if len(errors) > 1 else ""))
