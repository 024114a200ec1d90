/* Loops that touch every counter for every item. Counters are unsigned, so that sums may wrap on
 * their way to a result that fits. */
#pragma once

#include <string.h>

#include "tables.h"

#define BS_SIGNS 56
#define BS_BINS (53 * 128)
#define BS_STEPS 1024
#define BS_BLOCK 2048
#define BS_COLUMNS 64

BS_INLINE int bs_tug_of_war_loop(uint64_t *counters, size_t size, const uint64_t *coefficients,
                                 const uint64_t *hashes, const uint64_t *weights, size_t n) {
    uint64_t x[BS_BLOCK], x2[BS_BLOCK], x3[BS_BLOCK], sums[BS_SIGNS / 8][256];
    for (size_t start = 0; start < n; start += BS_BLOCK) {
        size_t rows = n - start < BS_BLOCK ? n - start : BS_BLOCK;
        uint64_t total = 0;
        for (size_t i = 0; i < rows; i++) {
            x[i] = bs_reduce(hashes[start + i]);
            x2[i] = bs_reduce(bs_multiply(x[i], x[i]));
            x3[i] = bs_reduce(bs_multiply(x2[i], x[i]));
            total += weights[start + i];
        }
        const uint64_t *c = coefficients;
        for (size_t first = 0; first < size; first += BS_SIGNS, c += 4) {
            /* Items with the same byte of signs change its eight counters alike, so are summed. */
            memset(sums, 0, sizeof sums);
            for (size_t i = 0; i < rows; i++) {
                uint64_t weight = weights[start + i];
                uint64_t value = bs_reduce(c[0] + bs_multiply(c[1], x[i]) +
                                           bs_multiply(c[2], x2[i]) + bs_multiply(c[3], x3[i]));
                for (int place = 0; place < BS_SIGNS / 8; place++)
                    sums[place][(value >> (8 * place)) & 255] += weight;
            }
            /* The upper half of the sums belongs to the bytes whose top bit is set. Adding that
               half to the lower one leaves the same problem for the next bit. */
            for (int place = 0; place < BS_SIGNS / 8; place++) {
                for (int bit = 7; bit >= 0; bit--) {
                    uint64_t against = 0, *low = sums[place], *high = low + (1 << bit);
                    for (int i = 0; i < 1 << bit; i++) {
                        against += high[i];
                        low[i] += high[i];
                    }
                    size_t counter = first + 8 * place + bit;
                    if (counter < size) counters[counter] += total - 2 * against;
                }
            }
        }
    }
    return 0;
}
BS_DISPATCH(int, bs_tug_of_war,
            (uint64_t *BS_RESTRICT counters, size_t size, const uint64_t *coefficients,
             const uint64_t *hashes, const uint64_t *weights, size_t n),
            (counters, size, coefficients, hashes, weights, n))

/* These two are the twins of draw and bin_of in hashing/draws.py. */
BS_INLINE uint64_t bs_draw(uint64_t hash, uint64_t index) {
    uint64_t word = hash + (index + 1) * UINT64_C(0x9E3779B97F4A7C15);
    word = (word ^ (word >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
    word = (word ^ (word >> 27)) * UINT64_C(0x94D049BB133111EB);
    return word ^ (word >> 31);
}

BS_INLINE uint32_t bs_bin_of(uint64_t word) {
    double whole = (double)(int64_t)((word >> 11) | 1);
    uint64_t bits;
    memcpy(&bits, &whole, sizeof bits);
    return (uint32_t)(bits >> 45) - 1023 * 128;
}

BS_INLINE int bs_stable_add_loop(uint64_t *table, size_t limbs, size_t width, const int32_t *steps,
                                 const int32_t *mantissas, const uint64_t *hashes,
                                 const uint64_t *weights, size_t n) {
    int64_t last = (int64_t)limbs * BS_STEPS - 1;
    uint32_t first_bins[BS_COLUMNS], second_bins[BS_COLUMNS];
    uint64_t amounts[BS_COLUMNS];
    for (size_t start = 0; start < width; start += BS_COLUMNS) {
        size_t columns = width - start < BS_COLUMNS ? width - start : BS_COLUMNS;
        for (size_t i = 0; i < n; i++) {
            /* The arithmetic is apart from the look-ups, so that it vectorises. */
            for (size_t j = 0; j < BS_COLUMNS; j++) {
                uint64_t second = bs_draw(hashes[i], 2 * (start + j) + 1), negate = 0 - (second & 1);
                first_bins[j] = bs_bin_of(bs_draw(hashes[i], 2 * (start + j)));
                second_bins[j] = bs_bin_of(second);
                amounts[j] = (weights[i] ^ negate) - negate;
            }
            for (size_t j = 0; j < columns; j++) {
                int64_t sum = (int64_t)steps[first_bins[j]] + steps[BS_BINS + second_bins[j]];
                size_t step = (size_t)(sum < 0 ? 0 : sum > last ? last : sum);
                table[step / BS_STEPS * width + start + j] += amounts[j] * mantissas[step % BS_STEPS];
            }
        }
    }
    return 0;
}
BS_DISPATCH(int, bs_stable_add,
            (uint64_t *BS_RESTRICT table, size_t limbs, size_t width, const int32_t *steps,
             const int32_t *mantissas, const uint64_t *hashes, const uint64_t *weights, size_t n),
            (table, limbs, width, steps, mantissas, hashes, weights, n))
