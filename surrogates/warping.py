"""Monotone maps of inputs and outputs, and a training table on the unit scale.

One family serves both: w(u) = ln(1 + (e^a - 1) u) / a maps 0..1 onto itself. The bend a = 0 is
the identity, a = ln(high / low) is exactly the logarithm of the raw value, and a < 0 is convex.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surrogates.inputs import Array, unit_box

_REACH = 3.0  # spans beyond the sampled box at which a surface levels off
_MAX_BEND = 200.0
LEAST_NOISE = 1e-5  # of the output's range


def _nonzero(bend: ArrayLike) -> Array:
    if isinstance(bend, float):  # far quicker, in the likelihood's inner loop
        return np.float64(1e-7 if abs(bend) < 1e-7 else bend)
    return np.where(np.abs(bend) < 1e-7, 1e-7, bend)


def warp(u: Array, bend: ArrayLike) -> Array:
    """w(u), continued as a straight line before the logarithm's pole outside 0..1."""
    a = _nonzero(bend)
    step = np.expm1(a) * u
    safe = np.maximum(step, 0.5 * np.exp(np.minimum(a, 0)) - 1)
    return (np.log1p(safe) + (step - safe) / (1 + safe)) / a


def warp_with_slope(u: Array, bend: ArrayLike) -> tuple[Array, Array]:
    """w(u) and dw/da, for u within 0..1."""
    a = _nonzero(bend)
    gain = np.expm1(a)
    step = gain * u
    w = np.log1p(step) / a
    return w, ((gain + 1) * u / (1 + step) - w) / a


def unwarp(w: Array, bend: float) -> tuple[Array, Array]:
    """u(w) and du/dw. Far outside 0..1 the exponential goes on as a line, so it stays finite."""
    a = bend if abs(bend) >= 1e-7 else 1e-7
    power = a * w
    safe = np.minimum(power, max(a, 0) + 3 + 0.2 * abs(a))
    grown = np.expm1(safe)
    gain = np.expm1(a)
    return (grown + (grown + 1) * (power - safe)) / gain, (grown + 1) * (a / gain)


def log_bend(low: ArrayLike, high: ArrayLike) -> Array:
    """The bend that gives the logarithm; 0 where the values are not all positive."""
    positive = np.greater(low, 0)
    ratio = np.log(np.where(positive, high, 1)) - np.log(np.where(positive, low, 1))
    return np.minimum(ratio, _MAX_BEND)


class Sample:
    """Training runs with inputs `u` and output `v` scaled to 0..1.

    `log_bends` and `output_log_bend` give logarithmic axes, and are 0 where there is none. They
    are all that depends on where a unit has its zero.
    """

    def __init__(
        self,
        x: Array,
        y: Array,
        rows: NDArray[np.intp] | None = None,
        run_noise: Array | None = None,
    ) -> None:
        self._low, self._span = unit_box(x)
        self._y_low, self.y_span = float(y.min()), float(np.ptp(y))
        if self.y_span <= 1e-14 * abs(self._y_low):
            self.y_span = 0.0
        u = self.unit(x)
        v = (y - self._y_low) / (self.y_span or np.inf)
        self.u, self.v = (u, v) if rows is None else (u[rows], v[rows])
        self.n, self.d = self.u.shape
        self.is_part = self.n < len(y)
        # Two values look the same under any bend.
        self.bendable = ((u > 1e-12) & (u < 1 - 1e-12)).any(axis=0)
        self.output_bendable = bool(((v > 0) & (v < 1)).any())
        self.log_bends = log_bend(self._low, x.max(axis=0)) * self.bendable
        self.output_log_bend = float(log_bend(y.min(), y.max())) * self.output_bendable
        self.noise: float | None = None  # its standard deviation on the unit scale, if known
        self.run_noise = None  # likewise for each run, if they differ
        if run_noise is not None and self.y_span:
            own = np.maximum(run_noise / self.y_span, 2 * LEAST_NOISE)
            self.noise = float(np.median(own))
            self.run_noise = own if rows is None else own[rows]

    def noise_shares(self, bend: float) -> tuple[Array | float, Array | float]:
        """Return each run's variance over the typical one on the warped axis, and d ln / d bend."""
        if self.run_noise is None or self.noise is None:
            return 1.0, 0.0
        flattening = 1 + np.expm1(bend) * self.v  # the warp's slope is in inverse proportion
        logs, by_logs = np.log(flattening), np.exp(bend) * self.v / flattening
        shares = (self.run_noise / self.noise * np.exp(logs.mean() - logs)) ** 2
        return shares, 2 * (by_logs.mean() - by_logs)

    @cached_property
    def even_bends(self) -> Array:
        """The bends that move each input's median to the middle of its range."""
        return _even_bend(self.u) * self.bendable

    @cached_property
    def output_even_bend(self) -> float:
        """The bend that moves the output's median to the middle of its range."""
        return float(_even_bend(self.v)) * self.output_bendable

    @cached_property
    def sensible_log_bends(self) -> Array:
        """A uniform sample that starts near zero has a huge ratio of extremes by chance alone."""
        return np.minimum(self.log_bends, 2.5 + np.maximum(self.even_bends, 0))

    def unit(self, x: Array) -> Array:
        return np.clip((x - self._low) / self._span, -_REACH, 1 + _REACH)

    def raw(self, v: Array, std: Array | float) -> tuple[Array, Array | float]:
        """Convert to the user's unit."""
        return self._y_low + self.y_span * v, self.y_span * std


def _even_bend(u: Array) -> Array:
    """Values at the ends are left out: no bend moves them, and optima put many there."""
    inner = (u > 0) & (u < 1)
    ordered = np.sort(np.where(inner, u, 1), axis=0)
    count = np.maximum(inner.sum(axis=0, keepdims=True), 1)
    middle = np.take_along_axis(ordered, np.concatenate([(count - 1) // 2, count // 2]), axis=0)
    return 2 * np.log(1 / np.clip(middle.mean(axis=0), 1e-9, 1 - 1e-9) - 1)


def spread_rows(u: Array, count: int) -> NDArray[np.intp]:
    """`count` rows that cover the table evenly: each is the farthest from those before it."""
    if len(u) <= count:
        return np.arange(len(u))
    norms = np.einsum("ij,ij->i", u, u)
    rows, distance = [0], np.full(len(u), np.inf)
    for _ in range(count - 1):
        last = rows[-1]
        distance = np.minimum(distance, norms - 2 * u @ u[last] + norms[last])
        distance[last] = -np.inf
        rows.append(int(distance.round(9).argmax()))  # rounded, so that ties fall alike anywhere
    return np.sort(rows)
