cdef extern from "hash_store.h" nogil:
    ctypedef struct bs_hash_group:
        uint64_t* log
        uint8_t* dense
        uint32_t room
    ctypedef struct bs_hash_store:
        const uint64_t* coefficients
        size_t depth, width
        int precision
        size_t exact_limit, dense_bytes
        uint64_t seed
        bs_pool* pool
        void* scratch
    size_t bs_entry_bytes(const bs_hash_store* store)
    int bs_hash_store_add(
        bs_hash_store* store, bs_hash_group* records, size_t count, const uint64_t* hashes,
        const int64_t* weights, const int64_t* groups, size_t rows,
    )
    int bs_hash_store_merge(
        bs_hash_store* store, bs_hash_group* group, const uint8_t* state, size_t size
    )
    Py_ssize_t bs_hash_store_room(const bs_hash_store* store, const bs_hash_group* group)
    Py_ssize_t bs_hash_store_write(bs_hash_store* store, bs_hash_group* group, uint8_t* out)
    Py_ssize_t bs_hash_store_write_partial(bs_hash_store* store, bs_hash_group* group, uint8_t* out)


cdef class HashStore(GroupStore):
    cdef bs_hash_store store

    def __cinit__(self):
        self.record_bytes = sizeof(bs_hash_group)
        self.store.seed = INDEX_SEED
        self.store.pool = &self.pool

    def __dealloc__(self):
        cdef bs_hash_group* groups = <bs_hash_group*>self.records
        cdef Py_ssize_t i
        for i in range(self.count):
            bs_pool_abandon(groups[i].log, bs_entry_bytes(&self.store) * groups[i].room)
            free(groups[i].dense)
        free(self.store.scratch)

    cdef int add_rows(
        self, ColumnView items, const int64_t* weights, const int64_t* groups
    ) noexcept nogil:
        if items.offsets is not None or not self.store.dense_bytes:
            return MALFORMED
        return bs_hash_store_add(
            &self.store, <bs_hash_group*>self.records, self.count,
            <const uint64_t*>items.payloads.data, weights, groups, items.rows,
        )

    cdef int merge_state(self, void* record, const uint8_t* state, size_t size) noexcept nogil:
        return bs_hash_store_merge(&self.store, <bs_hash_group*>record, state, size)

    cdef Py_ssize_t state_room(self, void* record) noexcept nogil:
        return bs_hash_store_room(&self.store, <bs_hash_group*>record)

    cdef Py_ssize_t write_state(self, void* record, uint8_t* out) noexcept nogil:
        return bs_hash_store_write(&self.store, <bs_hash_group*>record, out)

    cdef Py_ssize_t write_partial(self, void* record, uint8_t* out) noexcept nogil:
        return bs_hash_store_write_partial(&self.store, <bs_hash_group*>record, out)


@cython.final
cdef class UltraLogLogStore(HashStore):
    def __cinit__(self, int precision):
        if not 3 <= precision <= 26:
            raise ValueError("the precision is out of range")
        self.store.precision = precision
        self.store.dense_bytes = <size_t>1 << precision
        self.store.exact_limit = self.store.dense_bytes // 8


@cython.final
cdef class CountSketchStore(HashStore):
    cdef bytes coefficients

    def __cinit__(self, coefficients, Py_ssize_t width):
        self.coefficients = coefficients.tobytes()
        self.store.coefficients = <const uint64_t*>PyBytes_AS_STRING(self.coefficients)
        self.store.depth = len(self.coefficients) // 32
        if not (0 < width < 1 << 28 and 0 < self.store.depth * width < 1 << 28):
            raise ValueError("the table's shape is out of range")
        self.store.width = width
        self.store.dense_bytes = 8 * self.store.depth * self.store.width
        self.store.exact_limit = self.store.dense_bytes // 16
