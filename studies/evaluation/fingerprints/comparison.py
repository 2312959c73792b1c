"""A model's fingerprint, and what has changed since one was stored."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from studies.problem.corrections import REVISION, corrected

from .sources import name_of, without_partials
from .walk import is_command, walk

_VERSION = 3  # 2 lacked the revisions of the thermal models of other packages
# Version 1 lists a Command's parts together. All but these come from its outputs.
_SOLVER_PART = re.compile(r"arguments|(env|file|program|script|input|step|formula) .+")


class Change(NamedTuple):
    """How a model differs from a stored fingerprint.

    Attributes
    ----------
    what
        A short list of what differs; empty if the model is unchanged.
    outputs_only
        Whether only the way in which a Command reads and judges a finished run differs.
    """

    what: str
    outputs_only: bool


def fingerprint(model: Any) -> dict[str, Any]:
    """Describe a model by its code and its fixed inputs.

    Parameters
    ----------
    model
        A function, a callable object, a built-in model or a Command.

    Returns
    -------
    dict
        JSON data. `parts` holds a digest or a short value by label; a Command's `outputs`,
        `expect` and `reject` are under `reading`. Use `compare`, not `==`, on a stored one.

    Examples
    --------
    >>> from functools import partial
    >>> fingerprint(partial(round, ndigits=2))["parts"]["ndigits"]
    '2'
    """
    found: dict[str, Any] = {"name": name_of(model), "version": _VERSION}
    if not is_command(model):
        return found | {"parts": walk(model).parts}
    return found | {
        "parts": walk(model, model._solver_settings()).parts,
        "reading": walk(model, model._reading_settings()).parts,
    }


def compare(stored: Mapping[str, Any] | None, model: Any) -> Change:
    """Find what has changed in a model since its fingerprint was stored.

    Parameters
    ----------
    stored
        A fingerprint, written by this or an earlier release. With None, nothing has changed.
    model
        The model as it stands.

    Returns
    -------
    Change

    Examples
    --------
    >>> from functools import partial
    >>> compare(fingerprint(partial(round, ndigits=2)), partial(round, ndigits=3))
    Change(what='ndigits', outputs_only=False)
    """
    if stored is None or model is None:
        return Change("", False)
    if "version" in stored:
        present = fingerprint(model)
        labels = _differences(stored["parts"], present["parts"])
        reading = _differences(stored.get("reading", {}), present.get("reading", {}))
    else:
        labels, reading = _differences_from_version_1(stored["parts"], model)
    labels = [label for label in labels if not _is_excused(label, stored, model)]
    if not (labels or reading):
        return Change("", False)
    if stored["name"] != name_of(model):
        return Change(f"it was {stored['name']}", False)
    what = ", ".join(map(_in_words, dict.fromkeys([*labels, *reading])))
    return Change(what, is_command(model) and not labels)


def _is_excused(label: str, stored: Mapping[str, Any], model: Any) -> bool:
    """A folder of release 0.1.0 or 0.2.0 resumes unless a revision is known to matter."""
    if stored.get("version", 1) >= 3:
        return False
    is_unrecorded = label.endswith("'s revision") and label not in stored["parts"]
    # A function that calls a built-in model is itself unchanged.
    is_called = label.startswith(REVISION) and not hasattr(without_partials(model), "revision")
    return is_unrecorded or is_called


def doubts(stored: Mapping[str, Any] | None, model: Any) -> list[str]:
    """Return the revisions that may have changed a model's results, though `compare` passes it."""
    if stored is None or stored.get("version", 1) >= 3:
        return []
    labels = _differences(stored["parts"], fingerprint(model)["parts"])
    return [_in_words(label) for label in labels if _is_excused(label, stored, model)]


def _differences(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    return [label for label in {**old, **new} if old.get(label) != new.get(label)]


def _differences_from_version_1(old: Mapping[str, str], model: Any) -> tuple[list[str], list[str]]:
    """Describe the model as release 0.1.0 did, and compare that."""
    present = walk(model, version_1=True)
    labels = [
        label
        for label in _differences(old, present.parts)
        if not (label in present.release_bound and label in old)
    ]
    if not is_command(model):
        return labels, []
    solver = [label for label in labels if _SOLVER_PART.fullmatch(label)]
    return solver, [label for label in labels if label not in solver]


def _in_words(label: str) -> str:
    return corrected(label.removeprefix(REVISION)) if label.startswith(REVISION) else label
