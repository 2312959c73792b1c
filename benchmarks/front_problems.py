"""What a test problem is, and how a set of runs on it is scored."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import moocore
import numpy as np

REFERENCE = 1.1  # of the true front's range


@dataclass
class Problem:
    """A vectorised model whose arguments default to their (low, high) or (low, high, step).

    A model of many variables takes `*x`, and `variables` lists their bounds.
    """

    model: Callable
    minimize: tuple = ()
    maximize: tuple = ()
    at_most: dict = field(default_factory=dict)
    at_least: dict = field(default_factory=dict)
    noise: float = 0.0  # standard deviation, as a share of each output
    variables: tuple = ()
    budget: int = 40

    @cached_property
    def bounds(self):
        if self.variables:
            return {f"x{i:02}": (*each, None)[:3] for i, each in enumerate(self.variables)}
        parameters = inspect.signature(self.model).parameters
        return {name: (*each.default, None)[:3] for name, each in parameters.items()}

    @property
    def first_sample(self):
        """The size of the peers' first sample: that of hxopt's, up to a third of the budget."""
        return min(max(len(self.bounds) + 2, self.budget // 6), self.budget // 3)

    def among(self, count):
        """Return the problem with `count` variables. Each new one moves outputs by under 0.5 %."""
        own, rng = len(self.bounds), np.random.default_rng(count)
        slopes = {name: rng.uniform(-0.005, 0.005, count - own) for name in self.outputs}

        def model(*x):
            found, minor = self.model(*x[:own]), np.array(x[own:]) - 0.5
            return {name: found[name] * (1 + each @ minor) for name, each in slopes.items()}

        variables = (*self.bounds.values(), *[(0, 1)] * (count - own))
        return replace(self, model=model, variables=variables)

    @property
    def objectives(self):
        return [*self.minimize, *self.maximize]

    @property
    def outputs(self):
        return list(dict.fromkeys([*self.objectives, *self.at_most, *self.at_least]))

    @cached_property
    def box(self):
        return np.array([each[:2] for each in self.bounds.values()], dtype=float).T

    def on_steps(self, X):
        X = np.clip(np.atleast_2d(X).astype(float), *self.box)
        for column, (low, _, step) in enumerate(self.bounds.values()):
            if step:
                X[:, column] = np.round(low + np.round((X[:, column] - low) / step) * step, 10)
        return np.clip(X, *self.box)

    def true(self, X):
        """The outputs without noise, a column each."""
        with np.errstate(all="ignore"):
            found = self.model(*np.atleast_2d(X).astype(float).T)
        return np.column_stack([found[name] for name in self.outputs])

    def observe(self, X, seed):
        """The outputs as an optimiser sees them. Like a mesh's, the noise follows the design."""
        Y = self.true(X)
        if self.noise:
            for x, y in zip(np.atleast_2d(X).astype(np.float32), Y, strict=True):
                rng = np.random.default_rng([seed, *x.view(np.uint32).tolist()])
                y *= 1 + self.noise * rng.standard_normal(len(y))
        return Y

    def costs(self, Y):
        """The objectives, signed so that less is better."""
        return Y[:, : len(self.objectives)] * ([1] * len(self.minimize) + [-1] * len(self.maximize))

    @property
    def limits(self):
        """Column, sign and value of each constraint: sign * (output - value) <= 0."""
        return [
            (self.outputs.index(name), sign, value)
            for sign, limits in ((1, self.at_most), (-1, self.at_least))
            for name, value in limits.items()
        ]

    def margins(self, Y):
        """Above 0 where a constraint is broken, as a share of its limit."""
        columns = [sign * (Y[:, i] - value) / (abs(value) or 1) for i, sign, value in self.limits]
        return np.array(columns).reshape(-1, len(Y)).T

    def feasible(self, X):
        Y = self.true(X)
        return (self.margins(Y) <= 1e-12).all(axis=1) & np.isfinite(Y).all(axis=1)

    @cached_property
    def true_front(self):
        """The best of a million designs or more: a random sample, then differential evolution."""
        rng, (low, high) = np.random.default_rng(0), self.box
        X = self.on_steps(rng.uniform(low, high, (400_000, len(low))))
        rate = min(0.4, 2.4 / len(low))
        for _ in range(max(200, 30 * len(low))):
            X = X[self.feasible(X)]
            F = self.costs(self.true(X))
            best = moocore.is_nondominated(F)
            X, F = X[best], F[best]
            cells = 3000 if F.shape[1] == 2 else 60
            cell = np.round(cells * (F - F.min(axis=0)) / (np.ptp(F, axis=0) + 1e-300))
            kept = np.union1d(np.unique(cell, axis=0, return_index=True)[1], F.argmin(axis=0))
            X, F = X[kept], F[kept]
            a, b, c = X[rng.integers(len(X), size=(3, 3000))]
            a[:300] = X[rng.choice(F.argmin(axis=0), 300)]
            size = 10 ** rng.uniform(-3, 0, (3, len(a), 1))
            jump = (high - low) * rng.standard_normal(a.shape) * (rng.random(a.shape) < rate)
            X = np.vstack([X, self.on_steps(a + size[0] * (b - c) + size[1] * jump)])
        return F

    @property
    def reference_point(self):
        return self.true_front.min(axis=0) + REFERENCE * np.ptp(self.true_front, axis=0)

    def _scaled(self, F):
        return (F - self.true_front.min(axis=0)) / np.ptp(self.true_front, axis=0)

    @cached_property
    def reachable(self):
        """The hypervolume of the best `budget` points of the true front, by greedy exchange."""
        F = self._scaled(self.true_front)
        F = F[np.lexsort(F.T)[:: max(1, len(F) // 600)]]
        volume, chosen = moocore.Hypervolume(ref=REFERENCE), F[:0]
        for _ in range(3 * self.budget):
            chosen = chosen[-(self.budget - 1) :]
            chosen = max((np.vstack([chosen, point]) for point in F), key=volume)
        return volume(chosen)

    def shortfall(self, X):
        """The share of the reachable hypervolume that the designs miss, by their true values."""
        F = self._scaled(self.costs(self.true(X)))[self.feasible(X)]
        return 1 - (moocore.hypervolume(F, ref=REFERENCE) if len(F) else 0) / self.reachable
