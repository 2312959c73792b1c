"""The files that a solver starts from."""

import contextlib
import hashlib
import os
import shutil
import stat
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

from hxopt.errors import InputError
from hxopt.names import suggestion
from studies.evaluation.fingerprints.sources import digest, script_digest

from . import templates

AnyPath = str | os.PathLike[str]
Files = AnyPath | Iterable[AnyPath] | Mapping[str, AnyPath]

_BACKDATED_SECONDS = 10


class Case:
    """A Command's `templates` and `files`, each by its name in the run's folder."""

    def __init__(self, home: Path | None, templates: Files, files: Files) -> None:
        self._bases = [home or Path.cwd(), Path.cwd()]
        self.templates = self._destinations(templates)
        self.files = self._destinations(files)
        self._held: dict[str, bytes] | None = None

    def locate(self, path: AnyPath) -> Path:
        """Return a path from the user's file, or else from the working directory."""
        options = [base / Path(path).expanduser() for base in self._bases]
        # os.path.exists is False for text that cannot be a path, where Path.exists raises.
        return next(filter(os.path.exists, options), options[0])

    def _destinations(self, given: Files) -> dict[str, Path]:
        if isinstance(given, str | os.PathLike):
            given = [given]
        pairs = given.items() if isinstance(given, Mapping) else [(Path(p).name, p) for p in given]
        found = {}
        for name, source in pairs:
            if file_key(name) in found:
                raise InputError(f"Two files would be copied to {name!r}. Name them in a mapping.")
            found[file_key(inside_run_folder(name))] = self.locate(source)
        return found

    def read_templates(self) -> dict[str, bytes]:
        """Return the contents of each template."""
        if self._held is not None:
            return self._held
        return {name: path.read_bytes() for name, path in each_file(self.templates, "template")}

    def hold_templates(self, study_folder: Path) -> None:
        """Read the templates for good, so that an edit cannot change a study half way."""
        for source in (*self.files.values(), *self.templates.values()):
            if study_folder.resolve().is_relative_to(source.resolve()):
                raise InputError(
                    f"The study's folder lies inside {source}, which is copied for every run. "
                    "Keep the solver's files in a folder of their own."
                )
        self._held = self.read_templates()

    def copied(self) -> dict[str, Path]:
        """Return the source of each file in the run's folder."""
        return dict([*each_file(self.files, "file"), *each_file(self.templates, "template")])

    def write(self, folder: Path, inputs: Mapping[str, Any], derived: Mapping[str, str]) -> None:
        """Copy the files and the filled templates to a run's folder."""
        for name, source in self.files.items():
            for inner in source.rglob("*"):  # empty folders too
                if inner.is_dir():
                    (folder / name / inner.relative_to(source)).mkdir(parents=True, exist_ok=True)
        copied, data = self.copied(), self.read_templates()
        # Backdated, so that even a coarse clock shows which files the solver has written to.
        earlier = time.time() - _BACKDATED_SECONDS
        for name in {**copied, **data}:
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            if name in data:
                target.write_bytes(templates.fill_file(data[name], inputs, derived))
            else:
                shutil.copyfile(copied[name], target)
            if name in copied:
                target.chmod(copied[name].stat().st_mode | stat.S_IWUSR)
            with contextlib.suppress(OSError):  # some network drives refuse
                os.utime(target, (earlier, earlier))


def file_key(name: AnyPath) -> str:
    return PurePath(name).as_posix()


def inside_run_folder(name: AnyPath) -> str:
    if PurePath(name).anchor or ".." in PurePath(name).parts:
        raise InputError(
            f"{str(name)!r} must be a relative path inside the run's folder, "
            "or runs would share the file."
        )
    return str(name)


def require_path(path: Path, role: str) -> None:
    if not path.exists():
        others = sorted(p.name for p in path.parent.iterdir()) if path.parent.is_dir() else []
        hint = f" {suggestion(path.name, others)}" if others else ""
        raise InputError(f"The {role} {path} was not found.{hint}")


def each_file(sources: Mapping[str, Path], role: str) -> Iterator[tuple[str, Path]]:
    """Yield each file with its name in the run's folder."""
    for name, source in sources.items():
        require_path(source, role)
        if source.is_file():
            yield (source.name if name == "." else name), source
        for parent, folders, files in os.walk(source, followlinks=True):
            folders[:] = sorted(set(folders) - {"__pycache__", ".git"})
            for path in (Path(parent, file) for file in sorted(files)):
                yield file_key(name / path.relative_to(source)), path


def file_digest(path: Path) -> str:
    """Return a digest of a file's contents; for text, whatever its line ends."""
    if path.suffix == ".py":
        return script_digest(path)
    with path.open("rb") as file:
        if path.stat().st_size > 2**24:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
        data = file.read()
    return digest(data if b"\0" in data else data.replace(b"\r\n", b"\n"))
