"""A Gaussian process with given hyperparameters, conditioned on the training runs."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from hxopt.errors import InputError
from surrogates.band import Band
from surrogates.inputs import Array
from surrogates.kernels import correlation
from surrogates.warping import Sample, spread_rows, unwarp, warp

EXACT_ROWS = 1500
_INDUCING_ROWS = 1000


@dataclass(frozen=True)
class Hyperparameters:
    kernel: str
    scales: list[float]  # inverse length scales
    bends: list[float]
    output_bend: float
    nugget: float  # variance of the noise, as a share of the process's
    trend: float  # variance of the slopes of the linear trend, likewise
    sharpness: float  # of the ANOVA kernel
    inflation: float | None = 1.0  # of the band, as saved by release 0.1.0; None uses `Band`
    direction: list[float] | None = None  # of one more axis, which mixes the inputs
    variance: float | None = None  # of the process, where a known noise fixes it
    power_law: bool = False  # saved by release 0.2.0, and of no effect
    curvature: float = 0.0  # variance of the coefficients of the trend's squares
    crowding: float | None = None  # slopes and bends for each run, for `Band`


def squares(w: Array) -> Array:
    """Return the trend's squared terms, with a mean of 0 over the centred unit box."""
    return w * w - 1 / 12


def inverse_factor(k: Array, nugget: Array | float) -> Array:
    """L⁻¹, where L Lᵀ = k + diag(nugget). The nugget grows if rounding leaves that indefinite."""
    for _ in range(20):
        loaded = k.copy()
        loaded.flat[:: len(k) + 1] += nugget
        factor, failed = lapack.dpotrf(loaded.T, lower=True, overwrite_a=True)
        if not failed:
            return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        nugget = np.maximum(10 * nugget, 1e-13)
    raise InputError("Kriging's correlation matrix cannot be factorised: check the inputs.")


class Process:
    """Ordinary Kriging with a random trend. Rasmussen and Williams, sections 2.7 and 5.4.2.

    Above `EXACT_ROWS` runs it is the projected process of their section 8.3.4.
    """

    def __init__(self, settings: Hyperparameters, sample: Sample) -> None:
        self.settings = settings
        self._scales, self._bends = np.array(settings.scales), np.array(settings.bends)
        w = warp(sample.u, self._bends) - 0.5
        t = warp(sample.v, settings.output_bend)
        self._spread = t.std()
        self._nuggets = settings.nugget * sample.noise_shares(settings.output_bend)[0]
        self._exact = sample.n <= EXACT_ROWS
        self._centres = w if self._exact else w[spread_rows(sample.u, _INDUCING_ROWS)]
        errors, variances = self._condition(w, t) if self._exact else self._project(w, t)
        # Leave-one-out errors and standard deviations, on the warped scale.
        self.warped_errors, self.warped_std = errors, np.sqrt(variances * self._variance)
        self.noise_std = float(np.sqrt(settings.nugget * self._variance))
        left_out, slope = unwarp(t - errors, settings.output_bend)
        self.errors, self.std = sample.v - left_out, slope * self.warped_std
        self._band = Band(sample, self.warped_std, settings.crowding)

    def _covariance(self, w: Array, others: Array | None = None) -> Array:
        s = self.settings
        others = self._centres if others is None else others
        a, b, scales = w, others, self._scales
        if s.direction is not None:
            a, b, scales = np.c_[a, a @ s.direction], np.c_[b, b @ s.direction], np.r_[scales, 1]
        k = correlation(s.kernel, a, b, scales, s.sharpness)
        k += self._trend_terms(w) @ self._trend_terms(others).T
        return k

    def _trend_terms(self, w: Array) -> Array:
        s = self.settings
        return np.concatenate([s.trend**0.5 * w, s.curvature**0.5 * squares(w)], axis=1)

    def _condition(self, w: Array, t: Array) -> tuple[Array, Array]:
        self._root = root = inverse_factor(self._covariance(w), self._nuggets)
        self._ones = ones = root.sum(axis=1)
        white = root @ t
        self._mean = ones @ white / (ones @ ones)
        white -= self._mean * ones
        self._weights = white @ root
        self._variance = self.settings.variance or white @ white / max(len(t) - 1, 1)
        precision = np.einsum("ij,ij->j", root, root) - (ones @ root) ** 2 / (ones @ ones)
        precision = np.maximum(precision, 1e-12)
        return self._weights / precision, 1 / precision

    def _project(self, w: Array, t: Array) -> tuple[Array, Array]:
        self._root = inverse_factor(self._covariance(self._centres), 1e-10)
        blocks = np.array_split(w, len(w) // 500)
        features = np.vstack([self._covariance(block) @ self._root.T for block in blocks])
        missed = self._prior(w) - np.einsum("ij,ij->i", features, features)
        noise = np.full(len(t), self._nuggets + max(missed.mean(), 0))
        self._mean = np.average(t, weights=1 / noise)
        features /= np.sqrt(noise)[:, None]
        self._posterior = inverse_factor(features.T @ features, 1.0)
        features = features @ self._posterior.T
        scaled = (t - self._mean) / np.sqrt(noise)
        white = scaled @ features
        self._weights = white @ self._posterior @ self._root
        free = np.maximum(1 - np.einsum("ij,ij->i", features, features), 1e-9)
        errors = np.sqrt(noise) * (scaled - features @ white) / free
        variances = self._nuggets + np.maximum(missed, 0) + noise * (1 / free - 1)
        self._variance = np.mean(errors**2 / variances)
        return errors, variances

    def _prior(self, w: Array) -> Array:
        return 1 + (self._trend_terms(w) ** 2).sum(axis=1)

    def predict(
        self, u: Array, with_std: bool = False, noise: bool = True
    ) -> tuple[Array, Array | float]:
        """Return the median and the standard deviation on the unit scale."""
        w = warp(u, self._bends) - 0.5
        k = self._covariance(w)
        v, slope = unwarp(self._mean + k @ self._weights, self.settings.output_bend)
        if not with_std:
            return v, 0.0
        std = np.sqrt(self._error_parts(w, k)[0] * self._variance)
        if inflation := self.settings.inflation:
            std = np.hypot(std, noise * self.noise_std)
            return v, slope * np.minimum(inflation * std, np.maximum(2.5 * std, self._spread))
        return v, self._band.std(u, std, noise * self.noise_std, slope)

    def error_correlation(self, a: Array, b: Array) -> Array:
        """Return the correlations between the errors at the rows of `a` and at those of `b`."""
        wa, wb = warp(a, self._bends) - 0.5, warp(b, self._bends) - 0.5
        first, second = (self._error_parts(w, self._covariance(w)) for w in (wa, wb))
        covariance = self._covariance(wa, wb) - first[1] @ second[1].T + first[2] @ second[2].T
        rounding = 1e-12 * (1 + self.settings.trend)
        return covariance / np.sqrt(np.outer(first[0] + rounding, second[0] + rounding))

    def _error_parts(self, w: Array, k: Array) -> tuple[Array, Array, Array]:
        """Return the error's variance, and factors of what the runs take from it and add to it."""
        white = k @ self._root.T
        if self._exact:
            added = (1 - white @ self._ones)[:, None] / np.linalg.norm(self._ones)
        else:
            added = white @ self._posterior.T
        left = np.maximum(self._prior(w) - np.einsum("ij,ij->i", white, white), 0)
        return left + np.einsum("ij,ij->i", added, added), white, added
