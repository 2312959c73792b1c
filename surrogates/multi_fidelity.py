"""A surface of the top fidelity that also learns from the runs of cheaper levels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import joblib
import numpy as np
import pandas as pd
from scipy.special import expit, softmax
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from hxopt.errors import InputError
from surrogates import discrepancy
from surrogates.base import State, checked_output, one_thread
from surrogates.discrepancy import Discrepancy, Points, Scale
from surrogates.foreign import fit_or_refuse, predict_with_std, prepare
from surrogates.hints import TakesHints, for_rows, hints_of, with_hints
from surrogates.inputs import Array, Encoder, column_positions, take_rows
from surrogates.kriging import Kriging
from surrogates.ordering import canonical_order
from surrogates.parameters import encode
from surrogates.warped_surface import ExactRuns, WarpedSurface
from surrogates.warping import Sample, warp

_FEWEST_CHEAP_RUNS = 3
_PRIOR_ODDS = 1.0  # their logarithm, that a level which the user offers tells of the top one
_LEAST_WEIGHT = 0.1
_DROP_FROM_RUNS = 5  # of each of the two levels
# Three runs line up by chance too often, and the evidence is a noisy estimate.
PROOF_RUNS, _PROOF_PROBABILITY, _PROOF_CORRELATION = 4, 0.98, 0.5
_WIDEST_RATIO = 1e4  # of a logarithmic axis; smaller values lie on a linear part of it
_CHUNK = 256
_CACHE_SIZE = 32

# Each fold of a validation, and each top-level run of a study, meets the same cheap tables again.
_cheap_surfaces: dict[str, Any] = {}


@dataclass(frozen=True)
class Agreement:
    """What the top-level runs show of one cheaper level."""

    runs: int  # of that level
    correlation: float  # of the top-level runs with that level's surface; NaN under three
    probability: float  # that the level tells something of the top one
    used: bool  # whether the predictions rest on it
    drop: bool  # whether there is enough evidence to stop running it
    proven: bool = False  # whether there is enough to spend more on it


class MultiFidelity(TakesHints, RegressorMixin, BaseEstimator):
    """Predict the top fidelity from its own runs and from those of cheaper levels.

    Each cheaper level gets a surface, and the top-level runs show how it is biased. The prediction
    blends these corrected surfaces with one of the top-level runs alone, by their evidence.

    Parameters
    ----------
    estimator : scikit-learn regressor
        Fits the top-level runs alone. Kriging and the aggregation also fit the cheaper levels;
        for any other regressor, Kriging does.
    lower : list of (X, y)
        The runs of each cheaper level, in any order and at any designs, with the columns that
        `fit` gets. Rows without an output are left out, and a level needs three to be used.

    Attributes
    ----------
    agreement_ : list of Agreement
        One for each of `lower`.

    Examples
    --------
    >>> x = np.linspace(0, 1, 25)[:, None]
    >>> cheap = np.sin(9 * x[:, 0])
    >>> surface = MultiFidelity(Kriging(), [(x, cheap)]).fit(x[::6], 1.2 * cheap[::6] + 3)
    >>> round(float(surface.predict([[0.4]])[0] - 1.2 * np.sin(3.6)), 1)
    3.0
    """

    def __init__(self, estimator: Any, lower: Sequence[tuple[Any, Any]] = ()) -> None:
        self.estimator = estimator
        self.lower = lower

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to the runs of the top level."""
        y = checked_output(y, len(X))
        hints = vars(hints_of(self))
        try:
            plain = fit_or_refuse(with_hints(prepare(self.estimator, 0, X), **hints), X, y)
        except InputError:  # a handful of top-level runs is too few for most regressors
            plain = with_hints(Kriging(), **hints).fit(X, y)
        tables = self.tables(X)
        surfaces = [self._cheap_surface(tables, level) for level in range(len(tables))]
        return self.assemble(X, y, plain, surfaces, None)

    def tables(self, X: Any) -> list[tuple[Any, Array]]:
        """Return the usable runs of each cheaper level, with the columns of the top-level `X`."""
        tables = []
        for number, level in enumerate(self.lower, 1):
            if len(level) != 2 or len(level[0]) != len(level[1]):
                raise InputError(
                    f"Cheaper level {number} must be a pair (X, y) with one output for each row."
                )
            inputs, y = level[0], pd.Series(level[1]).to_numpy(dtype=float, na_value=np.nan)
            if len(y):
                inputs = take_rows(
                    Encoder(X, f"cheaper level {number}").like(inputs), np.isfinite(y)
                )
            tables.append((inputs, y[np.isfinite(y)]))
        return tables

    def _cheap_surface(self, tables: list[tuple[Any, Array]], level: int) -> Any:
        """Fit one level. It learns in turn from the levels that have more runs."""
        X, y = tables[level]
        if len(y) < _FEWEST_CHEAP_RUNS or not np.ptp(y):
            return None
        surface = (
            prepare(self.estimator) if isinstance(self.estimator, WarpedSurface) else Kriging()
        )
        surface = with_hints(surface, **vars(replace(hints_of(self), noise=None, run_noise=None)))
        if below := _levels_below(tables, level):
            surface = MultiFidelity(surface, [tables[each] for each in below])
        key = joblib.hash((encode(surface), encode(X), y))
        fitted = _cheap_surfaces.pop(key, None) or surface.fit(X, y)
        _cheap_surfaces[key] = fitted
        for stale in list(_cheap_surfaces)[:-_CACHE_SIZE]:
            _cheap_surfaces.pop(stale, None)
        return fitted

    def assemble(
        self, X: Any, y: Array, plain: Any, surfaces: list[Any], state: State | None
    ) -> Self:
        """Relate the levels' fitted surfaces to the top-level runs, as `state` says or anew."""
        self.plain_, self.surfaces_ = plain, surfaces
        self._tables = self.tables(X)
        every = [X, *(inputs for inputs, outputs in self._tables if len(outputs))]
        joined = pd.concat(every) if isinstance(X, pd.DataFrame) else np.vstack(every)
        self._encoder = Encoder(joined, type(self).__name__)
        x = self._encoder.encode(joined)[0]
        outputs = np.concatenate([y, *(outputs for _, outputs in self._tables)])
        self._columns = canonical_order(x, outputs)[1]
        self._space = Sample(x[:, self._columns], outputs)
        self._exact_runs = ExactRuns(x[: len(y)], y) if hints_of(self).noise == 0 else None
        rows = canonical_order(x[: len(y)], y)[0]
        self._X, self._y = take_rows(X, rows), y[rows]
        hints = hints_of(self)
        noise = hints.run_noise or hints.noise
        self._rows, self._noise = rows, np.broadcast_to(noise, len(y))[rows] if noise else None
        self._typical_error = float(y.std())
        with one_thread():
            runs = {i: self._points(i, self._X) for i, each in enumerate(surfaces) if each}
            self.state_ = state or self._search(runs)
            self._links = {
                level: Discrepancy(link, runs[level], self._y, self._noise)
                for level, link in enumerate(self.state_["links"])
                if link and link["weight"]
            }
        self.agreement_ = [
            self._agreement(level, runs.get(level)) for level in range(len(surfaces))
        ]
        return self

    def _search(self, runs: dict[int, Points]) -> State:
        """Relate each level to the top one, and weigh the results against the plain surface."""
        links: list[State | None] = [None] * len(self.surfaces_)
        noise, odds, shares = self._noise, [], []
        for level, points in runs.items():
            link, evidence = discrepancy.search(self._scales(level), points, self._y, noise)
            probability = float(expit(evidence + _PRIOR_ODDS))
            drop = len(self._tables[level][1]) >= _DROP_FROM_RUNS and _is_useless(
                probability, _correlation(points.cheap, self._y), len(self._y)
            )
            odds.append(-np.inf if drop else evidence + _PRIOR_ODDS)
            shares.append(self._share(Discrepancy(link, points, self._y, noise).errors))
            links[level] = link | {"probability": probability, "drop": drop}
        weights = softmax([*odds, 0.0]) * [*shares, 0.0]
        weights[-1] = 1 - weights.sum()
        weights[weights < min(_LEAST_WEIGHT, weights.max())] = 0
        weights /= weights.sum()
        for found, weight in zip(filter(None, links), weights.tolist(), strict=False):
            found["weight"] = weight
        return {"links": links, "plain weight": float(weights[-1])}

    def _share(self, errors: Array) -> float:
        """Return how much of its weight a level keeps, by leave-one-out errors.

        A related level still loses to enough top-level runs of a simple response. The plain
        surface's errors get a handicap, as its hyperparameters have seen every run.
        """
        crowding = (len(self._encoder.names) + 1) / len(errors)
        if crowding > 0.9:  # a plane fits so few runs, whatever the response
            return 1.0
        plain = self.plain_
        if not isinstance(plain, WarpedSurface):
            plain = for_rows(with_hints(Kriging(), **vars(hints_of(self))), self._rows)
            plain.fit(self._X, self._y)
        own = np.linalg.norm(plain._blend.errors) * plain._sample.y_span
        ratio = (np.linalg.norm(errors) + 1e-300) / (own + 1e-300)
        return float(expit(3 * (crowding - np.log(ratio))))

    def _scales(self, level: int) -> list[Scale]:
        """Return plain axes and, for a positive output with a true zero, logarithmic ones."""
        hints, space = hints_of(self), self._space
        inputs, y = self._tables[level]
        both = np.r_[y, self._y]
        low, span = float(both.min()), float(np.ptp(both))
        scales = [Scale((np.maximum(space.even_bends, 0) / 2).tolist(), low, span, 0.0)]
        if low > 0 and not hints.offset_output:
            offset = column_positions(hints.offset_inputs, self._encoder.names)
            bends = space.sensible_log_bends * ~np.isin(self._encoder.source[self._columns], offset)
            bend = float(np.log1p(min(span / low, _WIDEST_RATIO)))
            scales.append(Scale(bends.tolist(), low, span, bend))
        fitted = self.surfaces_[level].predict(inputs)
        found = []
        for scale in scales:
            w = warp((np.maximum(fitted, scale.floor) - low) / span, scale.output_bend)
            found.append(replace(scale, centre=float(w.mean()), spread=max(float(w.std()), 1e-9)))
        return found

    def _points(self, level: int, X: Any) -> Points:
        surface = self.surfaces_[level]
        mean, std = surface._forecast(X, True, noise=False)
        kriging = surface.plain_ if isinstance(surface, MultiFidelity) else surface
        u = self._space.unit(self._encoder.encode(X)[0][:, self._columns])
        return Points(u, mean, std, kriging._error_correlation(X, self._X))

    def _agreement(self, level: int, runs: Points | None) -> Agreement:
        count, link = len(self._tables[level][1]), self.state_["links"][level]
        if runs is None:  # too few runs to tell, or all of one value
            is_constant = count >= _DROP_FROM_RUNS and bool(np.ptp(self._y))
            return Agreement(count, np.nan, 0.0 if is_constant else np.nan, False, is_constant)
        used = level in self._links or any(
            agreement.used
            for above in self._links
            for below, agreement in zip(
                _levels_below(self._tables, above),
                getattr(self.surfaces_[above], "agreement_", ()),
                strict=True,
            )
            if below == level
        )
        correlation = _correlation(runs.cheap, self._y)
        proven = (
            len(self._y) >= PROOF_RUNS
            and link["probability"] >= _PROOF_PROBABILITY
            and correlation >= _PROOF_CORRELATION
        )
        drop = link["drop"] and not used
        return Agreement(count, correlation, link["probability"], used, drop, proven)

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict the top level; with `return_std`, also the standard deviation of the error."""
        return self._forecast(X, return_std, noise=True)

    def std_parts(self, X: Any) -> Array:
        """Return what a run of each cheaper level, at each design, would tell of the top level.

        The shape is (designs, levels). Such a run lowers the standard deviation against the true
        response from `std` to `sqrt(std**2 - part**2)`. An exact top-level run removes all of it.
        """
        return np.sqrt(self._moments(X, True, noise=False)[2:].T)

    def _forecast(self, X: Any, return_std: bool, noise: bool) -> Any:
        mean, variance = self._moments(X, return_std, noise)[:2]
        return (mean, np.sqrt(variance)) if return_std else mean

    def _moments(self, X: Any, with_std: bool, noise: bool) -> Array:
        """Return rows of means, of variances, and of the variance that each level would remove."""
        check_is_fitted(self)
        X = self._encoder.like(X)
        chunks = np.array_split(np.arange(len(X)), len(X) // _CHUNK + 1)
        if not len(X):
            return np.empty((2 + len(self.surfaces_), 0))
        noise = noise or hints_of(self).noise == 0
        found = np.hstack([self._blend(take_rows(X, rows), with_std, noise) for rows in chunks])
        if self._exact_runs:
            self._exact_runs.overwrite(self._encoder.encode(X)[0], found[0], found[1])
        found[2:] = np.minimum(found[2:], found[1])
        return found

    def _blend(self, X: Any, with_std: bool, noise: bool) -> Array:
        weights, parts = [], []
        for level, link in self._links.items():
            points = self._points(level, X)
            part = np.zeros((2 + len(self.surfaces_), len(X)))
            part[[0, 1, 2 + level]] = link.predict(points, with_std, noise)
            if with_std and (below := _levels_below(self._tables, level)):
                shares = self.surfaces_[level].std_parts(X).T / np.maximum(points.std, 1e-300)
                part[2:][below] = part[2 + level] * np.minimum(shares, 1) ** 2
            weights.append(self.state_["links"][level]["weight"])
            parts.append(part)
        if weight := self.state_["plain weight"]:
            part = np.zeros((2 + len(self.surfaces_), len(X)))
            mean, std = (
                predict_with_std(self.plain_, X, noise) if with_std else (self.plain_.predict(X), 0)
            )
            part[0], part[1] = (
                np.ravel(mean),
                np.square(self._typical_error if std is None else std),
            )
            weights.append(weight)
            parts.append(part)
        blend = np.tensordot(weights, parts, 1)
        blend[1] += weights @ (np.array(parts)[:, 0] - blend[0]) ** 2
        return blend


def _levels_below(tables: list[tuple[Any, Array]], level: int) -> list[int]:
    return [i for i, (_, y) in enumerate(tables) if len(y) > len(tables[level][1])]


def _correlation(a: Array, b: Array) -> float:
    return float(np.corrcoef(a, b)[0, 1]) if len(a) > 2 and np.ptp(a) and np.ptp(b) else np.nan


def _is_useless(probability: float, correlation: float, runs: int) -> bool:
    """Tell whether the evidence speaks against a level. One that runs the wrong way is a fault."""
    if runs < _DROP_FROM_RUNS:
        return False
    # The upper 90 % confidence limit, by Fisher's transformation.
    highest = np.tanh(np.arctanh(0.999 * correlation) + 1.28 / np.sqrt(runs - 3))
    return bool(probability < 0.1 or (probability < 0.5 and highest < 0.7) or highest < 0)
