/* A sum of finite doubles with no rounding, so that it is the same in any order.
 *
 * It is a fixed-point integer in units of 2^-1074, the smallest double, written in base 2^32.
 * Each digit has 64 bits of room, so that carries can wait for many additions. */
#pragma once

#include "floats.h"

#define BS_SUM_DIGITS 70
#define BS_DOUBLE_BITS 2098 /* the width of the largest double, in those units */
#define BS_ADDS_PER_CARRY 1024
#define BS_LOW_HALF UINT64_C(0xFFFFFFFF)

typedef struct {
    int64_t digits[BS_SUM_DIGITS];
} bs_sum;

/* Brings every digit but the last, which holds the sign, into [0, 2^32). */
static inline void bs_sum_carry(bs_sum *sum) {
    int64_t carry = 0;
    for (int i = 0; i < BS_SUM_DIGITS - 1; i++) {
        carry += sum->digits[i];
        sum->digits[i] = carry & (int64_t)BS_LOW_HALF;
        carry >>= 32;
    }
    sum->digits[BS_SUM_DIGITS - 1] += carry;
}

/* The magnitude of a double is the result times 2^position units. An infinity gives 0. */
BS_INLINE uint64_t bs_significand(uint64_t bits, unsigned *position) {
    unsigned exponent = (unsigned)(bits >> 52) & 0x7FF;
    uint64_t fraction = bits & ((UINT64_C(1) << 52) - 1);
    *position = exponent - (exponent != 0);
    return fraction | (uint64_t)(exponent - 1 < 0x7FE) << 52;
}

/* Adds a word below 2^53 at a bit position. `negative` is 0 or -1. */
BS_INLINE void bs_sum_add_word(bs_sum *sum, uint64_t word, unsigned position, int64_t negative) {
    int64_t *digit = sum->digits + position / 32;
    digit[0] += ((int64_t)(word << position % 32 & BS_LOW_HALF) ^ negative) - negative;
    digit[1] += ((int64_t)(word >> (32 - position % 32)) ^ negative) - negative;
}

/* Adds value * weight. The caller carries at least once in BS_ADDS_PER_CARRY additions. */
BS_INLINE void bs_sum_add(bs_sum *sum, double value, int64_t weight) {
    unsigned position;
    uint64_t bits = bs_bits_of(value), significand = bs_significand(bits, &position);
    int64_t negative = (int64_t)bits >> 63;
    if (weight == 1) {
        bs_sum_add_word(sum, significand, position, negative);
        return;
    }
    bs_wide product = bs_multiply_wide(significand, (uint64_t)weight);
    bs_sum_add_word(sum, product.low & BS_LOW_HALF, position, negative);
    bs_sum_add_word(sum, product.low >> 32, position + 32, negative);
    bs_sum_add_word(sum, product.high, position + 64, negative);
}

static inline void bs_sum_merge(bs_sum *sum, const bs_sum *other) {
    for (int i = 0; i < BS_SUM_DIGITS; i++) sum->digits[i] += other->digits[i];
    bs_sum_carry(sum);
}

static inline void bs_sum_negate(bs_sum *sum) {
    for (int i = 0; i < BS_SUM_DIGITS; i++) sum->digits[i] = -sum->digits[i];
    bs_sum_carry(sum);
}

/* Replaces a carried sum by its magnitude, and returns whether it was negative. */
static inline int bs_sum_drop_sign(bs_sum *sum) {
    int negative = sum->digits[BS_SUM_DIGITS - 1] < 0;
    if (negative) bs_sum_negate(sum);
    return negative;
}

/* The bit length of a carried magnitude. */
static inline int bs_sum_width(const bs_sum *sum) {
    for (int i = BS_SUM_DIGITS - 1; i >= 0; i--)
        if (sum->digits[i]) return 32 * i + 64 - bs_leading_zeros((uint64_t)sum->digits[i]);
    return 0;
}

/* The nearest double to a carried sum. */
static inline double bs_sum_rounded(bs_sum sum) {
    int negative = bs_sum_drop_sign(&sum), width = bs_sum_width(&sum);
    /* The top 63 bits decide, if the last of them is set whenever anything below it is. */
    int dropped = width > 63 ? width - 63 : 0, first = dropped / 32, offset = dropped % 32;
    uint64_t top = (uint64_t)sum.digits[first] >> offset;
    top |= (uint64_t)sum.digits[first + 1] << (32 - offset);
    if (offset) top |= (uint64_t)sum.digits[first + 2] << (64 - offset);
    top |= (sum.digits[first] & (((int64_t)1 << offset) - 1)) != 0;
    for (int i = 0; i < first; i++) top |= sum.digits[i] != 0;
    double magnitude = ldexp((double)(int64_t)top, dropped - 1074);
    return negative ? -magnitude : magnitude;
}
