# A sum of Gaussian kernels in one dimension, term by term.
from libc.math cimport INFINITY, log
from libc.stdint cimport int64_t

from repsim._kernels.simd cimport rs_simd

# The order is that of Quantity in _density/sums.py.
cdef enum:
    PDF
    LOGPDF
    CDF
    SF

ctypedef struct Kernels:
    const double* x
    const double* weights  # positive; NULL for ones
    int64_t n
    double total  # of the weights
    double bandwidth


cdef inline double log_gauss_sum(const Kernels* k, double at) noexcept nogil:
    cdef double inverse = 1 / k.bandwidth, best = -INFINITY, z, term
    cdef double value = rs_simd.gauss_sum(k.x, k.weights, k.n, at, inverse, 0)
    cdef int64_t i
    if value > 1e-280:
        return log(value)
    for i in range(k.n):
        z = (at - k.x[i]) * inverse
        term = -z * z / 2
        if term > best:
            best = max(best, term + log(k.weights[i]) if k.weights else term)
    # This far out the other terms are below the rounding error of the largest.
    if best < -1e15:
        return best
    best += 50  # room for weights down to the least subnormal
    return best + log(rs_simd.gauss_sum(k.x, k.weights, k.n, at, inverse, -best))


cdef inline double direct_sum(const Kernels* k, int quantity, double at) noexcept nogil:
    cdef double inverse = 1 / k.bandwidth
    cdef double height = 0.3989422804014327 * inverse / k.total
    if quantity == PDF:
        return height * rs_simd.gauss_sum(k.x, k.weights, k.n, at, inverse, 0)
    if quantity == LOGPDF:
        return log(height) + log_gauss_sum(k, at)
    if quantity == SF:
        inverse = -inverse
    return min(rs_simd.tail_sum(k.x, k.weights, k.n, at, inverse) / k.total, 1.0)
