"""An outside solver as a model."""

from __future__ import annotations

import copy
import errno
import filecmp
import inspect
import logging
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from studies.evaluation.errors import describe_exception
from studies.evaluation.records import EvaluationError, SolverError
from studies.problem.answers import judge

from . import convergence, functions, pruning, rounding, run_folder, templates
from . import outputs as results
from .case_files import AnyPath, Case, Files, file_key
from .run_folder import STDERR, STDOUT, RunFolder
from .step_list import StepList

if TYPE_CHECKING:
    from doe import Space

logger = logging.getLogger("hxopt.command")

_Outputs = AnyPath | Mapping[str, Any] | Callable[..., Any]
_Patterns = str | re.Pattern[str] | Iterable[Any]

_LEAST_FREE_BYTES = 2**16
_LARGEST_SEARCHED = 2**20


class Command:
    """Run a program in a folder of its own for each design, and read its results.

    Parameters
    ----------
    args : list
        The program and its arguments, or a list of steps to run in turn. A step is such a list,
        or a function of `(folder)` or `(folder, design)`. No shell reads them. `{{name}}` stands
        for a variable, `{{D / 2}}` for a formula, and `{{name:.3f}}` formats it.
    outputs : str, dict or callable
        The name of a JSON file or a table that the program writes; or a function of `(folder)` or
        `(folder, design)` that returns the outputs; or, by output name, one of: a regular
        expression for standard output, a pair `(file, expression)`, or a dict with `file`,
        `column` or `pattern`, and `mean` to average the last rows, or `along` to read the whole
        column as a profile along another. A file may be a glob, of which the last match by number
        counts.
    templates : list or dict, optional
        Files to copy to the run's folder with their placeholders filled: a list of paths, or a
        mapping from names in the run's folder to paths. A path may be a folder.
    files : list or dict, optional
        Files and folders to copy as they are, given in the same way.
    env : dict, optional
        Environment variables to add; their values may hold placeholders.
    expect, reject : list, optional
        Regular expressions that a good run must, or must not, print. An item `(file, expression)`
        searches that file instead.
    keep : list, optional
        Names or globs of what a good run leaves on disk, besides its logs and the files that
        results are read from. By default, everything stays.

    Notes
    -----
    Relative paths are looked for beside the file that creates the Command, then in the working
    directory.

    Examples
    --------
    >>> import sys
    >>> solver = Command(
    ...     [sys.executable, "-c", "print('converged, Q =', 3 * {{d}})"],
    ...     outputs={"Q": "Q ="},
    ...     expect=["converged"],
    ... )
    >>> solver(d=5)
    {'Q': 15.0}
    """

    def __init__(
        self,
        args: Sequence[Any] | Callable[..., Any],
        *,
        outputs: _Outputs,
        templates: Files = (),
        files: Files = (),
        env: Mapping[str, Any] | None = None,
        expect: _Patterns = (),
        reject: _Patterns = (),
        keep: AnyPath | Iterable[AnyPath] | None = None,
    ) -> None:
        caller = getattr(getattr(inspect.currentframe(), "f_back", None), "f_globals", {})
        self._home = Path(caller["__file__"]).absolute().parent if caller.get("__file__") else None
        self._case = Case(self._home, templates, files)
        self._steps = StepList(args, env, self._case)
        self._outputs = results.parse(outputs)
        if callable(self._outputs):
            functions.check(self._outputs, "A function in outputs")
        self._expect = convergence.parse(expect, "expect")
        self._reject = convergence.parse(reject, "reject")
        self._keep = pruning.parse(keep)
        self._derived: dict[str, str] = {}
        self._formats: dict[str, str] = {}
        self._space: Space | None = None

    def __repr__(self) -> str:
        steps = self._steps.steps
        return f"Command({steps[0] if len(steps) == 1 else steps!r})"

    def __call__(self, /, **inputs: Any) -> Any:
        """Run one design in a temporary folder, which is kept only if the run fails."""
        self._check_runnable(list(inputs))
        folder = Path(tempfile.mkdtemp(prefix="hxopt-tmp"))
        answer = self._run(inputs, folder, ())
        shutil.rmtree(folder, ignore_errors=True)
        return answer

    def check(self, variable_names: Iterable[str]) -> None:
        """Look for mistakes before the first run, and warn of a variable that nothing uses.

        Parameters
        ----------
        variable_names : iterable of str
            The names that a design will have.

        Raises
        ------
        InputError
            For a missing file or program, or a placeholder that cannot be filled.

        Examples
        --------
        >>> import sys
        >>> Command([sys.executable, "-c", "{{D / 2}}"], outputs="result.json").check(["D"])
        """
        names = list(variable_names)
        self._check_runnable(names)
        if any(map(functions.design_parameter, self._steps.functions)):
            return
        used = self._names_used(names)
        for name in names:
            is_read = callable(self._outputs) and functions.mentions(self._outputs, name)
            if name not in used and not is_read:
                warnings.warn(
                    f"No template, argument or env of the Command uses {name}, so the solver "
                    f"never sees it. {self._cure_for_unused(name)}",
                    stacklevel=2,
                )

    def _check_runnable(self, names: list[str]) -> None:
        for placeholder in self._placeholders():
            templates.check(placeholder, names, self._derived)
        self._steps.check()

    def _placeholders(self) -> list[templates.Placeholder]:
        found = [
            placeholder
            for name, data in self._case.read_templates().items()
            for placeholder in templates.find(templates.decode(data)[0], f"template {name}")
        ]
        return [*found, *self._steps.placeholders()]

    def _names_used(self, variables: list[str]) -> set[str]:
        texts = {placeholder.text for placeholder in self._placeholders()}
        return {n for text in texts for n in templates.names_used(text, variables, self._derived)}

    def _cure_for_unused(self, name: str) -> str:
        mark = re.compile(rb"\{\{ *" + re.escape(name.encode()) + rb" *[:}]")
        for file, path in self._case.copied().items():
            if path.stat().st_size < _LARGEST_SEARCHED and mark.search(path.read_bytes()):
                return f"{file} holds its placeholder: list that file in templates, not in files."
        return f"Write {{{{{name}}}}} where its value belongs."

    def _bound(
        self, space: Space, derived: Mapping[str, str], extra_names: Sequence[str] = ()
    ) -> Command:
        """Return a copy that is checked against a study's space, and knows its derived names.

        `extra_names` are the inputs that operating conditions fix.
        """
        names = list(dict.fromkeys([*space.names, *extra_names]))
        bound = copy.copy(self)
        bound._derived = dict(derived)
        bound.check(names)
        used = bound._names_used(names)
        bound._derived = {name: text for name, text in derived.items() if name in used}
        bound._formats = rounding.lossy_formats(
            bound._placeholders(), space, extra_names, bound._derived
        )
        bound._space = space if bound._formats else None
        return bound

    def _as_written(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """Return a design with each continuous variable rounded as its placeholder rounds it."""
        if self._space is None:
            return dict(inputs)
        return rounding.as_written(inputs, self._formats, self._space)

    def _named_outputs(self) -> list[str]:
        """Return the outputs that every good run should give, as far as they are named."""
        return list(self._outputs) if isinstance(self._outputs, dict) else []

    def _snapshot(self, study_folder: Path) -> Command:
        """Return a copy for the workers: with its templates as they are now, and no space."""
        snapshot = copy.copy(self)
        snapshot._case, snapshot._space = copy.copy(self._case), None
        snapshot._case.hold_templates(study_folder)
        return snapshot

    def _settings(self) -> dict[str, Any]:
        return self._solver_settings() | self._reading_settings()

    def _solver_settings(self) -> dict[str, Any]:
        formulas = {f"formula {name}": "".join(t.split()) for name, t in self._derived.items()}
        return self._steps.settings(self._home) | formulas

    def _reading_settings(self) -> dict[str, Any]:
        """Return all that can be applied again to a finished run's folder."""
        settings = {"expect": self._expect, "reject": self._reject}
        return {"outputs": self._outputs} | {k: v for k, v in settings.items() if v}

    def _run(self, inputs: Mapping[str, Any], folder: Path, required: Collection[str]) -> Any:
        folder = folder.absolute()
        try:
            run = self._solve(inputs, folder)
            with nullcontext() if self._keep is None else pruning.watching(run.opened):
                answer = self._read(run, inputs, required)
            if self._keep is not None and not judge(answer, list(required))[1]:
                self._prune(run, inputs, required, answer)
        except (SolverError, OSError) as error:
            if _disk_is_full(error, folder):
                raise EvaluationError(
                    f"The disk that holds {folder} is full. Free some space and run again."
                ) from None
            if isinstance(error, SolverError):
                raise SolverError(f"{error}{run_folder.log_tail(folder)}") from None
            raise
        if isinstance(answer, results.Reading) and answer.remarks:
            logger.warning("%s: %s", folder.name, answer.remarks)
        return answer

    def _solve(self, inputs: Mapping[str, Any], folder: Path) -> RunFolder:
        run_folder.clear(folder)
        self._case.write(folder, inputs, self._derived)
        run = RunFolder(folder)
        run.untouched = set()
        run.mark("started")
        # A case folder often still holds the results and logs of the run that was done by hand.
        logs = [file for file, _ in (*self._expect, *self._reject) if file]
        named = set(map(file_key, [STDOUT, STDERR, *results.files(self._outputs), *logs]))
        copied = self._case.copied()
        for name in (named & copied.keys()) - self._case.templates.keys():
            (folder / name).unlink()
        before = run_folder.modified(folder, copied)
        for name in (STDOUT, STDERR):
            (folder / name).touch()
        with run.followed() as locate:
            self._steps.run(locate, inputs, self._derived)
            run.untouched = {name for name, _ in before & run_folder.modified(locate(), copied)}
        run.mark("finished")
        return run

    def _read(self, run: RunFolder, inputs: Mapping[str, Any], required: Collection[str]) -> Any:
        # A template may be named as a result file, to read back what was written into it.
        run.untouched -= self._case.templates.keys() & map(file_key, results.files(self._outputs))
        convergence.judge(run, self._expect, self._reject)
        return results.read(self._outputs, run, inputs, required)

    def _prune(
        self, run: RunFolder, inputs: Mapping[str, Any], required: Collection[str], answer: Any
    ) -> None:
        def is_readable() -> bool:
            try:
                return judge(self._reread(inputs, run.path, required), ())[0] == outputs
            except SolverError:
                return False

        outputs = judge(answer, ())[0]
        if problem := pruning.prune(run, self._keep or [], is_readable):
            logger.warning("%s: %s", run.path.name, problem)

    def _finished(self, folder: Path) -> bool:
        """Return whether every step of the run in `folder` is known to have ended well."""
        return RunFolder(folder).state in ("finished", "pruned")

    def _reread(self, inputs: Mapping[str, Any], folder: Path, required: Collection[str]) -> Any:
        """Read a finished run's folder again, without starting the solver."""
        if not folder.is_dir():
            raise SolverError(f"The run's folder {folder} is gone.")
        run = RunFolder(folder.absolute())
        if run.state == "started":
            raise SolverError(f"The solver did not finish in {folder}.")
        try:
            if not run.state:
                run.untouched = {
                    name
                    for name, source in self._case.copied().items()
                    if (folder / name).is_file() and filecmp.cmp(source, folder / name)
                }
            return self._read(run, inputs, required)
        except SolverError:
            raise
        except Exception as error:
            raise SolverError(describe_exception(error, folder)) from error


def _disk_is_full(error: BaseException, folder: Path) -> bool:
    if getattr(error.__cause__ or error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
        return True
    return folder.is_dir() and shutil.disk_usage(folder).free < _LEAST_FREE_BYTES
