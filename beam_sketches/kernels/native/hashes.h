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
            (const uint8_t *BS_RESTRICT words, size_t n, uint64_t seed, uint64_t *BS_RESTRICT out),
            (words, n, seed, out))

BS_INLINE int64_t bs_offset(const void *offsets, int offset_bytes, size_t row) {
    return offset_bytes == 8 ? ((const int64_t *)offsets)[row] : ((const int32_t *)offsets)[row];
}

#define BS_SLICE_BLOCK 64

/* XXH3 has a routine for each range of lengths. If these slices, `low` to `high` bytes long, all
   fall in the range `shortest` to `longest`, hashes them in a loop that holds no other routine. */
BS_INLINE int bs_hash_alike(const uint8_t *data, const uint64_t *bounds, size_t n, uint64_t seed,
                            uint64_t *out, uint64_t low, uint64_t high, uint64_t shortest,
                            uint64_t longest) {
    if (low < shortest || high > longest) return 0;
    BS_UNROLL_2
    for (size_t i = 0; i < n; i++) {
        size_t size = (size_t)(bounds[i + 1] - bounds[i]);
        BS_ASSUME(size >= shortest && size <= longest);
        out[i] = longest <= 16 ? XXH3_len_0to16_64b(data + bounds[i], size, XXH3_kSecret, seed)
                               : XXH3_len_17to128_64b(data + bounds[i], size, XXH3_kSecret,
                                                      sizeof(XXH3_kSecret), seed);
    }
    return 1;
}

BS_INLINE int bs_hash_each_slice(const uint8_t *data, uint64_t size, const void *offsets,
                                 int offset_bytes, size_t n, uint64_t seed, uint64_t *out) {
    uint64_t bounds[BS_SLICE_BLOCK + 1];
    for (size_t first = 0; first < n; first += BS_SLICE_BLOCK, out += BS_SLICE_BLOCK) {
        size_t rows = n - first < BS_SLICE_BLOCK ? n - first : BS_SLICE_BLOCK;
        uint64_t low = UINT64_MAX, high = 0;
        for (size_t i = 0; i <= rows; i++)
            bounds[i] = (uint64_t)bs_offset(offsets, offset_bytes, first + i);
        for (size_t i = 0; i < rows; i++) {
            uint64_t length = bounds[i + 1] - bounds[i];
            low = length < low ? length : low;
            high = length > high ? length : high;
        }
        /* An offset that goes back makes a length that wraps around, so is above `size`. */
        if (bounds[0] > size || bounds[rows] > size || high > size) return 0;
        if (bs_hash_alike(data, bounds, rows, seed, out, low, high, 9, 16) ||
            bs_hash_alike(data, bounds, rows, seed, out, low, high, 17, 32) ||
            bs_hash_alike(data, bounds, rows, seed, out, low, high, 33, 64))
            continue;
        for (size_t i = 0; i < rows; i++)
            out[i] = bs_hash(data + bounds[i], (size_t)(bounds[i + 1] - bounds[i]), seed);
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
             uint64_t seed, uint64_t *BS_RESTRICT out),
            (data, size, offsets, wide, n, seed, out))
