cdef extern from "keys.h" nogil:
    ctypedef struct bs_slot:
        pass
    ctypedef struct bs_keys:
        bs_slot* slots
        int bits
        uint64_t seed
        uint8_t* forms
        int64_t* ends
        size_t count, ends_room, forms_room
    void bs_keys_release(bs_keys* keys)
    int bs_number_keys(
        bs_keys* keys, int tag, const uint8_t* data, size_t size, const void* offsets,
        int offset_bytes, size_t rows, int64_t* numbers,
    )


cdef class Exclusive:
    """Owns memory that its loops use with the GIL released, so a second thread is turned away."""

    def __enter__(self):
        if self.in_use:
            raise RuntimeError(f"a {type(self).__name__} cannot serve two threads at once")
        self.in_use = True

    def __exit__(self, *error):
        self.in_use = False


cdef object binary_array(Py_ssize_t rows, ends, data):
    return pa.Array.from_buffers(pa.large_binary(), rows, [None, pa.py_buffer(ends), pa.py_buffer(data)])


@cython.final
cdef class KeyTable(Exclusive):
    cdef bs_keys keys

    def __cinit__(self):
        self.keys.seed = INDEX_SEED

    def __dealloc__(self):
        bs_keys_release(&self.keys)

    def __len__(self):
        return self.keys.count

    def nbytes(self):
        slots = sizeof(bs_slot) << self.keys.bits if self.keys.slots else 0
        return slots + 8 * self.keys.ends_room + self.keys.forms_room

    def number(self, column):
        cdef ColumnView source = view_column(column)
        numbers = new_words(source.rows, np.int64)
        cdef View out = view_of(numbers, True)
        cdef const void* offsets = NULL
        cdef int offset_bytes = 0, status
        if source.offsets is not None:
            offsets, offset_bytes = source.offsets.data, 8 if source.wide else 4
        with self, nogil:
            status = bs_number_keys(
                &self.keys, source.tag, source.payloads.data, source.payloads.size, offsets,
                offset_bytes, source.rows, <int64_t*>out.data,
            )
        if status:
            raise MemoryError() if status == -1 else bad_column()
        return numbers

    def forms(self):
        cdef size_t count
        with self:
            count = self.keys.count
            if not count:
                return pa.array([], pa.large_binary())
            ends = PyBytes_FromStringAndSize(<char*>self.keys.ends, 8 * (count + 1))
            forms = PyBytes_FromStringAndSize(<char*>self.keys.forms, self.keys.ends[count])
        return binary_array(count, ends, forms)


def sort_by_group(words, groups, Py_ssize_t count):
    cdef View source = view_of(groups)
    cdef Py_ssize_t row, rows = source.size // 8
    cdef View given = view_weights(words, rows)
    cdef const int64_t* values = <const int64_t*>given.data
    if words.itemsize != 8:
        raise ValueError("only 64-bit values can be sorted by group")
    ordered, bounds = new_words(rows, words.dtype), np.zeros(max(count, 0) + 2, np.int64)
    cdef View output = view_of(ordered, True), edges = view_of(bounds, True)
    cdef const uint64_t* numbers = <const uint64_t*>source.data
    cdef int64_t* out = <int64_t*>output.data
    # This is a counting sort. The counts go two places along, so that placing the rows leaves each
    # group's start at the group's own index.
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
