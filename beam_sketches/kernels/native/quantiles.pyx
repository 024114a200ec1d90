# A sketch's own memory is touched only with the GIL held and with no call into Python between.

from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsLongLongAndOverflow
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc

from beam_sketches.kernels.native.core cimport Intake, View, view_of

import numpy as np

from beam_sketches.kernels import common


cdef extern from "histogram_format.h" nogil:
    enum:
        BS_OK, BS_NO_MEMORY, BS_OVERFLOW, BS_CORRUPT

    ctypedef struct bs_bucket:
        int64_t count

    ctypedef struct bs_histogram:
        int64_t total
        uint32_t size, pending_size
        bs_bucket* buckets
        uint64_t rounded
        int shift

    double bs_double_of(uint64_t bits)
    void bs_histogram_clear(bs_histogram* h)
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


cdef extern from "histogram_answers.h" nogil:
    void bs_bucket_edges(const bs_histogram* h, size_t bucket, double* low, double* high)
    void bs_histogram_totals(const bs_histogram* h, double* out)
    void bs_histogram_quantiles(const bs_histogram* h, const uint64_t* ranks, size_t n, double* out)


cdef object ONE = 1
cdef int64_t LARGEST_EXACT_INTEGER = 2**53


cdef int check(int status) except -1:
    if status == BS_NO_MEMORY:
        raise MemoryError()
    if status == BS_OVERFLOW:
        raise common.count_overflow()
    if status == BS_CORRUPT:
        raise ValueError("its buckets are not valid")
    return 0


cdef View view_per_row(object source, Py_ssize_t size):
    """Its data is NULL if the source is None."""
    if source is None:
        return View.__new__(View)
    cdef View view = view_of(source)
    if view.size != size:
        raise ValueError("the columns differ in length")
    return view


cdef class NumberIntake(Intake):
    cdef int add_number(self, double value, int64_t weight, bint rounded) except -1:
        raise common.no_add(self)

    cdef int add_one(self, object item, object weight) except -1:
        cdef double value
        cdef int64_t whole = LARGEST_EXACT_INTEGER + 1, amount = 1
        cdef int overflow = 0
        cdef bint rounded = False
        if type(item) is int:
            whole = PyLong_AsLongLongAndOverflow(item, &overflow)
        if not overflow and -LARGEST_EXACT_INTEGER <= whole <= LARGEST_EXACT_INTEGER:
            value = <double>whole
        elif isinstance(item, float):
            value = PyFloat_AS_DOUBLE(item)
        elif item is None:
            return 0
        else:
            value, rounded = self._checked_number(item)
        if value != value:
            return 0
        if weight is not ONE:
            amount = PyLong_AsLongLongAndOverflow(weight, &overflow) if type(weight) is int else -1
            if amount < 0:
                amount = self._checked_weight(weight)
        return self.add_number(value, amount, rounded)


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

    def _set_limit(self, size_t limit):
        self.limit = limit if limit > 2 else 2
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
