from libc.stdint cimport uint8_t


cdef class NativeOracle:
    cdef bint is_heavy(self, const uint8_t* key, size_t size) noexcept nogil
