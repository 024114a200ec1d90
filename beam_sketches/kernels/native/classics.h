/* The bitmaps and the independent copies of the classic distinct counters. */
#pragma once

#include "registers.h"
#include "tables.h"

BS_INLINE int bs_set_bits_loop(uint8_t *bitmap, uint64_t bits, const uint64_t *hashes, size_t n) {
    for (size_t i = 0; i < n; i++) {
        uint64_t chosen = bs_multiply_wide(hashes[i], bits).high;
        bitmap[chosen >> 3] |= (uint8_t)(1 << (chosen & 7));
    }
    return 0;
}
BS_DISPATCH(int, bs_set_bits, (uint8_t *bitmap, uint64_t bits, const uint64_t *hashes, size_t n),
            (bitmap, bits, hashes, n))

BS_INLINE int bs_set_rank_bits_loop(uint64_t *bitmaps, int precision, const uint64_t *hashes,
                                    size_t n) {
    for (size_t i = 0; i < n; i++)
        bitmaps[hashes[i] >> (64 - precision)] |= UINT64_C(1) << (bs_rank(hashes[i], precision) - 1);
    return 0;
}
BS_DISPATCH(int, bs_set_rank_bits,
            (uint64_t *bitmaps, int precision, const uint64_t *hashes, size_t n),
            (bitmaps, precision, hashes, n))

BS_INLINE int bs_lower_minima_loop(uint64_t *minima, size_t copies, const uint64_t *coefficients,
                                   const uint64_t *hashes, size_t n) {
    for (size_t i = 0; i < n; i++) {
        uint64_t x = bs_reduce(hashes[i]);
        for (size_t c = 0; c < copies; c++) {
            uint64_t value = bs_reduce(coefficients[2 * c] + bs_multiply(x, coefficients[2 * c + 1]));
            if (value < minima[c]) minima[c] = value;
        }
    }
    return 0;
}
BS_DISPATCH(int, bs_lower_minima,
            (uint64_t *BS_RESTRICT minima, size_t copies, const uint64_t *coefficients,
             const uint64_t *hashes, size_t n),
            (minima, copies, coefficients, hashes, n))

/* Gathers in reach[c] the lowest set bit of each of copy c's values, and all bits below it.
   The copies lie side by side in the tables, so that the inner loop becomes vector code. */
BS_INLINE int bs_reach_loop(uint64_t *BS_RESTRICT reach, size_t copies, const uint64_t *tables,
                            const uint64_t *hashes, size_t n) {
    for (size_t i = 0; i < n; i++) {
        const uint64_t *rows[16];
        for (size_t j = 0; j < 16; j++)
            rows[j] = tables + (16 * j + ((hashes[i] >> (4 * j)) & 15)) * copies;
        for (size_t c = 0; c < copies; c++) {
            uint64_t value = 0;
            for (size_t j = 0; j < 16; j++) value ^= rows[j][c];
            reach[c] |= value ^ (value - 1);
        }
    }
    return 0;
}
BS_DISPATCH(int, bs_reach,
            (uint64_t *BS_RESTRICT reach, size_t copies, const uint64_t *tables,
             const uint64_t *hashes, size_t n),
            (reach, copies, tables, hashes, n))
