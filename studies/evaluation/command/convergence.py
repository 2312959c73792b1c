"""`expect` and `reject`: telling a converged run from one that only ended."""

import os
import re
from collections.abc import Iterable
from typing import Any

from hxopt.errors import InputError
from studies.evaluation.records import SolverError

from .outputs import file_and_pattern
from .run_folder import STDERR, STDOUT, RunFolder

Patterns = list[tuple[str | None, str]]

_FILE = re.compile(r"([\w*-]+/)*(log(\.[\w*]+)?|[\w.*-]+\.(log|out|err|txt|dat|trn|csv))")


def parse(given: Any, argument: str) -> Patterns:
    """Return each pattern with its file, which is None for what the solver prints."""
    if isinstance(given, str | re.Pattern) or _is_one_pair(given):
        given = [given]
    if not isinstance(given, Iterable | None):
        raise InputError(f"{argument} takes a list of regular expressions, not {given!r}.")
    patterns = [file_and_pattern(entry, argument) for entry in given or ()]
    for _, pattern in patterns:
        if re.search(pattern, ""):
            raise InputError(f"The pattern '{pattern}' in {argument} matches even an empty log.")
    return patterns


def _is_one_pair(given: Any) -> bool:
    """Return whether a tuple is a file and a pattern, rather than two patterns."""
    if not (isinstance(given, tuple) and len(given) == 2):
        return False
    first = given[0]
    return isinstance(first, os.PathLike) or bool(isinstance(first, str) and _FILE.fullmatch(first))


def judge(folder: RunFolder, expect: Patterns, reject: Patterns) -> None:
    """Raise SolverError unless all of `expect` and none of `reject` are found."""
    for file, pattern in reject:
        if found := _find(folder, file, pattern):
            text = found.string
            line = text[text.rfind("\n", 0, found.start()) + 1 :][:300].partition("\n")[0]
            raise SolverError(
                f"{file or 'The log'} matches '{pattern}', which is in reject.\n  {line.strip()}"
            )
    for file, pattern in expect:
        if not _find(folder, file, pattern):
            raise SolverError(
                f"Nothing in {file or 'the log'} matches '{pattern}', which is in expect. "
                "The solver may not have converged."
            )


def _find(folder: RunFolder, file: str | None, pattern: str) -> re.Match[str] | None:
    names = folder.matches(file) if file else folder.matches(STDOUT) + folder.matches(STDERR)
    return next((match for name in names for match in folder.finditer(name, pattern)), None)
