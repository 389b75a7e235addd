"""Streams of bytes, as iterators of chunks.

An empty chunk is a pause: a live input has nothing more for now. Every stage passes on what it
holds when it meets one, which is how records from a pipe are counted as they arrive.
"""

import os
import re
import select
import stat
from collections.abc import Callable, Iterator
from functools import cache
from time import monotonic
from typing import Any

import numpy as np

Chunks = Iterator[bytes]

CHUNK = 1 << 18  # bytes: a chunk and the positions of its keys fit in the L2 cache
PAUSE = b""
_PATIENCE = 0.05  # seconds for which bytes from a pipe wait for more
_LONGEST_MAGIC = 12
_WHOLE_LINE = re.compile(rb"(?!\n\r\r\n)[\r\n]*[^\r\n]+[\r\n]")  # pcapng starts with line ends


class CutShort(ValueError):
    """The input ends in the middle of its compressed data."""


def file_chunks(file: Any, read: Callable[[int], bytes]) -> Chunks:
    """The chunks that `read` gives, with pauses if `file` is a pipe or the like."""
    try:
        descriptor = file.fileno()
        live = not stat.S_ISREG(os.fstat(descriptor).st_mode)
    except (AttributeError, OSError):
        descriptor = None
        live = not seekable(file)
    arrivals = select.poll()
    if descriptor is not None:
        arrivals.register(descriptor, select.POLLIN)
    blocking = descriptor is None or os.get_blocking(descriptor)

    _keep_freed_memory()
    deadline = None
    while True:
        chunk = read(CHUNK)
        if not chunk and not blocking:  # it may be the end, or only that nothing has arrived
            arrivals.poll()
            chunk = read(CHUNK)
        if not chunk:
            return
        yield chunk
        if live:
            deadline = deadline or monotonic() + _PATIENCE
            wait = deadline - monotonic()
            if descriptor is None or wait <= 0 or not arrivals.poll(wait * 1000):
                yield PAUSE
                deadline = None


@cache
def _keep_freed_memory() -> None:
    """Make glibc reuse the buffers of one chunk for the next.

    It returns free memory to the kernel once there is twice the largest block ever freed, and the
    page faults that follow take longer than splitting the lines. This block is never touched.
    """
    np.empty(8 << 20, np.uint8)


def seekable(file: Any) -> bool:
    try:
        return bool(file.seekable())
    except (AttributeError, OSError):
        return False


def peek(chunks: Chunks, size: int = 4096) -> tuple[bytes, Chunks]:
    """The stream's first bytes, and the whole stream again.

    A live stream gives fewer than `size` as soon as they cannot be part of a magic number.
    """
    seen: list[bytes] = []
    head = b""
    failure = None
    try:
        for chunk in chunks:
            seen.append(chunk)
            head += chunk[: size - len(head)]
            if len(head) == size:
                break
            if not chunk and (len(head) >= _LONGEST_MAGIC or _WHOLE_LINE.match(head)):
                break
    except ValueError as error:
        if not head:
            raise
        failure = error

    def replay() -> Chunks:
        while seen:
            yield seen.pop(0)
        if failure:
            raise failure
        yield from chunks

    return head, replay()
