/* Numbering the different values of a column, with an open-addressing table. */
#pragma once

#include <stdlib.h>
#include <string.h>

#include "hashes.h"

/* A key of up to 15 bytes lies in its slot, with its length in the top byte, so that finding it
   reads no other memory. A longer one is known by its hash and length, and then compared. */
#define BS_LONG_KEY (UINT64_C(1) << 63)
#define BS_LOOKAHEAD 32

typedef struct {
    uint64_t low, high;
    int64_t group; /* plus one; 0 is a free slot */
} bs_slot;

BS_INLINE size_t bs_home(bs_slot key, int bits, uint64_t seed) {
    XXH128_hash_t mixed = XXH_mult64to128(key.low ^ seed, key.high ^ (seed * XXH_PRIME64_2));
    return (size_t)(((mixed.low64 ^ mixed.high64) * XXH_PRIME64_1) >> (64 - bits));
}

static bs_slot *bs_rehash(bs_slot *old, int old_bits, int bits, uint64_t seed) {
    bs_slot *slots = calloc((size_t)1 << bits, sizeof(bs_slot));
    for (size_t i = 0; slots && old && i < (size_t)1 << old_bits; i++) {
        if (!old[i].group) continue;
        size_t at = bs_home(old[i], bits, seed);
        while (slots[at].group) at = (at + 1) & (((size_t)1 << bits) - 1);
        slots[at] = old[i];
    }
    free(old);
    return slots;
}

/* `readable` bytes may be read from `key`. */
BS_INLINE bs_slot bs_key(const uint8_t *key, size_t length, size_t readable, uint64_t seed) {
    static const uint8_t keep[32] = {255, 255, 255, 255, 255, 255, 255, 255,
                                     255, 255, 255, 255, 255, 255, 255, 255};
    uint64_t words[2] = {0, 0}, masks[2];
    if (length > 15) return (bs_slot){bs_hash(key, length, seed), BS_LONG_KEY | length, 0};
    if (readable >= 16) memcpy(words, key, 16);
    else for (size_t i = 0; i < length; i++) words[i / 8] |= (uint64_t)key[i] << 8 * (i % 8);
    memcpy(masks, keep + 16 - length, 16);
    return (bs_slot){words[0] & masks[0], (words[1] & masks[1]) | (uint64_t)length << 56, 0};
}

BS_INLINE ptrdiff_t bs_number(const uint8_t *data, size_t size, const void *offsets,
                              int offset_bytes, size_t rows, uint64_t seed, int64_t *groups,
                              int64_t *first_rows) {
    int bits = 12; /* roomy, so that a few hundred keys rarely probe twice */
    ptrdiff_t count = 0;
    bs_slot *slots = bs_rehash(NULL, 0, bits, seed), keys[BS_LOOKAHEAD];
    size_t homes[BS_LOOKAHEAD];
    for (size_t block = 0; slots && block < rows; block += BS_LOOKAHEAD) {
        size_t ahead = rows - block < BS_LOOKAHEAD ? rows - block : BS_LOOKAHEAD;
        for (size_t i = 0; i < ahead; i++) {
            uint64_t start = 8 * (block + i), stop = start + 8;
            if (offset_bytes) {
                start = (uint64_t)bs_offset(offsets, offset_bytes, block + i);
                stop = (uint64_t)bs_offset(offsets, offset_bytes, block + i + 1);
                if (stop < start || stop > size) return free(slots), -2;
            }
            keys[i] = bs_key(data + start, (size_t)(stop - start), (size_t)(size - start), seed);
            homes[i] = bs_home(keys[i], bits, seed);
            bs_prefetch(slots + homes[i]);
        }
        for (size_t i = 0; i < ahead; i++) {
            size_t at = homes[i], row = block + i;
            for (; slots[at].group; at = (at + 1) & (((size_t)1 << bits) - 1)) {
                if (slots[at].low != keys[i].low || slots[at].high != keys[i].high) continue;
                if (!offset_bytes || !(keys[i].high & BS_LONG_KEY)) break;
                size_t first = (size_t)first_rows[slots[at].group - 1];
                if (!memcmp(data + bs_offset(offsets, offset_bytes, first),
                            data + bs_offset(offsets, offset_bytes, row),
                            (size_t)(keys[i].high ^ BS_LONG_KEY)))
                    break;
            }
            if (!slots[at].group) {
                first_rows[count++] = (int64_t)row;
                slots[at] = (bs_slot){keys[i].low, keys[i].high, count};
            }
            groups[row] = slots[at].group - 1;
        }
        if ((size_t)count * 2 > (size_t)1 << bits) {
            slots = bs_rehash(slots, bits, bits + 1, seed);
            bits++;
        }
    }
    if (!slots) return -1;
    free(slots);
    return count;
}

/* Returns the number of groups, -1 if memory ran out, or -2 for offsets outside the data.
   With no offsets, the data is 8 bytes a row. */
static ptrdiff_t bs_number_groups(const uint8_t *data, size_t size, const void *offsets,
                                  int offset_bytes, size_t rows, uint64_t seed, int64_t *groups,
                                  int64_t *first_rows) {
    /* Three calls with constants, so that each layout gets a loop of its own. */
    if (offset_bytes == 4) return bs_number(data, size, offsets, 4, rows, seed, groups, first_rows);
    if (offset_bytes == 8) return bs_number(data, size, offsets, 8, rows, seed, groups, first_rows);
    return bs_number(data, size, NULL, 0, rows, seed, groups, first_rows);
}
