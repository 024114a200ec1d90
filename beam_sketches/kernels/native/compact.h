/* CompactCounter's state: a hash set of cells while they are few, and then planes of bits.

   It needs no Python object and no GIL. A state of all zero bytes is empty. The functions that
   return an int return 0 when memory runs out, and leave a state that can still be used. */
#pragma once

#include <stdlib.h>

#include "compact_payload.h"

typedef struct {
    void *data;       /* slots that hold a cell plus one, or 0; or else the planes */
    uint32_t cells;   /* how many slots are taken */
    uint8_t log_slots;
    uint8_t planes;   /* 0 while the state is a hash set */
} bs_bitmaps;

/* Odd, and drawn at import, so that no input can be made to crowd the slots. */
static uint64_t bs_slot_multiplier = UINT64_C(0x9E3779B97F4A7C15);

static inline void bs_bitmaps_free(bs_bitmaps *state) {
    free(state->data);
    memset(state, 0, sizeof *state);
}

BS_INLINE size_t bs_bitmaps_slots(const bs_bitmaps *state) {
    return state->log_slots ? (size_t)1 << state->log_slots : 0;
}

/* The bytes that the state has allocated. */
BS_INLINE size_t bs_bitmaps_memory(const bs_bitmaps *state, int precision) {
    return 4 * bs_bitmaps_slots(state) + state->planes * bs_plane_bytes(precision);
}

BS_INLINE uint32_t bs_cell_of(uint64_t hash, int precision) {
    /* The guard bit stops the count at the end of the hash. */
    int plane = bs_leading_zeros((hash << precision) | (UINT64_C(1) << (precision - 1)));
    return (uint32_t)plane << precision | (uint32_t)(hash >> (64 - precision));
}

BS_INLINE void bs_set_cell(uint8_t *planes, uint32_t cell) {
    planes[cell >> 3] |= (uint8_t)(1 << (cell & 7));
}

BS_INLINE size_t bs_first_slot(int log_slots, uint32_t entry) {
    return (size_t)(entry * bs_slot_multiplier >> (64 - log_slots));
}

/* Returns the slot that holds this entry, or else the free slot where it belongs. */
BS_INLINE uint32_t *bs_find_slot(uint32_t *slots, int log_slots, uint32_t entry) {
    size_t i = bs_first_slot(log_slots, entry);
    while (slots[i] != entry && slots[i]) i = (i + 1) & (((size_t)1 << log_slots) - 1);
    return slots + i;
}

/* Makes the state dense, with at least this many planes. */
BS_NOINLINE int bs_bitmaps_spread(bs_bitmaps *state, int precision, size_t planes) {
    size_t each = bs_plane_bytes(precision), slots = bs_bitmaps_slots(state);
    if (planes <= state->planes) return 1;
    const uint32_t *entries = (const uint32_t *)state->data;
    for (size_t i = 0; i < slots; i++)
        if (entries[i] > planes << precision) planes = ((entries[i] - 1) >> precision) + 1;
    uint8_t *bits = (uint8_t *)calloc(planes, each);
    if (!bits) return 0;
    if (state->planes) memcpy(bits, state->data, state->planes * each);
    for (size_t i = 0; i < slots; i++)
        if (entries[i]) bs_set_cell(bits, entries[i] - 1);
    bs_bitmaps_free(state);
    state->data = bits;
    state->planes = (uint8_t)planes;
    return 1;
}

/* Gives a hash set room for this many cells, with at least half of its slots free. */
BS_NOINLINE int bs_bitmaps_reserve(bs_bitmaps *state, size_t cells) {
    size_t slots = bs_bitmaps_slots(state);
    if (2 * cells <= slots) return 1;
    int log_slots = 3;
    while (((size_t)1 << log_slots) < 2 * cells) log_slots++;
    uint32_t *old = (uint32_t *)state->data, *grown = (uint32_t *)calloc((size_t)1 << log_slots, 4);
    if (!grown) return 0;
    for (size_t i = 0; i < slots; i++)
        if (old[i]) *bs_find_slot(grown, log_slots, old[i]) = old[i];
    free(old);
    state->data = grown;
    state->log_slots = (uint8_t)log_slots;
    return 1;
}

