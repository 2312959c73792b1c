"""A cheaper version of a study's model."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from hxopt.errors import InputError

TOP_NAME = "model"  # what reports call the top level
TRIAL_SHARE = 0.15  # of the budget: the most that a level gets until it has proved itself
MAX_COST_RATIO = 0.8  # a level whose runs take this share of the model's time saves nothing


@dataclass(frozen=True, eq=False)
class Fidelity:
    """A cheaper, less accurate version of a study's model, such as a coarse mesh.

    Its runs guide the search and improve the surfaces, which learn how it differs from the study's
    model. They never verify a design. A level gets at most 15 % of the budget until the model's
    runs confirm it, and is dropped if they contradict it.

    Parameters
    ----------
    name : str
        What the tables and the report call this level.
    model : callable, optional
        A function, a built-in model or a `Command` that gives some or all of the study's outputs,
        under the same names and in the same units. A function need not take every variable.
    cost : float, optional
        The cost of one run, as a share of one run of the study's model. From 0 to under 1; a level
        at 0.8 or more saves nothing, and is not run. By default it is the ratio of the measured
        run times. With a cost and no `model`, the level is run by hand, through `Study.ask`.
    data : DataFrame or path, optional
        Finished runs of this level, in place of `model` or beside it. They cost no budget.

    Examples
    --------
    >>> import tempfile
    >>> from hxopt import Fidelity, Real, Space, Study
    >>> space, coarse = Space({"d": Real(5, 20)}), Fidelity("coarse", cost=0.1)
    >>> study = Study("duct", space, fidelities=[coarse], maximize=["Q"], budget=12)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study.ask(folder)["fidelity"].value_counts().to_dict()
    {'coarse': 10, 'model': 4}
    """

    name: str
    model: Callable[..., Mapping[str, Any]] | None = None
    cost: float | None = None
    _: KW_ONLY
    data: pd.DataFrame | str | Path | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(
                f"A Fidelity takes its name first, such as 'coarse'; got {self.name!r}."
            )
        if self.name == TOP_NAME or self.name != self.name.strip():
            raise InputError(
                f"A Fidelity cannot be called {self.name!r}: {TOP_NAME!r} is the top level, and "
                "tables lose the blanks around a name. Call it 'coarse', for example."
            )
        if self.model is None and self.data is None and not self.cost:
            raise InputError(
                f"Fidelity {self.name!r} needs model= or data=; or cost=, if you run it by hand."
            )
        if isinstance(self.model, type) or not (self.model is None or callable(self.model)):
            raise InputError(
                f"The model of Fidelity {self.name!r} must be a function, a Command or an instance "
                f"of a thermal model; got {self.model!r:.80}."
            )
        if not isinstance(self.data, pd.DataFrame | str | Path | None):
            raise InputError(f"The data of Fidelity {self.name!r} must be a DataFrame or a path.")
        cost = self.cost
        if cost is not None and not (
            isinstance(cost, numbers.Real) and math.isfinite(cost) and 0 <= cost < 1
        ):
            raise InputError(
                f"The cost of Fidelity {self.name!r} is a share of one run of the study's model, "
                f"from 0 to under 1, such as 0.1; got {cost!r}."
            )
