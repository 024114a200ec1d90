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


cdef class Intake:
    cdef public int64_t _headroom
    cdef public bint _takes_weights
    # A worker's accumulators share one __dict__, and each copies it on its first write. Until then
    # an accumulator holds only bytes and arrays, so the garbage collector need not track it.
    cdef bint shares_dict
    cdef bint overrides_add

    cdef int add_one(self, object item, object weight) except -1
    cdef inline int dispatch(self, object item, object weight) except -1
    cdef inline int weigh(self, object weight, int64_t* amount) except -1
    cdef inline int reserve(self, int64_t weight) except -1
    cdef Intake spawn(self)


cdef class Exclusive:
    cdef bint in_use


# What a GroupStore's loops return, beside 0 for success.
cdef enum:
    OUT_OF_MEMORY = -1
    MALFORMED = -2
    COUNT_OVERFLOW = -3


cdef extern from "pool.h" nogil:
    ctypedef struct bs_pool:
        size_t bytes
    void* bs_advise_large(void* memory, size_t bytes)
    size_t bs_block_size(size_t bytes)
    void* bs_pool_take(bs_pool* pool, size_t bytes)
    void bs_pool_return(bs_pool* pool, void* block, size_t bytes)
    void bs_pool_abandon(void* block, size_t bytes)
    void bs_pool_release(bs_pool* pool)


cdef class GroupStore(Exclusive):
    cdef uint8_t* records
    cdef size_t record_bytes
    cdef Py_ssize_t count, room
    cdef bs_pool pool
    cdef size_t heap_bytes

    cdef int grow(self, Py_ssize_t count) except -1
    cdef int add_rows(
        self, ColumnView items, const int64_t* weights, const int64_t* groups
    ) noexcept nogil
    cdef int merge_state(self, void* record, const uint8_t* state, size_t size) noexcept nogil
    cdef Py_ssize_t state_room(self, void* record) noexcept nogil
    cdef Py_ssize_t write_state(self, void* record, uint8_t* out) noexcept nogil
    cdef Py_ssize_t write_partial(self, void* record, uint8_t* out) noexcept nogil
    cdef inline void* visit(self, const int64_t* groups, Py_ssize_t row, Py_ssize_t rows) noexcept nogil
    cdef object write(self, groups, bint is_partial)
