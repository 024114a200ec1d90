/* Groups of a sketch that is an exact set or map of hashes at first, and later a dense array.

   A new hash is only appended to its group's log, which touches one cache line. When the log is
   full its repeats are combined, and once it holds too many different hashes it is emptied into
   the dense array. */
#pragma once

#include <stdlib.h>
#include <string.h>

#include "pool.h"
#include "registers.h"
#include "tables.h"

#define BS_FIRST_LOG 8
#define BS_SHORT_LOG 32  /* A log this short grows without a search for repeats. */
#define BS_DENSE_LOG 256 /* A dense group's log only gathers enough rows for the vector loops. */

typedef struct {
    uint64_t *log; /* `room` hashes and, in a map, as many weights after them. */
    uint8_t *dense;
    uint32_t size, room;
    uint32_t combined; /* The log's size when its repeats were last combined. */
    uint64_t load;     /* In a map, a bound on the magnitude of every count. */
} bs_hash_group;

typedef struct {
    /* With coefficients, the groups are maps that become a Count Sketch's table. Without, they are
       sets that become UltraLogLog's registers. */
    const uint64_t *coefficients;
    size_t depth, width;
    int precision;
    size_t exact_limit, dense_bytes;
    uint64_t seed;
    bs_pool *pool;
    void *scratch;
    size_t scratch_bytes;
} bs_hash_store;

typedef struct {
    uint64_t hash, weight;
} bs_entry;

enum { BS_OUT_OF_MEMORY = -1, BS_MALFORMED = -2, BS_COUNT_OVERFLOW = -3 };

BS_INLINE size_t bs_entry_bytes(const bs_hash_store *store) { return store->coefficients ? 16 : 8; }

BS_INLINE uint64_t bs_magnitude(uint64_t weight) { return weight >> 63 ? 0 - weight : weight; }

BS_INLINE uint64_t bs_word_at(const uint8_t *words, size_t index) {
    uint64_t word;
    memcpy(&word, words + 8 * index, 8);
    return word;
}

static void *bs_scratch(bs_hash_store *store, size_t bytes) {
    if (bytes > store->scratch_bytes) {
        free(store->scratch);
        store->scratch = malloc(2 * bytes);
        store->scratch_bytes = store->scratch ? 2 * bytes : 0;
    }
    return store->scratch;
}

/* Gives the log at least this much room, which must hold what is in it. */
static int bs_resize_log(bs_hash_store *store, bs_hash_group *group, size_t room) {
    size_t entry = bs_entry_bytes(store);
    room = bs_block_size(entry * room) / entry;
    uint64_t *log = bs_pool_take(store->pool, entry * room);
    if (!log) return BS_OUT_OF_MEMORY;
    if (group->size) {
        memcpy(log, group->log, 8 * (size_t)group->size);
        if (entry == 16) memcpy(log + room, group->log + group->room, 8 * (size_t)group->size);
    }
    bs_pool_return(store->pool, group->log, entry * group->room);
    group->log = log;
    group->room = (uint32_t)room;
    return 0;
}

/* Leaves each hash in the log once, with the sum of its weights. */
static int bs_combine_repeats(bs_hash_store *store, bs_hash_group *group) {
    int bits = 4;
    while ((size_t)1 << bits < 4 * (size_t)group->size) bits++;
    uint32_t *index = bs_scratch(store, (size_t)4 << bits), found = 0;
    if (!index) return BS_OUT_OF_MEMORY;
    memset(index, 0, (size_t)4 << bits);
    uint64_t *hashes = group->log, *weights = store->coefficients ? hashes + group->room : NULL;
    for (uint32_t i = 0; i < group->size; i++) {
        uint64_t hash = hashes[i];
        size_t at = (size_t)((hash * (store->seed | 1)) >> (64 - bits));
        while (index[at] && hashes[index[at] - 1] != hash) at = (at + 1) & (((size_t)1 << bits) - 1);
        if (!index[at]) {
            hashes[found] = hash;
            if (weights) weights[found] = weights[i];
            index[at] = ++found;
        } else if (weights) {
            weights[index[at] - 1] += weights[i];
        }
    }
    group->size = group->combined = found;
    return 0;
}

