import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from doe import Real, Space
from studies import Study
from surrogates import Polynomial

DEFAULT_RNG = np.random.default_rng


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


def two_bowls(x, y):
    """The front of a and b is the line y = 0.5 from x = 0.2 to 0.8."""
    return {"a": (x - 0.2) ** 2 + (y - 0.5) ** 2, "b": (x - 0.8) ** 2 + (y - 0.5) ** 2}


@pytest.fixture(scope="session")
def bowls():
    """Makes a quick study of two quadratic objectives; keywords replace its arguments."""

    def make(**changes):
        arguments = {
            "space": Space({"x": Real(0, 1, step=0.02), "y": Real(0, 1, step=0.05)}),
            "model": two_bowls,
            "vectorized": True,
            "minimize": ["a", "b"],
            "surrogate": Polynomial(),
            "budget": 12,
        }
        return Study("bowls", **arguments | changes)

    return make


def pytest_addoption(parser):
    parser.addoption("--other-seed", type=int, default=0, help="mixed into every seed")


def pytest_configure(config):
    """No test may hang on one search or one table, so all must pass with any other seed.

    The tests' tables, and the product's samples, folds and searches, all draw from ``default_rng``.
    """
    other = config.getoption("--other-seed")

    def reseeded(seed=None):
        if isinstance(seed, int | np.integer | list | tuple):
            seed = [other, *np.ravel(seed).tolist()]
        return DEFAULT_RNG(seed)

    if other:
        np.random.default_rng = reseeded


@pytest.fixture
def own_seed(monkeypatch):
    """For a test whose seed must mean the same in another process, or picks a certain case."""
    monkeypatch.setattr(np.random, "default_rng", DEFAULT_RNG)
