"""The designs that an export is about, each with its dimensions and its standing."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import pandas as pd

from hxopt.errors import InputError
from hxopt.names import require_known, suggestion
from studies.export.quantities import LENGTHS, Parameter, Value, fixed_parameter
from studies.export.text import one_line, plain, records
from studies.problem.builtin import BuiltIn
from thermal.model import ThermalModel
from thermal.shapes import Dimension, Flow, Geometry, Shape

if TYPE_CHECKING:
    from studies.analysis.findings import Findings

# By design, for the study's own model: pareto.csv, the report's table and its pictures share them.
_DIMENSIONS: WeakKeyDictionary["Findings", dict[Any, dict[str, Any]]] = WeakKeyDictionary()


class GeometryError(InputError):
    """A design has no shapes, or cannot be built."""


@dataclass(frozen=True)
class Design:
    row: dict[str, Any]
    parameters: list[Parameter]  # the variables, then the fixed dimensions
    cautions: list[str]
    dimensions: dict[str, Any]  # all that a thermal model gives
    is_altered: bool = False  # its dimensions are not all those that were studied
    is_buildable: bool = True

    @property
    def id(self) -> str:
        return str(self.row["design"])

    @property
    def verdict(self) -> str:
        words = ["verified" if self.row["verified"] else "predicted"]
        words += ["infeasible"] if self.row.get("violates") else []
        words += ["then altered"] if self.is_altered else []
        return ", ".join(words)

    @property
    def status(self) -> str:
        run = f"verified by run {self.row['run']}"
        return one_line(
            "; ".join([run if self.row["verified"] else "predicted only", *self.cautions])
        )


class Selection:
    """Checks what the user asked for. Every format is written from one of these.

    `which` says what the `table` of designs holds. Dimensions take long to find, so only the first
    `most` designs get theirs.
    """

    def __init__(
        self,
        result: "Findings",
        table: pd.DataFrame,
        fixed: Mapping[str, Any] | None = None,
        geometry: Any = None,
        *,
        names: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
        which: str = "selected",
        most: int | None = None,
    ) -> None:
        self.result, self.table, self.which = result, table, which
        self.remarks: list[str] = []  # from the formats, for whoever imports the files
        nominal = result.description["nominal"]  # uncertain inputs are no dimensions
        self.variables = {k: v for k, v in result.space.variables.items() if k not in nominal}
        self.names = dict(_mapping(names, "names"))
        self._fixed = {k: fixed_parameter(k, v) for k, v in _mapping(fixed, "fixed").items()}
        for name in self._fixed:
            if name in result.pareto or name in result.candidates or name == "status":
                raise InputError(f"{name} is in the study's results, so it cannot be in fixed.")
        is_model = isinstance(geometry, ThermalModel)
        if isinstance(geometry, type) or not (geometry is None or callable(geometry)):
            raise InputError(
                "geometry takes a thermal model, such as WireOnTube(rows=4), or a function that "
                f"turns a design into shapes; got {geometry!r}."
            )
        self._function = None if is_model else geometry
        self._studied = BuiltIn.described(
            result.description["geometry"], result.space, result.drawings
        )
        self._model = self._with_fixed(
            BuiltIn(geometry, result.space) if is_model else self._studied
        )
        rows = [{k: plain(v) for k, v in row.items()} for row in records(table)]
        self.designs = [self._design(row) for row in rows[:most]]
        self.designs += [Design(row, [], [], {}) for row in rows[len(self.designs) :]]
        # Of each parameter that any of the designs has, by the study's name for it.
        self.units = {name: result.units.get(name, "") for name in self.variables}
        self.units |= {p.name: p.unit for design in self.designs for p in design.parameters}
        self.units |= {name: each.unit for name, each in self._fixed.items()}
        self._check_names()
        self.target_units = None if units is None else self._checked_units(units)

    @property
    def has_geometry(self) -> bool:
        return self._function is not None or bool(self._model and self._model.model._has_shapes)

    def in_target_unit(self, parameter: Parameter) -> Parameter:
        """Convert a value to the unit that the user asked for, if any."""
        unit = self._target_unit(parameter)
        return parameter.converted(unit) if unit else parameter

    def bare_numbers(self, design: Design) -> tuple[list[Parameter], str]:
        """Give the parameters for a program with one unit of length, and that unit.

        It is the one that the user asked for, else the one that the lengths share, else mm.
        """
        lengths = [each for each in design.parameters if each.for_cad().cad_unit in LENGTHS]
        asked = {unit for unit in map(self._target_unit, lengths) if unit}
        if len(asked) > 1:
            raise InputError(
                "SOLIDWORKS and Creo take all lengths in one unit, but units gives "
                f"{' and '.join(sorted(asked))}. Give one, such as {{'mm': 'm'}}."
            )
        units = asked or {each.for_cad().cad_unit for each in lengths}
        unit = units.pop() if len(units) == 1 else "mm"
        return [
            each.converted(unit)
            if each in lengths
            else (self.in_target_unit(each) if self._target_unit(each) else each.for_cad())
            for each in design.parameters
        ], unit

    def geometry(self, design: Design) -> Geometry:
        """Give a design's shapes, with their dimensions and flows."""
        values = _Values({each.name: each.value for each in design.parameters})
        try:
            if self._function is not None:
                made = self._function(values)
            elif self._model is not None:
                sizes = design.dimensions or self._model.dimensions(design.row)  # or says why not
                made = self._model.shapes(design.row, sizes)
            else:
                raise InputError(
                    "the study has no geometry. Give geometry= (or --geometry) a thermal model, "
                    "or a function that turns a design into shapes: see docs/export.md."
                )
            items = list(made) if isinstance(made, Iterable) else [made]
            for item in items:
                is_note = isinstance(item, str) and self._function is None
                if not (is_note or isinstance(item, Shape | Dimension | Flow)):
                    raise InputError(
                        "geometry must give Cylinder, Prism, Bend, Dimension or Flow, "
                        f"not {item!r}."
                    )
        except Exception as error:
            kind = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
            raise GeometryError(f"Cannot draw {design.id}: {kind}{error}") from error
        shapes = [item for item in items if isinstance(item, Shape) and item.count]
        if not shapes:
            raise GeometryError(f"Cannot draw {design.id}: geometry gave no shapes.")
        dimensions = [each for each in items if isinstance(each, Dimension)]
        flows = [each for each in items if isinstance(each, Flow)]
        note = " ".join(each for each in items if isinstance(each, str))
        return Geometry(shapes, dimensions, flows, note)

    def _target_unit(self, parameter: Parameter) -> str:
        wanted = self.target_units or {}
        return wanted.get(parameter.name) or wanted.get(parameter.unit, "")

    def _checked_units(self, units: Mapping[str, str]) -> dict[str, str]:
        present = self.units | {k: self.result.units.get(k, "") for k in self.result.outputs}
        require_known(
            _mapping(units, "units"), [*present, *filter(None, present.values())], "units"
        )
        for key, unit in units.items():
            if not isinstance(unit, str) or not unit.strip():
                raise InputError(f"units must give a unit in text for {key}; got {unit!r}.")
            if not present.get(key, key):
                raise InputError(f"{key} has no unit in the study, so it cannot be converted.")
            Parameter(key, 1.0, present.get(key, key)).converted(unit)
        return dict(units)

    def _with_fixed(self, builtin: BuiltIn | None) -> BuiltIn | None:
        """The model, with those of its inputs that `fixed` names."""
        if builtin is None:
            return None
        model, given = builtin.model, {}
        for name in self._fixed.keys() & model.inputs.keys():
            each, unit = self._fixed[name], model.inputs[name].unit
            self._fixed[name] = (
                each.converted(unit) if each.unit else Parameter(name, each.value, unit)
            )
            given[name] = self._fixed[name].value
        if not given:
            return builtin
        if type(builtin) is not BuiltIn:
            raise InputError(
                f"To draw with another {min(given)}, give the {type(model).__name__} as geometry= "
                "(or --geometry): the folder keeps only the drawings of the study's own designs."
            )
        return BuiltIn(model._with(**given), self.result.space, builtin.conditions)

    def _design(self, row: dict[str, Any]) -> Design:
        parameters = {}
        for name, variable in self.variables.items():
            choices = tuple(variable.levels()) if variable.is_text else ()
            parameters[name] = Parameter(name, row[name], self.result.units.get(name, ""), choices)
        cautions = [
            f"{words} {row[column]}"
            for column, words in (
                ("violates", "infeasible, breaks"),
                ("extrapolated", "beyond the runs in"),
                ("out_of_range", "outside the model's range in"),
            )
            if row.get(column)
        ]
        cautions += filter(None, [row.get(self.result.column("caution"))])
        cautions += [] if self.result.finished else ["the study is unfinished"]
        try:
            dimensions, is_buildable = self._dimensions(self._model, row), True
        except ValueError as error:
            dimensions, is_buildable = {}, False
            cautions.append(f"cannot be built: {error}")
        drawn = _drawn(self._model, row, dimensions)
        for name in sorted(self._fixed.keys() & drawn.keys()):
            if self._model and name not in self._model.model.inputs:
                raise InputError(f"{name} follows from other dimensions, so it cannot be in fixed.")
        for name, each in (drawn | self._fixed).items():
            parameters.setdefault(name, drawn.get(name, each))
        if changed := self._changed(row, parameters):
            cautions.insert(0, f"altered, as the study had {', '.join(changed)}")
        values = list(parameters.values())
        return Design(row, values, cautions, dimensions, bool(changed), is_buildable)

    def _dimensions(self, model: BuiltIn | None, row: Mapping[str, Any]) -> dict[str, Any]:
        if model is None:
            return {}
        known = _DIMENSIONS.setdefault(self.result, {}) if model is self._studied else {}
        key = type(model), *(row[name] for name in model.variables)
        if key not in known:
            known[key] = model.dimensions(row)
        return known[key]

    def _changed(self, row: Mapping[str, Any], parameters: Mapping[str, Parameter]) -> list[str]:
        """The inputs of the study's model that `fixed` or `geometry` gave other values."""
        if self._studied is None or self._model is self._studied:
            return []
        try:
            values = self._dimensions(self._studied, row)
        except ValueError:
            return []
        olds = (
            Parameter(name, _rounded(values[name]), spec.unit)
            for name, spec in self._studied.model.inputs.items()
            if name in parameters and name in values and name not in row
        )
        return [f"{old.name} = {old}" for old in olds if old.value != parameters[old.name].value]

    def _check_names(self) -> None:
        inputs = self._model.model.inputs if self._model and not self.designs else ()
        require_known(self.names, [*self.units, *inputs, *self.result.outputs], "names")
        for name, new in self.names.items():
            if not isinstance(new, str) or not new.strip():
                raise InputError(f"names must give a name in text for {name}; got {new!r}.")
        self.names = {name: one_line(new) for name, new in self.names.items()}
        owners: dict[str, str] = {}
        for name in dict.fromkeys([*self.units, *self.table.columns, "status"]):
            new = self.names.get(name, name)
            if owners.setdefault(new, name) != name:
                raise InputError(
                    f"{owners[new]} and {name} would both be called {new!r}. "
                    "Give each a name of its own in names."
                )


