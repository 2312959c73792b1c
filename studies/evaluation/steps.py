"""One program of a Command, run so that an end from outside is not taken for a result."""

import subprocess
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import slurm
from .family import TERMINATED
from .records import InterruptedRunError, TerminatedError
from .stopping import Watch

# When one task fails, these send SIGTERM to the others, and report that as their own status.
_LAUNCHERS = ("srun", "mpirun", "mpiexec")


def run_step(args: Sequence[str] | str, cwd: Path, **options: Any) -> int:
    """Run a program in the run's folder `cwd`, and return its exit status."""
    watch = Watch.current  # None in a trial run, outside a worker
    words, started = [args] if isinstance(args, str) else args, time.time()
    try:
        code = subprocess.call(args, cwd=cwd, stdin=subprocess.DEVNULL, **options)
    except KeyboardInterrupt:
        if slurm.is_set_up(words[:1]):
            slurm.cancel(cwd, seconds=0)
        raise
    if watch is None:
        if cause := slurm.interruption(cwd, started, None, words):
            raise InterruptedRunError(cause)
        return code
    watch.check()
    watch.check_slurm(cwd, words)  # after every step, as SLURM soon forgets a job
    if code in TERMINATED and Path(words[0]).stem not in _LAUNCHERS:
        raise TerminatedError
    return code
