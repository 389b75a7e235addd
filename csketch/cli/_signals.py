"""SIGINT and SIGTERM end the counting, but not the saving and printing of what was counted."""

import signal
import threading
from collections.abc import Callable
from typing import Any, TypeVar

_T = TypeVar("_T")

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class _Interrupted(BaseException):
    pass


class Signals:
    """Inside `with`, the first signal is noted in `received`. A second ends the process."""

    def __init__(self) -> None:
        self.received = 0
        self._open = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "Signals":
        if threading.current_thread() is threading.main_thread():
            self._previous = {number: signal.signal(number, self._handle) for number in _SIGNALS}
        return self

    def __exit__(self, *error: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _handle(self, number: int, frame: object) -> None:
        self.received = number
        for handled in _SIGNALS:
            signal.signal(handled, signal.SIG_DFL)
        if self._open:
            raise _Interrupted

    def unless_received(self, work: Callable[..., _T], *arguments: Any) -> _T | None:
        """Do work that a signal ends at once, even in a read that waits on a pipe."""
        try:
            try:
                self._open = True
                return None if self.received else work(*arguments)
            finally:
                self._open = False
        except _Interrupted:
            return None
