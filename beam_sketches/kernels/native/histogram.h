/* The state of an AdaptiveHistogram, and how it grows. It needs no Python object and no GIL.
 *
 * A zeroed bs_histogram is empty. Each function takes `limit`, the most buckets allowed, which
 * must be 2 or more. kernels/portable/histogram.py is the plain statement of the method. */
#pragma once

#include "buckets.h"

#define BS_MIN_PENDING 256

/* What the buckets stop telling once each holds more than one value. */
typedef struct {
    uint64_t min_key, max_key;
    int whole; /* whether every value is a whole number or an infinity */
    bs_sum sum;
} bs_summary;

typedef struct {
    double *pending;          /* values that are not yet in the buckets */
    int64_t *pending_weights; /* NULL while every pending weight is 1 */
    int64_t total;            /* the pending weights included */
    uint32_t pending_size, pending_capacity;
    bs_bucket *buckets;  /* in ascending order */
    bs_summary *summary; /* NULL while the shift is 0 */
    uint64_t rounded;    /* see bs_note_rounded */
    uint32_t size;
    int shift;
} bs_histogram;

static inline void bs_histogram_drop_pending(bs_histogram *h) {
    free(h->pending);
    free(h->pending_weights);
    h->pending = NULL;
    h->pending_weights = NULL;
    h->pending_size = h->pending_capacity = 0;
}

static inline void bs_histogram_clear(bs_histogram *h) {
    bs_histogram_drop_pending(h);
    free(h->buckets);
    free(h->summary);
    memset(h, 0, sizeof *h);
}

/* The memory that it holds beyond its own struct. */
static inline size_t bs_histogram_memory(const bs_histogram *h) {
    size_t pending = (size_t)h->pending_capacity * (h->pending_weights ? 16 : 8);
    return pending + h->size * sizeof(bs_bucket) + (h->summary ? sizeof(bs_summary) : 0);
}

BS_INLINE int bs_is_whole(double value) {
    return fabs(value) >= 4503599627370496.0 || value == (double)(int64_t)value;
}

/* Works out the summary of a histogram that has buckets and nothing pending. */
static inline void bs_histogram_summarize(const bs_histogram *h, bs_summary *out) {
    if (h->summary) {
        *out = *h->summary;
        return;
    }
    memset(&out->sum, 0, sizeof out->sum);
    out->min_key = h->buckets[0].key;
    out->max_key = h->buckets[h->size - 1].key;
    out->whole = 1;
    for (size_t i = 0; i < h->size; i++) {
        double value = bs_value_of(h->buckets[i].key);
        out->whole = out->whole && bs_is_whole(value);
        bs_sum_add(&out->sum, value, h->buckets[i].count);
        if ((i + 1) % BS_ADDS_PER_CARRY == 0) bs_sum_carry(&out->sum);
    }
    bs_sum_carry(&out->sum);
}

/* Raises the shift by `bits`. The summary is made first, while the values are still known. */
static inline int bs_histogram_coarsen(bs_histogram *h, int bits) {
    if (!bits) return BS_OK;
    if (!h->summary) {
        bs_summary *summary = (bs_summary *)malloc(sizeof *summary);
        if (!summary) return BS_NO_MEMORY;
        bs_histogram_summarize(h, summary);
        h->summary = summary;
    }
    h->size = (uint32_t)bs_coarsen_buckets(h->buckets, h->size, bits, h->buckets);
    h->shift += bits;
    return BS_OK;
}

/* Merges in a sorted run at the same shift, and then coarsens until the buckets fit. */
static inline int bs_histogram_join(bs_histogram *h, size_t limit, const bs_bucket *run, size_t n) {
    if (n) {
        bs_bucket *merged = (bs_bucket *)malloc((h->size + n) * sizeof *merged);
        if (!merged) return BS_NO_MEMORY;
        h->size = (uint32_t)bs_merge_buckets(h->buckets, h->size, run, n, merged);
        free(h->buckets);
        h->buckets = merged;
    }
    if (h->size <= limit) return BS_OK;
    return bs_histogram_coarsen(h, bs_bits_to_fit(h->buckets, h->size, limit));
}

/* A hash table that finds a key's bucket while many values are counted. A slot holds a position
 * in `buckets` plus 1. The histogram's own buckets come first, and the new ones follow. */
typedef struct {
    bs_bucket *buckets;
    uint32_t *slots;
    size_t size, capacity;
    int bits;
} bs_bucket_index;

BS_INLINE uint32_t *bs_find_slot(const bs_bucket_index *index, uint64_t key) {
    size_t slot = (size_t)(key * BS_GOLDEN >> (64 - index->bits));
    while (BS_UNLIKELY(index->slots[slot] && index->buckets[index->slots[slot] - 1].key != key))
        slot = (slot + 1) & (((size_t)1 << index->bits) - 1);
    return index->slots + slot;
}

