"""How the top fidelity follows from one cheaper level: co-Kriging with sampled hyperparameters.

On a plain or a logarithmic scale, top = constant + ρ cheap + bias. The bias is a sum of Gaussian
processes: a linear trend, a smooth function of the inputs, such a function times the cheap value,
and a curve in the cheap value. The cheap surface's own error is one more. Three runs cannot fix
the sizes of these parts, so predictions average over their posterior.
"""

import contextlib
from dataclasses import dataclass

import numpy as np

from surrogates.base import State
from surrogates.inputs import Array
from surrogates.kernels import radial
from surrogates.particles import resample, sample_posterior
from surrogates.warping import unwarp, warp

_SEARCH_ROWS = 40
_KEPT_DRAWS = 12
_CONSTANT = 100.0  # prior variance of the constant, in units of the cheap level's variance
_SHARED = 9  # parameters besides the length scale of each input
_PART_SIZES = np.array([0.0, -0.5, -1.0, -1.5])  # ln of those of the four parts of the bias


@dataclass(frozen=True)
class Points:
    """Designs, and what the cheap surface says of them."""

    u: Array  # inputs on the unit scale
    cheap: Array
    std: Array  # of the cheap surface's error
    correlation: Array  # of that error with the error at each top-level run

    def take(self, rows: np.ndarray) -> "Points":
        """Return some of the top-level runs."""
        return Points(
            self.u[rows], self.cheap[rows], self.std[rows], self.correlation[rows][:, rows]
        )


@dataclass(frozen=True)
class Scale:
    """The axes on which the levels are compared. The cheap level has unit variance on them."""

    bends: list[float]
    low: float
    span: float
    output_bend: float
    centre: float = 0.0
    spread: float = 1.0

    @property
    def floor(self) -> float:
        """The lowest cheap value that counts: halfway from the lowest run to the axis's zero."""
        return (
            self.low - self.span / np.expm1(self.output_bend) / 2 if self.output_bend else -np.inf
        )

    def forward(self, y: Array) -> tuple[Array, Array]:
        """Return outputs on this scale, and the slope of the map."""
        w = warp((y - self.low) / self.span, self.output_bend)
        slope = 1 / (unwarp(w, self.output_bend)[1] * self.span * self.spread)
        return (w - self.centre) / self.spread, slope

    def back(self, t: Array) -> tuple[Array, Array]:
        """Return outputs in the user's unit, and the slope of the map."""
        v, slope = unwarp(self.centre + self.spread * t, self.output_bend)
        return self.low + self.span * v, slope * self.span * self.spread


