"""From a path to a DataFrame."""

from __future__ import annotations

import csv
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from hxopt.names import nearest, suggestion

from .grid import LIMITS, Block, Fraction, Grid, NoTableError, TableError, check_size
from .layout import check_count, name_columns, read_blocks, supply_header
from .names import fold, matching
from .text import decode_table, split_text
from .workbench import is_workbench, read_workbench
from .workbook import Workbook

if TYPE_CHECKING:
    import pandas as pd

    from .columns import Column

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF",
}


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    text: Iterable[str] = (),
    names: Iterable[str] | None = None,
    ignore: Iterable[str] = (),
) -> pd.DataFrame:
    """Read a table of runs from CSV, TSV, spaced text, xlsx or a solver's own file.

    The layouts of Workbench, OpenFOAM, Fluent, COMSOL, Dakota, STAR-CCM+ and optiSLang are
    recognised, as are titles, units and decimal commas. A cell that marks a failed run becomes NaN.

    Parameters
    ----------
    path : str or path
        The file. Its contents decide how it is read, not its extension.
    sheet : str or int, optional
        The name of a workbook's sheet, or its position from 0. By default, the first with a table.
    decimal : {".", ","}, optional
        For a table whose cells do not settle it.
    encoding : str, optional
        The code page of a text file that is neither Unicode nor Western European.
    text : list of str
        Columns to keep as text although they hold numbers.
    names : list of str, optional
        A name for each column, such as ``"d [mm]"``: for a file without a header, or in its place.
    ignore : list of str
        Columns to leave out, such as a flag of convergence that is only advice.

    Returns
    -------
    DataFrame
        ``attrs["units"]`` holds the units, and ``attrs["lines"]`` each row's line in the file.
        ``attrs["notes"]`` is there if rows were skipped or columns renamed, and says which.
        ``attrs["fractions"]`` is there if a column with no unit holds 0.9 where 90% is shown.

    Raises
    ------
    InputError
        If the file cannot be read, or a cell is in doubt. The message names the cell and the cure.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "runs.dat")).write_text("4.5 312\\n5.0 298\\n")
    ...     table = read_table(path, names=["S_w [mm]", "Q [W]"])
    >>> table["Q"].tolist(), table.attrs["units"]
    ([312, 298], {'S_w': 'mm', 'Q': 'W'})
    """
    columns = read_columns(path, sheet, encoding, names, ignore)
    return to_frame(columns, decimal, _named(columns, text))


def read_columns(
    path: str | os.PathLike[str],
    sheet: str | int | None = None,
    encoding: str | None = None,
    names: Iterable[str] | None = None,
    ignore: Iterable[str] | None = None,
) -> list[Column]:
    """Return the columns of a table with their cells as they stand. See `read_table`."""
    given = None if names is None else _checked_names(names)
    path = Path(path).expanduser()
    data = _read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        grid, blocks = _choose_sheet(Workbook(data, path.name), sheet, path.name, given)
    elif sheet is not None:
        raise TableError(f"{path.name} is not a workbook, so it has no sheet {sheet!r}.")
    else:
        text = decode_table(data, path.name, encoding)
        grid = split_text(text, path.name, len(given) if given else None)
        blocks = _blocks(grid, given)

    columns = _join(grid, blocks)
    if given:
        _rename(grid, columns, given)
    ignored = _named(columns, ignore or ())
    if len(set(ignored)) == len(columns):
        raise TableError(f"{grid.source} has no columns but those that are to be ignored.")
    return [column for column in columns if column.name not in ignored]


def to_frame(columns: list[Column], decimal: str | None, text: list[str]) -> pd.DataFrame:
    """Return the columns as numbers, truth values or text. See `read_table`."""
    import pandas as pd

    from .columns import convert

    if decimal not in (None, ".", ","):
        raise TableError(f"decimal must be '.' or ',', not {decimal!r}.")
    frame = pd.DataFrame(convert(columns, decimal, text))
    frame.attrs["units"] = {column.name: column.unit for column in columns if column.unit}
    frame.attrs["lines"] = [line for line, _ in columns[0].places]
    if shown := [c.name for c in columns if any(isinstance(x, Fraction) for x in c.cells)]:
        frame.attrs["fractions"] = dict.fromkeys(shown, "-")
    if notes := columns[0].grid.notes:
        frame.attrs["notes"] = list(dict.fromkeys(notes))
    return frame