/* Counts values until they end or the index is full, and returns how many it took. */
BS_INLINE size_t bs_count_values(
    bs_bucket_index *shared, int shift, bs_summary *summary, const double *values,
    const int64_t *weights, size_t n
) {
    bs_bucket_index index = *shared;
    uint64_t least = UINT64_MAX, most = 0;
    size_t i = 0;
    for (; i < n; i++) {
        int64_t weight = weights ? weights[i] : 1;
        if (!weight) continue;
        uint64_t key = bs_key_of(values[i]);
        uint32_t *slot = bs_find_slot(&index, key >> shift);
        if (!*slot) {
            if (index.size == index.capacity) break;
            index.buckets[index.size].key = key >> shift;
            index.buckets[index.size].count = 0;
            *slot = (uint32_t)++index.size;
        }
        index.buckets[*slot - 1].count += weight;
        if (!summary) continue;
        least = key < least ? key : least;
        most = key > most ? key : most;
        if (summary->whole && !bs_is_whole(values[i])) summary->whole = 0;
        bs_sum_add(&summary->sum, values[i], weight);
    }
    shared->size = index.size;
    if (summary) {
        summary->min_key = least < summary->min_key ? least : summary->min_key;
        summary->max_key = most > summary->max_key ? most : summary->max_key;
        bs_sum_carry(&summary->sum);
    }
    return i;
}

/* Counts as many of the values as one index has room for, and adds their number to `done`. */
static int bs_histogram_count_some(
    bs_histogram *h, size_t limit, const double *values, const int64_t *weights, size_t n,
    size_t *done
) {
    size_t most_new = limit > BS_MIN_PENDING ? limit : BS_MIN_PENDING;
    bs_bucket_index index;
    index.capacity = h->size + (n - *done < most_new ? n - *done : most_new);
    index.bits = 66 - bs_leading_zeros((index.capacity - 1) | 1);
    size_t table_bytes = sizeof(uint32_t) << index.bits;
    /* The sort at the end borrows the table's memory, which is no smaller than the buckets'. */
    index.buckets = (bs_bucket *)malloc(index.capacity * sizeof(bs_bucket) + table_bytes);
    if (!index.buckets) return BS_NO_MEMORY;
    index.slots = (uint32_t *)memset(index.buckets + index.capacity, 0, table_bytes);
    for (index.size = 0; index.size < h->size; index.size++) {
        index.buckets[index.size] = h->buckets[index.size];
        *bs_find_slot(&index, h->buckets[index.size].key) = (uint32_t)index.size + 1;
    }
    while (*done < n && index.size < index.capacity) {
        size_t rows = n - *done < BS_ADDS_PER_CARRY ? n - *done : BS_ADDS_PER_CARRY;
        const double *next = values + *done;
        /* Each call is inlined, and loses the tests that its constant arguments decide. */
        if (weights) *done += bs_count_values(&index, h->shift, h->summary, next, weights + *done, rows);
        else if (h->summary) *done += bs_count_values(&index, h->shift, h->summary, next, NULL, rows);
        else *done += bs_count_values(&index, 0, NULL, next, NULL, rows);
    }
    if (h->size) memcpy(h->buckets, index.buckets, h->size * sizeof(bs_bucket));
    bs_bucket *added = index.buckets + h->size;
    bs_sort_buckets(added, index.size - h->size, index.buckets + index.capacity);
    int status = bs_histogram_join(h, limit, added, index.size - h->size);
    free(index.buckets);
    return status;
}

static inline int bs_histogram_count(
    bs_histogram *h, size_t limit, const double *values, const int64_t *weights, size_t n
) {
    int status = BS_OK;
    for (size_t done = 0; done < n && !status;)
        status = bs_histogram_count_some(h, limit, values, weights, n, &done);
    return status;
}

/* Moves the pending values into the buckets. Whatever reads a histogram calls this first. */
static inline int bs_histogram_settle(bs_histogram *h, size_t limit) {
    if (!h->pending) return BS_OK;
    int status = bs_histogram_count(h, limit, h->pending, h->pending_weights, h->pending_size);
    bs_histogram_drop_pending(h);
    return status;
}

/* Makes room for one more pending value. Settling takes time in proportion to the buckets, so
 * about as many values as there are buckets wait for it. */
