"""The interface that every sketch has, and loading a sketch of any kind."""

import math
import os
from collections.abc import Callable, Iterable, Sequence, Sized
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from csketch import _format
from csketch._arguments import real_number, whole_number
from csketch._atomic import write_atomically
from csketch._core import engine
from csketch._core.engine import Engine, Hold
from csketch._core.family import Family
from csketch._core.keys import BadItem, KeyBatch
from csketch._core.stream import batches, one_key
from csketch._core.weights import finite_weights, weight_chunks, whole_weights
from csketch._fields import Fields, State, damaged, same_state
from csketch._report import FitReport, restore_report

if TYPE_CHECKING:
    from typing_extensions import Self

INT64_MAX = 2**63 - 1

_KINDS: dict[str, type["Sketch"]] = {}


class Sketch(Engine):
    """Estimates how often each key occurs. The base class of all sketches.

    A sketch may be shared between threads. Each batch of an update is counted under its lock.
    """

    fit_report: FitReport | None = None  # what `csketch.fit` chose, if it made this sketch

    _kind: ClassVar[str]
    _fraction_hint: ClassVar[str] = "use dtype='float64' for fractions"

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("csketch.") and not cls.__name__.startswith("_"):
            cls._kind = cls.__name__
            _KINDS[cls._kind] = cls

    # Each kind of sketch defines the methods from here to `update`. The lock is held.

    @property
    def nbytes(self) -> int:
        """All the memory held: counters, empty slots, key text and the oracle."""
        raise NotImplementedError

    def _settings(self) -> dict[str, Any]:
        """What two sketches must share to be combined, as the constructor's arguments."""
        raise NotImplementedError

    def _state(self) -> State:
        """The fields of the file, apart from the kind, the family and the total."""
        raise NotImplementedError

    def _load(self, fields: Fields, oracle: object) -> None:
        """Set the sketch up from the fields of `_whole_state`, as a constructor would."""
        raise NotImplementedError

    def _clear(self) -> None:
        raise NotImplementedError

    def _combine(self, other: "Self", sign: int) -> None:
        """Add or subtract the tables of a compatible sketch, or raise and change nothing."""
        raise NotImplementedError

    def _inner_product(self, other: "Self") -> float:
        raise NotImplementedError

    def _bounds(self, keys: KeyBatch, confidence: float) -> tuple[list[Any], list[Any]]:
        """Each key's lower and upper bound."""
        raise NotImplementedError

    def _listed(self) -> KeyBatch:
        """The keys that the sketch holds."""
        raise TypeError(
            f"a {self._kind} holds no keys, so it cannot list them: "
            "use AdaptiveSketch, or give estimate() the keys"
        )

    def _query_family(self) -> Family | None:
        """The family that a query's keys must be, or spell."""
        return self._family

    def _update_family(self) -> Family | None:
        """The family that an update's keys must be, or spell.

        An oracle's text or integers fix none: `_prepare` may find that they spell flows or ports.
        """
        family = self._query_family()
        return None if not self._family and family in (Family.TEXT, Family.INTEGER) else family

    def _user_oracle(self) -> object:
        """The user's own oracle, which is not part of the state."""
        return None

    def update(self, keys: Any, weights: Any = None) -> None:
        """Count the keys of an array, column, list, generator, reader or mapping of counts.

        `weights` holds one number for each key, or is one number for all. Everything before a
        bad item is counted, and nothing after it; the error gives its position.
        """
        if isinstance(keys, Sketch):
            raise TypeError("use merge() to add one sketch to another")
        count_batches(self._count_batch, batches(keys, weights, self._update_family()))

    def _add_any(self, key: Any, weight: Any) -> None:
        """`add`, for whatever its native path leaves."""
        batch = one_key(key, self._update_family())
        try:
            if type(weight) is not int or weight != 1:
                batch = batch.with_columns(*weight_chunks([weight]))
            _, error = self._count_batch(batch)
        except BadItem as bad:
            error = bad
        if error:
            raise error.kind(error.message)

    def _count_batch(self, batch: KeyBatch) -> tuple[int, BadItem | None]:
        """Count up to the first bad weight. Returns the keys counted, and the next one's error."""
        weights, error = batch.weights, None
        if weights is None and self._scale != 1:
            weights = np.full(len(batch), self._scale)
        elif weights is not None:
            if self._fractional:
                weights, error = finite_weights(weights)
            else:
                weights, error = whole_weights(weights, self._scale, self._fraction_hint)
            batch = batch[: len(weights)] if error else batch
        done, status = self._count(batch, weights)
        return done, self._refusal(status) if status else error

    def _refusal(self, status: int) -> BadItem:
        if status == engine.NEGATIVE:
            return BadItem(
                ValueError,
                f"the weight is negative, but {self!r} cannot delete: "
                "use a CountSketch, or a CountMin that is not conservative",
            )
        return BadItem(OverflowError, f"a counter or the total of {self!r} would overflow")

    def estimate(self, keys: Any) -> NDArray[Any]:
        """An array of each key's estimate: int64, or float64 if the sketch takes fractions."""
        scalar = isinstance(keys, np.ndarray) and keys.ndim == 0
        expected = len(keys) if isinstance(keys, Sized) and not scalar else 0
        estimates = np.empty(expected, np.float64 if self._fractional else np.int64)
        end = 0
        for batch in batches(keys, family=self._query_family()):
            start, end = end, end + len(batch)
            if end > len(estimates):
                estimates = np.concatenate([estimates[:start], np.empty(end, estimates.dtype)])
            self._estimate(batch, estimates[start:end])
        return estimates[:end] if self._scale == 1 else estimates[:end] / self._scale

    def _estimate_any(self, key: Any) -> float:
        """`sketch[key]`, for whatever its native path leaves."""
        return self._unscaled(self._estimate(one_key(key, self._query_family())).item())

    def _unscaled(self, count: float) -> float:
        return count if self._scale == 1 else count / self._scale

    def bounds(self, key: Any, confidence: float = 0.95) -> tuple[float, float]:
        """`(lower, upper)`, which hold the true count at least as often as `confidence`."""
        (lower,), (upper,) = self._many_bounds(one_key(key, self._query_family()), confidence)
        return lower, upper

    def _many_bounds(self, keys: KeyBatch, confidence: float) -> tuple[list[Any], list[Any]]:
        confidence = real_number("confidence", confidence, 0, 1, ends=False)
        with Hold(self):
            lower, upper = self._bounds(keys, confidence)
        return list(map(self._unscaled, lower)), list(map(self._unscaled, upper))

    def most_common(self, n: int | None = None) -> list[tuple[Any, float]]:
        """The n heaviest keys that the sketch holds, with estimates. Ties are in key order."""
        keys, estimates = self._heaviest(n)
        return list(zip(keys, map(self._unscaled, estimates), strict=True))

    def _heaviest(self, n: int | None) -> tuple[KeyBatch, list[Any]]:
        n = None if n is None else whole_number("n", n, 0, INT64_MAX)
        with Hold(self):
            keys = self._listed()
            estimates = self._estimate(keys)
        order = heaviest_first(keys, estimates, n)
        return keys.take(order), estimates[order].tolist()

    def total(self) -> float:
        """The sum of all the weights counted."""
        with Hold(self):
            return self._unscaled(self._total)

    @property
    def seed(self) -> int:
        return self._seed

    def _check_compatible(self, other: "Sketch") -> None:
        if not isinstance(other, Sketch):
            raise TypeError(f"cannot combine a {self._kind} with {type(other).__name__}")
        if self._kind != other._kind:
            raise TypeError(f"cannot combine a {self._kind} with a {other._kind}")
        theirs = other._settings()
        for name, ours in self._settings().items():
            if ours != theirs[name]:
                raise ValueError(f"the sketches differ in {name}: {ours!r} and {theirs[name]!r}")
        if self._family and other._family and self._family is not other._family:
            raise TypeError(
                "the sketches differ in their family of keys: "
                f"{self._family.label} and {other._family.label}"
            )

    def _hold_with(self, other: "Sketch") -> Hold:
        return Hold(self, other if isinstance(other, Sketch) else None)

    def _merge(self, other: "Self", sign: int) -> None:
        with self._hold_with(other):
            self._check_compatible(other)
            family, total = self._family or other._family, self._total + sign * other._total
            if not (math.isfinite(total) if self._fractional else abs(total) <= INT64_MAX):
                raise OverflowError(
                    f"the totals {self._total} and {other._total} overflow together"
                )
            self._combine(other, sign)
            self._mark_counted(family, total)

    def merge(self, other: "Self") -> None:
        """Add the counts of a sketch with the same settings. A failed merge changes nothing."""
        self._merge(other, 1)

    def __iadd__(self, other: "Self") -> "Self":
        self._merge(other, 1)
        return self

    def __isub__(self, other: "Self") -> "Self":
        self._merge(other, -1)
        return self

    def __add__(self, other: "Self") -> "Self":
        return self.copy().__iadd__(other)

    def __radd__(self, other: int) -> "Self":
        """Lets `sum` add sketches, since it starts from 0."""
        return self.copy() if type(other) is int and other == 0 else NotImplemented

    def __sub__(self, other: "Self") -> "Self":
        return self.copy().__isub__(other)

    def inner_product(self, other: "Self") -> float:
        """Estimate the sum, over all keys, of the count here times the count in `other`."""
        with self._hold_with(other):
            self._check_compatible(other)
            return self._inner_product(other)

    def clear(self) -> None:
        """Forget all counts. The settings, the oracle and the tuning stay."""
        with Hold(self):
            self._clear()

    def _whole_state(self) -> State:
        family = self._family and self._family.label
        state = {"kind": self._kind, "family": family, "total": self._total, **self._state()}
        return state | {"fit": self.fit_report._asdict()} if self.fit_report else state

    @classmethod
    def _restore(cls, fields: Fields, oracle: object) -> "Self":
        sketch = cls.__new__(cls)
        sketch._load(fields, oracle)
        family = fields.family() if fields.has("family") else None
        total = (
            fields.number("total")
            if sketch._fractional
            else fields.integer("total", -INT64_MAX, INT64_MAX)
        )
        if total and not family:
            raise damaged("it has counts but no family of keys")
        sketch._mark_counted(family, total)
        if fields.has("fit"):
            sketch.fit_report = restore_report(fields.part("fit"))
        return sketch

    def copy(self) -> "Self":
        with Hold(self):
            return self._restore(Fields(self._whole_state()), self._user_oracle())

    def __copy__(self) -> "Self":
        return self.copy()

    def __deepcopy__(self, memo: object) -> "Self":
        return self.copy()

    def to_bytes(self) -> bytes:
        """The sketch in the file format, which `csketch.from_bytes` reads."""
        with Hold(self):
            return b"".join(_format.encode(self._whole_state()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the sketch to a file. If that fails, a file that was there stays whole."""
        with Hold(self):
            write_atomically(path, _format.encode(self._whole_state()))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (type(self), self.to_bytes(), self._user_oracle())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sketch):
            return NotImplemented
        with Hold(self, other):
            ours, theirs = (side._whole_state() | {"fit": None} for side in (self, other))
            return same_state(ours, theirs)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings().items())
        return f"{type(self).__name__}({settings})"

    # Without this, Python would iterate by asking for the keys 0, 1, 2 and so on for ever.
    __iter__ = __contains__ = None


def count_batches(
    count: Callable[[KeyBatch], tuple[int, BadItem | None]],
    stream: Iterable[KeyBatch],
    position: int = 0,
) -> int:
    """Count batches that start at `position` of the input, and return where they end."""
    for batch in stream:
        done, error = count(batch)
        position += done
        if error:
            raise error.at(position)
    return position


def heaviest_first(keys: KeyBatch, weights: NDArray[Any], n: int | None) -> NDArray[np.intp]:
    """The positions of the n largest weights. Ties go by the keys' values or bytes."""
    chosen = np.arange(len(keys))
    if n is not None and n < len(keys):
        chosen = np.flatnonzero(weights >= np.partition(weights, -n - 1)[-n - 1])
    ranks: Sequence[Any] = keys.take(chosen).sort_keys()
    chosen = chosen[sorted(range(len(chosen)), key=ranks.__getitem__)]
    return chosen[np.argsort(-weights[chosen], kind="stable")][:n]


def _unpickle(kind: type[Sketch], data: bytes, oracle: object) -> Sketch:
    return kind._restore(Fields(_format.decode(data)), oracle)


def restore_sketch(fields: Fields, oracle: object = None) -> Sketch:
    return _KINDS[fields.text("kind", _KINDS)]._restore(fields, oracle)


def from_bytes(data: bytes | bytearray | memoryview, oracle: object = None) -> Sketch:
    """The sketch that `to_bytes` wrote. No code in the data is run.

    A learned sketch with an oracle of your own needs that `oracle` again to count more keys.
    """
    try:
        sketch = restore_sketch(Fields(_format.decode(data)), oracle)
    except RecursionError:
        raise damaged("its parts are nested too deeply") from None
    if oracle is not None and not hasattr(sketch, "oracle"):
        raise ValueError(f"an oracle was given, but the sketch is a {sketch._kind}")
    return sketch


def load(path: str | os.PathLike[str], oracle: object = None) -> Sketch:
    """The sketch that `save` wrote. `oracle` is as for `from_bytes`."""
    with open(os.fspath(path), "rb") as file:
        try:
            return from_bytes(_format.read_file(file), oracle)
        except ValueError as error:
            raise ValueError(f"{os.fsdecode(path)}: {error}") from None