def _named(columns: list[Column], names: Iterable[str]) -> list[str]:
    """The table's own spelling of each name."""
    names, own = [names] if isinstance(names, str) else list(names), [c.name for c in columns]
    spelling = {name: column for column, name in matching(own, names).items()}
    if absent := [name for name in names if name not in [*own, *spelling]]:
        source = columns[0].grid.source
        raise TableError(f"{source} has no column {absent[0]!r}. {suggestion(absent[0], own)}")
    return [spelling.get(name, name) for name in names]


def _checked_names(names: Iterable[str]) -> list[str]:
    if isinstance(names, str):
        names = next(csv.reader([" ".join(names.split())], skipinitialspace=True), [])
    given = [str(name).strip() for name in names]
    if not given or not all(given) or len(set(given)) < len(given):
        raise TableError(f"names needs a name of its own for each column; got {given}.")
    return given


def _rename(grid: Grid, columns: list[Column], names: list[str]) -> None:
    """Put the user's names in place of the file's. The file's units stay, unless others come."""
    own = [column for column in columns if column.name != "validity" or not is_workbench(grid)]
    check_count(grid, names, len(own))
    renamed = name_columns(grid, 0, dict(enumerate(names)))
    for column, name in zip(own, renamed.columns, strict=True):
        column.name, column.unit = name, renamed.units.get(name, column.unit)


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise TableError(f"{path} is a folder. Give the path of a table.")
    try:
        with path.open("rb") as file:
            data = file.read(LIMITS["bytes"] + 1)
    except FileNotFoundError:
        close = nearest(path.name, [each.name for each in path.parent.glob("*")])
        hint = f" Did you mean {close}?" if close else ""
        raise TableError(f"The table {path} was not found.{hint}") from None
    except OSError as error:
        raise TableError(
            f"{path} cannot be read ({error.strerror}). Close it if another program has it open."
        ) from None
    check_size(path.name, bytes=len(data))
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise TableError(f"{path.name} is {kind}. Save it as plain xlsx or CSV.")
    return data


def _blocks(grid: Grid, names: list[str] | None) -> list[Block]:
    if names and not is_workbench(grid):
        supply_header(grid, names)
    blocks = read_workbench(grid) if is_workbench(grid) else read_blocks(grid)
    if not any(block.rows for block in blocks):
        raise NoTableError(f"{grid.source} has no rows of data below its header.")
    return blocks


def _choose_sheet(
    book: Workbook, sheet: str | int | None, source: str, names: list[str] | None
) -> tuple[Grid, list[Block]]:
    titles = book.visible() if sheet is None else [book.find(sheet)]
    found = []
    for title in titles:
        try:
            grid = book.grid(title)
            blocks = _blocks(grid, names)
        except NoTableError:
            if len(titles) == 1:
                raise
            continue
        # A cover sheet may look like a table, but has no row with two numbers.
        if any(sum(not isinstance(cell, str) for cell in row.cells) > 1 for row in grid.rows):
            if len(titles) > 1 and (others := book.filled(titles[titles.index(title) + 1 :])):
                warnings.warn(
                    f"Read {grid.source}. For one of {others}, pass sheet= (--sheet).",
                    stacklevel=4,
                )
            return grid, blocks
        found.append((grid, blocks))
    if not found:
        raise NoTableError(f"No sheet of {source} holds column names above rows of numbers.")
    return max(found, key=lambda table: sum(len(row.filled) for row in table[0].rows))


def _join(grid: Grid, blocks: list[Block]) -> list[Column]:
    """One column for each name. A block that lacks a column leaves its cells empty."""
    from .columns import Column

    columns: dict[str, Column] = {}
    for block in blocks:
        known = {fold(name): name for name in columns if name not in block.columns}
        for name in list(block.columns):
            unit = block.units.get(name, "")
            if name not in columns and fold(name) in known:
                block.columns[known[fold(name)]] = block.columns.pop(name)
                name = known[fold(name)]
            column = columns.setdefault(name, Column(name, grid))
            if unit and column.unit and unit != column.unit:
                raise TableError(
                    f"{grid.place(block.line)}: {name!r} changes its unit from {column.unit} to "
                    f"{unit}. Convert it to one unit, or split the file."
                )
            column.unit = column.unit or unit
    rows = sum(len(block.rows) for block in blocks)
    check_size(grid.source, columns=len(columns), cells=rows * len(columns))
    for name, column in columns.items():
        for block in blocks:
            index = block.columns.get(name)
            column.cells += ["" if index is None else row.cell(index) for row in block.rows]
            column.places += [(row.line, index or 0) for row in block.rows]
    return list(columns.values())
