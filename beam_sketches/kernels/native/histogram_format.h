/* The payload of an AdaptiveHistogram. docs/formats/quantiles.md is its definition. */
#pragma once

#include "histogram.h"

enum { BS_FLAG_ROUNDED = 1, BS_FLAG_WHOLE = 2, BS_FLAG_NEGATIVE_SUM = 4 };

#define BS_MAX_KEY (BS_SIGN_BIT + BS_INFINITY_BITS)
#define BS_MIN_KEY (BS_SIGN_BIT - BS_INFINITY_BITS)

/* The most bytes that a settled histogram's payload can take. */
static inline size_t bs_histogram_payload_bound(const bs_histogram *h) {
    size_t count_bytes = (size_t)(70 - bs_leading_zeros((uint64_t)h->total | 1)) / 7;
    return 16 + (h->summary ? 18 + 4 * BS_SUM_DIGITS : 0) + h->size * (10 + count_bytes);
}

BS_INLINE uint8_t *bs_put_varint(uint8_t *out, uint64_t word) {
    for (; word >= 0x80; word >>= 7) *out++ = (uint8_t)(word | 0x80);
    *out++ = (uint8_t)word;
    return out;
}

BS_INLINE uint8_t *bs_put_double(uint8_t *out, double value) {
    memcpy(out, &value, 8);
    return out + 8;
}

static inline uint8_t *bs_put_summary(uint8_t *out, const bs_summary *summary, uint8_t *flags) {
    bs_sum sum = summary->sum;
    if (bs_sum_drop_sign(&sum)) *flags |= BS_FLAG_NEGATIVE_SUM;
    if (summary->whole) *flags |= BS_FLAG_WHOLE;
    out = bs_put_double(out, bs_value_of(summary->min_key));
    out = bs_put_double(out, bs_value_of(summary->max_key));
    int first = 0, end = (bs_sum_width(&sum) + 31) / 32;
    while (first < end && !sum.digits[first]) first++;
    *out++ = (uint8_t)first;
    *out++ = (uint8_t)(end - first);
    for (; first < end; first++, out += 4) memcpy(out, sum.digits + first, 4);
    return out;
}

/* Writes a settled histogram's payload, and returns its length. */
static inline size_t bs_histogram_write(const bs_histogram *h, uint8_t *start) {
    if (!h->size) return 0;
    uint64_t every_key = 0, previous = 0;
    for (size_t i = 0; i < h->size; i++) every_key |= h->buckets[i].key;
    int zeros = bs_trailing_zeros(every_key);
    start[0] = (uint8_t)h->shift;
    start[1] = h->rounded ? BS_FLAG_ROUNDED : 0;
    start[2] = (uint8_t)zeros;
    uint8_t *out = bs_put_varint(start + 3, h->size);
    if (h->rounded) out = bs_put_double(out, bs_double_of(~h->rounded));
    if (h->summary) out = bs_put_summary(out, h->summary, start + 1);
    for (const bs_bucket *bucket = h->buckets, *end = bucket + h->size; bucket < end; bucket++) {
        out = bs_put_varint(out, (bucket->key - previous) >> zeros);
        out = bs_put_varint(out, (uint64_t)bucket->count);
        previous = bucket->key;
    }
    return (size_t)(out - start);
}

/* Reading past the end gives zeros, and clears `valid`. */
typedef struct {
    const uint8_t *next, *end;
    int valid;
} bs_reader;

BS_INLINE uint64_t bs_get_fixed(bs_reader *in, size_t size) {
    uint64_t word = 0;
    if ((size_t)(in->end - in->next) < size) return (uint64_t)(in->valid = 0);
    memcpy(&word, in->next, size);
    in->next += size;
    return word;
}

/* Only the shortest spelling of a number is valid. */
BS_INLINE uint64_t bs_get_varint(bs_reader *in) {
    uint64_t word = 0;
    for (int shift = 0; shift < 64 && in->next < in->end; shift += 7) {
        uint64_t byte = *in->next++;
        word |= (byte & 0x7F) << shift;
        if (byte >= 0x80) continue;
        if ((shift && !byte) || (shift == 63 && byte > 1)) break;
        return word;
    }
    return (uint64_t)(in->valid = 0);
}

static inline uint64_t bs_get_key(bs_reader *in, int whole) {
    uint64_t bits = bs_get_fixed(in, 8);
    double value = bs_double_of(bits);
    if (bits == BS_SIGN_BIT || value != value || (whole && !bs_is_whole(value))) in->valid = 0;
    return bs_key_of(value);
}

