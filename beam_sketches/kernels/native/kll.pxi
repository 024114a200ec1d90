cdef extern from "kll_format.h" nogil:
    ctypedef struct bs_kll:
        int64_t total
        uint32_t size
        double min, max
        uint64_t rounded

    void bs_kll_clear(bs_kll* s)
    size_t bs_kll_memory(const bs_kll* s)
    int bs_kll_lower(bs_kll* s, size_t k)
    int bs_kll_add(bs_kll* s, size_t k, double value, int64_t weight, int rounded)
    int bs_kll_add_many(
        bs_kll* s, size_t k, const double* values, const int64_t* weights, const uint8_t* rounded,
        size_t n,
    )
    int bs_kll_merge(bs_kll* s, size_t k, const bs_kll* other)
    size_t bs_kll_payload_size(const bs_kll* s)
    int bs_kll_write(bs_kll* s, uint8_t* out)
    int bs_kll_read(bs_kll* s, size_t k, const uint8_t* data, size_t size)
    int bs_kll_merge_payload(bs_kll* s, size_t k, const uint8_t* data, size_t size)


cdef extern from "quantile_stores.h" nogil:
    int bs_klls_add(
        bs_kll* records, size_t k, const double* values, const int64_t* weights,
        const int64_t* groups, size_t rows, size_t* heap_bytes,
    )


cdef size_t checked_k(Py_ssize_t k) except 0:
    if not 8 <= k <= 65535:
        raise ValueError("k is out of range")
    return k


cdef class KllState(NumberIntake):
    cdef bs_kll state
    cdef size_t limit

    def __cinit__(self):
        self.limit = 8

    def __dealloc__(self):
        bs_kll_clear(&self.state)

    cdef Intake spawn(self):
        cdef KllState twin = Intake.spawn(self)
        twin.limit = self.limit
        return twin

    cdef int add_number(self, double value, int64_t weight, bint rounded) except -1:
        cdef int status = bs_kll_add(&self.state, self.limit, value, weight, rounded)
        return check(status) if status else 0

    def _set_limit(self, limit):
        self.limit = checked_k(limit)
        check(bs_kll_lower(&self.state, self.limit))

    def _add_numbers(self, values, weights, rounded):
        cdef View numbers = view_of(values)
        cdef Py_ssize_t rows = numbers.size // 8
        cdef View amounts = view_per_row(weights, 8 * rows), marks = view_per_row(rounded, rows)
        check(bs_kll_add_many(
            &self.state, self.limit, <double*>numbers.data, <int64_t*>amounts.data, marks.data, rows
        ))

    def _merge(self, KllState other not None):
        check(bs_kll_merge(&self.state, self.limit, &other.state))

    def _payload(self):
        cdef bytes payload = PyBytes_FromStringAndSize(NULL, bs_kll_payload_size(&self.state))
        check(bs_kll_write(&self.state, <uint8_t*>PyBytes_AS_STRING(payload)))
        return payload

    def _read(self, bytes payload not None):
        cdef bs_kll loaded
        check(bs_kll_read(&loaded, self.limit, payload, len(payload)))
        bs_kll_clear(&self.state)
        self.state = loaded

    def _total_weight(self):
        return self.state.total

    def _retained(self):
        return self.state.size

    def _extremes(self):
        return self.state.min, self.state.max


@cython.final
cdef class KllStore(NumberStore):
    def __cinit__(self, limit):
        self.record_bytes, self.limit = sizeof(bs_kll), checked_k(limit)

    def __dealloc__(self):
        cdef Py_ssize_t group
        for group in range(self.count):
            bs_kll_clear(<bs_kll*>self.records + group)

    cdef uint64_t* rounded_mark(self, Py_ssize_t group) noexcept:
        return &(<bs_kll*>self.records)[group].rounded

    cdef int add_rows(
        self, ColumnView items, const int64_t* weights, const int64_t* groups
    ) noexcept nogil:
        if items.offsets is not None:
            return BS_CORRUPT
        return bs_klls_add(
            <bs_kll*>self.records, self.limit, <const double*>items.payloads.data, weights, groups,
            items.rows, &self.heap_bytes,
        )

    cdef int merge_state(self, void* record, const uint8_t* state, size_t size) noexcept nogil:
        self.heap_bytes -= bs_kll_memory(<bs_kll*>record)
        cdef int status = bs_kll_merge_payload(<bs_kll*>record, self.limit, state, size)
        self.heap_bytes += bs_kll_memory(<bs_kll*>record)
        return status

    cdef Py_ssize_t state_room(self, void* record) noexcept nogil:
        return bs_kll_payload_size(<bs_kll*>record)

    cdef Py_ssize_t write_state(self, void* record, uint8_t* out) noexcept nogil:
        if bs_kll_write(<bs_kll*>record, out):
            return BS_NO_MEMORY
        return bs_kll_payload_size(<bs_kll*>record)
