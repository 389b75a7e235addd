"""Counts of past traffic, taken in one pass and in bounded memory."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from csketch._core.family import Family
from csketch._core.keys import KeyBatch
from csketch._core.stream import batches, no_keys
from csketch._core.table import ExactTable
from csketch._core.weights import finite_weights, whole_weights

TALLY_KEYS = 1 << 19
MOST_DECIMALS = 6
_TALLY_BYTES = 64 << 20
_STEP = 1 << 13

# The most that is kept of a history's end, to be replayed.
_WINDOW_KEYS = 1 << 21
_WINDOW_BYTES = 64 << 20


class Tally:
    """Counts keys exactly, up to `limit` distinct ones.

    Past that it is a Misra-Gries summary: every count drops by the median, and keys that reach
    zero leave. Heavy keys stay, with counts that are a little low.
    """

    def __init__(self, limit: int = TALLY_KEYS) -> None:
        self._limit = max(limit, 2 * _STEP)
        self._table: ExactTable | None = None
        self.exact = True

    def update(self, batch: KeyBatch) -> None:
        weights = None
        if batch.weights is not None:
            weights, error = finite_weights(batch.weights)
            if error:
                raise ValueError(error.message)
        for start in range(0, len(batch), _STEP):
            part = slice(start, start + _STEP)
            self._with_room(batch.family).gather(
                batch[part], None if weights is None else weights[part]
            )

    def _with_room(self, family: Family) -> ExactTable:
        table = self._table
        if table is None:
            table = ExactTable(family, 2 * _STEP, True)
        too_much_text = table.nbytes > _TALLY_BYTES + 48 * table.capacity
        if len(table) + _STEP > table.capacity or too_much_text:
            keys, counts = table.keys(), table.values()[0].view(np.float64)
            if table.capacity == self._limit or too_much_text:
                counts = counts - max(0.0, np.median(counts))
                kept = counts > 0
                keys, counts, self.exact = keys.take(kept), counts[kept], False
            table = ExactTable(family, min(4 * table.capacity, self._limit), True)
            table.gather(keys, counts)
        self._table = table
        return table

    def counts(self) -> KeyBatch:
        """The distinct keys, heaviest first, with their counts as float64 weights."""
        if self._table is None:
            return no_keys(Family.INTEGER).with_columns(np.empty(0))
        counts = self._table.values()[0].view(np.float64)
        order = np.argsort(-counts, kind="stable")
        return self._table.keys().with_columns(counts).take(order)


def count_exactly(parts: Iterable[KeyBatch], limit: int = TALLY_KEYS) -> KeyBatch:
    """The counts of some batches, as `Tally.counts` gives them."""
    tally = Tally(limit)
    for part in parts:
        tally.update(part)
    return tally.counts()


def positive(counts: KeyBatch) -> KeyBatch:
    """Those of some counts, heaviest first, that are above zero."""
    assert counts.weights is not None
    return counts[: int((counts.weights > 0).sum())]


@dataclass(frozen=True)
class History:
    """A history in two parts: the later is at most half of it, and is kept whole."""

    earlier: KeyBatch  # counts, as `Tally.counts` gives them
    later: list[KeyBatch]
    later_counts: KeyBatch
    records: int
    exact: bool  # False if there were too many keys to count them all exactly
    negative: bool  # whether any weight is
    decimals: int  # the decimal places that the weights need, or more than MOST_DECIMALS

    @cached_property
    def whole(self) -> KeyBatch:
        return count_exactly([self.earlier, self.later_counts])


def split_history(history: Any) -> History:
    earlier = Tally()
    later: deque[KeyBatch] = deque()
    records = kept = kept_bytes = decimals = 0
    negative = False

    def retire(most: int) -> None:
        """Move records from the window's start to the tally, until it is small enough."""
        nonlocal kept, kept_bytes
        while kept > most or (kept_bytes > _WINDOW_BYTES and len(later) > 1):
            oldest = later.popleft()
            kept_bytes -= oldest.nbytes
            if most < kept < most + len(oldest):
                later.appendleft(KeyBatch.concatenate([oldest[kept - most :]]))
                kept_bytes += later[0].nbytes
                oldest = oldest[: kept - most]
            kept -= len(oldest)
            earlier.update(oldest)

    for batch in batches(history):
        # A copy, because a generator may fill the same array again.
        later.append(KeyBatch.concatenate([batch.with_columns(batch.weights)]))
        if batch.weights is not None:
            finite, error = finite_weights(batch.weights)
            if error:
                raise error.at(records + len(finite))
            negative |= bool(batch.weights.min() < 0)
            while decimals <= MOST_DECIMALS and whole_weights(batch.weights, 10**decimals, "")[1]:
                decimals += 1
        records += len(batch)
        kept += len(batch)
        kept_bytes += later[-1].nbytes
        retire(min(_WINDOW_KEYS, (records + 1) // 2))
    if not records:
        raise ValueError("the history holds no keys")
    later_counts = count_exactly(later, limit=_WINDOW_KEYS + _STEP)
    parts = earlier.counts(), list(later), later_counts
    return History(*parts, records, earlier.exact, negative, decimals)
