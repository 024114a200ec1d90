cdef extern from "Python.h":
    object PyObject_GenericGetDict(object, void*)
    int PyObject_GenericSetDict(object, object, void*) except -1
    int PyObject_GenericSetAttr(object, object, object) except -1
    object PyDict_Copy(object)
    bint PyObject_GC_IsTracked(object)
    void PyObject_GC_Track(void*)
    void PyObject_GC_UnTrack(void*)

cdef extern from "objects.h":
    object bs_allocate(object cls, tuple arguments)
    bint bs_is_field(object instance, object name)

cdef object ONE = 1


cdef class Intake:
    cdef public int64_t _headroom
    cdef public bint _takes_weights
    # A worker's 100,000 accumulators share one __dict__, until one of them writes to it. Until
    # then it holds only bytes and arrays, so is in no cycle, and the garbage collector skips it.
    cdef bint shares_dict

    def __cinit__(self):
        self._headroom = INT64_MAX

    def __setattr__(self, name, value):
        if self.shares_dict and not bs_is_field(self, name):
            PyObject_GenericSetDict(self, PyDict_Copy(PyObject_GenericGetDict(self, NULL)), NULL)
            self.shares_dict = False
            if not PyObject_GC_IsTracked(self):
                PyObject_GC_Track(<void*>self)
        PyObject_GenericSetAttr(self, name, value)

    cdef int take(self, object item, object weight) except -1:
        raise NotImplementedError

    cdef inline int weigh(self, object weight, int64_t* amount) except -1:
        """Check a weight and reserve room for it."""
        cdef int overflow = 0
        amount[0] = 1
        if weight is not ONE:
            amount[0] = PyLong_AsLongLongAndOverflow(weight, &overflow) if type(weight) is int else 0
            if amount[0] <= 0 or not self._takes_weights:
                amount[0] = self._checked_weight(weight)
        if self._takes_weights:
            self.reserve(amount[0] if amount[0] >= 0 else -amount[0])
        return 0

    cdef inline int reserve(self, int64_t weight) except -1:
        while weight > self._headroom:
            self._make_room(weight)
        self._headroom -= weight
        return 0

    def _reserve(self, weight):
        if weight > self._headroom:
            self._make_room(weight)
        self.reserve(weight)

    def add(self, item, weight=1):
        """Count one item. A missing value, such as None, is skipped."""
        self.take(item, weight)

    cdef Intake spawn(self):
        cdef Intake twin = bs_allocate(type(self), ())
        twin._headroom = self._headroom
        twin._takes_weights = self._takes_weights
        PyObject_GenericSetDict(twin, PyObject_GenericGetDict(self, NULL), NULL)
        self.shares_dict = twin.shares_dict = True
        if PyObject_GC_IsTracked(twin):
            PyObject_GC_UnTrack(<void*>twin)
        return twin

    def _spawn(self):
        return self.spawn()


def add_item(Intake sketch not None, item, /):
    sketch.take(item, ONE)
    return sketch


def add_pair(Intake sketch not None, pair, /):
    if type(pair) is not tuple or len(<tuple>pair) != 2:
        pair = common.as_pair(pair)
    sketch.take((<tuple>pair)[0], (<tuple>pair)[1])
    return sketch


def add_items(Intake sketch not None, items, /):
    for item in items:
        sketch.take(item, ONE)
    return sketch
