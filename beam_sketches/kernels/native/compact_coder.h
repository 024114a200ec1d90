/* The entropy coder of CompactCounter's payload. portable/compact_coder.py explains it. */
#pragma once

#include "compact_payload.h"

#define BS_SLOT_BITS 12
#define BS_SLOTS (1 << BS_SLOT_BITS)
#define BS_FIRST_DENSE 256
#define BS_DENSE_OFFSET 288
#define BS_HALF_FULL 712706888
#define BS_LEVEL_STEP 71468
#define BS_CODED_EXCESS 8 /* Coded bytes are given up if they pass the payload by more than this. */

/* One geometric law. These tables are filled at import, from kernels/compact_model.py. */
typedef struct {
    uint32_t longest;
    uint32_t starts[32];
    uint64_t inverses[32]; /* floor(2^64 / size) of each symbol, since division is slow */
    uint8_t symbol_at[BS_SLOTS];
} bs_gap_table;

static bs_gap_table bs_gap_tables[16];
static uint8_t bs_zero_rarities[39];

#define BS_BYTE_RARITIES 24
#define BS_LONGEST_CODE 12

/* One Huffman code. An entry is 16 times a code or a byte, plus the length of the code. */
typedef struct {
    uint16_t code_of[256], byte_at[1 << BS_LONGEST_CODE];
} bs_byte_table;

static bs_byte_table bs_byte_tables[BS_BYTE_RARITIES];

typedef struct {
    int zeros_are_rare, rarity, raw_bits;
    const bs_gap_table *table;
} bs_law;

BS_INLINE bs_law bs_law_of(int level, int precision) {
    int last = (int)sizeof bs_zero_rarities - 1;
    int rarity = level > 0 ? bs_zero_rarities[level < last ? level : last] : -level;
    if (rarity > 8 * precision + 15) rarity = 8 * precision + 15;
    bs_law law;
    law.zeros_are_rare = level > 0;
    law.rarity = rarity;
    law.raw_bits = rarity < 16 ? 0 : rarity / 8 - 1;
    law.table = bs_gap_tables + rarity - 8 * law.raw_bits;
    return law;
}

static inline int bs_level_of(const bs_payload *payload) {
    uint64_t size = UINT64_C(1) << payload->precision, cells = payload->cells;
    int first = 0;
    while (first < payload->planes && 2 * payload->counts[first] > size)
        cells -= payload->counts[first++];
    uint64_t t = (cells < 2 * size ? cells : 2 * size) << (30 - payload->precision);
    uint64_t square = t * t >> 30, load = (t + square / 6 + (square * t >> 30) / 20) / 2;
    int rarity = 0, rarest = first ? 12 : 8 * payload->precision + 15;
    while (load < BS_HALF_FULL && rarity < rarest) {
        int is_far = 2 * load < BS_HALF_FULL;
        load = is_far ? 2 * load : load * BS_LEVEL_STEP >> 16;
        rarity += is_far ? 8 : 1;
    }
    return 8 * first - (rarity < rarest ? rarity : rarest);
}

/* Writes the planes that are coded by bytes, and up to 8 bytes of waste beyond `end`. Returns where
   they stop, or NULL if that is beyond `end`. */
BS_INLINE uint8_t *bs_put_bytes(const bs_payload *payload, int level, uint8_t *next, uint8_t *end) {
    const size_t each = bs_plane_bytes(payload->precision);
    uint64_t waiting = 0;
    unsigned bits = 0;
    for (int plane = 0; payload->is_dense && plane < payload->planes; plane++) {
        const bs_law law = bs_law_of(level - 8 * plane, payload->precision);
        if (law.rarity >= BS_BYTE_RARITIES) continue;
        const uint16_t *code_of = bs_byte_tables[law.rarity].code_of;
        const uint8_t *bytes = payload->data + plane * each, flip = law.zeros_are_rare ? 255 : 0;
        for (size_t i = 0; i < each; i += 2) {
            uint32_t first = code_of[bytes[i] ^ flip], second = code_of[bytes[i + 1] ^ flip];
            waiting |= (uint64_t)(first >> 4 | second >> 4 << (first & 15)) << bits;
            bits += (first & 15) + (second & 15);
            memcpy(next, &waiting, 8);
            next += bits / 8;
            waiting >>= bits & ~7u;
            bits &= 7;
            if (next >= end) return NULL;
        }
    }
    if (bits) *next++ = (uint8_t)waiting;
    return next;
}

/* The writer of gaps goes backwards, through the cells and through its buffer. */
typedef struct {
    uint64_t state;
    uint8_t *next, *front;
    int is_full;
} bs_writer;

BS_INLINE void bs_make_room(bs_writer *writer, uint32_t size, int bits) {
    if (writer->state >> (64 - bits) >= size) {
        uint32_t word = (uint32_t)writer->state;
        if (writer->next - writer->front < 4) writer->is_full = 1;
        else memcpy(writer->next -= 4, &word, 4);
        writer->state >>= 32;
    }
}

BS_INLINE void bs_put(bs_writer *writer, uint32_t start, uint32_t size, int bits) {
    bs_make_room(writer, size, bits);
    writer->state = (writer->state / size << bits) + writer->state % size + start;
}

