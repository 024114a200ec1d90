/* Reading CompactCounter's payload. portable/compact.py explains cells, planes and payloads. */
#pragma once

#include <math.h>
#include <string.h>

#include "dispatch.h"

#define BS_MOST_PLANES 61

BS_INLINE size_t bs_plane_bytes(int precision) { return (size_t)1 << (precision - 3); }
BS_INLINE size_t bs_sparse_limit(int precision) { return (size_t)1 << (precision - 2); }

BS_INLINE uint32_t bs_listed_cell(const uint8_t *cells, size_t i) {
    uint32_t cell;
    memcpy(&cell, cells + 4 * i, 4);
    return cell;
}

/* Word i of a plane. The smallest planes are less than one word. */
BS_INLINE uint64_t bs_plane_word(const uint8_t *plane, size_t bytes, size_t i) {
    uint64_t word = 0;
    if (BS_LIKELY(bytes >= 8)) memcpy(&word, plane + 8 * i, 8);
    else for (size_t byte = 0; byte < bytes; byte++) word |= (uint64_t)plane[byte] << (8 * byte);
    return word;
}

BS_INLINE uint32_t bs_count_plane_loop(const uint8_t *plane, size_t bytes) {
    uint32_t count = 0;
    for (size_t i = 0; 8 * i < bytes; i++)
        count += (uint32_t)bs_popcount(bs_plane_word(plane, bytes, i));
    return count;
}
BS_DISPATCH(uint32_t, bs_count_plane, (const uint8_t *plane, size_t bytes), (plane, bytes))

/* A payload that has been checked. */
typedef struct {
    const uint8_t *data; /* what follows the mode byte */
    size_t size, cells;
    int precision, is_dense, planes;
    uint32_t counts[BS_MOST_PLANES];
} bs_payload;

/* Returns 0 if the bytes are not the payload of any set of cells. */
static inline int bs_open_payload(bs_payload *payload, const uint8_t *bytes, size_t size,
                                  int precision) {
    if (size == 0 || bytes[0] > 1) return 0;
    payload->data = bytes + 1;
    payload->size = --size;
    payload->precision = precision;
    payload->is_dense = bytes[0];
    payload->planes = 0;
    payload->cells = 0;
    if (payload->is_dense) {
        size_t each = bs_plane_bytes(precision);
        if (size == 0 || size % each || size / each > (size_t)(65 - precision)) return 0;
        for (size_t start = 0; start < size; start += each) {
            uint32_t count = bs_count_plane(payload->data + start, each);
            payload->counts[payload->planes++] = count;
            payload->cells += count;
        }
        return payload->counts[payload->planes - 1] && payload->cells > bs_sparse_limit(precision);
    }
    if (size % 4 || size / 4 > bs_sparse_limit(precision)) return 0;
    payload->cells = size / 4;
    int64_t previous = -1;
    for (size_t i = 0; i < payload->cells; i++) {
        uint32_t cell = bs_listed_cell(payload->data, i);
        int plane = (int)(cell >> precision);
        if (cell <= previous || plane > 64 - precision) return 0;
        while (payload->planes <= plane) payload->counts[payload->planes++] = 0;
        payload->counts[plane]++;
        previous = cell;
    }
    return 1;
}

/* The twin of portable/likelihood.py, for cells that are absent with the summed chance given. */
static inline double bs_likeliest_rate(const bs_payload *payload, const double *chances,
                                       double absent) {
    if (!payload->cells) return 0;
    if (absent == 0) return INFINITY;
    double present = 0;
    for (int i = 0; i < payload->planes; i++) present += chances[i] * payload->counts[i];
    double rate = (double)payload->cells / (absent + present / 2);
    for (int round = 0; round < 100; round++) {
        double value = rate * absent, slope = absent;
        for (int i = 0; i < payload->planes; i++) {
            double x = rate * chances[i], count = payload->counts[i];
            if (count == 0 || x >= 700) continue;
            double share = x / expm1(x);
            value -= count * share;
            slope += count * chances[i] * (x > 1e-4 ? share * (x + share - 1) / x : 0.5);
        }
        rate -= value / slope;
        if (fabs(value) <= 1e-10 * rate * slope) break;
    }
    return rate;
}

static inline double bs_information(double rate, int last) {
    double load = ldexp(rate, -last);
    if (!(0 < load && load < 700)) return 0;
    double odds = expm1(load), total = load * load / odds;
    for (; load < rate && load < 700; load *= 2, odds *= odds + 2) total += load * load / odds;
    return total;
}

/* Writes the number of set cells, the likeliest rate, and the information at that rate. */
static inline void bs_fit(const bs_payload *payload, double *fit) {
    int last = 64 - payload->precision;
    double size = (double)((size_t)1 << payload->precision), chances[BS_MOST_PLANES], chance = 1;
    double absent = payload->planes <= last ? ldexp(size, -payload->planes) : 0;
    for (int i = 0; i < payload->planes; i++) {
        if (i < last) chance /= 2;
        chances[i] = chance;
        absent += chance * (size - payload->counts[i]);
    }
    fit[0] = (double)payload->cells;
    fit[1] = bs_likeliest_rate(payload, chances, absent);
    fit[2] = bs_information(fit[1], last);
}
