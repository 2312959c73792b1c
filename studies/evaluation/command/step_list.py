"""A Command's `args`: programs and Python functions that run in turn."""

import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

from hxopt.errors import InputError
from studies.evaluation.errors import describe_exit
from studies.evaluation.records import SolverError
from studies.evaluation.steps import run_step

from . import functions, programs, templates
from .case_files import Case, file_digest, file_key, require_path
from .programs import PYTHON, SCRIPT
from .run_folder import STDERR, STDOUT

Step = list[str] | Callable[..., Any]

_INPUT = re.compile(r".+\.(inp?|cas|msh|def|ccl|cfg|ini|toml|ya?ml|xml|ste?p)(\.h5|\.gz)?", re.I)


class StepList:
    """The steps, with the environment variables that their programs get."""

    def __init__(self, args: Any, env: Mapping[str, Any] | None, case: Case) -> None:
        self.steps = _parse(args)
        self.functions = [step for step in self.steps if callable(step)]
        self._env = {name: str(value) for name, value in (env or {}).items()}
        self._case = case

    def placeholders(self) -> Iterator[templates.Placeholder]:
        """Yield the placeholders in `env` and in the arguments."""
        for text in self._env.values():
            yield from templates.find(text, "env")
        for step in self.steps:
            for text in [] if callable(step) else step:
                yield from templates.find(text, "the command's arguments")

    def check(self) -> None:
        """Raise InputError for a missing program or script."""
        copied = self._case.copied()
        for number, step in enumerate(self.steps):
            if callable(step):
                continue
            # An earlier step may build the program in the run's folder.
            is_built = number > 0 and step[0].startswith(("./", ".\\"))
            if not (is_built or "{{" in step[0] or self._program(step[0], copied)):
                cure = "Give its full path, or add its folder to PATH."
                if " " in step[0] and len(step) == 1:
                    cure = "Give the program and each argument as an item of the list."
                raise InputError(f"The program {step[0]!r} was not found. {cure}")
            if PYTHON.fullmatch(PurePath(step[0]).name) and number == 0 and step[1:]:
                script = step[1]
                if script.endswith(".py") and "{{" not in script and file_key(script) not in copied:
                    require_path(self._case.locate(script), "script")

    def settings(self, home: Path | None) -> dict[str, Any]:
        """Return all that decides what the solver computes, wherever its files and Python lie."""
        settings: dict[str, Any] = {f"env {name}": text for name, text in self._env.items()}
        copied = self._case.copied()
        settings |= {f"file {name}": file_digest(file) for name, file in copied.items()}
        shown = []
        for number, step in enumerate(self.steps, 1):
            if callable(step):
                settings[f"step {number}"] = step
                continue
            program, *arguments = step
            name, path = PurePath(program).name, self._program(program, copied)
            if PYTHON.fullmatch(name):
                name = "python"
            elif path and path.is_absolute() and (SCRIPT.fullmatch(name) or _is_own(path, home)):
                settings[f"program {name}"] = file_digest(path)
            elif PurePath(program).is_absolute():
                name = program  # the path of an installed solver tells its release
            for index, argument in enumerate(arguments):
                if script := programs.script(argument, self._case, copied):
                    settings[f"script {script.name}"] = file_digest(script)
                    arguments[index] = script.name
                elif _is_input_file(argument):
                    settings[f"input {PurePath(argument).name}"] = file_digest(Path(argument))
            shown.append([name, *arguments])
        return {**settings, "arguments": shown}

    def run(
        self, locate: Callable[[], Path], inputs: Mapping[str, Any], derived: Mapping[str, str]
    ) -> None:
        """Run the steps. Raises SolverError for a program whose exit status is not 0."""
        added = {key: templates.fill(text, inputs, derived) for key, text in self._env.items()}
        for step in self.steps:
            folder = locate()
            if callable(step):
                functions.run_as_step(step, folder, inputs)
            else:
                filled = [templates.fill(text, inputs, derived) for text in step]
                self._execute(step, filled, folder, {**os.environ, "PWD": str(folder), **added})

    def _program(self, name: str, copied: Collection[str]) -> Path | None:
        return programs.find(name, self._case, copied, self._env.get("PATH"))

    def _execute(
        self, step: list[str], filled: list[str], folder: Path, env: dict[str, str]
    ) -> None:
        copied, (name, *arguments) = self._case.copied(), filled
        built = [folder / each for each in programs.spellings(name)]
        program = folder / (self._program(name, copied) or next(filter(Path.exists, built), name))
        # Quotes protect only the call: the batch file itself may hand a value on without them.
        values = [new for old, new in zip(step[1:], arguments, strict=True) if new != old]
        if programs.is_batch(program) and re.search('[&|<>^%"]', "".join(values)):
            raise SolverError('Windows would read & | < > ^ % " in the arguments of a batch file.')
        arguments = [str(programs.script(text, self._case, copied) or text) for text in arguments]
        scripts = [text for text in (*arguments[:1], name) if SCRIPT.fullmatch(text)]
        label = PurePath([*scripts, name][0]).name
        line = programs.command_line(program, arguments)
        with (folder / STDOUT).open("ab") as out, (folder / STDERR).open("ab") as err:
            try:
                code = run_step(line, folder, env=env, stdout=out, stderr=err)
            except OSError as error:
                raise SolverError(
                    f"{PurePath(name).name} could not be started ({error.strerror}). "
                    "If it is a script or a case file, put its program before it in the list."
                ) from error
        if code:
            raise SolverError(f"{label} ended with {describe_exit(code)}.")


def _parse(args: Any) -> list[Step]:
    is_list = isinstance(args, list | tuple) and args
    several = is_list and all(callable(a) or isinstance(a, list | tuple) for a in args)
    steps: list[Step] = []
    for step in args if several else [args]:
        plain = str | os.PathLike | int | float
        if callable(step):
            functions.check(step, "A step that is a function")
            steps.append(step)
        elif isinstance(step, list | tuple) and step and all(isinstance(a, plain) for a in step):
            steps.append([str(argument) for argument in step])
        else:
            raise InputError(
                "A Command takes the program and its arguments as a list, such as "
                '["solver", "-i", "case.in"], or a list of such lists and of functions; '
                f"not {step!r}."
            )
    return steps


def _is_own(program: Path, home: Path | None) -> bool:
    """Return whether a program is the user's own: beside the study, or a script with a #! line."""
    return bool(home and program.is_relative_to(home)) or programs.has_shebang(program)


def _is_input_file(argument: str) -> bool:
    """Only kinds that a solver reads: a log that it appends to must not look like a change."""
    if not (PurePath(argument).is_absolute() and os.path.isfile(argument)):  # noqa: PTH113
        return False
    return bool(_INPUT.fullmatch(argument)) or programs.has_shebang(Path(argument))
