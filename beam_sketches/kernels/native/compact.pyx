# The twin of portable/compact.py and portable/compact_coder.py. A Bitmaps never releases the GIL,
# so threads that share one cannot free its memory under each other.

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport UINT64_MAX, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

from beam_sketches.kernels.native.core cimport (
    MALFORMED, OUT_OF_MEMORY, ColumnView, GroupStore, View, view_of,
)

import secrets

import numpy as np
import pyarrow as pa

from beam_sketches.kernels import compact_model as model


cdef extern from "hashes.h" nogil:
    uint64_t bs_hash(const uint8_t* data, size_t size, uint64_t seed)

cdef extern from "compact.h" nogil:
    ctypedef struct bs_payload:
        pass
    ctypedef struct bs_bitmaps:
        pass
    uint64_t bs_slot_multiplier
    bint bs_open_payload(bs_payload* payload, const uint8_t* data, size_t size, int precision)
    void bs_fit(const bs_payload* payload, double* fit)
    void bs_bitmaps_free(bs_bitmaps* state)
    bint bs_bitmaps_add(bs_bitmaps* state, int precision, const uint64_t* hashes, size_t n)
    size_t bs_bitmaps_memory(const bs_bitmaps* state, int precision)
    bint bs_bitmaps_add_by_group(
        bs_bitmaps* states, int precision, const uint64_t* hashes, const int64_t* groups, size_t n,
        size_t* memory,
    )
    bint bs_bitmaps_merge(bs_bitmaps* state, int precision, const bs_bitmaps* other)
    bint bs_bitmaps_merge_payload(bs_bitmaps* state, const bs_payload* payload)
    size_t bs_bitmaps_payload_size(const bs_bitmaps* state, int precision)
    bint bs_bitmaps_write(const bs_bitmaps* state, int precision, uint8_t* out)

cdef extern from "compact_coder.h" nogil:
    enum:
        BS_SLOTS
        BS_CODED_EXCESS
    ctypedef struct bs_gap_table:
        uint32_t longest
        uint32_t starts[32]
        uint64_t inverses[32]
        uint8_t symbol_at[4096]
    bs_gap_table bs_gap_tables[16]
    uint8_t bs_zero_rarities[39]
    ctypedef struct bs_byte_table:
        uint16_t code_of[256]
        uint16_t byte_at[4096]
    bs_byte_table bs_byte_tables[24]
    size_t bs_encode(const bs_payload* payload, uint8_t* out)
    size_t bs_decoded_room(const uint8_t* coded, size_t size, int precision)
    size_t bs_decode(const uint8_t* coded, size_t size, int precision, uint8_t* out, size_t room)


cdef int MIN_PRECISION = model.MIN_PRECISION, MAX_PRECISION = model.MAX_PRECISION
cdef uint8_t SHORT_MARK = model.SHORT_MARK


cdef int fill_tables() except -1:
    cdef int law, symbol, start, slot, level, byte, code, length
    for law, starts in enumerate(model.SLOT_STARTS):
        bs_gap_tables[law].longest = len(starts) - 1
        for symbol, start in enumerate(starts):
            bs_gap_tables[law].starts[symbol] = start
            if symbol:
                bs_gap_tables[law].inverses[symbol - 1] = UINT64_MAX // (start - starts[symbol - 1])
            for slot in range(start, BS_SLOTS):
                bs_gap_tables[law].symbol_at[slot] = symbol
    for level, rarity in enumerate(model.ZERO_RARITIES):
        bs_zero_rarities[level] = rarity
    for law, codes in enumerate(model.BYTE_CODES):
        for byte, (code, length) in enumerate(codes):
            bs_byte_tables[law].code_of[byte] = code << 4 | length
            for slot in range(4096 >> length):
                bs_byte_tables[law].byte_at[slot << length | code] = byte << 4 | length
    return 0


fill_tables()
bs_slot_multiplier = secrets.randbits(64) | 1


cdef inline int check_precision(int precision) except -1:
    if not MIN_PRECISION <= precision <= MAX_PRECISION:
        model.check_precision(precision)
    return 0


cdef inline int check_memory(bint succeeded) except -1:
    if not succeeded:
        raise MemoryError()
    return 0


