"""One function per command. Each imports what it needs, so that the light ones stay quick."""

import codecs
import dataclasses
import json
import linecache
import re
import runpy
import sys
import traceback
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hxopt.errors import InputError
from hxopt.names import suggestion
from studies.cli.arguments import TABLE_FLAGS
from studies.cli.values import design, listed, number, pairs
from studies.examples import copy_example, example_files, summary

if TYPE_CHECKING:
    from doe import Space
    from studies.result import Result
    from studies.study import Study


def run(arguments: Namespace) -> None:
    source = Path(arguments.study)
    flags = [flag for flag in TABLE_FLAGS if getattr(arguments, flag) is not None]
    is_file = source.is_file() and arguments.study not in example_files()
    if source.suffix.lower() != ".py" and (is_file or (flags and source.suffix)):
        from studies.cli.table_study import space_text, study_from_table

        table = _read(source, arguments)
        table.attrs["name"] = source.name
        study = study_from_table(source.stem, table, arguments)
        print(space_text(study.space, table), flush=True)
    elif flags:
        raise InputError(f"--{flags[0]} goes with a table. For a study, set it in the Python file.")
    else:
        study = _study(arguments.study)
    from studies import running
    from studies.cli.files import LiveFiles
    from studies.engine import Engine
    from studies.specification import specify

    if changes := _changes(arguments, study.space):
        study = dataclasses.replace(study, **changes)
    workers = {name: getattr(arguments, name) for name in ("jobs", "timeout", "retries")}
    workers["client"] = arguments.scheduler
    options = running.Options(
        workers, not arguments.quiet, arguments.asynchronous, arguments.max_time, None, LiveFiles()
    )
    folder, specified = _folder(arguments, study), specify(study, read_files=True)
    with Engine.open(folder, *specified, arguments.keep_runs, arguments.retry_failed) as engine:
        result = running.run(engine, options)
    _present(result)


def _changes(arguments: Namespace, space: "Space") -> dict[str, Any]:
    """The flags that stand in for arguments of the study."""
    changes: dict[str, Any] = {} if arguments.budget is None else {"budget": arguments.budget}
    if noise := arguments.noise:
        given = pairs(noise, "--noise") if noise != ["0"] else {"": "0"}
        changes["noise"] = {name: _number_or_name(text) for name, text in given.items()}
    if arguments.screening:
        changes["screening"] = arguments.screening
    if arguments.reliability is not None:
        changes["reliability"] = arguments.reliability
    if tolerances := pairs(arguments.tolerance, "--tolerance", space.names):
        changes["tolerances"] = {k: number(text, "--tolerance") for k, text in tolerances.items()}
    if arguments.free_ties:
        changes["keep_ties"] = False
    if arguments.earlier:
        changes["earlier"] = design(arguments.earlier, "--earlier", space)
    if values := listed(arguments.failure_value):
        changes["failure_values"] = [number(text, "--failure-value") for text in values]
    return changes


def _number_or_name(text: str) -> float | str:
    return number(text, "--noise") if re.fullmatch(r"[-+.,\d][-+.,\deE]*", text) else text


def examples(arguments: Namespace) -> None:
    files = example_files()
    if arguments.name is None:
        for name, file in files.items():
            print(f"{name:{max(map(len, files))}}  {summary(file)}")
        print("\nRun one: hxopt run NAME    Start from one: hxopt examples NAME --to my_folder")
        return
    if arguments.name not in files:
        raise InputError(f"No example {arguments.name!r}. {suggestion(arguments.name, files)}")
    if arguments.to:
        for file in copy_example(arguments.name, Path(arguments.to)):
            print(f"Wrote {file}")
        return
    sys.stdout.buffer.write(files[arguments.name].read_bytes())  # UTF-8, as Python will read it


def status(arguments: Namespace) -> None:
    from studies.cli.progress import progress_of, progress_text

    progress = progress_of(arguments.folder)
    print(json.dumps(progress, indent=2) if arguments.json else progress_text(progress))


