"""What Kriging and the aggregation share: the way from the user's table to a sample and back."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from surrogates.base import State, Surface
from surrogates.blend import Blend
from surrogates.hints import TakesHints
from surrogates.inputs import Array, column_positions
from surrogates.ordering import canonical_order, rounded
from surrogates.warping import Sample

_SEARCH_ROWS = 300


def search_sample(x: Array, y: Array, run_noise: Array | None = None) -> Sample:
    """Return the runs on which settings are sought: all, or a random part of a large table."""
    large = len(y) > _SEARCH_ROWS
    rows = np.random.default_rng(0).permutation(len(y))[:_SEARCH_ROWS] if large else None
    sample = Sample(x, y, rows, run_noise)
    sample.u, sample.v = rounded(sample.u), rounded(sample.v)
    sample.log_bends = rounded(sample.log_bends)
    sample.output_log_bend = float(rounded(sample.output_log_bend))
    return sample


class WarpedSurface(TakesHints, Surface):
    """A surface on the unit scale, which depends neither on the table's order nor on its units."""

    def _search(self, x: Array, y: Array) -> State:
        rows, columns = canonical_order(x, y)
        sample = search_sample(x[rows][:, columns], y[rows], self._run_noise(rows))
        hints = self._hints
        offset = column_positions(hints.offset_inputs, self._encoder.names)
        sample.log_bends[np.isin(self._encoder.source[columns], offset)] = 0
        if hints.offset_output and not getattr(self, "log_output", False):
            sample.output_log_bend = 0.0
        if hints.noise is not None and hints.run_noise is None and sample.y_span:
            sample.noise = float(rounded(hints.noise / sample.y_span))
        return self._search_sample(sample) | {"searched": sample.n, "columns": columns.tolist()}

    def _build(self, state: State, x: Array, y: Array) -> None:
        # Release 0.1.0 kept the table's order, and held every positive output above zero.
        self._columns = np.array(state.get("columns", range(x.shape[1])))
        self._rows = canonical_order(x, y)[0] if "columns" in state else np.arange(len(y))
        self._floor = 1e-3 * y.min() if state.get("positive", y.min() > 0) else -np.inf
        table = x[self._rows][:, self._columns], y[self._rows]
        self._sample = Sample(*table, run_noise=self._run_noise(self._rows))
        self._exact_runs = ExactRuns(x, y) if self._hints.noise == 0 else None
        self._blend = Blend(state, self._sample)
        self._gains_by_threads = len(x) >= 200  # else Python's own time prevails

    def _run_noise(self, rows: NDArray[np.intp]) -> Array | None:
        stds = self._hints.run_noise
        return None if stds is None else np.array(stds)[rows]

    def _predict(self, x: Array, with_std: bool, noise: bool) -> tuple[Array, Array | float]:
        u = self._sample.unit(x[:, self._columns])
        # Between exact runs the nugget is variation too fine to follow: a part of the response.
        mean, std = self._raw(*self._blend.predict(u, with_std, noise or self._hints.noise == 0))
        if self._exact_runs:
            self._exact_runs.overwrite(x, mean, std)
        return mean, std

    def _error_correlation(self, A: Any, B: Any) -> Array:
        """Return the correlations between the errors at the rows of `A` and at those of `B`."""
        a, b = (self._sample.unit(self._encoder.encode(X)[0][:, self._columns]) for X in (A, B))
        return self._blend.processes[0].error_correlation(a, b)

    def _raw(self, v: Array, std: Array | float) -> tuple[Array, Array]:
        y, std = self._sample.raw(v, std)
        held = np.maximum(y, self._floor)
        return held, std + (held - y)

    def _search_sample(self, sample: Sample) -> State:
        raise NotImplementedError


class ExactRuns:
    """The outputs of the designs that have been run, looked up by the bytes of their inputs."""

    def __init__(self, x: Array, y: Array) -> None:
        self._keys, run = np.unique(self._as_keys(x), return_inverse=True)
        self._outputs = np.bincount(run, y) / np.bincount(run)

    @staticmethod
    def _as_keys(x: Array) -> NDArray[np.bytes_]:
        return np.ascontiguousarray(x + 0.0).view(f"S{8 * x.shape[1]}").ravel()  # -0.0 becomes 0.0

    def overwrite(self, x: Array, mean: Array, std: Array) -> None:
        keys = self._as_keys(x)
        at = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        known = self._keys[at] == keys
        mean[known], std[known] = self._outputs[at[known]], 0.0
