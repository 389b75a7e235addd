import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self, disjoint_base

from csketch._core.keys import KeyBatch

@disjoint_base
class NativeOracle:
    def predict(self, batch: KeyBatch) -> NDArray[np.bool_]: ...

@disjoint_base
class Flipper(NativeOracle):
    def __new__(cls, inner: NativeOracle, delta: float, seed: int) -> Self: ...