class Model:
    """The top-level runs on one scale. Each method works on many draws of the parameters at once.

    With `related=False` the cheap level is left out, which gives the evidence to compare with.
    """

    def __init__(
        self, scale: Scale, runs: Points, y: Array, noise: Array | None, related: bool = True
    ) -> None:
        self.scale, self.runs, self.related = scale, runs, related
        self._t, slope = scale.forward(y)
        self._log_jacobian = np.log(slope).sum()
        self._noise, self._shares = None, np.ones(len(y))
        if noise is not None and noise.any():  # each run's standard deviation
            self._noise = np.mean(noise**2) * np.exp(2 * np.log(slope).mean())
            self._shares = noise**2 / np.mean(noise**2)
        self._w, self._g, self._s = self._features(runs)
        self._pairs = self._pair_features(runs)

    def _features(self, points: Points) -> tuple[Array, Array, Array]:
        # Near zero, a logarithm's tangent would make a small error of the cheap surface vast.
        cheap = np.maximum(points.cheap, self.scale.floor)
        g = self.scale.forward(cheap)[0]
        error = self.scale.forward(cheap + points.std)[0] - g
        return warp(points.u, self.scale.bends) - 0.5, g, error

    def _pair_features(self, points: Points) -> tuple[Array, Array, Array]:
        """Return squared distances to the runs, covariances of fixed shape, and their diagonal."""
        w, g, s = self._features(points)
        squares = (w.T[:, :, None] - self._w.T[:, None, :]) ** 2
        trend = 12 / w.shape[1]  # gives the trend a variance of 1 over the space
        fixed = [
            trend * w @ self._w.T,
            np.outer(g, self._g),
            np.exp(-(np.subtract.outer(g, self._g) ** 2) / 8),
            np.outer(s, self._s) * points.correlation,
        ]
        own = [trend * (w**2).sum(axis=1), g**2, np.ones(len(g)), s**2]
        return squares, np.array(fixed), np.array(own)

    def _parameters(self, z: Array) -> tuple[Array, ...]:
        """Turn standard normal draws into ρ, variances, the nugget and inverse length scales."""
        # A related level rises with the top one and has the smaller bias. ρ's long upper tail
        # allows for a level that models only a part, such as one tube of many.
        rho = np.exp(0.3 * np.maximum(z[:, 0], np.sinh(z[:, 0]))) * self.related
        size = rho * np.exp(-1.8 + np.where(z[:, 1] < 0, 1.5, 0.6) * z[:, 1])
        if not self.related:
            size = max(self._t.std(), 1e-6) * np.exp(z[:, 1])
        trend, smooth, factor, curve = (size * np.exp(_PART_SIZES + 0.7 * z[:, 2:6]).T) ** 2
        error = (rho * np.exp(0.5 * z[:, 6])) ** 2
        fixed = np.c_[trend, (0.15 * rho) ** 2, curve * self.related, error]
        nugget = self._noise or (size * np.exp(2 * z[:, 7] - 5)) ** 2
        scales = np.exp(0.6 * (z[:, [8]] + z[:, _SHARED:])) * np.sqrt(6 / (z.shape[1] - _SHARED))
        least = 1e-12 * (_CONSTANT + fixed.sum(axis=1) + smooth + factor)
        return rho, fixed, smooth, factor * self.related, nugget + least, scales

    def _covariance(self, z: Array, pairs: tuple[Array, ...]) -> Array:
        _, fixed, smooth, factor, _, scales = self._parameters(z)
        k = radial("matern52", np.tensordot(scales**2, pairs[0], 1))[0]
        k *= smooth[:, None, None] + factor[:, None, None] * pairs[1][1]
        return k + np.tensordot(fixed, pairs[1], 1) + _CONSTANT

    def _system(self, z: Array) -> tuple[Array, Array, Array]:
        """Return the runs' covariance, their centred residuals, and the residuals' mean."""
        rho, *_, nugget, _ = self._parameters(z)
        k = self._covariance(z, self._pairs)
        diagonal = np.arange(len(self._t))
        k[:, diagonal, diagonal] *= 1 + 1e-11
        k[:, diagonal, diagonal] += np.outer(nugget, self._shares)
        residuals = self._t - np.outer(rho, self._g)
        level = residuals.mean(axis=1, keepdims=True)
        return k, residuals - level, level

    def log_likelihood(self, z: Array) -> Array:
        """Return the likelihood of the runs in the user's unit, so that scales can be compared."""
        k, residuals, _ = self._system(np.clip(z, -4, 4))
        # Bordered by the residuals, the factor's last row is the solution of its triangular system.
        n = len(self._t)
        bordered = np.zeros((len(z), n + 1, n + 1))
        bordered[:, :n, :n], bordered[:, n, :n], bordered[:, n, n] = k, residuals, 1e200
        factor = _cholesky(bordered)
        log_root = np.log(np.diagonal(factor, axis1=1, axis2=2)[:, :n]).sum(axis=1)
        return self._log_jacobian - log_root - (factor[:, n, :n] ** 2).sum(axis=1) / 2

    def condition(self, z: Array) -> Array:
        """Prepare to predict with these draws, and return their leave-one-out predictions."""
        self._z = np.clip(z, -4, 4)
        k, residuals, self._level = self._system(self._z)
        self._root = np.linalg.inv(_cholesky(k))
        self._weights = np.einsum("kji,kj->ki", self._root, np.matvec(self._root, residuals))
        return self.scale.back(self._t - self._weights / (self._root**2).sum(axis=1))[0]

    def predict(self, points: Points, with_std: bool, noise: bool) -> Array:
        """Return each draw's means, variances, and the variances that a cheap run would remove."""
        rho, fixed, smooth, factor, nugget, _ = self._parameters(self._z)
        pairs = self._pair_features(points)
        k = self._covariance(self._z, pairs)
        t = self._level + np.outer(rho, self._features(points)[1]) + np.matvec(k, self._weights)
        mean, slope = self.scale.back(t)
        if not with_std:
            return np.array([mean, 0 * mean, 0 * mean])
        own, root = pairs[2], self._root.transpose(0, 2, 1)
        white = k @ root
        prior = _CONSTANT + fixed @ own + smooth[:, None] + np.outer(factor, own[1])
        variance = np.maximum(prior - (white**2).sum(axis=2), 0)
        # A cheap run reveals the cheap surface's error, as far as the top-level runs have not.
        error, error_white = (
            np.outer(fixed[:, 3], own[3]),
            fixed[:, 3, None, None] * pairs[1][3] @ root,
        )
        shared = error - (error_white * white).sum(axis=2)
        unknown = np.maximum(error - (error_white**2).sum(axis=2), 1e-6 * error + 1e-300)
        removed = np.minimum(shared**2 / unknown, variance)
        variance = variance + noise * nugget[:, None]
        return np.array([mean, variance * slope**2, removed * slope**2])


