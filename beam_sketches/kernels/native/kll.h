/* The state of a DataSketchesKll. kernels/portable/kll.py is the plain statement of the method.
 *
 * The items lie in one array, the top level first, so that a new item is appended:
 *
 *     | level 2, ascending | level 1, ascending | level 0, in any order | free |
 *
 * A zeroed bs_kll is empty. */
#pragma once

#include "floats.h"

#define BS_KLL_LEVELS 63
#define BS_KLL_LEAST_CAPACITY 8
#define BS_KLL_FEW 8

typedef struct {
    uint32_t starts[BS_KLL_LEVELS];
    uint32_t capacity; /* of all the levels together */
    /* By the distance from the top level. From here on, every k gives the least capacity. */
    uint16_t capacities[24];
} bs_kll_levels;

typedef struct {
    double *items;
    bs_kll_levels *levels; /* NULL while level 0 is the only one */
    int64_t total;
    uint32_t size, room;
    double min, max;
    uint64_t rounded; /* see bs_note_rounded */
    uint16_t least_k; /* the least k at which a part of it was compacted, or 0 if none was */
    uint8_t top;
} bs_kll;

static inline void bs_kll_clear(bs_kll *s) {
    free(s->items);
    free(s->levels);
    memset(s, 0, sizeof *s);
}

/* The memory that it holds beyond its own struct. */
static inline size_t bs_kll_memory(const bs_kll *s) {
    return 8 * (size_t)s->room + (s->levels ? sizeof(bs_kll_levels) : 0);
}

BS_INLINE size_t bs_kll_start(const bs_kll *s, int level) {
    return level < s->top ? s->levels->starts[level] : 0;
}

BS_INLINE size_t bs_kll_end(const bs_kll *s, int level) {
    return level ? bs_kll_start(s, level - 1) : s->size;
}

BS_INLINE size_t bs_kll_level_size(const bs_kll *s, int level) {
    return bs_kll_end(s, level) - bs_kll_start(s, level);
}

BS_INLINE size_t bs_kll_level_capacity(const bs_kll_levels *levels, int depth) {
    return depth < 24 ? levels->capacities[depth] : BS_KLL_LEAST_CAPACITY;
}

BS_INLINE size_t bs_kll_capacity(const bs_kll *s, size_t k) {
    return s->levels ? s->levels->capacity : k;
}

/* Makes `top` the top level, which is no lower than before, and works out the capacities. */
static inline int bs_kll_reach(bs_kll *s, size_t k, int top) {
    if (!top) return BS_OK;
    if (!s->levels && !(s->levels = (bs_kll_levels *)calloc(1, sizeof *s->levels)))
        return BS_NO_MEMORY;
    s->top = (uint8_t)top;
    s->levels->capacity = 0;
    uint64_t power_of_three = 1;
    for (int depth = 0; depth < 24; depth++, power_of_three *= 3) {
        uint64_t width = (((uint64_t)k << (depth + 1)) / power_of_three + 1) >> 1;
        s->levels->capacities[depth] =
            (uint16_t)(width > BS_KLL_LEAST_CAPACITY ? width : BS_KLL_LEAST_CAPACITY);
    }
    for (int depth = 0; depth <= top; depth++)
        s->levels->capacity += (uint32_t)bs_kll_level_capacity(s->levels, depth);
    return BS_OK;
}

static inline int bs_kll_reserve(bs_kll *s, size_t size) {
    if (size <= s->room) return BS_OK;
    size_t room = size + (size < 64 ? 2 * size : size / 2);
    double *items = (double *)realloc(s->items, 8 * room);
    if (!items) return BS_NO_MEMORY;
    s->items = items;
    s->room = (uint32_t)room;
    return BS_OK;
}

