"""Lists and NAME=VALUE pairs as they are typed in flags."""

import math
import re

from hxopt.errors import InputError


def listed(texts: list[str] | None) -> list[str]:
    return [name.strip() for text in texts or [] for name in text.split(",") if name.strip()]


def pairs(texts: list[str] | None, flag: str) -> dict[str, str]:
    """A comma starts a new pair only where a name and = follow it."""
    found = {}
    for text in texts or []:
        for pair in re.split(r",(?=[^,=]+=)", text):
            name, equals, value = pair.partition("=")
            if not (name.strip() and equals and value.strip()):
                raise InputError(f"{flag} takes NAME=VALUE; got {pair!r}.")
            found[name.strip()] = value.strip()
    return found


def number(text: str, flag: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{flag} needs a number with a decimal point; got {text!r}.")
    return value
