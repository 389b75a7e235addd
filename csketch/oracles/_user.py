"""Calling, naming and comparing an oracle of the user's own."""

import pickle
from typing import Any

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
    """Whether two are equal, or are copies, as those that come back from other processes are."""
    if first is second or (first == second) is True:
        return True
    if hasattr(first, "__code__") and hasattr(second, "__code__"):
        if first.__code__ != second.__code__:
            return False
        first, second = _captured(first), _captured(second)
    try:
        # A round trip first, because a pickle also records which equal objects are shared.
        return _pickled(first) == _pickled(second)
    except Exception:
        return False


def _captured(function: Any) -> tuple[Any, ...]:
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return cells, function.__defaults__, getattr(function, "__self__", None)


def _pickled(value: Any) -> bytes:
    return pickle.dumps(pickle.loads(pickle.dumps(value)))