TABLE = "a table of runs"


def source_of(result: "Findings", run: str = "") -> str:
    """Say what computed the outputs of one run, or of them all."""
    about, runs = result.description, result.runs
    from_table = (runs[runs["run"] == run] if run else runs)["stage"] == "data"
    if not about["model"] or (run and from_table.all()):
        return TABLE
    also = f"{TABLE} and " if from_table.any() else ""
    if about["builtin"]:
        only = "" if also else ", not CFD or a test"
        return f"{also}the correlations of {about['builtin']['class'].rpartition('.')[2]}{only}"
    if about["source"].get("Command"):
        return f"{also}an outside solver"
    return f"{also}the model {about['model']['name']}"


class _Values(dict[str, Value]):
    def __missing__(self, name: str) -> Value:
        raise InputError(
            f"the design has no {name!r}. {suggestion(name, self)} Or add it to fixed."
        )


def _drawn(
    builtin: BuiltIn | None, row: Mapping[str, Any], values: Mapping[str, Any]
) -> dict[str, Parameter]:
    """The dimensions that a thermal model adds."""
    if builtin is None or not values:
        return {}
    parameters = {}
    for name, unit in builtin.drawn_units(row, values).items():
        value, spec = _rounded(values[name]), builtin.model.inputs.get(name)
        parameters[name] = Parameter(name, value, unit, (spec and spec.choices) or ())
    return parameters


