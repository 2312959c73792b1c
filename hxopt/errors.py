"""The error that hxopt raises on purpose."""


class InputError(ValueError):
    """Something that was given to hxopt cannot be used. The message names the cause and the cure.

    Any other `ValueError` comes from a fault in hxopt, in a library or in your own code.

    Examples
    --------
    >>> import hxopt
    >>> try:
    ...     hxopt.Real(10, 4)
    ... except hxopt.InputError:
    ...     print("refused")
    refused
    """
