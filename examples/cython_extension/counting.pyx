# cython: boundscheck=False, wraparound=False
"""Counts keys from loops that do not hold the GIL."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from csketch.feed cimport Feed


cdef extern from "csketch/murmur3.h" nogil:
    ctypedef struct csk_hash:
        uint64_t h1

    csk_hash csk_murmur3(const uint8_t* key, size_t size, uint32_t seed)


def count_words(sketch, const uint8_t[::1] text):
    """Count the words between spaces, with no Python object for any of them."""
    cdef Py_ssize_t start = 0, end, size = text.shape[0]
    cdef Feed feed = Feed(sketch, str)
    with feed, nogil:
        for end in range(size + 1):
            if end == size or text[end] == b" ":
                if end > start and feed.add_bytes(<const char*>&text[start], end - start, 1):
                    break
                start = end + 1


def count_records(sketch, const uint8_t[:, ::1] records, const int64_t[::1] weights):
    """Count each row under a 64-bit id, from the library's own hash."""
    cdef Py_ssize_t i
    cdef Feed feed = Feed(sketch, int)
    with feed, nogil:
        for i in range(records.shape[0]):
            if feed.add_int(csk_murmur3(&records[i, 0], records.shape[1], 99).h1, weights[i]):
                break
