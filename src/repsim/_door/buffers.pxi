from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_STRIDES,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from libc.stdint cimport int64_t

import numpy as np

cdef object empty = np.empty
cdef object ndarray = np.ndarray
cdef object float64 = np.dtype(np.float64)


cdef void* address(object array) except? NULL:
    """The data of a contiguous array, or NULL for None. Keep the array alive.

    A memoryview costs five times as much, which small calls would feel.
    """
    cdef Py_buffer view
    if array is None:
        return NULL
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return data


cdef inline double* doubles(object array) except? NULL:
    return <double*>address(array)


cdef const double* short_vector(object x, int64_t* n) except? NULL:
    """The data of x if it needs no conversion and no blocks, and else NULL."""
    cdef Py_buffer view
    if type(x) is not ndarray or x.dtype is not float64:
        return NULL
    PyObject_GetBuffer(x, &view, PyBUF_STRIDES)
    cdef const double* data = <const double*>view.buf
    n[0] = view.len // 8
    if view.ndim != 1 or view.strides[0] != 8 or <size_t>data % 8 or n[0] > 4096:
        data = NULL
    PyBuffer_Release(&view)
    return data


cdef object padded(object values, int64_t length, object fill):
    """values, lengthened if need be so that vector loads may run past their end."""
    if len(values) >= length:
        return values
    longer = np.full(length, fill, values.dtype)
    longer[:len(values)] = values
    return longer
