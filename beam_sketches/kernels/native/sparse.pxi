cdef struct Pair:
    uint64_t hash
    uint64_t count  # unsigned, so that adding is never undefined


cdef int compare_pairs(const void* left, const void* right) noexcept nogil:
    cdef uint64_t a = (<const Pair*>left).hash, b = (<const Pair*>right).hash
    return (a > b) - (a < b)


cdef void insertion_sort(Pair* pairs, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef Pair moving
    for i in range(1, n):
        moving = pairs[i]
        j = i
        while j and pairs[j - 1].hash > moving.hash:
            pairs[j] = pairs[j - 1]
            j -= 1
        pairs[j] = moving


cdef int sort_hashes(
    const uint64_t* hashes, const uint64_t* weights, Py_ssize_t n, Pair* out
) except -1:
    """A bucket sort. Hashes are uniform, so few of them share the top bits that pick a bucket."""
    cdef Py_ssize_t i, start = 0, buckets = 2
    cdef int shift = 63
    while buckets < n:
        buckets *= 2
        shift -= 1
    cdef Py_ssize_t* ends = <Py_ssize_t*>resized(NULL, (buckets + 1) * sizeof(Py_ssize_t))
    memset(ends, 0, (buckets + 1) * sizeof(Py_ssize_t))
    for i in range(n):
        ends[(hashes[i] >> shift) + 1] += 1
    for i in range(buckets):
        ends[i + 1] += ends[i]
    for i in range(n):
        out[ends[hashes[i] >> shift]] = Pair(hashes[i], weights[i] if weights else 1)
        ends[hashes[i] >> shift] += 1
    for i in range(buckets):
        if ends[i] - start > FEW:
            qsort(out + start, ends[i] - start, sizeof(Pair), compare_pairs)
        start = ends[i]
    PyMem_Free(ends)
    insertion_sort(out, n)
    return 0


cdef Py_ssize_t sort_few(
    const uint64_t* hashes, const uint64_t* weights, Py_ssize_t n, Pair* out
) noexcept:
    """Sort, and sum the weights of equal hashes.

    A hash's place is the number of smaller ones. Counting those has no branch to mispredict.
    """
    cdef Py_ssize_t i, j, rank, found = 0
    cdef uint8_t taken[FEW]
    memset(taken, 0, FEW)
    memset(out, 0, n * sizeof(Pair))
    for i in range(n):
        rank = 0
        for j in range(n):
            rank += hashes[j] < hashes[i]
        out[rank] = Pair(hashes[i], out[rank].count + (weights[i] if weights else 1))
        taken[rank] = 1
    for i in range(n):
        out[found] = out[i]
        found += taken[i]
    return found


cdef Py_ssize_t gather(
    const uint64_t* hashes, const uint64_t* weights, Py_ssize_t n, Py_ssize_t limit,
    uint64_t* distinct, uint64_t* sums,
) except -1:
    """Sum the weights of equal hashes. Stop, and return limit + 1, once there are too many."""
    cdef Py_ssize_t i, found = 0
    cdef size_t at, slots = 16
    cdef int shift = 60
    cdef uint64_t hashed
    while slots < 4 * <size_t>min(n, limit + 1):
        slots *= 2
        shift -= 1
    cdef uint32_t* index = <uint32_t*>resized(NULL, 4 * slots)
    memset(index, 0, 4 * slots)
    for i in range(n):
        hashed = hashes[i]
        at = (hashed * (INDEX_SEED | 1)) >> shift
        while index[at] and distinct[index[at] - 1] != hashed:
            at = (at + 1) & (slots - 1)
        if not index[at]:
            distinct[found] = hashed
            sums[found] = 0
            found += 1
            index[at] = found
            if found > limit:
                break
        sums[index[at] - 1] += weights[i] if weights else 1
    PyMem_Free(index)
    return found


cdef object merge_sparse(bytes ascending, bytes counts, hashes, weights, Py_ssize_t limit):
    """Add hashes to a map, or to a set if ``counts`` is None. Return None beyond ``limit``."""
    cdef View incoming = view_of(hashes)
    cdef Py_ssize_t n = incoming.size // 8, old = len(ascending) // 8
    cdef View weighted = view_weights(weights, n)
    if counts is not None and len(counts) != len(ascending):
        raise ValueError("there must be one count for each hash")
    if not 0 <= limit < 1 << 30:
        raise ValueError("the limit is out of range")
    cdef const uint64_t* old_hashes = <const uint64_t*>PyBytes_AS_STRING(ascending)
    cdef const uint64_t* old_counts = NULL
    if counts is not None:
        old_counts = <const uint64_t*>PyBytes_AS_STRING(counts)

    cdef Py_ssize_t room = min(n, limit + 1), i = 0, j = 0, size = 0
    cdef Pair* fresh = <Pair*>resized(NULL, 16 * (2 * room + old) + 16)
    cdef uint64_t* out_hashes = <uint64_t*>(fresh + room)
    cdef uint64_t* out_counts = out_hashes + room + old
    cdef bint take_old, take_fresh
    try:
        if n <= min(FEW, room):
            n = sort_few(<uint64_t*>incoming.data, <uint64_t*>weighted.data, n, fresh)
        else:
            n = gather(
                <uint64_t*>incoming.data, <uint64_t*>weighted.data, n, limit, out_hashes, out_counts
            )
            if n > limit:
                return None
            sort_hashes(out_hashes, out_counts, n, fresh)
        while i < old or j < n:
            take_old = j == n or (i < old and old_hashes[i] <= fresh[j].hash)
            take_fresh = i == old or (j < n and fresh[j].hash <= old_hashes[i])
            out_hashes[size] = old_hashes[i] if take_old else fresh[j].hash
            if old_counts:
                out_counts[size] = (old_counts[i] if take_old else 0) + (
                    fresh[j].count if take_fresh else 0
                )
            i += take_old
            j += take_fresh
            size += 1
        if size > limit:
            return None
        merged = PyBytes_FromStringAndSize(<char*>out_hashes, 8 * size)
        if counts is None:
            return merged
        return merged, PyBytes_FromStringAndSize(<char*>out_counts, 8 * size)
    finally:
        PyMem_Free(fresh)


def union(bytes ascending not None, hashes, Py_ssize_t limit):
    return merge_sparse(ascending, None, hashes, None, limit)


def merge_counts(bytes ascending not None, bytes counts not None, hashes, weights, Py_ssize_t limit):
    return merge_sparse(ascending, counts, hashes, weights, limit)


def is_ascending(bytes hashes not None):
    cdef const uint64_t* words = <const uint64_t*>PyBytes_AS_STRING(hashes)
    cdef Py_ssize_t i
    for i in range(1, len(hashes) // 8):
        if words[i] <= words[i - 1]:
            return False
    return len(hashes) % 8 == 0


def magnitude(weights):
    cdef View view = view_of(weights)
    cdef const int64_t* values = <const int64_t*>view.data
    cdef uint64_t size, high = 0, low = 0
    cdef Py_ssize_t i
    for i in range(view.size // 8):
        size = <uint64_t>values[i] if values[i] >= 0 else 0 - <uint64_t>values[i]
        high += size >> 32
        low += <uint32_t>size
    return (<object>high << 32) + low if high else low
