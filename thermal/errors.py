"""What the models raise and warn."""

from collections.abc import Iterable

from hxopt.errors import InputError
from hxopt.names import suggestion


class ImpossibleDesignError(InputError):
    """The inputs describe something that cannot be built or cannot run.

    Examples
    --------
    >>> from hxopt import WireOnTube
    >>> WireOnTube()(S_w=1)
    Traceback (most recent call last):
    thermal.errors.ImpossibleDesignError: The wires overlap: S_w must be greater than D_w.
    """


class RangeWarning(UserWarning):
    """A correlation was used outside the range that it was fitted on.

    Examples
    --------
    >>> import warnings
    >>> from hxopt import TwistedTape
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", RangeWarning)  # refuse to extrapolate in this block
    ...     TwistedTape()(y_over_D=6)
    Traceback (most recent call last):
    thermal.errors.RangeWarning: TwistedTape is extrapolating: y/D is outside 2 to 4 (Baş 2012).
    """


def unknown_name(problem: str, name: object, valid: Iterable[str]) -> str:
    """Word the message for a misspelt name, with the nearest valid one."""
    return f"{problem} {name!r}. {suggestion(name, valid)}"
