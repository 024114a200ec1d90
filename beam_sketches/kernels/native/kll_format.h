/* The payload of a DataSketchesKll. docs/formats/quantiles.md is its definition. */
#pragma once

#include "kll.h"

#define BS_KLL_FRONT_BYTES 27

static inline size_t bs_kll_payload_size(const bs_kll *s) {
    return s->total ? BS_KLL_FRONT_BYTES + 4 * ((size_t)s->top + 1) + 8 * (size_t)s->size : 0;
}

/* Writes the payload. The order within level 0 has no effect, so it is stored sorted. */
static inline int bs_kll_write(bs_kll *s, uint8_t *out) {
    if (!s->total) return BS_OK;
    if (bs_kll_sort_level_zero(s)) return BS_NO_MEMORY;
    uint64_t least_rounded = ~s->rounded;
    memcpy(out, &s->least_k, 2);
    out[2] = (uint8_t)(s->top + 1);
    memcpy(out + 3, &least_rounded, 8);
    memcpy(out + 11, &s->min, 8);
    memcpy(out + 19, &s->max, 8);
    out += BS_KLL_FRONT_BYTES;
    for (int level = s->top; level >= 0; level--, out += 4) {
        uint32_t size = (uint32_t)bs_kll_level_size(s, level);
        memcpy(out, &size, 4);
    }
    memcpy(out, s->items, 8 * (size_t)s->size);
    return BS_OK;
}

/* Whether the values ascend from `least` to `most`, with no NaN and no -0. */
static inline int bs_ascend_within(const double *values, size_t n, double least, double most) {
    int valid = bs_bits_of(least) != BS_SIGN_BIT && bs_bits_of(most) != BS_SIGN_BIT;
    for (size_t i = 0; i < n; least = values[i++])
        valid &= least <= values[i] && bs_bits_of(values[i]) != BS_SIGN_BIT;
    return valid && least <= most;
}

static inline int bs_kll_parse(bs_kll *s, size_t k, const uint8_t *data, size_t size) {
    if (size < BS_KLL_FRONT_BYTES || !data[2] || data[2] > BS_KLL_LEVELS) return BS_CORRUPT;
    size_t front = BS_KLL_FRONT_BYTES + 4 * (size_t)data[2];
    if (size < front) return BS_CORRUPT;
    if (bs_kll_reach(s, k, data[2] - 1)) return BS_NO_MEMORY;
    memcpy(&s->least_k, data, 2);
    memcpy(&s->rounded, data + 3, 8);
    memcpy(&s->min, data + 11, 8);
    memcpy(&s->max, data + 19, 8);
    s->rounded = ~s->rounded;
    if (s->rounded && ~s->rounded > BS_INFINITY_BITS) return BS_CORRUPT;
    if (s->least_k && (s->least_k < BS_KLL_LEAST_CAPACITY || s->least_k > k || !s->top))
        return BS_CORRUPT;
    for (int level = s->top; level >= 0; level--) {
        uint32_t items;
        memcpy(&items, data + front - 4 * ((size_t)level + 1), 4);
        if (items > bs_kll_capacity(s, k) - s->size || items > (INT64_MAX - s->total) >> level)
            return BS_CORRUPT;
        if (level < s->top) s->levels->starts[level] = s->size;
        else if (!items) return BS_CORRUPT;
        s->size += items;
        s->total += (int64_t)items << level;
    }
    if (size - front != 8 * (size_t)s->size) return BS_CORRUPT;
    if (!(s->items = (double *)malloc(size - front))) return BS_NO_MEMORY;
    memcpy(s->items, data + front, size - front);
    s->room = s->size;
    int holds_min = 0, holds_max = 0;
    for (int level = 0; level <= s->top; level++) {
        const double *items = s->items + bs_kll_start(s, level);
        size_t n = bs_kll_level_size(s, level);
        if (!bs_ascend_within(items, n, s->min, s->max)) return BS_CORRUPT;
        holds_min |= n && items[0] == s->min;
        holds_max |= n && items[n - 1] == s->max;
    }
    /* Only a compaction can drop an extreme. */
    return s->least_k || (holds_min && holds_max) ? BS_OK : BS_CORRUPT;
}

/* Reads a payload, trusting nothing in it, into a sketch that holds no memory. */
static inline int bs_kll_read(bs_kll *s, size_t k, const uint8_t *data, size_t size) {
    memset(s, 0, sizeof *s);
    int status = size ? bs_kll_parse(s, k, data, size) : BS_OK;
    if (status) bs_kll_clear(s);
    return status;
}

static inline int bs_kll_merge_payload(bs_kll *s, size_t k, const uint8_t *data, size_t size) {
    if (!s->total) {
        bs_kll_clear(s);
        return bs_kll_read(s, k, data, size);
    }
    bs_kll other;
    int status = bs_kll_read(&other, k, data, size);
    if (!status) status = bs_kll_merge(s, k, &other);
    bs_kll_clear(&other);
    return status;
}
