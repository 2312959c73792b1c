"""A model's inputs fitted to readings, with their uncertainty and the error that remains.

The readings of one coil share that coil's own error, so coils are the independent units: each
counts alike, and each is left out in turn. Those fits give the held-out errors, and by the
jackknife the covariance. The scatter between coils is that covariance times their number. With one
coil, readings are left out instead, and the scatter follows from the model's stated errors.
"""

import copy
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hxopt.errors import InputError
from hxopt.names import nearest, require_known
from thermal.fitting import Fit
from thermal.inputs import FACTORS
from thermal.readings import Columns, read_columns

_MOST_FOLDS = 10
_LEAST_EFFECT = 0.02  # an input that moves no reading by 2 % of its own change is not in them
_LEAST_ANGLE = 0.05  # radians, between the effect of an input and that of the others together
_MOST_DOUBT = 0.3  # the standard error of a fitted input, as a share of its size
_SIGMA_PER_MEAN_ERROR = np.sqrt(np.pi / 2)


def calibrate(
    model: Any, readings: Any, fit: Sequence[str] | None, outputs: Any, by: str | None
) -> dict[str, Any]:
    """Return the record that `ThermalModel.calibration` describes."""
    from scipy.stats import t

    table = _as_table(readings)
    given, measured = _columns(model, table, _as_list(outputs))
    names = _names_to_fit(model, _as_list(fit), given)
    problem = Fit(model, names, given, measured)
    rated, reasons = problem.rate(problem.start[None])
    _refuse_wrong_readings(problem, rated[0], reasons, table.index)
    problem = _telling(problem, is_chosen=fit is not None)
    before = problem.errors(problem.rate(problem.start[None])[0][0])

    coil = _coils(table, by, [name for name in given if model.inputs[name].is_geometry])
    has_coils = coil.max() > 0
    unit = coil if has_coils else np.arange(len(table))
    count = int(unit.max()) + 1
    folds = min(count, _MOST_FOLDS)
    fold, share = unit % folds, len(unit) / count / np.bincount(unit)[unit]
    values, independent = problem.solve(share * (fold != np.arange(-1, folds)[:, None]))
    best, left_out = values[0], values[1:] - values[1:].mean(axis=0)
    covariance = (folds - 1) / folds * left_out.T @ left_out
    covariance += np.diag(np.maximum(np.diag(independent[0] - covariance), 0))
    _refuse_doubtful(problem, best, covariance)
    width = t.ppf(0.975, folds - 1)
    if has_coils:
        scatter = covariance * count
        reach = width * np.sqrt(np.diag(covariance + scatter))
    else:
        # This exchanger and the next each stray from the correlation by its stated error.
        sigmas = _stated_sigmas(model)
        scatter = 2 * np.diag(best * [sigmas.get(name, 0) for name in problem.names]) ** 2
        reach = np.sqrt(np.diag(width**2 * covariance + 1.96**2 * scatter))

    after = problem.errors(problem.rate(values[1:])[0][fold, :, np.arange(len(fold))].T)
    low, high = (np.clip(best + way * reach, problem.low, problem.high) for way in (-1, 1))
    columns = best, np.sqrt(np.diag(covariance)), np.sqrt(np.diag(scatter)), low, high
    return {
        "readings": len(table),
        "coils": int(coil.max()) + 1,
        "inputs": {
            name: dict(zip(("value", "std", "scatter", "low", "high"), _rounded(row), strict=True))
            for name, row in zip(problem.names, np.transpose(columns), strict=True)
        },
        "covariance": [_rounded(row) for row in covariance],
        "scatter": [_rounded(row) for row in scatter],
        "errors": {
            name: {"unit": "K" if problem.in_kelvin[at, 0] else "%"}
            | _summary(before[at], after[at], width)
            for at, name in enumerate(problem.outputs)
        },
    }


def with_record(model: Any, record: dict[str, Any]) -> Any:
    """Give a model the accuracy that a calibration has measured, and return it."""
    errors = {k: v["after"] / 100 for k, v in record["errors"].items() if v["unit"] == "%"}
    vars(model).update(_calibration=record, accuracy=_in_words(record), mean_errors=errors)
    return model


def _in_words(record: Mapping[str, Any]) -> str:
    """Word a calibration as a model's accuracy."""
    fitted = ", ".join(
        f"{name} = {each['value']:.3g} ± {each['std']:.2g}"
        for name, each in record["inputs"].items()
    )
    errors, bands = [], []
    for name, each in record["errors"].items():
        unit = each["unit"]
        errors.append(f"{each['after']:.1f} {unit} in {name} ({each['before']:.1f} {unit} before)")
        bands.append(f"±{each['band']:.1f} {unit} in {name}")
    if record["coils"] > 1:
        source, held_out = f"{record['coils']} exchangers", "exchangers"
        scope = f"Another like them lies within {' and '.join(bands)}, with 95 % probability."
    else:
        source, held_out = "one exchanger", "readings"
        scope = "On another geometry, expect the error that it had without calibration."
    return (
        f"The model was calibrated on {record['readings']} readings of {source}: {fitted}. On "
        f"{held_out} left out of the fit, it is off on average by {' and '.join(errors)}. {scope}"
    )


