"""The air side of a finned-tube bank: its geometry, and which correlation suits which bank."""

from functools import cache
from inspect import signature
from math import inf
from typing import Any

import numpy as np

from thermal.checks import Checks
from thermal.correlations import Correlation, Values, enhanced_fins
from thermal.correlations import finned_tube as published
from thermal.correlations.fins import schmidt_mL
from thermal.model import Designs
from thermal.properties import METALS, MM
from thermal.surface_table import has, look_up

# By fin and layout. The first of each is what "auto" takes.
HEAT: dict[tuple[str, str], dict[str, Correlation]] = {
    ("circular", "staggered"): {
        "schmidt": published.schmidt_Nu,
        "briggs-young": published.briggs_young_Nu,
        "esdu": published.esdu_Nu,
        "ward-young": published.ward_young_Nu,
        "zukauskas": published.zukauskas_staggered_Nu,
        "gianolio": published.gianolio_Nu,
        "dagsoz": published.dagsoz_Nu,
    },
    ("circular", "inline"): {
        "schmidt": published.schmidt_Nu,
        "zukauskas": published.zukauskas_inline_Nu,
    },
    ("plate", "staggered"): {
        "gray-webb": published.gray_webb_j,
        "mcquiston": published.mcquiston_j,
        "kayansayan": published.kayansayan_j,
        "rich": published.rich_j,
        "wang": published.wang_j,
    },
    ("plate", "inline"): {"schmidt": published.schmidt_Nu},
    ("louvred", "staggered"): {"wang": enhanced_fins.louvred_j},
    ("wavy", "staggered"): {"wang": enhanced_fins.wavy_j},
}
FRICTION: dict[tuple[str, str], dict[str, Correlation]] = {
    ("circular", "staggered"): {
        "esdu": published.esdu_Eu,
        "robinson-briggs": published.robinson_briggs_Eu,
        "zukauskas": published.zukauskas_staggered_Eu,
        "dagsoz": published.dagsoz_Eu,
    },
    ("circular", "inline"): {"zukauskas": published.zukauskas_inline_Eu},
    ("plate", "staggered"): {"wang": published.wang_f, "rich": published.rich_fin_f},
    ("plate", "inline"): {"zukauskas": published.zukauskas_inline_Eu},
    ("louvred", "staggered"): {"wang": enhanced_fins.louvred_f},
    ("wavy", "staggered"): {"wang": enhanced_fins.wavy_f},
}
# The fits for enhanced fins have many terms, and run wild in corners of their stated ranges. Real
# waves and louvres raise j and f alike. These limits allow for the flat fins' errors.
_ENHANCED = ("louvred", "wavy")
_LEAST_OF_FLAT, _MOST_J_OVER_F = 0.9, 1.5
_AGAINST_FLAT = "what is plausible beside flat fins"
# Most correlations for circular fins state no range of these. Kays and London's banks set them.
_MEASURED_BANKS = {"bypass": (0, 0.25), "S_L/S_T": (0, 1.15), "s/t": (1, inf)}
_SIZES: tuple[str, ...] = ("D", "S_T", "S_L", "fin_height")
_SIZES += ("louvre_height", "louvre_pitch", "wave_height", "wave_length")
_QUANTITY_OF_ARGUMENT = {
    "eps": "area_ratio",
    "N": "rows",
    "Fp_D": "fin_pitch/D",
    "Dh_D": "D_h/D",
    **{f"{a}_{b}": f"{a}/{b}" for a, b in ("sh", "st", "sD", "tD", "hD")},
}