/* Merges `run` into the `size` items at `into`, which has room after them. Both ascend. */
BS_INLINE void bs_merge_doubles(double *into, size_t size, const double *run, size_t n) {
    while (size && n) {
        double mine = into[size - 1], theirs = run[n - 1];
        size_t is_mine = mine > theirs;
        into[size + n - 1] = mine > theirs ? mine : theirs;
        size -= is_mine;
        n -= 1 - is_mine;
    }
    for (; n; n--) into[n - 1] = run[n - 1];
}

/* A merge sort. `spare` has room for half of the values, rounded up. */
static void bs_sort_doubles(double *values, size_t n, double *spare) {
    if (n <= BS_KLL_FEW) {
        /* Every pass runs to the start, because a branch on random values is mispredicted. */
        for (size_t i = 1; i < n; i++) {
            double moved = values[i];
            for (size_t place = i; place; place--) {
                double before = values[place - 1];
                values[place] = before > moved ? before : moved;
                moved = before < moved ? before : moved;
            }
            values[0] = moved;
        }
        return;
    }
    size_t half = n / 2;
    bs_sort_doubles(values, half, spare);
    bs_sort_doubles(values + half, n - half, spare);
    memcpy(spare, values + half, 8 * (n - half));
    bs_merge_doubles(values, half, spare, n - half);
}

static inline int bs_kll_sort_level_zero(bs_kll *s) {
    size_t n = bs_kll_level_size(s, 0);
    if (n < 2) return BS_OK;
    double few[256], *spare = n <= 512 ? few : (double *)malloc(8 * (n / 2 + 1));
    if (!spare) return BS_NO_MEMORY;
    bs_sort_doubles(s->items + s->size - n, n, spare);
    if (spare != few) free(spare);
    return BS_OK;
}

/* The toss that picks the odd or the even items of a level. */
BS_INLINE size_t bs_kll_coin(int64_t total, int level, const double *items, size_t n) {
    uint64_t words[] = {(uint64_t)total, bs_bits_of(items[0]), bs_bits_of(items[n / 2])};
    uint64_t mixed = (uint64_t)level;
    for (int i = 0; i < 3; i++) {
        mixed = (mixed ^ words[i]) * BS_GOLDEN;
        mixed ^= mixed >> 32;
    }
    return (size_t)(mixed * BS_GOLDEN >> 63);
}

/* Moves every other item of the lowest full level up, and drops the rest. */
static inline int bs_kll_compact(bs_kll *s, size_t k) {
    int level = 0;
    while (level < s->top &&
           bs_kll_level_size(s, level) < bs_kll_level_capacity(s->levels, s->top - level))
        level++;
    int status = level ? BS_OK : bs_kll_sort_level_zero(s);
    if (!status && level == s->top) status = bs_kll_reach(s, k, level + 1);
    if (status) return status;
    size_t above = bs_kll_start(s, level + 1), start = bs_kll_start(s, level);
    size_t end = bs_kll_end(s, level), odd = (end - start) % 2, half = (end - start) / 2;
    double *items = s->items, smallest = items[start];
    /* The survivors gather at the level's end, out of the way of the merge. */
    size_t first = start + odd + bs_kll_coin(s->total, level, items + start, end - start);
    for (size_t i = half; i--;) items[end - half + i] = items[first + 2 * i];
    bs_merge_doubles(items + above, start - above, items + end - half, half);
    if (odd) items[start + half] = smallest;
    if (level) memmove(items + end - half, items + end, 8 * (s->size - end));
    s->levels->starts[level] += (uint32_t)half;
    while (level--) s->levels->starts[level] -= (uint32_t)half;
    s->size -= (uint32_t)half;
    if (!s->least_k) s->least_k = (uint16_t)k;
    return BS_OK;
}

static inline int bs_kll_fit(bs_kll *s, size_t k) {
    int status = BS_OK;
    while (!status && s->size > bs_kll_capacity(s, k)) status = bs_kll_compact(s, k);
    return status;
}

