"""Kriging with learned warping of the inputs and the output."""

from dataclasses import replace
from numbers import Real

import numpy as np

from hxopt.errors import InputError
from surrogates.base import State
from surrogates.blend import KRIGING, blend_state
from surrogates.inputs import Array, require_choice
from surrogates.kernels import KERNELS
from surrogates.likelihood import (
    Fit,
    Structure,
    estimate,
    estimate_on_each_axes,
    most_probable,
    posterior_weights,
)
from surrogates.process import EXACT_ROWS, Hyperparameters
from surrogates.smoothers import SmootherSettings
from surrogates.warped_surface import WarpedSurface
from surrogates.warping import Sample

CHEAPER = "cheaper method "
_LEAST_WEIGHT = 0.1


def size_note(rows: int, searched: int) -> str:
    """What was done more cheaply because the table is large."""
    if rows <= searched:
        return ""
    sparse = ", sparse Kriging" if rows > EXACT_ROWS else ""
    return f"; {CHEAPER}for {rows} runs: settings chosen on {searched} of them{sparse}"


def describe_transforms(settings: Hyperparameters | SmootherSettings, sample: Sample) -> str:
    words = [settings.kernel if isinstance(settings, Hyperparameters) else settings.form]
    if isinstance(settings, Hyperparameters) and settings.direction:
        words.append("oblique axis")
    if max(map(abs, settings.bends)) > 0.1:
        words.append("warped inputs")
    if abs(settings.output_bend) > 0.01:
        log = sample.output_log_bend
        near_log = abs(settings.output_bend - log) < 0.2 * log
        words.append("log output" if near_log else "warped output")
    return ", ".join(words)


class Kriging(WarpedSurface):
    """A Gaussian process with a length scale and a monotone warp for each input.

    Three models are averaged by their probability: on logarithmic axes, which suit a power law, on
    plain axes, and on learned ones. The last needs more than two runs for each input.

    Parameters
    ----------
    kernel : {"auto", "matern52", "matern32", "gaussian", "anova"}
        The correlation function. "anova" is a sum of curves in single inputs, with weaker
        interactions. "auto" is Matérn 5/2 on logarithmic axes, and else the Gaussian.
    trend : {"linear", "constant"}
        What the surface returns to away from the runs. Each input's line may curve: by its warp,
        or on fixed axes by a squared term.
    nugget : float, optional
        The noise's variance as a share of the process's. None estimates it, and 0 interpolates.
    warp : bool
        Learn a warp of each input, from a family that holds the identity and the logarithm.
    log_output : bool, optional
        Fit the logarithm of the output, or the output itself. None learns a warp of it.

    Examples
    --------
    >>> V = np.linspace(1, 5, 8)
    >>> Kriging().fit(V[:, None], 40 * V**1.75).predict([[2.0]]).round()
    array([135.])
    """

    def __init__(
        self,
        kernel: str = "auto",
        *,
        trend: str = "linear",
        nugget: float | None = None,
        warp: bool = True,
        log_output: bool | None = None,
    ) -> None:
        self.kernel = kernel
        self.trend = trend
        self.nugget = nugget
        self.warp = warp
        self.log_output = log_output

    def leave_one_out(self) -> tuple[Array, Array]:
        """Predict each run from the others, in closed form.

        The hyperparameters have seen every run, so the errors are too small: quote those of
        `cross_validate`.

        Returns
        -------
        mean, std : arrays of shape (runs,)
            The predictions and their standard deviations, in the table's order.

        Examples
        --------
        >>> V = np.arange(1.0, 9.0)
        >>> mean, std = Kriging().fit(V[:, None], V**2).leave_one_out()
        >>> mean[2:5].round()
        array([ 9., 16., 25.])
        """
        self._require_fitted()
        std = self._blend.weights @ [each.std for each in self._blend.processes]
        mean, std = self._raw(self._sample.v - self._blend.errors, std)
        back = np.argsort(self._rows)
        return mean[back], std[back]

    def _search(self, x: Array, y: Array) -> State:
        require_choice("kernel", self.kernel, ("auto", *KERNELS))
        require_choice("trend", self.trend, ("linear", "constant"))
        if self.nugget is not None and not (
            isinstance(self.nugget, Real) and 0 <= self.nugget <= 1e3
        ):
            raise InputError(f"nugget must be None or from 0 to 1000, not {self.nugget!r}.")
        if self.log_output and y.min() <= 0:
            raise InputError("log_output=True needs a positive output: leave it as None.")
        return super()._search(x, y)

    def _search_sample(self, sample: Sample) -> State:
        output = "learned" if self.log_output is None else "log" if self.log_output else "plain"
        inputs = "learned" if self.warp else "plain"
        structure = Structure(self.kernel, self.trend == "linear", inputs, output, self.nugget)
        fits = self._estimate(sample, structure)
        weights = posterior_weights(sample, fits)
        weights[weights < _LEAST_WEIGHT] = 0
        members = zip((weights / weights.sum()).tolist(), fits.values(), strict=True)
        return blend_state(sample, [(w, KRIGING, fit.settings) for w, fit in members if w])

    def _estimate(self, sample: Sample, structure: Structure) -> dict[Structure, Fit]:
        return estimate_on_each_axes(sample, structure)

    def _describe(self) -> str:
        models = (describe_transforms(each.settings, self._sample) for each in self._blend.models)
        return f"Kriging ({'; '.join(models)}){size_note(self._sample.n, self.state_['searched'])}"


class AnovaKriging(Kriging):
    """Kriging that also weighs the ANOVA kernel, on the axes that suit the runs best.

    A sum of curves in single inputs takes far fewer runs to learn. The fit takes half as long
    again, and is a little worse on a power law with two runs for each input.
    """

    def _estimate(self, sample: Sample, structure: Structure) -> dict[Structure, Fit]:
        fits = super()._estimate(sample, structure)
        additive = replace(most_probable(sample, fits), kernel="anova")
        return fits | {additive: estimate(sample, additive)}