/* Makes the group dense if it is not, and empties its log into the array. */
static int bs_empty_log(bs_hash_store *store, bs_hash_group *group) {
    if (!group->dense) {
        if (!(group->dense = calloc(1, store->dense_bytes))) return BS_OUT_OF_MEMORY;
        store->pool->bytes += store->dense_bytes;
    }
    if (group->size && store->coefficients)
        bs_table_add((uint64_t *)group->dense, store->depth, store->width, store->coefficients, 4,
                     group->log, group->log + group->room, group->size);
    else if (group->size)
        bs_ultra_add(group->dense, store->precision, group->log, group->size);
    group->size = 0;
    return group->room > BS_DENSE_LOG ? bs_resize_log(store, group, BS_DENSE_LOG) : 0;
}

/* Afterwards the group is dense with an empty log, or is exact with no hash twice. */
static int bs_settle(bs_hash_store *store, bs_hash_group *group) {
    if (!group->dense && group->size > group->combined && bs_combine_repeats(store, group))
        return BS_OUT_OF_MEMORY;
    return group->dense || group->size > store->exact_limit ? bs_empty_log(store, group) : 0;
}

/* Makes room in the log for this many more entries. */
BS_NOINLINE int bs_make_log_room(bs_hash_store *store, bs_hash_group *group, size_t more) {
    /* Searching for repeats at every doubling would cost more than the memory that it saves. */
    size_t size = group->size;
    int is_due = size >= BS_SHORT_LOG && (size >= 3 * (size_t)group->combined || size > store->exact_limit);
    if ((group->dense || is_due) && bs_settle(store, group)) return BS_OUT_OF_MEMORY;
    size_t wanted = 2 * (size_t)group->size > group->size + more ? 2 * (size_t)group->size : group->size + more;
    if (group->dense && wanted < BS_DENSE_LOG && group->room < BS_DENSE_LOG) wanted = 2 * (size_t)group->room + more;
    return wanted > group->room ? bs_resize_log(store, group, wanted < BS_FIRST_LOG ? BS_FIRST_LOG : wanted) : 0;
}

/* Accounts for counts that change by up to `weight`, or fails if one might pass 2^63 - 1. */
static int bs_add_load(bs_hash_store *store, bs_hash_group *group, uint64_t weight) {
    if (weight > INT64_MAX - group->load) {
        /* Weights may have cancelled, so the bound is worked out afresh. */
        if (bs_settle(store, group)) return BS_OUT_OF_MEMORY;
        group->load = 0;
        for (size_t i = 0; i < group->size; i++) group->load += bs_magnitude(group->log[group->room + i]);
        for (size_t i = 0; group->dense && i < store->dense_bytes / 8; i++) {
            uint64_t cell = bs_magnitude(bs_word_at(group->dense, i));
            group->load = cell > group->load ? cell : group->load;
        }
        if (weight > INT64_MAX - group->load) return BS_COUNT_OVERFLOW;
    }
    group->load += weight;
    return 0;
}

BS_INLINE int bs_append_rows(bs_hash_store *store, bs_hash_group *records, int is_map, int is_large,
                             const uint64_t *hashes, const int64_t *weights, const int64_t *groups,
                             size_t rows) {
    for (size_t row = 0; row < rows; row++) {
        if (is_large && row + 32 < rows) {
            const bs_hash_group *soon = records + groups[row + 16];
            bs_prefetch(records + groups[row + 32]);
            if (soon->log) bs_prefetch(soon->log + soon->size);
            if (soon->log && is_map) bs_prefetch(soon->log + soon->room + soon->size);
        }
        bs_hash_group *group = records + groups[row];
        uint64_t weight = is_map && weights ? (uint64_t)weights[row] : 1;
        int status = is_map ? bs_add_load(store, group, bs_magnitude(weight)) : 0;
        if (!status && group->size == group->room) status = bs_make_log_room(store, group, 1);
        if (status) return status;
        if (is_map) group->log[group->room + group->size] = weight;
        group->log[group->size++] = hashes[row];
    }
    return 0;
}

