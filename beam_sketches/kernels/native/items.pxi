cdef extern from "hashes.h" nogil:
    uint64_t bs_hash(const uint8_t* data, size_t size, uint64_t seed)
    void bs_prefetch(const void* address)
    int bs_hash_words(const uint8_t* words, size_t n, uint64_t seed, uint64_t* out)
    bint bs_hash_slices(
        const uint8_t* data, size_t size, const void* offsets, bint wide, size_t n, uint64_t seed,
        uint64_t* out,
    )

cdef extern from "Python.h":
    bint PyUnicode_IS_COMPACT_ASCII(object)
    void* PyUnicode_DATA(object)
    Py_ssize_t PyUnicode_GET_LENGTH(object)
    double PyFloat_AS_DOUBLE(object)

cdef int INT = Tag.INT, FLOAT = Tag.FLOAT, STR = Tag.STR, BYTES = Tag.BYTES, TUPLE = Tag.TUPLE


cdef inline bint plain_form(object item, Form* form, int64_t* word) noexcept:
    """Find the form of the commonest items without allocating. ``word`` is its scratch space."""
    cdef int overflow = 0
    cdef double number
    if type(item) is str:
        form[0] = Form(STR, <uint8_t*>PyUnicode_DATA(item), PyUnicode_GET_LENGTH(item))
        return PyUnicode_IS_COMPACT_ASCII(item)
    form[0] = Form(INT, <uint8_t*>word, 8)
    if type(item) is int:
        word[0] = PyLong_AsLongLongAndOverflow(item, &overflow)
        return not overflow
    if type(item) is bytes:
        form[0] = Form(BYTES, <uint8_t*>PyBytes_AS_STRING(item), PyBytes_GET_SIZE(item))
        return True
    if type(item) is float:
        number = PyFloat_AS_DOUBLE(item)
        if not -9e18 < number < 9e18:
            return False
        word[0] = <int64_t>number
        if <double>word[0] != number:
            form.tag = FLOAT
            memcpy(word, &number, 8)
        return True
    return False


cdef bytes flat_tuple_form(tuple item):
    """The form of a short tuple of plain items, the usual composite key; else None."""
    cdef uint8_t scratch[512]
    cdef Py_ssize_t used = 1
    cdef Form form
    cdef int64_t word
    cdef uint32_t length
    scratch[0] = TUPLE
    for member in item:
        if not plain_form(member, &form, &word) or used + 5 + form.size > 512:
            return None
        length = <uint32_t>form.size + 1
        memcpy(scratch + used, &length, 4)
        scratch[used + 4] = form.tag
        memcpy(scratch + used + 5, form.payload, form.size)
        used += 5 + form.size
    return PyBytes_FromStringAndSize(<char*>scratch, used)


cdef inline object find_form(object item, Form* form, int64_t* word):
    """Fill ``form``, and return the object that keeps it alive: None for a missing value."""
    cdef bytes whole = None
    if plain_form(item, form, word):
        return item
    if type(item) is tuple:
        whole = flat_tuple_form(item)
    if whole is None and item is not None:
        whole = encode(item)
    if whole is not None:
        form[0] = form_of_bytes(<uint8_t*>PyBytes_AS_STRING(whole), PyBytes_GET_SIZE(whole))
    return whole


cdef inline Form form_of_bytes(const uint8_t* whole, Py_ssize_t size) noexcept nogil:
    return Form(whole[0], whole + 1, size - 1)


cdef class Hasher:
    cdef int hash_into(self, object item, uint64_t* out) except -1:
        """Return 1, or 0 if the item is to be skipped."""
        raise NotImplementedError

    def hash_item(self, item):
        cdef uint64_t hashed
        return hashed if self.hash_into(item, &hashed) else None


@cython.final
cdef class ItemHasher(Hasher):
    cdef uint64_t seeds[TAGS]

    def __init__(self, seed):
        self.seeds = tag_seeds(seed)

    cdef int hash_into(self, object item, uint64_t* out) except -1:
        cdef Form form
        cdef int64_t word
        owner = find_form(item, &form, &word)
        if owner is None:
            return 0
        out[0] = bs_hash(form.payload, form.size, self.seeds[form.tag])
        return 1

    def hash_column(self, source):
        cdef ColumnView column = view_column(source)
        result = new_words(column.rows, np.uint64)
        cdef View output = view_of(result, True)
        cdef uint64_t* out = <uint64_t*>output.data
        cdef Py_ssize_t row
        cdef Form form
        cdef bint valid = True
        with nogil:
            if column.offsets is None:
                bs_hash_words(column.payloads.data, column.rows, self.seeds[column.tag], out)
            elif column.tag != MIXED:
                valid = bs_hash_slices(
                    column.payloads.data, column.payloads.size, column.offsets.data, column.wide,
                    column.rows, self.seeds[column.tag], out,
                )
            else:
                for row in range(column.rows):
                    valid = form_at(column, row, &form)
                    if not valid:
                        break
                    out[row] = bs_hash(form.payload, form.size, self.seeds[form.tag])
        if not valid:
            raise bad_column()
        return result


def encode_items(items):
    cdef tuple frozen = tuple(items)  # encoding an odd item runs Python, which could resize a list
    cdef Py_ssize_t row, kept = 0, used = 0, room = 16 * len(frozen) + 16
    cdef Form form
    cdef int64_t word
    offsets = np.zeros(len(frozen) + 1, np.int64)
    present = np.ones(len(frozen), np.bool_)
    cdef View ends = view_of(offsets, True), mask = view_of(present, True)
    cdef uint8_t* data = <uint8_t*>resized(NULL, room)
    try:
        for row in range(len(frozen)):
            owner = find_form(frozen[row], &form, &word)
            if owner is None:
                mask.data[row] = 0
                continue
            if used + form.size >= room:
                room = 2 * (used + form.size + 1)
                data = <uint8_t*>resized(data, room)
            data[used] = form.tag
            memcpy(data + used + 1, form.payload, form.size)
            used += form.size + 1
            kept += 1
            (<int64_t*>ends.data)[kept] = used
        forms = np.frombuffer(PyBytes_FromStringAndSize(<char*>data, used), np.uint8)
    finally:
        PyMem_Free(data)
    return Column(MIXED, forms, offsets[: kept + 1]), None if kept == len(frozen) else present
