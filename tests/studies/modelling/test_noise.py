import numpy as np
import pytest
from scipy.stats import qmc

from surrogates.noise import estimate_noise

EXACT = {
    "smooth": lambda a, b: 3 * a**0.8 * b**0.6,
    "step": lambda a, b: 10 + a + b + 8 * (a * b > 6),
    "peak": lambda a, b: 10 + a + 30 * np.exp(-4 * ((a - 2) ** 2 + (b - 3) ** 2)),
    "plateau": lambda a, b: 45.3 + np.clip(0, 4 - a * b, 8 - a * b),
    "kink": lambda a, b: np.minimum(a * b, 4 + 0.2 * a),
    "count": lambda a, b: np.floor(a * b / 3),
}


def points(count, seed):
    return 1 + 3 * qmc.LatinHypercube(2, rng=seed).random(count)


def test_exact_runs_are_seldom_called_noisy():
    """A step or a kink between few runs can pass for noise."""
    tables = [points(count, seed) for seed, count in enumerate([20, 40] * 3)]
    noisy = {name: sum(estimate_noise(x, f(*x.T)) > 0 for x in tables) for name, f in EXACT.items()}
    assert noisy["smooth"] == 0
    assert sum(noisy.values()) <= 4, noisy  # of 36


@pytest.mark.parametrize("seed", range(3))
def test_an_input_over_decades_is_no_noise_and_hides_none(seed):
    rng = np.random.default_rng(seed)
    log, V = rng.uniform(-12, -6, 50), rng.uniform(1, 6, 50)
    x, y = np.c_[10**log, V], 1 + (log + 10.4) ** 2 + (V - 2) ** 2
    assert estimate_noise(x[:30], y[:30]) == 0
    assert estimate_noise(x, y + rng.normal(0, 0.5, 50)) == pytest.approx(0.5, rel=0.5)


@pytest.mark.parametrize("digits", [1, 8])
def test_noise_is_found_also_in_rounded_values(digits):
    x = points(80, 0)
    y = 10 * x[:, 0] + x[:, 1] ** 2 + np.random.default_rng(0).normal(0, 1, 80)
    assert estimate_noise(x, y.round(digits)) == pytest.approx(1, rel=0.3)


def test_repeats_decide():
    x = np.repeat(points(12, 0), 3, axis=0)
    y, errors = EXACT["step"](*x.T), np.random.default_rng(0).normal(size=36)
    pooled = np.sqrt(errors.reshape(12, 3).var(axis=1, ddof=1).mean())
    assert estimate_noise(x, y + errors) == pytest.approx(pooled)
    assert estimate_noise(x, y * (1 + 1e-7 * errors)) == 0  # a solver's tolerance
