"""Finding the programs of a Command, and the command line that starts one on this system."""

import contextlib
import os
import re
import shutil
import sys
from collections.abc import Collection, Sequence
from pathlib import Path, PurePath

from studies.evaluation.records import SolverError

from .case_files import Case, file_key

SCRIPT = re.compile(r".+\.(py|sh|bat|cmd|ps1|jou|wbjn|scm|mac|m|java|jl|r|pl|js|tcl|lua)", re.I)
PYTHON = re.compile(r"pythonw?[\d.]*(\.exe)?", re.I)
_IS_WINDOWS = os.name == "nt"


def find(name: str, case: Case, copied: Collection[str], path: str | None) -> Path | None:
    """Return where a program is. A relative path means the run's folder. `path` replaces PATH."""
    for spelling in spellings(name):
        if file_key(spelling) in copied:
            return Path(spelling)
    if PurePath(name).name == name and (found := shutil.which(name, path=path)):
        return Path(found).absolute()
    for located in map(case.locate, spellings(name)):
        is_script = located.suffix.lower() in (".py", ".sh", ".ps1")
        if os.path.isfile(located) and (is_script or os.access(located, os.X_OK)):  # noqa: PTH113
            return located.absolute()
    return None


def script(argument: str, case: Case, copied: Collection[str]) -> Path | None:
    """Return the file meant by an argument that names a script outside the run's folder."""
    if SCRIPT.fullmatch(argument) and file_key(argument) not in copied:
        path = case.locate(argument)
        return path if os.path.isfile(path) else None  # noqa: PTH113
    return None


def spellings(name: str) -> list[str]:
    """Return the files that a program's name may mean: Windows lets `.exe` be omitted."""
    if not _IS_WINDOWS or PurePath(name).suffix.lower() in (".exe", ".com", ".bat", ".cmd"):
        return [name]
    return [name + ending for ending in (".exe", ".com", ".bat", ".cmd")] + [name]


def has_shebang(path: Path) -> bool:
    """Return whether a file starts with `#!`."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(2) == b"#!"
    return False


def is_batch(program: Path) -> bool:
    """Return whether cmd.exe will read a program's arguments."""
    return program.suffix.lower() in (".bat", ".cmd")


def command_line(program: Path, arguments: Sequence[str]) -> list[str] | str:
    """Return what starts a program, with the interpreter of a script that cannot start itself."""
    words, suffix = [str(program), *arguments], program.suffix.lower()
    if _IS_WINDOWS and is_batch(program):
        if any(re.search('[%"\r\n]', word) for word in arguments):
            raise SolverError('Windows would read % and " in the arguments of a batch file.')
        # subprocess quotes only words with spaces, and cmd.exe would split R&D at its &.
        quoted = [f'"{word}"' if re.search(r"[\s&|<>^()]|^$", word) else word for word in arguments]
        line = " ".join([f'"{program}"', *quoted])
        return f'"{os.environ.get("COMSPEC", "cmd.exe")}" /d /v:off /s /c "{line}"'
    if not _IS_WINDOWS and os.access(program, os.X_OK) and has_shebang(program):
        return words
    interpreters = {
        ".py": [sys.executable],
        ".sh": [shutil.which("bash") or "sh"],
        ".ps1": ["powershell" if _IS_WINDOWS else "pwsh", "-NoProfile", "-File"],
    }
    return [*interpreters.get(suffix, []), *words]
