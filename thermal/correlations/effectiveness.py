"""Effectiveness ε = Q / (C_min ΔT_inlet) from Ntu = UA / C_min and C_r = C_min / C_max."""

import numpy as np

from thermal.correlations import Values


def crossflow_approximate(Ntu: Values, C_r: Values) -> Values:
    """ε = 1 − exp{Ntu^0.22 [exp(−C_r Ntu^0.78) − 1] / C_r}, both streams unmixed.

    >>> print(f"{crossflow_approximate(3.0, 1.0):.3f}")
    0.684
    """
    return -np.expm1(Ntu**0.22 * np.expm1(-C_r * Ntu**0.78) / C_r)


def crossflow_exact(Ntu: Values, C_r: Values) -> Values:
    """The exact ε for two unmixed streams.

    Its series is the mean of the lesser of two Poisson counts, of means Ntu and C_r Ntu, over
    C_r Ntu. That sums to two non-central χ² distribution functions.

    >>> print(f"{crossflow_exact(3.0, 1.0):.3f}")
    0.681
    """
    from scipy.special import chndtr

    return chndtr(2 * Ntu, 2, 2 * C_r * Ntu) + chndtr(2 * C_r * Ntu, 4, 2 * Ntu) / C_r


def one_pass(Ntu_air: Values, R: Values, rows: Values) -> Values:
    """Return the air's temperature change over the inlet difference, for rows fed side by side.

    Ntu_air is UA / C_air and R is C_air / C_tube. The air is unmixed throughout. The solution is
    exact (Schedwill's); between whole numbers of rows it is interpolated.

    >>> print(f"{one_pass(2.0, 1.0, rows=50):.3f} {crossflow_exact(2.0, 1.0):.3f}")
    0.614 0.614
    """
    fewer = np.floor(rows)
    found = _whole_rows(Ntu_air, R, fewer)
    if np.any(rows > fewer):
        found = found + (rows - fewer) * (_whole_rows(Ntu_air, R, fewer + 1) - found)
    return found


def _whole_rows(Ntu_air: Values, R: Values, rows: Values) -> Values:
    # Row i cools its tube fluid by the chance that a Poisson count of mean a exceeds the number of
    # successes in i trials of chance K. Summed over i, count j has the weight P(B > j) / K, where
    # B is the number of successes in as many trials as there are rows.
    K = -np.expm1(-Ntu_air / rows)
    a = rows * K * R
    poisson_tail, binomial_tail = -np.expm1(-a), -np.expm1(-Ntu_air)
    ln_poisson, ln_binomial = -a, -Ntu_air
    total = poisson_tail * binomial_tail
    for j in range(1, int(np.max(rows))):
        ln_poisson = ln_poisson + np.log(a / j)
        ln_binomial = ln_binomial + np.log(np.maximum(rows - j + 1, 1) / j * K) + Ntu_air / rows
        poisson_tail = poisson_tail - np.exp(ln_poisson)
        binomial_tail = binomial_tail - np.exp(ln_binomial)
        total = total + np.where(j < rows, poisson_tail * binomial_tail, 0.0)
    return total / a


def cross_counterflow(
    Ntu_air: Values, C_air_C_tube: Values, passes: Values, rows_per_pass: Values = 1
) -> Values:
    """Return the air's temperature change over the inlet difference, for passes against the air.

    Ntu_air is UA / C_air, whichever stream is the lesser. Each pass is as in ``one_pass``; between
    passes both streams are mixed.

    >>> print(f"{cross_counterflow(1.0, 1.0, passes=100):.3f}")  # as pure counterflow
    0.500
    """
    R = C_air_C_tube
    one = one_pass(Ntu_air / passes, R, rows_per_pass)
    # The textbook (X − 1) / (X − R), X = ((1 − R one) / (1 − one))^passes, is 0/0 at R = 1.
    imbalance = np.where(np.abs(1 - R) < 1e-12, 1e-12, 1 - R)
    step = np.maximum(imbalance * one / np.maximum(1 - one, 1e-300), -1 + 1e-16)
    growth = np.expm1(np.minimum(passes * np.log1p(step), 600)) / imbalance
    return growth / (1 + growth)


def cross_parallel_flow(
    Ntu_air: Values, C_air_C_tube: Values, passes: Values, rows_per_pass: Values = 1
) -> Values:
    """Return the same for passes that run with the air.

    >>> print(f"{cross_parallel_flow(1.0, 1.0, passes=100):.3f}")  # (1 − e^-2) / 2
    0.432
    """
    both = 1 + C_air_C_tube
    return (
        1 - (1 - both * one_pass(Ntu_air / passes, C_air_C_tube, rows_per_pass)) ** passes
    ) / both
