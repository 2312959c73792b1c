"""The folder for a CAD team: workbook, report, and every CAD file of each design."""

import textwrap
import warnings
from pathlib import Path

from studies.export.formats import FORMATS
from studies.export.selection import GeometryError, Selection, source_of
from studies.export.text import one_line

_NO_GEOMETRY = (
    "dxf and step: the study has no geometry. Give geometry= (or --geometry) a built-in model, "
    "or a function that turns a design into shapes."
)


def handoff(selection: Selection, folder: Path, report: str) -> dict[Path, bytes]:
    files = FORMATS["xlsx"].files(selection, folder / "designs.xlsx")
    files[folder / "report.html"] = report.encode("utf-8")
    left_out = [] if selection.has_geometry else [_NO_GEOMETRY]
    for name, format in FORMATS.items():
        if format.for_cad and (selection.has_geometry or name not in ("dxf", "step")):
            files |= _cad_files(selection, name, folder, left_out)
    if left_out:
        warnings.warn(f"Left out of the hand-off: {' '.join(left_out)}", stacklevel=4)
    sections = {
        "Designs": [
            f"{design.id} ({design.row.get('role', 'on the front')}): {design.status}"
            for design in selection.designs
        ],
        "Source of the figures": [source_of(selection.result)],
        "Notes": selection.result.notes,
        "Left out": left_out,
        "Names and units": list(dict.fromkeys(selection.remarks)),
        "Files": [path.relative_to(folder).as_posix() for path in files],
    }
    return {folder / "README.txt": _readme(selection, sections)} | files


def _cad_files(
    selection: Selection, name: str, folder: Path, left_out: list[str]
) -> dict[Path, bytes]:
    format = FORMATS[name]
    if not format.each:
        return format.files(selection, folder / f"{name}{format.suffix}")
    files = {}
    for design in selection.designs:
        try:
            path, data = format.file(selection, design, folder / name)
            files[path] = data
        except GeometryError as error:
            left_out.append(f"{name}: {error}")
        except ImportError as error:
            left_out.append(f"{name}: {error}")
            break
    return files


def _readme(selection: Selection, sections: dict[str, list[str]]) -> bytes:
    lines = [
        f"Designs from the study {one_line(selection.result.name)}",
        "",
        "Start with report.html. A verified design's outputs come from a run; a predicted design's",
        "come from the response surfaces, and should be checked by a run before it is built.",
    ]
    for title, entries in sections.items():
        lines += ["", title] if entries else []
        for entry in entries:
            lines += textwrap.wrap(
                one_line(entry), 96, initial_indent="  ", subsequent_indent="    "
            )
    return "\r\n".join([*lines, ""]).encode("utf-8-sig")
