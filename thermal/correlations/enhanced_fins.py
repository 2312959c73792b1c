"""Louvred and wavy plate fins on staggered round tubes, after Wang and his co-workers.

The symbols are those of ``finned_tube``, with D over the collar, the fin pitch F_p = s + t and the
hydraulic diameter D_h. Both sources change form at Re 1000; that step is blended. f holds the
losses at the inlet and the outlet of the coil.
"""

import numpy as np

from thermal.correlations import Values, blend, correlation

# hxopt's limits. The stated ranges alone would allow the thinnest tube on the widest pitch.
_PITCHES = {"X_T": (2.0, 3.5), "X_L": (1.2, 3.0)}
_LOUVRED = "Wang, Lee, Chang and Lin"
_LOUVRED_RANGES = {
    **_PITCHES,
    "Re": (300.0, 8000.0),
    "D": (6.93, 10.42),
    "S_T": (17.7, 25.4),
    "S_L": (12.7, 22.0),
    "fin_pitch": (1.2, 2.49),
    "rows": (1, 6),
    "louvre_height": (0.79, 1.4),
    "louvre_pitch": (1.7, 3.75),
    "louvre_slope": (0.24, 0.824),
}
_WAVY = "Wang, Hwang and Lin"
_WAVY_RANGES = {
    **_PITCHES,
    "Re": (300.0, 1e4),
    "D": (7.66, 16.85),
    "S_T": (21.0, 38.1),
    "S_L": (12.7, 33.0),
    "fin_pitch": (1.21, 6.45),
    "rows": (1, 6),
    "wave_height": (0.3, 1.8),
    "wave_length": (6.35, 16.5),
    "wave_slope": (0.0928, 0.3346),  # 5.3° to 18.5°
}
# The forms have poles not far below their range, so there j and f go on as powers of Re.
_LEAST_RE = 300.0


def _across_the_step(Re: Values, below: Values, above: Values) -> Values:
    return blend(Re, [1000], [below, above], width=1.6)


def _held(Re: Values) -> tuple[Values, Values]:
    """Split Re into the value for the published form, and the share of that which it is."""
    held = np.maximum(Re, _LEAST_RE)
    return held, Re / held


@correlation(_LOUVRED, _LOUVRED_RANGES)
def louvred_j(
    Re: Values,
    X_T: Values,
    X_L: Values,
    Fp_D: Values,
    Dh_D: Values,
    louvre_slope: Values,
    N: Values,
) -> Values:
    """j by equations 18 to 27 of the source. ``louvre_slope`` is the louvres' height over pitch."""
    Re, share = _held(Re)
    ln_Re, pitches, Fp_SL, slope = np.log(Re), X_L / X_T, Fp_D / X_L, louvre_slope
    below = (
        14.3117
        * Re ** (-0.991 - 0.1055 * pitches**3.1 * np.log(slope))
        * Fp_D ** (-0.7344 + 2.1059 * N**0.55 / (ln_Re - 3.2))
        * slope ** (0.08485 * pitches**-4.4 * N**-0.68)
        * Fp_SL ** (-0.1741 * np.log(N))
        * pitches**-1.724
    )
    above = (
        1.1373
        * Re ** (-0.6027 + 0.02593 * (X_L / Dh_D) ** 0.52 * N**-0.5 * np.log(slope))
        * Fp_SL ** (-0.4776 + 0.40774 * N**0.7 / (ln_Re - 4.4))
        * slope ** (-0.58655 * (Fp_D / Dh_D) ** 2.3 * pitches**-1.6 * N**-0.65)
        * pitches ** (0.0814 * (ln_Re - 3))
        * N**0.3545
    )
    return _across_the_step(Re, below, above) / np.sqrt(share)


