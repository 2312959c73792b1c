"""What all designs of experiments share."""

import numbers
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from doe.space import Space
from hxopt.errors import InputError


class Design(ABC):
    """A plan of runs over a space."""

    def sample(
        self, space: Space, seed: int = 0, existing: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Choose the runs.

        Parameters
        ----------
        space : Space
            The variables and their rules.
        seed : int, default 0
            The same seed gives the same runs.
        existing : DataFrame, optional
            Designs that are not to be repeated.

        Returns
        -------
        DataFrame
            A row per run, in the variables' units, within the rules and at multiples of the
            step sizes.

        Examples
        --------
        >>> from hxopt import FullFactorial, Real, Space
        >>> FullFactorial(3).sample(Space({"d": Real(5, 20)})).d.tolist()
        [5.0, 12.5, 20.0]
        """
        if not isinstance(space, Space):
            raise InputError(f"sample takes a Space, such as Space({{...}}); got {space!r}.")
        require_count(seed, "seed", least=0)
        if existing is None:
            existing = space.from_unit(np.empty((0, len(space))))
        if absent := [name for name in space.names if name not in existing]:
            raise InputError(f"existing needs a column for every variable; add {absent}.")
        return self._sample(space, seed, existing)

    @abstractmethod
    def _sample(self, space: Space, seed: int, existing: pd.DataFrame) -> pd.DataFrame: ...


def require_count(value: Any, name: str, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more; got {value!r}.")
