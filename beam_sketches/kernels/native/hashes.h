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
