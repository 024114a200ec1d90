# A sketch's own memory is touched only with the GIL held and with no call into Python between.

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsLongLongAndOverflow
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc

from beam_sketches.kernels.native.core cimport (
    ColumnView, GroupStore, Intake, View, view_column, view_of
)

import numpy as np

from beam_sketches.kernels import common


cdef extern from "floats.h" nogil:
    enum:
        BS_OK, BS_NO_MEMORY, BS_OVERFLOW, BS_CORRUPT

    double bs_double_of(uint64_t bits)
    void bs_note_rounded(uint64_t* mark, double value)


cdef object ONE = 1
cdef int64_t LARGEST_EXACT_INTEGER = 2**53


cdef int check(int status) except -1:
    if status == BS_NO_MEMORY:
        raise MemoryError()
    if status == BS_OVERFLOW:
        raise common.count_overflow()
    if status == BS_CORRUPT:
        raise ValueError("its contents are not valid")
    return 0


cdef View view_per_row(object source, Py_ssize_t size):
    """Its data is NULL if the source is None."""
    if source is None:
        return View.__new__(View)
    cdef View view = view_of(source)
    if view.size != size:
        raise ValueError("the columns differ in length")
    return view


def plain_floats(list items not None):
    values = np.empty(len(items))
    cdef View view = view_of(values, True)
    cdef double* out = <double*>view.data
    cdef Py_ssize_t row
    cdef int64_t whole
    cdef int overflow = 0
    # Another thread may have shortened the list while the array was made.
    if len(items) != view.size // 8:
        return None
    for row in range(view.size // 8):
        item = items[row]
        if type(item) is float:
            out[row] = PyFloat_AS_DOUBLE(item)
        elif item is None:
            out[row] = NAN
        elif type(item) is int or type(item) is bool:
            whole = PyLong_AsLongLongAndOverflow(item, &overflow)
            if overflow or not -LARGEST_EXACT_INTEGER <= whole <= LARGEST_EXACT_INTEGER:
                return None
            out[row] = <double>whole
        elif isinstance(item, float):
            out[row] = PyFloat_AS_DOUBLE(item)
        else:
            return None
    return values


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


cdef class NumberStore(GroupStore):
    cdef size_t limit

    cdef uint64_t* rounded_mark(self, Py_ssize_t group) noexcept:
        return NULL

    def note_rounded(self, values, rounded, groups):
        """Remember that the marked values, which have been added to their groups, were rounded."""
        cdef View numbers = view_of(values)
        cdef Py_ssize_t row, group, rows = numbers.size // 8
        cdef View marks = view_per_row(rounded, rows), owners = view_per_row(groups, 8 * rows)
        with self:
            for row in range(rows):
                group = (<int64_t*>owners.data)[row]
                if not 0 <= group < self.count:
                    raise ValueError("a group number is out of range")
                if marks.data[row]:
                    bs_note_rounded(self.rounded_mark(group), (<double*>numbers.data)[row])


include "histogram.pxi"
include "kll.pxi"
