from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from libc.stdint cimport int64_t

import numpy as np

cdef object empty = np.empty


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


cdef object padded(object values, int64_t length, object fill):
    """values, lengthened if need be so that vector loads may run past their end."""
    if len(values) >= length:
        return values
    longer = np.full(length, fill, values.dtype)
    longer[:len(values)] = values
    return longer
