# The cells of a cloud around a set of centres.
from libc.stdint cimport int64_t

from repsim._kernels.cloud cimport Cloud
from repsim._kernels.simd cimport RS_FEW, rs_simd


cdef inline void find_nearest(
    const Cloud* c, const double* centres, int64_t k, double* index, double* squared
) noexcept nogil:
    cdef int64_t i = 0
    while i < c.n:
        rs_simd.nearest(c.x + i, c.n, c.d, centres, k, index + i, squared + i)
        i += RS_FEW


cdef inline void sum_cells(
    const Cloud* c, const double* centres, int64_t k, double* sums
) noexcept nogil:
    """Add to each centre's row its cell's offsets, then its weight and squared error."""
    cdef double index[32]
    cdef double squared[32]
    cdef int64_t start = 0, i, axis, cell
    cdef double weight
    cdef double* row
    while start < c.n:
        rs_simd.nearest(c.x + start, c.n, c.d, centres, k, index, squared)
        for i in range(RS_FEW):
            cell, weight = <int64_t>index[i], c.weights[start + i]
            row = sums + cell * (c.d + 2)
            for axis in range(c.d):
                row[axis] += weight * (c.x[axis * c.n + start + i] - centres[cell * c.d + axis])
            row[c.d] += weight
            row[c.d + 1] += weight * squared[i]
        start += RS_FEW