/* The same for a symbol of a table. The quotient by its inverse may be one too small. */
BS_INLINE void bs_put_symbol(bs_writer *writer, const bs_gap_table *table, uint32_t symbol) {
    uint32_t start = table->starts[symbol], size = table->starts[symbol + 1] - start;
    bs_make_room(writer, size, BS_SLOT_BITS);
    uint64_t quotient = bs_multiply_wide(writer->state, table->inverses[symbol]).high;
    uint64_t is_short = writer->state - quotient * size >= size;
    writer->state += start + quotient * (BS_SLOTS - size) + ((0 - is_short) & (BS_SLOTS - size));
}

/* Writes a run of common bits that ends at a rare bit, or else at the end of its plane. */
BS_INLINE void bs_put_gap(bs_writer *writer, bs_law law, uint32_t gap, int ends_plane) {
    const uint32_t *starts = law.table->starts, longest = law.table->longest;
    uint32_t mask = ((uint32_t)1 << law.raw_bits) - 1, skips = 0;
    uint32_t symbol = (ends_plane ? gap + mask : gap) >> law.raw_bits;
    for (; BS_UNLIKELY(symbol >= longest); symbol -= longest) skips++;
    if (!ends_plane) {
        if (law.raw_bits) bs_put(writer, gap & mask, 1, law.raw_bits);
        bs_put_symbol(writer, law.table, symbol);
    } else if (symbol) {
        bs_put(writer, starts[symbol], BS_SLOTS - starts[symbol], BS_SLOT_BITS);
    }
    while (skips--) bs_put(writer, starts[longest], BS_SLOTS - starts[longest], BS_SLOT_BITS);
}

/* Returns the length written to `out`, which has room for the payload and BS_CODED_EXCESS + 8 more
   bytes, or 0 if the code is too long. */
BS_INLINE size_t bs_encode_loop(const bs_payload *payload, uint8_t *out) {
    const int precision = payload->precision, level = bs_level_of(payload);
    const size_t room = 1 + payload->size + BS_CODED_EXCESS, each = bs_plane_bytes(precision);
    const uint32_t size = (uint32_t)1 << precision;
    uint8_t *gaps = bs_put_bytes(payload, level, out + 2, out + room);
    if (!gaps) return 0;
    bs_writer writer = {BS_SLOTS, out + room, gaps, 0};
    size_t listed = payload->cells;
    for (int plane = payload->planes - 1; plane >= 0; plane--) {
        bs_law law = bs_law_of(level - 8 * plane, precision);
        uint32_t end = size; /* where the run that is written next stops */
        if (payload->is_dense) {
            if (law.rarity < BS_BYTE_RARITIES) continue;
            uint64_t flip = !law.zeros_are_rare ? 0 : UINT64_MAX >> (size < 64 ? 64 - size : 0);
            for (size_t i = (each + 7) / 8; i--;) {
                uint64_t rare = bs_plane_word(payload->data + plane * each, each, i) ^ flip;
                while (rare) {
                    int bit = 63 - bs_leading_zeros(rare);
                    uint32_t bitmap = (uint32_t)(64 * i + bit);
                    rare ^= UINT64_C(1) << bit;
                    bs_put_gap(&writer, law, end - bitmap - 1, end == size);
                    end = bitmap;
                }
            }
        } else {
            for (uint32_t left = payload->counts[plane]; left; left--) {
                uint32_t bitmap = bs_listed_cell(payload->data, --listed) & (size - 1);
                bs_put_gap(&writer, law, end - bitmap - 1, end == size);
                end = bitmap;
            }
        }
        bs_put_gap(&writer, law, end, end == size);
    }
    size_t state_bytes = (size_t)(71 - bs_leading_zeros(writer.state)) / 8;
    size_t word_bytes = (size_t)(out + room - writer.next);
    size_t length = (size_t)(gaps - out) + state_bytes + word_bytes;
    if (writer.is_full || length > room) return 0;
    int stored_level = payload->is_dense ? level + BS_DENSE_OFFSET : -level;
    uint16_t head = (uint16_t)(stored_level << 6 | payload->planes);
    memmove(gaps + state_bytes, writer.next, word_bytes);
    memcpy(gaps, &writer.state, state_bytes);
    memcpy(out, &head, 2);
    return length;
}
BS_DISPATCH(size_t, bs_encode, (const bs_payload *payload, uint8_t *out), (payload, out))

typedef struct {
    uint64_t state;
    const uint8_t *next, *end;
} bs_reader;

/* Returns 0 where no writer could have put this step. */
BS_INLINE int bs_take(bs_reader *reader, uint32_t start, uint32_t size, int bits) {
    uint64_t slot = reader->state & ((UINT64_C(1) << bits) - 1);
    reader->state = size * (reader->state >> bits) + (slot - start);
    if (reader->state >> 32) return 1;
    if (reader->next < reader->end) {
        uint32_t word;
        memcpy(&word, reader->next, 4);
        reader->next += 4;
        reader->state = reader->state << 32 | word;
    }
    return reader->state >= BS_SLOTS;
}

