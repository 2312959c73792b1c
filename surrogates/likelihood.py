"""Kriging's hyperparameters: the maximum of their posterior, found with analytic gradients."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import fmin_l_bfgs_b
from scipy.special import softmax

from surrogates.inputs import Array
from surrogates.kernels import Pullback, correlation_with_pullback
from surrogates.process import Hyperparameters, inverse_factor, squares
from surrogates.warping import LEAST_NOISE, Sample, warp_with_slope

# The vector searched: ln scales, bends, then these five.
_OUTPUT, _NUGGET, _TREND, _CURVATURE, _SHARPNESS = range(-5, 0)
_MIN_NUGGET = 1e-12
_ABSENT = -50.0  # ln of the variance of a term that the model lacks

SCALES = ("learned", "plain", "log")
MOST_STEPS = 60  # evaluations of the posterior in one search
_LEAST_GAIN = 0.04  # of the log posterior in one step, below which the search stops


@dataclass(frozen=True)
class Structure:
    """The choices that the likelihood's gradient cannot make."""

    kernel: str = "matern52"
    trend: bool = True
    inputs: str = "learned"  # one of SCALES
    output: str = "learned"
    nugget: float | None = None

    def possible(self, sample: Sample) -> "Structure":
        """Return this with plain axes where the runs have no logarithm, and "auto" resolved."""
        inputs = "plain" if self.inputs == "log" and not sample.log_bends.any() else self.inputs
        output = "plain" if self.output == "log" and not sample.output_log_bend else self.output
        usual = "matern52" if self.inputs == "log" else "gaussian"
        kernel = usual if self.kernel == "auto" else self.kernel
        return replace(self, kernel=kernel, inputs=inputs, output=output)


class Fit(NamedTuple):
    settings: Hyperparameters
    value: float  # minus the log posterior


class Axes(NamedTuple):
    """The runs on warped axes. Each `by` is the derivative of the field before it by the bend."""

    w: Array  # the inputs, centred
    by_w: Array
    t: Array  # the output
    by_t: Array
    stretch: float  # the mean of ln(dt/dv), which makes likelihoods on different axes comparable
    by_stretch: float


