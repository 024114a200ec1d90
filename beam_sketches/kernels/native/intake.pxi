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
    def __cinit__(self):
        self._headroom = INT64_MAX
        self.overrides_add = (<object>type(self)).add is not COMPILED_ADD

    def __setattr__(self, name, value):
        if self.shares_dict and not bs_is_field(self, name):
            PyObject_GenericSetDict(self, PyDict_Copy(PyObject_GenericGetDict(self, NULL)), NULL)
            self.shares_dict = False
            if not PyObject_GC_IsTracked(self):
                PyObject_GC_Track(<void*>self)
        PyObject_GenericSetAttr(self, name, value)

    cdef int add_one(self, object item, object weight) except -1:
        raise common.no_add(self)

    cdef inline int dispatch(self, object item, object weight) except -1:
        """Do what Python's ``self.add(...)`` does, without its cost if that method is compiled."""
        if not self.overrides_add:
            return self.add_one(item, weight)
        if weight is ONE:
            self.add(item)
        else:
            self.add(item, weight)
        return 0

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
        """Count one item.

        Args:
            item: the item. A missing value, such as None, is skipped.
            weight: a whole number, for a sketch that takes weights.
        """
        self.add_one(item, weight)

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


cdef object COMPILED_ADD = (<object>Intake).add


def add_item(Intake sketch not None, item, /):
    sketch.dispatch(item, ONE)
    return sketch


def add_pair(Intake sketch not None, pair, /):
    if type(pair) is not tuple or len(<tuple>pair) != 2:
        pair = common.as_pair(pair)
    sketch.dispatch((<tuple>pair)[0], (<tuple>pair)[1])
    return sketch


def add_items(Intake sketch not None, items, /):
    for item in items:
        sketch.dispatch(item, ONE)
    return sketch
