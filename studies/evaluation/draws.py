"""Random draws that differ from run to run, and depend on neither the worker nor the order.

Each worker, and each resumed study, starts with a copy of the model's generators in the same
state. So every attempt seeds them again, from that first state and from the run's id.
"""

import gc
import hashlib
import importlib
import random
import sys
from collections.abc import Iterable
from typing import Any

from .fingerprints.sources import is_users_module
from .records import Attempt


def global_states() -> dict[str, Any]:
    """Return the states of `random` and `numpy.random`, which a script may have seeded."""
    numpy = sys.modules.get("numpy.random")
    return {"random": random.getstate(), "numpy": numpy and _plain(numpy.get_state(legacy=False))}


class Generators:
    """The generators of Python and NumPy that a worker holds once its models are loaded."""

    def __init__(self, states: dict[str, Any], seed: int | None) -> None:
        self._seed = seed
        random.setstate(states["random"])
        # One draw sets each apart from the copy that `from random import gauss` brings along.
        random.random()
        if "numpy" in sys.modules:
            numpy = importlib.import_module("numpy.random")
            if states["numpy"] and states["numpy"]["bit_generator"] == "MT19937":
                numpy.set_state(states["numpy"])
                numpy.random()
        self._known: dict[int, tuple[Any, str]] = {}
        self._modules = set(sys.modules)
        self._adopt(gc.get_objects())

    def seed(self, attempt: Attempt) -> None:
        """Seed every generator for one attempt."""
        for generator, origin in self._known.values():
            key = (origin, self._seed, attempt.task.id, len(attempt.errors))
            seed = int(_digest(key), 16)
            if isinstance(generator, random.Random):
                generator.seed(seed)
            elif hasattr(generator, "set_state"):  # a RandomState, which also caches a normal draw
                generator.set_state(type(generator._bit_generator)(seed).state)
            else:
                generator.state = type(generator)(seed).state

    def adopt_late(self) -> str:
        """Take in the generators of modules that a run has imported, and return a warning."""
        if len(sys.modules) == len(self._modules):
            return ""
        modules = dict(sys.modules)
        added, self._modules = sorted(modules.keys() - self._modules), set(modules)
        if "numpy.random" in added:
            self._adopt([modules["numpy.random"].mtrand._rand])
        names = [
            name
            for name in added
            if is_users_module(modules[name]) and self._adopt(list(vars(modules[name]).values()))
        ]
        if not names:
            return ""
        return (
            f"The module {names[0]} holds a random generator, and is imported only during a run. "
            "If it has a fixed seed, the first run of each worker gets the same draws. "
            "Import the module at the top of the model's file."
        )

    def _adopt(self, objects: Iterable[Any]) -> bool:
        numpy = sys.modules.get("numpy.random")
        kinds = (random.Random, numpy.RandomState, numpy.BitGenerator) if numpy else random.Random
        count = len(self._known)
        for item in objects:
            # Not isinstance, which would wake lazy objects.
            if numpy and issubclass(type(item), numpy.Generator):
                item = item.bit_generator
            if issubclass(type(item), kinds) and (state := _state(item)) is not None:
                self._known.setdefault(id(item), (item, _digest(_plain(state))))
        # A RandomState is seeded together with its bit generator.
        for generator, _ in list(self._known.values()):
            self._known.pop(id(getattr(generator, "_bit_generator", None)), None)
        return len(self._known) > count


def _state(generator: Any) -> Any:
    """Return the state of a generator, or None if it has none that can be set from a seed."""
    if isinstance(generator, random.Random):
        return None if isinstance(generator, random.SystemRandom) else generator.getstate()
    bits = getattr(generator, "_bit_generator", generator)
    return bits.state if type(bits).__module__.startswith("numpy.") else None


def _plain(state: Any) -> Any:
    """Turn arrays into lists, so that a state is unpickled without NumPy and printed whole."""
    if isinstance(state, dict):
        return {key: _plain(value) for key, value in state.items()}
    return state.tolist() if hasattr(state, "tolist") else state


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()
