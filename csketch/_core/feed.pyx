"""Lets another extension count keys from its own `nogil` loop, through the batched path."""

from libc.stdint cimport INT64_MAX, INT64_MIN, uint8_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from csketch._core.engine cimport Engine, number
from csketch._core.keys cimport CSK_OK, INTEGER, NO_FAMILY, TEXT, csk_keys, csk_status


cdef enum:
    KEYS = 1024
    BYTES = 32768

cdef enum Stage:
    CLOSED
    OPEN
    WRONG_FAMILY


cdef struct Buffer:
    Stage stage
    csk_status status
    int family, family_before
    bint binary
    size_t counted, waiting
    int64_t offsets[KEYS + 1]  # or the integers themselves
    number weights[KEYS]
    uint8_t data[BYTES + 16]


cdef int count(Engine sketch, Buffer* buffer, const uint8_t* data, size_t size) noexcept nogil:
    """Count the waiting keys, whose bytes are `data`."""
    cdef csk_keys keys = csk_keys(buffer.waiting, NULL, data, size, NULL, NULL, NULL, buffer.binary)
    keys.starts, keys.ends = &buffer.offsets[0], &buffer.offsets[1]
    if buffer.family == INTEGER:
        keys.ints = <uint64_t*>buffer.offsets
    if buffer.waiting:
        buffer.counted += sketch.count_keys(&keys, buffer.weights, &buffer.status)
    buffer.waiting = buffer.offsets[0] = 0
    return 0 if buffer.status == CSK_OK else -1


cdef inline int flush(Engine sketch, Buffer* buffer) noexcept nogil:
    return count(sketch, buffer, buffer.data, BYTES + 16)


cdef inline bint takes(Buffer* buffer, int family) noexcept nogil:
    if buffer.stage == OPEN and buffer.family != family:
        buffer.stage = WRONG_FAMILY
    return buffer.stage == OPEN and buffer.status == CSK_OK


cdef inline void weigh(Engine sketch, Buffer* buffer, int64_t weight) noexcept nogil:
    if sketch.fractional:
        buffer.weights[buffer.waiting].real = <double>weight
    elif sketch._scale == 1:
        buffer.weights[buffer.waiting].whole = weight
    elif 0 <= weight <= INT64_MAX // sketch._scale:
        buffer.weights[buffer.waiting].whole = weight * sketch._scale
    else:
        buffer.weights[buffer.waiting].whole = -1 if weight < 0 else INT64_MIN  # both are refused
    buffer.waiting += 1


cdef class Feed:
    """`with Feed(sketch, int) as feed:` locks the sketch for keys of the type int, str or bytes."""

    def __cinit__(self, Engine sketch not None, key_type):
        cdef Buffer* buffer
        if key_type not in (int, str, bytes):
            raise TypeError(f"key_type must be int, str or bytes, not {key_type!r}")
        if sketch.wary:
            raise TypeError("a sketch whose oracle is Python code cannot count without the GIL")
        self.state = buffer = <Buffer*>calloc(1, sizeof(Buffer))
        if buffer == NULL:
            raise MemoryError
        buffer.family, buffer.binary = INTEGER if key_type is int else TEXT, key_type is bytes
        self.sketch = sketch

    def __dealloc__(self):
        free(self.state)

    def __enter__(self):
        cdef Engine sketch = self.sketch
        cdef Buffer* buffer = <Buffer*>self.state
        if buffer.stage != CLOSED:
            raise RuntimeError("the feed is open already")
        sketch.enter()
        try:
            buffer.family_before = sketch.family
            sketch.adopt(buffer.family)
        except BaseException:
            sketch.leave()
            raise
        buffer.stage, buffer.status, buffer.counted = OPEN, CSK_OK, 0
        return self

    def __exit__(self, kind, error, traceback):
        cdef Engine sketch = self.sketch
        cdef Buffer* buffer = <Buffer*>self.state
        cdef Stage stage = buffer.stage
        if stage == CLOSED:
            return
        try:
            if sketch.family == buffer.family:
                flush(sketch, buffer)
                if not buffer.counted and buffer.family_before == NO_FAMILY:
                    sketch._clear()
        finally:
            buffer.stage, buffer.waiting = CLOSED, 0
            sketch.leave()
        if buffer.status != CSK_OK:
            raise sketch._refusal(buffer.status).at(buffer.counted)
        if stage == WRONG_FAMILY:
            raise TypeError(f"position {buffer.counted}: the key is not of the feed's type")

    cdef int add_int(self, int64_t key, int64_t weight) noexcept nogil:
        cdef Buffer* buffer = <Buffer*>self.state
        if not takes(buffer, INTEGER):
            return -1
        buffer.offsets[buffer.waiting] = key
        weigh(<Engine>self.sketch, buffer, weight)
        return flush(<Engine>self.sketch, buffer) if buffer.waiting == KEYS else 0

    cdef int add_bytes(self, const char* key, size_t size, int64_t weight) noexcept nogil:
        cdef Buffer* buffer = <Buffer*>self.state
        cdef size_t start = buffer.offsets[buffer.waiting]
        if not takes(buffer, TEXT):
            return -1
        if start + size > BYTES:
            if flush(<Engine>self.sketch, buffer):
                return -1
            start = 0
        weigh(<Engine>self.sketch, buffer, weight)
        buffer.offsets[buffer.waiting] = start + size
        if size > BYTES:
            return count(<Engine>self.sketch, buffer, <const uint8_t*>key, size)
        if size:
            memcpy(buffer.data + start, key, size)
        return flush(<Engine>self.sketch, buffer) if buffer.waiting == KEYS else 0