class Bank:
    """Areas are in m² for the whole bank; other lengths are in mm."""

    def __init__(self, x: Designs) -> None:
        self.x = x
        self.fin_pitch = x.fin_spacing + x.fin_thickness
        self.S_d = np.hypot(x.S_T / 2, x.S_L)
        self.face = x.width * x.height * MM**2
        self.tubes = x.rows * x.height / x.S_T
        self.tube_length = self.tubes * x.width * MM  # m, all tubes together
        self.wave_slope = 2 * x.wave_height / x.wave_length
        solid_share = x.fin_thickness / self.fin_pitch
        if x.fin == "circular":
            self.envelope = x.D + 2 * x.fin_height
            self.fin_side = np.pi / 4 * (self.envelope**2 - x.D**2)  # mm², one side, one tube
            fin = 2 * self.fin_side + np.pi * self.envelope * x.fin_thickness
            gaps = [pitch - x.D - 2 * x.fin_height * solid_share for pitch in (x.S_T, self.S_d)]
        else:
            self.envelope = x.D
            unfolded = np.hypot(1, self.wave_slope) if x.fin == "wavy" else 1.0
            self.fin_side = x.S_T * x.S_L * unfolded - np.pi / 4 * x.D**2
            fin = 2 * self.fin_side
            gaps = [(pitch - x.D) * (1 - solid_share) for pitch in (x.S_T, self.S_d)]
        self.gap = gaps[0]  # free, between two tubes of a row
        diagonal = (x.layout == "staggered") & (x.rows > 1)
        self.sigma = np.where(diagonal, np.minimum(gaps[0], 2 * gaps[1]), gaps[0]) / x.S_T
        self.A_bare = np.pi * x.D * MM * self.tube_length
        self.A_fin = fin / self.fin_pitch * MM * self.tube_length
        self.area = self.A_fin + self.A_bare * (1 - solid_share)
        self.area_over_throat = self.area / (self.sigma * self.face)
        self.D_h = 4 * x.rows * x.S_L / self.area_over_throat

    def mL(self, h: Values) -> Values:
        """Schmidt's m r Φ, with a plate taken as the circular fin that matches a tube's cell."""
        x = self.x
        if x.fin == "circular":
            R = self.envelope / 2
        elif x.layout == "staggered":
            R = 0.635 * x.S_T * np.sqrt(self.S_d / x.S_T - 0.3)
        else:
            short, long = np.minimum(x.S_T, x.S_L), np.maximum(x.S_T, x.S_L)
            R = 0.64 * short * np.sqrt(long / short - 0.2)
        m = np.sqrt(2 * h / (METALS[x.fin_material].k * x.fin_thickness * MM))
        return schmidt_mL(m * x.D * MM / 2, 2 * R / x.D)

    def Nu(self, Re: Values, Pr: Values, checks: Checks) -> Values:
        """The air's Nusselt number, before fin efficiency."""
        if has(self.x.j_f_table, "j"):
            return self._measured("j", Re, checks) * Re * np.cbrt(Pr)
        chosen = HEAT[self.x.fin, self.x.layout][self.x.correlation]
        value = self._apply(chosen, Re, Pr, checks)
        if self.x.fin in _ENHANCED and checks._heeds_ranges:
            trial = checks._scratch()
            gain = value / self._apply(published.gray_webb_j, Re, Pr, trial)
            cost = self.f(Re, trial) / self._apply(published.wang_f, Re, Pr, trial)
            checks.between("j/j_flat", gain, _LEAST_OF_FLAT, inf, _AGAINST_FLAT)
            checks.between("(j/f)/(j/f)_flat", gain / cost, -inf, _MOST_J_OVER_F, _AGAINST_FLAT)
        return value * Re * np.cbrt(Pr) if chosen.__name__.endswith("_j") else value

    def f(self, Re: Values, checks: Checks) -> Values:
        """Kays and London's friction factor: dP = f (A/A_min) G²/(2ρ)."""
        x = self.x
        if has(x.j_f_table, "f"):
            return self._measured("f", Re, checks)
        chosen = FRICTION[x.fin, x.layout][x.friction_correlation]
        value = self._apply(chosen, Re, None, checks)
        if x.fin in _ENHANCED:
            # Waves and louvres only add drag, whatever their fits say in an untested corner.
            flat = self._apply(published.wang_f, Re, None, checks._scratch())
            checks.between("f/f_flat", value / flat, _LEAST_OF_FLAT, inf, _AGAINST_FLAT)
            return np.maximum(value, flat)
        f_per_Eu = 2 * x.rows / self.area_over_throat
        if x.friction_correlation == "rich":
            tubes = published.jakob_bare_Eu(Re, x.S_T / x.D) * f_per_Eu
            return value * self.A_fin / self.area + tubes
        return value * f_per_Eu if chosen.__name__.endswith("_Eu") else value

    def _measured(self, factor: str, Re: Values, checks: Checks) -> Values:
        reynolds = {"Re": Re, "Re_Dh": Re * self.D_h / self.x.D}
        return look_up(self.x.j_f_table, factor, reynolds, checks)

    def _apply(self, chosen: Any, Re: Values, Pr: Values, checks: Checks) -> Values:
        x = self.x
        quantities = {
            "Re": Re,
            "Re_L": Re * x.S_L / x.D,
            "Pr": Pr,
            **{name: getattr(x, name) for name in _SIZES},
            "D_h": self.D_h,
            "D_h/D": self.D_h / x.D,
            "fin_pitch/D": self.fin_pitch / x.D,
            "louvre_slope": x.louvre_height / x.louvre_pitch,
            "wave_slope": self.wave_slope,
            "fin_pitch": self.fin_pitch,
            "area_ratio": self.area / self.A_bare,
            "rows": x.rows,
            "staggered": x.layout == "staggered",
            "X_T": x.S_T / x.D,
            "X_L": x.S_L / x.D,
            "X_d": self.S_d / x.D,
            "s/h": x.fin_spacing / x.fin_height,
            "s/t": x.fin_spacing / x.fin_thickness,
            "s/D": x.fin_spacing / x.D,
            "t/D": x.fin_thickness / x.D,
            "h/D": x.fin_height / x.D,
        }
        checks._within(chosen, quantities)
        if x.fin == "circular":
            quantities["bypass"] = (x.S_T - self.envelope) / self.gap  # beside the fins
            quantities["S_L/S_T"] = np.where(x.rows > 1, x.S_L / x.S_T, 1.0)
            for name, span in _MEASURED_BANKS.items():
                checks.between(name, quantities[name], *span, "the measured banks")
        if (x.fin, x.layout) == ("plate", "inline"):
            note = "fin is 'plate', but inline correlations are for circular fins"
            checks.flag("fin", True, note)
        return chosen(*(quantities[name] for name in _arguments(chosen)))


@cache
def _arguments(chosen: Any) -> list[str]:
    return [_QUANTITY_OF_ARGUMENT.get(name, name) for name in signature(chosen).parameters]
