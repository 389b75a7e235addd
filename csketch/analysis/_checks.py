"""Checks of the sizes and exponents that the analysis functions take."""

import math
import operator


def at_least(name: str, value: int, least: int) -> int:
    """Return `value` as an int, provided that it is an integer of `least` or more."""
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    return number


def check_exponent(exponent: float) -> None:
    """Refuse an exponent for which Zipf's law is not defined."""
    if not 0 < exponent < math.inf:
        raise ValueError(f"exponent must be a finite number above 0, not {exponent!r}")
