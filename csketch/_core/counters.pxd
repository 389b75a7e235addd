from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from csketch._core.block cimport csk_hash
from csketch._core.engine cimport Engine, number
from csketch._core.keys cimport csk_status

ctypedef fused counter:
    int32_t
    int64_t
    double

cdef enum:
    MAX_DEPTH = 64
    PLACES = 2048  # buckets worked out at a time: a block's keys times the depth
    AHEAD = 24  # how many keys ahead a large table's counters are fetched


cdef class Counters(Engine):
    cdef readonly object _table
    cdef void* cells
    cdef uint32_t columns, rows
    cdef bint narrow  # int32
    cdef bint signs  # each key adds with a sign in each row
    cdef bint large  # past the second-level cache
    cdef double peak, limit  # no counter's size is above `peak`, or may pass `limit`
    cdef size_t since_scan

    cdef void scan(self) noexcept nogil
    cdef csk_status store(self, const size_t* cells, const number* values) noexcept nogil
    cdef void count_hashes(
        self, const uint64_t* h1, const uint64_t* h2, size_t n, const number* weights
    ) noexcept nogil
    cdef void estimate_hashes(
        self, const uint64_t* h1, const uint64_t* h2, size_t n, number* out
    ) noexcept nogil
    cdef void fetch(self, csk_hash hash, size_t* cells, number* values) noexcept nogil


cdef inline counter weight_as(const counter* kind, const number* weights, size_t i) noexcept nogil:
    if counter is double:
        return weights[i].real
    else:
        return <counter>weights[i].whole


cdef inline bint below(number a, number b, bint fractional) noexcept nogil:
    return a.real < b.real if fractional else a.whole < b.whole
