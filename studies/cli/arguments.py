"""The command line's grammar. It imports nothing heavy, so that help comes at once."""

import argparse
from typing import Any, NoReturn

TABLE_FLAGS = ["inputs", "maximize", "minimize", "constraint", "rule", "derived", "bounds", "step"]
TABLE_FLAGS += ["baseline", "seed"]
_STUDY_OR_FOLDER = "a Python file that defines `study`, an example's name, or a study's folder"
_STUDY = "a Python file that defines `study`, or an example's name"
_DEBUG = "show the traceback of an error"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"hxopt: {message}. See `{self.prog} --help`.\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from importlib.metadata import version

        print(f"hxopt {version('hxopt')}")
        parser.exit()


def parser() -> argparse.ArgumentParser:
    # An abbreviated flag would stop working when a later release adds one like it.
    top = _Parser(
        prog="hxopt",
        description="Surrogate-based, multi-objective design of heat exchangers.",
        epilog="Try: hxopt run condenser-cfd",
        allow_abbrev=False,
    )
    top.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    top.add_argument("--debug", action="store_true", help=_DEBUG)
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        own.add_argument("--debug", action="store_true", default=argparse.SUPPRESS, help=_DEBUG)
        return own

    run = command("run", "run or resume a study; write pareto.csv and report.html")
    run.add_argument("study", metavar="STUDY", help=f"{_STUDY}; or a table of finished runs")
    _add_out(run)
    _add_running(run)
    add = run.add_argument_group("imperfect runs (each flag may be repeated)").add_argument
    add(
        "--noise",
        action="append",
        metavar="Q=0.5",
        help="an output's scatter, or the column that gives it for each run; 0 for exact runs",
    )
    add("--failure-value", action="append", metavar="NUMBER", help="one that marks a failed run")
    add(
        "--screening",
        choices=["auto", "warn", "off"],
        help="warn leaves out only the runs that are declared as failed; off also names no others",
    )
    add("--earlier", action="append", metavar="A=0", help="a new variable's value in earlier runs")
    add("--free-ties", action="store_true", help="search beyond a relation that every run obeys")
    add = run.add_argument_group("uncertainty, in place of the study's").add_argument
    add("--tolerance", action="append", metavar="A=0.1", help="how closely a variable can be made")
    add("--reliability", type=float, metavar="P", help="the chance that the constraints must hold")
    _add_table_study(run)
    _add_reading(run)

    examples = command("examples", "list the examples, or print one to start from")
    examples.add_argument("name", nargs="?", metavar="NAME")
    examples.add_argument("--to", metavar="DIR", help="copy it there, with the files that it needs")

    status = command("status", "show a study's progress, also while it runs")
    status.add_argument("folder", metavar="DIR")
    status.add_argument("--json", action="store_true", help="print the same as JSON")

    ask = command("ask", "propose designs to run by hand")
    ask.add_argument("study", metavar="STUDY", help=_STUDY_OR_FOLDER)
    ask.add_argument("-n", type=int, help="how many new ones (default: those pending, or a batch)")
    ask.add_argument("--to", metavar="FILE", help="a new CSV file to fill in (default: print it)")
    ask.add_argument("--fixed", action="append", metavar="V=2.5", help="hold a variable, this once")
    _add_out(ask)

    tell = command("tell", "store the results of runs done by hand")
    tell.add_argument("study", metavar="STUDY", help=_STUDY_OR_FOLDER)
    tell.add_argument("table", metavar="TABLE", help="the designs with their outputs")
    tell.add_argument("--replace", action="store_true", help="correct finished runs")
    _add_out(tell)
    _add_reading(tell)

    exclude = command("exclude", "withdraw runs, or cancel pending ones; also while a study runs")
    include = command("include", "take back runs that you or the screening excluded")
    for each in (exclude, include):
        each.add_argument("study", metavar="STUDY", help=_STUDY_OR_FOLDER)
        each.add_argument("runs", nargs="+", metavar="RUN", help="their names, such as R0007")
        _add_out(each)
    exclude.add_argument("--reason", default="", metavar="TEXT", help="kept with the runs")

    _add_export(command("export", "write designs for CAD, or the surfaces for other programs"))

    predict = command("predict", "predict the outputs of a table of designs")
    predict.add_argument("folder", metavar="DIR", help="the study's folder")
    predict.add_argument("table", metavar="TABLE", help="a row for each design")
    predict.add_argument("--to", metavar="FILE", help="a .csv or .xlsx file (default: print CSV)")
    _add_reading(predict)
    return top


