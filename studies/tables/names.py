"""Column names, and the units written beside them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from .grid import TableError, tidy

if TYPE_CHECKING:
    import pandas as pd

_SYMBOL = (
    r"(?:[µμunmcdhkMG]?(?:m|g|s|Pa|bar|W|Wh|J|N|K|L|l|V|A|Hz|mol)|[°º] ?[CFK]?|deg ?[CFK]?|C|F|℃|"
    r"degrees?|rad(?:ian)?|in|inch|ft|lbm?|lbf|psi|atm|Btu|BTU|hr?|min|sec|rpm|cfm|CFM|gpm|"
    r"mmH2O|inH2O|USD|EUR|[%$€£])"
)
_UNIT = re.compile(rf"(?:1/)?(?:{_SYMBOL}(?:\^?[-−⁻]?[\d²³¹⁴])?[ ·⋅*./()-]{{0,3}}){{1,6}}")
_ONE_SYMBOL = re.compile(_SYMBOL)
_FULL_WIDTH = str.maketrans("（）［］", "()[]")
_NO_UNIT = {"", "-", "--", "–", "—", "1"}
_BRACKETED = re.compile(r"(.*?)\s*\[([^\[\]]*)\]|(.*?)(\s*)\(((?:[^()]|\([^()]*\))*)\)")
# COMSOL writes "Temperature (K), Point: 3" and "T (K) @ t=1".
_WITH_PLACE = re.compile(r"(.+?) \(((?:[^()]|\([^()]*\))*)\)((?:, | @ ).+)")
# OpenFOAM's areaAverage(h) is not in hours.
_OPERATION = re.compile(
    r"(?:area|vol|weighted)\w*(?:Average|Integrate|Sum)|(?:sum|min|max)(?:Mag)?|average|location"
)
_QUOTED = re.compile(r"""['"‘“„]([^'"‘“„’”]+)['"’”“]( ?[\[(].*|)""")
_MONITOR = re.compile(r"(.+?) Monitor: (?!Iteration|Physical Time).+")


def is_unit(text: str) -> bool:
    """Whether text is spelled like a unit. No unit is converted here."""
    return len(text) <= 24 and bool(_UNIT.fullmatch(text))


def is_sure_unit(text: str) -> bool:
    """Whether text can hardly be a name. `Vin` and `Cl` are spelled like products of units."""
    is_joined = text.isalnum() and not _ONE_SYMBOL.fullmatch(text)
    return len(text) > 1 and is_unit(text) and not is_joined and text not in ("in", "min")


def bare_unit(text: str) -> str:
    """A cell of a row of units without its brackets; empty for a pure number."""
    if text[:1] + text[-1:] in ("[]", "()"):
        text = text[1:-1].strip()
    return "" if text in _NO_UNIT else text


def split_unit(label: str) -> tuple[str, str]:
    """`S_w [mm]` and `S_w (mm)` as a name and a unit. `log(Re)` is a name."""
    label = " ".join(label.translate(_FULL_WIDTH).split())
    if quoted := _QUOTED.fullmatch(label):
        label = quoted[1] + quoted[2]
    if len(label) >= 200 or _OPERATION.fullmatch(label.partition("(")[0]):
        return label, ""
    if (placed := _WITH_PLACE.fullmatch(label)) and (placed[2] == "1" or is_unit(placed[2])):
        return placed[1] + placed[3], bare_unit(placed[2])
    found = _BRACKETED.fullmatch(label)
    if found and found[1]:
        return found[1], bare_unit(found[2].strip())
    if found and found[3] and (found[4] or is_unit(found[5]) or found[5] in _NO_UNIT):
        return found[3], bare_unit(found[5].strip())
    return label, ""


def monitored(name: object) -> str:
    """Return Q for STAR-CCM+'s `Q Monitor: Q Monitor`, and any other name as it is."""
    found = _MONITOR.fullmatch(str(name))
    return found[1] if found else str(name)


def _unspaced(name: object) -> str:
    return "".join(tidy(str(name)).split())


def fold(name: object) -> str:
    return _unspaced(name).casefold()


def _as_words(name: object) -> str:
    return "_".join(tidy(str(name)).split()).casefold()


def _unpunctuated(name: object) -> str:
    return "_".join(re.findall(r"[^\s_,:()-]+", tidy(str(name)).lstrip("%#"))).casefold()


def _as_monitor(name: object) -> str:
    return _unpunctuated(monitored(name))


def match_columns(frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Rename the columns that match `names` but for letter case and stray spaces.

    An exact match wins, then one that differs in spaces only, so `T` and `t` can stand together.
    Last of all, an underscore may stand for a space, and then for punctuation, and ``Q``
    matches STAR-CCM+'s ``Q Monitor: Q Monitor``.

    Parameters
    ----------
    frame : DataFrame
    names : iterable of str
        The spellings that are wanted.

    Returns
    -------
    DataFrame
        With `attrs["units"]` renamed alike.

    Examples
    --------
    >>> import pandas as pd
    >>> list(match_columns(pd.DataFrame(columns=["DP", "sum(phi)"]), ["dP", "sum_phi"]))
    ['dP', 'sum_phi']
    """
    renames = matching(frame.columns, names)
    matched = frame.rename(columns=renames)
    matched.attrs = dict(frame.attrs)
    for key in {"units", "fractions", "marked"} & frame.attrs.keys():
        matched.attrs[key] = {renames.get(name, name): v for name, v in frame.attrs[key].items()}
    return matched


def matching(columns: Iterable[str], names: Iterable[str]) -> dict[str, str]:
    """Return the name for each column that `match_columns` renames."""
    columns, wanted = list(columns), list(dict.fromkeys(names))
    free = [column for column in columns if column not in wanted]
    absent = [name for name in wanted if name not in columns]
    renames = {}
    for key in (_unspaced, fold, _as_words, _unpunctuated, _as_monitor):
        for name in absent:
            found = [column for column in free if key(column) == key(name)]
            rivals = [other for other in absent if key(other) == key(name)]
            if found and len(found) + len(rivals) > 2:
                raise TableError(
                    f"Cannot tell how the columns {found} match the names {rivals}. "
                    "Spell the table's headers exactly as the names."
                )
            if found:
                renames[found[0]] = name
        free = [column for column in free if column not in renames]
        absent = [name for name in absent if name not in renames.values()]
    return renames
