"""A user's module with the name of one of hxopt's packages, such as thermal.py."""

import sys
from collections.abc import Iterable
from pathlib import Path

from hxopt.errors import InputError

from .fingerprints.sources import PACKAGES

_study_files: set[Path | None] = set()


def refuse_shadowing(folders: Iterable[str | Path], study_file: Path | None = None) -> None:
    """Raise InputError if a folder that Python searches first has a namesake of a package of ours.

    Which of the two is imported would depend on the process and on the order of the imports.
    `study_file` may have such a name, provided that it has not been imported under it.
    """
    _study_files.add(study_file)  # the file's own imports lead here again
    for folder in (Path(each).absolute() for each in folders):
        if (folder / "studies" / "evaluation" / "worker.py").is_file():
            continue  # hxopt itself
        for name in PACKAGES:
            for file in (folder / f"{name}.py", folder / name / "__init__.py"):
                if file.is_file() and not (file in _study_files and _is_ours(name)):
                    shown = file.parent if file.stem == "__init__" else file
                    raise InputError(
                        f"{shown} has the same name as hxopt's package {name!r}, and Python can "
                        f"import only one of them. Rename it, for example to my_{shown.name}, and "
                        "change the lines that import it."
                    )


def _is_ours(name: str) -> bool:
    return name not in sys.modules or hasattr(sys.modules[name], "__path__")
