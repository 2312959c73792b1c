"""Conversion between units as engineers write them."""

import re
from functools import cache
from typing import Any

import numpy as np

from hxopt.errors import InputError

_SPELLINGS = {"C": "degC", "ºC": "degC", "℃": "degC", "deg C": "degC", "F": "degF", "-": ""}
_NO_TRUE_ZERO = re.compile(r"([°º]|deg(rees?)?_?)?(C|F|Celsius|Fahrenheit)|[℃℉]|dB.*", re.I)


def convert(values: Any, source: str, target: str, name: str) -> Any:
    """`values` of the quantity `name`, from one unit to another."""
    if _plain(source) == _plain(target):
        return values
    differs_in_case = _plain(source).casefold() == _plain(target).casefold()
    try:
        quantity = _registry().Quantity(np.asarray(values, dtype=float), _for_pint(source))
        converted = quantity.to(_for_pint(target)).magnitude
    except Exception:  # pint's parser raises many kinds
        if differs_in_case:
            return values
        raise InputError(
            f"{name} is given in {source!r}, which cannot be converted to "
            f"{repr(target) if target else 'a pure number'}. Correct its unit."
        ) from None
    if differs_in_case and not np.allclose(converted, values, rtol=1e-9, atol=0, equal_nan=True):
        raise InputError(
            f"{name} is given in {source!r}, which is not {target!r} but may be meant to be. "
            "Correct its unit."
        )
    # 0.0045 m is 4.5 mm, not 4.499999999999999.
    return np.array([float(f"{x:.14g}") for x in converted.ravel()]).reshape(converted.shape)


def has_true_zero(unit: str) -> bool:
    """Return whether a ratio, and so a gain in per cent, means anything in this unit."""
    return not _NO_TRUE_ZERO.fullmatch(_plain(unit))


def is_temperature(unit: str) -> bool:
    """Return whether the same quantity may be given from another zero, as in K and °C."""
    return unit.strip().lower() in ("k", "kelvin") or not (
        has_true_zero(unit) or unit.startswith("dB")
    )


def _plain(unit: str) -> str:
    return re.sub(r"[\s()·*^]", "", unit).replace("²", "2").replace("³", "3")


def _for_pint(unit: str) -> str:
    unit = _SPELLINGS.get(unit, unit).replace("²", "2").replace("³", "3")
    unit = re.sub(r"(?<=[A-Za-z])(-?\d)(?![\dO])", r"^\1 ", unit)
    above, _, below = unit.partition("/")
    # In W/m2K, all that follows the stroke divides.
    return f"{above}/({below.replace('/', ' ')})" if below else unit


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
