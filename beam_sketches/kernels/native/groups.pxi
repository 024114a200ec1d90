cdef extern from "groups.h" nogil:
    Py_ssize_t bs_number_groups(
        const uint8_t* data, size_t size, const void* offsets, int offset_bytes, size_t rows,
        uint64_t seed, int64_t* groups, int64_t* first_rows,
    )


def number_groups(source):
    cdef ColumnView column = view_column(source)
    groups, first_rows = new_words(column.rows, np.int64), new_words(column.rows, np.int64)
    cdef View numbers = view_of(groups, True), firsts = view_of(first_rows, True)
    cdef const void* offsets = NULL
    cdef int offset_bytes = 0
    cdef Py_ssize_t count
    if column.offsets is not None:
        offsets, offset_bytes = column.offsets.data, 8 if column.wide else 4
    with nogil:
        count = bs_number_groups(
            column.payloads.data, column.payloads.size, offsets, offset_bytes, column.rows,
            INDEX_SEED, <int64_t*>numbers.data, <int64_t*>firsts.data,
        )
    if count < 0:
        raise MemoryError() if count == -1 else bad_column()
    return groups, first_rows[:count].copy()


def sort_by_group(words, groups, Py_ssize_t count):
    cdef View source = view_of(groups)
    cdef Py_ssize_t row, rows = source.size // 8
    cdef View given = view_weights(words, rows)
    cdef const int64_t* values = <const int64_t*>given.data
    if words.itemsize != 8:
        raise ValueError("only 64-bit values can be dealt")
    ordered, bounds = new_words(rows, words.dtype), np.zeros(max(count, 0) + 2, np.int64)
    cdef View dealt = view_of(ordered, True), edges = view_of(bounds, True)
    cdef const uint64_t* numbers = <const uint64_t*>source.data
    cdef int64_t* out = <int64_t*>dealt.data
    # Counted two places along, so that dealing leaves each group's start in its own place.
    cdef int64_t* places = <int64_t*>edges.data + 1
    cdef int64_t* place
    cdef bint valid = count >= 0
    with nogil:
        for row in range(rows if valid else 0):
            if numbers[row] >= <uint64_t>count:
                valid = False
                break
            places[numbers[row] + 1] += 1
        if valid:
            for row in range(count):
                places[row + 1] += places[row]
            for row in range(rows):
                place = places + numbers[row]
                place[0] += 1
                out[place[0] - 1] = values[row]
    if not valid:
        raise ValueError("a group number is out of range")
    return ordered, bounds[: count + 1]
