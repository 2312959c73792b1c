"""What the models share: keywords, arrays, impossible designs and ranges of validity."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from types import SimpleNamespace
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from hxopt.errors import InputError
from thermal.checks import Checks, raise_first
from thermal.correlations import Values
from thermal.errors import RangeWarning, unknown_name
from thermal.inputs import Input, Outputs, signature_of, with_listing

__all__ = ["Batch", "Checks", "Designs", "Input", "ThermalModel"]

_CHUNK = 16384  # designs at a time, so that temporaries stay in the processor's cache


class Designs(SimpleNamespace):
    """Every input as an attribute: text as one string, numbers as scalars or 1-D arrays."""


@dataclass(frozen=True)
class Batch:
    """The outcome of ``evaluate``, with one entry per design in every field.

    ``outputs`` are NaN where ``errors`` is not empty. ``out_of_range`` names the quantities that
    lie outside a correlation's range, joined by ", ".
    """

    outputs: dict[str, np.ndarray]
    errors: Sequence[str]
    out_of_range: Sequence[str]


@dataclass_transform(kw_only_default=True, eq_default=False)
class ThermalModel:
    """A heat exchanger as a function of its inputs.

    Keywords given here fix inputs; keywords of a call supply or replace them. A subclass declares
    each input as a class attribute, from which editors, ``inputs``, the signature and the docstring
    all take them. It declares ``outputs``, and writes ``_prepare``, ``_compute`` and ``_draw``.
    """

    inputs: ClassVar[Mapping[str, Input]] = {}
    outputs: Mapping[str, str] = Outputs()
    # Raised whenever the same inputs give other results, so that old and new runs are not mixed.
    revision: ClassVar[int] = 1
    # The further outputs that come with an optional input.
    _optional_outputs: ClassVar[Mapping[str, Outputs]] = {}
    # Text inputs that the model can take as arrays, which saves a rating for each of their values.
    _mixed_texts: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        declared = {name: spec for name, spec in vars(cls).items() if isinstance(spec, Input)}
        for name in declared:
            delattr(cls, name)
        cls.inputs = declared | {n: spec for n, spec in cls.inputs.items() if n not in declared}
        takes_inputs = cls.__init__ is ThermalModel.__init__
        cls.__signature__ = signature_of(cls.inputs) if takes_inputs else None  # type: ignore[attr-defined]
        if cls.__doc__ and isinstance(outputs := vars(cls).get("outputs"), Outputs):
            optional = {f"Only with ``{n}``.": group for n, group in cls._optional_outputs.items()}
            cls.__doc__ = with_listing(cls.__doc__, cls.inputs, {"": outputs} | optional)

    def __init__(self, **fixed: Any) -> None:
        self.fixed: dict[str, Any] = {}
        for name, values in self._arrays(fixed).items():
            self.inputs[name].checked(name, values[()])
            as_given = values if values.dtype == object else np.asarray(fixed[name])
            self.fixed[name] = (as_given if as_given.dtype.kind in "biu" else values).tolist()
        self.outputs = self._outputs_with(self._merged({}))
        self._warned: set[str] = set()

    def __repr__(self) -> str:
        keywords = ", ".join(f"{name}={value!r}" for name, value in self.fixed.items())
        return f"{type(self).__name__}({keywords})"

    @property
    def labels(self) -> dict[str, str]:
        """A short label in plain words for each input and output."""
        known = {name: spec.label for name, spec in self.inputs.items()}
        groups = [getattr(kind, "outputs", {}) for kind in reversed(type(self).__mro__)]
        for group in (*groups, *self._optional_outputs.values()):
            known |= getattr(group, "labels", {})
        return {name: known.get(name, name) for name in (*self.inputs, *self.outputs)}

    @property
    def accuracy(self) -> str:
        """The error of this model's correlations against measurement, in plain words."""
        return "This model was not checked against measurements."

    def __call__(self, **inputs: Any) -> dict[str, Any]:
        """Rate one design, or arrays of designs.

        Parameters
        ----------
        **inputs : float, str or array_like
            Values or arrays that supply or replace the model's inputs. Arrays broadcast.

        Returns
        -------
        dict
            The outputs: floats for single values, otherwise arrays of the inputs' shape.

        Raises
        ------
        ImpossibleDesignError
            If any design cannot be built or cannot run.

        Warns
        -----
        RangeWarning
            The first time that a quantity leaves a correlation's range.

        Examples
        --------
        >>> from thermal import WireOnTube
        >>> WireOnTube(rows=2)(V=[1, 2])["Q"].round()
        array([461., 653.])
        """
        batch, shape, notes = self._run(inputs)
        raise_first(batch.errors)
        if news := {name: note for name, note in notes.items() if name not in self._warned}:
            message = f"{type(self).__name__} is extrapolating: {'; '.join(news.values())}."
            warnings.warn(message, RangeWarning, stacklevel=2)
            self._warned.update(news)
        return {
            name: values.reshape(shape) if shape else values.item()
            for name, values in batch.outputs.items()
        }

    def evaluate(self, **inputs: Any) -> Batch:
        """Rate designs, and record those that are impossible or out of range without raising.

        Parameters
        ----------
        **inputs : float, str or array_like
            Values or arrays that supply or replace the model's inputs. Arrays broadcast.

        Returns
        -------
        Batch
            Flat ``outputs``, ``errors`` and ``out_of_range``, with one entry per design.

        Examples
        --------
        >>> from thermal import WireOnTube
        >>> WireOnTube().evaluate(S_w=[5, 20]).out_of_range
        ['', 'S_w/D_w']
        """
        return self._run(inputs)[0]

    def dimensions(self, **inputs: Any) -> dict[str, Any]:
        """Return every input of one design, and the whole counts and lengths for a drawing.

        Parameters
        ----------
        **inputs : float or str
            Single values that supply or replace the model's inputs.

        Returns
        -------
        dict
            Plain values by name. An input that is not in use is "". ``mass_as_drawn`` is the mass
            with the whole counts.

        Examples
        --------
        >>> from thermal import WireOnTube
        >>> WireOnTube(height=300).dimensions(S_t=25)["tubes_per_row"]
        12
        """
        x = self._one_design(inputs)
        found = {}
        for name, spec in self.inputs.items():
            value = "" if vars(x)[name] is None else spec.as_json(vars(x)[name])
            if spec.whole and vars(x)[name] is not None:
                value = bool(value) if isinstance(spec.default, bool) else int(value)
                setattr(x, name, value)
            found[name] = value
        return {name: np.asarray(value).item() for name, value in (found | self._draw(x)).items()}

    def _to_json(self) -> dict[str, Any]:
        """Return the fixed inputs as plain data."""
        return {name: self.inputs[name].as_json(value) for name, value in self.fixed.items()}

    @classmethod
    def _from_json(cls, data: Mapping[str, Any]) -> Self:
        """Rebuild a model from what ``_to_json`` returned."""
        return cls(**data)

    def _merged(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """Lay the given inputs over the fixed ones, and those over the defaults."""
        return {name: spec.default for name, spec in self.inputs.items()} | self.fixed | {**inputs}

    def _outputs_with(self, inputs: Mapping[str, Any]) -> dict[str, str]:
        """Name the outputs that come with these inputs."""
        outputs = dict(type(self).outputs)
        for name, group in self._optional_outputs.items():
            if is_given(inputs.get(name)):
                outputs |= group
        return outputs

    def _prepare(self, x: Designs, checks: Checks) -> None:
        """Fill in the inputs that follow from others, and refuse impossible combinations."""
        raise NotImplementedError

    def _compute(self, x: Designs, checks: Checks) -> dict[str, Values]:
        """Give the outputs, and flag the designs outside the correlations' ranges."""
        raise NotImplementedError

    def _draw(self, x: Designs) -> dict[str, Any]:
        """Give the derived counts and lengths of one design."""
        raise NotImplementedError

    def _arrays(self, given: Mapping[str, Any]) -> dict[str, np.ndarray]:
        for name in given:
            if name not in self.inputs:
                problem = f"{type(self).__name__} has no input"
                raise InputError(unknown_name(problem, name, self.inputs))
        return {
            name: self.inputs[name].as_array(name, value)
            for name, value in given.items()
            if is_given(value) or self.inputs[name].default is not None
        }

    def _resolve(self, inputs: Mapping[str, Any]) -> tuple[dict[str, np.ndarray], tuple[int, ...]]:
        """Merge defaults, fixed and given inputs. Scalars stay scalars; arrays become flat."""
        arrays = self._arrays(self._merged(inputs))
        try:
            shape = np.broadcast_shapes(*(values.shape for values in arrays.values()))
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
            if np.any(refused := spec.refuses(values)):
                checks.refuse(refused, spec.demand(name, np.extract(refused, values)[0]))
                harmless = 1 if spec.default is None else spec.default
                values = harmless if self._splits(name) else np.where(refused, harmless, values)
            setattr(x, name, str(values) if spec.is_text and not np.ndim(values) else values)
        with np.errstate(all="ignore"):
            self._prepare(x, checks)
        return x

    def _one_design(self, inputs: Mapping[str, Any]) -> Designs:
        arrays, shape = self._resolve(inputs)
        if shape:
            raise InputError("Give one design here: a single value for each input, not arrays.")
        _, x, checks = next(self._each_group(arrays, shape))
        checks.raise_first()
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
            with np.errstate(all="ignore"):
                found = {} if checks.failed.all() else self._compute(x, checks)
            for name in outputs.keys() & found.keys():
                outputs[name][where] = found[name]
            for name, values in found.items():
                checks.refuse(~np.isfinite(values), f"These inputs give no finite {name}.")
            if checks.failed.any():
                errors[where] = checks.errors
                for values in outputs.values():
                    values[group[checks.failed]] = np.nan
            if checks.notes:
                flags[where] = checks.out_of_range()
                notes |= checks.notes
        return Batch(outputs, errors.tolist(), flags.tolist()), shape, notes


def is_given(value: Any) -> bool:
    """Tell a value from None and "", which both leave an optional input out."""
    return value is not None and not (isinstance(value, str) and not value)