BS_NOINLINE int bs_histogram_make_room(bs_histogram *h, size_t limit, int64_t weight) {
    size_t capacity = h->pending_capacity;
    if (h->pending_size == capacity) {
        if (capacity >= BS_MIN_PENDING && capacity >= h->size) {
            h->pending_size = 0;
            int status = bs_histogram_count(h, limit, h->pending, h->pending_weights, capacity);
            if (status) return status;
        } else {
            capacity = !capacity ? 4 : capacity < BS_MIN_PENDING ? 4 * capacity : 2 * capacity;
            double *values = (double *)realloc(h->pending, 8 * capacity);
            if (!values) return BS_NO_MEMORY;
            h->pending = values;
        }
    }
    if (h->pending_weights || weight != 1) {
        int64_t *weights = (int64_t *)realloc(h->pending_weights, 8 * capacity);
        if (!weights) return BS_NO_MEMORY;
        if (!h->pending_weights)
            for (size_t i = 0; i < h->pending_size; i++) weights[i] = 1;
        h->pending_weights = weights;
    }
    h->pending_capacity = (uint32_t)capacity;
    return BS_OK;
}

BS_INLINE int bs_histogram_lacks_room(const bs_histogram *h, int64_t weight) {
    return h->pending_size == h->pending_capacity || (weight != 1 && !h->pending_weights);
}

/* Counts a value that is not NaN, with a weight of 0 or more. */
BS_INLINE int bs_histogram_add(
    bs_histogram *h, size_t limit, double value, int64_t weight, int rounded
) {
    if (!weight) return BS_OK;
    if (BS_UNLIKELY(weight > INT64_MAX - h->total)) return BS_OVERFLOW;
    if (BS_UNLIKELY(bs_histogram_lacks_room(h, weight))) {
        int status = bs_histogram_make_room(h, limit, weight);
        if (status) return status;
    }
    if (h->pending_weights) h->pending_weights[h->pending_size] = weight;
    h->pending[h->pending_size++] = value;
    h->total += weight;
    if (rounded) bs_note_rounded(&h->rounded, value);
    return BS_OK;
}

/* Counts many such values. `weights` and `rounded` may be NULL. An overflow changes nothing. */
static inline int bs_histogram_add_many(
    bs_histogram *h, size_t limit, const double *values, const int64_t *weights,
    const uint8_t *rounded, size_t n
) {
    int64_t total;
    if (!bs_weights_fit(h->total, weights, n, &total)) return BS_OVERFLOW;
    for (size_t i = 0; rounded && i < n; i++)
        if (rounded[i] && (!weights || weights[i])) bs_note_rounded(&h->rounded, values[i]);
    if (n >= BS_MIN_PENDING && n >= h->size) {
        h->total = total;
        return bs_histogram_count(h, limit, values, weights, n);
    }
    int status = BS_OK;
    for (size_t i = 0; i < n && !status; i++)
        status = bs_histogram_add(h, limit, values[i], weights ? weights[i] : 1, 0);
    return status;
}

/* Takes in another histogram, which must be settled. An overflow changes nothing. */
static inline int bs_histogram_merge(bs_histogram *h, size_t limit, const bs_histogram *other) {
    if (other->total > INT64_MAX - h->total) return BS_OVERFLOW;
    if (!other->size) return BS_OK;
    if (other->rounded > h->rounded) h->rounded = other->rounded;
    int status = BS_OK;
    if (!other->shift && other->size < h->size / 4) {
        /* A join takes time in proportion to all the buckets, so a few exact values wait instead. */
        for (size_t i = 0; i < other->size && !status; i++) {
            bs_bucket next = other->buckets[i];
            status = bs_histogram_add(h, limit, bs_value_of(next.key), next.count, 0);
        }
        return status;
    }
    if (other->shift > h->shift && h->size) {
        status = bs_histogram_coarsen(h, other->shift - h->shift);
    } else if (other->shift > h->shift) {
        if (!(h->summary = (bs_summary *)calloc(1, sizeof(bs_summary)))) return BS_NO_MEMORY;
        h->summary->min_key = UINT64_MAX;
        h->summary->whole = 1;
        h->shift = other->shift;
    }
    if (status) return status;
    h->total += other->total;
    if (h->summary) {
        bs_summary theirs, *mine = h->summary;
        bs_histogram_summarize(other, &theirs);
        mine->min_key = theirs.min_key < mine->min_key ? theirs.min_key : mine->min_key;
        mine->max_key = theirs.max_key > mine->max_key ? theirs.max_key : mine->max_key;
        mine->whole &= theirs.whole;
        bs_sum_merge(&mine->sum, &theirs.sum);
    }
    if (other->shift == h->shift) return bs_histogram_join(h, limit, other->buckets, other->size);
    bs_bucket *run = (bs_bucket *)malloc(other->size * sizeof *run);
    if (!run) return BS_NO_MEMORY;
    size_t size = bs_coarsen_buckets(other->buckets, other->size, h->shift - other->shift, run);
    status = bs_histogram_join(h, limit, run, size);
    free(run);
    return status;
}
