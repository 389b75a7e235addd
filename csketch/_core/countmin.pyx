"""Count-Min: the least of a key's counters, with the plain or the conservative update."""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from csketch._core.block cimport CSK_BLOCK, csk_key, prefetch
from csketch._core.counters cimport AHEAD, MAX_DEPTH, PLACES, Counters, below, counter, weight_as
from csketch._core.cpu cimport kernels
from csketch._core.engine cimport checked_add, number
from csketch._core.keys cimport CSK_OVERFLOW, csk_status


cdef inline void raise_keys(
    counter* table, size_t width, uint32_t depth, const uint32_t* buckets, size_t n,
    const number* weights, bint large,
) noexcept nogil:
    """Raise each key's counters to its estimate plus its weight."""
    cdef counter* cells[MAX_DEPTH]
    cdef counter level
    cdef uint32_t row
    cdef size_t i
    for i in range(n):
        for row in range(depth):
            cells[row] = table + row * width + buckets[row * n + i]
        if large and i + AHEAD < n:
            for row in range(depth):
                prefetch(table + row * width + buckets[row * n + i + AHEAD])
        level = cells[0][0]
        for row in range(1, depth):
            level = min(level, cells[row][0])
        level += 1 if weights == NULL else weight_as(table, weights, i)
        for row in range(depth):
            cells[row][0] = max(level, cells[row][0])


cdef void raise_rows(
    Counters self, counter* table, const uint64_t* h1, const uint64_t* h2, size_t n,
    const number* weights,
) noexcept nogil:
    cdef uint32_t buckets[PLACES]
    cdef uint32_t row
    for row in range(self.rows):
        kernels().place(h1, h2, n, row, self.columns, buckets + row * n, NULL)
    # The usual depths as constants, which lets the compiler unroll the rows.
    if self.rows == 2:
        raise_keys(table, self.columns, 2, buckets, n, weights, self.large)
    elif self.rows == 3:
        raise_keys(table, self.columns, 3, buckets, n, weights, self.large)
    else:
        raise_keys(table, self.columns, self.rows, buckets, n, weights, self.large)


cdef void least(
    Counters self, const counter* table, const uint64_t* h1, const uint64_t* h2, size_t n,
    number* out,
) noexcept nogil:
    cdef uint32_t buckets[CSK_BLOCK]
    cdef counter values[CSK_BLOCK]
    cdef uint32_t row
    cdef size_t i
    for row in range(self.rows):
        kernels().place(h1, h2, n, row, self.columns, buckets, NULL)
        if row == 0:
            for i in range(n):
                values[i] = table[buckets[i]]
        else:
            for i in range(n):
                values[i] = min(values[i], table[buckets[i]])
        table += self.columns
    for i in range(n):
        if counter is double:
            out[i].real = values[i]
        else:
            out[i].whole = values[i]


cdef class CountMinCore(Counters):
    @property
    def _conservative(self):
        return self.refuses_negative

    @_conservative.setter
    def _conservative(self, bint conservative):
        self.refuses_negative = conservative

    cdef void count_hashes(
        self, const uint64_t* h1, const uint64_t* h2, size_t n, const number* weights
    ) noexcept nogil:
        if not self.refuses_negative:
            Counters.count_hashes(self, h1, h2, n, weights)
        elif self.fractional:
            raise_rows(self, <double*>self.cells, h1, h2, n, weights)
        elif self.narrow:
            raise_rows(self, <int32_t*>self.cells, h1, h2, n, weights)
        else:
            raise_rows(self, <int64_t*>self.cells, h1, h2, n, weights)

    cdef csk_status count_one(self, const csk_key* key, number weight) noexcept nogil:
        cdef size_t cells[MAX_DEPTH]
        cdef number values[MAX_DEPTH]
        cdef number level
        cdef uint32_t row
        if not self.refuses_negative:
            return Counters.count_one(self, key, weight)
        if not checked_add(self.estimate_one(key), weight, self.fractional, &level):
            return CSK_OVERFLOW
        self.fetch(key.hash, cells, values)
        for row in range(self.rows):
            if below(values[row], level, self.fractional):
                values[row] = level
        return self.store(cells, values)

    cdef void estimate_hashes(
        self, const uint64_t* h1, const uint64_t* h2, size_t n, number* out
    ) noexcept nogil:
        if self.fractional:
            least(self, <double*>self.cells, h1, h2, n, out)
        elif self.narrow:
            least(self, <int32_t*>self.cells, h1, h2, n, out)
        else:
            least(self, <int64_t*>self.cells, h1, h2, n, out)

    cdef number estimate_one(self, const csk_key* key) noexcept nogil:
        cdef size_t cells[MAX_DEPTH]
        cdef number values[MAX_DEPTH]
        cdef uint32_t row
        self.fetch(key.hash, cells, values)
        for row in range(1, self.rows):
            if below(values[row], values[0], self.fractional):
                values[0] = values[row]
        return values[0]
