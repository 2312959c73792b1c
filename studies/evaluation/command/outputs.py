"""A Command's `outputs`: where each result is found in a finished run."""

import math
import numbers
import os
import re
import reprlib
import statistics
from collections.abc import Collection, Mapping
from typing import Any

from hxopt.errors import InputError
from hxopt.names import suggestion
from studies.evaluation.records import SolverError
from studies.problem.profiles import Profile, as_points, profile_of

from . import solver_files
from .case_files import inside_run_folder
from .functions import call
from .run_folder import STDOUT, RunFolder

_KEYS = ("file", "pattern", "column", "mean", "along")


class Reading(dict[str, Any]):
    """Outputs by name. `remarks` says which others were named but not found."""

    remarks = ""


def parse(given: Any) -> Any:
    """Return `outputs` checked, as plain data or a function. Fingerprints depend on its form."""
    if isinstance(given, str | os.PathLike):
        return inside_run_folder(given)
    if callable(given):
        return given
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            "outputs must be a file name, a dict of regular expressions by output name, "
            f"or a function of the run's folder, not {given!r}."
        )
    return {name: _parse_entry(name, entry, given) for name, entry in given.items()}


def _parse_entry(name: str, entry: Any, others: Collection[str]) -> Any:
    if not isinstance(entry, Mapping):
        file, pattern = file_and_pattern(entry, f"Output {name!r}")
        return file or STDOUT, pattern
    if unknown := [key for key in entry if key not in _KEYS]:
        raise InputError(
            f"Output {name!r} has an unknown key {unknown[0]!r}. Use {', '.join(_KEYS)}."
        )
    parsed = {**entry, "file": inside_run_folder(entry.get("file", STDOUT))}
    if "pattern" in entry and "column" not in entry:
        parsed["pattern"] = file_and_pattern(entry["pattern"], f"Output {name!r}")[1]
    elif "pattern" in entry or "file" not in entry or not isinstance(entry.get("column", ""), str):
        raise InputError(f"Output {name!r} needs a pattern, or a file and the name of a column.")
    if "along" in entry and ({"pattern", "mean"} & {*entry} or not isinstance(entry["along"], str)):
        raise InputError(
            f"Output {name!r}: along takes the column of a profile's abscissa, and goes with "
            "neither pattern nor mean."
        )
    if "mean" in entry:
        mean = entry["mean"]
        is_count = isinstance(mean, numbers.Integral) and int(mean) > 1
        if not (is_count or (isinstance(mean, float) and 0 < mean < 1)):
            raise InputError(
                f"Output {name!r}: mean takes the number of last rows, such as 50, or their share "
                f"of all rows, such as 0.2; got {mean!r}."
            )
        if f"{name}_spread" in others:
            raise InputError(f"Output {name!r} gives {name}_spread itself. Rename the other one.")
    return parsed


def file_and_pattern(entry: Any, what: str) -> tuple[str | None, str]:
    """Return the file, if one is given, and the text of a regular expression with its flags."""
    try:
        file, pattern = entry if isinstance(entry, list | tuple) else (None, entry)
        compiled = re.compile(pattern)
    except (re.error, TypeError, ValueError) as error:
        raise InputError(
            f"{what} needs a regular expression, or (file, expression): {error}."
        ) from None
    flags = "".join(letter for letter in "isx" if compiled.flags & getattr(re, letter.upper()))
    text = f"(?{flags}){compiled.pattern}" if flags else compiled.pattern
    return None if file is None else inside_run_folder(file), text


def _fields(entry: Any) -> dict[str, Any]:
    return entry if isinstance(entry, dict) else {"file": entry[0], "pattern": entry[1]}


def files(outputs: Any) -> list[str]:
    """Return the names and globs of the result files, as far as they are known."""
    if isinstance(outputs, dict):
        return [_fields(entry)["file"] for entry in outputs.values()]
    return [outputs] if isinstance(outputs, str) else []


def read(
    outputs: Any, folder: RunFolder, inputs: Mapping[str, Any], required: Collection[str]
) -> Any:
    """Return a run's answer. Raises SolverError if a `required` output, or all, are not found."""
    if isinstance(outputs, str):
        return _read_whole(folder, outputs)
    if not isinstance(outputs, dict):
        return call(outputs, folder.path, inputs)
    values, remarks = Reading(), []
    for name, entry in outputs.items():
        try:
            values.update(_read_one(name, _fields(entry), folder))
        except SolverError as error:
            if {name, f"{name}_spread"} & {*required, *map(profile_of, required)} or not required:
                raise
            remarks.append(f"Output {name} was not found: {error}")
        else:
            value = values[name]
            is_number = isinstance(value, numbers.Real) and math.isfinite(value)
            if not (is_number or as_points(name, value, value)):
                remarks.append(
                    f"Output {name} is {reprlib.repr(value)}, which is no finite number."
                )
    values.remarks = "\n".join(remarks)
    return values


def _read_whole(folder: RunFolder, pattern: str) -> Reading:
    """Join the last rows of all files that match. A name with two values there has none."""
    values, unclear = Reading(), set()
    for file in folder.latest(pattern):
        for name, value in solver_files.rows(folder, file)[0].items():
            if values.setdefault(name, value) is not value and values[name] != value:
                unclear.add(name)
    for name in unclear:
        values[name] = "different in several files"
    if unclear:
        values.remarks = f"Several files match {pattern}, and differ in {sorted(unclear)}."
    return values


def _read_one(name: str, entry: dict[str, Any], folder: RunFolder) -> dict[str, Any]:
    mean = entry.get("mean", 1)
    last = None if isinstance(mean, float) or "along" in entry else int(mean)
    found, faults = {}, []
    for file in folder.latest(entry["file"]):
        try:
            found[file] = _series(name, entry, folder, file, last)
        except SolverError as error:
            faults.append(error)
    if not found:
        raise faults[-1]
    if len(found) > 1:
        raise SolverError(f"Output {name} is in {' and in '.join(found)}. Name one of them.")
    ((file, series),) = found.items()
    if "mean" not in entry:
        return {name: series[-1]}
    count = last or max(2, round(mean * len(series)))
    if len(series) < count:
        raise SolverError(
            f"{file} has fewer than the {count} values that the mean of {name} needs.\n"
            f"It has {len(series)}. Lower mean, or give it as a share, such as 0.2."
        )
    series = series[-count:]
    if bad := [x for x in series if not (isinstance(x, numbers.Real) and math.isfinite(x))]:
        return {name: bad[0], f"{name}_spread": math.nan}
    return {name: statistics.fmean(series), f"{name}_spread": statistics.stdev(series)}


def _series(
    name: str, entry: dict[str, Any], folder: RunFolder, file: str, last: int | None
) -> list[Any]:
    if "pattern" in entry:
        if series := solver_files.search(folder, file, entry["pattern"], last):
            return series
        raise SolverError(f"Nothing in {file} matches '{entry['pattern']}', for output {name}.")
    rows, column = solver_files.rows(folder, file, last), entry.get("column", name)
    for each in (column, entry.get("along", column)):
        if each not in rows[-1]:
            raise SolverError(f"{file} has no column {each!r}. {suggestion(each, rows[-1])}")
    values = [row.get(column, math.nan) for row in rows]
    if "along" not in entry:
        return values
    along = [row.get(entry["along"], math.nan) for row in rows]
    is_json = isinstance(values[0], list) and isinstance(along[0], list)
    return [Profile(along[0], values[0]) if is_json else Profile(along, values)]
