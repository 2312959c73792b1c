"""Least squares of a model's inputs on readings, for several subsets of the readings at once."""

from typing import Any

import numpy as np

from hxopt.errors import InputError
from thermal.readings import Columns

_NUDGE = 0.01  # of an input's scale; the slopes must stand above a solver's noise
_MOST_ROUNDS, _TOLERANCE = 30, 5e-4
_KELVINS = 10.0  # an error of 1 K counts as one of 10 %, until the readings show their own scatter
_LEAST_SCATTER = 1e-3  # of an output, so that exact readings do not take all the weight


class Fit:
    """The ``names`` to fit, the ``given`` inputs of each reading, and its ``measured`` outputs.

    Values come as arrays with a line for each fit. Residuals are by fit, output and reading.
    """

    def __init__(self, model: Any, names: list[str], given: Columns, measured: Columns) -> None:
        self.model, self.names, self.given, self.outputs = model, names, given, list(measured)
        self.measured = np.array(list(measured.values()))
        units = model._outputs_with(model._merged(given))
        self.in_kelvin = np.array([[units[name] in ("°C", "K")] for name in measured])
        # So that a reading of 0, such as no condensate, has a relative error too.
        self.least = 0.01 * np.nanmax(np.abs(self.measured), axis=1, keepdims=True) + 1e-300
        self.start = np.array([model._merged({})[name] for name in names], dtype=float)
        limits = [model.inputs[name].limits or (1e-12, np.inf) for name in names]
        self.low, self.high = np.transpose(limits)
        self.scale = np.abs(self.start)
        for at in np.flatnonzero(self.start == 0):
            self.scale[at] = self._telling_size(int(at))

    def rate(self, values: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """Return the outputs, and the reason of each impossible rating."""
        tried = np.broadcast_arrays(*values.T[..., None], self.measured[0])[:-1]
        batch = self.model.evaluate(**self.given, **dict(zip(self.names, tried, strict=True)))
        found = [batch.outputs[name].reshape(len(values), -1) for name in self.outputs]
        return np.stack(found, axis=1), list(batch.errors)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """Nearly ln(rated / measured), or the kelvins between them. An empty cell gives 0."""
        rated = self.rate(values)[0]
        size = np.maximum((np.abs(rated) + np.abs(self.measured)) / 2, self.least)
        found = (rated - self.measured) / np.where(self.in_kelvin, _KELVINS, size)
        return np.where(np.isnan(self.measured), 0, found)

    def errors(self, rated: np.ndarray) -> np.ndarray:
        """Return the errors as users read them: in per cent of the reading, or in K."""
        size = np.maximum(np.abs(self.measured), self.least) / 100
        return (rated - self.measured) / np.where(self.in_kelvin, 1, size)

    def slopes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the residuals, and on a last axis their slopes against each input's scale."""
        nudges = _NUDGE * np.where(values + _NUDGE * self.scale > self.high, -1, 1)
        steps = np.eye(len(self.names) + 1)[:, None, 1:] * nudges * self.scale
        found = self.residuals((values + steps).reshape(-1, len(self.names)))
        found = found.reshape(len(steps), len(values), *self.measured.shape)
        return found[0], np.moveaxis(found[1:] - found[0], 0, -1) / nudges[:, None, None]

    def solve(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit once for each line of ``weights``, by Gauss and Newton's method.

        Each output counts by its own scatter about the fit. Returns the values, and the
        covariance that each fit would have if its readings erred independently.
        """
        weights = weights[:, None] * ~np.isnan(self.measured)
        values = safe = np.tile(self.start, (len(weights), 1))
        for _ in range(_MOST_ROUNDS):
            residuals, slopes = self.slopes(values)
            failed = (np.isnan(slopes).any(axis=-1) & (weights > 0)).any(axis=(1, 2))[:, None]
            residuals, slopes = np.nan_to_num(residuals), np.nan_to_num(slopes)
            total = np.maximum(weights.sum(axis=2, keepdims=True), 1e-300)
            variance = (weights * residuals**2).sum(axis=2, keepdims=True) / total
            weighted = slopes * (weights / (variance + _LEAST_SCATTER**2))[..., None]
            normal = np.einsum("fora,forb->fab", weighted, slopes)
            downhill = -np.einsum("fora,for->fa", weighted, residuals)
            free = np.where(downhill < 0, values > self.low, values < self.high)
            inverse = np.linalg.pinv(normal * free[:, None] * free[..., None], hermitian=True)
            step = np.einsum("fab,fb->fa", inverse, downhill) * self.scale
            longest = np.maximum(np.abs(values), self.scale * (self.start == 0)) / 2
            step /= np.maximum(np.abs(step / longest).max(axis=1, keepdims=True), 1)
            safe = np.where(failed, safe, values)
            new = np.where(failed, (safe + values) / 2, np.clip(values + step, self.low, self.high))
            moved, values = np.abs((new - values) / self.scale).max(axis=1), new
            if moved.max() < _TOLERANCE:
                break
        if moved[0] > 20 * _TOLERANCE or failed[0, 0]:
            raise InputError(
                f"No {' and '.join(self.names)} fit these readings. Check their units, and that "
                "the model has the geometry and the inputs of the test."
            )
        return values, np.linalg.pinv(normal, hermitian=True) * np.outer(self.scale, self.scale)

    def _telling_size(self, at: int) -> float:
        """Find the size at which an input that starts at 0 begins to count."""
        sizes = np.minimum(np.append(0, np.logspace(-8, 3, 12)), self.high[at])
        values = np.tile(self.start, (len(sizes), 1))
        values[:, at] = sizes
        found = self.residuals(values)
        telling = np.abs(found - found[0]).max(axis=(1, 2)) > 0.03
        return float(sizes[telling.argmax()] if telling.any() else min(1.0, self.high[at]))