def _rounded(value: Value) -> Value:
    """0.4 + 2.3 is 2.7 on a drawing, not 2.6999999999999997."""
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _mapping(given: Mapping[str, Any] | None, name: str) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{name} must be a dict by name, such as {{'S_w': ...}}; got {given!r}.")
    return given or {}


def chosen(result: "Findings", designs: str | Iterable[str]) -> tuple[str, pd.DataFrame]:
    """Give the kind of the designs that the user asked for, and their table."""
    tables = {"candidates": result.candidates, "front": result.pareto}
    tables["verified"] = result.verified_pareto
    if isinstance(designs, str) and designs in tables:
        return designs, tables[designs].reset_index(drop=True)
    given = designs if isinstance(designs, Iterable) and not isinstance(designs, str) else [designs]
    ids = list(dict.fromkeys(map(str, given)))
    if not ids:
        raise InputError(
            "designs is empty. Give 'candidates', 'front', 'verified', or ids such as ['P001']."
        )
    # Without a front, the only designs are the candidates, which say what they break.
    known = (result.designs if len(result.pareto) else result.candidates).set_index("design")
    for each in ids:
        if each in tables:
            raise InputError(f"Give designs={each!r} alone, not in a list of ids.")
        if each not in known.index:
            raise InputError(
                f"There is no design {each!r}. {suggestion(each, [*tables, *known.index])}"
            )
    return "selected", known.loc[ids].reset_index()
