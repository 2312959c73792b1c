"""How a model rates arrays of designs: in groups, each design with its own verdict and flags."""

import copy
import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import numpy as np

from hxopt.errors import InputError
from thermal.checks import Checks, raise_first
from thermal.correlations import Values
from thermal.errors import unknown_name
from thermal.inputs import FACTORS, Input, Outputs

_CHUNK = 16384  # designs at a time, so that temporaries stay in the processor's cache
# Each call's flags go here, where a study finds them although a user's function is in between.
_flags = logging.getLogger("thermal.out_of_range")
_flags.propagate = False
_flags.setLevel(logging.INFO)


class Designs(SimpleNamespace):
    """Every input as an attribute: text as one string, numbers as scalars or 1-D arrays.

    The factors wait in ``_factors``. Those that stay in ``_unread`` show a model that forgets them.
    """

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_factors", ()):
            raise AttributeError(f"The model has no input {name!r}.")
        self._unread.discard(name)
        return self._factors[name]


@dataclass(frozen=True)
class Batch:
    """The outcome of ``evaluate``, with one entry per design in every field.

    ``outputs`` are NaN where ``errors`` is not empty. ``out_of_range`` names the quantities that
    lie outside a correlation's range, joined by ", ".
    """

    outputs: dict[str, np.ndarray]
    errors: Sequence[str]
    out_of_range: Sequence[str]


