"""Designs in the forms that CAD programs and spreadsheets open; see docs/export.md."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hxopt.errors import InputError
from hxopt.names import require_known
from studies.export.files import write_files
from studies.export.formats import FORMATS
from studies.export.handoff import handoff
from studies.export.selection import Selection, chosen
from studies.export.text import ExportWarning
from thermal.shapes import Bend, Cylinder, Dimension, Flow, Prism

if TYPE_CHECKING:
    from studies.analysis.findings import Findings

__all__ = ["Bend", "Cylinder", "Dimension", "Flow", "Prism"]

_BARE_NUMBERS = ("workbench", "solidworks", "creo", "handoff")


def export(
    result: "Findings",
    format: str,
    path: str | Path,
    designs: str | Iterable[str] = "candidates",
    *,
    report: Callable[[], str],
    names: Mapping[str, str] | None = None,
    fixed: Mapping[str, Any] | None = None,
    geometry: Any = None,
    units: Mapping[str, str] | None = None,
) -> list[Path]:
    """Write designs as `Result.export` describes. Nothing is written until all is made."""
    format = str(format).lower()
    require_known([format], [*FORMATS, "handoff"], "the formats")
    if units and format not in _BARE_NUMBERS:
        raise InputError(
            f"{format} files name their units, so omit units= (or --unit). "
            f"It is for {', '.join(_BARE_NUMBERS)}."
        )
    path = Path(path).expanduser()
    _check_place(format, path)
    which, table = chosen(result, designs)
    selection = Selection(result, table, fixed, geometry, names=names, units=units, which=which)
    if not selection.designs and (format == "handoff" or FORMATS[format].for_cad):
        raise InputError(
            "The front is empty, as no design meets the constraints. The candidates are the "
            "nearest to feasible: export those."
            if len(result.candidates)
            else "The study has no designs yet, as no run has given a feasible result. "
            "Run it to its end first."
        )
    if format == "handoff":
        return write_files(handoff(selection, path, report()))
    files = FORMATS[format].files(selection, path)
    for remark in dict.fromkeys(selection.remarks):
        warnings.warn(remark, ExportWarning, stacklevel=1)
    return write_files(files)


def _check_place(format: str, path: Path) -> None:
    """A file's ending must suit its format, which also keeps a slip from replacing another file."""
    ending = path.suffix.lower()
    if format == "handoff" or FORMATS[format].each:
        endings = {".zip", *(each.suffix.lower() for each in FORMATS.values()), ".stp"}
        if ending in endings and not path.is_dir():
            raise InputError(
                f"{format} writes a folder, with files named after the designs. "
                f"Give a folder, such as {path.with_suffix('')}."
            )
    elif ending != (suffix := FORMATS[format].suffix):
        example = path / f"designs{suffix}" if path.is_dir() else path.with_suffix(suffix)
        raise InputError(
            f"{format} writes one file. Give a name that ends in {suffix}, such as {example}."
        )