def ask(arguments: Namespace) -> None:
    from studies import by_hand
    from studies.engine import Engine
    from studies.specification import specify

    if arguments.to and Path(arguments.to).exists():
        raise InputError(f"{arguments.to} exists and may hold results. Choose another name.")
    folder, study = _folder_and_study(arguments)
    engine = Engine.open(folder, *specify(study, True)) if study else Engine.reopen(folder, False)
    with engine:
        problem = engine.problem
        sheet = by_hand.ask(engine, arguments.n, design(arguments.fixed, "--fixed", problem.space))
    errors = [problem.split(column)[0] for column in problem.noise_columns.values()]
    sheet = sheet.assign(**dict.fromkeys([*problem.run_outputs(), *errors], ""))
    units = problem.units
    sheet.columns = [f"{name} [{units[name]}]" if name in units else name for name in sheet.columns]
    _write_csv(sheet, arguments.to)
    if arguments.to:
        print(f"Wrote {len(sheet)} runs to {arguments.to}. Fill in the outputs, then `hxopt tell`.")


def tell(arguments: Namespace) -> None:
    from studies import by_hand
    from studies.specification import specify

    folder, study = _folder_and_study(arguments)
    specified = specify(study, True) if study else None
    table = Path(arguments.table)
    _present(by_hand.tell(folder, specified, table, _reading(arguments), arguments.replace))


def exclude(arguments: Namespace) -> None:
    _edit(arguments, "Excluded", lambda engine, runs: engine.exclude(runs, arguments.reason))


def include(arguments: Namespace) -> None:
    _edit(arguments, "Included", lambda engine, runs: engine.include(runs))


def _edit(arguments: Namespace, done: str, edit: Callable[[Any, list[str]], None]) -> None:
    from studies.engine import Engine
    from studies.result import result_of

    folder, study = _folder_and_study(arguments)
    with Engine.reopen(folder) as engine:
        edit(engine, runs := listed(arguments.runs))
        result = result_of(engine, study and study.surrogate)
    print(f"{done} {', '.join(runs)}.", flush=True)
    if engine.store.role == "owner":  # else the running study rewrites its files itself
        _present(result)


def export(arguments: Namespace) -> None:
    from studies.result import load

    if arguments.surfaces is not None:
        return _export_surfaces(arguments)
    if not arguments.format:
        raise InputError(
            "Give --format to export designs, or --surfaces. See `hxopt export --help`."
        )
    which = arguments.designs
    files = load(arguments.folder).export(
        arguments.format,
        arguments.to,
        which if which in ("candidates", "front", "verified") else listed([which]),
        names=pairs(arguments.name, "--name") or None,
        fixed=pairs(arguments.fixed, "--fixed") or None,
        geometry=arguments.geometry and _defined_in(Path(arguments.geometry), "geometry"),
        units=pairs(arguments.unit, "--unit") or None,
    )
    for file in files:
        print(f"Wrote {file}")


def _export_surfaces(arguments: Namespace) -> None:
    from studies.portable.files import FORMATS
    from studies.result import load

    flags = [flag for flag in ("name", "fixed", "unit", "geometry") if getattr(arguments, flag)]
    if flags or arguments.designs != "candidates":
        raise InputError(f"--{(flags or ['designs'])[0]} is for designs: omit it, or --surfaces.")
    endings = {suffix: name for name, (suffix, _) in FORMATS.items()}
    format = (
        arguments.surfaces or arguments.format or endings.get(Path(arguments.to).suffix.lower())
    )
    if not format:
        raise InputError(f"Give --to a file name that ends in one of {', '.join(endings)}.")
    print(f"Wrote {load(arguments.folder).export_surfaces(format, arguments.to)}")


def predict(arguments: Namespace) -> None:
    from studies.cli.prediction import rated, write_workbook
    from studies.result import load

    source, target = Path(arguments.table), arguments.to and Path(arguments.to)
    if target and target.exists() and source.exists() and source.samefile(target):
        raise InputError(f"{arguments.to} is the table of designs. Give --to another name.")
    table = rated(load(arguments.folder)._findings, _read(source, arguments))
    if target and target.suffix.lower() != ".csv":
        write_workbook(table, target)
    else:
        _write_csv(table, arguments.to)
    if target:
        print(f"Wrote {arguments.to}")


