from libc.stdint cimport uint8_t, uint64_t

from beam_sketches.kernels.native.core cimport View, view_of


cdef extern from "classics.h" nogil:
    int bs_leading_zeros(uint64_t x)
    int bs_set_bits(uint8_t* bitmap, uint64_t bits, const uint64_t* hashes, size_t n)
    int bs_set_rank_bits(uint64_t* bitmaps, int precision, const uint64_t* hashes, size_t n)
    int bs_lower_minima(
        uint64_t* minima, size_t copies, const uint64_t* coefficients, const uint64_t* hashes,
        size_t n,
    )
    int bs_reach(
        uint64_t* reach, size_t copies, const uint64_t* tables, const uint64_t* hashes, size_t n
    )


def set_bits(bitmap, Py_ssize_t bits, hashes):
    cdef View state = view_of(bitmap, True), source = view_of(hashes)
    if not 0 < bits <= 8 * state.size:
        raise ValueError("the bitmap is too small for that many bits")
    with nogil:
        bs_set_bits(state.data, bits, <uint64_t*>source.data, source.size // 8)


def set_rank_bits(bitmaps, hashes):
    cdef View state = view_of(bitmaps, True), source = view_of(hashes)
    if state.size < 32 or state.size & (state.size - 1):
        raise ValueError("the number of bitmaps must be a power of two, 4 or more")
    cdef int precision = 63 - bs_leading_zeros(state.size // 8)
    with nogil:
        bs_set_rank_bits(<uint64_t*>state.data, precision, <uint64_t*>source.data, source.size // 8)


def lower_minima(minima, coefficients, hashes):
    cdef View state = view_of(minima, True), source = view_of(hashes)
    cdef View family = view_of(coefficients)
    if family.size != 2 * state.size:
        raise ValueError("there must be two coefficients for each copy")
    with nogil:
        bs_lower_minima(
            <uint64_t*>state.data, state.size // 8, <uint64_t*>family.data,
            <uint64_t*>source.data, source.size // 8,
        )


def most_trailing_zeros(marks, tables, hashes):
    cdef View state = view_of(marks, True), family = view_of(tables), source = view_of(hashes)
    if family.size != 16 * 16 * 8 * state.size:
        raise ValueError("there must be 16 tables of 16 values for each copy")
    cdef View scratch = view_of(bytearray(8 * state.size), True)
    cdef uint64_t* reach = <uint64_t*>scratch.data
    cdef Py_ssize_t copy
    with nogil:
        bs_reach(reach, state.size, <uint64_t*>family.data, <uint64_t*>source.data, source.size // 8)
        for copy in range(state.size):
            state.data[copy] = max(state.data[copy], 63 - bs_leading_zeros(reach[copy] | 1))
