"""Formats that lose digits, so that the solver would get another design than the one stored."""

from __future__ import annotations

import itertools
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from hxopt.errors import InputError

from . import templates
from .templates import Placeholder

if TYPE_CHECKING:
    from doe import Space

_SAMPLES = 500
_NOISE = 1e-6  # of a range: continuous variables carry no more digits than this
_HARMLESS = 1e-3  # of a value: closer than parts are made
_FEW_VALUES = 50
_MOST_COMBINATIONS = 256


def lossy_formats(
    placeholders: Sequence[Placeholder],
    space: Space,
    extra_names: Sequence[str],
    derived: Mapping[str, str],
) -> dict[str, str]:
    """Return the format that rounds each continuous variable, where one does.

    Raises InputError where rounding cannot be made up for by storing the rounded value.
    """
    import numpy as np

    variables = [*space.names, *extra_names]
    designs = space.random(_SAMPLES, np.random.default_rng(0))
    columns = {name: designs[name].to_numpy() for name in space.names}
    values: dict[str, list[Any]] = {}
    losses: dict[Placeholder, float] = {}
    for each in placeholders:
        if set(templates.names_used(each.text, variables, derived)) & set(extra_names):
            continue
        if each.text not in values:
            values[each.text] = _values(each.text, space, columns, derived)
        losses[each] = _loss(each, values[each.text])

    formats = {}
    for text, numbers in values.items():
        own = sorted((each for each in losses if each.text == text), key=losses.__getitem__)
        finest, variable = own[0], space.variables.get(text)
        if not losses[own[-1]]:
            continue
        if variable is not None and variable.count == math.inf and losses[finest]:
            _check_continuous(finest, numbers)
            formats[text] = finest.style
        elif losses[finest]:
            _check_fixed(finest, numbers, losses[finest], is_level=variable is not None)
        if losses[own[-1]] > max(losses[finest], _HARMLESS * _range(numbers)):
            _warn(
                f"{own[-1].place} has fewer digits than {finest.place.rstrip(',')}. "
                "If the solver computes with it, give it more."
            )
    return formats


def _values(text: str, space: Space, columns: Any, derived: Mapping[str, str]) -> list[Any]:
    """Return values from all over a placeholder's range."""
    import numpy as np

    if (variable := space.variables.get(text)) is None:
        computed = np.unique(templates.evaluate(text, columns, derived))
        return sorted({templates.tidy(each) for each in computed[np.isfinite(computed)]})
    if variable.count <= 20 * _SAMPLES:
        return list(variable.levels().tolist())
    # Not an even grid, whose round numbers any format would write exactly.
    unit = np.append(np.random.default_rng(0).random(_SAMPLES), [0, 1])
    return sorted(set(variable.from_unit(unit).tolist()))


def _range(numbers: Sequence[float]) -> float:
    return (numbers[-1] - numbers[0]) or abs(numbers[0])


def _loss(placeholder: Placeholder, values: Sequence[Any]) -> float:
    """Return the largest difference between a value and what is written for it."""
    text, style, place = placeholder
    if not style or not values:
        return 0.0
    for value in values:
        if not templates.accepts(style, value):
            is_fraction = style.endswith("d") and not isinstance(value, str)
            cure = f"Write {{{{round({text}):{style}}}}}." if is_fraction else "Omit the format."
            raise InputError(f"{place} cannot write the value {value!r}. {cure}")
    if isinstance(values[0], str):
        return 0.0
    loss = max(abs(_written(value, style) - value) for value in values)
    return float(loss) if loss > 1e-12 * _range(values) else 0.0


def _written(value: float, style: str) -> float:
    """Return the number that a solver reads back from a format."""
    # Only the precision and the kind matter, and not the width, the fill or the separators.
    kind = re.search(r"(\.\d+)?([eEfFgGDn%]?)$", style)
    assert kind is not None
    precision, letter = kind[1] or "", {"D": "e", "n": "g"}.get(kind[2], kind[2])
    if letter == "%":
        return float(f"{float(format(value, precision + '%')[:-1]) / 100:.15g}")
    return float(format(float(value), precision + letter))


def _example(placeholder: Placeholder, numbers: Sequence[float]) -> str:
    _, style, place = placeholder
    worst = max(numbers, key=lambda value: abs(_written(value, style) - value))
    return f"{place} writes {worst:.8g} as {templates.write(worst, style).strip()}"


def _cure(placeholder: Placeholder) -> str:
    return f"Give the format more digits, or omit it: {{{{{placeholder.text}}}}}."


def _check_continuous(placeholder: Placeholder, numbers: Sequence[float]) -> None:
    written = {_written(value, placeholder.style) for value in numbers}
    count = sum(numbers[0] <= value <= numbers[-1] for value in written)
    if count < 2:
        raise InputError(
            f"{_example(placeholder, numbers)}, so {placeholder.text} could not vary. "
            + _cure(placeholder)
        )
    if count < _FEW_VALUES:
        _warn(
            f"{_example(placeholder, numbers)}, so only {count} values of {placeholder.text} can "
            f"be run. The rounded value is stored. {_cure(placeholder)}"
        )


def _check_fixed(
    placeholder: Placeholder, numbers: Sequence[float], loss: float, is_level: bool
) -> None:
    """Check a step, a choice or a formula, whose stored value cannot follow the written one."""
    written = [_written(value, placeholder.style) for value in numbers]
    pairs = zip(written, numbers, strict=True)
    if is_level:
        is_close = all(abs(new - old) <= _HARMLESS * abs(old) for new, old in pairs)
        is_close = is_close and len(set(written)) == len(numbers)
    else:
        is_close = loss <= _HARMLESS * _range(numbers)
    if not is_close:
        raise InputError(
            f"{_example(placeholder, numbers)}, so the solver would get another design than the "
            f"one that is stored. {_cure(placeholder)}"
        )
    if is_level and loss > _NOISE * _range(numbers):
        _warn(f"{_example(placeholder, numbers)}. {_cure(placeholder)}")


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def as_written(
    inputs: Mapping[str, Any], formats: Mapping[str, str], space: Space
) -> dict[str, Any]:
    """Return a design as its formats write it, without rounding across a bound or a rule."""
    import pandas as pd

    inputs = space._completed(inputs)
    options = {
        name: _roundings(inputs[name], style, space.variables[name])
        for name, style in formats.items()
    }
    combinations = itertools.islice(itertools.product(*options.values()), _MOST_COMBINATIONS)
    designs = [{**inputs, **dict(zip(options, each, strict=True))} for each in combinations]
    if not space.rules:
        return designs[0]
    is_allowed, *allowed = space.allows(pd.DataFrame([dict(inputs), *designs]))
    return designs[allowed.index(True) if is_allowed and any(allowed) else 0]


def _roundings(value: float, style: str, variable: Any) -> list[float]:
    """Return the written numbers on both sides of a value, the nearer one first."""
    near = far = _written(value, style)
    away = value - near
    while away and far == near:
        away *= 1.5
        far = _written(value + away, style)
    inside = [each for each in dict.fromkeys([near, far]) if variable.contains(each)]
    return inside if inside and variable.contains(value) else [near]
