"""Kriging with one more axis, along a learned mix of the inputs.

On logarithmic axes that mix is a product of powers: the dimensionless group, such as Re or NTU,
on which a physical response often turns.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from surrogates.inputs import Array
from surrogates.kernels import Pullback
from surrogates.likelihood import MOST_STEPS, Fit, Posterior, Structure
from surrogates.process import Hyperparameters
from surrogates.warping import Sample

_PRIOR_WIDTH = 0.7  # of the direction, as a share of each input's own scale


class ObliquePosterior(Posterior):
    """The vector searched is that of `Posterior`, then the direction in units of its prior."""

    def __init__(self, sample: Sample, structure: Structure, lead: Hyperparameters) -> None:
        super().__init__(sample, structure)
        self.units = _PRIOR_WIDTH * np.array(lead.scales)

    def __call__(self, theta: Array, with_gradient: bool = True) -> tuple[float, Array]:
        usual, own = theta[: -self.sample.d], theta[-self.sample.d :]
        self._direction = own * self.units
        value, gradient = super().__call__(usual)
        gradient = np.append(gradient, self._by_direction * self.units + own)
        return value + float(own @ own) / 2, gradient

    def _correlation(self, w: Array, scales: Array, sharpness: float) -> tuple[Array, Pullback]:
        k, wider = super()._correlation(
            np.column_stack([w, w @ self._direction]), np.append(scales, 1), sharpness
        )

        def pullback(outer: Array) -> tuple[Array, Array, float]:
            by_w, by_scales, _ = wider(outer)
            self._by_direction = by_w[:, -1] @ w
            return by_w[:, :-1] + np.outer(by_w[:, -1], self._direction), by_scales[:-1], 0.0

        return k, pullback

    def search(self, start: Array) -> tuple[float, Array]:
        bounds = [*zip(self.low, self.high, strict=True), *[(-50, 50)] * self.sample.d]
        found = minimize(
            self, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": MOST_STEPS}
        )
        return float(found.fun), found.x


def estimate_oblique(sample: Sample, usual: Fit, rng: np.random.Generator) -> Fit | None:
    """Refit a model with the extra axis. None unless the runs clearly ask for it."""
    lead, lead_value = usual
    d = sample.d
    if d < 2 or sample.n < 2 * (3 * d + 4):  # two runs for each hyperparameter
        return None
    structure = Structure(lead.kernel)
    posterior = ObliquePosterior(sample, structure, lead)
    # The gradient vanishes with the direction, so the search cannot start from none.
    # The lead's output bend may only stand in for the missing axis, so one start is without it.
    leads = lead, replace(lead, output_bend=0.0)
    starts = [np.append(posterior.vector(each), rng.normal(0, 0.3, d)) for each in leads]
    value, theta = min(map(posterior.search, starts), key=lambda found: found[0])
    if lead_value - value < d / 2 * np.log(sample.n):  # Schwarz's price for d more parameters
        return None
    direction = (theta[-d:] * posterior.units).tolist()
    return Fit(replace(posterior.settings(theta[:-d]), direction=direction), value)
