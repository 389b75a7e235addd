from csketch._core.block cimport csk_kernels


cdef const csk_kernels* kernels() noexcept nogil
