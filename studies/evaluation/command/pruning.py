"""`keep`: deleting what a good run need not leave on disk."""

import contextlib
import functools
import glob
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from hxopt.errors import InputError

from .case_files import inside_run_folder
from .run_folder import EARLIER, STATE, RunFolder, remove

_ALWAYS = (STATE, EARLIER, "*.log", "*.trn", "**/log", "**/log.*", "slurm-*.out")
_ASIDE = ".hxopt-deleted"
_watchers: list[set[Path]] = []


def parse(given: Any) -> list[str] | None:
    """Return `keep` as a list of globs, or None to keep everything."""
    if given is None or isinstance(given, bool):
        return [] if given is False else None
    given = [given] if isinstance(given, str | os.PathLike) else given
    patterns = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(each, str | os.PathLike) and Path(each).parts for each in patterns):
        raise InputError(f'keep takes names or globs, such as ["*.png", "system"], not {given!r}.')
    return [inside_run_folder(each) for each in patterns]


@contextlib.contextmanager
def watching(opened: set[Path]) -> Iterator[None]:
    """Note the files that Python opens meanwhile, to learn which ones a reader needs."""
    _listen()
    _watchers.append(opened)
    try:
        yield
    finally:
        _watchers.pop()


@functools.cache  # an audit hook cannot be removed, so there is only one
def _listen() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _watchers and not isinstance(arguments[0], int):
            _watchers[-1].add(Path(os.fsdecode(arguments[0])).absolute())

    sys.addaudithook(hook)


def prune(folder: RunFolder, keep: list[str], is_readable: Callable[[], bool]) -> str:
    """Delete all but `keep`, the logs and the files that were read. Return why not, if not.

    The files are first moved aside, and come back unless `is_readable` without them: a reader
    may open files through another program, which cannot be watched.
    """
    root, aside = folder.path.resolve(), folder.path.resolve() / _ASIDE
    kept = {path.parent.resolve() / path.name for path in folder.opened if path.is_file()}
    for pattern in (*_ALWAYS, *keep):
        kept.update(root.glob(glob.escape(pattern)))
        kept.update(root.glob(f"**/{pattern}" if pattern.startswith("*.") else pattern))
    kept |= {path.resolve() for path in kept}
    moved: list[Path] = []
    reason = "The reader needs files that it does not open in Python. Add them to keep."
    try:
        unwanted = list(_unwanted(root, kept, {above for path in kept for above in path.parents}))
        aside.mkdir()
        for path in unwanted:
            path.rename(aside / str(len(moved)))
            moved.append(path)
        if is_readable():
            folder.mark("pruned")
            moved, reason = [], ""
    except OSError as error:
        reason = f"{error}."
    finally:
        for number, path in enumerate(moved):
            (aside / str(number)).rename(path)
    with contextlib.suppress(OSError):
        remove(aside)
    return reason and f"All files were kept. {reason}"


def _unwanted(folder: Path, kept: set[Path], above_kept: set[Path]) -> Iterator[Path]:
    """Yield the largest files and folders that hold nothing to keep. Links are not followed."""
    for path in folder.iterdir():
        if path in kept:
            continue
        is_link = path.resolve() != path
        if path not in above_kept and not (is_link and path.resolve() in kept | above_kept):
            yield path
        elif not is_link:
            yield from _unwanted(path, kept, above_kept)
