"""Designs that spread any number of runs evenly: Latin hypercube and Sobol."""

import warnings
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd

from doe.design import Design, require_count
from doe.space import Space, check_size

_LARGEST_OPTIMISED = 500  # runs; beyond, optimising takes minutes and gains little
_LARGEST_SPREAD = 2000  # runs; beyond, random replacements do as well as the farthest


@dataclass(frozen=True)
class SpaceFilling(Design):
    """`n` distinct runs. One that breaks a rule or repeats is replaced in the largest gap."""

    n: int

    def __post_init__(self) -> None:
        require_count(self.n, f"The size of a {type(self).__name__}")
        check_size(self.n, f"This {type(self).__name__}")

    @abstractmethod
    def _unit_points(self, space: Space, seed: int, taken: int) -> np.ndarray: ...

    def _sample(self, space: Space, seed: int, existing: pd.DataFrame) -> pd.DataFrame:
        designs = space.from_unit(self._unit_points(space, seed, len(existing)))
        designs = space.unseen(designs[space.allows(designs)], existing).head(self.n)
        if len(designs) < self.n:
            taken = pd.concat([existing[space.names], designs])
            rng = np.random.default_rng([seed, len(existing)])
            more = fill_gaps(space, taken, self.n - len(designs), rng)
            designs = pd.concat([designs, more], ignore_index=True)
        if len(designs) < self.n:
            warnings.warn(
                f"{self.n} runs were asked for, but the space has only {len(designs)} "
                f"{'new ' if len(existing) else ''}designs; all of them are used.",
                stacklevel=3,
            )
        return designs


class LatinHypercube(SpaceFilling):
    """A Latin hypercube whose points are spread by smt's enhanced stochastic evolution.

    Parameters
    ----------
    n : int
        The number of runs.

    References
    ----------
    Jin, Chen and Sudjianto (2005), "An efficient algorithm for constructing optimal design of
    computer experiments", Journal of Statistical Planning and Inference 134, 268-287, as smt
    implements and cites it.

    Examples
    --------
    >>> from hxopt import Real, Space
    >>> len(LatinHypercube(5).sample(Space(dict.fromkeys("x", Real(0, 1)))))
    5
    """

    def _unit_points(self, space: Space, seed: int, taken: int) -> np.ndarray:
        own_seed = int(np.random.default_rng([seed, taken]).integers(2**31))
        if len(space) == 1 or not 3 <= self.n <= _LARGEST_OPTIMISED:
            from scipy.stats import qmc

            return qmc.LatinHypercube(len(space), rng=own_seed).random(self.n)
        from smt.sampling_methods import LHS

        limits = np.tile([0.0, 1.0], (len(space), 1))
        return np.asarray(LHS(xlimits=limits, criterion="ese", seed=own_seed)(self.n))


class Sobol(SpaceFilling):
    """The first points of a scrambled Sobol sequence that meet the rules.

    Parameters
    ----------
    n : int
        The number of runs.

    References
    ----------
    Sobol' (1967), with the direction numbers of Joe and Kuo (2008), as ``scipy.stats.qmc.Sobol``
    implements and cites them.

    Examples
    --------
    >>> from hxopt import Real, Space
    >>> len(Sobol(8).sample(Space(dict.fromkeys("xyz", Real(0, 1)))))
    8
    """

    def _unit_points(self, space: Space, seed: int, taken: int) -> np.ndarray:
        from scipy.stats import qmc

        with_spares = 4 * (self.n + taken)
        return qmc.Sobol(len(space), rng=seed).random_base2(int(with_spares).bit_length())


def fill_gaps(space: Space, taken: pd.DataFrame, n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return up to `n` new designs, each as far as can be from `taken` and from the others."""
    pool = space.unseen(space.pool(max(2000, 5 * (n + len(taken))), rng), taken)
    if n + len(taken) > _LARGEST_SPREAD:
        chosen = list(rng.permutation(len(pool))[:n])
    else:
        chosen = farthest_points(space.coordinates(pool), space.coordinates(taken), n)
    return pool.iloc[chosen].reset_index(drop=True)


def farthest_points(points: np.ndarray, taken: np.ndarray, n: int) -> list[int]:
    """Return indices of up to `n` points, each the farthest from `taken` and those before it."""
    gap = distance_to_nearest(points, taken)
    chosen: list[int] = []
    for _ in range(min(n, len(points))):
        chosen.append(int(gap.argmax()))
        gap = np.minimum(gap, np.linalg.norm(points - points[chosen[-1]], axis=1))
        gap[chosen[-1]] = -1
    return chosen


def distance_to_nearest(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    from scipy.spatial import KDTree

    if not len(others) or not len(points):
        return np.full(len(points), np.inf)
    return np.asarray(KDTree(others).query(points)[0])