static int bs_hash_store_add(bs_hash_store *store, bs_hash_group *records, size_t count,
                             const uint64_t *hashes, const int64_t *weights, const int64_t *groups,
                             size_t rows) {
    int is_large = count > 1000; /* Fewer groups stay in the cache unasked. */
    if (store->coefficients) return bs_append_rows(store, records, 1, is_large, hashes, weights, groups, rows);
    return bs_append_rows(store, records, 0, is_large, hashes, NULL, groups, rows);
}

/* `weights` are a map's, and take 8 bytes each or 1. */
BS_INLINE uint64_t bs_weight_at(const uint8_t *weights, size_t weight_bytes, size_t index) {
    return weight_bytes == 8 ? bs_word_at(weights, index) : weights[index];
}

BS_INLINE int bs_merge_exact(bs_hash_store *store, bs_hash_group *group, const uint8_t *state,
                             size_t size, size_t weight_bytes) {
    size_t n = size / (8 + weight_bytes);
    if (size % (8 + weight_bytes) || n > store->exact_limit) return BS_MALFORMED;
    uint64_t load = 0;
    for (size_t i = 0; weight_bytes && i < n; i++) {
        uint64_t weight = bs_magnitude(bs_weight_at(state + 8 * n, weight_bytes, i));
        if (weight > INT64_MAX - load) return BS_COUNT_OVERFLOW;
        load += weight;
    }
    int status = bs_add_load(store, group, load);
    if (!status && group->size + n > group->room) status = bs_make_log_room(store, group, n);
    if (status || !n) return status;
    uint64_t *end = memcpy(group->log + group->size, state, 8 * n);
    for (size_t i = 0; weight_bytes && i < n; i++)
        end[group->room + i] = bs_weight_at(state + 8 * n, weight_bytes, i);
    if (!group->size) group->combined = (uint32_t)n; /* A state holds no hash twice. */
    group->size += (uint32_t)n;
    return 0;
}

static int bs_merge_dense(bs_hash_store *store, bs_hash_group *group, const uint8_t *state) {
    size_t cells = store->coefficients ? store->dense_bytes / 8 : 0;
    uint64_t load = 0;
    for (size_t i = 0; i < cells; i++) {
        uint64_t cell = bs_magnitude(bs_word_at(state, i));
        load = cell > load ? cell : load;
    }
    int status = bs_add_load(store, group, load);
    if (status || (status = bs_empty_log(store, group))) return status;
    for (size_t i = 0; i < cells; i++) ((uint64_t *)group->dense)[i] += bs_word_at(state, i);
    if (!cells) bs_ultra_merge(group->dense, state, store->dense_bytes);
    return 0;
}

/* A state is BS_EXACT, the hashes in ascending order and a map's weights; or BS_DENSE and the array.
   A partial's hashes are in any order, and after BS_SMALL_COUNTS each weight is one byte. */
enum { BS_EXACT, BS_DENSE, BS_SMALL_COUNTS };

static int bs_hash_store_merge(bs_hash_store *store, bs_hash_group *group, const uint8_t *state,
                               size_t size) {
    if (!size--) return BS_MALFORMED;
    int form = *state++;
    if (form == BS_DENSE && size == store->dense_bytes) return bs_merge_dense(store, group, state);
    if (form == BS_SMALL_COUNTS && store->coefficients) return bs_merge_exact(store, group, state, size, 1);
    if (form != BS_EXACT) return BS_MALFORMED;
    return bs_merge_exact(store, group, state, size, store->coefficients ? 8 : 0);
}

