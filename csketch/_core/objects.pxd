# Quick reads of the commonest Python objects, shared by `add` and by lists.

from cpython.exc cimport PyErr_Clear, PyErr_Occurred
from cpython.object cimport PyObject
from cpython.ref cimport Py_XDECREF
from libc.stdint cimport int64_t, uint64_t


cdef extern from "Python.h":
    bint PyLong_CheckExact(PyObject* item)
    bint PyUnicode_CheckExact(PyObject* item)
    bint PyUnicode_IS_COMPACT_ASCII(PyObject* text)
    Py_ssize_t PyUnicode_GET_LENGTH(PyObject* text)
    void* PyUnicode_DATA(PyObject* text)
    const char* PyUnicode_AsUTF8AndSize(PyObject* text, Py_ssize_t* size)
    int64_t PyLong_AsLongLongAndOverflow(PyObject* item, int* overflow)
    uint64_t PyLong_AsUnsignedLong(PyObject* item)
    PyObject* PyNumber_Index(PyObject* item)


cdef extern from "numpy/arrayobject.h":
    """
    #define csk_is_numpy_integer(item) PyArray_IsScalar(item, Integer)
    """
    bint csk_is_numpy_integer(PyObject* item)


cdef inline bint read_exact_int(PyObject* item, int64_t* value, bint* mark) noexcept:
    cdef int overflow = 0
    value[0] = PyLong_AsLongLongAndOverflow(item, &overflow)
    mark[0] = overflow != 0
    if overflow:
        value[0] = <int64_t>PyLong_AsUnsignedLong(item)
        if value[0] == -1 and PyErr_Occurred():
            PyErr_Clear()
            return False
    return True


cdef inline bint read_int(PyObject* item, int64_t* value, bint* mark) noexcept:
    """Read a Python or NumPy integer of 64 bits. It is marked from 2**63 up."""
    cdef PyObject* index
    if PyLong_CheckExact(item):
        return read_exact_int(item, value, mark)
    if not csk_is_numpy_integer(item):
        return False
    index = PyNumber_Index(item)
    if index == NULL:
        PyErr_Clear()
        return False
    read_exact_int(index, value, mark)
    Py_XDECREF(index)
    return True


cdef inline bint is_ascii(PyObject* item) noexcept:
    return PyUnicode_CheckExact(item) and PyUnicode_IS_COMPACT_ASCII(item)


cdef inline const char* read_str(PyObject* item, Py_ssize_t* size) noexcept:
    """A plain `str` as UTF-8; NULL for anything else, or if it has surrogates."""
    cdef const char* text
    if is_ascii(item):
        size[0] = PyUnicode_GET_LENGTH(item)
        return <const char*>PyUnicode_DATA(item)
    if not PyUnicode_CheckExact(item):
        return NULL
    text = PyUnicode_AsUTF8AndSize(item, size)
    if text == NULL:
        PyErr_Clear()
    return text
