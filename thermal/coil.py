"""The repeating cell of a wire-on-tube coil, shared by its model and by the rig reduction."""

import numpy as np

from thermal.correlations import Values
from thermal.correlations.fins import straight_fin_efficiency
from thermal.correlations.wire_on_tube import espindola_view_factor, gonul_phi
from thermal.humid_air import coil_air
from thermal.model import Designs
from thermal.properties import KELVIN, MM, STEFAN_BOLTZMANN, Fluid


class Coil:
    """One row of a coil. Areas are in m² and D_eq is in mm."""

    def __init__(self, x: Designs) -> None:
        self.x = x
        self.face = x.width * x.height * MM**2
        self.A_t = self.face * np.pi * x.D_t / x.S_t
        self.A_w = self.face * 2 * np.pi * x.D_w / x.S_w
        self.area = self.A_t + self.A_w
        self.D_eq = (self.A_t * x.D_t + self.A_w * x.D_w) / self.area
        self.open_share = (1 - x.D_t / x.S_t) * (1 - x.D_w / x.S_w)

    def air_flow(self) -> Values:
        """The mass flow through the face, in kg/s."""
        return coil_air(self.x, self.x.T_in).rho * self.x.V * self.face

    def ratios(self, film: Fluid) -> dict[str, Values]:
        """The quantities in which the correlations and their ranges are stated."""
        x = self.x
        Re_per_mm = film.rho * x.V * MM / film.mu
        return {
            "Re_eq": Re_per_mm * self.D_eq,
            "Re_t": Re_per_mm * x.D_t,
            "Re_w": Re_per_mm * x.D_w,
            "D_w": x.D_w,
            "D_t/D_w": x.D_t / x.D_w,
            "S_w/D_w": x.S_w / x.D_w,
            "S_t/D_t": x.S_t / x.D_t,
            "S_L/D_t": np.where(x.rows > 1, x.S_L / x.D_t, 5.0),  # a lone row has no pitch
            "S_s": x.S_s,
            "rows": x.rows,
        }

    def reynolds(self, film: Fluid) -> Values:
        """Re_eq."""
        return film.rho * self.x.V * self.D_eq * MM / film.mu

    def dimensionless(self, film: Fluid, h_eq: Values, f: Values) -> dict[str, Values]:
        """Re_eq, Nu_eq, j, f and JF, by those names."""
        Re_eq, Nu_eq = self.reynolds(film), h_eq * self.D_eq * MM / film.k
        j = Nu_eq / (Re_eq * np.cbrt(film.Pr))
        return {"Re_eq": Re_eq, "Nu_eq": Nu_eq, "j": j, "f": f, "JF": j / np.cbrt(f)}

    def phi(self, film: Fluid) -> Values:
        """Gönül's correction of mL for a wire efficiency that is worked out from h_eq."""
        return gonul_phi(self.reynolds(film), self.x.S_t / self.D_eq, self.x.D_w / self.D_eq)

    def mL(self, h: Values) -> Values:
        """Treat the wire as a fin that reaches halfway to the next tube."""
        return np.sqrt(4 * h / (self.x.k_w * self.x.D_w * MM)) * self.x.S_t * MM / 2

    def wire_efficiency(self, h: Values, phi: Values = 1.0) -> Values:
        """The efficiency of that fin."""
        return straight_fin_efficiency(self.mL(h) * phi)

    def effective_area(self, eta_w: Values) -> Values:
        """The area that would give the same duty if it were all at the tube's temperature."""
        return self.A_t + self.x.eta_c * eta_w * self.A_w

    def dP_over_f(self) -> Values:
        """The pressure drop of all rows at f = 1, on the free stream's own dynamic pressure."""
        rho = coil_air(self.x, self.x.T_in).rho
        return rho * self.x.V**2 / 2 * self.x.rows * self.area / (self.face * self.open_share)

    def radiation(self, row: Values, eta_w: Values, T_air: Values) -> Values:
        """Heat that a row, counted from 0 and standing in air at T_air, radiates to the room.

        Each row in the way is a screen. By reciprocity it stops F A / (2 A_face) of the radiation.
        """
        x = self.x
        F = espindola_view_factor(x.S_t / x.D_t, x.S_w / x.D_w)
        stopped = np.minimum(F * self.area / (2 * self.face), 1.0)
        seen = (1 - stopped) ** row + (1 - stopped) ** np.maximum(x.rows - 1 - row, 0)
        T_eq = T_air + (x.T_t - T_air) * self.effective_area(eta_w) / self.area
        flux = x.emissivity * STEFAN_BOLTZMANN * ((T_eq + KELVIN) ** 4 - (x.T_in + KELVIN) ** 4)
        return x.radiation * flux * self.face * stopped * seen
