"""Correlation functions of Kriging, with the derivatives that its likelihood needs."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from surrogates.inputs import Array

KERNELS = ("gaussian", "matern52", "matern32", "anova")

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
    k = np.ones((len(a), len(b)))
    stretch = sharpness / np.sqrt(2)
    for p, q, share in zip(a.T * stretch, b.T * stretch, _shares(scales), strict=True):
        factor = np.subtract.outer(p, q)
        factor *= factor
        np.exp(np.negative(factor, out=factor), out=factor)
        factor *= share
        factor += 1 - share
        k *= factor
    return k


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
    factors = z[:, :, None] - z[:, None, :]
    factors *= factors
    np.exp(np.negative(factors, out=factors), out=factors)
    factors *= shares[:, None, None]
    factors += (1 - shares)[:, None, None]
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
