from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t


cdef class View:
    cdef Py_buffer buffer
    cdef uint8_t* data
    cdef Py_ssize_t size

cdef View view_of(object source, bint writable=*)


cdef class ColumnView:
    cdef View payloads, offsets
    cdef int tag
    cdef bint wide
    cdef Py_ssize_t rows

cdef ColumnView view_column(object column)


cdef class Hasher:
    cdef int hash_into(self, object item, uint64_t* out) except -1
