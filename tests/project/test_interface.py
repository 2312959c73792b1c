import argparse
import importlib
import inspect
import subprocess
import sys
from functools import cached_property
from pathlib import Path

import hxopt
from studies.cli.arguments import parser
from tests.project.public import PACKAGES, public_members

PINNED = Path(__file__).parents[1] / "data" / "interface.txt"
# This default was out of its range for most condensers. See docs/upgrading.md.
CORRECTED = "condensation_correlation='shah"


def parameters(name, function):
    """A line for each, so that a new optional one adds a line and changes none."""
    yield name
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if each.kind == each.KEYWORD_ONLY else position
        if each.name != "self":
            yield f"{name} {place}: {each.replace(annotation=each.empty)}"


def members(label, kind):
    for name, member in public_members(kind):
        if inspect.isfunction(member):
            yield from parameters(f"{label}.{name}", member)
        elif isinstance(member, cached_property):
            yield f"{label}.{name}"
    for name, spec in getattr(kind, "inputs", {}).items():
        yield f"{label} input {name}={spec.default!r} [{spec.unit}]"
    if hasattr(kind, "inputs"):
        yield from (f"{label} output {name} [{unit}]" for name, unit in kind().outputs.items())


def interface():
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            thing, label = getattr(module, name), f"{package}.{name}"
            if name == "Result" or (inspect.isclass(thing) and issubclass(thing, Exception)):
                yield label
            else:
                yield from parameters(label, thing)
            if inspect.isclass(thing):
                yield from members(label, thing)
    (commands,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        for action in command._actions[1:]:
            yield f"hxopt {name} {' '.join(action.option_strings) or action.metavar}"


def _names(lines, start):
    return {line.removeprefix(start).split("=")[0] for line in lines if line.startswith(start)}


def test_the_public_interface_is_the_pinned_one():
    pinned, present = set(PINNED.read_text(encoding="utf-8").splitlines()), set(interface())
    # A model that names each of its inputs takes every keyword that `**fixed` took.
    present |= {
        f"{label} 0: **fixed"
        for label in {line.split()[0] for line in pinned if " input " in line}
        if _names(pinned, f"{label} input ") <= _names(present, f"{label} keyword: ")
    }
    pinned = {line for line in pinned if CORRECTED not in line}
    assert not pinned - present, "These are released, and must keep working."
    assert not present - pinned, f"If these are meant to be kept for good, add them to {PINNED}."


def test_hxopt_gives_every_public_name():
    modules = [importlib.import_module(package) for package in PACKAGES]
    homes = [(name, module) for module in modules for name in module.__all__]
    assert sorted([*(name for name, _ in homes), "InputError"]) == hxopt.__all__ == dir(hxopt)
    assert all(getattr(hxopt, name) is getattr(module, name) for name, module in homes)
    assert issubclass(hxopt.InputError, ValueError)


def test_importing_hxopt_loads_no_library():
    code = "import sys, hxopt; print({'numpy', 'pandas', 'studies'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
