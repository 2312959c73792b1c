"""The base of every exchanger: what it declares, and what its users call."""

import copy
import warnings
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from hxopt.errors import InputError
from thermal.calibration import calibrate, with_record
from thermal.checks import Checks, raise_first
from thermal.correlations import Values
from thermal.errors import RangeWarning
from thermal.inputs import FACTORS, Input, Outputs, signature_of, with_listing
from thermal.rating import Batch, Designs, Rating
from thermal.shapes import Items


class _Overridable:
    """A property that gives way to what a calibration has put in its place."""

    def __init__(self, fget: Callable[[Any], Any]) -> None:
        self.fget, self.__doc__ = fget, fget.__doc__

    def __get__(self, model: object, kind: object = None) -> Any:
        return self if model is None else self.fget(model)


def _overridable(getter: Callable[[Any], Any]) -> Any:
    return _Overridable(getter)


@dataclass_transform(kw_only_default=True, eq_default=False)
class ThermalModel(Rating):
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
        self._fix(fixed)

    def __repr__(self) -> str:
        keywords = ", ".join(f"{name}={value!r}" for name, value in self.fixed.items())
        return f"{type(self).__name__}({keywords})"

    @property
    def labels(self) -> dict[str, str]:
        """A short label in plain words for each input and output."""
        return self._labels_with(self.outputs)

    def _labels_with(self, outputs: Mapping[str, str]) -> dict[str, str]:
        known: dict[str, str] = {}
        for group in (type(self).outputs, *self._optional_outputs.values()):
            known |= getattr(group, "labels", {})
        labels = {name: spec.label for name, spec in self.inputs.items()}
        return labels | {name: known.get(name) or labels.get(name, name) for name in outputs}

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
        return with_record(self._with(**fitted), record)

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

    # Subclasses that were written before the public names override these three.

    def _prepare(self, x: Designs, checks: Checks) -> None:
        self.prepare(x, checks)

    def _compute(self, x: Designs, checks: Checks) -> dict[str, Values]:
        return self.compute(x, checks)

    def _draw(self, x: Designs) -> dict[str, Any]:
        return self.derive(x)
