"""Fitted surfaces as plain data, for a store that holds no pickles."""

import copy
from typing import Any

import numpy as np

from hxopt.errors import InputError
from surrogates.base import State, Surface
from surrogates.corrected import BaseCorrected
from surrogates.multi_fidelity import MultiFidelity
from surrogates.parameters import decode, encode

VERSION = 2


def settings(estimator: Any) -> State:
    """An estimator's class and parameters as JSON-able data, the same in every process."""
    return encode(estimator)


def dump(fitted: Any) -> State:
    """What `restore` needs besides the training table."""
    state = {"version": VERSION, "estimator": settings(fitted), "description": describe(fitted)}
    if isinstance(fitted, Surface):
        state["fitted"] = copy.deepcopy(fitted.state_)
    elif isinstance(fitted, MultiFidelity):
        state["fitted"] = {
            "plain": dump(fitted.plain_),
            "surfaces": [each and dump(each) for each in fitted.surfaces_],
            "relation": copy.deepcopy(fitted.state_),
        }
    return state


def restore(state: State, X: Any, y: Any) -> Any:
    """The fitted surface again, from `dump`'s data and the table that it was fitted to."""
    try:
        if state["version"] > VERSION:
            raise InputError("This surface was saved by a newer release: upgrade hxopt to open it.")
        model = decode(state["estimator"])
        if isinstance(model, Surface):
            return model._fit(X, y, copy.deepcopy(state["fitted"]))
        if isinstance(model, MultiFidelity):
            parts = state["fitted"]
            levels = zip(parts["surfaces"], model.tables(X), strict=True)
            surfaces = [each and restore(each, *table) for each, table in levels]
            plain, relation = restore(parts["plain"], X, y), copy.deepcopy(parts["relation"])
            return model.assemble(X, np.asarray(y, dtype=float), plain, surfaces, relation)
        if isinstance(model, BaseCorrected):
            return model.restored(state["fitted"], X, np.asarray(y, dtype=float), restore)
    except (AttributeError, IndexError, KeyError, TypeError) as error:
        raise InputError(
            f"The saved surface cannot be rebuilt ({type(error).__name__}: {error}). Run the study "
            "again from its file to refit it; no run is repeated."
        ) from error
    model.fit(X, y)  # a foreign regressor is saved by its parameters alone
    return model


def describe(fitted: Any) -> str:
    """One line on what was fitted."""
    if isinstance(fitted, Surface):
        return fitted.describe()
    if isinstance(fitted, MultiFidelity):
        used = [
            f"level {number} ({agreement.runs} runs, {describe(surface)})"
            for number, (agreement, surface) in enumerate(
                zip(fitted.agreement_, fitted.surfaces_, strict=True), 1
            )
            if agreement.used
        ]
        if not used:
            return f"lower fidelities not used: {describe(fitted.plain_)}"
        return f"co-Kriging with lower-fidelity {' and '.join(used)}"
    if hasattr(fitted, "steps"):
        return " > ".join(describe(step) for _, step in fitted.steps if hasattr(step, "fit"))
    return type(fitted).__name__