static ptrdiff_t bs_hash_store_room(const bs_hash_store *store, const bs_hash_group *group) {
    size_t exact = bs_entry_bytes(store) * group->size;
    return 1 + (ptrdiff_t)(group->dense || group->size > store->exact_limit ? store->dense_bytes : exact);
}

static int bs_compare_entries(const void *left, const void *right) {
    uint64_t a = ((const bs_entry *)left)->hash, b = ((const bs_entry *)right)->hash;
    return (a > b) - (a < b);
}

/* Returns the log's entries in ascending order. Hashes are uniform, so a counting sort by their
   top bits leaves little for the insertion sort. */
static bs_entry *bs_sorted_log(bs_hash_store *store, const bs_hash_group *group) {
    size_t n = group->size;
    int bits = 1;
    while ((size_t)1 << bits < 2 * n) bits++;
    size_t buckets = (size_t)1 << bits;
    bs_entry *sorted = bs_scratch(store, 16 * n + 4 * (buckets + 1));
    if (!sorted) return NULL;
    uint32_t *starts = memset(sorted + n, 0, 4 * (buckets + 1)), fullest = 0;
    for (size_t i = 0; i < n; i++) starts[(group->log[i] >> (64 - bits)) + 1]++;
    for (size_t i = 0; i < buckets; i++) {
        fullest = starts[i + 1] > fullest ? starts[i + 1] : fullest;
        starts[i + 1] += starts[i];
    }
    for (size_t i = 0; i < n; i++) {
        bs_entry entry = {group->log[i], store->coefficients ? group->log[group->room + i] : 0};
        sorted[starts[entry.hash >> (64 - bits)]++] = entry;
    }
    if (fullest > 32) qsort(sorted, n, sizeof(bs_entry), bs_compare_entries); /* Crafted hashes. */
    for (size_t i = 1, j; i < n; i++) {
        bs_entry moving = sorted[i];
        for (j = i; j && sorted[j - 1].hash > moving.hash; j--) sorted[j] = sorted[j - 1];
        sorted[j] = moving;
    }
    return sorted;
}

static ptrdiff_t bs_hash_store_write(bs_hash_store *store, bs_hash_group *group, uint8_t *out) {
    if (bs_settle(store, group)) return BS_OUT_OF_MEMORY;
    *out++ = group->dense ? BS_DENSE : BS_EXACT;
    if (group->dense) {
        memcpy(out, group->dense, store->dense_bytes);
        return 1 + (ptrdiff_t)store->dense_bytes;
    }
    size_t n = group->size;
    const bs_entry *sorted = bs_sorted_log(store, group);
    if (!sorted) return BS_OUT_OF_MEMORY;
    for (size_t i = 0; i < n; i++) memcpy(out + 8 * i, &sorted[i].hash, 8);
    for (size_t i = 0; store->coefficients && i < n; i++) memcpy(out + 8 * (n + i), &sorted[i].weight, 8);
    return 1 + (ptrdiff_t)(bs_entry_bytes(store) * n);
}

static ptrdiff_t bs_hash_store_write_partial(bs_hash_store *store, bs_hash_group *group, uint8_t *out) {
    if (bs_settle(store, group)) return BS_OUT_OF_MEMORY;
    size_t n = group->size, weights = store->coefficients ? n : 0;
    uint64_t all_bits = 0;
    for (size_t i = 0; i < weights; i++) all_bits |= group->log[group->room + i];
    if (!n || all_bits > UINT8_MAX) return bs_hash_store_write(store, group, out);
    *out++ = weights ? BS_SMALL_COUNTS : BS_EXACT;
    memcpy(out, group->log, 8 * n);
    for (size_t i = 0; i < weights; i++) out[8 * n + i] = (uint8_t)group->log[group->room + i];
    return 1 + (ptrdiff_t)(8 * n + weights);
}
