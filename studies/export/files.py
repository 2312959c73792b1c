"""Writing files whole or not at all."""

import contextlib
import errno
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path

from hxopt.errors import InputError


class WriteError(OSError, InputError):
    """A file cannot be written. It is a ValueError too, as callers of release 0.1.0 catch that."""


def write_files(contents: Mapping[Path, bytes]) -> list[Path]:
    """Write each file beside its place, and move them in once all are complete."""
    drafts: dict[Path, Path] = {}
    try:
        for path, data in contents.items():
            with _explained(path):
                _make_room(path)
                drafts[path] = path.with_name(f".{uuid.uuid4().hex[:8]}.part")
                drafts[path].write_bytes(data)
        for path, draft in drafts.items():
            with _explained(path):
                draft.replace(path)
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()
    return list(contents)


def _make_room(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder, but a file is to go there. Give a file's name.")
    for folder in path.parents:
        if folder.is_file():
            raise InputError(f"{folder} is a file, but a folder is to go there. Give another name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.is_file():
        # On Windows this fails while Excel holds the file: before any other file is replaced.
        path.open("r+b").close()
    elif path.exists():
        raise InputError(f"{path} is not an ordinary file. Give a file's name.")


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cure = (
            "If it is open in Excel or another program, close it; or else choose another place."
            if error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY)
            else "Choose another place."
        )
        raise WriteError(f"Cannot write {path}: {error.strerror or error}. {cure}") from None
