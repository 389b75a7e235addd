/* The increments alone, with the buckets known: no sketch of this shape can be faster. */
#include <stddef.h>
#include <stdint.h>

void increment(int64_t *table, size_t width, const uint16_t *buckets, size_t n) {
    for (size_t i = 0; i < n; i++)
        for (size_t row = 0; row < 3; row++) table[row * width + *buckets++]++;
}
