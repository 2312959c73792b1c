"""Ansys Workbench design points."""

import re
from collections.abc import Iterable
from typing import Any

from hxopt.errors import InputError
from studies.export.quantities import Parameter
from studies.export.selection import Selection
from studies.export.tables import column_units, labelled, with_dimensions
from studies.export.text import csv_bytes, one_line, table_rows


def workbench(selection: Selection) -> bytes:
    """Write predicted designs with empty outputs, so that no reader takes them for runs."""
    result, units = selection.result, column_units(selection)
    table = with_dimensions(selection)
    columns = list(dict.fromkeys([*result.space.names, *result.outputs, *selection.units]))
    labels = _labels(columns, selection.names, result.space.names)
    designs = [
        {
            name: selection.in_target_unit(Parameter(name, value, units.get(name, "")))
            for name, value in zip(columns, values, strict=True)
        }
        for values in table_rows(table[columns])[1:]
    ]
    units = {name: designs[0][name].unit for name in labels}
    inputs = {name: unit for name, unit in units.items() if unit and name not in result.outputs}
    if inputs and selection.target_units is None:
        selection.remarks.append(_remark_on(inputs))
    rows: list[list[Any]] = [
        ["# Design points from hxopt. The last lines say which are verified and which predicted."],
        ["# Workbench ignores the units below: they must be those of the project's parameters."],
        ["# The parameters defined in the project are:"],
        ["# ", *(_defined(*labels[name], units[name]) for name in labels)],
        ["# "],
        ["# The following header line defines the name of the columns."],
        ["Name", *(key for key, _ in labels.values())],
    ]
    remarks: list[list[Any]] = [["# "]]
    for number, (design, parameters) in enumerate(zip(selection.designs, designs, strict=True)):
        cells: dict[str, Any] = {name: each.value for name, each in parameters.items()}
        remark = [f"# DP {number} is design {design.id}", design.status]
        if not design.row["verified"]:
            predicted = [name for name in result.outputs if cells[name] is not None]
            remark += [one_line(f"{name} {parameters[name]}") for name in predicted]
            cells |= dict.fromkeys(result.outputs)
        line = (cells[name] for name in labels)
        rows.append([f"DP {number}", *(one_line(v) if isinstance(v, str) else v for v in line)])
        remarks.append(remark)
    return csv_bytes(rows + remarks)


def _remark_on(units: dict[str, str]) -> str:
    groups = [
        f"{', '.join(name for name in units if units[name] == unit)} in {unit}"
        for unit in dict.fromkeys(units.values())
    ]
    return (
        "Workbench reads bare numbers in the units of its own project. The file has "
        f"{'; '.join(groups)}. If the project has other units, give them with units= "
        "(or --unit), such as mm=m."
    )


def _labels(
    columns: list[str], names: dict[str, str], variables: Iterable[str]
) -> dict[str, tuple[str, str]]:
    """Each column's id and label. A name such as "P7" or "P7 - pitch" sets the id.

    With such names, the other columns are left out: an id made up for one of them could belong to
    another of the project's parameters, and overwrite it.
    """
    labels: dict[str, tuple[str, str]] = {}
    for name, new in names.items():
        if found := re.fullmatch(r"(P\d+)(?: - (.+))?", new):
            if any(key == found[1] for key, _ in labels.values()):
                raise InputError(f"names gives the Workbench id {found[1]} twice. Give it once.")
            labels[name] = found[1], found[2] or name
    if not labels:
        return {name: (f"P{i}", names.get(name, name)) for i, name in enumerate(columns, 1)}
    if missing := [name for name in variables if name not in labels]:
        raise InputError(
            f"names gives Workbench ids, but none for {', '.join(missing)}. "
            "Give each variable its id, such as P7."
        )
    return {name: labels[name] for name in columns if name in labels}


def _defined(key: str, label: str, unit: str) -> str:
    label = re.sub(r"(P\d+) - ", r"\1-", one_line(label))  # or it would define another parameter
    return f"{key} - {labelled(label, unit)}"
