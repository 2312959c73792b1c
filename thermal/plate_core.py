"""The core of a cross-flow recuperator, shared by its model and by the rig reduction."""

import numpy as np

from thermal.checks import Checks
from thermal.correlations import Values
from thermal.correlations.effectiveness import crossflow_approximate, crossflow_exact
from thermal.correlations.fins import straight_fin_efficiency
from thermal.correlations.plate import duct_f, duct_Nu, profile_momentum
from thermal.correlations.wall_conduction import Side, conduction_factor
from thermal.model import Designs
from thermal.properties import METALS, MM, air
from thermal.surface_table import has, look_up

EFFECTIVENESS = {"approximate": crossflow_approximate, "exact": crossflow_exact}


class Core:
    """The geometry, which is the same for both streams. ``area`` is one stream's, in m²."""

    def __init__(self, x: Designs) -> None:
        self.x = x
        self.side = np.hypot(x.duct_base / 2, x.duct_height)
        self.apex = 2 * np.degrees(np.arctan2(x.duct_base / 2, x.duct_height))
        self.pitch = x.duct_base / 2 + x.t_fin * self.side / x.duct_height  # one duct, one web
        self.layers = (x.height - x.t_plate) / (2 * (x.duct_height + x.t_plate))
        perimeter = x.duct_base + 2 * self.side
        self.D_h = 2 * x.duct_base * x.duct_height / perimeter
        self.area = self.layers * x.L_hot * x.L_cold / self.pitch * perimeter * MM**2
        self.fin_share = 2 * self.side / perimeter
        self.k = METALS[x.material].k
        self.wall = x.t_plate / (self.k * 2 * self.layers * x.L_hot * x.L_cold * MM)  # K/W
        self.sigma = self.layers * x.duct_base * x.duct_height / (2 * self.pitch * x.height)

    def UA(self, hot: "Stream", cold: "Stream") -> Values:
        """Return the conductance from one stream to the other, in W/K."""
        return 1 / (1 / hot.hA() + self.wall + 1 / cold.hA())

    def effectiveness(self, hot: "Stream", cold: "Stream") -> Values:
        """Return the effectiveness that the core would have with no conduction along its walls."""
        C_min, C_max = np.minimum(hot.C, cold.C), np.maximum(hot.C, cold.C)
        return EFFECTIVENESS[self.x.effectiveness_method](self.UA(hot, cold) / C_min, C_min / C_max)

    def conduction_factor(self, hot: "Stream", cold: "Stream") -> Values:
        """Return the share of that effectiveness which conduction along the walls leaves."""
        x = self.x
        # The plates conduct both ways, and each stream's webs along that stream.
        metal = (2 * self.layers + 1) * x.t_plate + self.layers * self.side * x.t_fin / self.pitch
        K = self.k * metal * MM
        return conduction_factor(
            Side(hot.C, 1 / (1 / hot.hA() + self.wall / 2), K * x.L_cold / x.L_hot),
            Side(cold.C, 1 / (1 / cold.hA() + self.wall / 2), K * x.L_hot / x.L_cold),
        )

    def mass(self, layers: Values, hot_webs: Values, cold_webs: Values) -> Values:
        """Weigh the core, in kg, with these numbers of layers and of webs in a layer."""
        x = self.x
        plates = (2 * layers + 1) * x.L_hot * x.L_cold * x.t_plate
        webs = layers * (hot_webs * x.L_hot + cold_webs * x.L_cold) * self.side * x.t_fin
        return (plates + webs) * METALS[x.material].rho * MM**3


class Stream:
    """One side of the core, of length L, at its mean temperature T and inlet pressure P."""

    def __init__(
        self, core: Core, m: Values, T: Values, P: Values, L: Values, checks: Checks
    ) -> None:
        self.core, self.m, self.P = core, m, P
        self.gas = gas = air(T, P)
        self.C = m * gas.c_p
        self.slenderness = L / core.D_h
        self.G = m / (core.area / (4 * self.slenderness))
        self.Re = Re = self.G * core.D_h * MM / gas.mu
        table, reynolds = core.x.j_f_table, {"Re": Re, "Re_Dh": Re}
        quantities = {"Re": Re, "apex": core.apex, "L/D_h": self.slenderness}
        if has(table, "j"):
            self.Nu = look_up(table, "j", reynolds, checks) * Re * np.cbrt(gas.Pr)
        else:
            self.Nu = duct_Nu(Re, gas.Pr, core.apex, self.slenderness)
            checks._within(duct_Nu, quantities)
        if has(table, "f"):
            self.f = look_up(table, "f", reynolds, checks)
        else:
            self.f = duct_f(Re, core.apex, self.slenderness)
            checks._within(duct_f, quantities)
        self.Nu, self.f = core.x.h_factor * self.Nu, core.x.dP_factor * self.f
        # Velocity heads lost where the flow contracts and expands, and in a profile that the
        # expansion only partly turns back into pressure.
        sigma, momentum = core.sigma, profile_momentum(Re, core.apex, self.slenderness)
        heads = 0.42 * (1 - sigma**2) + (1 - sigma) ** 2 + momentum * (1 - sigma)
        self.end_losses = core.x.dP_factor * heads

    @property
    def h(self) -> Values:
        return self.Nu * self.gas.k / (self.core.D_h * MM)

    @property
    def j(self) -> Values:
        return self.Nu / (self.Re * np.cbrt(self.gas.Pr))

    def hA(self) -> Values:
        """Return the conductance of the film, with the webs as fins, in W/K."""
        core = self.core
        mL = np.sqrt(2 * self.h / (core.k * core.x.t_fin * MM)) * core.side * MM / 2
        return self.h * core.area * (1 - core.fin_share * (1 - straight_fin_efficiency(mL)))

    def log_pressure_ratio(self) -> Values:
        """Return ln(P_out / P_in). It is not finite if friction takes all of the pressure."""
        # The density falls with the pressure along the duct, so it is P² that falls evenly.
        heads = 4 * self.slenderness * self.f + self.end_losses
        return np.log1p(-heads * self.G**2 / (self.gas.rho * self.P)) / 2

    def friction_factor(self, dP: Values) -> Values:
        """Return the f that would give a measured pressure drop."""
        heads = (1 - (1 - dP / self.P) ** 2) * self.gas.rho * self.P / self.G**2
        return (heads - self.end_losses) / (4 * self.slenderness)
