"""Samples of uncertain quantities, and the few points at which a model must be asked about them."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

_STAR = 2.5  # standard deviations: about where a design that holds 99 times in 100 fails


class Sample(NamedTuple):
    """Weighted draws of the deviations from a nominal design, with a row for each draw."""

    deviations: np.ndarray
    scores: np.ndarray  # the same as standard normal variables
    weights: np.ndarray  # they add up to 1
    nodes: np.ndarray  # the deviations at which the model is evaluated; the first is 0
    interpolation: np.ndarray  # from values at the nodes to values at the draws
    nearest: np.ndarray  # the node that is nearest to each draw


class Uncertainty:
    """The joint distribution of some quantities' deviations from their nominal values.

    Parameters
    ----------
    distributions : dict
        A frozen distribution of scipy for each quantity.
    nominal : dict
        The value from which each deviates; 0 if it is absent.
    correlation : ndarray
        Between their normal scores (a Gaussian copula).
    tail : float
        The probability beyond which the model is not evaluated.
    """

    def __init__(
        self,
        distributions: Mapping[str, Any],
        nominal: Mapping[str, float],
        correlation: np.ndarray,
        tail: float,
    ) -> None:
        self.names, self._distributions = list(distributions), list(distributions.values())
        self._nominal = np.array([nominal.get(name, 0.0) for name in self.names])
        self._mixing, self._reach = np.linalg.cholesky(correlation).T, -ndtri(tail)
        self.sample = cache(self._sample)

    def _sample(self, draws: int, nodes: int) -> Sample:
        """Return an importance sample, wider than the distribution so that it resolves the tails.

        The model is evaluated at `nodes` points only, and Kriging gives its values between them.
        """
        count = len(self.names)
        width = 1 + 0.8 / np.sqrt(count)  # keeps over half of the sample's effective size
        z = width * ndtri(qmc.Sobol(count, rng=0).random(draws))
        weights = np.exp(-(1 - width**-2) / 2 * (z**2).sum(axis=1))
        scores = z @ self._mixing
        star = _STAR * np.vstack([np.eye(count), -np.eye(count)])
        at = np.vstack([star, scores])[: max(nodes - 1, len(star))].clip(-self._reach, self._reach)
        deviations = self._deviations(scores)
        points = np.unique(self._deviations(at), axis=0)
        points = np.vstack([np.zeros(count), points[points.any(axis=1)]])
        size = np.abs(points).max(axis=0) / _STAR
        u, known = (each / np.where(size > 0, size, 1) for each in (deviations, points))
        interpolation = np.linalg.solve(
            _covariance(known, known) + 1e-9 * np.eye(len(known)), _covariance(known, u)
        )
        nearest = cdist(u, known).argmin(axis=1)
        return Sample(deviations, scores, weights / weights.sum(), points, interpolation, nearest)

    def _deviations(self, scores: np.ndarray) -> np.ndarray:
        shares = ndtr(scores).clip(1e-15, 1 - 1e-15).T
        values = [each.ppf(p) for each, p in zip(self._distributions, shares, strict=True)]
        return np.column_stack(values) - self._nominal


def _covariance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """A plane, then a bend in each quantity, then interactions, then whatever is left."""
    dot = a @ b.T
    rest = np.exp(-cdist(a, b) / (2 * np.sqrt(a.shape[1])))
    return np.asarray(100 * (1 + dot) + a**2 @ b.T**2 + 0.1 * dot**2 + 0.1 * rest)


def weighted_quantile(values: np.ndarray, weights: np.ndarray, level: float) -> np.ndarray:
    """Return the quantile of each row."""
    order = np.argsort(values, axis=1)
    below = (np.cumsum(weights[order], axis=1) < level).sum(axis=1).clip(max=len(weights) - 1)
    rows = np.arange(len(values))
    return np.asarray(values[rows, order[rows, below]])


def weighted_std(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the standard deviation of each row."""
    return np.asarray(np.sqrt((values - (values @ weights)[:, None]) ** 2 @ weights))


def variance_shares(values: np.ndarray, sample: Sample) -> np.ndarray:
    """Return the share of one output's variance that each quantity causes by itself.

    These are first-order indices, from a fit of a cubic in each normal score.
    """
    root, z = np.sqrt(sample.weights)[:, None], sample.scores
    terms = np.stack([z, z**2 - 1, z**3 - 3 * z], axis=2)
    centred = values - values @ sample.weights
    fit = np.linalg.lstsq(root * terms.reshape(len(z), -1), root[:, 0] * centred)[0]
    variances = sample.weights @ (terms * fit.reshape(-1, 3)).sum(axis=2) ** 2
    return np.asarray(variances / max(variances.sum(), sample.weights @ centred**2, 1e-300))