BS_INLINE int bs_bitmaps_set(bs_bitmaps *state, int precision, uint32_t cell) {
    if (!state->planes) {
        uint32_t *slot = NULL;
        if (state->data) {
            slot = bs_find_slot((uint32_t *)state->data, state->log_slots, cell + 1);
            if (*slot) return 1;
        }
        if (state->cells < bs_sparse_limit(precision)) {
            if (2 * (size_t)state->cells >= bs_bitmaps_slots(state)) {
                if (!bs_bitmaps_reserve(state, state->cells + 1)) return 0;
                slot = bs_find_slot((uint32_t *)state->data, state->log_slots, cell + 1);
            }
            *slot = cell + 1;
            state->cells++;
            return 1;
        }
    }
    size_t plane = cell >> precision;
    if (plane >= state->planes && !bs_bitmaps_spread(state, precision, plane + 1)) return 0;
    bs_set_cell((uint8_t *)state->data, cell);
    return 1;
}

#define BS_CELL_BLOCK 256

BS_INLINE int bs_set_each_loop(bs_bitmaps *state, int precision, const uint64_t *hashes, size_t n) {
    /* In blocks, so that splitting the hashes becomes vector code. */
    uint32_t cells[BS_CELL_BLOCK];
    for (size_t start = 0; start < n; start += BS_CELL_BLOCK) {
        size_t size = n - start < BS_CELL_BLOCK ? n - start : BS_CELL_BLOCK;
        uint32_t highest = 0;
        for (size_t i = 0; i < size; i++) {
            cells[i] = bs_cell_of(hashes[start + i], precision);
            highest = cells[i] > highest ? cells[i] : highest;
        }
        if (highest >> precision < state->planes) {
            uint8_t *planes = (uint8_t *)state->data;
            BS_UNROLL_4
            for (size_t i = 0; i < size; i++) bs_set_cell(planes, cells[i]);
        } else {
            for (size_t i = 0; i < size; i++)
                if (!bs_bitmaps_set(state, precision, cells[i])) return 0;
        }
    }
    return 1;
}
BS_DISPATCH(int, bs_set_each, (bs_bitmaps *state, int precision, const uint64_t *hashes, size_t n),
            (state, precision, hashes, n))

static inline int bs_bitmaps_set_planes(bs_bitmaps *state, int precision, const uint8_t *bits,
                                        size_t planes) {
    if (!bs_bitmaps_spread(state, precision, planes)) return 0;
    uint8_t *mine = (uint8_t *)state->data;
    for (size_t i = 0; i < planes * bs_plane_bytes(precision); i++) mine[i] |= bits[i];
    return 1;
}

/* Sets the cells of a dense state, which may be so few that the result is still a hash set. */
static inline int bs_bitmaps_gather(bs_bitmaps *state, int precision, const bs_bitmaps *dense) {
    const uint8_t *bits = (const uint8_t *)dense->data;
    size_t bytes = dense->planes * bs_plane_bytes(precision);
    if (bs_count_plane(bits, bytes) > bs_sparse_limit(precision))
        return bs_bitmaps_set_planes(state, precision, bits, dense->planes);
    for (size_t i = 0; i < bytes / 8; i++)
        for (uint64_t word = bs_plane_word(bits, bytes, i); word; word &= word - 1)
            if (!bs_bitmaps_set(state, precision, (uint32_t)(64 * i + bs_trailing_zeros(word))))
                return 0;
    return 1;
}

static inline int bs_bitmaps_add(bs_bitmaps *state, int precision, const uint64_t *hashes, size_t n) {
    if (state->planes || precision < 6 || n >> precision == 0)
        return bs_set_each(state, precision, hashes, n);
    /* Setting a bit is quicker than probing a hash set, so a long column goes through planes. */
    bs_bitmaps dense = {NULL, 0, 0, 0};
    int succeeded = bs_bitmaps_spread(&dense, precision, 1) &&
                    bs_set_each(&dense, precision, hashes, n) &&
                    bs_bitmaps_gather(state, precision, &dense);
    bs_bitmaps_free(&dense);
    return succeeded;
}

