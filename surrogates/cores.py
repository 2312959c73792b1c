"""Independent fits, spread over this process and some helpers, with the same result.

joblib's `Parallel` waits for its workers, which take longer to start than most studies take to
fit. Here the caller works too, and leaves to the helpers only what they are ready for.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from surrogates.base import one_thread

T = TypeVar("T")

_LARGE_TABLE = 500  # cells, from which the fits outlast the start of a helper
_MOST_HELPERS = 5
_IDLE_SECONDS = 20  # after which a helper ends, so that none outlives a killed study for long
_submit: ContextVar[Callable[..., Future[Any]] | None] = ContextVar("submit", default=None)


@contextmanager
def more_cores(cells: int, module: str) -> Iterator[None]:
    """Let `offer` use the other cores for a large table. The helpers first load `module`."""
    count = min(cpu_count() - 1, _MOST_HELPERS) if cells >= _LARGE_TABLE else 0
    if not count:
        yield
        return
    try:
        starts = [_helpers(count).submit(_load, module) for _ in range(count)]
    except BrokenExecutor:  # one was killed
        _helpers.cache_clear()
        starts = [_helpers(count).submit(_load, module) for _ in range(count)]
    threads = ThreadPoolExecutor(count, initializer=lambda: starts.pop().exception())
    token = _submit.set(
        lambda *call: threads.submit(lambda: _helpers(count).submit(*call).result())
    )
    try:
        with one_thread():
            yield
    finally:
        _submit.reset(token)
        threads.shutdown(wait=False, cancel_futures=True)


def offer(function: Callable[..., T], tasks: Iterable[tuple[Any, ...]]) -> Callable[[], list[T]]:
    """Offer calls to any helpers. Return a function that makes the rest, and gives all results.

    A call that fails in a helper is made again here, where its error is the caller's own.
    """
    tasks, submit = list(tasks), _submit.get()
    offers = {i: submit(function, *tasks[i]) for i in reversed(range(len(tasks))) if submit}

    def result(i: int) -> T:
        if i not in offers or offers[i].cancel() or offers[i].exception():
            return function(*tasks[i])
        return offers[i].result()

    return cache(lambda: [result(i) for i in range(len(tasks))])


def spread(function: Callable[..., T], tasks: Iterable[tuple[Any, ...]]) -> list[T]:
    """Call a function with each tuple of arguments, here or in a helper."""
    return offer(function, tasks)()


@cache
def _helpers(count: int) -> Any:
    return ProcessPoolExecutor(count, timeout=_IDLE_SECONDS)


def _load(module: str) -> None:
    import_module(module)
