/* Numbering the different values of a column, with an open-addressing table. */
#pragma once

#include <stdlib.h>
#include <string.h>

#include "hashes.h"

/* Up to 7 bytes are their own fingerprint, with their length in the top byte, so that short keys
   need neither a hash nor a comparison. Longer ones are hashed, and marked by the top bit. */
#define BS_LONG_KEY (UINT64_C(1) << 63)

typedef struct {
    uint64_t fingerprint;
    int64_t group; /* plus one; 0 is a free slot */
} bs_slot;

static bs_slot *bs_rehash(bs_slot *old, int old_bits, int bits, uint64_t multiplier) {
    bs_slot *slots = calloc((size_t)1 << bits, sizeof(bs_slot));
    for (size_t i = 0; slots && old && i < (size_t)1 << old_bits; i++) {
        if (!old[i].group) continue;
        size_t at = (old[i].fingerprint * multiplier) >> (64 - bits);
        while (slots[at].group) at = (at + 1) & (((size_t)1 << bits) - 1);
        slots[at] = old[i];
    }
    free(old);
    return slots;
}

BS_INLINE ptrdiff_t bs_number(const uint8_t *data, size_t size, const void *offsets,
                              int offset_bytes, size_t rows, uint64_t seed, int64_t *groups,
                              int64_t *first_rows) {
    const uint64_t multiplier = seed | 1;
    int bits = 12; /* roomy, so that a few hundred keys rarely probe twice */
    ptrdiff_t count = 0;
    bs_slot *slots = bs_rehash(NULL, 0, bits, multiplier);
    for (size_t row = 0; slots && row < rows; row++) {
        uint64_t fingerprint = 0;
        int64_t start = 0, length = 0;
        if (!offset_bytes) {
            memcpy(&fingerprint, data + 8 * row, 8);
        } else {
            start = bs_offset(offsets, offset_bytes, row);
            int64_t stop = bs_offset(offsets, offset_bytes, row + 1);
            if (start < 0 || stop < start || (size_t)stop > size) return free(slots), -2;
            length = stop - start;
            if (length > 7) {
                fingerprint = bs_hash(data + start, (size_t)length, seed) | BS_LONG_KEY;
            } else {
                if ((size_t)start + 8 <= size) memcpy(&fingerprint, data + start, 8);
                else for (int i = 0; i < length; i++) fingerprint |= (uint64_t)data[start + i] << 8 * i;
                fingerprint &= (UINT64_C(1) << 8 * length) - 1;
                fingerprint |= (uint64_t)length << 56;
            }
        }
        /* Mixed first: a bare product clusters on keys in arithmetic progression. */
        fingerprint = (fingerprint ^ (fingerprint >> 29)) * UINT64_C(0x9E3779B97F4A7C15);
        fingerprint ^= fingerprint >> 32;
        size_t at = (fingerprint * multiplier) >> (64 - bits);
        for (; slots[at].group; at = (at + 1) & (((size_t)1 << bits) - 1)) {
            if (slots[at].fingerprint != fingerprint) continue;
            if (length <= 7) break;
            size_t first = (size_t)first_rows[slots[at].group - 1];
            int64_t other = bs_offset(offsets, offset_bytes, first);
            if (bs_offset(offsets, offset_bytes, first + 1) - other == length &&
                !memcmp(data + other, data + start, (size_t)length))
                break;
        }
        if (slots[at].group) {
            groups[row] = slots[at].group - 1;
            continue;
        }
        groups[row] = count;
        first_rows[count++] = (int64_t)row;
        slots[at] = (bs_slot){fingerprint, count};
        if ((size_t)count * 2 > (size_t)1 << bits) {
            slots = bs_rehash(slots, bits, bits + 1, multiplier);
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