/* Reads a plane whose codes start at this bit, and returns the number of the bit after them. Bits
   beyond the end read as zeros. */
BS_INLINE size_t bs_take_bytes(const uint8_t *coded, size_t size, size_t position, bs_law law,
                               uint8_t *plane, size_t bytes) {
    const uint16_t *byte_at = bs_byte_tables[law.rarity].byte_at;
    const uint8_t flip = law.zeros_are_rare ? 255 : 0;
    for (size_t i = 0; i < bytes;) {
        size_t start = position / 8;
        uint64_t window = start < size ? bs_plane_word(coded + start, size - start, 0) : 0;
        window >>= position % 8;
        for (int codes = 0; codes < 4 && i < bytes; codes++) {
            uint32_t entry = byte_at[window % (1 << BS_LONGEST_CODE)];
            plane[i++] = (uint8_t)(entry >> 4) ^ flip;
            window >>= entry & 15;
            position += entry & 15;
        }
    }
    return position;
}

/* Returns the most bytes that bs_decode() can write, or 0 if the coded bytes are damaged. */
static inline size_t bs_decoded_room(const uint8_t *coded, size_t size, int precision) {
    if (size < 4 || (coded[0] & 63) > 65 - precision) return 0;
    if ((coded[0] | coded[1] << 8) >> 6 >= BS_FIRST_DENSE)
        return 1 + (coded[0] & 63) * bs_plane_bytes(precision);
    /* No symbol is likelier than one half, so a cell takes well over half a bit. */
    size_t limit = bs_sparse_limit(precision);
    return 1 + 4 * (size < limit / 16 ? 16 * size : limit);
}

/* Returns the length of the payload, which has yet to be checked, or 0 if the bytes are damaged. */
BS_INLINE size_t bs_decode_loop(const uint8_t *coded, size_t coded_size, int precision, uint8_t *out,
                                size_t room) {
    const int stored_level = (coded[0] | coded[1] << 8) >> 6, planes = coded[0] & 63;
    const int is_dense = stored_level >= BS_FIRST_DENSE;
    const int level = is_dense ? stored_level - BS_DENSE_OFFSET : -stored_level;
    const size_t each = bs_plane_bytes(precision);
    const uint32_t size = (uint32_t)1 << precision;
    size_t bit = 16;
    for (int plane = 0; is_dense && plane < planes; plane++) {
        const bs_law law = bs_law_of(level - 8 * plane, precision);
        uint8_t *bytes = out + 1 + plane * each;
        if (law.rarity < BS_BYTE_RARITIES) bit = bs_take_bytes(coded, coded_size, bit, law, bytes, each);
        else memset(bytes, law.zeros_are_rare ? 255 : 0, each);
    }
    const size_t start = (bit + 7) / 8;
    if (start >= coded_size) return 0;
    const size_t rest = coded_size - start, state_bytes = rest <= 8 ? rest : 5 + (rest - 5) % 4;
    bs_reader reader = {bs_plane_word(coded + start, state_bytes, 0), coded + start + state_bytes,
                        coded + coded_size};
    if (reader.state < BS_SLOTS) return 0;
    uint8_t *next = out + 1;
    out[0] = (uint8_t)is_dense;
    for (int plane = 0; plane < planes; plane++, next += is_dense ? each : 0) {
        const bs_law law = bs_law_of(level - 8 * plane, precision);
        const uint32_t *starts = law.table->starts, mask = ((uint32_t)1 << law.raw_bits) - 1;
        if (is_dense && law.rarity < BS_BYTE_RARITIES) continue;
        for (uint32_t position = 0; position < size;) {
            uint32_t longest = (size - position + mask) >> law.raw_bits;
            uint32_t symbol = law.table->symbol_at[reader.state % BS_SLOTS];
            if (longest > law.table->longest) longest = law.table->longest;
            if (BS_UNLIKELY(symbol >= longest)) {
                position += longest << law.raw_bits;
                if (!bs_take(&reader, starts[longest], BS_SLOTS - starts[longest], BS_SLOT_BITS))
                    return 0;
                continue;
            }
            position += symbol << law.raw_bits;
            if (!bs_take(&reader, starts[symbol], starts[symbol + 1] - starts[symbol], BS_SLOT_BITS))
                return 0;
            if (law.raw_bits) {
                uint32_t low = (uint32_t)reader.state & mask;
                position += low;
                if (!bs_take(&reader, low, 1, law.raw_bits) || position >= size) return 0;
            }
            if (is_dense) {
                next[position >> 3] ^= (uint8_t)(1 << (position & 7));
            } else {
                uint32_t cell = (uint32_t)plane << precision | position;
                if (next == out + room) return 0;
                memcpy(next, &cell, 4);
                next += 4;
            }
            position++;
        }
    }
    return reader.state == BS_SLOTS && reader.next == reader.end ? (size_t)(next - out) : 0;
}
BS_DISPATCH(size_t, bs_decode,
            (const uint8_t *coded, size_t coded_size, int precision, uint8_t *out, size_t room),
            (coded, coded_size, precision, out, room))