/* Returns the bit length of the sum. */
static inline int bs_get_summary(bs_reader *in, int flags, bs_summary *summary) {
    summary->whole = (flags & BS_FLAG_WHOLE) != 0;
    summary->min_key = bs_get_key(in, summary->whole);
    summary->max_key = bs_get_key(in, summary->whole);
    size_t first = (size_t)bs_get_fixed(in, 1), end = first + (size_t)bs_get_fixed(in, 1);
    int64_t *digits = summary->sum.digits;
    if (end > BS_SUM_DIGITS - 2) return in->valid = 0;
    for (size_t i = first; i < end; i++) digits[i] = (int64_t)bs_get_fixed(in, 4);
    if (first == end ? first || flags & BS_FLAG_NEGATIVE_SUM : !digits[first] || !digits[end - 1])
        in->valid = 0;
    int width = bs_sum_width(&summary->sum);
    if (flags & BS_FLAG_NEGATIVE_SUM) bs_sum_negate(&summary->sum);
    return width;
}

static inline int bs_get_buckets(bs_reader *in, int zeros, bs_histogram *h) {
    uint64_t key = 0, every_key = 0, total = 0, last = BS_MAX_KEY >> h->shift >> zeros;
    for (size_t i = 0; i < h->size; i++) {
        uint64_t gap = bs_get_varint(in), count = bs_get_varint(in);
        if ((i && !gap) || gap > last - key || !count || count > INT64_MAX - total) return 0;
        every_key |= key += gap;
        total += count;
        h->buckets[i].key = key << zeros;
        h->buckets[i].count = (int64_t)count;
    }
    h->total = (int64_t)total;
    return every_key & 1 && h->buckets[0].key >= BS_MIN_KEY >> h->shift;
}

static inline int bs_get_histogram(bs_reader *in, size_t limit, bs_histogram *h) {
    int shift = (int)bs_get_fixed(in, 1), flags = (int)bs_get_fixed(in, 1);
    int zeros = (int)bs_get_fixed(in, 1), sum_width = 0;
    uint64_t size = bs_get_varint(in);
    if (shift + zeros > 63 || flags > (shift ? 7 : BS_FLAG_ROUNDED)) return BS_CORRUPT;
    /* One more bit of shift at most halves the buckets, and is taken only when they are too many. */
    if (size > limit || size <= (shift ? limit / 2 : 0)) return BS_CORRUPT;
    if (size > (size_t)(in->end - in->next) / 2) return BS_CORRUPT;
    if (flags & BS_FLAG_ROUNDED && ~(h->rounded = ~bs_get_fixed(in, 8)) > BS_INFINITY_BITS)
        return BS_CORRUPT;
    h->shift = shift;
    h->size = (uint32_t)size;
    if (!(h->buckets = (bs_bucket *)malloc(h->size * sizeof(bs_bucket)))) return BS_NO_MEMORY;
    if (shift) {
        if (!(h->summary = (bs_summary *)calloc(1, sizeof(bs_summary)))) return BS_NO_MEMORY;
        sum_width = bs_get_summary(in, flags, h->summary);
    }
    if (!bs_get_buckets(in, zeros, h) || !in->valid || in->next != in->end) return BS_CORRUPT;
    if (!shift) return BS_OK;
    int fits = h->summary->min_key >> shift == h->buckets[0].key &&
               h->summary->max_key >> shift == h->buckets[size - 1].key &&
               sum_width <= BS_DOUBLE_BITS + 64 - bs_leading_zeros((uint64_t)h->total);
    return fits ? BS_OK : BS_CORRUPT;
}

/* Reads a payload, trusting nothing in it, into a histogram that holds no memory. */
static inline int bs_histogram_read(bs_histogram *h, size_t limit, const uint8_t *data, size_t size) {
    memset(h, 0, sizeof *h);
    if (!size) return BS_OK;
    bs_reader in = {data, data + size, 1};
    int status = bs_get_histogram(&in, limit, h);
    if (status) bs_histogram_clear(h);
    return status;
}

static inline int bs_histogram_merge_payload(
    bs_histogram *h, size_t limit, const uint8_t *data, size_t size
) {
    if (!h->total) {
        bs_histogram_clear(h);
        return bs_histogram_read(h, limit, data, size);
    }
    bs_histogram other;
    int status = bs_histogram_read(&other, limit, data, size);
    if (!status) status = bs_histogram_merge(h, limit, &other);
    bs_histogram_clear(&other);
    return status;
}
