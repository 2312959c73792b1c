"""Writing a study's surfaces for other programs."""

import re
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from hxopt.errors import InputError
from hxopt.names import require_known
from studies.export.files import write_files
from studies.export.text import ExportWarning
from studies.portable.about import About
from studies.portable.fmu import fmu, require_compiler
from studies.portable.form import Form
from studies.portable.languages import code
from studies.portable.workbook import workbook

FORMATS: dict[str, tuple[str, Callable[[About, str], bytes]]] = {
    "python": (".py", partial(code, "python")),
    "c": (".c", partial(code, "c")),
    "matlab": (".m", partial(code, "matlab")),
    "xlsx": (".xlsx", workbook),
    "fmu": (".fmu", fmu),
}


def export_surfaces(make_form: Callable[[], Form], format: str, path: str | Path) -> Path:
    """Write one file, as `Result.export_surfaces` describes."""
    format, path = str(format).lower(), Path(path).expanduser()
    require_known([format], FORMATS, "the formats of surfaces")
    suffix, write = FORMATS[format]
    name = re.sub(r"^(?![A-Za-z])", "surfaces_", re.sub(r"\W", "_", path.stem, flags=re.ASCII))
    if path.suffix.lower() != suffix:
        raise InputError(f"Give a file name that ends in {suffix}, such as {name}{suffix}.")
    if format in ("c", "matlab") and name != path.stem:
        raise InputError(
            "The function is named after the file, so use letters, digits and _ only, with a "
            f"letter first, such as {name}{suffix}."
        )
    if format == "fmu":
        require_compiler()
    about = About(make_form())
    write_files({path: write(about, name)})
    for each in about.form.outputs:
        if each.is_missed:
            amounts = (
                f"{v:.2g} {about.unit(each.name)}".strip() for v in (each.difference, each.target)
            )
            warnings.warn(
                "{} in {} differs from result.predict by up to {} at 99 % of designs, where the "
                "target is {}. Steps and kinks, such as those of a forest of trees, cannot be "
                "followed closely: export from a smooth surrogate, or use result.predict.".format(
                    each.name, path.name, *amounts
                ),
                ExportWarning,
                stacklevel=3,
            )
    return path