def _cholesky(k: Array) -> np.ndarray:
    """Factorise each matrix. The diagonals grow if rounding has left one indefinite."""
    for load in (0, *np.logspace(-10, 0, 11)):
        with contextlib.suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(k * (1 + load * np.eye(k.shape[-1])) if load else k)
    return np.linalg.cholesky(k * np.eye(k.shape[-1]))


def search(scales: list[Scale], runs: Points, y: Array, noise: Array | None) -> tuple[State, float]:
    """Return draws for each scale, and ln of the odds that the cheap level tells of the top one."""
    rows = np.random.default_rng(0).permutation(len(y))[:_SEARCH_ROWS]
    size = _SHARED + runs.u.shape[1]
    draws, related, unrelated = [], [], []
    for scale in scales:
        table = scale, runs.take(rows), y[rows], None if noise is None else noise[rows]
        z, evidence = sample_posterior(Model(*table).log_likelihood, size)
        draws.append(z)
        related.append(evidence)
        unrelated.append(sample_posterior(Model(*table, related=False).log_likelihood, size)[1])
    counts = np.bincount(resample(np.exp(np.subtract(related, max(related))), _KEPT_DRAWS))
    parts = [
        {"scale": vars(scale), "draws": z[resample(np.ones(len(z)), count)].tolist()}
        for scale, z, count in zip(scales, draws, counts, strict=False)
        if count
    ]
    return {"parts": parts}, float(np.logaddexp.reduce(related) - np.logaddexp.reduce(unrelated))


class Discrepancy:
    """The average of the draws that `search` kept."""

    def __init__(self, state: State, runs: Points, y: Array, noise: Array | None) -> None:
        self._models = [Model(Scale(**part["scale"]), runs, y, noise) for part in state["parts"]]
        pairs = zip(self._models, state["parts"], strict=True)
        left_out = np.vstack([model.condition(np.array(part["draws"])) for model, part in pairs])
        self.errors = y - left_out.mean(axis=0)

    def predict(self, points: Points, with_std: bool, noise: bool) -> tuple[Array, Array, Array]:
        """Return the mean, its variance, and the variance that a cheap run would remove."""
        found = np.hstack([model.predict(points, with_std, noise) for model in self._models])
        mean, variance, removed = found.mean(axis=1)
        return mean, variance + found[0].var(axis=0), removed
