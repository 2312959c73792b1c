"""The process that runs the model. Pickled requests come in, and lines of JSON go out."""

import contextlib
import errno
import faulthandler
import itertools
import os
import pickle
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from studies.problem.answers import judge, not_stored
from studies.problem.range_flags import RangeFlags

from . import journal
from .command import Command
from .draws import Generators
from .errors import describe_exception
from .packing import Job
from .records import (
    Attempt,
    EvaluationError,
    InterruptedRunError,
    Outcome,
    TerminatedError,
    run_folder,
)
from .stopping import Watch
from .tree import write_reply

# The exit status of a worker that ran out of memory or files, which earlier runs may have leaked.
EXHAUSTED = 214


def main() -> None:
    watch = Watch(int(sys.argv.pop()))
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    faulthandler.enable()

    def reply(**message: Any) -> None:
        with contextlib.suppress(Exception):
            sys.stderr.flush()
        with contextlib.suppress(OSError):  # a dead study shows at the next request
            write_reply(replies, message)

    with contextlib.suppress(EOFError):
        sys.path[:], job = pickle.load(requests)
        try:
            models = _load(job)
            generators = Generators(job.random_states, job.seed)
            reply(ready=True)
            for is_used in itertools.chain([False], itertools.repeat(True)):
                attempt = pickle.load(requests)
                generators.seed(attempt)
                with journal.writer(attempt.journal) as write:
                    model = models[attempt.task.model]
                    outcome = _evaluate(model, job, attempt, watch, reply, is_used)
                    outcome = replace(outcome, warning=generators.adopt_late())
                    if attempt.following(outcome) is None:
                        write(outcome)
                reply(outcome=vars(outcome))
        except EvaluationError as error:
            reply(fatal=str(error))
        except TerminatedError:
            reply(terminated=True)
            sys.exit(128 + signal.SIGTERM)


def _load(job: Job) -> dict[str, Any]:
    _enter(job.working_directory)
    try:
        return {key: pickle.loads(model) for key, model in job.models.items()}
    except BaseException as error:
        raise EvaluationError(
            "The model could not be loaded in a worker process. Every module that it uses must be "
            "importable there, and must not start the study when imported.\n"
            + describe_exception(error, job.folder)
        ) from None


def _is_exhaustion(error: BaseException) -> bool:
    """Also where the model has wrapped the error in one of its own."""
    return any(
        isinstance(each, MemoryError)
        or (isinstance(each, OSError) and each.errno in (errno.ENOMEM, errno.EMFILE))
        for each in (error, error.__cause__, error.__context__)
    )


def _enter(directory: str) -> None:
    with contextlib.suppress(OSError):  # a machine of a cluster may not have it
        os.chdir(directory)


def _evaluate(
    model: Any, job: Job, attempt: Attempt, watch: Watch, reply: Callable[..., None], is_used: bool
) -> Outcome:
    _enter(job.working_directory)  # the run before may have left it
    inputs, folder = attempt.task.inputs, run_folder(job.folder, attempt.task)
    unstored: tuple[str, ...] = ()
    start, remarks, flags = time.perf_counter(), "", RangeFlags()
    try:
        try:
            with watch.run(), flags:
                if isinstance(model, Command):
                    answer = model._run(inputs, folder, job.required)
                    remarks = getattr(answer, "remarks", "")
                else:
                    answer = model(**inputs)
            outputs, fault, missing = judge(answer, job.required, job.units)
            unstored = not_stored(answer, outputs)
        except (EvaluationError, InterruptedRunError, TerminatedError):
            raise
        except BaseException as error:  # sys.exit() in a model is a failed run too
            if is_used and not isinstance(model, Command) and _is_exhaustion(error):
                os._exit(EXHAUSTED)
            outputs, fault, missing = {}, describe_exception(error, folder), ()
        seconds = time.perf_counter() - start
        if job.timeout:
            reply(in_time=True)
        watch.settle(folder)
    except InterruptedRunError as error:
        return attempt.conclude("interrupted", str(error), time.perf_counter() - start)
    status = "failed" if fault else "ok"
    outcome = attempt.conclude(status, fault or remarks, seconds, outputs, missing)
    return replace(outcome, out_of_range=flags.by_design()[0], unstored=unstored)
