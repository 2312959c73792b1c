"""The published CFD runs and measurements that ship with the package."""

from __future__ import annotations

from importlib.resources import files
from typing import TYPE_CHECKING

from hxopt.errors import InputError
from thermal.errors import unknown_name

if TYPE_CHECKING:
    import pandas as pd

_UNIT_BY_SYMBOL = {
    "D": "mm",
    "S": "mm",
    "L": "mm",
    "V": "m/s",
    "h": "W/(m²·K)",
    "T": "°C",
    "Q": "W",
    "dP": "Pa",
    "p": "Pa",
    "flow": "m³/s",
    "effectiveness": "%",
}


def _unit(column: str) -> str:
    # S_s is a fraction of the wire pitch, and a bare p is a p-value.
    return "" if column in ("S_s", "p") else _UNIT_BY_SYMBOL.get(column.split("_")[0], "")


def published_table(name: str) -> pd.DataFrame:
    """Read one of the published tables of CFD runs and measurements.

    Parameters
    ----------
    name : str
        One of the tables that ``thermal/data/README.md`` lists with their sources.

    Returns
    -------
    pandas.DataFrame
        The table, with the unit of each column in ``attrs["units"]``.

    Examples
    --------
    >>> runs = published_table("wot_cfd_inline_opt25")
    >>> len(runs), runs.attrs["units"]["S_w"]
    (25, 'mm')
    """
    import pandas as pd

    folder = files("thermal") / "data"
    names = sorted(f.name.removesuffix(".csv") for f in folder.iterdir() if f.name.endswith(".csv"))
    if name not in names:
        raise InputError(unknown_name("There is no published table", name, names))
    with (folder / f"{name}.csv").open(encoding="utf-8") as text:
        table = pd.read_csv(text)
    table.attrs["units"] = {column: _unit(column) for column in table.columns}
    return table
