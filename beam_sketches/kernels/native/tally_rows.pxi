# A tally's entries as they are stored and ranked.

cdef extern from "Python.h":
    object PyType_GenericAlloc(type cls, Py_ssize_t size)

cdef enum:
    FEW = 32  # up to this many, a quadratic sort wins
    MAX_ROW_HEADER = 9 + 9 + 3

cdef struct Row:
    int64_t count
    int64_t seen
    const uint8_t* form
    size_t size


cdef int compare_rows(const void* left, const void* right) noexcept nogil:
    cdef const Row* a = <const Row*>left
    cdef const Row* b = <const Row*>right
    if a.seen != b.seen:
        return -1 if a.seen > b.seen else 1
    cdef size_t i
    for i in range(min(a.size, b.size)):  # forms differ early, sooner than memcmp starts up
        if a.form[i] != b.form[i]:
            return a.form[i] - b.form[i]
    return (a.size > b.size) - (a.size < b.size)


cdef void sort_rows(Row* rows, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef Row moving
    if n > FEW:
        for i in range(1, n):  # a table that was just read is in order already
            if compare_rows(rows + i - 1, rows + i) > 0:
                qsort(rows, n, sizeof(Row), compare_rows)
                break
        return
    for i in range(1, n):
        moving = rows[i]
        j = i
        while j and compare_rows(rows + j - 1, &moving) > 0:
            rows[j] = rows[j - 1]
            j -= 1
        rows[j] = moving


cdef inline uint8_t* write_varint(uint8_t* out, uint64_t value) noexcept nogil:
    while value >= 128:
        out[0] = <uint8_t>value | 128
        out += 1
        value >>= 7
    out[0] = <uint8_t>value
    return out + 1


cdef inline int64_t read_varint(const uint8_t** at, const uint8_t* end) noexcept nogil:
    """Return -1 unless it is the shortest form of a number below 2^63."""
    cdef int64_t value = 0, byte
    cdef int shift = 0
    while at[0] < end and shift < 63:
        byte = at[0][0]
        at[0] += 1
        value |= (byte & 127) << shift
        if byte < 128:
            return value if byte or not shift else -1
        shift += 7
    return -1


cdef inline uint8_t* write_row(uint8_t* out, const Row* row) noexcept nogil:
    out = write_varint(out, row.count)
    out = write_varint(out, row.seen - row.count)
    out = write_varint(out, row.size)
    memcpy(out, row.form, row.size)
    return out + row.size


cdef inline bint read_row(const uint8_t** at, const uint8_t* end, Row* row) noexcept nogil:
    cdef int64_t count = read_varint(at, end)
    cdef int64_t lost = read_varint(at, end)
    cdef int64_t size = read_varint(at, end)
    if count <= 0 or not 0 <= lost <= INT64_MAX - count or not 0 < size <= end - at[0]:
        return False
    row[0] = Row(count, count + lost, at[0], size)
    at[0] += size
    return True


cdef bint is_valid_form(const uint8_t* form, size_t size) except -1:
    cdef size_t i
    cdef uint8_t bits = 0
    if size and (form[0] == BYTES or (form[0] == INT and size == 9)):
        return True
    if size and form[0] == STR:
        for i in range(size):
            bits |= form[i]
        if bits < 128:
            return True
    return is_canonical(PyBytes_FromStringAndSize(<const char*>form, size))


cdef object item_of(const uint8_t* form, size_t size):
    cdef int64_t word
    if form[0] == STR:
        return PyUnicode_DecodeUTF8(<const char*>form + 1, size - 1, "surrogatepass")
    if form[0] == INT and size == 9:
        memcpy(&word, form + 1, 8)
        return word
    return decode(PyBytes_FromStringAndSize(<const char*>form, size))


cdef object new_hitter(type cls, object item, object seen, object upper):
    """``cls(item, seen, seen, upper)`` for a named tuple, without its constructor in Python."""
    cdef Py_ssize_t i = 0
    hitter = PyType_GenericAlloc(cls, 4)
    for field in (item, seen, seen, upper):
        Py_INCREF(field)
        PyTuple_SET_ITEM(hitter, i, field)
        i += 1
    return hitter