def _present(result: "Result") -> None:
    from studies.cli.files import write_results
    from studies.cli.summary import summary_text

    print(summary_text(result._findings), flush=True)
    if written := write_results(result._findings):
        print(f"\nWrote {' and '.join(map(str, written))}")


def _write_csv(table: Any, to: str | None) -> None:
    """Write a file, or else print for `> file`, so that every letter arrives there."""
    from studies.export.files import write_files
    from studies.export.text import csv_bytes, csv_text, table_rows

    if to:
        write_files({Path(to): csv_bytes(table_rows(table))})
        return
    text = csv_text(table_rows(table), end="\n")
    if sys.stdout.isatty() or text.isascii() or not hasattr(sys.stdout, "buffer"):
        sys.stdout.write(text)
    else:  # a Windows pipe's code page lacks many letters; the mark tells Excel the encoding
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode("utf-8-sig" if sys.platform == "win32" else "utf-8"))


def _reading(arguments: Namespace) -> dict[str, Any]:
    given = {name: getattr(arguments, name) for name in ("sheet", "decimal", "encoding", "names")}
    return given | {"ignore": listed(arguments.ignore)}


def _read(path: Path, arguments: Namespace) -> Any:
    from studies.tables import read_table

    return read_table(path, **_reading(arguments))


def _folder(arguments: Namespace, study: "Study") -> Path:
    name = "".join(each if each.isalnum() or each in "-_ " else "_" for each in study.name).strip()
    return Path(arguments.out or Path("runs", name or "study"))


def _folder_and_study(arguments: Namespace) -> tuple[Path, "Study | None"]:
    from studies.storage.store import FILE_NAME

    source = Path(arguments.study)
    is_folder = source.is_dir() and arguments.study not in example_files()
    if is_folder or (source / FILE_NAME).is_file():
        if arguments.out:
            raise InputError(f"{source} is the study's folder already; omit --out.")
        return source, None
    study = _study(arguments.study)
    return _folder(arguments, study), study


def _study(source: str) -> "Study":
    from studies.study import Study

    file = example_files().get(source, Path(source))
    if file.is_dir():
        raise InputError(f"{source} is a folder. Give the study's Python file, and --out {source}.")
    if not file.is_file():
        known = [*example_files(), *map(str, file.parent.glob("*.py"))]
        raise InputError(f"No study file, table or example {source!r}. {suggestion(source, known)}")
    study = _defined_in(file, "study")
    if not isinstance(study, Study):
        raise InputError(f"`study` in {file} must be a Study, not a {type(study).__name__}.")
    # A table named in the file may lie beside it.
    data = study.data
    if isinstance(data, str | Path) and not Path(data).exists() and (file.parent / data).exists():
        return dataclasses.replace(study, data=file.parent / data)
    return study


def _defined_in(file: Path, name: str) -> Any:
    """Run a user's Python file and take one name from it."""
    if not file.is_file():
        raise InputError(f"No file {file}. Give a Python file that defines `{name}`.")
    file = file.absolute()
    if file not in example_files().values():
        from studies.evaluation.shadowing import refuse_shadowing

        refuse_shadowing([file.parent], file)
        sys.path.insert(0, str(file.parent))
    try:
        namespace = _run_file(file)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(file)]
        kind = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
        raise InputError(f"{file.name}{lines[-1] if lines else ''}: {kind}{error}") from error
    if name not in namespace:
        raise InputError(f"{file.name} must define `{name}` at its top level.")
    return namespace[name]


def _run_file(file: Path) -> dict[str, Any]:
    data = file.read_bytes()
    if not data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return runpy.run_path(str(file), run_name="__hxopt_file__")
    # PowerShell 5 writes UTF-16 for `>`, which Python itself cannot run.
    text = data.decode("utf-16").replace("\r\n", "\n")
    linecache.cache[str(file)] = (len(data), None, text.splitlines(keepends=True), str(file))
    namespace = {"__name__": "__hxopt_file__", "__file__": str(file)}
    exec(compile(text, str(file), "exec", dont_inherit=True), namespace)
    return namespace
