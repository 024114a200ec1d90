/* Fingerprint2011 for BigQuery, and MurmurHash3 x64 128 for DataSketches. */
#pragma once

#include <string.h>

#include "dispatch.h"

enum { BS_FINGERPRINT, BS_THETA, BS_COUPON };

BS_INLINE uint64_t bs_word(const uint8_t *data) {
    uint64_t word;
    memcpy(&word, data, 8);
    return word;
}

/* 0 to 7 bytes as a word, by reads that overlap each other and never pass the end. */
BS_INLINE uint64_t bs_part_word(const uint8_t *data, size_t size) {
    if (size >= 4) {
        uint32_t low, high;
        memcpy(&low, data, 4);
        memcpy(&high, data + size - 4, 4);
        return low | (uint64_t)high << 8 * (size - 4);
    }
    if (!size) return 0;
    return data[0] | (uint64_t)data[size / 2] << 8 * (size / 2) |
           (uint64_t)data[size - 1] << 8 * (size - 1);
}

BS_INLINE uint64_t bs_rotate(uint64_t x, int bits) { return x >> bits | x << (64 - bits); }

/* Fingerprint2011. */

#define BS_A UINT64_C(0xa5b85c5e198ed849)
#define BS_B UINT64_C(0x8d58ac26afe12e47)
#define BS_C UINT64_C(0xc47b6e9e3a970ed3)
#define BS_D UINT64_C(0xc6a4a7935bd1e995)

typedef struct { uint64_t first, second; } bs_pair;

BS_INLINE uint64_t bs_mix(uint64_t x) { return x ^ x >> 47; }

BS_INLINE uint64_t bs_hash_pair(uint64_t u, uint64_t v) {
    return bs_mix((u ^ bs_mix((u ^ v) * BS_D)) * BS_D) * BS_D;
}

BS_INLINE uint64_t bs_short(const uint8_t *data, size_t size) {
    uint64_t state = BS_A ^ BS_B ^ BS_C ^ size * BS_D;
    for (; size >= 8; data += 8, size -= 8)
        state = (state ^ bs_mix(bs_word(data) * BS_D) * BS_D) * BS_D;
    if (size) state = (state ^ bs_part_word(data, size)) * BS_D;
    return bs_mix(bs_mix(state) * BS_D);
}

/* Mixes `a` with the last three words of a block of four. */
BS_INLINE bs_pair bs_medium_half(uint64_t a, const uint8_t *block) {
    uint64_t p = bs_word(block + 8), q = bs_word(block + 16), z = bs_word(block + 24);
    bs_pair half = {a + p + q + z, bs_rotate(a + z, 52) + bs_rotate(a + p + q, 31) +
                                       bs_rotate(a, 37) + bs_rotate(a + p, 7)};
    return half;
}

static uint64_t bs_medium(const uint8_t *data, size_t size) {
    const uint8_t *back = data + size - 32;
    bs_pair v = bs_medium_half(bs_word(data) + (size + bs_word(back + 16)) * BS_A, data);
    bs_pair w = bs_medium_half(bs_word(data + 16) + bs_word(back), back);
    uint64_t both = bs_mix((v.first + w.second) * BS_C + (w.first + v.second) * BS_A);
    return bs_mix(both * BS_A + v.second) * BS_C;
}

BS_INLINE bs_pair bs_block(const uint8_t *block, uint64_t a, uint64_t b) {
    uint64_t t = a + bs_word(block), u = t + bs_word(block + 8) + bs_word(block + 16);
    uint64_t last = bs_word(block + 24);
    bs_pair mixed = {u + last, bs_rotate(b + t + last, 51) + bs_rotate(u, 23) + t};
    return mixed;
}

static uint64_t bs_long(const uint8_t *data, size_t size) {
    const uint8_t *end = data + size;
    uint64_t y = bs_word(end - 16) ^ BS_B;
    bs_pair v = bs_block(end - 64, size, y), w = bs_block(end - 32, size * BS_B, BS_A);
    uint64_t z = (bs_word(end - 56) ^ BS_A) + bs_mix(v.second) * BS_B;
    uint64_t x = bs_rotate(z + bs_word(data), 39) * BS_B;
    y = bs_rotate(y, 33) * BS_B;
    for (; end - data > 64; data += 64) {
        uint64_t next_z = bs_rotate(x + y + v.first + bs_word(data + 16), 37) * BS_B ^ w.second;
        y = bs_rotate(y + v.second + bs_word(data + 48), 42) * BS_B ^ v.first;
        x = bs_rotate(z ^ w.first, 33);
        z = next_z;
        v = bs_block(data, v.second * BS_B, z + w.first);
        w = bs_block(data + 32, x + w.second, y);
    }
    return bs_hash_pair(bs_hash_pair(v.first, w.first) + bs_mix(y) * BS_B + z,
                        bs_hash_pair(v.second, w.second) + x);
}

