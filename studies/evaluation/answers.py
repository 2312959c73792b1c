"""What a model returned or raised, put as numbers and plain words."""

import contextlib
import math
import re
import reprlib
import signal
import tempfile
import traceback
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hxopt.errors import InputError
from hxopt.names import suggestion
from studies.problem.profiles import as_points, profile_names, profile_of

from .records import SolverError

_MOST_CHARACTERS = 4000
_WINDOWS_CRASHES = {
    0xC0000005: "access violation",
    0xC00000FD: "stack overflow",
    0xC0000135: "a DLL was not found",
}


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


def describe_exception(error: BaseException, folder: Path) -> str:
    """ "Type: message", then the frames below ours. The first line is alike from run to run."""
    if isinstance(error, SolverError):
        text = str(error)
    else:
        message = str(error).strip()
        if len(message) > _MOST_CHARACTERS:
            message = message[:_MOST_CHARACTERS] + " ..."
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if Path(frame.filename).parent != Path(__file__).parent
        ]
        trace = "".join(traceback.StackSummary.from_list(frames[-20:]).format())
        text = f"{type(error).__name__}{': ' if message else ''}{message}\n{trace}"
    first, _, rest = text.partition("\n")
    first = re.sub(_path_pattern(folder), "<run folder>", first)
    temporary = _path_pattern(Path(tempfile.gettempdir())) + r"[\\/]+[\w.-]*tmp\w{8}"
    first = re.sub(temporary, "<temporary>", first)
    first = re.sub(r" at 0x[0-9a-fA-F]+", "", first)
    # Undecodable file names leave surrogates, which no store or page accepts.
    return f"{first}\n{rest}".rstrip().encode("utf-8", "replace").decode("utf-8")


def _path_pattern(path: Path) -> str:
    """Matches a path also as repr() shows it, with its backslashes doubled."""
    return r"[\\/]+".join(re.escape(part) for part in re.split(r"[\\/]", str(path)))


def describe_exit(code: int) -> str:
    """An exit status with its meaning. Shells report a signal as 128 plus its number."""
    if meaning := _WINDOWS_CRASHES.get(code & 0xFFFFFFFF):
        return f"exit status 0x{code & 0xFFFFFFFF:08X} ({meaning})"
    try:
        name = signal.Signals(-code if code < 0 else code - 128).name
    except ValueError:
        return f"exit status {code}"
    hint = {"SIGSEGV": ", a segmentation fault", "SIGKILL": ", perhaps for lack of memory"}
    return f"exit status {code} ({name}{hint.get(name, '')})"
