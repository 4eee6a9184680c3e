# A sum of standard Gaussian kernels in several dimensions, term by term.
from libc.math cimport INFINITY, log
from libc.stdint cimport int64_t

from repsim._kernels.cloud cimport Cloud
from repsim._kernels.simd cimport rs_simd


cdef inline double log_cloud_sum(const Cloud* c, const double* at) noexcept nogil:
    cdef double value = rs_simd.gauss_sum_nd(c.x, c.weights, c.n, c.d, at, 0)
    cdef double best = -INFINITY, term, gap
    cdef int64_t i, k
    if value > 1e-280:
        return log(value)
    for i in range(c.n):
        term = 0
        for k in range(c.d):
            gap = at[k] - c.x[k * c.n + i]
            term -= gap * gap / 2
        if term > best:
            best = max(best, term + log(c.weights[i]))
    if best < -1e15:  # as in kde_direct.pxd
        return best
    best += 50
    return best + log(rs_simd.gauss_sum_nd(c.x, c.weights, c.n, c.d, at, -best))
