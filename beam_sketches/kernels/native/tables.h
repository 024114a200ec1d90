/* Arithmetic modulo the prime 2^61 - 1, in which 2^61 is 1, so that reducing is a shift and an add. */
#pragma once

#include "hashes.h"

#define BS_PRIME ((UINT64_C(1) << 61) - 1)

BS_INLINE uint64_t bs_reduce(uint64_t x) {
    x = (x & BS_PRIME) + (x >> 61);
    return x >= BS_PRIME ? x - BS_PRIME : x;
}

/* A number below 2^62 that is congruent to a * b, for a and b below 2^61. */
BS_INLINE uint64_t bs_multiply(uint64_t a, uint64_t b) {
    bs_wide product = bs_multiply_wide(a << 3, b); /* shifted to split at bit 61 */
    return product.high + (product.low >> 3);
}

BS_INLINE int bs_polynomial_loop(const uint64_t *c, size_t terms, const uint64_t *hashes, size_t n,
                                 uint64_t *out) {
    for (size_t i = 0; i < n; i++) {
        uint64_t x = bs_reduce(hashes[i]), value = c[terms - 1];
        for (size_t t = terms - 1; t > 0; t--) value = bs_reduce(bs_multiply(value, x) + c[t - 1]);
        out[i] = value;
    }
    return 0;
}
BS_DISPATCH(int, bs_polynomial,
            (const uint64_t *c, size_t terms, const uint64_t *hashes, size_t n, uint64_t *out),
            (c, terms, hashes, n, out))

/* Vector units multiply 32 bits by 32, so for tables a number is split as high * 2^31 + low. Up to
   three products then add up in their three parts without overflow, and are reduced once. */
typedef struct {
    uint64_t high, middle, low;
} bs_sum;

BS_INLINE uint64_t bs_times(uint64_t a, uint64_t b) { return (uint64_t)(uint32_t)a * (uint32_t)b; }

BS_INLINE bs_sum bs_add_product(bs_sum sum, uint64_t a, uint64_t b) {
    uint64_t a_high = a >> 31, a_low = a & 0x7FFFFFFF, b_high = b >> 31, b_low = b & 0x7FFFFFFF;
    return (bs_sum){sum.high + bs_times(a_high, b_high),
                    sum.middle + bs_times(a_high, b_low) + bs_times(a_low, b_high),
                    sum.low + bs_times(a_low, b_low)};
}

BS_INLINE uint64_t bs_total(bs_sum sum, uint64_t constant) {
    return bs_reduce(constant + 2 * sum.high + (sum.middle >> 30) + ((sum.middle << 31) & BS_PRIME) +
                     (sum.low >> 61) + (sum.low & BS_PRIME));
}

#define BS_CELLS 256

/* A block's cells are worked out in loops that become vector code, and only then added to. They are
   unsigned, so that even a caller's mistake wraps rather than being undefined. */
BS_INLINE int bs_table_add_loop(uint64_t *table, size_t depth, size_t width,
                                const uint64_t *coefficients, size_t terms, const uint64_t *hashes,
                                const uint64_t *weights, size_t n) {
    const bs_sum zero = {0, 0, 0};
    uint64_t x[BS_CELLS], x2[BS_CELLS], x3[BS_CELLS], cell[BS_CELLS], amount[BS_CELLS], ones[BS_CELLS];
    for (size_t i = 0; i < BS_CELLS; i++) ones[i] = 1;
    for (size_t start = 0; start < n; start += BS_CELLS) {
        size_t size = n - start < BS_CELLS ? n - start : BS_CELLS;
        const uint64_t *weight = weights ? weights + start : ones;
        for (size_t i = 0; i < size; i++) x[i] = bs_reduce(hashes[start + i]);
        for (size_t i = 0; i < (terms == 4 ? size : 0); i++) {
            x2[i] = bs_total(bs_add_product(zero, x[i], x[i]), 0);
            x3[i] = bs_total(bs_add_product(zero, x2[i], x[i]), 0);
        }
        for (size_t row = 0; row < depth; row++) {
            const uint64_t *c = coefficients + row * terms;
            for (size_t i = 0; i < (terms == 2 ? size : 0); i++) {
                cell[i] = bs_times(bs_total(bs_add_product(zero, c[1], x[i]), c[0]) >> 29, width) >> 32;
                amount[i] = weight[i];
            }
            for (size_t i = 0; i < (terms == 4 ? size : 0); i++) {
                bs_sum sum = bs_add_product(bs_add_product(zero, c[1], x[i]), c[2], x2[i]);
                uint64_t value = bs_total(bs_add_product(sum, c[3], x3[i]), c[0]);
                uint64_t negate = 0 - (value & 1);
                cell[i] = bs_times(value >> 29, width) >> 32;
                amount[i] = (weight[i] ^ negate) - negate;
            }
            for (size_t i = 0; i < size; i++) table[row * width + cell[i]] += amount[i];
        }
    }
    return 0;
}
BS_DISPATCH(int, bs_table_add,
            (uint64_t *BS_RESTRICT table, size_t depth, size_t width, const uint64_t *coefficients,
             size_t terms, const uint64_t *hashes, const uint64_t *weights, size_t n),
            (table, depth, width, coefficients, terms, hashes, weights, n))
