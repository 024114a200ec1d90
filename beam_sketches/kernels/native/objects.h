/* Two operations on Python's types that are slow when they are written in Cython. */
#pragma once

#include <Python.h>

/* Calls cls.__new__(cls) without the attribute lookup. */
static inline PyObject *bs_allocate(PyObject *cls, PyObject *arguments) {
    return ((PyTypeObject *)cls)->tp_new((PyTypeObject *)cls, arguments, NULL);
}

/* Whether setting this attribute leaves the instance's __dict__ alone. */
static inline int bs_is_field(PyObject *instance, PyObject *name) {
    PyObject *found = _PyType_Lookup(Py_TYPE(instance), name);
    return found && Py_TYPE(found)->tp_descr_set;
}
