"""Variables that are held at a value for one plan, as on a rig that is set up at one speed."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from doe import Choice, Space
from doe.expressions import Condition
from hxopt.errors import InputError
from hxopt.names import require_known


def held_space(space: Space, fixed: Mapping[str, Any]) -> Space:
    """Return the part of a space in which the `fixed` variables have their values."""
    if not isinstance(fixed, Mapping):
        raise InputError(f"fixed takes values by variable, such as {{'V': 2.5}}; got {fixed!r}.")
    if not fixed:
        return space
    require_known(fixed, space.names, "fixed")
    held = _HeldSpace(space, {name: _value(space, name, value) for name, value in fixed.items()})
    try:
        held.pool(1, np.random.default_rng(0))
    except InputError as error:
        raise InputError(
            f"With fixed={dict(fixed)}, no design meets the rules {space.rules}. "
            "Hold fewer variables, or hold them at other values."
        ) from error
    return held


class _HeldSpace(Space):
    """It makes and allows only designs with the fixed values, but measures as the whole does."""

    def __init__(self, whole: Space, fixed: Mapping[str, Any]) -> None:
        super().__init__(whole.variables, whole.rules)
        if isinstance(whole, _HeldSpace):
            fixed = {**fixed, **whole.fixed}
        self.fixed: Mapping[str, Any] = fixed
        held = {name: Choice([fixed[name]], when=whole.variables[name].when) for name in fixed}
        self._part = _Part(whole.variables | held, whole.rules)
        self.size = self._part.size

    def from_unit(self, unit: np.ndarray) -> pd.DataFrame:
        return self.canonical(self._part.from_unit(unit))

    def grid(self) -> pd.DataFrame:
        return self.canonical(self._part.grid())

    def random(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        return self.canonical(self._part.random(n, rng))

    def repair(self, designs: pd.DataFrame) -> pd.DataFrame:
        return self.canonical(self._part.repair(designs.assign(**self.fixed)))

    def allows(self, designs: pd.DataFrame) -> np.ndarray:
        names = list(self.fixed)
        held = self.canonical(designs.assign(**self.fixed))[names] == self.canonical(designs)[names]
        return np.asarray(super().allows(designs) & held.all(axis=1).to_numpy())


class _Part(Space):
    def check_text(self, condition: Condition) -> None:
        """A rule may name any choice of the whole space."""


def _value(space: Space, name: str, value: Any) -> Any:
    variable = space.variables[name]
    if variable.is_text:
        require_known([value], variable.levels().tolist(), f"fixed, for {name}")
        return str(value)
    if not (isinstance(value, numbers.Real) and variable.contains([value])[0]):
        raise InputError(
            f"fixed gives {name} the value {value!r}, which {variable} does not have. "
            "Use one of its values, or change the variable."
        )
    return variable.snap([value]).tolist()[0]