/* Takes a smaller k. */
static inline int bs_kll_lower(bs_kll *s, size_t k) {
    if (s->least_k > k) s->least_k = (uint16_t)k;
    int status = bs_kll_reach(s, k, s->top);
    return status ? status : bs_kll_fit(s, k);
}

/* Puts a run, which ascends unless the level is 0, into a level that exists and has room. */
static inline void bs_kll_insert(bs_kll *s, int level, const double *run, size_t n) {
    size_t start = bs_kll_start(s, level), end = bs_kll_end(s, level);
    memmove(s->items + end + n, s->items + end, 8 * (s->size - end));
    if (level) bs_merge_doubles(s->items + start, end - start, run, n);
    else memcpy(s->items + end, run, 8 * n);
    while (level--) s->levels->starts[level] += (uint32_t)n;
    s->size += (uint32_t)n;
}

BS_INLINE void bs_kll_widen(bs_kll *s, double least, double most) {
    if (!s->total || least < s->min) s->min = least;
    if (!s->total || most > s->max) s->max = most;
}

/* Puts a value in the level of each bit of its weight. */
BS_NOINLINE int bs_kll_place(bs_kll *s, size_t k, double value, uint64_t weight) {
    int top = 63 - bs_leading_zeros(weight);
    int status = bs_kll_reserve(s, s->size + (size_t)bs_popcount(weight));
    if (!status && top > s->top) status = bs_kll_reach(s, k, top);
    for (; weight && !status; weight &= weight - 1)
        bs_kll_insert(s, bs_trailing_zeros(weight), &value, 1);
    return status;
}

/* Counts a value that is not NaN, with a weight of 0 or more. */
BS_INLINE int bs_kll_add(bs_kll *s, size_t k, double value, int64_t weight, int rounded) {
    if (!weight) return BS_OK;
    if (BS_UNLIKELY(weight > INT64_MAX - s->total)) return BS_OVERFLOW;
    value += 0.0; /* This turns -0 into 0. */
    if (BS_LIKELY(weight == 1 && s->size < s->room)) s->items[s->size++] = value;
    else if (bs_kll_place(s, k, value, (uint64_t)weight)) return BS_NO_MEMORY;
    bs_kll_widen(s, value, value);
    s->total += weight;
    if (rounded) bs_note_rounded(&s->rounded, value);
    return BS_UNLIKELY(s->size > bs_kll_capacity(s, k)) ? bs_kll_fit(s, k) : BS_OK;
}

/* Counts many such values. `weights` and `rounded` may be NULL. An overflow changes nothing. */
static inline int bs_kll_add_many(
    bs_kll *s, size_t k, const double *values, const int64_t *weights, const uint8_t *rounded,
    size_t n
) {
    int64_t total;
    int status = bs_weights_fit(s->total, weights, n, &total) ? BS_OK : BS_OVERFLOW;
    for (size_t i = 0; i < n && !status; i++)
        status = bs_kll_add(s, k, values[i], weights ? weights[i] : 1, rounded && rounded[i]);
    return status;
}

/* Takes in another sketch with the same k. An overflow changes nothing. */
static inline int bs_kll_merge(bs_kll *s, size_t k, const bs_kll *other) {
    if (other->total > INT64_MAX - s->total) return BS_OVERFLOW;
    if (!other->total) return BS_OK;
    int status = bs_kll_reserve(s, s->size + other->size);
    if (!status && other->top > s->top) status = bs_kll_reach(s, k, other->top);
    if (status) return status;
    for (int level = other->top; level >= 0; level--)
        bs_kll_insert(
            s, level, other->items + bs_kll_start(other, level), bs_kll_level_size(other, level)
        );
    bs_kll_widen(s, other->min, other->max);
    s->total += other->total;
    if (other->rounded > s->rounded) s->rounded = other->rounded;
    if (other->least_k && (!s->least_k || other->least_k < s->least_k)) s->least_k = other->least_k;
    return bs_kll_fit(s, k);
}
