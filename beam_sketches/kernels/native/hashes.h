/* XXH3-64, from the header-only copy that pyarrow ships. */
#pragma once

#include "dispatch.h"

#define XXH_INLINE_ALL
#include "arrow/vendored/xxhash/xxhash.h"

/* The library's short-input routine, called directly so that it inlines into the loops. */
BS_INLINE uint64_t bs_hash(const uint8_t *data, size_t size, uint64_t seed) {
    if (size <= 16) return XXH3_len_0to16_64b(data, size, XXH3_kSecret, seed);
    return XXH3_64bits_withSeed(data, size, seed);
}

BS_INLINE int bs_hash_words_loop(const uint8_t *words, size_t n, uint64_t seed, uint64_t *out) {
    for (size_t i = 0; i < n; i++) out[i] = bs_hash(words + 8 * i, 8, seed);
    return 0;
}
BS_DISPATCH(int, bs_hash_words,
            (const uint8_t *restrict words, size_t n, uint64_t seed, uint64_t *restrict out),
            (words, n, seed, out))

BS_INLINE int64_t bs_offset(const void *offsets, int offset_bytes, size_t row) {
    return offset_bytes == 8 ? ((const int64_t *)offsets)[row] : ((const int32_t *)offsets)[row];
}

BS_INLINE int bs_hash_each_slice(const uint8_t *data, uint64_t size, const void *offsets,
                                 int offset_bytes, size_t n, uint64_t seed, uint64_t *out) {
    uint64_t start = (uint64_t)bs_offset(offsets, offset_bytes, 0);
    for (size_t i = 0; i < n; i++) {
        uint64_t stop = (uint64_t)bs_offset(offsets, offset_bytes, i + 1);
        if (stop < start || stop > size) return 0;
        out[i] = bs_hash(data + start, (size_t)(stop - start), seed);
        start = stop;
    }
    return 1;
}

/* Returns 0 if an offset lies outside the data. Each width of offset gets a loop of its own. */
BS_INLINE int bs_hash_slices_loop(const uint8_t *data, size_t size, const void *offsets, int wide,
                                  size_t n, uint64_t seed, uint64_t *out) {
    return wide ? bs_hash_each_slice(data, size, offsets, 8, n, seed, out)
                : bs_hash_each_slice(data, size, offsets, 4, n, seed, out);
}
BS_DISPATCH(int, bs_hash_slices,
            (const uint8_t *data, size_t size, const void *offsets, int wide, size_t n,
             uint64_t seed, uint64_t *restrict out),
            (data, size, offsets, wide, n, seed, out))
