"""Placeholders: `{{S_w}}`, `{{D / 2}}`, or `{{S_w:10.3f}}` with a Python format.

Single braces, dollars and percent signs belong to the solver, and are left alone.
`{{!text}}` gives `{{text}}`. Only a formula needs `doe`, and with it numpy and pandas, so that is
imported late.
"""

import codecs
import functools
import math
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from hxopt.errors import InputError
from hxopt.names import suggestion
from studies.evaluation.records import SolverError

_PLACEHOLDER = re.compile(
    r"\{\{ *(?=[^{}:\n]*(?:[^\W\d]|[*/]))([^{}:;\n]+?) *(?::([^{}\n]*?) *)?\}\}"
)


class Placeholder(NamedTuple):
    """A name or a formula with its format, and where it was found, in words for a message."""

    text: str
    style: str
    place: str


def find(text: str, where: str) -> Iterator[Placeholder]:
    """Yield the placeholders in a text."""
    line, counted = 1, 0
    for found in _PLACEHOLDER.finditer(text):
        if _is_ours(found[1]) and not found[1].startswith("!"):
            line, counted = line + text.count("\n", counted, found.start()), found.start()
            place = f"{found[0]} in {where}" + (f", line {line}," if "\n" in text else "")
            yield Placeholder(found[1], found[2] or "", place)


def _is_ours(text: str) -> bool:
    """Lists such as {{a, b}} and {{0 0 1}} are the solver's own, unlike {{max(a, b)}}."""
    has_letter = re.search(r"[^\W\d]", text.removeprefix("!"))
    if has_letter and not re.search("[,\"']", text):
        return True
    if has_letter and not re.search(r"\w\(| if ", text):
        return False
    try:
        _formula(text.removeprefix("!"), ())
    except ValueError:
        return False
    return True


@functools.cache
def _formula(text: str, known: tuple[str, ...]) -> Any:
    from doe.expressions import Formula, quote_names

    return Formula(quote_names(text, known))


def names_used(text: str, variables: Collection[str], derived: Mapping[str, str]) -> list[str]:
    """Return the names behind a placeholder, through any derived ones, which are listed too."""
    if text in variables:
        return [text]
    known = (*variables, *derived)
    if text in derived:
        earlier = {name: derived[name] for name in list(derived)[: list(derived).index(text)]}
        inner, derived, own = _formula(derived[text], known).names_among(known), earlier, [text]
    else:
        inner, own = _formula(text, known).names_among(known), []
    for name in inner:
        own += names_used(name, variables, derived) if name in derived else [name]
    return own


def check(placeholder: Placeholder, variables: Collection[str], derived: Mapping[str, str]) -> None:
    """Raise InputError for a placeholder that cannot be filled."""
    text, style, place = placeholder
    known = [*variables, *derived]
    try:
        names = names_used(text, variables, derived)
    except ValueError as error:
        raise InputError(
            f"{place} is neither a variable nor a formula. {error} {suggestion(text, known)}"
        ) from None
    if unknown := [name for name in names if name not in known]:
        fault = "is not" if unknown[0] == text else f"needs {unknown[0]!r}, which is not"
        raise InputError(f"{place} {fault} a variable. {suggestion(unknown[0], known)}")
    if style and not any(accepts(style, sample) for sample in (1, "text")):
        raise InputError(f"{place} has an unknown format. Write it like {{{{{text}:10.3f}}}}.")


def accepts(style: str, value: Any) -> bool:
    """Return whether a format can write a value."""
    try:
        write(value, style)
    except ValueError:
        return False
    return True


def evaluate(text: str, inputs: Mapping[str, Any], derived: Mapping[str, str]) -> Any:
    """Return a placeholder's value. `inputs` holds one design, or columns of many."""
    if text in inputs:
        return inputs[text]
    known = (*inputs, *derived)
    formula = _formula(derived.get(text, text), known)
    return formula({name: evaluate(name, inputs, derived) for name in formula.names_among(known)})


def tidy(computed: Any) -> float | int:
    """Return a computed number without the noise in its last digit, and as an int if whole."""
    number = float(f"{float(computed):.15g}")
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def fill(text: str, inputs: Mapping[str, Any], derived: Mapping[str, str] | None = None) -> str:
    """Return a text with its placeholders filled."""

    def filled(found: re.Match[str]) -> str:
        if not _is_ours(found[1]):
            return found[0]
        if found[1].startswith("!"):
            return found[0].replace("!", "", 1)
        value = evaluate(found[1], inputs, derived or {})
        if found[1] not in inputs and not math.isfinite(value := tidy(value)):
            raise SolverError(f"{found[0]} is not a finite number for this design.")
        return write(value, found[2] or "")

    return _PLACEHOLDER.sub(filled, text)


def write(value: Any, style: str) -> str:
    """Return a value in a Python format, or with `D` as Fortran's double precision."""
    if style.endswith("D"):
        return format(value, style[:-1] + "E").replace("E", "D")
    if style.endswith("d") and isinstance(value, float) and value.is_integer():
        value = int(value)
    return format(value, style)


def decode(data: bytes) -> tuple[str, str]:
    """Return the text of a file and a codec that gives back its bytes, whatever its code page."""
    marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    if data[:2] in marks and len(data) % 2 == 0:
        return data.decode(marks[data[:2]], "replace"), marks[data[:2]]
    text = data.decode("utf-8", "surrogateescape")
    if re.search("[\udc80-\udcff]", text) and not re.search("[\x80-\u03ff]", text):
        return data.decode("cp1252", "surrogateescape"), "cp1252"
    return text, "utf-8"


def fill_file(
    data: bytes, inputs: Mapping[str, Any], derived: Mapping[str, str] | None = None
) -> bytes:
    """Return a file with its placeholders filled, in its own encoding."""
    text, codec = decode(data)
    try:
        return fill(text, inputs, derived).encode(codec, "surrogateescape")
    except UnicodeEncodeError:  # a choice that the code page lacks is written in UTF-8
        text = data.decode("utf-8", "surrogateescape")
        return fill(text, inputs, derived).encode("utf-8", "surrogateescape")
