"""What the analysis of a study found, in the form in which it is stored."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import pandas as pd

from optim.sensitivity import INDICES
from studies.modelling.screening import Suspect
from studies.modelling.surfaces import Surfaces
from studies.problem.problem import Problem
from studies.problem.runs import Snapshot

QUALITY = ["output", "r2", "rmse", "max_error", "runs", "model"]
VALIDATION = ["output", "run", "observed", "predicted", "std"]
SENSITIVITY = ["output", "variable", "local", *INDICES]
FIDELITIES = ["level", "runs", "cost", "agreement", "used"]
METHOD = 3  # raised when the same runs would give other findings
_KINDS: dict[str, Any] = {"f": float, "i": "int64", "b": bool, "O": str}


@dataclass
class StoredAnalysis:
    """A field added after format 1 has a default."""

    versions: dict[str, str]
    notes: list[str]
    outputs: list[str]
    pareto: pd.DataFrame
    candidates: pd.DataFrame
    baseline: pd.DataFrame
    quality: pd.DataFrame
    validation: pd.DataFrame
    sensitivity: pd.DataFrame
    surfaces: dict[str, Any] | None
    method: int = 1
    suspects: list[Suspect] = field(default_factory=list)
    fidelities: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=FIDELITIES))
    verified_pareto: pd.DataFrame = field(default_factory=pd.DataFrame)
    drawings: dict[str, Any] = field(default_factory=dict)  # of a model from another package
    spread: pd.DataFrame = field(default_factory=pd.DataFrame)  # of the candidates, by their row
    statistics: pd.DataFrame = field(default_factory=pd.DataFrame)  # of the nominal runs, roughly
    profiles: dict[str, Any] = field(default_factory=dict)  # their surfaces, by name
    fitted: Surfaces | None = None  # not stored: a user's own regressor cannot be rebuilt

    @property
    def design_tables(self) -> list[pd.DataFrame]:
        """The tables whose designs have ids, in the order in which they get them."""
        return [self.pareto, self.candidates, self.verified_pareto]

    def restored_surfaces(self, problem: Problem) -> Surfaces | None:
        if self.fitted is not None:
            return replace(self.fitted, failures=None, checks=None)
        return None if self.surfaces is None else Surfaces.from_json(problem, self.surfaces)

    def to_json(self, snapshot: Snapshot) -> dict[str, Any]:
        values = {k: v for k, v in vars(self).items() if k != "fitted"}
        values |= {k: _table_json(v) for k, v in values.items() if isinstance(v, pd.DataFrame)}
        values["suspects"] = [[_finite(v) for v in each] for each in self.suspects]
        return values | {"description": snapshot.problem.to_json(), "runs_key": snapshot.runs_key}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "StoredAnalysis":
        values: dict[str, Any] = {
            each.name: _table(stored[each.name]) if each.type is pd.DataFrame else stored[each.name]
            for each in fields(cls)
            if each.name in stored
        }
        values["suspects"] = [
            Suspect(*(math.nan if v is None else v for v in each))  # type: ignore[arg-type]
            for each in stored.get("suspects", [])
        ]
        return cls(**values)


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _table_json(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "kind": table[name].dtype.kind,
            "values": [_finite(value) for value in table[name].tolist()],
        }
        for name in table.columns
    ]


def _table(columns: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(
        {each["name"]: pd.Series(each["values"], dtype=_KINDS[each["kind"]]) for each in columns}
    )
