# What other extensions use of _buffers.pyx.
from libc.stdint cimport int64_t

cdef object empty  # numpy.empty
cdef object as_float64  # numpy.float64

cdef void* address(object array) except? NULL
cdef void* reserve(list arrays, int64_t n_bytes) except NULL
cdef const double* short_vector(object x, int64_t* n) noexcept
cdef object padded(object values, int64_t length, object fill)


cdef inline double* doubles(object array) except? NULL:
    """Return the `address` of an array that the caller knows to have 8-byte items."""
    return <double*>address(array)
