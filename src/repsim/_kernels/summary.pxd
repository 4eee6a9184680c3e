# The mean and the sum of squared deviations, in one pass over memory.
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from repsim._kernels.moments cimport PowerSums, start_run
from repsim._kernels.simd cimport RS_CHUNK, rs_aligned, rs_simd

ctypedef (double, double) Summary


cdef inline Summary summarise(
    const double* x, int64_t n, double* copy, double* extremes
) noexcept nogil:
    """If copy is not NULL, also copy x to it and widen extremes to hold x."""
    cdef double buffer[2056]
    cdef double* run = <double*>rs_aligned(buffer)
    cdef PowerSums p
    cdef double origin = 0, mean = 0, squares = 0, shift, gap
    cdef int64_t done = 0, count
    p.unit, p.order = 1, 2
    while done < n:
        count = min(n - done, <int64_t>RS_CHUNK)
        memcpy(run, x + done, count * sizeof(double))
        if copy:
            memcpy(copy + done, run, count * sizeof(double))
            rs_simd.widen_range(run, count, extremes)
        start_run(&p, 0, run, count)
        if not done:
            origin = p.centre[0]
        shift = p.sums[0][0] / count
        gap = (p.centre[0] - origin) + shift - mean
        mean += gap * count / (done + count)
        squares += p.sums[1][0] - shift * p.sums[0][0]
        squares += gap * gap * count * done / (done + count)
        done += count
    return origin + mean, squares
