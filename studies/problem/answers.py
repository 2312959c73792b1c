"""What a model returned for one design, as numbers. Workers import this, so it loads no numpy."""

import contextlib
import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

from hxopt.errors import InputError
from hxopt.names import suggestion
from studies.problem.profiles import as_points, profile_names, profile_of


def judge(
    answer: Any, required: Sequence[str], units: Mapping[str, str] | None = None
) -> tuple[dict[str, float], str, tuple[str, ...]]:
    """Return an answer's finite numbers, what is wrong with it, and the required names it lacks."""
    if not callable(getattr(answer, "items", None)):
        example = required[0] if required else "Q"
        given = "None" if answer is None else f"a value of type {type(answer).__name__}"
        cure = f"Return a dict of outputs by name, such as {{{example!r}: 1.5}}."
        return {}, f"The model returned {given}. {cure}", ()
    values = {str(name): value for name, value in answer.items()}
    needed = dict.fromkeys(
        name if name in values else profile_of(name) or name for name in required
    )
    missing = tuple(name for name in needed if name not in values)
    faults = [f"The model gave no output {name!r}. {suggestion(name, values)}" for name in missing]
    outputs: dict[str, float] = {}
    for name, value in values.items():
        try:
            plain = magnitude(value, (units or {}).get(name))
            outputs |= (points := as_points(name, value, plain)) or {name: _number(plain)}
            if points and name in required:
                raise InputError(
                    f"is a profile, where one finite number is needed. Use max({name}), "
                    f"min({name}), mean({name}) or at({name}, x); it is stored in any case."
                )
        except InputError as error:
            if name in needed:
                faults.append(f"Output {name!r} {error}")
    return outputs, "\n".join(faults), missing


def not_stored(answer: Any, outputs: Mapping[str, float]) -> tuple[str, ...]:
    """Return the outputs of an answer that `judge` left out, but for a plain None or NaN."""
    stored = {*outputs, *profile_names(outputs)}
    given = answer.items() if outputs else ()
    return tuple(
        str(k) for k, v in given if str(k) not in stored and not isinstance(v, float | None)
    )


def magnitude(value: Any, unit: str | None) -> Any:
    """Return a quantity's number or array in `unit`, and any other value as it is.

    Raises InputError with the end of a sentence that begins with the output's name.
    """
    # pint by its method, as applications subclass its Quantity.
    if hasattr(type(value), "m_as"):
        numbers, given = value.magnitude, f"{value.units:D}"
    elif hasattr(type(value), "to_value"):  # astropy and unyt
        numbers, given = value.value, str(value.units if hasattr(value, "units") else value.unit)
    else:
        return value
    import numpy as np

    from studies.problem.units import convert

    if np.iscomplexobj(numbers):
        numbers = np.where(np.imag(numbers) == 0, np.real(numbers), np.nan)
    with contextlib.suppress(ValueError, TypeError):
        plain: Any = np.ma.filled(np.ma.asarray(numbers, dtype=float), np.nan)
        if given.startswith("delta_") and unit and " " not in given:
            # pint converts no difference of temperatures to a scale such as °C.
            zero = convert(np.zeros(1), "K", unit, "")[0]
            return convert(convert(plain, given, "K", ""), "K", unit, "") - zero
        return convert(plain, given, unit or "", "")
    if unit:
        raise InputError(f"is in {given}, which cannot be converted to its unit {unit!r}.")
    raise InputError(f"is in {given}, but has no unit in the study. Give it one in `units`.")


def _number(value: Any) -> float:
    try:
        if getattr(value, "ndim", 0) and value.size == 1:
            value = value.flat[0] if hasattr(value, "flat") else value.item()
        if getattr(value, "ndim", 0) or isinstance(value, str | bytes):
            raise TypeError
        if type(value).__module__.startswith("numpy.ma") and value.mask:
            shown = "masked"
        elif getattr(value, "imag", 0):
            shown = "complex"
        elif math.isfinite(number := float(getattr(value, "real", value))):
            return number
        else:
            shown = "NaN" if math.isnan(number) else "infinite"
    except OverflowError:
        shown = "infinite"
    except Exception:  # any object may turn up beside the outputs
        shown = reprlib.repr(value)
    raise InputError(f"is {shown}, where one finite number is needed.")
