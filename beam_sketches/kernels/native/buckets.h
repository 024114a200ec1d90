/* Runs of histogram buckets: their keys, and how runs are sorted, merged and coarsened. */
#pragma once

#include "exact_sum.h"

#define BS_FEW_BUCKETS 24
#define BS_SORT_BITS 10

typedef struct {
    uint64_t key;
    int64_t count;
} bs_bucket;

/* Keys ascend as the values do: 2^63, plus or minus the bits of the magnitude. */
BS_INLINE uint64_t bs_key_of(double value) {
    uint64_t bits = bs_bits_of(value), negative = (uint64_t)((int64_t)bits >> 63);
    return (bits ^ (negative | BS_SIGN_BIT)) - negative;
}

BS_INLINE double bs_value_of(uint64_t key) {
    return bs_double_of(key >= BS_SIGN_BIT ? key - BS_SIGN_BIT : 0 - key);
}

/* Deals the buckets into bins by their keys' leading bits, until each bin holds few. */
static void bs_deal_buckets(bs_bucket *buckets, size_t n, bs_bucket *spare) {
    uint64_t least = UINT64_MAX, most = 0;
    for (size_t i = 0; i < n; i++) {
        least = buckets[i].key < least ? buckets[i].key : least;
        most = buckets[i].key > most ? buckets[i].key : most;
    }
    int bits = 66 - bs_leading_zeros(n), span = 64 - bs_leading_zeros(most - least);
    bits = bits < BS_SORT_BITS ? bits : BS_SORT_BITS;
    int shift = span > bits ? span - bits : 0;
    size_t bins = (size_t)((most - least) >> shift) + 1;
    uint32_t ends[1 << BS_SORT_BITS], start = 0, largest = 0;
    memset(ends, 0, bins * sizeof *ends);
    for (size_t i = 0; i < n; i++) ends[(buckets[i].key - least) >> shift]++;
    for (size_t bin = 0; bin < bins; bin++) {
        uint32_t size = ends[bin];
        largest = size > largest ? size : largest;
        ends[bin] = start;
        start += size;
    }
    for (size_t i = 0; i < n; i++) spare[ends[(buckets[i].key - least) >> shift]++] = buckets[i];
    memcpy(buckets, spare, n * sizeof *buckets);
    start = 0;
    for (size_t bin = 0; largest > BS_FEW_BUCKETS && bin < bins; start = ends[bin++])
        if (ends[bin] - start > BS_FEW_BUCKETS)
            bs_deal_buckets(buckets + start, ends[bin] - start, spare);
}

/* Sorts buckets whose keys all differ. `spare` has room for as many. */
static inline void bs_sort_buckets(bs_bucket *buckets, size_t n, bs_bucket *spare) {
    if (n > BS_FEW_BUCKETS) bs_deal_buckets(buckets, n, spare);
    for (size_t i = 1; i < n; i++) {
        bs_bucket moved = buckets[i];
        size_t place = i;
        for (; place && buckets[place - 1].key > moved.key; place--)
            buckets[place] = buckets[place - 1];
        buckets[place] = moved;
    }
}

/* Merges two sorted runs, of which neither repeats a key, and returns the result's length. */
static inline size_t bs_merge_buckets(
    const bs_bucket *a, size_t a_size, const bs_bucket *b, size_t b_size, bs_bucket *out
) {
    size_t i = 0, j = 0, size = 0;
    while (i < a_size && j < b_size) {
        int64_t from_a = a[i].key <= b[j].key, from_b = b[j].key <= a[i].key;
        out[size].key = from_a ? a[i].key : b[j].key;
        out[size++].count = (a[i].count & -from_a) + (b[j].count & -from_b);
        i += (size_t)from_a;
        j += (size_t)from_b;
    }
    while (i < a_size) out[size++] = a[i++];
    while (j < b_size) out[size++] = b[j++];
    return size;
}

/* Drops the last `bits` of every key, joins the buckets that then agree, and returns how many. */
static inline size_t bs_coarsen_buckets(const bs_bucket *in, size_t n, int bits, bs_bucket *out) {
    size_t size = 0;
    for (size_t i = 0; i < n; i++) {
        bs_bucket next = {in[i].key >> bits, in[i].count};
        if (size && out[size - 1].key == next.key) out[size - 1].count += next.count;
        else out[size++] = next;
    }
    return size;
}

/* The fewest bits that a sorted run must drop to leave at most `limit` buckets. */
static inline int bs_bits_to_fit(const bs_bucket *buckets, size_t n, size_t limit) {
    /* Two neighbours join when the highest bit in which they differ is dropped. */
    uint32_t joins[64] = {0};
    for (size_t i = 1; i < n; i++)
        joins[63 - bs_leading_zeros(buckets[i].key ^ buckets[i - 1].key)]++;
    int bits = 0;
    while (n > limit) n -= joins[bits++];
    return bits;
}
