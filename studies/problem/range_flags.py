"""The range flags of thermal models that a user's function calls. Workers import this."""

import logging
import threading
from collections.abc import Iterable
from typing import Self

_LOG = logging.getLogger("thermal.out_of_range")


class RangeFlags(logging.Handler):
    """Collects the flags of every rating that this thread makes within a `with` block."""

    def __init__(self) -> None:
        super().__init__()
        self._thread = threading.get_ident()
        self._ratings: list[list[str]] = []

    def __enter__(self) -> Self:
        _LOG.addHandler(self)
        return self

    def __exit__(self, *error: object) -> None:
        _LOG.removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        if threading.get_ident() == self._thread:
            self._ratings.append(vars(record)["flags"])

    def by_design(self, count: int = 1) -> list[str]:
        """Return the flags of `count` designs. A rating of another size counts for them all."""
        if not self._ratings:
            return [""] * count
        own = [each for each in self._ratings if len(each) == count]
        shared = [text for each in self._ratings if len(each) != count for text in each]
        common = joined(dict.fromkeys(shared))
        return [joined([*(each[at] for each in own), common]) for at in range(count)]


def joined(lists: Iterable[str]) -> str:
    """Return the union of comma-separated lists."""
    return ", ".join(dict.fromkeys(name for text in lists for name in text.split(", ") if name))