def _add_out(command: argparse.ArgumentParser) -> None:
    command.add_argument("--out", metavar="DIR", help="the study's folder (default: runs/NAME)")


def _add_running(run: argparse.ArgumentParser) -> None:
    add = run.add_argument_group("running a model").add_argument
    add("--jobs", type=int, default=1, metavar="N", help="runs at once (default: 1)")
    add("--timeout", type=float, metavar="SECONDS", help="end a run that takes longer")
    add("--retries", type=int, default=0, metavar="N", help="further attempts at a run that fails")
    add("--budget", type=int, metavar="N", help="the most runs in all, in place of the study's")
    add("--async", dest="asynchronous", action="store_true", help="never wait for a whole batch")
    add("--max-time", metavar="TIME", help="start no run after this long, such as 90m or 12h")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--retry-failed", action="store_true", help="retry the stored failed runs")
    add("--keep-runs", action="store_true", help="keep the stored runs though the model changed")
    add("--quiet", action="store_true", help="show no progress bar")


def _add_table_study(run: argparse.ArgumentParser) -> None:
    group = run.add_argument_group("a study from a table (each flag may be repeated)")
    for flag, form, summary in (
        ("--inputs", "A,B", "the columns that are design variables"),
        ("--maximize", "C,D", "columns to maximise"),
        ("--minimize", "E,F", "columns to minimise"),
        ("--constraint", "TEST", 'a limit, such as "dP <= 25"'),
        ("--rule", "TEST", 'a limit on the inputs alone, such as "S_t >= 2 * S_w"'),
        ("--derived", "NAME=FORMULA", 'an output from others, such as "JF = j / f**(1/3)"'),
        ("--bounds", "A=LOW:HIGH", "the range to search (default: the table's)"),
        ("--step", "A=STEP", "the manufacturable step of an input; 0 for none"),
        ("--baseline", "A=1,B=2", "the present design, to show gains against"),
    ):
        group.add_argument(flag, action="append", metavar=form, help=summary)
    group.add_argument("--seed", type=int, metavar="N", help="of the search (default: 0)")


def _add_reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("reading a table, where the file is ambiguous").add_argument
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the code page, such as cp1254")
    add("--names", metavar="A,B,C", help="the names of the columns, for a file without them")
    add("--ignore", action="append", metavar="A,B", help="columns to leave out, such as a flag")


def _add_export(export: argparse.ArgumentParser) -> None:
    add = export.add_argument
    add("folder", metavar="DIR", help="the study's folder")
    add(
        "--format",
        metavar="NAME",
        help="to a file: csv, json, xlsx, solidworks, workbench; to a folder: fusion, inventor, "
        "nx, creo, freecad, dxf, step, or handoff for the workbook, report and CAD files together",
    )
    add(
        "--surfaces",
        nargs="?",
        const="",
        metavar="NAME",
        help="write the surfaces in place of designs, as python, c, matlab, xlsx or fmu "
        "(default: as --format, or the ending of --to, says)",
    )
    add("--to", required=True, metavar="PATH", help="the file or folder to write")
    add(
        "--designs",
        default="candidates",
        metavar="WHICH",
        help="candidates, front, verified, or P001,P007",
    )
    add("--name", action="append", metavar="S_w=D1@Sketch1", help="a name in the CAD model")
    add("--fixed", action="append", metavar="NAME=VALUE", help='a fixed dimension: "D_t=4.95 mm"')
    add("--unit", action="append", metavar="mm=m", help="the unit to write, by name or by unit")
    add("--geometry", metavar="FILE", help="a Python file whose `geometry` draws your own model")
