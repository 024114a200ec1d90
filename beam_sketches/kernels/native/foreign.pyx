# The twin of portable/foreign.py, which documents it.

cimport cython
from cpython.buffer cimport PyBUF_WRITE
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from beam_sketches.kernels.native.core cimport ColumnView, Hasher, View, view_column, view_of

import numpy as np

from beam_sketches.hashing import foreign

cdef extern from "foreign.h" nogil:
    enum: BS_FINGERPRINT, BS_THETA, BS_COUPON
    int bs_leading_zeros(uint64_t x)
    uint64_t bs_foreign_hash(int kind, const uint8_t* data, size_t size)
    int bs_foreign_words(int kind, const uint8_t* words, size_t n, uint64_t* out)
    bint bs_foreign_rows(
        int kind, const uint8_t* data, int64_t size, const void* offsets, bint wide, size_t n,
        uint64_t* out,
    )

cdef extern from "Python.h":
    bint PyUnicode_IS_COMPACT_ASCII(object)
    void* PyUnicode_DATA(object)
    Py_ssize_t PyUnicode_GET_LENGTH(object)
    double PyFloat_AS_DOUBLE(object)

include "entries.pxi"

cdef int UNTYPED = foreign.UNTYPED, INT64 = foreign.INT64, STRING_OR_BYTES = foreign.STRING_OR_BYTES
cdef object BIGQUERY = foreign.BIGQUERY, DATASKETCHES = foreign.DATASKETCHES


cdef class ForeignHasher(Hasher):
    cdef int kind

    def __cinit__(self):
        self.kind = BS_THETA  # BS_FINGERPRINT must mean that this is a Fingerprinter

    @property
    def rules(self):
        return BIGQUERY if self.kind == BS_FINGERPRINT else DATASKETCHES

    cdef int hash_into(self, object item, uint64_t* out) except -1:
        cdef int overflow = 0
        cdef int64_t word
        cdef double number
        if type(item) is str:
            if PyUnicode_IS_COMPACT_ASCII(item):
                return self.hash_bytes(PyUnicode_DATA(item), PyUnicode_GET_LENGTH(item), out)
            try:
                item = (<str>item).encode("utf-8")
            except UnicodeEncodeError:
                pass  # plain_item says why
        if type(item) is int:
            word = PyLong_AsLongLongAndOverflow(item, &overflow)
            if not overflow:
                return self.hash_word(&word, out)
        elif type(item) is bytes:
            return self.hash_bytes(PyBytes_AS_STRING(item), PyBytes_GET_SIZE(item), out)
        elif type(item) is float and self.kind != BS_FINGERPRINT:
            number = PyFloat_AS_DOUBLE(item)
            if number < 0 or number > 0:  # zeros and NaNs have several forms
                return self.hash_word(&number, out)
        elif item is None:
            return 0
        return self.hash_into(foreign.plain_item(item, self.rules), out)

    @cython.final
    cdef inline int hash_word(self, const void* word, uint64_t* out) except -1:
        if self.kind == BS_FINGERPRINT:
            (<Fingerprinter>self).admit(INT64)
        out[0] = bs_foreign_hash(self.kind, <const uint8_t*>word, 8)
        return 1

    @cython.final
    cdef inline int hash_bytes(self, const void* data, Py_ssize_t size, uint64_t* out) except -1:
        if self.kind == BS_FINGERPRINT:
            (<Fingerprinter>self).admit(STRING_OR_BYTES)
        elif not size:
            return 0
        out[0] = bs_foreign_hash(self.kind, <const uint8_t*>data, size)
        return 1

    def hash_items(self, items):
        cdef tuple frozen = tuple(items)  # an odd item runs Python, which could resize a list
        cdef Py_ssize_t row, kept = 0
        hashes, present = np.empty(len(frozen), np.uint64), np.empty(len(frozen), np.bool_)
        cdef View output = view_of(hashes, True), mask = view_of(present, True)
        for row in range(len(frozen)):
            mask.data[row] = self.hash_into(frozen[row], <uint64_t*>output.data + kept)
            kept += mask.data[row]
        return hashes[:kept], None if kept == len(frozen) else present

    def hash_column(self, source):
        cdef ColumnView column = view_column(source)
        result = np.empty(column.rows, np.uint64)
        cdef View output = view_of(result, True)
        cdef uint64_t* out = <uint64_t*>output.data
        cdef bint valid = True
        with nogil:
            if column.offsets is None:
                bs_foreign_words(self.kind, column.payloads.data, column.rows, out)
            else:
                valid = bs_foreign_rows(
                    self.kind, column.payloads.data, column.payloads.size, column.offsets.data,
                    column.wide, column.rows, out,
                )
        if not valid:
            raise ValueError(
                "the array's offsets do not fit its data; array.validate(full=True) says how"
            )
        return result


@cython.final
cdef class Fingerprinter(ForeignHasher):
    cdef public int value_type
    cdef public int64_t room

    def __cinit__(self):
        self.kind = BS_FINGERPRINT
        self.value_type = UNTYPED
        self.room = INT64_MAX

    cdef inline int admit(self, int value_type) except -1:
        if self.value_type != value_type and self.value_type != UNTYPED:
            raise foreign.mixed_types(self.value_type, value_type)
        if not self.room:
            raise foreign.too_many_items()
        self.value_type = value_type
        self.room -= 1
        return 0


@cython.final
cdef class ThetaHasher(ForeignHasher):
    pass


@cython.final
cdef class CouponHasher(ForeignHasher):
    def __cinit__(self):
        self.kind = BS_COUPON


def raise_slots(registers, coupons):
    cdef View state = view_of(registers, True), source = view_of(coupons)
    if not state.size:
        raise ValueError("there must be at least one register")
    cdef uint8_t* ranks = state.data
    cdef const uint64_t* words = <const uint64_t*>source.data
    cdef uint64_t slot, last = state.size - 1
    cdef Py_ssize_t i
    with nogil:
        for i in range(source.size // 8):
            slot = (words[i] >> 38) & last
            if <uint8_t>words[i] > ranks[slot]:
                ranks[slot] = <uint8_t>words[i]


def values_below(hashes, uint64_t theta):
    cdef View source = view_of(hashes)
    cdef const uint64_t* words = <const uint64_t*>source.data
    cdef uint64_t* kept = <uint64_t*>allocated(source.size)
    cdef Py_ssize_t i, count = 0
    for i in range(source.size // 8):
        if words[i] - 1 < theta - 1:  # 0 wraps around
            kept[count] = words[i]
            count += 1
    try:
        return PyBytes_FromStringAndSize(<char*>kept, 8 * count)
    finally:
        PyMem_Free(kept)
