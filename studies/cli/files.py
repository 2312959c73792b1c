"""The files that the command line keeps in a study's folder: pareto.csv and report.html."""

import logging
import time
import warnings
from collections.abc import Iterable
from pathlib import Path

from studies.analysis.findings import Findings
from studies.analysis.reasoning import analyse
from studies.engine import Engine
from studies.result import result_of

log = logging.getLogger("hxopt.run")

FRONT, REPORT = "pareto.csv", "report.html"
_SHARE = 0.04  # of the study's time


def write_results(findings: Findings, names: Iterable[str] = (FRONT, REPORT)) -> list[Path]:
    """Write the files, and warn of one that cannot be written, as when Excel holds it."""
    from studies.export import export
    from studies.export.files import WriteError

    written = []
    for path in (findings.folder / name for name in names):
        try:
            if path.name == FRONT:
                written += export(findings, "csv", path, "front", report=str)
            else:
                from studies.report import write_report

                written.append(write_report(findings, path))
        except WriteError as error:
            warnings.warn(f"{error} The study itself is stored.", stacklevel=1)
    return written


class LiveFiles:
    """Rewrites the files while a study runs, as often as a small share of its time allows.

    A short study gets the front of its runs, a longer one the report on them too, and a long
    one the whole analysis.
    """

    def __init__(self) -> None:
        self._start, self._spent = time.monotonic(), 0.0
        self._seconds = {"front": 0.05, "report": 0.5, "analysis": 20.0}  # as last measured
        self._shown: dict[str, object] = {}

    def __call__(self, engine: Engine) -> None:
        start = time.monotonic()
        allowance = _SHARE * (start - self._start)
        # Time is saved up for the fullest kind that the study can afford.
        affordable = [kind for kind, seconds in self._seconds.items() if 2 * seconds <= allowance]
        kind = affordable[-1] if affordable else "front"
        if self._spent + self._seconds[kind] > allowance:
            return
        state = [
            (run.status, run.outputs, run.trusted)
            for run in engine.runs.values()
            if run.status != "pending" and run.status != "running"
        ]
        if self._shown.get(kind) == state:
            return
        self._shown[kind] = state
        try:
            if kind == "analysis":
                findings = result_of(engine)._findings
            else:
                snapshot = engine.store.snapshot()
                findings = Findings(snapshot, analyse(snapshot, fit=False), engine.store.folder)
            write_results(findings, [FRONT] if kind == "front" else [FRONT, REPORT])
        except Exception:  # the runs are worth more than a view of them
            log.exception("The unfinished results could not be written.")
        self._seconds[kind] = time.monotonic() - start
        self._spent += self._seconds[kind]
