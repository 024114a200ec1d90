/* What a settled histogram that is not empty answers. */
#pragma once

#include <float.h>

#include "histogram.h"

/* ceil(total * numerator / denominator), for a fraction of at most 1 with terms below 2^63. */
static inline int64_t bs_share_of(uint64_t total, uint64_t numerator, uint64_t denominator) {
    bs_wide product = bs_multiply_wide(total, numerator);
    if (!product.high) return (int64_t)(product.low / denominator + (product.low % denominator != 0));
    uint64_t quotient = 0, rest = product.high;
    for (int bit = 63; bit >= 0; bit--) {
        rest = rest << 1 | (product.low >> bit & 1);
        quotient = quotient << 1 | (rest >= denominator);
        if (rest >= denominator) rest -= denominator;
    }
    return (int64_t)(quotient + (rest != 0));
}

/* The least and the greatest value that a bucket can hold. */
static inline void bs_bucket_edges(const bs_histogram *h, size_t bucket, double *low, double *high) {
    uint64_t first = h->buckets[bucket].key << h->shift;
    uint64_t last = first | ((UINT64_C(1) << h->shift) - 1);
    const bs_summary *summary = h->summary;
    *low = bs_value_of(summary && first < summary->min_key ? summary->min_key : first);
    *high = bs_value_of(summary && last > summary->max_key ? summary->max_key : last);
    if (summary && summary->whole && ceil(*low) <= floor(*high)) {
        *low = ceil(*low) + 0.0; /* Adding 0 turns -0 into 0. */
        *high = floor(*high);
    }
}

/* The value of the `place`th of `count` values that are spread evenly from low to high. */
static inline double bs_interpolate(double low, double high, int64_t place, int64_t count, int whole) {
    /* The bucket of 0 also holds the subnormal numbers, which real data does not. */
    if (low == high || isinf(high - low) || (low == 0 && high < DBL_MIN)) return low;
    /* Storing the product keeps it from being fused with the sum, which would round otherwise. */
    volatile double offset = (high - low + whole) * (((double)place - 0.5) / (double)count);
    double value = low + (whole ? floor(offset) : offset);
    return value < high ? value : high;
}

/* Writes the sum, the minimum and the maximum. */
static inline void bs_histogram_totals(const bs_histogram *h, double *out) {
    bs_summary summary;
    bs_histogram_summarize(h, &summary);
    double least = out[1] = bs_value_of(summary.min_key);
    double most = out[2] = bs_value_of(summary.max_key);
    if (isinf(least) || isinf(most)) out[0] = least == -most ? (double)NAN : isinf(most) ? most : least;
    else out[0] = bs_sum_rounded(summary.sum);
}

/* Writes the value, lower bound and upper bound of the quantile at each of `n` ranks. A rank is a
 * numerator and a denominator. */
static inline void bs_histogram_quantiles(
    const bs_histogram *h, const uint64_t *ranks, size_t n, double *out
) {
    size_t bucket = 0;
    int64_t below = 0;
    for (size_t i = 0; i < n; i++, out += 3) {
        int64_t place = bs_share_of((uint64_t)h->total, ranks[2 * i], ranks[2 * i + 1]);
        place += !place;
        if (place <= below) below = (int64_t)(bucket = 0);
        while (below + h->buckets[bucket].count < place) below += h->buckets[bucket++].count;
        double low, high;
        bs_bucket_edges(h, bucket, &low, &high);
        if (place == 1) high = low;
        else if (place == h->total) low = high;
        int whole = h->summary && h->summary->whole;
        out[0] = bs_interpolate(low, high, place - below, h->buckets[bucket].count, whole);
        double least_rounded = bs_double_of(~h->rounded); /* NaN if nothing was rounded */
        out[1] = fabs(low) >= least_rounded ? nextafter(low, -INFINITY) : low;
        out[2] = fabs(high) >= least_rounded ? nextafter(high, INFINITY) : high;
    }
}