/* Sets each hash's cell in the state of its group, and keeps count of the states' memory. */
static inline int bs_bitmaps_add_by_group(bs_bitmaps *states, int precision, const uint64_t *hashes,
                                          const int64_t *groups, size_t n, size_t *memory) {
    for (size_t i = 0; i < n; i++) {
        /* A group's own memory is asked for half as far ahead, when its record has come. */
        if (i + 16 < n) {
            const bs_bitmaps *soon = states + groups[i + 8];
            uint32_t cell = bs_cell_of(hashes[i + 8], precision);
            bs_prefetch(states + groups[i + 16]);
            if (soon->log_slots)
                bs_prefetch((uint32_t *)soon->data + bs_first_slot(soon->log_slots, cell + 1));
            else if (cell >> precision < soon->planes)
                bs_prefetch((uint8_t *)soon->data + (cell >> 3));
        }
        bs_bitmaps *state = states + groups[i];
        size_t before = bs_bitmaps_memory(state, precision);
        int succeeded = bs_bitmaps_set(state, precision, bs_cell_of(hashes[i], precision));
        *memory += bs_bitmaps_memory(state, precision) - before;
        if (!succeeded) return 0;
    }
    return 1;
}

static inline int bs_bitmaps_merge(bs_bitmaps *state, int precision, const bs_bitmaps *other) {
    if (other->planes)
        return bs_bitmaps_set_planes(state, precision, (const uint8_t *)other->data, other->planes);
    /* Room comes first: cells that arrive in the order of their slots would crowd a smaller set. */
    if (!state->planes && !bs_bitmaps_reserve(state, other->cells)) return 0;
    const uint32_t *entries = (const uint32_t *)other->data;
    for (size_t i = 0; i < bs_bitmaps_slots(other); i++)
        if (entries[i] && !bs_bitmaps_set(state, precision, entries[i] - 1)) return 0;
    return 1;
}

static inline int bs_bitmaps_merge_payload(bs_bitmaps *state, const bs_payload *payload) {
    int precision = payload->precision;
    if (payload->is_dense)
        return bs_bitmaps_set_planes(state, precision, payload->data, (size_t)payload->planes);
    if (!state->planes && !bs_bitmaps_reserve(state, payload->cells)) return 0;
    for (size_t i = 0; i < payload->cells; i++)
        if (!bs_bitmaps_set(state, precision, bs_listed_cell(payload->data, i))) return 0;
    return 1;
}

BS_INLINE size_t bs_bitmaps_payload_size(const bs_bitmaps *state, int precision) {
    return 1 + 4 * (size_t)state->cells + state->planes * bs_plane_bytes(precision);
}

#define BS_FEW_CELLS 32
#define BS_DIGIT_BITS 6

/* Sorts n cells, and returns whichever of the two arrays then holds them. */
static inline uint32_t *bs_sort_cells(uint32_t *cells, uint32_t *spare, size_t n, int precision) {
    if (n <= BS_FEW_CELLS) {
        /* The cells all differ, so each belongs after as many as are smaller. */
        for (size_t i = 0; i < n; i++) {
            uint32_t smaller = 0;
            for (size_t j = 0; j < n; j++) smaller += cells[j] < cells[i];
            spare[smaller] = cells[i];
        }
        return spare;
    }
    const uint32_t mask = (1 << BS_DIGIT_BITS) - 1;
    for (int shift = 0; shift < precision + 6; shift += BS_DIGIT_BITS) {
        uint32_t places[(1 << BS_DIGIT_BITS) + 1] = {0}, *sorted = spare;
        for (size_t i = 0; i < n; i++) places[(cells[i] >> shift & mask) + 1]++;
        for (uint32_t digit = 0; digit < mask; digit++) places[digit + 1] += places[digit];
        for (size_t i = 0; i < n; i++) sorted[places[cells[i] >> shift & mask]++] = cells[i];
        spare = cells;
        cells = sorted;
    }
    return cells;
}

/* Writes bs_bitmaps_payload_size() bytes. */
static inline int bs_bitmaps_write(const bs_bitmaps *state, int precision, uint8_t *out) {
    *out++ = state->planes != 0;
    if (state->planes) {
        memcpy(out, state->data, state->planes * bs_plane_bytes(precision));
        return 1;
    }
    size_t n = state->cells, found = 0;
    uint32_t few[2 * BS_FEW_CELLS], *cells = n <= BS_FEW_CELLS ? few : (uint32_t *)malloc(8 * n);
    if (!cells) return 0;
    const uint32_t *entries = (const uint32_t *)state->data;
    for (size_t i = 0; found < n; i++) {
        cells[found] = entries[i] - 1;
        found += entries[i] != 0;
    }
    memcpy(out, bs_sort_cells(cells, cells + n, n, precision), 4 * n);
    if (cells != few) free(cells);
    return 1;
}
