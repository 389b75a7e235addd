/* What all csketch headers share: compiler hints, little-endian loads and status codes. */
#ifndef CSKETCH_BASE_H
#define CSKETCH_BASE_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "csketch needs a little-endian machine"
#endif

#define CSK_INLINE static inline __attribute__((always_inline))
#define CSK_OUTLINE static __attribute__((noinline, unused))
#ifdef __x86_64__
#define CSK_BMI2 __attribute__((target("avx2,bmi,bmi2"))) /* BMI2 has quick variable shifts */
#else
#define CSK_BMI2
#endif
#define CSK_LIKELY(x) __builtin_expect(!!(x), 1)
#define CSK_UNLIKELY(x) __builtin_expect(!!(x), 0)

/* Why an update stopped. The key that it stopped at has changed nothing. */
typedef enum { CSK_OK, CSK_OVERFLOW, CSK_NEGATIVE } csk_status;

CSK_INLINE uint64_t csk_load64(const void *p) {
    uint64_t value;
    memcpy(&value, p, 8);
    return value;
}

CSK_INLINE uint32_t csk_load32(const void *p) {
    uint32_t value;
    memcpy(&value, p, 4);
    return value;
}

/* Maps a uniform 32-bit word to 0..range-1 without a division. */
CSK_INLINE uint32_t csk_reduce(uint32_t word, uint32_t range) {
    return (uint32_t)(((uint64_t)word * range) >> 32);
}

#endif