def uncertain_inputs(model: Any, stated: bool) -> tuple[dict[str, float], np.ndarray]:
    """Return the inputs that hold a model's error, and the covariance of their logarithms.

    They are those of its calibration; or else, if ``stated``, the factors, as uncertain as its
    `mean_errors` imply. A fitted input that ended at 0 has no logarithm, and is left out.
    """
    if record := model.calibration:
        values = np.array([each["value"] for each in record["inputs"].values()])
        kept = np.flatnonzero(values > 0)
        whole = np.add(record["covariance"], record["scatter"])[np.ix_(kept, kept)]
        medians = {
            name: each["value"] for name, each in record["inputs"].items() if each["value"] > 0
        }
        return medians, np.log1p(whole / np.outer(values[kept], values[kept]))
    sigmas = _stated_sigmas(model) if stated else {}
    if stated and not sigmas:
        raise InputError(
            f"This {type(model).__name__} states no error against measurement. Calibrate it, or "
            "give h_factor and dP_factor distributions of your own."
        )
    medians = {name: model._merged({})[name] for name in sigmas}
    return medians, np.diag(np.square(list(sigmas.values())))


def _stated_sigmas(model: Any) -> dict[str, float]:
    """Return the relative scatter of each factor that would cause the model's stated errors."""
    sigmas, errors = {}, type(model).mean_errors
    errors = errors.fget(model) if hasattr(errors, "fget") else errors  # not a calibration's
    # The errors are those of the bare exchanger, so the effects are taken at the defaults.
    bare = copy.copy(model)
    bare._fix({})
    for factor in FACTORS if errors else ():
        found = bare.evaluate(**{factor: [1, 1.01]}).outputs
        effects = {name: abs(found[name][1] / found[name][0] - 1) / 0.01 for name in errors}
        if effects[name := max(effects, key=effects.__getitem__)] > 10 * _LEAST_EFFECT:
            sigmas[factor] = _SIGMA_PER_MEAN_ERROR * errors[name] / effects[name]
    return sigmas


def _as_table(readings: Any) -> Any:
    import pandas as pd

    try:
        table = readings if isinstance(readings, pd.DataFrame) else pd.DataFrame(readings)
    except (TypeError, ValueError):
        raise InputError(
            "readings must be a DataFrame, or a dict of lists of one length. For a file, pass "
            "read_table(path)."
        ) from None
    if len(table) < 2:
        raise InputError("A calibration needs at least two readings, as it holds one out.")
    return table


def _as_list(names: Any) -> list[str] | None:
    return (
        None if names is None else list(dict.fromkeys([names] if isinstance(names, str) else names))
    )


def _columns(model: Any, table: Any, outputs: list[str] | None) -> tuple[Columns, Columns]:
    """Split the table into inputs and outputs. On a fan, for one, the column V is an output."""
    inputs = [name for name in table if name in model.inputs and name not in (outputs or ())]
    for name, brought in model._optional_outputs.items():
        is_setting = name in model.fixed and not np.isscalar(model.fixed[name])  # of a fan
        is_measured = name in model.outputs and model.fixed.keys() & brought.keys() - set(table)
        if name in inputs and (is_setting or is_measured):
            inputs.remove(name)
    finders = {name: True for name in inputs if name in model._optional_outputs}
    stated = model._stated(finders)
    results = model._outputs_with(stated)
    inputs = [name for name in inputs if name in stated or name not in results]
    results = model._outputs_with(model._merged(dict.fromkeys(inputs, True)))
    require_known(outputs or (), [name for name in table if name in results], "outputs")
    outputs = outputs or [name for name in table if name in results and name not in inputs]
    units = {name: spec.unit for name, spec in model.inputs.items()} | results
    for name in table.columns.difference(list(units)):
        if (close := nearest(name, units)) and close not in table:
            warnings.warn(f"The column {name!r} is not used. Did you mean {close!r}?", stacklevel=4)
    measured = read_columns(table, outputs, {}, units)
    measured = {name: each for name, each in measured.items() if np.nan_to_num(each).any()}
    if not measured:
        raise InputError(
            f"The readings hold no output of the model. Name a column after one of: "
            f"{', '.join(results)}."
        )
    return read_columns(table, inputs, model.inputs, units), measured


