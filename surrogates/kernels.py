"""Correlation functions of Kriging, with the derivatives that its likelihood needs."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial.distance import cdist

from surrogates.inputs import Array

KERNELS = ("gaussian", "matern52", "matern32", "anova")
_MOST_TERMS = 80  # of a series that is still quicker than the exponential

# From dL/dK to dL/d(inputs), dL/d(ln scales) and dL/d(ln sharpness).
Pullback = Callable[[Array], tuple[Array, Array, float]]


def radial(kernel: str, squared: Array, with_slope: bool = False) -> tuple[Array, Array]:
    """k(r²) and, if asked for, -2 dk/d(r²). Rasmussen and Williams, eqs. 4.9 and 4.17."""
    if kernel == "gaussian":
        k = np.minimum(squared, 200)  # subnormal numbers are slow
        k *= -0.5
        return np.exp(k, out=k), k
    # In place, since this is the inner loop of every fit and every prediction.
    r = (5 if kernel == "matern52" else 3) * squared
    decay = np.minimum(np.sqrt(r, out=r), 100)
    np.exp(np.negative(decay, out=decay), out=decay)
    r += 1
    k = np.multiply(r, decay, out=r)
    if kernel == "matern32":
        return k, 3 * decay if with_slope else k
    decay *= squared
    decay *= 5 / 3
    decay += k
    return decay, 5 / 3 * k if with_slope else k


def _shares(scales: Array) -> Array:
    return scales**2 / (1 + scales**2)


def correlation(kernel: str, a: Array, b: Array, scales: Array, sharpness: float) -> Array:
    """Correlations between the rows of `a` and those of `b`.

    The ANOVA kernel is the product over the inputs of 1 - s + s exp(-(sharpness Δ)² / 2). With
    small shares s it is a sum of curves in single inputs, with weaker interactions.
    """
    if kernel != "anova":
        return radial(kernel, cdist(a * scales, b * scales, "sqeuclidean"))[0]
    k, stretch = np.ones((len(a), len(b))), sharpness / np.sqrt(2)
    for factor in _anova_factors(a.T * stretch, b.T * stretch, _shares(scales)):
        k *= factor
    return k


def _anova_factors(p: Array, q: Array, shares: Array) -> Iterator[Array]:
    """Yield the matrix 1 - s + s exp(-(p - q)²) of each input, which is a row of `p` and `q`.

    The Taylor series of exp(2 p q) makes it a product of two thin matrices, to the last digit.
    On a large table that is four times as quick as an exponential for each pair.
    """
    largest = 2 * np.abs(p).max(initial=0) * np.abs(q).max(initial=0)
    terms = int(largest + 8.5 * np.sqrt(largest)) + 11  # they fall as Poisson's probabilities
    if terms < min(p.shape[1], q.shape[1], _MOST_TERMS):
        left, right = _taylor_terms(p, terms), _taylor_terms(q, terms)
        left *= shares[:, None]
        left[-1], right[-1] = 1 - shares[:, None], 1
        yield from (left[:, i].T @ right[:, i] for i in range(len(shares)))
        return
    for a, b, share in zip(p, q, shares, strict=True):
        factor = np.subtract.outer(a, b)
        factor *= factor
        np.exp(np.negative(factor, out=factor), out=factor)
        factor *= share
        factor += 1 - share
        yield factor


def _taylor_terms(p: Array, count: int) -> Array:
    """exp(-p²) (√2 p)^k / √k! for each k, and one spare row."""
    terms = p * np.sqrt(2 / np.arange(count + 1).clip(1))[:, None, None]
    terms[0] = np.exp(-p * p)
    for k in range(1, count):
        terms[k] *= terms[k - 1]
    return terms


def correlation_with_pullback(
    kernel: str, w: Array, scales: Array, sharpness: float
) -> tuple[Array, Pullback]:
    """The correlation matrix of the rows of `w`, and the chain rule through it."""
    if kernel == "anova":
        return _anova_with_pullback(w, scales, sharpness)
    z = w * scales
    k, slope = radial(kernel, cdist(z, z, "sqeuclidean"), True)

    def pullback(outer: Array) -> tuple[Array, Array, float]:
        m = outer * slope
        by_z = 2 * (m @ z - m.sum(axis=1)[:, None] * z)
        return by_z * scales, (by_z * z).sum(axis=0), 0.0

    return k, pullback


def _anova_with_pullback(w: Array, scales: Array, sharpness: float) -> tuple[Array, Pullback]:
    shares = _shares(scales)
    z = np.ascontiguousarray(w.T) * (sharpness / np.sqrt(2))
    factors = np.empty((len(z), len(w), len(w)))
    for i, factor in enumerate(_anova_factors(z, z, shares)):
        factors[i] = factor
    k = factors.prod(axis=0)

    def pullback(outer: Array) -> tuple[Array, Array, float]:
        m = outer * k
        # With f a factor, d ln f / d ln scale = 2 (1 - s)(1 - 1/f), and
        # d ln f / dΔ = -2 Δ (1 - (1 - s)/f).
        over = np.divide(m, factors, out=factors)
        rest = (1 - shares)[:, None]
        sums, over_sums = m.sum(axis=1), over.sum(axis=2)
        products = z @ m - rest * (over @ z[:, :, None])[:, :, 0]
        by_z = 4 * (products - (sums - rest * over_sums) * z)
        by_scales = 2 * rest[:, 0] * (sums - over_sums).sum(axis=1)
        return by_z.T * (sharpness / np.sqrt(2)), by_scales, float((by_z * z).sum())

    return k, pullback
