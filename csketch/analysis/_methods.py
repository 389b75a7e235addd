"""The standard and learned sketches at each setting worth trying, within a budget."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from csketch._core.keys import KeyBatch
from csketch._history import split_history
from csketch._learned import LearnedSketch
from csketch._sketch import Sketch
from csketch._standard import CountMin, CountSketch
from csketch.analysis._measures import weighted_error
from csketch.oracles import KeySetOracle

Kind = type[CountMin | CountSketch]

_DEPTHS = {CountMin: (1, 2, 3, 4, 5, 6, 8, 12), CountSketch: (1, 3, 5, 7, 9)}
_LEARNED_DEPTHS = {CountMin: (1, 2, 3, 5), CountSketch: (1, 3, 5)}
_TABLE_SHARES = (0.02, 0.05, 0.1, 0.2, 0.35, 0.6)
_LEAST_BYTES_A_KEY = 16
_LEAST_LEARNED = 1024


def standard_sketches(kind: Kind, memory: int, **options: Any) -> Iterator[CountMin | CountSketch]:
    for depth in _DEPTHS[kind]:
        yield kind.from_memory(memory, depth, **options)


def learned_sketches(
    kind: Kind, memory: int, heavy: KeyBatch, **options: Any
) -> Iterator[LearnedSketch]:
    """The paper's sketch around `kind`, whose oracle is the first keys of `heavy`."""
    for share, depth in itertools.product(_TABLE_SHARES, _LEARNED_DEPTHS[kind]):
        yield _learned(kind, memory, heavy, share, depth, options)


def _learned(
    kind: Kind, memory: int, heavy: KeyBatch, share: float, depth: int, options: dict[str, Any]
) -> LearnedSketch:
    """The heavy table gets up to `share` of the memory, and the counters all that it leaves."""
    stub = kind(1, 1, **options)
    count = min(len(heavy), int(share * memory / _LEAST_BYTES_A_KEY))
    while True:
        oracle = KeySetOracle(heavy[:count].with_columns())
        table = LearnedSketch(stub, oracle).nbytes - stub.nbytes
        if table <= share * memory or not count:
            return LearnedSketch(kind.from_memory(memory - table, depth, **options), oracle)
        count = int(count * min(0.98, share * memory / table))


def error_of(sketch: Sketch, counts: KeyBatch) -> float:
    """The weighted error of a sketch that has counted what `counts` holds."""
    true = counts.weights
    assert true is not None
    estimates = sketch.estimate(counts.with_columns())
    return weighted_error(true, estimates, queries=np.abs(true)) if true.any() else 0.0


def tuned_learned(kind: Kind, history: Any, memory: int, seed: int, dtype: str) -> LearnedSketch:
    """An empty learned sketch, at the setting with which the history best predicts its own end."""
    if memory < _LEAST_LEARNED:
        raise ValueError(f"memory must be at least {_LEAST_LEARNED} bytes to learn, not {memory}")
    parts, options = split_history(history), {"seed": seed, "dtype": dtype}

    def error(setting: tuple[float, int]) -> float:
        sketch = _learned(kind, memory, parts.earlier, *setting, options)
        sketch.update(parts.later_counts)
        return error_of(sketch, parts.later_counts)

    # Where settings tie, as on a short history, more rows and more keys are the safer choice.
    settings = itertools.product(_TABLE_SHARES[::-1], _LEARNED_DEPTHS[kind][::-1])
    return _learned(kind, memory, parts.whole, *min(settings, key=error), options)
