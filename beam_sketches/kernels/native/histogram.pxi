cdef extern from "histogram_format.h" nogil:
    ctypedef struct bs_bucket:
        int64_t count

    ctypedef struct bs_histogram:
        int64_t total
        uint32_t size, pending_size
        bs_bucket* buckets
        uint64_t rounded
        int shift

    void bs_histogram_clear(bs_histogram* h)
    size_t bs_histogram_memory(const bs_histogram* h)
    int bs_histogram_add(bs_histogram* h, size_t limit, double value, int64_t weight, int rounded)
    int bs_histogram_add_many(
        bs_histogram* h, size_t limit, const double* values, const int64_t* weights,
        const uint8_t* rounded, size_t n,
    )
    int bs_histogram_settle(bs_histogram* h, size_t limit)
    int bs_histogram_join(bs_histogram* h, size_t limit, const bs_bucket* run, size_t n)
    int bs_histogram_merge(bs_histogram* h, size_t limit, const bs_histogram* other)
    size_t bs_histogram_payload_bound(const bs_histogram* h)
    size_t bs_histogram_write(const bs_histogram* h, uint8_t* out)
    int bs_histogram_read(bs_histogram* h, size_t limit, const uint8_t* data, size_t size)
    int bs_histogram_merge_payload(bs_histogram* h, size_t limit, const uint8_t* data, size_t size)


cdef extern from "histogram_answers.h" nogil:
    void bs_bucket_edges(const bs_histogram* h, size_t bucket, double* low, double* high)
    void bs_histogram_totals(const bs_histogram* h, double* out)
    void bs_histogram_quantiles(const bs_histogram* h, const uint64_t* ranks, size_t n, double* out)


cdef extern from "quantile_stores.h" nogil:
    int bs_histograms_add(
        bs_histogram* records, size_t limit, const double* values, const int64_t* weights,
        const int64_t* groups, size_t rows, size_t* heap_bytes,
    )


cdef size_t checked_buckets(Py_ssize_t limit) except 0:
    if not 2 <= limit <= 1 << 24:
        raise ValueError("the number of buckets is out of range")
    return limit


cdef class HistogramState(NumberIntake):
    cdef bs_histogram state
    cdef size_t limit

    def __cinit__(self):
        self.limit = 2

    def __dealloc__(self):
        bs_histogram_clear(&self.state)

    cdef Intake spawn(self):
        cdef HistogramState twin = Intake.spawn(self)
        twin.limit = self.limit
        return twin

    cdef int add_number(self, double value, int64_t weight, bint rounded) except -1:
        cdef int status = bs_histogram_add(&self.state, self.limit, value, weight, rounded)
        return check(status) if status else 0

    cdef bs_histogram* settled(self) except NULL:
        check(bs_histogram_settle(&self.state, self.limit))
        return &self.state

    cdef bs_histogram* filled(self) except NULL:
        if not self.settled().size:
            raise ValueError("the histogram is empty")
        return &self.state

    def _set_limit(self, limit):
        self.limit = checked_buckets(limit)
        check(bs_histogram_join(self.settled(), self.limit, NULL, 0))

    def _add_numbers(self, values, weights, rounded):
        cdef View numbers = view_of(values)
        cdef Py_ssize_t rows = numbers.size // 8
        cdef View amounts = view_per_row(weights, 8 * rows), marks = view_per_row(rounded, rows)
        check(bs_histogram_add_many(
            &self.state, self.limit, <double*>numbers.data, <int64_t*>amounts.data, marks.data, rows
        ))

    def _merge(self, HistogramState other not None):
        check(bs_histogram_merge(&self.state, self.limit, other.settled()))

    def _payload(self):
        cdef uint8_t* scratch = <uint8_t*>malloc(bs_histogram_payload_bound(self.settled()))
        if scratch == NULL:
            raise MemoryError()
        try:
            return PyBytes_FromStringAndSize(<char*>scratch, bs_histogram_write(&self.state, scratch))
        finally:
            free(scratch)

    def _read(self, bytes payload not None):
        cdef bs_histogram loaded
        check(bs_histogram_read(&loaded, self.limit, payload, len(payload)))
        bs_histogram_clear(&self.state)
        self.state = loaded

    def _total_weight(self):
        return self.state.total

    def _entries(self):
        return self.state.size + self.state.pending_size, self.state.shift

    def _least_rounded(self):
        return bs_double_of(~self.state.rounded)

    def _totals(self):
        cdef double totals[3]
        bs_histogram_totals(self.filled(), totals)
        return totals[0], totals[1], totals[2]

    def _quantiles(self, ranks):
        cdef uint64_t fraction[2]
        cdef double answer[3]
        answers = []
        for fraction[0], fraction[1] in ranks:
            if not fraction[0] <= fraction[1] != 0:
                raise ValueError("a rank must be from 0 to 1")
            bs_histogram_quantiles(self.filled(), fraction, 1, answer)
            answers.append((answer[0], answer[1], answer[2]))
        return answers

    def _bins(self):
        cdef size_t bucket, size = self.settled().size
        columns = np.zeros(size), np.zeros(size), np.zeros(size, np.int64)
        cdef View lows = view_of(columns[0], True), highs = view_of(columns[1], True)
        cdef View counts = view_of(columns[2], True)
        for bucket in range(min(size, self.state.size)):
            bs_bucket_edges(
                &self.state, bucket, <double*>lows.data + bucket, <double*>highs.data + bucket
            )
            (<int64_t*>counts.data)[bucket] = self.state.buckets[bucket].count
        return columns


