"""A weighted average of models on the unit scale, with Kriging among them."""

from collections.abc import Iterable
from dataclasses import asdict

import numpy as np

from surrogates.base import State
from surrogates.inputs import Array
from surrogates.process import Hyperparameters, Process
from surrogates.smoothers import SMOOTHERS, Smoother, SmootherSettings
from surrogates.warping import Sample

KRIGING = "Kriging"

Settings = Hyperparameters | SmootherSettings


def blend_state(sample: Sample, members: Iterable[tuple[float, str, Settings]]) -> State:
    """Return the data from which a `Blend` is built, given each member's weight and kind."""
    members = sorted(members, key=lambda member: -member[0])
    bend = sum(weight * settings.output_bend for weight, _, settings in members)
    return {
        "members": [{"weight": w, "kind": kind, "settings": asdict(s)} for w, kind, s in members],
        "disagreement": 3.0,  # members of one table err alike, so their variance is too small
        "reach": 0.2,  # these two say how soon a prediction levels off: see `_room_beyond`
        "reach power": 2,
        # Whether the runs level off towards zero, and are not just positive so far.
        "positive": bool(bend > 0.7 * sample.output_log_bend > 0),
    }


class Blend:
    """The members that a state names, conditioned on a sample."""

    def __init__(self, state: State, sample: Sample) -> None:
        # Release 0.1.0 saved Kriging as a single process.
        members = state.get("members") or [
            {"weight": 1.0, "kind": KRIGING, "settings": state["process"]}
        ]
        self.kinds = [each["kind"] for each in members]
        self.weights = np.array([each["weight"] for each in members])
        self.models: list[Process | Smoother] = [
            Process(Hyperparameters(**each["settings"]), sample)
            if each["kind"] == KRIGING
            else SMOOTHERS[each["kind"]](SmootherSettings(**each["settings"]), sample)
            for each in members
        ]
        self.processes = [each for each in self.models if isinstance(each, Process)]
        self.errors = self.weights @ [each.errors for each in self.models]  # leaving one out
        self._is_kriging = np.array([kind == KRIGING for kind in self.kinds])
        self._leeway = 2 * np.sqrt(np.mean(self.processes[0].errors ** 2))
        self._disagreement = state.get("disagreement", 1.0)
        room = _room_beyond(sample.v, self.errors, state.get("reach power", 1))
        self._reach = state.get("reach", np.inf) * room

    def predict(self, u: Array, with_std: bool, noise: bool) -> tuple[Array, Array | float]:
        """Return the mean, which levels off far beyond the runs, and its standard deviation."""
        mean, std = self._average(u, with_std, noise)
        beyond = mean - mean.clip(0, 1)
        cut = beyond - beyond / np.hypot(1, beyond / np.where(beyond < 0, *self._reach))
        return mean - cut, np.hypot(std, cut / 2)  # the band still holds the uncut mean

    def _average(self, u: Array, with_std: bool, noise: bool) -> tuple[Array, Array | float]:
        found = [each.predict(u, with_std, noise) for each in self.models]
        if len(found) == 1:
            return found[0]
        means = np.array([mean for mean, _ in found])
        if not self._is_kriging.all():
            # Beyond the runs the other kinds can shoot off, so they are held near Kriging.
            low, high = means[self._is_kriging].min(axis=0), means[self._is_kriging].max(axis=0)
            leeway = self._leeway + high - low
            means = np.clip(means, low - leeway, high + leeway)
        mean = self.weights @ means
        if not with_std:
            return mean, 0.0
        own = sum(weight * std for weight, (_, std) in zip(self.weights, found, strict=True))
        own /= self.weights[self._is_kriging].sum()
        return mean, np.sqrt(own**2 + self._disagreement * self.weights @ (means - mean) ** 2)


def _room_beyond(v: Array, errors: Array, power: float) -> Array:
    """Return how far a prediction may go below and above the runs, in proportion.

    Runs that crowd at an end suggest a plateau. The better the fit, the further it is trusted.
    """
    gaps = np.abs(np.quantile(v, [1 / 8, 7 / 8]) - [0, 1])
    quality = (v.std() + 1e-12) / (np.sqrt(np.mean(errors**2)) + 1e-12)
    return np.asarray((gaps + 0.05) * quality**power)
