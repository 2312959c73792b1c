"""Names as users type them: misspelt, or with signs that a formula would take for arithmetic."""

import keyword
import re
from collections.abc import Iterable
from difflib import get_close_matches

from hxopt.errors import InputError

_MOST_LISTED = 20


def suggestion(name: str, known: Iterable[str]) -> str:
    """Name the nearest of `known`, then list them."""
    names = [str(each) for each in known]
    if not names:
        return "There are none to choose from."
    by_lower_case = {each.lower(): each for each in reversed(names)}
    close = get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    listed = ", ".join(names[:_MOST_LISTED]) + (", ..." if len(names) > _MOST_LISTED else "")
    guess = f"Did you mean {by_lower_case[close[0]]!r}? " if close else ""
    # In a formula, heat-flux is read as heat minus flux, so only a piece of it arrives here.
    if whole := [each for each in names if needs_quotes(each) and name in re.split(r"\W+", each)]:
        guess = f"Did you mean {whole[0]!r}? In a formula, put it in backticks: `{whole[0]}`. "
    return f"{guess}Choose from: {listed}."


def require_known(names: Iterable[str], known: Iterable[str], where: str) -> None:
    """Refuse the first of `names` that is not in `known`."""
    valid = list(known)
    for name in names:
        if name not in valid:
            raise InputError(f"Unknown name {name!r} in {where}. {suggestion(name, valid)}")


def needs_quotes(name: str) -> bool:
    """Return whether a formula must hold a name in backticks."""
    return not name.isidentifier() or keyword.iskeyword(name)