def _names_to_fit(model: Any, fit: list[str] | None, given: Columns) -> list[str]:
    names = [name for name in FACTORS if name not in given] if fit is None else fit
    numbers = [name for name, spec in model.inputs.items() if spec.kind == "float"]
    require_known(names, numbers, "fit, which takes the inputs that are not whole numbers or text")
    if not names:
        raise InputError("There is nothing to fit: name an input in fit.")
    for name in names:
        if name in given:
            raise InputError(f"{name} is a column of the readings, so it cannot be fitted too.")
        if not np.isscalar(model._merged({})[name]):
            raise InputError(f"To fit {name}, give the model one value of it to start from.")
    return names


def _refuse_wrong_readings(problem: Fit, rated: np.ndarray, reasons: list[str], index: Any) -> None:
    for at in np.flatnonzero(reasons)[:1]:
        raise InputError(f"Reading {index[at]}: {reasons[at]}")
    for at, name in enumerate(problem.outputs):
        ratio = np.nanmedian(problem.measured[at] / np.where(rated[at], rated[at], np.nan))
        if np.isinf(problem.measured[at]).any():
            raise InputError(f"Column {name!r} must hold finite numbers, or empty cells.")
        if problem.model.outputs.get(name) in ("W", "Pa") and not 0.05 < ratio < 20:
            raise InputError(
                f"The readings of {name} are {ratio:.3g} times the model's. It is in "
                f"{problem.model.outputs[name]}, and a heat is negative where the air is cooled."
            )


def _telling(problem: Fit, is_chosen: bool) -> Fit:
    """Keep the inputs and outputs that bear on each other, and refuse inputs that act alike."""
    slopes = np.nan_to_num(problem.slopes(problem.start[None])[1][0])
    counts = np.abs(slopes).max(axis=1) > _LEAST_EFFECT
    names = [name for name, each in zip(problem.names, counts.T, strict=True) if each.any()]
    if not names or (is_chosen and names != problem.names):
        idle = " or ".join(name for name in problem.names if name not in names)
        raise InputError(
            f"The readings of {', '.join(problem.outputs)} hardly depend on {idle}. Add a column "
            "of an output that does, or fit another input."
        )
    effects = slopes[..., counts.any(axis=0)].reshape(-1, len(names))
    _, sizes, ways = np.linalg.svd(effects / np.linalg.norm(effects, axis=0), full_matrices=False)
    if len(sizes) < len(names) or sizes[-1] < _LEAST_ANGLE / np.sqrt(2):
        raise InputError(
            _alike([n for n, way in zip(names, ways[-1], strict=True) if abs(way) > 0.1])
        )
    kept = zip(problem.outputs, problem.measured, np.abs(slopes).max(axis=(1, 2)), strict=True)
    return Fit(problem.model, names, problem.given, {k: v for k, v, most in kept if most > 1e-9})


def _refuse_doubtful(problem: Fit, best: np.ndarray, covariance: np.ndarray) -> None:
    std = np.sqrt(np.diag(covariance))
    doubt = std / np.maximum(np.abs(best), problem.scale * (problem.start == 0))
    if doubt[worst := doubt.argmax()] > _MOST_DOUBT:
        tied = np.abs(covariance[worst]) > 0.9 * std * std[worst]
        if tied.sum() > 1:
            raise InputError(_alike([problem.names[at] for at in np.flatnonzero(tied)]))
        warnings.warn(
            f"The readings fix {problem.names[worst]} only to ±{100 * doubt[worst]:.0f} %.",
            stacklevel=4,
        )


def _alike(names: list[str]) -> str:
    return (
        f"These readings cannot tell {' from '.join(names)}: a change in one is made up for by "
        "another. Add a measured output, such as dP or V, or readings over a wider range of flows; "
        f"or fit one alone, with fit=[{names[0]!r}]."
    )


def _coils(table: Any, by: str | None, geometry: list[str]) -> np.ndarray:
    """Number the exchanger of each reading."""
    require_known([] if by is None else [by], table.columns, "by")
    keys = [by] if by else ["coil"] if "coil" in table else geometry
    if not keys:
        return np.zeros(len(table), dtype=int)
    return np.asarray(table.groupby(keys, sort=True, dropna=False).ngroup())


def _summary(before: np.ndarray, after: np.ndarray, width: float) -> dict[str, float]:
    figures = np.nanmean(abs(before)), np.nanmean(abs(after)), width * np.nanmean(after**2) ** 0.5
    return dict(zip(("before", "after", "band"), _rounded(figures), strict=True))


def _rounded(values: Any) -> list[float]:
    """Keep four digits, so that another processor gives the same model and a study resumes."""
    return [float(f"{value:.4g}") for value in values]
