# Pointers into Python objects. Cython's own memoryviews cost too much to set up for tiny sketches.

cdef int MIXED = _MIXED

cdef enum:
    TAGS = 16


@cython.final
@cython.freelist(8)
@cython.no_gc
cdef class View:
    """Holds a contiguous buffer in place for as long as it lives."""

    def __dealloc__(self):
        PyBuffer_Release(&self.buffer)


cdef View view_of(object source, bint writable=False):
    cdef View view = View.__new__(View)
    PyObject_GetBuffer(source, &view.buffer, PyBUF_WRITABLE if writable else PyBUF_SIMPLE)
    view.data = <uint8_t*>view.buffer.buf
    view.size = view.buffer.len
    return view


cdef View view_weights(object weights, Py_ssize_t rows):
    """Return a view of the weights, whose data is NULL if there are none."""
    if weights is None:
        return View.__new__(View)
    cdef View view = view_of(weights)
    if view.size != 8 * rows:
        raise ValueError("there must be one weight for each item")
    return view


cdef inline bytes new_bytes(Py_ssize_t size):
    return PyBytes_FromStringAndSize(NULL, size)


cdef object new_words(Py_ssize_t count, dtype):
    """Large arrays come from Arrow's pool: malloc would return each batch's pages to the system."""
    if count < 8192:
        return np.empty(count, dtype)
    return np.frombuffer(pa.allocate_buffer(8 * count), dtype)


cdef void* resized(void* block, size_t size) except NULL:
    cdef void* moved = PyMem_Realloc(block, size)
    if moved == NULL:
        raise MemoryError()
    return moved


cdef struct Form:
    int tag
    const uint8_t* payload
    Py_ssize_t size


@cython.final
cdef class ColumnView:
    """A Column whose layout has been checked against the size of its data."""


cdef inline int64_t offset_at(ColumnView column, Py_ssize_t row) noexcept nogil:
    if column.wide:
        return (<const int64_t*>column.offsets.data)[row]
    return (<const int32_t*>column.offsets.data)[row]


cdef ColumnView view_column(object source):
    cdef ColumnView column = ColumnView.__new__(ColumnView)
    column.tag = source.tag
    column.payloads = view_of(source.data)
    if source.offsets is None:
        column.rows = column.payloads.size // 8
    else:
        column.offsets = view_of(source.offsets)
        column.wide = source.offsets.itemsize == 8
        column.rows = column.offsets.size // (8 if column.wide else 4) - 1
    if column.rows < 0 or not (0 <= column.tag < TAGS or (column.tag == MIXED and column.offsets)):
        raise bad_column()
    return column


cdef inline bint form_at(ColumnView column, Py_ssize_t row, Form* form) noexcept nogil:
    """False if the row lies outside the data, as it may in an Arrow array built by hand."""
    cdef int64_t start = 8 * row, stop = start + 8
    if column.offsets is not None:
        start = offset_at(column, row)
        stop = offset_at(column, row + 1)
        if not 0 <= start <= stop <= column.payloads.size:
            return False
    form.tag = column.tag
    if column.tag == MIXED:
        if start == stop:
            return False
        form.tag = column.payloads.data[start] % TAGS
        start += 1
    form.payload = column.payloads.data + start
    form.size = stop - start
    return True


cdef object bad_column():
    return ValueError("the array's offsets do not fit its data; array.validate(full=True) says how")
