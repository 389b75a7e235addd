from typing_extensions import disjoint_base

from csketch._core.counters import Counters
from csketch._core.engine import Engine
from csketch._core.oracle import NativeOracle
from csketch._core.table import ExactTable

@disjoint_base
class LearnedCore(Engine):
    _gate: NativeOracle | None
    _spilled: bool
    @property
    def _counters(self) -> Counters: ...
    @property
    def _table(self) -> ExactTable: ...
    def _set_parts(self, counters: Counters, table: ExactTable, peak: float) -> None: ...
    def _set_user_oracle(self, needed: bool, present: bool) -> None: ...
