/* Numbering keys as they first appear, with an open-addressing table that outlives a batch. */
#pragma once

#include <stdlib.h>
#include <string.h>

#include "hashes.h"
#include "pool.h"

/* A slot's two words identify its key. The top byte of `high` holds the tag and the length.

     short key:  | payload: 14 bytes           | 0 | tag, length |
     long key:   | hash: 8 bytes | length: 6   | 0 | tag, 15     |

   A short key is found without reading any other memory. A long one is then compared in full. */
#define BS_LONG_KEY 15
#define BS_LOOKAHEAD 32

typedef struct {
    uint64_t low, high;
    int64_t number; /* The key's number plus one, so that 0 marks a free slot. */
} bs_slot;

typedef struct {
    bs_slot *slots;
    int bits;
    uint64_t seed;
    /* Key i's canonical form is forms[ends[i]] to forms[ends[i + 1]], as in an Arrow array. */
    uint8_t *forms;
    int64_t *ends;
    size_t count, ends_room, forms_room;
} bs_keys;

static void bs_keys_release(bs_keys *keys) {
    free(keys->slots);
    free(keys->forms);
    free(keys->ends);
}

BS_INLINE size_t bs_home(bs_slot key, int bits, uint64_t seed) {
    bs_wide mixed = bs_multiply_wide(key.low ^ seed, key.high ^ (seed * XXH_PRIME64_2));
    return (size_t)(((mixed.low ^ mixed.high) * XXH_PRIME64_1) >> (64 - bits));
}

/* Returns 0 if memory ran out. */
static int bs_keys_widen(bs_keys *keys) {
    /* The first table is roomy, so that a few hundred keys rarely probe twice. */
    int bits = keys->slots ? keys->bits + 1 : 10;
    size_t mask = ((size_t)1 << bits) - 1;
    bs_slot *slots = bs_advise_large(calloc(mask + 1, sizeof(bs_slot)), mask * sizeof(bs_slot));
    if (!slots) return 0;
    for (size_t i = 0; keys->slots && i < (size_t)1 << keys->bits; i++) {
        if (!keys->slots[i].number) continue;
        size_t at = bs_home(keys->slots[i], bits, keys->seed);
        while (slots[at].number) at = (at + 1) & mask;
        slots[at] = keys->slots[i];
    }
    free(keys->slots);
    keys->slots = slots;
    keys->bits = bits;
    return 1;
}

/* Appends a new key's form. Returns 0 if memory ran out. */
static int bs_keys_append(bs_keys *keys, int tag, const uint8_t *payload, size_t length) {
    if (keys->count + 2 > keys->ends_room) {
        int64_t *ends = realloc(keys->ends, 16 * (keys->count + 8));
        if (!ends) return 0;
        ends[0] = 0;
        keys->ends = ends;
        keys->ends_room = 2 * (keys->count + 8);
    }
    size_t start = (size_t)keys->ends[keys->count], end = start + 1 + length;
    if (end > keys->forms_room) {
        uint8_t *forms = realloc(keys->forms, 2 * end);
        if (!forms) return 0;
        keys->forms = forms;
        keys->forms_room = 2 * end;
    }
    keys->forms[start] = (uint8_t)tag;
    memcpy(keys->forms + start + 1, payload, length);
    keys->ends[++keys->count] = (int64_t)end;
    return 1;
}

/* `readable` bytes may be read from `payload`. */
BS_INLINE bs_slot bs_key(int tag, const uint8_t *payload, size_t length, size_t readable,
                         uint64_t seed) {
    static const uint8_t keep[32] = {255, 255, 255, 255, 255, 255, 255, 255,
                                     255, 255, 255, 255, 255, 255, 255, 255};
    uint64_t words[2] = {0, 0}, masks[2], label = (uint64_t)tag << 60;
    if (length >= BS_LONG_KEY)
        return (bs_slot){bs_hash(payload, length, seed), label | (uint64_t)BS_LONG_KEY << 56 | length, 0};
    if (readable >= 16) memcpy(words, payload, 16);
    else for (size_t i = 0; i < length; i++) words[i / 8] |= (uint64_t)payload[i] << 8 * (i % 8);
    memcpy(masks, keep + 16 - length, 16);
    return (bs_slot){words[0] & masks[0], (words[1] & masks[1]) | label | (uint64_t)length << 56, 0};
}

BS_INLINE int bs_number(bs_keys *table, int tag, const uint8_t *data, size_t size,
                        const void *offsets, int offset_bytes, size_t rows, int64_t *numbers) {
    bs_slot keys[BS_LOOKAHEAD];
    size_t homes[BS_LOOKAHEAD], lengths[BS_LOOKAHEAD];
    const uint8_t *payloads[BS_LOOKAHEAD];
    for (size_t block = 0; block < rows; block += BS_LOOKAHEAD) {
        if ((!table->slots || 2 * table->count > (size_t)1 << table->bits) && !bs_keys_widen(table))
            return -1;
        bs_slot *slots = table->slots;
        int bits = table->bits;
        uint64_t seed = table->seed;
        size_t ahead = rows - block < BS_LOOKAHEAD ? rows - block : BS_LOOKAHEAD;
        /* All the block's slots are asked for first, so that their cache misses overlap. */
        for (size_t i = 0; i < ahead; i++) {
            uint64_t start = 8 * (block + i), stop = start + 8;
            int own_tag = tag;
            if (offset_bytes) {
                start = (uint64_t)bs_offset(offsets, offset_bytes, block + i);
                stop = (uint64_t)bs_offset(offsets, offset_bytes, block + i + 1);
                if (stop < start || stop > size || (tag < 0 && stop == start)) return -2;
                if (tag < 0) own_tag = data[start++] & 15;
            }
            payloads[i] = data + start;
            lengths[i] = (size_t)(stop - start);
            keys[i] = bs_key(own_tag, payloads[i], lengths[i], (size_t)(size - start), seed);
            homes[i] = bs_home(keys[i], bits, seed);
            bs_prefetch(slots + homes[i]);
        }
        for (size_t i = 0; i < ahead; i++) {
            size_t at = homes[i];
            for (; slots[at].number; at = (at + 1) & (((size_t)1 << bits) - 1)) {
                if (slots[at].low != keys[i].low || slots[at].high != keys[i].high) continue;
                if (lengths[i] < BS_LONG_KEY) break;
                const uint8_t *known = table->forms + table->ends[slots[at].number - 1] + 1;
                if (!memcmp(known, payloads[i], lengths[i])) break;
            }
            if (!slots[at].number) {
                if (!bs_keys_append(table, (int)(keys[i].high >> 60), payloads[i], lengths[i]))
                    return -1;
                slots[at] = (bs_slot){keys[i].low, keys[i].high, (int64_t)table->count};
            }
            numbers[block + i] = slots[at].number - 1;
        }
    }
    return 0;
}

/* Returns 0, or -1 if memory ran out, or -2 for offsets outside the data. With no offsets, the data
   is 8 bytes a row. With a negative tag, each row opens with its own. */
static int bs_number_keys(bs_keys *keys, int tag, const uint8_t *data, size_t size,
                          const void *offsets, int offset_bytes, size_t rows, int64_t *numbers) {
    /* Three calls with constants, so that each layout gets a loop of its own. */
    if (offset_bytes == 4) return bs_number(keys, tag, data, size, offsets, 4, rows, numbers);
    if (offset_bytes == 8) return bs_number(keys, tag, data, size, offsets, 8, rows, numbers);
    return bs_number(keys, tag, data, size, NULL, 0, rows, numbers);
}
