"""Numbers in a solver's files: in JSON, in tables or in free text."""

import json
import re
from collections import deque
from typing import Any

from hxopt.errors import InputError
from studies.evaluation.records import SolverError
from studies.tables.results import NUMBER, read_rows, solver_number
from studies.tables.text import decode_log

from .run_folder import RunFolder

_NOT_A_NUMBER = re.compile(r"[+-]?\d+(\.#|,\d)")  # 1.#INF, and 1,5 which would read as 1


def search(folder: RunFolder, name: str, pattern: str, last: int | None = 1) -> list[float | str]:
    """Return the number in, or else just after, each of the `last` matches; text if it is none."""
    # A match holds a large piece of the file, so only its number is kept.
    return list(deque(map(_number_at, folder.finditer(name, pattern)), last))


def _number_at(match: re.Match[str]) -> float | str:
    text = match.string
    if match.re.groups:
        captured = (match[1] or "").strip()
        # A group such as ([\d.]+) stops short of the exponent.
        exponent = re.match(r"[eEdD][+-]?\d+", text[match.end(1) : match.end(1) + 8])
        return solver_number(captured + exponent[0] if exponent else captured)
    rest = text[match.end() : match.end() + 200].lstrip(" \t=:").partition("\n")[0]
    found = None if _NOT_A_NUMBER.match(rest) else NUMBER.match(rest)
    return solver_number(found[0]) if found else rest


def rows(folder: RunFolder, name: str, last: int | None = 1) -> list[dict[str, Any]]:
    """Return the `last` rows of a table. A JSON object is one row."""
    data = folder.data(name)
    start = decode_log(data[:1000]).lstrip("\ufeff").lstrip()
    if not (start or decode_log(data).strip()):
        raise SolverError(f"The solver left {name} empty.")
    if name.lower().endswith(".json") or start.startswith("{"):
        return [_read_json(decode_log(data), name)]
    try:
        return read_rows(data, name, last)
    except InputError as error:
        raise SolverError(str(error)) from None


def _read_json(text: str, name: str) -> dict[str, Any]:
    try:
        values = json.loads(text)
    except ValueError as error:
        raise SolverError(f"{name} is not valid JSON.\n{error}") from None
    if not isinstance(values, dict):
        raise SolverError(f'{name} must hold one object, such as {{"Q": 1.5}}.')
    return {key: solver_number(value) for key, value in values.items()}