BS_INLINE uint64_t bs_fingerprint(const uint8_t *data, size_t size) {
    uint64_t core = size <= 32   ? bs_short(data, size)
                    : size <= 64 ? bs_medium(data, size)
                                 : bs_long(data, size);
    uint64_t head = size >= 8 ? bs_word(data) : BS_A;
    uint64_t tail = size >= 9 ? bs_word(data + size - 8) : BS_A;
    uint64_t hash = bs_hash_pair(core + tail, head);
    return hash > 1 ? hash : hash - 2;
}

/* MurmurHash3, under DataSketches' default seed. */

#define BS_C1 UINT64_C(0x87c37b91114253d5)
#define BS_C2 UINT64_C(0x4cf5ad432745937f)

BS_INLINE uint64_t bs_first_lane(uint64_t word) { return bs_rotate(word * BS_C1, 33) * BS_C2; }
BS_INLINE uint64_t bs_second_lane(uint64_t word) { return bs_rotate(word * BS_C2, 31) * BS_C1; }

BS_INLINE uint64_t bs_avalanche(uint64_t x) {
    x = (x ^ x >> 33) * UINT64_C(0xff51afd7ed558ccd);
    x = (x ^ x >> 33) * UINT64_C(0xc4ceb9fe1a85ec53);
    return x ^ x >> 33;
}

BS_INLINE bs_pair bs_murmur(const uint8_t *data, size_t size) {
    uint64_t a = 9001, b = 9001;
    size_t left = size;
    for (; left >= 16; data += 16, left -= 16) {
        a = (bs_rotate(a ^ bs_first_lane(bs_word(data)), 37) + b) * 5 + 0x52dce729;
        b = (bs_rotate(b ^ bs_second_lane(bs_word(data + 8)), 33) + a) * 5 + 0x38495ab5;
    }
    if (left > 8) b ^= bs_second_lane(bs_word(data + left - 8) >> 8 * (16 - left));
    a ^= bs_first_lane(left >= 8 ? bs_word(data) : bs_part_word(data, left));
    a = (a ^ size) + (b ^ size);
    b = bs_avalanche((b ^ size) + a);
    a = bs_avalanche(a) + b;
    bs_pair hash = {a, a + b};
    return hash;
}

/* What each sketch keeps of an item. portable/foreign.py describes the layouts. */

BS_INLINE uint64_t bs_foreign_hash(int kind, const uint8_t *data, size_t size) {
    if (kind == BS_FINGERPRINT) return bs_fingerprint(data, size);
    bs_pair hash = bs_murmur(data, size);
    if (kind == BS_THETA) return hash.first >> 1;
    return hash.first << 38 | (uint64_t)(1 + bs_leading_zeros(hash.second | 2));
}

/* One loop for each kind, so that each becomes vector code. */
BS_INLINE int bs_foreign_words_loop(int kind, const uint8_t *words, size_t n, uint64_t *out) {
    if (kind == BS_FINGERPRINT)
        for (size_t i = 0; i < n; i++) out[i] = bs_foreign_hash(BS_FINGERPRINT, words + 8 * i, 8);
    else if (kind == BS_THETA)
        for (size_t i = 0; i < n; i++) out[i] = bs_foreign_hash(BS_THETA, words + 8 * i, 8);
    else
        for (size_t i = 0; i < n; i++) out[i] = bs_foreign_hash(BS_COUPON, words + 8 * i, 8);
    return 0;
}
BS_DISPATCH(int, bs_foreign_words,
            (int kind, const uint8_t *BS_RESTRICT words, size_t n, uint64_t *BS_RESTRICT out),
            (kind, words, n, out))

/* Returns 0 if a row lies outside the data, as it may in an Arrow array built by hand. */
BS_INLINE int bs_rows_of_kind(int kind, const uint8_t *data, int64_t size, const void *offsets,
                              int wide, size_t n, uint64_t *out) {
    int64_t start = wide ? *(const int64_t *)offsets : *(const int32_t *)offsets;
    if (start < 0) return 0;
    for (size_t i = 1; i <= n; i++) {
        int64_t stop = wide ? ((const int64_t *)offsets)[i] : ((const int32_t *)offsets)[i];
        if (stop < start || stop > size) return 0;
        out[i - 1] = bs_foreign_hash(kind, data + start, (size_t)(stop - start));
        start = stop;
    }
    return 1;
}

BS_INLINE int bs_foreign_rows_loop(int kind, const uint8_t *data, int64_t size,
                                   const void *offsets, int wide, size_t n, uint64_t *out) {
    if (kind == BS_THETA) return bs_rows_of_kind(BS_THETA, data, size, offsets, wide, n, out);
    if (kind == BS_COUPON) return bs_rows_of_kind(BS_COUPON, data, size, offsets, wide, n, out);
    return bs_rows_of_kind(BS_FINGERPRINT, data, size, offsets, wide, n, out);
}
BS_DISPATCH(int, bs_foreign_rows,
            (int kind, const uint8_t *BS_RESTRICT data, int64_t size, const void *BS_RESTRICT offsets,
             int wide, size_t n, uint64_t *BS_RESTRICT out),
            (kind, data, size, offsets, wide, n, out))
