"""What the models share: keywords, arrays, impossible designs and ranges of validity."""

import copy
import logging
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from types import SimpleNamespace
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from hxopt.errors import InputError
from thermal.calibration import calibrate, in_words, uncertain_inputs
from thermal.checks import Checks, raise_first
from thermal.correlations import Values
from thermal.errors import RangeWarning, unknown_name
from thermal.inputs import FACTORS, Input, Outputs, signature_of, with_listing
from thermal.shapes import Items

__all__ = ["Batch", "Checks", "Designs", "Input", "ThermalModel"]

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


class _Overridable:
    """A property that gives way to what a calibration has put in its place."""

    def __init__(self, fget: Callable[[Any], Any]) -> None:
        self.fget, self.__doc__ = fget, fget.__doc__

    def __get__(self, model: object, kind: object = None) -> Any:
        return self if model is None else self.fget(model)


def _overridable(getter: Callable[[Any], Any]) -> Any:
    return _Overridable(getter)


@dataclass_transform(kw_only_default=True, eq_default=False)
class ThermalModel:
    """The base of every heat exchanger: a function of declared inputs, for arrays of designs.

    A subclass declares each `Input` as an attribute, declares ``outputs`` and writes `compute`.
    It may add `prepare`, `derive` and `shapes`. It also has the inputs ``h_factor`` and
    ``dP_factor``, by which `compute` multiplies its h and its pressure drop.

    Parameters
    ----------
    **fixed : float or str
        Inputs to fix. The keywords of a call supply or replace them.

    Attributes
    ----------
    outputs : dict
        Declared as ``{name: (unit, label)}``; it then gives the unit of each name.
    accuracy : str
        The error against measurement, in plain words, as a report quotes it.
    mean_errors : dict of float
        The same in numbers: the mean absolute error of each checked output, as a share of it.
    revision : int
        Raise it whenever the same inputs give other results, so that no study mixes the two.

    Examples
    --------
    >>> class Plate(ThermalModel):
    ...     area = Input(0.1, "m²", "plate area", tested=(0.01, 1))
    ...     outputs = {"UA": ("W/K", "conductance")}
    ...
    ...     def compute(self, x, checks):
    ...         return {"UA": 40 * x.h_factor * x.area}
    >>> Plate(h_factor=0.5).evaluate(area=[0.5, 2])
    Batch(outputs={'UA': array([10., 40.])}, errors=['', ''], out_of_range=['', 'area'])
    """

    inputs: ClassVar[Mapping[str, Input]] = FACTORS
    outputs: Mapping[str, Any] = Outputs()
    revision: ClassVar[int] = 1
    # The further outputs that come with an optional input, and those that a rating may lack.
    _optional_outputs: ClassVar[Mapping[str, Outputs]] = {}
    _may_lack: ClassVar[tuple[str, ...]] = ()
    # The inputs whose place another takes, as a fan takes that of V.
    _replaces: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    # Text inputs that the model can take as arrays, which saves a rating for each of their values.
    _mixed_texts: ClassVar[tuple[str, ...]] = ()
    # Inputs of the designs whose whole counts the rated parts keep, however their pitches scatter.
    _nominal: ClassVar[Mapping[str, Any]] = {}
    _calibration: dict[str, Any] | None = None

    def __init_subclass__(cls) -> None:
        declared = {name: spec for name, spec in vars(cls).items() if isinstance(spec, Input)}
        for name in declared:
            delattr(cls, name)
        cls.inputs = declared | {n: spec for n, spec in cls.inputs.items() if n not in declared}
        takes_inputs = cls.__init__ is ThermalModel.__init__
        cls.__signature__ = signature_of(cls.inputs) if takes_inputs else None  # type: ignore[attr-defined]
        for name in ("accuracy", "mean_errors"):
            if isinstance(getter := vars(cls).get(name), property) and getter.fget:
                setattr(cls, name, _Overridable(getter.fget))
        if not isinstance(cls.outputs, Outputs):
            # A bare unit, as in {**WireOnTube.outputs, ...}, keeps the label that it inherits.
            labels = getattr(super(cls, cls).outputs, "labels", {})
            cls.outputs = Outputs(
                **{
                    name: (each, labels.get(name, name)) if isinstance(each, str) else each
                    for name, each in cls.outputs.items()
                }
            )
        if cls.__doc__ and isinstance(outputs := vars(cls).get("outputs"), Outputs):
            optional = {f"Only with ``{n}``.": group for n, group in cls._optional_outputs.items()}
            cls.__doc__ = with_listing(cls.__doc__, cls.inputs, {"": outputs} | optional)

    def __init__(self, **fixed: Any) -> None:
        self.fixed: dict[str, Any] = {}
        self._fix(fixed)

    def _fix(self, fixed: Mapping[str, Any]) -> None:
        self.fixed = {}
        for name, values in self._arrays(self._stated(fixed)).items():
            self.inputs[name]._checked(name, values[()])
            as_given = values if values.dtype == object else np.asarray(fixed[name])
            self.fixed[name] = (as_given if as_given.dtype.kind in "biu" else values).tolist()
        self.outputs = self._outputs_with(self._merged({}))
        self._warned: set[str] = set()

    def _without_fixed(self) -> Self:
        other = copy.copy(self)
        other.fixed = {}
        return other._with()

    def _calibrated(self, record: dict[str, Any]) -> Self:
        """Copy the model with the accuracy that a calibration has measured."""
        errors = {k: v["after"] / 100 for k, v in record["errors"].items() if v["unit"] == "%"}
        other = self._with()
        vars(other).update(_calibration=record, accuracy=in_words(record), mean_errors=errors)
        return other

    def _uncertain_inputs(self, stated: bool) -> tuple[dict[str, float], np.ndarray]:
        return uncertain_inputs(self, stated)

    def _with(self, **inputs: Any) -> Self:
        """Copy the model with other fixed inputs, whatever its constructor takes."""
        other = copy.copy(self)
        other._fix(self._stated(inputs))
        return other

    def __repr__(self) -> str:
        keywords = ", ".join(f"{name}={value!r}" for name, value in self.fixed.items())
        return f"{type(self).__name__}({keywords})"

    @property
    def labels(self) -> dict[str, str]:
        """A short label in plain words for each input and output."""
        return self._labels_with(self.outputs)

    def _labels_with(self, outputs: Mapping[str, str]) -> dict[str, str]:
        known = {name: spec.label for name, spec in self.inputs.items()}
        groups = [getattr(kind, "outputs", {}) for kind in reversed(type(self).__mro__)]
        for group in (*groups, *self._optional_outputs.values()):
            known |= getattr(group, "labels", {})
        return {name: known.get(name, name) for name in (*self.inputs, *outputs)}

    @_overridable
    def accuracy(self) -> str:
        """The error against measurement, in plain words."""
        if not self.mean_errors:
            return "This model was not checked against measurements."
        errors = (f"{100 * share:.2g} % in {name}" for name, share in self.mean_errors.items())
        return f"Against measurements, this model is off on average by {', '.join(errors)}."

    @_overridable
    def mean_errors(self) -> Mapping[str, float]:
        """The mean absolute error of each checked output, as a share of its value."""
        return {}

    @property
    def calibration(self) -> dict[str, Any] | None:
        """What `calibrate` found, as plain data; None if the model was not calibrated.

        ``inputs`` gives each fitted input's ``value``, its standard error ``std``, its ``scatter``
        between exchangers, and the ``low`` and ``high`` that hold 95 % of other exchangers.
        ``covariance`` and ``scatter`` are the matrices of those two. ``errors`` gives each output's
        mean error ``before`` and, held out, ``after``; and the ``band`` that holds 95 %.
        """
        return copy.deepcopy(self._calibration)

    def prepare(self, x: Designs, checks: Checks) -> None:
        """Refuse impossible geometry, and fill in the inputs that follow from others.

        Parameters
        ----------
        x : namespace
            Every input as an attribute. Text is one string; a number is a float or a 1-D array.
        checks : Checks
            Takes the refusals.

        Examples
        --------
        >>> def prepare(self, x, checks):
        ...     checks.refuse(x.t_fin >= x.pitch, "The fins touch: pitch must exceed t_fin.")
        """

    def compute(self, x: Designs, checks: Checks) -> dict[str, Values]:
        """Rate arrays of designs. Use numpy throughout, with `numpy.where` in place of ``if``.

        Parameters
        ----------
        x : namespace
            The inputs, as `prepare` left them.
        checks : Checks
            Takes the flags, and any further refusals.

        Returns
        -------
        dict
            Every output by name. A design with one that is not finite is impossible.

        Examples
        --------
        >>> def compute(self, x, checks):
        ...     return {"UA": 40 * x.h_factor * x.area}
        """
        raise InputError(f"{type(self).__name__} rates nothing: write its compute(x, checks).")

    def derive(self, x: Designs) -> dict[str, Any]:
        """Work out what a drawing of one design needs besides the inputs.

        Parameters
        ----------
        x : namespace
            The inputs of one design.

        Returns
        -------
        dict
            Counts as ``int``, and lengths in mm as ``float``. CAD programs get them too.

        Examples
        --------
        >>> def derive(self, x):
        ...     return {"fins": int(x.width / x.pitch)}
        """
        return {}

    def shapes(self, d: SimpleNamespace) -> Items:
        """Draw one design, for the report's picture and for DXF and STEP files.

        Parameters
        ----------
        d : namespace
            All that `dimensions` gives, as attributes.

        Returns
        -------
        iterable
            Each `Cylinder`, `Prism`, `Bend`, `Dimension` and `Flow`, in mm with z up. A text among
            them says what is simplified.

        Examples
        --------
        >>> def shapes(self, d):
        ...     yield Cylinder("pin", d.D, d.height).repeat(d.pins, x=d.pitch)
        """
        raise InputError(f"{type(self).__name__} has no shapes. Give geometry a function instead.")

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
        >>> from hxopt import WireOnTube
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
        >>> from hxopt import WireOnTube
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
        >>> from hxopt import WireOnTube
        >>> WireOnTube(height=300).dimensions(S_t=25)["tubes_per_row"]
        12
        """
        x = self._one_design(inputs)
        found = {}
        for name, spec in self.inputs.items():
            value = "" if getattr(x, name) is None else spec._as_json(getattr(x, name))
            if spec.whole and getattr(x, name) is not None:
                value = bool(value) if isinstance(spec.default, bool) else int(value)
                setattr(x, name, value)
            found[name] = value
        return {name: np.asarray(value).item() for name, value in (found | self._draw(x)).items()}

    def calibrate(
        self,
        readings: Any,
        fit: Sequence[str] | None = None,
        *,
        outputs: Sequence[str] | None = None,
        by: str | None = None,
    ) -> Self:
        """Fit the model to rig readings or CFD runs, through any fan, refrigerant or compressor.

        Parameters
        ----------
        readings : DataFrame or dict of lists
            A row for each reading, in the model's units. Columns named as inputs replace the
            model's values, and those named as outputs are fitted. An output's cell may be empty.
        fit : list of str, optional
            The inputs to fit. The default is each of ``h_factor`` and ``dP_factor`` that the
            measured outputs depend on.
        outputs : list of str, optional
            The columns to fit to, if not all that are outputs.
        by : str, optional
            The column that tells the tested exchangers apart. The default is ``coil``, or else
            the columns of geometry.

        Returns
        -------
        ThermalModel
            A model of the same class with the fitted inputs fixed. Its ``accuracy`` quotes the
            held-out error, and ``calibration`` has the figures.

        Raises
        ------
        InputError
            If the readings cannot tell two inputs apart, or do not depend on one in ``fit``.

        Examples
        --------
        >>> from hxopt import WireOnTube
        >>> rig = {"V": [1.0, 1.5, 2.0], "Q": [245, 294, 340], "dP": [0.7, 1.4, 2.3]}
        >>> print(f"{WireOnTube().calibrate(rig).fixed['h_factor']:.1f}")
        0.9
        """
        record = calibrate(self, readings, fit, outputs, by)
        fitted = {name: each["value"] for name, each in record["inputs"].items()}
        return self._with(**fitted)._calibrated(record)

    def _to_json(self) -> dict[str, Any]:
        """Return the fixed inputs as plain data."""
        return {name: self.inputs[name]._as_json(value) for name, value in self.fixed.items()}

    @property
    def _has_shapes(self) -> bool:
        return type(self).shapes is not ThermalModel.shapes

    def _drawn_units(self, dimensions: Mapping[str, Any]) -> dict[str, str]:
        """Give the units of the dimensions that a CAD model needs: not flows, methods or masses."""
        units = {}
        for name, value in dimensions.items():
            if name in self.inputs:
                if self.inputs[name].is_geometry and value != "":
                    units[name] = self.inputs[name].unit
            elif not name.endswith(("density", "mass_as_drawn")):
                units[name] = "mm" if isinstance(value, float) else ""
        return units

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

    # Subclasses that were written before the public names override these three.

    def _prepare(self, x: Designs, checks: Checks) -> None:
        self.prepare(x, checks)

    def _compute(self, x: Designs, checks: Checks) -> dict[str, Values]:
        return self.compute(x, checks)

    def _draw(self, x: Designs) -> dict[str, Any]:
        return self.derive(x)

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
        replaced = {
            other
            for name, others in self._replaces.items()
            if is_given(given.get(name))
            for other in others
        }
        return {
            name: self.inputs[name]._as_array(name, value)
            for name, value in given.items()
            if is_given(value) or (self.inputs[name].default is not None and name not in replaced)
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
            if np.any(refused := spec._refuses(values)):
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
        checks._raise_first()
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
