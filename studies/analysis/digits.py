"""Numbers as text, with no more digits than their error allows."""

import math

MISSING = "–"


def significant(value: float, digits: int = 4) -> str:
    """Write `digits` significant digits, with an exponent only for the very small and large.

    Examples
    --------
    >>> significant(0.027), significant(42387.2), significant(-2e-9, 2)
    ('0.02700', '42390', '-2.0e-09')
    """
    if not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    scientific = f"{value:.{digits - 1}e}"
    exponent = int(scientific.partition("e")[2])
    if not -5 <= exponent < 7:
        return scientific
    return f"{float(scientific):.{max(0, digits - 1 - exponent)}f}"


def last_place(error: float) -> int:
    """Return the power of ten of the last digit that an error leaves meaningful.

    An error keeps two digits if it starts with 1 or 2, and else one.
    """
    mantissa, _, exponent = f"{error:.1e}".partition("e")
    return int(exponent) - (float(mantissa) < 3)


def within(value: float, error: float, most: int = 4) -> str:
    """Write a value to the last place of its error, in at most `most` digits and at least one.

    Examples
    --------
    >>> within(0.027134, 0.0012), within(1234.5, 48), within(1234.5, 0)
    ('0.0271', '1230', '1234')
    """
    if not (math.isfinite(value) and math.isfinite(error) and value and error > 0):
        return significant(value, most)
    place = last_place(error)
    if not (rounded := round(value, -place)):
        return significant(value, 1)
    digits = int(f"{rounded:.15e}".partition("e")[2]) - place + 1
    return significant(rounded, digits) if digits <= most else significant(value, most)


def error_text(error: float) -> str:
    """Write an error or a standard deviation.

    Examples
    --------
    >>> error_text(0.001234), error_text(48.2)
    ('0.0012', '50')
    """
    return within(error, error)


def r2_text(r2: float) -> str:
    """Write R² rounded down, so that a fit never looks better than it is.

    Examples
    --------
    >>> r2_text(0.8499), r2_text(0.99996), r2_text(-11.52)
    ('0.84', '0.999', '-11.6')
    """
    if not math.isfinite(r2):
        return "undefined"
    decimals = 3 if r2 >= 0.99 else 2 if r2 > -1 else 1
    return f"{math.floor(r2 * 10**decimals + 1e-9) / 10**decimals:.{decimals}f}"


def setting(value: float, low: float, high: float) -> float:
    """Round a continuous variable to the third digit of its range. Bounds stay as they are.

    Examples
    --------
    >>> setting(0.012984, 0, 0.25), setting(7.123456, 4, 10), setting(1.23456, 1, 1000)
    (0.013, 7.12, 1.23)
    """
    if not math.isfinite(value) or value in (low, high):
        return value
    # Where the range spans decades, its small values keep three digits.
    size = min(high - low, abs(value)) if low > 0 else high - low
    rounded = round(value, 2 - math.floor(math.log10(size or high - low)))
    return (min(max(rounded, low), high) if low < value < high else rounded) + 0.0


def percent(probability: float) -> str:
    """Rounded down, and with more digits the nearer it is to certain."""
    if not math.isfinite(probability):
        return MISSING
    places = int(min(3, max(0, -math.log10(max(1 - probability, 1e-9)) - 0.3)))
    return f"{math.floor(probability * 10 ** (places + 2) + 1e-6) / 10**places:g} %"
