"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any, cast

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")
_HARMLESS = re.compile(r"-|[+-]?\d+(?:\.\d+)?(?: [a-z]+)?")


class ExportWarning(UserWarning):
    """A file was written, but whoever imports it must know something about it."""


def table_rows(frame: pd.DataFrame) -> list[list[Any]]:
    """The header and each row, as Python's own values, with None for a missing one."""
    body = frame.itertuples(index=False, name=None)
    return [list(frame.columns), *([plain(value) for value in row] for row in body)]


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return cast(list[dict[str, Any]], table.to_dict("records"))


def plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if pd.isna(value) or value in (np.inf, -np.inf) else value


def csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    """With the byte-order mark, without which Excel takes UTF-8 for the local code page."""
    return csv_text(rows).encode("utf-8-sig")


def csv_text(rows: Iterable[Iterable[Any]], end: str = "\r\n") -> str:
    lines = []
    for row in rows:
        line = io.StringIO()
        csv.writer(line).writerow(map(_guarded, row))
        lines.append(line.getvalue().removesuffix("\r\n") + end)
    return "".join(lines)


def _guarded(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    if not isinstance(value, str):
        return value
    # Excel in much of Europe splits lines at semicolons, so a cell may begin after one.
    value = re.sub(r"(?<=[;\t\r\n])(?=\s*[=+@-])", "'", value)
    return f"'{value}" if _FORMULA.match(value) and not _HARMLESS.fullmatch(value) else value


def one_line(text: str) -> str:
    """Without line breaks or control characters, so that it cannot leave its comment or cell."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text).split())
