# The twin of portable/entries.py, which documents it.

cdef enum:
    FEW = 32  # up to this many entries, insertion sort is the fastest
    RECENT = 1 << 16  # at most how many entries are remembered, to drop repeats before the sort


cdef uint32_t flag_of(int precision, int sparse_precision) except 0:
    if not 4 <= precision <= sparse_precision <= 25 or precision > 24:
        raise ValueError("the precisions are out of range")
    return <uint32_t>1 << max(sparse_precision, precision + 6)


cdef inline uint32_t entry_of(uint64_t hashed, int p, int sp, uint32_t flag) noexcept:
    cdef uint32_t top = <uint32_t>(hashed >> (64 - sp))
    if top & ((1 << (sp - p)) - 1):
        return top
    cdef uint32_t rank = 1 + bs_leading_zeros(hashed << sp | <uint64_t>1 << (sp - 1))
    return flag | top >> (sp - p) << 6 | rank


cdef Py_ssize_t unpack_into(bytes packed, uint32_t* entries) noexcept:
    """Unpack into ``entries``, which must have room for as many entries as there are bytes."""
    cdef const uint8_t* data = <const uint8_t*>PyBytes_AS_STRING(packed)
    cdef Py_ssize_t i, count = 0
    cdef uint32_t entry = 0
    cdef int shift = 0
    for i in range(PyBytes_GET_SIZE(packed)):
        entry += <uint32_t>(<uint64_t>(data[i] & 127) << shift)
        entries[count] = entry
        count += data[i] < 128
        shift = 0 if data[i] < 128 else min(shift + 7, 35)
    return count


cdef void* allocated(size_t size) except NULL:
    cdef void* block = PyMem_Malloc(size + 1)
    if block == NULL:
        raise MemoryError()
    return block


cdef int sort_entries(uint32_t* entries, Py_ssize_t n) except -1:
    cdef Py_ssize_t i, j
    cdef uint32_t moving
    if n > FEW:
        np.frombuffer(PyMemoryView_FromMemory(<char*>entries, 4 * n, PyBUF_WRITE), np.uint32).sort()
        return 0
    for i in range(1, n):
        moving = entries[i]
        j = i
        while j and entries[j - 1] > moving:
            entries[j] = entries[j - 1]
            j -= 1
        entries[j] = moving
    return 0


cdef Py_ssize_t drop_repeats(uint32_t* entries, Py_ssize_t n) except -1:
    """Drop most repeated entries, and return how many are left. No entry may be 0."""
    cdef Py_ssize_t i, kept = 0, slots = min(RECENT, <Py_ssize_t>1 << (64 - bs_leading_zeros(n)))
    cdef uint32_t* recent = <uint32_t*>allocated(4 * slots)
    cdef uint32_t entry
    memset(recent, 0, 4 * slots)
    for i in range(n):
        entry = entries[i]
        entries[kept] = entry
        kept += recent[entry & (slots - 1)] != entry
        recent[entry & (slots - 1)] = entry
    PyMem_Free(recent)
    return kept


cdef Py_ssize_t pack_into(
    const uint32_t* entries, Py_ssize_t n, uint32_t flag, uint8_t* out
) noexcept:
    """Pack ascending entries, leaving out each that the next one repeats or outranks."""
    cdef Py_ssize_t i, size = 0
    cdef uint32_t gap, last = 0
    for i in range(n):
        if i + 1 < n and entries[i] ^ entries[i + 1] < (64 if entries[i] >= flag else 1):
            continue
        gap = entries[i] - last
        last = entries[i]
        while gap > 127:
            out[size] = <uint8_t>(gap | 128)
            gap >>= 7
            size += 1
        out[size] = <uint8_t>gap
        size += 1
    return size


def add_entries(bytes packed not None, hashes, int precision, int sparse_precision):
    cdef uint32_t flag = flag_of(precision, sparse_precision)
    cdef View source = view_of(hashes)
    cdef Py_ssize_t i, old, total, n = source.size // 8, most = len(packed) + n
    cdef bint take_old
    if not n:
        return packed
    cdef uint32_t* entries = <uint32_t*>allocated(4 * most + 4 * n + 5 * most)
    cdef uint32_t* fresh = entries + most
    cdef uint8_t* out = <uint8_t*>(fresh + n)
    try:
        for i in range(n):
            fresh[i] = entry_of((<uint64_t*>source.data)[i], precision, sparse_precision, flag)
        if n > FEW:
            n = drop_repeats(fresh, n)
        sort_entries(fresh, n)
        old = unpack_into(packed, entries)
        total = old + n
        while n:  # merge from the top, in place
            take_old = old and entries[old - 1] > fresh[n - 1]
            entries[old + n - 1] = entries[old - 1] if take_old else fresh[n - 1]
            old -= take_old
            n -= not take_old
        return PyBytes_FromStringAndSize(<char*>out, pack_into(entries, total, flag, out))
    finally:
        PyMem_Free(entries)


def unpack_entries(bytes packed not None):
    entries = np.empty(len(packed), np.uint32)
    cdef View output = view_of(entries, True)
    return entries[: unpack_into(packed, <uint32_t*>output.data)]


def entry_hashes(bytes packed not None, int precision, int sparse_precision):
    cdef uint32_t flag = flag_of(precision, sparse_precision)
    cdef uint64_t* hashes = <uint64_t*>allocated(12 * len(packed))
    cdef uint32_t* entries = <uint32_t*>(hashes + len(packed))
    cdef Py_ssize_t i, n = unpack_into(packed, entries)
    cdef uint64_t entry
    for i in range(n):
        entry = entries[i]
        if entry < flag:
            hashes[i] = entry << (64 - sparse_precision)
        else:
            hashes[i] = (entry ^ flag) >> 6 << (64 - precision)
            hashes[i] |= <uint64_t>1 << (64 - sparse_precision) >> (entry & 63)
    try:
        return PyBytes_FromStringAndSize(<char*>hashes, 8 * n)
    finally:
        PyMem_Free(hashes)
