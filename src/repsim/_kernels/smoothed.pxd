# Draws from a KDE: a point plus normal noise, reflected at the bounds.
from libc.math cimport INFINITY, fabs, fmod
from libc.stdint cimport int64_t

from repsim._kernels.simd cimport rs_simd, rs_stream
from repsim._kernels.stream cimport Draws

ctypedef struct Smoothed:
    Draws centres
    double bandwidth
    double low
    double high


cdef inline double reflect(double x, double low, double high) noexcept nogil:
    if high == INFINITY:
        return low + (low - x)
    if low == -INFINITY:
        return high - (x - high)
    x = fmod(fabs(x - low), 2 * (high - low))
    return min(low + min(x, 2 * (high - low) - x), high)


cdef inline void fill_smoothed(
    const void* law, rs_stream* stream, double* out, int64_t count
) noexcept nogil:
    cdef Smoothed s = (<const Smoothed*>law)[0]
    cdef double noise[2048]
    cdef int64_t i
    s.centres.fill(s.centres.law, stream, out, count)
    rs_simd.normals(stream, noise, count)
    for i in range(count):
        out[i] += s.bandwidth * noise[i]
    if s.low > -INFINITY or s.high < INFINITY:
        for i in range(count):
            if not s.low <= out[i] <= s.high:
                out[i] = reflect(out[i], s.low, s.high)
