"""Kriging's standard deviation, widened for what its own formula cannot see.

The constants were chosen for the interval score and the coverage of the development problems in
`benchmarks/surfaces_problems.py`, at each size and at corners.
"""

import numpy as np

from surrogates.inputs import Array
from surrogates.warping import Sample


class Band:
    """The corrections for one sample, whose leave-one-out standard deviations are `typical`."""

    def __init__(self, sample: Sample, typical: Array, crowding: float | None) -> None:
        if crowding is None:  # as release 0.2.0, which learned bends from however few runs
            crowding = min((sample.d + 1) / sample.n, 0.5)
            self._inflation = 1.15 * (1 + 2 * crowding)
            self._unseen = 0.35 * (2 * crowding) ** 7 * sample.v.std()
        else:  # the hyperparameters were fitted to the same runs
            self._inflation, self._unseen = 1.15 * (1 + 1.6 * crowding), 0.0
        self._typical = max(float(np.median(typical)), 1e-300)
        self._centre, variances = sample.u.mean(axis=0), sample.u.var(axis=0)
        self._weights = 1 / np.where(variances, variances, np.inf) / max((variances > 0).sum(), 1)

    def std(self, u: Array, own: Array, noise: float, slope: Array) -> Array:
        """Return the standard deviation on the unit scale, from those on the warped one."""
        # Towards the corners errors grow faster than the kernel says: 1 for a typical run.
        remoteness = np.clip((u - self._centre) ** 2 @ self._weights, 1, 9)
        widened = np.hypot(self._inflation * remoteness**0.27 * own, 1.2 * noise)
        unseen = self._unseen * np.sqrt(remoteness) * np.minimum(own / self._typical, 1)
        return np.hypot(slope * widened, unseen)