cdef inline uint8_t* data_of(bytes data) noexcept:
    return <uint8_t*>PyBytes_AS_STRING(data)


cdef inline int open_payload(
    bs_payload* payload, const uint8_t* data, size_t size, int precision
) except -1:
    check_precision(precision)
    if not bs_open_payload(payload, data, size, precision):
        raise model.bad_payload()
    return 0


@cython.final
@cython.no_gc
cdef class Bitmaps:
    cdef bs_bitmaps state
    cdef int precision

    def __cinit__(self, int precision):
        check_precision(precision)
        self.precision = precision

    def __dealloc__(self):
        bs_bitmaps_free(&self.state)

    def add(self, hashes):
        cdef View source = view_of(hashes)
        check_memory(
            bs_bitmaps_add(&self.state, self.precision, <uint64_t*>source.data, source.size // 8)
        )

    def merge(self, Bitmaps other not None):
        if other.precision != self.precision:
            raise model.bad_payload()
        check_memory(bs_bitmaps_merge(&self.state, self.precision, &other.state))

    def merge_payload(self, bytes payload not None):
        return self.merge_bytes(data_of(payload), len(payload))

    cdef bint merge_bytes(self, const uint8_t* payload, size_t size) except -1:
        cdef bs_payload opened
        if not bs_open_payload(&opened, payload, size, self.precision):
            return False
        check_memory(bs_bitmaps_merge_payload(&self.state, &opened))
        return True

    cpdef bytes payload(self):
        cdef size_t size = bs_bitmaps_payload_size(&self.state, self.precision)
        cdef bytes payload = PyBytes_FromStringAndSize(NULL, size)
        check_memory(bs_bitmaps_write(&self.state, self.precision, data_of(payload)))
        return payload

    def payload_size(self):
        return bs_bitmaps_payload_size(&self.state, self.precision)


@cython.final
cdef class CompactStore(GroupStore):
    cdef int precision

    def __cinit__(self, int precision):
        check_precision(precision)
        self.precision, self.record_bytes = precision, sizeof(bs_bitmaps)

    def __dealloc__(self):
        cdef Py_ssize_t group
        for group in range(self.count):
            bs_bitmaps_free(<bs_bitmaps*>self.records + group)

    cdef int add_rows(
        self, ColumnView items, const int64_t* weights, const int64_t* groups
    ) noexcept nogil:
        if items.offsets is not None:
            return MALFORMED
        cdef bint succeeded = bs_bitmaps_add_by_group(
            <bs_bitmaps*>self.records, self.precision, <const uint64_t*>items.payloads.data, groups,
            items.rows, &self.heap_bytes,
        )
        return 0 if succeeded else OUT_OF_MEMORY

    cdef int merge_state(self, void* record, const uint8_t* state, size_t size) noexcept nogil:
        cdef bs_payload opened
        if not bs_open_payload(&opened, state, size, self.precision):
            return MALFORMED
        self.heap_bytes -= bs_bitmaps_memory(<bs_bitmaps*>record, self.precision)
        cdef bint succeeded = bs_bitmaps_merge_payload(<bs_bitmaps*>record, &opened)
        self.heap_bytes += bs_bitmaps_memory(<bs_bitmaps*>record, self.precision)
        return 0 if succeeded else OUT_OF_MEMORY

    cdef Py_ssize_t state_room(self, void* record) noexcept nogil:
        return bs_bitmaps_payload_size(<bs_bitmaps*>record, self.precision)

    cdef Py_ssize_t write_state(self, void* record, uint8_t* out) noexcept nogil:
        if not bs_bitmaps_write(<bs_bitmaps*>record, self.precision, out):
            return OUT_OF_MEMORY
        return self.state_room(record)


def fit(bytes payload not None, int precision):
    cdef bs_payload opened
    cdef double found[3]
    open_payload(&opened, data_of(payload), len(payload), precision)
    bs_fit(&opened, found)
    return found[0], found[1], found[2]


cdef size_t write_sealed(uint8_t* out, const uint8_t* data, size_t size, Sealer sealer) except 0:
    """Write at most ``size + sealer.excess`` bytes, and return how many."""
    cdef bs_payload opened
    open_payload(&opened, data, size, sealer.precision)
    cdef size_t front = len(sealer.coded), coded = bs_encode(&opened, out + front)
    memcpy(out, data_of(sealer.coded if coded else sealer.plain), front)
    if not coded:
        memcpy(out + front, data, size)
    size = front + (coded if coded else size)
    cdef uint64_t checksum = bs_hash(out, size, 0)
    memcpy(out + size, &checksum, 4)
    return size + 4


@cython.final
cdef class Sealer:
    cdef int precision
    cdef bytes coded, plain
    cdef size_t excess

    def __cinit__(self, int precision, bytes coded_front not None, bytes plain_front not None):
        check_precision(precision)
        if len(coded_front) != len(plain_front):
            raise ValueError("the two fronts must have the same length")
        self.precision, self.coded, self.plain = precision, coded_front, plain_front
        self.excess = len(coded_front) + BS_CODED_EXCESS + 8

    def seal_bitmaps(self, Bitmaps bitmaps):
        if bitmaps is None:
            bitmaps = Bitmaps(self.precision)
        cdef bytes payload = bitmaps.payload()
        cdef bytes out = PyBytes_FromStringAndSize(NULL, len(payload) + self.excess)
        return data_of(out)[:write_sealed(data_of(out), data_of(payload), len(payload), self)]

    def seal_each(self, payloads):
        cdef Payloads source = Payloads(payloads)
        room = payloads.total_values_length + source.rows * self.excess
        data, offsets = pa.allocate_buffer(room, resizable=True), np.zeros(source.rows + 1, np.int64)
        cdef View sealed = view_of(data, True), ends = view_of(offsets, True)
        cdef int64_t row, end = 0
        for row in range(source.rows):
            end += write_sealed(sealed.data + end, source.start(row), source.size(row), self)
            (<int64_t*>ends.data)[row + 1] = end
        sealed = None
        data.resize(end, shrink_to_fit=True)
        buffers = [None, pa.py_buffer(offsets), data]
        return pa.Array.from_buffers(pa.large_binary(), source.rows, buffers)


def split_short(bytes data not None, /):
    cdef const uint8_t* start = data_of(data)
    cdef Py_ssize_t size = len(data) - 4
    if size < 4 or start[0] != SHORT_MARK:
        return None
    cdef uint64_t checksum = bs_hash(start, size, 0)
    if memcmp(start + size, &checksum, 4):
        return None
    cdef Py_ssize_t end = min(4 + start[3] + (start[1] & 15), size)
    return start[:end], start[end:size]


def decode(bytes coded not None, int precision):
    check_precision(precision)
    cdef size_t room = bs_decoded_room(data_of(coded), len(coded), precision)
    if not room:
        return None
    cdef bytes out = PyBytes_FromStringAndSize(NULL, room)
    cdef size_t size = bs_decode(data_of(coded), len(coded), precision, data_of(out), room)
    cdef Bitmaps bitmaps = Bitmaps.__new__(Bitmaps, precision)
    return bitmaps if bitmaps.merge_bytes(data_of(out), size) else None


@cython.final
cdef class Payloads:
    """The values of an Arrow array of large binaries."""

    cdef View data, offsets
    cdef const int64_t* bounds
    cdef Py_ssize_t rows

    def __cinit__(self, array):
        if array.type != pa.large_binary() or array.null_count:
            raise model.bad_payload()
        array.validate(full=True)
        _, offsets, data = array.buffers()
        self.rows = len(array)
        self.data, self.offsets = view_of(data or b""), view_of(offsets or b"")
        if self.rows:
            self.bounds = <const int64_t*>self.offsets.data + <Py_ssize_t>array.offset

    cdef inline size_t size(self, Py_ssize_t row) noexcept:
        return self.bounds[row + 1] - self.bounds[row]

    cdef inline const uint8_t* start(self, Py_ssize_t row) noexcept:
        return self.data.data + self.bounds[row]


def fit_each(payloads, int precision):
    cdef Payloads source = Payloads(payloads)
    fits = np.empty((source.rows, 3), np.float64)
    cdef View out = view_of(fits, True)
    cdef bs_payload opened
    cdef Py_ssize_t row
    for row in range(source.rows):
        open_payload(&opened, source.start(row), source.size(row), precision)
        bs_fit(&opened, <double*>out.data + 3 * row)
    return fits
