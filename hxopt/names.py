"""Names as users type them: misspelt, or with signs that a formula would take for arithmetic."""

import keyword
import re
from collections.abc import Iterable

from hxopt.errors import InputError

_MOST_LISTED = 20
_FORMULA = re.compile(r"the (?:constraint|derived output|rule)\b|.+'s condition ")  # as `where`


def nearest(name: object, known: Iterable[str]) -> str | None:
    """Return the one of `known` that `name` is a slip of the keyboard for, or None.

    Looking alike is not enough: R454B is not R454C, nor is T_in T_out. A slip is in case, signs or
    doubled letters; or it is one letter of a longer word; or the last words are left off.

    Examples
    --------
    >>> nearest("stagerd", ["inline", "staggered"]), nearest("R454B", ["R454C", "R744"])
    ('staggered', None)
    """
    typed = _words(str(name))
    words = {str(each): _words(str(each)) for each in known}
    for is_meant in (_same_letters, _one_slip, _first_words):
        found = [each for each in words if is_meant(typed, words[each])]
        if len({"".join(words[each]) for each in found}) == 1:  # else it could be any of them
            return found[0]
    return None


def suggestion(name: object, known: Iterable[str], in_formula: bool = False) -> str:
    """Name the nearest of `known`, if one is near, then list them."""
    names = [str(each) for each in known]
    if not names:
        return "There are none to choose from."
    listed = ", ".join(names[:_MOST_LISTED]) + (", ..." if len(names) > _MOST_LISTED else "")
    close = nearest(name, names)
    guess = f"Did you mean {close!r}? " if close else ""
    # In a formula, heat-flux is read as heat minus flux, so only a piece of it arrives here.
    whole = [each for each in names if needs_quotes(each) and name in re.split(r"\W+", each)]
    if whole and in_formula:
        guess = f"Did you mean {whole[0]!r}? In a formula, put it in backticks: `{whole[0]}`. "
    return f"{guess}Choose from: {listed}."


def require_known(names: Iterable[str], known: Iterable[str], where: str) -> None:
    """Refuse the first of `names` that is not in `known`."""
    valid = list(known)
    for name in names:
        if name not in valid:
            hint = suggestion(name, valid, in_formula=bool(_FORMULA.match(where)))
            raise InputError(f"Unknown name {name!r} in {where}. {hint}")


def needs_quotes(name: str) -> bool:
    """Return whether a formula must hold a name in backticks."""
    return not name.isidentifier() or keyword.iskeyword(name)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold()) or [name]


def _single(text: str) -> str:
    return re.sub(r"(\D)\1+", r"\1", text)


def _same_letters(typed: list[str], known: list[str]) -> bool:
    return "".join(typed) == "".join(known)


def _first_words(typed: list[str], known: list[str]) -> bool:
    return len("".join(typed)) > 2 and known[: len(typed)] == typed


def _one_slip(typed: list[str], known: list[str]) -> bool:
    if _single("".join(typed)) == _single("".join(known)):
        return True
    if len(typed) != len(known):
        return False
    differing = [(a, b) for a, b in zip(typed, known, strict=True) if a != b]
    if len(differing) != 1:
        return False
    a, b = differing[0]
    return _is_misspelt(a, b) or _is_misspelt(_single(a), _single(b))


def _is_misspelt(typed: str, word: str) -> bool:
    """Whether a letter is missing, added, swapped with the next or wrong, in a true word."""
    if re.findall(r"\d+", typed) != re.findall(r"\d+", word) or len(word) < 3:
        return False
    start = next((i for i, (a, b) in enumerate(zip(typed, word, strict=False)) if a != b), None)
    if start is None:
        return abs(len(typed) - len(word)) == 1
    a, b = typed[start:], word[start:]
    is_code = len(word) < 4 or any(map(str.isdigit, word[:start]))  # there, each letter counts
    is_wrong = a[1:] == b[1:] and not is_code
    return a[1:] == b or a == b[1:] or a[1::-1] + a[2:] == b or is_wrong
