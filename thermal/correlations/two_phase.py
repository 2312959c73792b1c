"""Condensation and boiling inside a level round tube.

G is the mass flux, x the vapour quality and D the bore; ``liquid`` and ``vapour`` are the saturated
phases. All are in SI units. ``ht`` and ``fluids`` are imported when a function is first called.
"""

from math import inf, pi

import numpy as np

from thermal.correlations import Correlation, Values, correlation
from thermal.correlations.tube import any_regime_f, dittus_boelter_Nu
from thermal.properties import GRAVITY, Fluid

# The lower limits are hxopt's. Both forms are for a film that the vapour drags along: in a slower
# flow gravity drains it, and in a narrower tube surface tension shapes it.
_SHEARED_FILM = {"Re_liquid": (350.0, 63000.0), "bore": (3.0, inf), "J_G/J_T": (1.0, inf)}


@correlation("Shah", {"P/P_critical": (0.002, 0.44), **_SHEARED_FILM})
def shah_h(G: Values, x: Values, D: Values, liquid: Fluid, vapour: Fluid, p_r: Values) -> Values:
    """h = h_lo [(1 − x)^0.8 + 3.8 x^0.76 (1 − x)^0.04 / p_r^0.38], with p_r = P / P_critical.

    h_lo is Dittus and Boelter's, for the whole flow as liquid.
    """
    from ht import Shah

    return Shah(G * pi / 4 * D**2, x, D, liquid.rho, liquid.mu, liquid.k, liquid.c_p, p_r, 1.0)


@correlation("Cavallini, Smith and Zecchin", _SHEARED_FILM)
def cavallini_h(
    G: Values, x: Values, D: Values, liquid: Fluid, vapour: Fluid, p_r: Values
) -> Values:
    """Nu = 0.05 Re_e^0.8 Pr_l^0.33, with Re_e = (G D / μ_l) [1 − x + x (ρ_l/ρ_v)^0.5]."""
    from ht import Cavallini_Smith_Zecchin

    phases = liquid.rho, vapour.rho, liquid.mu, vapour.mu, liquid.k, liquid.c_p
    return Cavallini_Smith_Zecchin(G * pi / 4 * D**2, x, D, *phases)


def shear_over_gravity(
    G: Values, x: Values, D: Values, liquid: Fluid, vapour: Fluid, is_hydrocarbon: bool
) -> Values:
    """Return Cavallini's J_G / J_G^T. Below 1, the condensate lies in the bottom of the tube."""
    X_tt = (liquid.mu / vapour.mu) ** 0.1 * np.sqrt(vapour.rho / liquid.rho) * (1 / x - 1) ** 0.9
    J_G = x * G / np.sqrt(GRAVITY * D * vapour.rho * (liquid.rho - vapour.rho))
    C_T = 1.6 if is_hydrocarbon else 2.6
    return J_G * np.cbrt(((4.3 * X_tt**1.111 + 1) / 7.5) ** 3 + C_T**-3)


# The limits are hxopt's.
@correlation(
    "Cavallini et al. 2006",
    {"G_ref": (20.0, 2240.0), "P/P_critical": (0.002, 0.8), "bore": (3.0, inf)},
)
def cavallini_2006_h(
    G: Values,
    x: Values,
    D: Values,
    liquid: Fluid,
    vapour: Fluid,
    latent: Values,
    q: Values,
    is_hydrocarbon: bool,
) -> Values:
    """Condensation in annular and in stratified flow, at the heat flux q.

        h_A = h_lo [1 + 1.128 x^0.817 (ρ_l/ρ_v)^0.3685 (μ_l/μ_v)^0.2363 (1 − μ_v/μ_l)^2.144 Pr^-0.1]
        h_S = 0.725 [k³ ρ_l (ρ_l − ρ_v) g h_lv / (μ_l D ΔT)]^0.25 / [1 + 0.741 (1/x − 1)^0.3321]
              + (1 − x^0.087) h_lo

    With J = J_G / J_G^T, h is h_A from J = 1 on, and below that h_A J^0.2 + h_S (1 − J).
    """
    h_lo = dittus_boelter_Nu(G * D / liquid.mu, liquid.Pr) * liquid.k / D
    viscosities = liquid.mu / vapour.mu
    shear = (
        (liquid.rho / vapour.rho) ** 0.3685 * viscosities**0.2363 * (1 - 1 / viscosities) ** 2.144
    )
    J = np.minimum(shear_over_gravity(G, x, D, liquid, vapour, is_hydrocarbon), 1)
    sheared = h_lo * (1 + 1.128 * x**0.817 * shear * liquid.Pr**-0.1) * J**0.2
    sheared = sheared + (1 - J) * (1 - x**0.087) * h_lo
    film = liquid.k**3 * liquid.rho * (liquid.rho - vapour.rho) * GRAVITY * latent / (liquid.mu * D)
    drained = (1 - J) * 0.725 / (1 + 0.741 * (1 / x - 1) ** 0.3321)
    drained = drained * np.sqrt(np.sqrt(film / np.maximum(q, 1.0)))
    h = sheared + drained * np.cbrt(drained)
    for _ in range(4):  # ΔT = q / h, and each round leaves under a quarter of the error
        h = sheared + drained * np.sqrt(np.sqrt(h))
    return h


