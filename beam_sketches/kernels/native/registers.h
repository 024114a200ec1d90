/* Register updates, written without branches so that the merges become vector code. */
#pragma once

#include "dispatch.h"

BS_INLINE uint32_t bs_rank(uint64_t hash, int precision) {
    /* The guard bit stops the count at the end of the hash. */
    return (uint32_t)(1 + bs_leading_zeros((hash << precision) | (UINT64_C(1) << (precision - 1))));
}

BS_INLINE int bs_raise_loop(uint8_t *registers, int precision, const uint64_t *hashes, size_t n) {
    for (size_t i = 0; i < n; i++) {
        uint8_t *slot = registers + (hashes[i] >> (64 - precision));
        uint8_t rank = (uint8_t)bs_rank(hashes[i], precision);
        *slot = *slot > rank ? *slot : rank;
    }
    return 0;
}
BS_DISPATCH(int, bs_raise, (uint8_t *registers, int precision, const uint64_t *hashes, size_t n),
            (registers, precision, hashes, n))

/* An UltraLogLog register:  | largest rank u: 6 bits | u - 1 seen | u - 2 seen |
   The lower register's three facts, shifted by the gap in u, become flags of the higher. */
BS_INLINE uint8_t bs_ultra_union(uint8_t a, uint8_t b) {
    uint8_t high = a > b ? a : b, low = a > b ? b : a;
    uint8_t gap = (uint8_t)((high & 0xFC) - (low & 0xFC));
    uint8_t flags = (uint8_t)((gap == 0 ? low & 3 : 0) | (gap == 4 ? 2 : 0) |
                              (gap == 4 && (low & 2) ? 1 : 0) | (gap == 8 ? 1 : 0));
    return (uint8_t)(high | (low ? flags : 0));
}

static uint8_t bs_ultra_next[64 * 256]; /* at 256 * rank + register */

static inline void bs_ultra_prepare(void) {
    for (int rank = 1; rank < 64; rank++)
        for (int r = 0; r < 256; r++)
            bs_ultra_next[256 * rank + r] = bs_ultra_union((uint8_t)r, (uint8_t)(4 * rank));
}

BS_INLINE int bs_ultra_add_loop(uint8_t *registers, int precision, const uint64_t *hashes,
                                size_t n) {
    /* In blocks, so that splitting the hashes becomes vector code. */
    uint32_t slots[256], ranks[256];
    for (size_t start = 0; start < n; start += 256) {
        size_t size = n - start < 256 ? n - start : 256;
        for (size_t i = 0; i < size; i++) {
            slots[i] = (uint32_t)(hashes[start + i] >> (64 - precision));
            ranks[i] = 256 * bs_rank(hashes[start + i], precision);
        }
        BS_UNROLL_4
        for (size_t i = 0; i < size; i++)
            registers[slots[i]] = bs_ultra_next[ranks[i] + registers[slots[i]]];
    }
    return 0;
}
BS_DISPATCH(int, bs_ultra_add,
            (uint8_t *registers, int precision, const uint64_t *hashes, size_t n),
            (registers, precision, hashes, n))

BS_INLINE int bs_ultra_merge_loop(uint8_t *registers, const uint8_t *other, size_t n) {
    for (size_t i = 0; i < n; i++) registers[i] = bs_ultra_union(registers[i], other[i]);
    return 0;
}
BS_DISPATCH(int, bs_ultra_merge, (uint8_t *registers, const uint8_t *other, size_t n),
            (registers, other, n))

BS_INLINE int bs_ultra_is_valid_loop(const uint8_t *registers, size_t n, uint8_t top) {
    uint8_t largest = 0, flags_below_one = 0;
    for (size_t i = 0; i < n; i++) {
        uint8_t r = registers[i], impossible = (uint8_t)((r < 12 ? 1 : 0) | (r < 8 ? 2 : 0));
        largest = r > largest ? r : largest;
        flags_below_one |= r & impossible;
    }
    return largest <= top && !flags_below_one;
}
BS_DISPATCH(int, bs_ultra_is_valid, (const uint8_t *registers, size_t n, uint8_t top),
            (registers, n, top))
