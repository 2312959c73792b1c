"""The transport properties of a blend, which CoolProp lacks or gets badly wrong.

Each component is taken at the blend's reduced temperature: as saturated liquid, or as vapour of the
blend's reduced density. benchmarks/thermal_coils.py checks this on R410A, R407C and R404A, for
which CoolProp has correlations of their own.
"""

from typing import Any

import numpy as np


class Blend:
    """Mixes the properties of the components of a CoolProp state."""

    def __init__(self, library: Any, state: Any) -> None:
        self._library, self._state = library, state
        self._parts = [library.AbstractState("HEOS", name) for name in state.fluid_names()]
        self._by_mole = np.array(state.get_mole_fractions())
        self._by_mass = np.array(state.get_mass_fractions())
        # CoolProp's search for a blend's true critical point is slow, and often fails.
        self.T_critical = state.T_reducing()
        self.P_critical = self._by_mole @ [part.p_critical() for part in self._parts]

    def transport(self) -> dict[str, float]:
        """Return the properties of the state as it stands, under CoolProp's names."""
        library, state = self._library, self._state
        T_r, rho_r = state.T() / self.T_critical, state.rhomolar() / state.rhomolar_reducing()
        found = []
        for part in self._parts:
            T = max(T_r * part.T_critical(), part.Tmin())
            if rho_r > 1:
                part.unspecify_phase()
                part.update(library.QT_INPUTS, 0, T)
            else:
                part.specify_phase(library.iphase_gas)
                part.update(library.DmolarT_INPUTS, rho_r * part.rhomolar_critical(), T)
            sigma = part.surface_tension() if rho_r > 1 else np.nan
            found.append([part.viscosity(), part.conductivity(), sigma])
        mu, k, sigma = np.transpose(found)
        return {
            "viscosity": np.exp(self._by_mole @ np.log(mu)),
            "conductivity": np.exp(self._by_mass @ np.log(k)),
            "surface_tension": np.exp(self._by_mole @ np.log(sigma)),
        }