@correlation(_LOUVRED, _LOUVRED_RANGES)
def louvred_f(
    Re: Values,
    X_T: Values,
    X_L: Values,
    Fp_D: Values,
    Dh_D: Values,
    louvre_slope: Values,
    eps: Values,
    N: Values,
) -> Values:
    """f by equations 29 to 39 of the source, which has one form for one row and one for more."""
    Re, share = _held(Re)
    ln_Re, ln_eps, pitches, slope = np.log(Re), np.log(eps), X_L / X_T, louvre_slope
    Fp_SL, Fp_ST = Fp_D / X_L, Fp_D / X_T
    one = (
        0.00317
        * Re ** (0.1691 + 4.4118 * Fp_SL**-0.3 / slope**2 * np.log(pitches) * Fp_ST**3)
        * Fp_SL ** (-2.6642 - 14.3809 / ln_Re)
        * Dh_D ** (-0.6816 * np.log(Fp_SL))
        * slope ** (6.4668 * Fp_ST**1.7 * ln_eps)
        * ln_eps**-6.0483
    )
    more = (
        0.06393
        * Re ** (0.1395 - 0.0101 * Fp_SL**0.58 / slope**2 * ln_eps * pitches**1.9)
        * Fp_D ** (-6.4367 / ln_Re)
        * Dh_D ** (0.07191 * ln_Re)
        * slope ** (-2.0585 * Fp_ST**1.67 * ln_Re)
        * N ** (0.1036 * np.log(pitches))
        * (ln_Re - 4) ** -1.093
    )
    return np.where(N > 1, more, one) / share


@correlation(_WAVY, _WAVY_RANGES)
def wavy_j(
    Re: Values, X_T: Values, X_L: Values, s_D: Values, Dh_D: Values, wave_slope: Values, N: Values
) -> Values:
    """j of herringbone waves, by equations 31 to 37. ``wave_slope`` is the flanks' tan θ."""
    Re, share = _held(Re)
    tan, pitches, D_Dh, s_ST = wave_slope, X_L / X_T, 1 / Dh_D, s_D / X_T
    ln_waves = np.log(N * tan)
    a = Re ** (-0.0316 - 0.0171 * ln_waves) * pitches ** (-0.109 * ln_waves)
    a = a * D_Dh ** (0.542 + 0.0471 * N) * s_D**0.984 * s_ST**-0.349
    below = (
        0.882
        * Re ** (0.0045 - 0.491 * a)
        * D_Dh ** (-2.72 + 6.84 * tan)
        * s_ST ** (2.66 * tan)
        * s_D**-1.58
        * tan**-0.2
    )
    b = N**-0.24 * (s_D / X_L) ** -1.3 * pitches**0.379 * (X_L / Dh_D) ** -1.35 * tan**-0.256
    c = pitches ** (1.77 - 9.43 * tan) * D_Dh ** (0.229 - 1.43 * tan)
    c = c * N ** (-0.166 - 1.08 * tan) * s_ST ** (-0.174 * np.log(N / 2))
    above = (
        0.0646
        * Re ** (-0.0545 - 0.0538 * tan - 0.302 * b)
        * D_Dh ** (-1.29 * c)
        * s_ST**-1.03
        * X_L**0.432
        * tan**-0.692
        * N**-0.737
    )
    return _across_the_step(Re, below, above) / np.sqrt(share)


@correlation(_WAVY, _WAVY_RANGES)
def wavy_f(
    Re: Values, X_T: Values, X_L: Values, s_D: Values, Dh_D: Values, wave_slope: Values, N: Values
) -> Values:
    """f of herringbone waves, by equations 38 to 47 of the source."""
    Re, share = _held(Re)
    ln_Re, tan, pitches, D_Dh = np.log(Re), wave_slope, X_L / X_T, 1 / Dh_D
    s_Dh, s_SL = s_D / Dh_D, s_D / X_L
    a = (ln_Re - 5.26) ** 0.245 * X_T**-0.765 * D_Dh**-0.243 * s_Dh**-0.474 * tan**-0.217 * N**0.035
    below = (
        4.37
        * Re ** (-0.574 - 0.137 * a)
        * s_Dh ** (-3.05 * tan)
        * pitches ** (-0.192 * N)
        * D_Dh**0.2054
        * N ** (-0.646 * tan)
    )
    b = s_SL**0.0512 * tan**-0.472 * pitches**0.35
    b = b * (X_T / Dh_D) ** (0.449 * tan) * N ** (-0.049 + 0.237 * tan)
    above = (
        0.228
        * Re ** (-0.141 * b)
        * tan ** (-0.562 * ln_Re**-0.0923 * N**0.013)
        * s_SL ** (0.302 * Re**0.03 * X_T**0.026)
        * X_L ** (-0.306 + 3.63 * tan)
        * D_Dh**0.383
        * pitches**-0.247
    )
    return _across_the_step(Re, below, above) / share