CONDENSATION: dict[str, Correlation] = {
    "cavallini-2006": cavallini_2006_h,
    "shah": shah_h,
    "cavallini": cavallini_h,
}


# The limits are hxopt's. Below that Froude number, the top of a level tube runs dry.
@correlation(
    "Liu and Winterton",
    {"Fr_liquid": (0.05, inf), "P/P_critical": (0.002, 0.8), "bore": (3.0, inf)},
)
def liu_winterton_h(
    G: Values, x: Values, D: Values, liquid: Fluid, vapour: Fluid, p_r: Values, M: float, q: Values
) -> Values:
    """Flow boiling at the heat flux q: h² = (F h_lo)² + (S h_pool)², with M in g/mol.

    F = [1 + x Pr (ρ_l/ρ_v − 1)]^0.35        S = 1 / (1 + 0.055 F^0.1 Re_lo^0.16)
    h_pool = 55 p_r^0.12 (−log10 p_r)^-0.55 M^-0.5 q^0.67        (Cooper)
    """
    Re = G * D / liquid.mu
    F = (1 + x * liquid.Pr * (liquid.rho / vapour.rho - 1)) ** 0.35
    pool = 55 * p_r**0.12 * (-np.log10(p_r)) ** -0.55 * M**-0.5 * q**0.67
    forced = F * dittus_boelter_Nu(Re, liquid.Pr) * liquid.k / D
    return np.hypot(forced, pool / (1 + 0.055 * F**0.1 * Re**0.16))


@correlation("Silver, Bell and Ghaly", {})
def bell_ghaly_h(
    h: Values, G: Values, x: Values, D: Values, vapour: Fluid, slope: Values
) -> Values:
    """1/h_blend = 1/h + x c_pv (dT/dh) / h_v, as the vapour must follow a blend's glide.

    h_v is Dittus and Boelter's, for the vapour alone in the tube.
    """
    h_vapour = dittus_boelter_Nu(G * x * D / vapour.mu, vapour.Pr) * vapour.k / D
    return 1 / (1 / h + x * vapour.c_p * slope / h_vapour)


@correlation("Friedel", {"mu_liquid/mu_vapour": (1.0, 1000.0)})
def friedel_gradient(
    G: Values, x: Values, D: Values, liquid: Fluid, vapour: Fluid, sigma: Values
) -> Values:
    """dP/dz = [E + 3.24 F H / (Fr^0.0454 We^0.035)] times that of the whole flow as liquid.

    Unlike ``fluids.Friedel``, it takes arrays and has no step where the flow turns turbulent.
    """
    f_liquid, f_vapour = any_regime_f(G * D / liquid.mu), any_regime_f(G * D / vapour.mu)
    densities, viscosities = liquid.rho / vapour.rho, vapour.mu / liquid.mu
    E = (1 - x) ** 2 + x**2 * densities * f_vapour / f_liquid
    F = x**0.78 * (1 - x) ** 0.224
    H = densities**0.91 * viscosities**0.19 * (1 - viscosities) ** 0.7
    speed = G * (x / vapour.rho + (1 - x) / liquid.rho)
    Fr, We = speed**2 / (GRAVITY * D), G * speed * D / sigma
    return (E + 3.24 * F * H / (Fr**0.0454 * We**0.035)) * f_liquid * G**2 / (2 * liquid.rho * D)


@correlation("Zivi", {})
def zivi_void_fraction(x: Values, rho_liquid: Values, rho_vapour: Values) -> Values:
    """The vapour's share of the section: 1 / [1 + (1 − x)/x (ρ_v/ρ_l)^(2/3)]."""
    from fluids import Zivi

    return Zivi(x, rho_liquid, rho_vapour)
