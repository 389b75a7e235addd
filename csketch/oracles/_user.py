"""Calling, naming and comparing an oracle of the user's own."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csketch._core.family import Family
from csketch._core.keys import KeyBatch


def check_oracle(oracle: Any) -> None:
    if not callable(getattr(oracle, "predict", oracle)):
        raise TypeError(
            f"an oracle has predict(keys) or is a function of keys, but this is "
            f"{type(oracle).__name__}; for a set of heavy keys, use KeySetOracle(keys)"
        )


def ask(oracle: Any, keys: KeyBatch) -> NDArray[np.bool_]:
    """The oracle's answers. It gets integers as an array, and other keys as a list."""
    answers = np.asarray(getattr(oracle, "predict", oracle)(plain_keys(keys)))
    if answers.shape != (len(keys),):
        raise ValueError(
            f"the oracle must give one answer for each of {len(keys)} keys, "
            f"but gave the shape {answers.shape}"
        )
    if answers.dtype.kind not in "biufO" or not ((answers == 0) | (answers == 1)).all():
        raise TypeError("the oracle must answer True or False; compare scores with a threshold")
    return answers.astype(np.bool_)


def plain_keys(keys: KeyBatch) -> Any:
    if keys.family is not Family.INTEGER:
        return keys.tolist()
    marks = keys.marks()
    if not marks.any():
        return keys._ints.copy()
    if np.array_equal(marks, keys._ints < 0):
        return keys._ints.astype(np.uint64)
    return np.array(keys.tolist(), object)


def oracle_name(oracle: Any) -> str:
    return str(getattr(oracle, "__qualname__", type(oracle).__qualname__))


def same_oracle(first: Any, second: Any) -> bool:
    """Whether two are equal, or were made alike, as in different processes."""
    try:
        return _alike(first, second)
    except Exception:  # anything may happen in comparing or pickling a stranger's objects
        return False


def _alike(first: Any, second: Any) -> bool:
    if first is second:
        return True
    if type(first) is not type(second):
        return False
    if isinstance(first, np.ndarray):
        return np.array_equal(first, second)
    if isinstance(first, dict):
        return first.keys() == second.keys() and all(_alike(first[k], second[k]) for k in first)
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(_alike, first, second))
    if (first == second) is True:
        return True
    if hasattr(first, "__code__"):
        return first.__code__ == second.__code__ and _alike(_captured(first), _captured(second))
    if isinstance(first, type | set | frozenset | str | bytes | int | float):
        return False
    # What pickle would save of each, but with sets in no order.
    return _alike(*(_reduced(value) for value in (first, second)))


def _captured(function: Any) -> tuple[Any, ...]:
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return cells, function.__defaults__, getattr(function, "__self__", None)


def _reduced(value: Any) -> list[Any]:
    return [list(part) if isinstance(part, Iterator) else part for part in value.__reduce_ex__(4)]


class Lent(NamedTuple):
    """An oracle on its way to a sketch's copy. Copies share a token, so they always combine."""

    oracle: Any
    token: bytes