@cython.final
cdef class HistogramStore(NumberStore):
    def __cinit__(self, limit):
        self.record_bytes, self.limit = sizeof(bs_histogram), checked_buckets(limit)

    def __dealloc__(self):
        cdef Py_ssize_t group
        for group in range(self.count):
            bs_histogram_clear(<bs_histogram*>self.records + group)

    cdef uint64_t* rounded_mark(self, Py_ssize_t group) noexcept:
        return &(<bs_histogram*>self.records)[group].rounded

    cdef int add_rows(
        self, ColumnView items, const int64_t* weights, const int64_t* groups
    ) noexcept nogil:
        if items.offsets is not None:
            return BS_CORRUPT
        return bs_histograms_add(
            <bs_histogram*>self.records, self.limit, <const double*>items.payloads.data, weights,
            groups, items.rows, &self.heap_bytes,
        )

    cdef int merge_state(self, void* record, const uint8_t* state, size_t size) noexcept nogil:
        cdef bs_histogram* histogram = <bs_histogram*>record
        self.heap_bytes -= bs_histogram_memory(histogram)
        cdef int status = bs_histogram_merge_payload(histogram, self.limit, state, size)
        self.heap_bytes += bs_histogram_memory(histogram)
        return status

    cdef Py_ssize_t state_room(self, void* record) noexcept nogil:
        cdef bs_histogram* histogram = <bs_histogram*>record
        self.heap_bytes -= bs_histogram_memory(histogram)
        cdef int status = bs_histogram_settle(histogram, self.limit)
        self.heap_bytes += bs_histogram_memory(histogram)
        return status if status else <Py_ssize_t>bs_histogram_payload_bound(histogram)

    cdef Py_ssize_t write_state(self, void* record, uint8_t* out) noexcept nogil:
        return bs_histogram_write(<bs_histogram*>record, out)


def answer_histograms(states, limit, ranks, counts, totals, answers):
    """Fill the last three arrays with the distribution of each state that is not empty."""
    cdef ColumnView column = view_column(states)
    cdef View fractions = view_of(ranks), weights = view_of(counts, True)
    cdef View summaries = view_of(totals, True), bounds = view_of(answers, True)
    cdef const uint64_t* terms = <const uint64_t*>fractions.data
    cdef Py_ssize_t row, rows = column.rows, asked = fractions.size // 16
    cdef size_t buckets = checked_buckets(limit)
    cdef bs_histogram histogram
    cdef int status = BS_OK
    if not column.wide or (weights.size, summaries.size, bounds.size) != (
        8 * rows, 24 * rows, 24 * rows * asked
    ):
        raise ValueError("the columns differ in length")
    for row in range(asked):
        if not terms[2 * row] <= terms[2 * row + 1] != 0:
            raise ValueError("a rank must be from 0 to 1")
    cdef const int64_t* ends = <const int64_t*>column.offsets.data
    with nogil:
        for row in range(rows):
            status = BS_CORRUPT
            if 0 <= ends[row] <= ends[row + 1] <= column.payloads.size:
                status = bs_histogram_read(
                    &histogram, buckets, column.payloads.data + ends[row], ends[row + 1] - ends[row]
                )
            if status:
                break
            if histogram.total:
                (<int64_t*>weights.data)[row] = histogram.total
                bs_histogram_totals(&histogram, <double*>summaries.data + 3 * row)
                bs_histogram_quantiles(&histogram, terms, asked, <double*>bounds.data + 3 * row * asked)
            bs_histogram_clear(&histogram)
    check(status)
