"""Lists and NAME=VALUE pairs as they are typed in flags."""

import math
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from hxopt.errors import InputError
from hxopt.names import require_known

if TYPE_CHECKING:
    from doe import Space

_QUOTED = re.compile(r"""(?<![^,])\s*(["'`])((?:(?!\1).)+)\1\s*(?![^,=])""")
_KEPT = "\0"  # stands for a comma within a name; no flag can hold it


def listed(texts: list[str] | None, known: Iterable[str] = ()) -> list[str]:
    """A name may hold commas if it is in quotes, or one of `known`."""
    pieces = [piece for text in texts or [] for piece in _protected(text, known).split(",")]
    return [piece.replace(_KEPT, ",").strip() for piece in pieces if piece.strip()]


def pairs(texts: list[str] | None, flag: str, known: Iterable[str] = ()) -> dict[str, str]:
    """A comma starts a new pair only after a value, and where a name and = follow it."""
    found = {}
    for text in texts or []:
        first, equals, rest = _protected(text, known).partition("=")
        for pair in re.split(r",(?=[^,=]+=)", first.replace(",", _KEPT) + equals + rest):
            name, equals, value = pair.replace(_KEPT, ",").partition("=")
            if not (name.strip() and equals and value.strip()):
                raise InputError(f"{flag} takes NAME=VALUE; got {name + equals + value!r}.")
            found[name.strip()] = value.strip()
    return found


def design(texts: list[str] | None, flag: str, space: "Space") -> dict[str, float | str]:
    """Values of variables, typed as NAME=VALUE."""
    given = pairs(texts, flag, space.names)
    require_known(given, space.names, flag)
    return {
        name: text if space.variables[name].is_text else number(text, flag)
        for name, text in given.items()
    }


def _protected(text: str, known: Iterable[str]) -> str:
    text = _QUOTED.sub(lambda found: found[2].replace(",", _KEPT), text)
    for name in sorted((each for each in known if "," in each), key=len, reverse=True):
        typed = r"\s*,\s*".join(re.escape(part.strip()) for part in name.split(","))
        kept = name.replace(",", _KEPT).replace("\\", r"\\")
        text = re.sub(rf"(?<![^,])\s*{typed}\s*(?![^,=])", kept, text, flags=re.I)
    return text


def number(text: str, flag: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{flag} needs a number with a decimal point; got {text!r}.")
    return value
