"""Finished runs on disk, from the moment they end until the store has them.

Each submission of a run has a file of JSON lines, which is closed before its outcome is reported.
"""

import contextlib
import json
import logging
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from .records import Outcome

# A flush to the disk itself, against power cuts, costs more than repeating a quicker run.
_WORTH_SYNCING_SECONDS = 0.5
# Beside a file that could not be deleted, an empty one with this suffix makes it void.
_VOID = ".void"

_log = logging.getLogger("hxopt.evaluation")


def journal_file(folder: str | Path, writer: str) -> Path:
    return Path(folder) / "journal" / f"{writer}.jsonl"


@contextlib.contextmanager
def writer(path: Path) -> Iterator[Callable[[Outcome], None]]:
    """Open a file before its run, as the folder may be renamed meanwhile.

    An outcome is written if the disk allows: the reply to the parent carries it in any case.
    """
    file: BinaryIO | None = None
    with contextlib.suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        file = path.open("ab", buffering=0)

    def write(outcome: Outcome) -> None:
        if file and outcome.status != "interrupted":
            with contextlib.suppress(OSError):
                # The leading newline keeps this entry apart from a torn one before it.
                file.write(b"\n" + json.dumps(vars(outcome)).encode("ascii"))
                if outcome.seconds >= _WORTH_SYNCING_SECONDS:
                    os.fsync(file.fileno())

    try:
        yield write
    finally:
        if file:
            with contextlib.suppress(OSError):
                file.close()


def append(path: Path, outcome: Outcome) -> None:
    with writer(path) as write:
        write(outcome)


def claim(path: Path) -> bool:
    """Create the file of a submission. Return False if it was there, as its run began before."""
    with contextlib.suppress(OSError):
        if path.exists():
            return False
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    return True


def entries(path: Path) -> Iterator[Outcome]:
    """Yield the whole entries of one file."""
    try:
        lines = _read_patiently(path).splitlines()
    except (FileNotFoundError, NotADirectoryError):
        return
    except OSError as error:
        _log.warning(
            "%s could not be read (%s). A run that only it holds is repeated.", path, error
        )
        return
    for line in lines:
        with contextlib.suppress(ValueError, TypeError, KeyError):
            yield Outcome.from_json(json.loads(line))


def recover(folder: str | Path) -> list[Outcome]:
    """Return the runs that finished since the last `forget`, one for each id, in order of id."""
    found: dict[int, Outcome] = {}
    for path in _files(folder):
        if path.with_suffix(_VOID).exists():
            continue
        for outcome in entries(path):
            # A run that ends just as its time is up is written twice.
            if outcome.id not in found or found[outcome.id].status != "ok":
                found[outcome.id] = outcome
    return [found[key] for key in sorted(found)]


def forget(folder: str | Path) -> None:
    """Clear the journal. Safe whenever no run is under way."""
    discard(_files(folder))
    with contextlib.suppress(OSError):
        journal_file(folder, "any").parent.rmdir()


def discard(paths: list[Path]) -> None:
    """Delete journal files, or make void those that another program holds open on Windows."""
    for path in paths:
        void = path.with_suffix(_VOID)
        try:
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                path.unlink()
        except OSError as error:
            with contextlib.suppress(OSError):  # also when it has been reported before
                void.touch(exist_ok=False)
                _log.warning("%s could not be deleted (%s). It is ignored.", path, error)
        else:
            with contextlib.suppress(OSError):
                void.unlink()


def _read_patiently(path: Path) -> bytes:
    """Try again for a second: on Windows, virus scanners and backups lock new files briefly."""
    for _ in range(5):
        with contextlib.suppress(PermissionError):
            return path.read_bytes()
        time.sleep(0.2)
    return path.read_bytes()


def _files(folder: str | Path) -> list[Path]:
    pattern = journal_file(folder, "*")
    return sorted(pattern.parent.glob(pattern.name))