class Posterior:
    """Minus the log posterior, with the mean integrated out and the variance at its best."""

    def __init__(self, sample: Sample, structure: Structure) -> None:
        self.sample, self.structure = sample, structure
        d = sample.d
        # A fixed nugget leaves no room for a known noise, and a minute noise is as good as none.
        known = structure.nugget is None and (sample.noise or 0) > LEAST_NOISE
        self.noise = sample.noise if known else None
        # Lengths grow as the distances between runs do, with √d: Hvarfner et al. (2024).
        scale = (-1.2 if structure.kernel == "anova" else -0.7) - 0.5 * np.log(d / 4)
        # On plain axes a few inputs often do all the bending. On log axes a plane is nearly right.
        spread = 1.6 if structure.inputs == "plain" else 1.0
        curvature = 0.0 if structure.inputs == "plain" else -3.0
        # A row for each entry of the vector: the normal prior's centre and width, and the bounds.
        self.centre, self.width, self.low, self.high = np.vstack(
            [
                [[scale, spread, -7, 5]] * d,
                _bend_priors(sample),
                [-9, 6, np.log(_MIN_NUGGET), 3],
                [0, 2.5, -10, 10],
                [curvature, 2.5, -10, 10],
                [0.9, 0.6, -1, 3],
            ]
        ).T.copy()
        if structure.inputs != "learned":
            self._fix(slice(d, _OUTPUT), sample.log_bends * (structure.inputs == "log"))
        if structure.output != "learned":
            self._fix(_OUTPUT, sample.output_log_bend if structure.output == "log" else 0.0)
        if structure.nugget is not None:
            self._fix(_NUGGET, np.log(max(structure.nugget, _MIN_NUGGET)))
        if not structure.trend:
            self._fix(_TREND, _ABSENT)
        if not structure.trend or structure.inputs == "learned":  # a bend curves the trend too
            self._fix(_CURVATURE, _ABSENT)
        if structure.kernel != "anova":
            self._fix(_SHARPNESS, 0.0)
        self.centre = np.clip(self.centre, self.low, self.high)
        # The scales vary about a common level, which has a wider prior of its own.
        covariance = np.diag(self.width**2)
        covariance[:d, :d] += 1.5**2
        self.precision = np.linalg.inv(covariance)
        self.free_bends = int((self.low < self.high)[d:_NUGGET].sum())
        self._ones = np.ones(sample.n)  # a product with these is quicker than a sum
        self._fixed_axes = None if self.free_bends else self._axes(self.centre)

    def _fix(self, index: int | slice, value: float | Array) -> None:
        self.low[index] = self.high[index] = value

    def _correlation(self, w: Array, scales: Array, sharpness: float) -> tuple[Array, Pullback]:
        return correlation_with_pullback(self.structure.kernel, w, scales, sharpness)

    def _axes(self, theta: Array) -> Axes:
        u, v, bend = self.sample.u, self.sample.v, theta[_OUTPUT]
        w, by_w = warp_with_slope(u, theta[self.sample.d : _OUTPUT])
        return Axes(w - 0.5, by_w, *warp_with_slope(v, bend), *_log_jacobian(v, bend))

    def __call__(self, theta: Array, with_gradient: bool = True) -> tuple[float, Array]:
        n, d = self.sample.n, self.sample.d
        nugget, trend, curvature, sharpness = np.exp(theta[_NUGGET:]).tolist()
        w, w_slope, t, t_slope, stretch, by_stretch = self._fixed_axes or self._axes(theta)
        shares, by_shares = self.sample.noise_shares(theta[_OUTPUT])
        k, pullback = self._correlation(w, np.exp(theta[:d]), sharpness)
        terms = np.concatenate([trend**0.5 * w, curvature**0.5 * squares(w)], axis=1)
        root = inverse_factor(k + terms @ terms.T, nugget * shares)
        ones, white = root @ self._ones, root @ t
        total = ones @ ones
        white -= ones @ white / total * ones
        misfit = white @ white + 1e-300
        variance = self.variance(nugget, stretch) or misfit / (n - 1)
        surplus = misfit / variance - (n - 1)  # 0 where the variance is free
        value = 0.5 * ((n - 1) * np.log(variance) + surplus + np.log(total))
        offset = theta - self.centre
        pull = self.precision @ offset
        value += 0.5 * offset @ pull - np.log(root.diagonal()).sum() - (n - 1) * stretch
        gradient = np.zeros(len(theta))
        if not with_gradient:
            return value, gradient

        # dL/dK: Rasmussen and Williams, eq. 5.9, with the mean projected out.
        weights, level = white @ root, ones @ root
        pair = np.array([level / total**0.5, weights / variance**0.5])
        outer = 0.5 * (root.T @ root - pair.T @ pair)
        by_w, by_scales, by_sharpness = pullback(outer)
        by_terms, by_noise = outer @ terms, nugget * shares * outer.diagonal()
        by_sizes = self._ones @ (by_terms * terms)
        gradient[:d] = by_scales
        gradient[_NUGGET:] = (
            by_noise.sum() + surplus / 2,
            by_sizes[:d].sum(),
            by_sizes[d:].sum(),
            by_sharpness,
        )
        if self.free_bends:  # then the squares are absent, or the inputs' bends are fixed
            gradient[d:_OUTPUT] = self._ones @ ((by_w + 2 * trend**0.5 * by_terms[:, :d]) * w_slope)
            gradient[_OUTPUT] = weights @ t_slope / variance - (n - 1 + surplus) * by_stretch
            gradient[_OUTPUT] += np.sum(by_noise * by_shares)
        return value, gradient + pull

    def variance(self, nugget: float, stretch: float) -> float | None:
        """Return the process's variance if a known noise fixes it: the nugget is their ratio."""
        return self.noise and float((self.noise * np.exp(stretch)) ** 2 / nugget)

    def starts(self) -> list[Array]:
        """Return the priors' centre and plain axes, each with long and short scales."""
        d = self.sample.d
        found = []
        for bent in (0, 1) if self.free_bends else (0,):
            for shift in (0.0, 1.5, 3.0):
                theta = self.centre.copy()
                theta[:d] += shift
                theta[d:_NUGGET] *= bent
                theta[_NUGGET] = 2 * np.log(2 * self.noise) if self.noise else -7.0
                found.append(np.clip(theta, self.low, self.high))
        return found

    def vector(self, settings: Hyperparameters) -> Array:
        """Another fit's hyperparameters, as a start for this one."""
        s = settings
        rest = np.log([s.nugget, s.trend, s.curvature + np.exp(_ABSENT), s.sharpness])
        theta = np.concatenate([np.log(s.scales), s.bends, [s.output_bend], rest])
        if (s.kernel == "anova") != (self.structure.kernel == "anova"):
            theta[_SHARPNESS] = self.centre[_SHARPNESS]
            theta[: self.sample.d] += 0.7 if s.kernel == "anova" else -0.7
        theta[_NUGGET] = max(theta[_NUGGET], -14)  # the gradient vanishes below this
        return np.clip(theta, self.low, self.high)

    def climb(self, start: Array, value: float) -> Fit:
        """Return the nearest maximum of the posterior, from a start with this value."""
        theta, free = start.copy(), np.flatnonzero(self.low < self.high)
        unit = np.sqrt(self.width[free])  # in these units the problem is far better conditioned
        offset = value + 1000  # makes the stopping rule an absolute one

        def objective(scaled: Array) -> tuple[float, Array]:
            theta[free] = scaled * unit
            value, gradient = self(theta)
            return value - offset, gradient[free] * unit

        found, lowest, _ = fmin_l_bfgs_b(
            objective,
            start[free] / unit,
            bounds=np.c_[self.low[free] / unit, self.high[free] / unit],
            factr=_LEAST_GAIN / 1000 / np.finfo(float).eps,
            m=20,
            maxfun=MOST_STEPS,
            maxls=8,
        )
        theta[free] = found * unit
        return Fit(self.settings(theta), float(lowest + offset))

    def settings(self, theta: Array) -> Hyperparameters:
        d = self.sample.d
        scales, bends = np.exp(theta[:d]).tolist(), theta[d:_OUTPUT].tolist()
        nugget, trend, curvature, sharpness = np.exp(theta[_NUGGET:]).tolist()
        bend, structure = float(theta[_OUTPUT]), self.structure
        variance = self.variance(nugget, _log_jacobian(self.sample.v, bend)[0])
        return Hyperparameters(
            structure.kernel,
            scales,
            bends,
            bend,
            nugget,
            trend,
            sharpness,
            inflation=None,
            crowding=(d + 1 + self.free_bends) / max(self.sample.n, 2 * (d + 1)),
            variance=variance,
            curvature=curvature,
        )


