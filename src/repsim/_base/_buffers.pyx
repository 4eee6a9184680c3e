"""Pointers to the data of NumPy arrays, for all the other extensions.

A typed memoryview asks its array for a buffer, which would be most of the cost of a small
call. Functions on those paths use these, which only read the array's struct.
"""

cimport numpy as cnp
from libc.stdint cimport int64_t

from repsim._base.constants cimport SMALL_CALL_LIMIT
from repsim._simd.simd cimport RS_FEW, VECTOR_PADDING

import numpy as np

cnp.import_array()

# The spare values that Python leaves after an array for a vector loop.
ARRAY_PADDING = VECTOR_PADDING
# The number of points in each pack of a PointCloud.
PACK_LENGTH = RS_FEW

# Kept in C variables, so that a small call does not look them up in the module.
empty = np.empty
cdef object float64_dtype = np.dtype(np.float64)
as_float64 = np.float64


cdef inline bint is_aligned_and_contiguous(cnp.ndarray array) noexcept:
    return cnp.PyArray_CHKFLAGS(array, cnp.NPY_ARRAY_ALIGNED | cnp.NPY_ARRAY_C_CONTIGUOUS)


cdef void* address(object array) except? NULL:
    """Return the data of an aligned, C-contiguous array, or NULL for None.

    The pointer holds no reference, so the caller must keep the array alive.
    """
    if array is None:
        return NULL
    if not (cnp.PyArray_Check(array) and is_aligned_and_contiguous(<cnp.ndarray>array)):
        raise TypeError("compiled code needs an aligned, contiguous NumPy array")
    return cnp.PyArray_DATA(<cnp.ndarray>array)


cdef void* reserve(list arrays, int64_t n_bytes) except NULL:
    """Return new memory, which lives as long as the list."""
    arrays.append(empty(n_bytes // sizeof(double) + 1))
    return address(arrays[len(arrays) - 1])


cdef const double* short_vector(object x, int64_t* n) noexcept:
    """Return the data of x, and write its length to n, if it is fit for a small call.

    That is a short one-dimensional float64 array that needs no conversion. For any other
    object, return NULL.
    """
    # A subclass, such as a masked array, may mean more than its data say.
    if not cnp.PyArray_CheckExact(x):
        return NULL
    # Ordinary float64 arrays share one dtype object. Byte-swapped ones have another.
    if <void*>cnp.PyArray_DESCR(<cnp.ndarray>x) != <void*>float64_dtype:
        return NULL
    if cnp.PyArray_NDIM(<cnp.ndarray>x) != 1 or not is_aligned_and_contiguous(<cnp.ndarray>x):
        return NULL
    n[0] = cnp.PyArray_DIM(<cnp.ndarray>x, 0)
    if n[0] > SMALL_CALL_LIMIT:
        return NULL
    return <const double*>cnp.PyArray_DATA(<cnp.ndarray>x)


cdef object padded(object values, int64_t length, object fill):
    """Return `values` if it has at least this length, and else a copy lengthened by `fill`.

    Vector loops load short tables whole, and so read past their last value.
    """
    if len(values) >= length:
        return values
    longer = empty(length, values.dtype)
    longer.fill(fill)  # far quicker than np.full
    longer[:len(values)] = values
    return longer
