import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from csketch._core.engine import Engine
from csketch._core.keys import KeyBatch

ROWS: int
PROBES: int

def bucket_bytes(family: int, wide: bool) -> int: ...
def summed_words(first: NDArray[np.uint64], second: NDArray[np.uint64]) -> NDArray[np.uint64]: ...
def scaled_words(words: NDArray[np.uint64], factor: int) -> NDArray[np.uint64]: ...

@disjoint_base
class AdaptiveCore(Engine):
    _floor_rank: int
    @property
    def _words(self) -> NDArray[np.uint64]: ...
    @property
    def _shape(self) -> tuple[int, bool, int]: ...
    def _set_parts(
        self,
        words: NDArray[np.uint64],
        seed: int,
        scale: int,
        table_bytes: int,
        family: int,
        wide: bool,
        buckets: int,
    ) -> None: ...
    def _keys(self) -> KeyBatch: ...
    def _records(self, batch: KeyBatch) -> NDArray[np.int64]: ...
    def _insert(self, batch: KeyBatch, records: NDArray[np.int64], contest: bool) -> bool: ...