def _bend_priors(sample: Sample) -> Array:
    """Return the centre, width and bounds of each input's bend, and then of the output's.

    None of them depends on where a unit has its zero.
    """
    even, output_even = np.maximum(sample.even_bends, 0), sample.output_even_bend
    # The likelihood has a pole where the warp's asymptote meets the lowest or highest run.
    inner = sample.v[(sample.v > 0) & (sample.v < 1)]
    below, above = 1 - np.log([inner.min(initial=0.5), 1 - inner.max(initial=0.5)])
    priors = np.empty((4, sample.d + 1))
    priors[:, :-1] = 0.6 + even / 2, 0.8 + even / 4, np.full(sample.d, -4.0), 6 + 2 * even
    priors[:, -1] = output_even / 2, 0.8 + 0.4 * abs(output_even), -min(above, 4), below
    priors[2:] *= np.append(sample.bendable, sample.output_bendable)
    return priors.T


def _log_jacobian(v: Array, bend: float) -> tuple[float, float]:
    """The mean of ln(dt/dv), and its derivative by the bend."""
    a = bend if abs(bend) > 1e-6 else 1e-6
    gain = np.expm1(a)
    step = gain * v
    value = np.log(gain / a) - np.log1p(step).sum() / len(v)
    return value, (gain + 1) * (1 / gain - (v / (1 + step)).sum() / len(v)) - 1 / a


def estimate(sample: Sample, structure: Structure, start: Hyperparameters | None = None) -> Fit:
    """Return the most probable hyperparameters."""
    posterior = Posterior(sample, structure)
    if sample.n < 3 or not np.ptp(sample.v):
        theta = posterior.starts()[1]
        theta[_NUGGET] = max(posterior.low[_NUGGET], -18)
        return Fit(posterior.settings(theta), 0.0)
    starts = posterior.starts() if start is None else [posterior.vector(start)]
    values = [posterior(each, with_gradient=False)[0] for each in starts]
    return posterior.climb(starts[np.argmin(values)], min(values))


def price_of_bends(sample: Sample, structure: Structure) -> float:
    """Return what learned bends gain in log posterior by chance alone.

    Like the corrected Akaike criterion, it grows without limit as a slope and a bend for each input
    come to use up the runs.
    """
    bends = int(sample.bendable.sum()) if structure.inputs == "learned" else 0
    bends += structure.output == "learned" and sample.output_bendable
    left = sample.n - sample.d - 1 - bends
    if bends and left <= 0:
        return np.inf
    return 0.3 * bends * sample.n / max(left, 1)


def posterior_weights(sample: Sample, fits: dict[Structure, Fit]) -> Array:
    """Return a weight for each fit. A maximum overstates the evidence, so the odds are softened."""
    return softmax([-(fit.value + price_of_bends(sample, s)) / 2 for s, fit in fits.items()])


def most_probable(sample: Sample, fits: dict[Structure, Fit]) -> Structure:
    """Return the structure whose fit has the largest weight."""
    return list(fits)[posterior_weights(sample, fits).argmax()]


def estimate_on_each_axes(sample: Sample, wanted: Structure) -> dict[Structure, Fit]:
    """Fit on logarithmic axes, on plain ones and, if there are runs enough, on learned ones.

    They take the place of whichever of the inputs and the output `wanted` leaves to be learned.
    """
    structures = []
    for axes in SCALES:
        inputs = axes if wanted.inputs == "learned" else wanted.inputs
        output = axes if wanted.output == "learned" else wanted.output
        structures.append(replace(wanted, inputs=inputs, output=output).possible(sample))
    return {
        structure: estimate(sample, structure)
        for structure in dict.fromkeys(structures)
        if np.isfinite(price_of_bends(sample, structure))
    }