class Rating:
    """The part of `ThermalModel` that neither its users nor its subclasses see."""

    inputs: ClassVar[Mapping[str, Input]]
    outputs: Mapping[str, Any]
    fixed: dict[str, Any]
    # The further outputs that come with an optional input, and those that a rating may lack.
    _optional_outputs: ClassVar[Mapping[str, Outputs]] = {}
    _may_lack: ClassVar[tuple[str, ...]] = ()
    # The inputs whose place another takes, as a fan takes that of V.
    _replaces: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    # Text inputs that the model can take as arrays, which saves a rating for each of their values.
    _mixed_texts: ClassVar[tuple[str, ...]] = ()
    # Inputs of the designs whose whole counts the rated parts keep, however their pitches scatter.
    _nominal: ClassVar[Mapping[str, Any]] = {}

    def _prepare(self, x: Designs, checks: Checks) -> None:
        raise NotImplementedError

    def _compute(self, x: Designs, checks: Checks) -> dict[str, Values]:
        raise NotImplementedError

    def _fix(self, fixed: Mapping[str, Any]) -> None:
        self.fixed = {}
        for name, values in self._arrays(self._stated(fixed)).items():
            self.inputs[name]._checked(name, values[()])
            as_given = values if values.dtype == object else np.asarray(fixed[name])
            self.fixed[name] = (as_given if as_given.dtype.kind in "biu" else values).tolist()
        self.outputs = self._outputs_with(self._merged({}))
        self._warned: set[str] = set()

    def _with(self, **inputs: Any) -> Self:
        """Copy the model with other fixed inputs, whatever its constructor takes."""
        other = copy.copy(self)
        other._fix(self._stated(inputs))
        return other

    def _stated(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """Lay the given inputs over the fixed ones. One that replaces others displaces those."""
        stated = self.fixed | {**inputs}
        for name, replaced in self._replaces.items():
            for other in replaced if is_given(stated.get(name)) else ():
                if is_given((inputs if is_given(inputs.get(name)) else stated).get(other)):
                    raise InputError(
                        f"Give {other} or {name}, not both: {other} follows from {name}."
                    )
                stated.pop(other, None)
        return stated

    def _merged(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        return {name: spec.default for name, spec in self.inputs.items()} | self._stated(inputs)

    def _outputs_with(self, inputs: Mapping[str, Any]) -> dict[str, str]:
        """Name the outputs that come with these inputs."""
        outputs = dict(type(self).outputs)
        for name, group in self._optional_outputs.items():
            if is_given(inputs.get(name)):
                outputs |= group
        return outputs

    def _rate(self, x: Designs, checks: Checks) -> dict[str, Values]:
        """Compute the outputs, and hold the model to what it has declared."""
        kind = type(self).__name__
        for name, spec in self.inputs.items():
            if spec.tested and getattr(x, name) is not None:
                checks.between(name, getattr(x, name), *spec.tested, f"the tests behind {kind}")
        with np.errstate(all="ignore"):
            found = self._compute(x, checks)
        for name in type(self).outputs:
            if name not in (found or ()) and name not in self._may_lack:
                raise InputError(unknown_name(f"{kind}.compute gives no", name, found or ()))
        for name in sorted(x._unread):
            if np.any(x._factors[name] != 1):
                raise InputError(f"{kind}.compute does not use {name}: multiply by x.{name} there.")
        return found

    def _arrays(self, given: Mapping[str, Any]) -> dict[str, np.ndarray]:
        for name in given:
            if name not in self.inputs:
                problem = f"{type(self).__name__} has no input"
                raise InputError(unknown_name(problem, name, self.inputs))
        return {
            name: self.inputs[name]._as_array(name, value)
            for name, value in given.items()
            if is_given(value) or self.inputs[name].default is not None
        }

    def _resolve(self, inputs: Mapping[str, Any]) -> tuple[dict[str, np.ndarray], tuple[int, ...]]:
        """Merge defaults, fixed and given inputs. Scalars stay scalars; arrays become flat."""
        arrays = self._arrays(self._merged(inputs))
        try:
            shape = np.broadcast_shapes(*{values.shape for values in arrays.values()})
        except ValueError:
            sizes = ", ".join(f"{name} {a.shape}" for name, a in arrays.items() if a.ndim)
            raise InputError(f"The arrays must have matching shapes, but have: {sizes}.") from None
        flat = {n: np.broadcast_to(a, shape).ravel() if a.ndim else a for n, a in arrays.items()}
        return flat, shape

    def _each_group(
        self, arrays: Mapping[str, np.ndarray], shape: tuple[int, ...]
    ) -> Iterator[tuple[np.ndarray, Designs, Checks]]:
        """Split the designs into chunks within which every text input has one value."""
        size = prod(shape)
        texts = [a for name, a in arrays.items() if a.ndim and self._splits(name)]
        for start in range(0, size, _CHUNK):
            chunk = np.arange(start, min(start + _CHUNK, size))
            parts = [text[chunk] for text in texts]
            for masks in product(*([part == v for v in set(part.tolist())] for part in parts)):
                group = chunk[np.logical_and.reduce(masks)] if masks else chunk
                if group.size:
                    checks = Checks(group.size)
                    yield group, self._designs(arrays, group, checks), checks

    def _splits(self, name: str) -> bool:
        return self.inputs[name].is_text and name not in self._mixed_texts

    def _designs(self, arrays: Mapping[str, np.ndarray], group: Values, checks: Checks) -> Designs:
        """Pick out a group. A refused value gives way to a harmless one; its design is marked."""
        x = Designs(**dict.fromkeys(self.inputs))
        for name, column in arrays.items():
            spec = self.inputs[name]
            values = (
                column[group[0] if self._splits(name) else group] if column.ndim else column[()]
            )
            if np.count_nonzero(refused := spec._refuses(values)):  # cheaper than np.any
                checks.refuse(refused, spec._demand(name, np.extract(refused, values)[0]))
                harmless = spec.default
                if harmless is None:
                    harmless = np.clip(1, *spec.limits) if spec.limits else 1
                values = harmless if self._splits(name) else np.where(refused, harmless, values)
            setattr(x, name, str(values) if spec.is_text and not np.ndim(values) else values)
        nominal = {name: v[group] if np.ndim(v) else v for name, v in self._nominal.items()}
        x._nominal = SimpleNamespace(**vars(x) | nominal)
        x._factors, x._unread = {name: vars(x).pop(name) for name in FACTORS}, set(FACTORS)
        with np.errstate(all="ignore"):
            self._prepare(x, checks)
        return x

    def _one_design(self, inputs: Mapping[str, Any]) -> Designs:
        arrays, shape = self._resolve(inputs)
        if shape:
            raise InputError("Give one design here: a single value for each input, not arrays.")
        _, x, checks = next(self._each_group(arrays, shape))
        raise_first(checks.errors.tolist())
        return x

    def _run(self, inputs: Mapping[str, Any]) -> tuple[Batch, tuple[int, ...], dict[str, str]]:
        arrays, shape = self._resolve(inputs)
        size = prod(shape)
        outputs = {name: np.full(size, np.nan) for name in self._outputs_with(arrays)}
        errors, flags = np.full((2, size), "", dtype=object)
        notes: dict[str, str] = {}
        for group, x, checks in self._each_group(arrays, shape):
            # A slice is read and written several times faster than an array of indices.
            where = slice(group[0], group[-1] + 1) if np.ptp(group) < group.size else group
            found = {} if checks.failed.all() else self._rate(x, checks)
            for name in outputs.keys() & found.keys():
                outputs[name][where] = found[name]
            for name, values in found.items():
                checks.refuse(~np.isfinite(values), f"These inputs give no finite {name}.")
            if checks.failed.any():
                errors[where] = checks.errors
                for values in outputs.values():
                    values[group[checks.failed]] = np.nan
            if checks.notes:
                flags[where] = checks._out_of_range()
                notes |= checks.notes
        if notes and _flags.handlers:
            _flags.info("out of range", extra={"flags": flags.tolist()})
        return Batch(outputs, errors.tolist(), flags.tolist()), shape, notes


def is_given(value: Any) -> bool:
    """Tell a value from None and "", which both leave an optional input out."""
    return value is not None and not (isinstance(value, str) and not value)
