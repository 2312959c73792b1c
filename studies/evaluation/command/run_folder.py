"""A run's folder: emptying it, what is known of its run, and finding the solver's files in it."""

import contextlib
import itertools
import json
import os
import re
import shutil
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from studies.evaluation.records import EvaluationError, SolverError
from studies.tables.text import decode_log, log_codec

STDOUT, STDERR = "stdout.log", "stderr.log"
STATE, EARLIER = ".hxopt-run.json", "earlier-attempts"
_TAIL_LINES, _TAIL_BYTES = 15, 2000
# A log is searched in pieces. No match is missed that is shorter than their overlap.
_PIECE, _OVERLAP = 2**24, 2**20  # characters
_NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e[+-]?\d+)?)")


class RunFolder:
    """Reads a run's files, and notes which.

    `state` is "started", "finished" once all steps have ended well, or "pruned" after `keep`. It
    is "" in a folder from release 0.1.0. `untouched` names the copied files that the solver did
    not write to, which are never results.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.opened: set[Path] = set()
        try:
            stored = json.loads((path / STATE).read_bytes())
        except FileNotFoundError:
            stored = {"state": "", "untouched": []}
        except ValueError:  # cut short by a kill
            stored = {"state": "started", "untouched": []}
        self.state: str = stored["state"]
        self.untouched: set[str] = set(stored["untouched"])

    @contextlib.contextmanager
    def followed(self) -> Iterator[Callable[[], Path]]:
        """Give a function that updates and returns `path`, which a rename of the study changes."""
        if sys.platform == "win32":  # it lets no one rename a folder that is in use
            yield lambda: self.path
            return
        handle = os.open(self.path, os.O_RDONLY)

        def locate() -> Path:
            if not self.path.is_dir():
                with contextlib.chdir("."):
                    os.fchdir(handle)
                    self.path = Path.cwd()
            return self.path

        try:
            yield locate
        except (SolverError, OSError):
            if self.path.is_dir():
                raise
            raise EvaluationError(
                f"{self.path} was moved or deleted during its run, which then failed. Run the "
                "study again with its folder's new path."
            ) from None
        finally:
            os.close(handle)

    def mark(self, state: str) -> None:
        """Store the state of the run."""
        self.state = state
        fields = {"state": state, "untouched": sorted(self.untouched)}
        (self.path / STATE).write_text(json.dumps(fields), encoding="ascii")

    def matches(self, pattern: str) -> list[str]:
        """Return the files that a name or a glob stands for, in the order of their numbers."""
        if (self.path / pattern).is_file() or not re.search(r"[*?\[]", pattern):
            found = [self.path / pattern]
        else:
            found = list(self.path.glob(pattern))
        names = [path.relative_to(self.path).as_posix() for path in found if path.is_file()]
        names = [name for name in names if name.partition("/")[0] not in (EARLIER, STATE)]
        if written := [name for name in names if name not in self.untouched]:
            return sorted(written, key=_by_number)
        cause = " It is there only as a copy from the case." if names else ""
        if self.state == "pruned" and not names:
            raise SolverError(f"There is no {pattern} among the files that keep has left.")
        raise SolverError(f"The solver wrote no {pattern}.{cause}")

    def latest(self, pattern: str) -> list[str]:
        """Return the last by number of each series of matches, such as a/10/x of a/2/x, a/10/x."""
        # After a restart, OpenFOAM writes x_0.dat beside x.dat.
        series = {
            re.sub(r"[_-]?#", "", _NUMBER.sub("#", name)): name for name in self.matches(pattern)
        }
        return list(series.values())

    def data(self, name: str) -> bytes:
        """Return a file's contents."""
        self.opened.add(self.path / name)
        return (self.path / name).read_bytes()

    def finditer(self, name: str, pattern: str) -> Iterator[re.Match[str]]:
        """Yield the matches in a file of any size. Each holds a piece of it: keep only a few."""
        compiled, pieces = re.compile(pattern, re.M), self._pieces(name)
        text, start = next(pieces, ""), 0
        for piece in pieces:
            settled = len(text) - _OVERLAP  # a later match may reach into the next piece
            for match in compiled.finditer(text, start):
                if match.start() >= settled:
                    break
                yield match
                start = match.end()
            dropped = max(0, settled - _OVERLAP)
            text, start = text[dropped:] + piece, max(start, settled) - dropped
        yield from compiled.finditer(text, start)

    def _pieces(self, name: str) -> Iterator[str]:
        self.opened.add(path := self.path / name)
        with path.open("rb") as start:
            encoding, errors = log_codec(start.read(1024))
        with path.open(encoding=encoding, errors=errors, newline="\n") as file:
            while text := file.read(_PIECE) + file.readline(_OVERLAP):
                yield re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def _by_number(name: str) -> list[list[str | float]]:
    pieces = (enumerate(_NUMBER.split(part)) for part in name.split("/"))
    return [[float(text) if index % 2 else text for index, text in each] for each in pieces]


def modified(folder: Path, names: Iterable[str]) -> set[tuple[str, int]]:
    """Return each file that exists with the time of its last change."""
    return {(n, (folder / n).stat().st_mtime_ns) for n in names if (folder / n).is_file()}


def set_aside(folder: Path, place: Path) -> None:
    """Move what a run's folder holds to `place`: it may be a result, or the user's own work."""
    try:
        if folder.is_dir() and (entries := list(folder.iterdir())):
            target = _new_folder(place / folder.name)
            for entry in entries:
                shutil.move(entry, target)
    except OSError as error:
        raise EvaluationError(
            f"The earlier files in {folder} cannot be moved to {place} ({error}). Close the "
            "programs that use them, and run again."
        ) from None


def _new_folder(parent: Path) -> Path:
    folder = next(path for n in itertools.count(1) if not (path := parent / str(n)).exists())
    folder.mkdir(parents=True)
    return folder


def clear(folder: Path) -> None:
    """Empty a run's folder, so that no old result can be read as new. Only logs are kept."""
    if folder.is_dir():
        RunFolder(folder).mark("started")
    if logs := sorted({*folder.glob("*.log"), *folder.glob("log.*")}):
        earlier = _new_folder(folder / EARLIER)
        for log in logs:
            log.rename(earlier / log.name)
    folder.mkdir(parents=True, exist_ok=True)
    for entry in folder.iterdir():
        if entry.name not in (EARLIER, STATE):
            remove(entry)


def remove(path: Path) -> None:
    """Delete a file, a folder, or a link without what it points to."""
    if path.is_symlink():
        path.unlink()
        return
    if os.name == "nt":  # Windows refuses to delete what is read-only
        for entry in [path, *path.rglob("*")]:
            entry.chmod(stat.S_IWRITE)
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink()


def log_tail(folder: Path) -> str:
    """Return the end of both logs, to follow the first line of an error."""
    text = ""
    for name in (STDOUT, STDERR):
        try:
            with (folder / name).open("rb") as log:
                start = log.seek(max(0, log.seek(0, os.SEEK_END) - _TAIL_BYTES))
                end = log.read().replace(b"\0", b"")
        except OSError:
            continue
        # Neither half a character nor the mark of UTF-16 may mislead the decoder.
        end = end.lstrip(bytes(range(0x80, 0xC0)) if start else b"\xff\xfe")
        if lines := decode_log(end).strip().splitlines()[-_TAIL_LINES:]:
            text += f"\nEnd of {name}:\n  " + "\n  ".join(lines)
    return f"{text}\nIts files are in {folder}"
