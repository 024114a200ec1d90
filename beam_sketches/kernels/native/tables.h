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
    XXH128_hash_t product = XXH_mult64to128(a << 3, b); /* shifted to split at bit 61 */
    return product.high64 + (product.low64 >> 3);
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

/* Cells are unsigned so that even a caller's mistake wraps rather than being undefined. */
BS_INLINE int bs_table_add_loop(uint64_t *table, size_t depth, size_t width,
                                const uint64_t *coefficients, size_t terms, const uint64_t *hashes,
                                const uint64_t *weights, size_t n) {
    for (size_t i = 0; i < n; i++) {
        uint64_t x = bs_reduce(hashes[i]), weight = weights ? weights[i] : 1;
        const uint64_t *c = coefficients;
        if (terms == 2) {
            for (size_t row = 0; row < depth; row++, c += 2) {
                uint64_t value = bs_reduce(c[0] + bs_multiply(c[1], x));
                table[row * width + (((value >> 29) * width) >> 32)] += weight;
            }
            continue;
        }
        /* The powers serve every row, and leave three products that do not wait on each other. */
        uint64_t x2 = bs_reduce(bs_multiply(x, x)), x3 = bs_reduce(bs_multiply(x2, x));
        for (size_t row = 0; row < depth; row++, c += 4) {
            uint64_t value = bs_reduce(c[0] + bs_multiply(c[1], x) + bs_multiply(c[2], x2) +
                                       bs_multiply(c[3], x3));
            uint64_t negate = 0 - (value & 1);
            table[row * width + (((value >> 29) * width) >> 32)] += (weight ^ negate) - negate;
        }
    }
    return 0;
}
BS_DISPATCH(int, bs_table_add,
            (uint64_t *restrict table, size_t depth, size_t width, const uint64_t *coefficients,
             size_t terms, const uint64_t *hashes, const uint64_t *weights, size_t n),
            (table, depth, width, coefficients, terms, hashes, weights, n))
