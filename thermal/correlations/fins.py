"""Fin efficiency."""

import numpy as np

from thermal.correlations import Values, correlation


def straight_fin_efficiency(mL: Values) -> Values:
    """η = tanh(mL) / mL, for a fin of even section whose tip gives off no heat.

    >>> print(f"{straight_fin_efficiency(1.0):.4f}")
    0.7616
    """
    mL = np.maximum(mL, 1e-9)
    return np.tanh(mL) / mL


@correlation("Schmidt 1949", {})
def schmidt_fin_efficiency(mr: Values, R_r: Values) -> Values:
    """Schmidt's η = tanh(m r Φ) / (m r Φ), Φ = (R/r − 1)(1 + 0.35 ln(R/r)), for an annular fin.

    r and R are the fin's inner and outer radius, and m² = 2h / (k t).

    >>> print(f"{schmidt_fin_efficiency(0.5, 2.0):.4f}")
    0.8885
    """
    return straight_fin_efficiency(schmidt_mL(mr, R_r))


def schmidt_mL(mr: Values, R_r: Values) -> Values:
    """Return m r Φ: the mL of the straight fin that is as efficient as the annular one."""
    return mr * (R_r - 1) * (1 + 0.35 * np.log(R_r))
