/* What the quantile sketches share: a double's bits, and how their functions report failure. */
#pragma once

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "compat.h"

/* The failures have the numbers that a GroupStore's loops return. */
enum { BS_OK = 0, BS_NO_MEMORY = -1, BS_CORRUPT = -2, BS_OVERFLOW = -3 };

#define BS_SIGN_BIT (UINT64_C(1) << 63)
#define BS_INFINITY_BITS (UINT64_C(0x7FF) << 52)
#define BS_GOLDEN UINT64_C(0x9E3779B97F4A7C15)

BS_INLINE uint64_t bs_bits_of(double value) {
    uint64_t bits;
    memcpy(&bits, &value, 8);
    return bits;
}

BS_INLINE double bs_double_of(uint64_t bits) {
    double value;
    memcpy(&value, &bits, 8);
    return value;
}

/* A sketch remembers the smallest magnitude that was rounded on its way in. `mark` holds the
 * inverted bits of that magnitude, so that 0 means none and the larger of two marks wins. */
BS_INLINE void bs_note_rounded(uint64_t *mark, double value) {
    uint64_t inverted = ~(bs_bits_of(value) & ~BS_SIGN_BIT);
    if (inverted > *mark) *mark = inverted;
}

/* Whether a total can take `n` more weights, which are all 1 if `weights` is NULL. */
static inline int bs_weights_fit(int64_t total, const int64_t *weights, size_t n, int64_t *sum) {
    uint64_t after = (uint64_t)total + (weights ? 0 : n);
    for (size_t i = 0; weights && i < n && after <= INT64_MAX; i++) after += (uint64_t)weights[i];
    if (after > INT64_MAX) return 0;
    *sum = (int64_t)after;
    return 1;
}
