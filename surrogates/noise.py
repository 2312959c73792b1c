"""How much the runs scatter about the true response."""

from typing import Any

import numpy as np
from scipy.stats import chi2

from surrogates.base import checked_output, one_thread
from surrogates.inputs import Array, Encoder
from surrogates.likelihood import Structure, estimate
from surrogates.ordering import canonical_order, rounded
from surrogates.process import Process
from surrogates.warped_surface import search_sample
from surrogates.warping import Sample, unwarp, warp

_ENOUGH_REPEATS = 10  # degrees of freedom from which repeats alone give the noise
_FEWEST_RESIDUALS = 8
_LEAST_EVIDENCE = 2.0  # ln of the posterior odds of noise against a rough but exact response
_LEAST_EVENNESS = 0.5  # the median error over their root mean square: 0.67 for normal noise
_TOLERANCE = 1e-5  # the share by which a solver's repeats may differ, and still be exact


def estimate_noise(X: Any, y: Any) -> float:
    """Return the typical standard deviation of the runs' scatter, or 0.0 if they show none.

    The measured values of a noisy output give way to fitted ones, so the evidence must be clear.
    Repeated runs decide whether there is noise. Without repeats, a smooth response with noise must
    explain the runs clearly better than a rough one without. Noise that grows with the output is
    given at the middle of its range.
    """
    if len(X) < 2:
        return 0.0
    x = Encoder(X, "estimate_noise").encode(X)[0]
    y = checked_output(y, len(x))
    if np.ptp(y) <= 1e-12 * np.abs(y).max():
        return 0.0
    rows, columns = canonical_order(x, y)
    x, y = x[rows][:, columns], y[rows]
    pooled, freedom = _scatter_of_repeats(x, y)
    if freedom and (not pooled or freedom >= _ENOUGH_REPEATS or len(y) - freedom < 4):
        return pooled
    if not freedom and len(y) <= _FEWEST_RESIDUALS:
        return 0.0
    with one_thread():
        std = _scatter_about_smooth_fit(search_sample(x, y))
    if not std or _has_plateau(y, std):
        return pooled
    # The fit may take its own misfit for noise, which even a few repeats would show.
    is_refuted = freedom and chi2.cdf(freedom * (pooled / std) ** 2, freedom) < 0.01
    return pooled if is_refuted else std


def _scatter_of_repeats(x: Array, y: Array) -> tuple[float, int]:
    """Return the pooled standard deviation of repeated runs, and its degrees of freedom."""
    design = np.unique(rounded(x), axis=0, return_inverse=True)[1].ravel()
    counts = np.bincount(design)
    is_repeat = counts[design] > 1
    deviations = (y - (np.bincount(design, y) / counts)[design])[is_repeat]
    freedom = len(y) - len(counts)
    # Where most repeats agree, the model is exact and the others are faults.
    sizes = np.minimum(np.abs(y[is_repeat]), np.ptp(y))
    if not freedom or np.mean(np.abs(deviations) <= _TOLERANCE * sizes) > 0.5:
        return 0.0, freedom
    return float(np.sqrt((deviations**2).sum() / freedom)), freedom


def _has_plateau(y: Array, std: float) -> bool:
    """Tell whether more runs have the very same value than noise and rounding would allow."""
    levels, counts = np.unique(y, return_counts=True)
    rounding = np.diff(levels).min()
    return bool(rounding > 2 * std or counts.max() > 2 + len(y) * rounding / std)


def _scatter_about_smooth_fit(sample: Sample) -> float:
    """Return the noise that a smooth Kriging finds, or 0.0 unless the evidence for it is clear."""
    # An input that runs over decades looks like noise on any axis but the logarithmic one.
    axes = ["learned", "log"] if sample.log_bends.any() else ["learned"]
    fits = {each: estimate(sample, Structure("gaussian", inputs=each)) for each in axes}
    inputs = min(fits, key=lambda each: fits[each][1])
    settings, value = fits[inputs]
    process = Process(settings, sample)
    std, warped = process.noise_std, warp(sample.v, settings.output_bend)
    # The share of each run's own noise that stays in its residual; their sum counts the residuals.
    residuals = (np.minimum(std / process.warped_std, 1) ** 2).sum()
    if residuals <= max(_FEWEST_RESIDUALS, 0.35 * sample.n) or std <= 3e-3 * warped.std():
        return 0.0
    # Noise is everywhere. A step, a kink or a peak leaves a few large errors among small ones.
    errors = np.abs(process.warped_errors / process.warped_std)
    if np.median(errors) <= _LEAST_EVENNESS * np.sqrt(np.mean(errors**2)):
        return 0.0
    rough = Structure("matern32", inputs=inputs, nugget=1e-8)
    if estimate(sample, rough, settings)[1] - value <= _LEAST_EVIDENCE:
        return 0.0
    slopes = unwarp(warped, settings.output_bend)[1]
    return float(std * np.exp(np.log(slopes).mean()) * sample.y_span)
