from libc.stdint cimport int64_t


cdef class Feed:
    cdef object sketch  # private, as is `state`
    cdef void* state

    # Each returns 0, or -1 once a key has failed; the `with` block raises the error as it ends.
    cdef int add_int(self, int64_t key, int64_t weight) noexcept nogil
    cdef int add_bytes(self, const char* key, size_t size, int64_t weight) noexcept nogil
