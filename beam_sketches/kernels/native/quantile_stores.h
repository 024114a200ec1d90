/* Counting rows in many quantile sketches at once. Each function keeps `heap_bytes` up to date. */
#pragma once

#include "histogram.h"
#include "kll.h"

/* How many rows ahead a loop asks for a group's record. It asks for the place where the value
 * will go half as far ahead, when the record has come. */
#define BS_ROWS_AHEAD 32

static inline int bs_histograms_add(
    bs_histogram *records, size_t limit, const double *values, const int64_t *weights,
    const int64_t *groups, size_t rows, size_t *heap_bytes
) {
    for (size_t row = 0; row < rows; row++) {
        if (row + BS_ROWS_AHEAD < rows) {
            bs_prefetch(records + groups[row + BS_ROWS_AHEAD]);
            const bs_histogram *soon = records + groups[row + BS_ROWS_AHEAD / 2];
            if (soon->pending) bs_prefetch(soon->pending + soon->pending_size);
        }
        bs_histogram *h = records + groups[row];
        int64_t weight = weights ? weights[row] : 1;
        int grows = bs_histogram_lacks_room(h, weight);
        if (BS_UNLIKELY(grows)) *heap_bytes -= bs_histogram_memory(h);
        int status = bs_histogram_add(h, limit, values[row], weight, 0);
        if (BS_UNLIKELY(grows)) *heap_bytes += bs_histogram_memory(h);
        if (BS_UNLIKELY(status)) return status;
    }
    return BS_OK;
}

static inline int bs_klls_add(
    bs_kll *records, size_t k, const double *values, const int64_t *weights,
    const int64_t *groups, size_t rows, size_t *heap_bytes
) {
    for (size_t row = 0; row < rows; row++) {
        if (row + BS_ROWS_AHEAD < rows) {
            bs_prefetch(records + groups[row + BS_ROWS_AHEAD]);
            const bs_kll *soon = records + groups[row + BS_ROWS_AHEAD / 2];
            if (soon->items) bs_prefetch(soon->items + soon->size);
        }
        bs_kll *s = records + groups[row];
        size_t before = bs_kll_memory(s);
        int status = bs_kll_add(s, k, values[row], weights ? weights[row] : 1, 0);
        *heap_bytes += bs_kll_memory(s) - before;
        if (BS_UNLIKELY(status)) return status;
    }
    return BS_OK;
}
