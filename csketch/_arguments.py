"""Checks of the arguments that users give, with errors that name them."""

import numbers
import operator
import re
from typing import Any

_UNITS = "kmgt"


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not low <= value <= high:
        raise ValueError(f"{name} must be between {low:,} and {high:,}, not {value}")
    return operator.index(value)


def real_number(name: str, value: Any, low: float, high: float, *, ends: bool) -> float:
    """A number in a range, which includes its `ends` or not."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (low <= number <= high if ends else low < number < high):
        span = f"from {low:g} to {high:g}" if ends else f"above {low:g} and below {high:g}"
        raise ValueError(f"{name} must be {span}, not {value}")
    return number


def seed_number(seed: Any) -> int:
    return whole_number("seed", seed, 0, 2**32 - 1)


def memory_bytes(memory: Any) -> int:
    """A budget in bytes. In text, k, M, G and T count in 1,000s and KiB to TiB in 1,024s."""
    if isinstance(memory, float) and memory.is_integer():
        memory = int(memory)
    if isinstance(memory, str | float):
        match = re.fullmatch(
            rf"\s*([0-9]{{1,20}}(?:\.[0-9]{{1,20}})?)\s*(?:([{_UNITS}])(i?))?b?\s*",
            str(memory).lower().replace("_", ""),
        )
        if not match:
            raise ValueError(
                f"memory must be a size such as 65536, '512k' or '1MiB', not {memory!r}"
            )
        amount, unit, binary = match.groups()
        power = _UNITS.index(unit) + 1 if unit else 0
        whole, _, fraction = amount.partition(".")
        memory = int(whole + fraction) * (1024 if binary else 1000) ** power // 10 ** len(fraction)
    return whole_number("memory", memory, 1, 2**50)
