from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self, disjoint_base

from csketch._core.keys import KeyBatch
from csketch._core.oracle import NativeOracle

__pyx_capi__: dict[str, object]
MAX_CAPACITY: int
INLINE_BYTES: int

def exact_bytes(family: int, capacity: Any) -> Any: ...

@disjoint_base
class ExactTable(NativeOracle):
    def __new__(cls, family: int, capacity: int, counts: bool, seed: int = 0) -> Self: ...
    @property
    def capacity(self) -> int: ...
    @property
    def nbytes(self) -> int: ...
    def __len__(self) -> int: ...
    def gather(
        self, batch: KeyBatch, weights: NDArray[np.float64] | None = None
    ) -> NDArray[np.int64]: ...
    def fill(
        self,
        batch: KeyBatch,
        counts: NDArray[Any] | None = None,
        seen: NDArray[np.uint8] | None = None,
        flags: NDArray[np.uint8] | None = None,
    ) -> bool: ...
    def fix_arena(self, size: int) -> None: ...
    def keys(self) -> KeyBatch: ...
    def values(
        self, batch: KeyBatch | None = None
    ) -> tuple[NDArray[np.int64], NDArray[np.bool_], NDArray[np.bool_], NDArray[np.bool_]]: ...
