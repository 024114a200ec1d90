from libc.stdint cimport int32_t, uint64_t

from beam_sketches.kernels.native.core cimport View, view_of


cdef extern from "moments.h" nogil:
    enum:
        BS_SIGNS
        BS_BINS
        BS_STEPS
    int bs_tug_of_war(
        uint64_t* counters, size_t size, const uint64_t* coefficients,
        const uint64_t* hashes, const uint64_t* weights, size_t n,
    )
    int bs_stable_add(
        uint64_t* table, size_t limbs, size_t width, const int32_t* steps, const int32_t* mantissas,
        const uint64_t* hashes, const uint64_t* weights, size_t n,
    )


cdef View sized(object source, Py_ssize_t size, str name):
    cdef View view = view_of(source)
    if view.size != size:
        raise ValueError(f"the {name} must take {size} bytes, not {view.size}")
    return view


def tug_of_war_add(counters, coefficients, hashes, weights):
    cdef View cells = view_of(counters, True), source = view_of(hashes)
    cdef Py_ssize_t size = cells.size // 8
    cdef View cubics = sized(coefficients, 32 * ((size + BS_SIGNS - 1) // BS_SIGNS), "coefficients")
    cdef View amounts = sized(weights, source.size, "weights")
    with nogil:
        bs_tug_of_war(
            <uint64_t*>cells.data, size, <uint64_t*>cubics.data,
            <uint64_t*>source.data, <uint64_t*>amounts.data, source.size // 8,
        )


def stable_add(table, steps, mantissas, hashes, weights):
    cdef View cells = view_of(table, True), source = view_of(hashes)
    cdef View logarithms = sized(steps, 2 * 4 * BS_BINS, "steps")
    cdef View factors = sized(mantissas, 4 * BS_STEPS, "mantissas")
    cdef View amounts = sized(weights, source.size, "weights")
    cdef Py_ssize_t limbs, width
    limbs, width = table.shape
    if cells.size != 8 * limbs * width or not cells.size:
        raise ValueError("the table must hold 64-bit cells")
    with nogil:
        bs_stable_add(
            <uint64_t*>cells.data, limbs, width, <int32_t*>logarithms.data, <int32_t*>factors.data,
            <uint64_t*>source.data, <uint64_t*>amounts.data, source.size // 8,
        )
