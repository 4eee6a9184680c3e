# Draws from a Gaussian kernel density estimate (the smoothed bootstrap).
#
# A draw is X + h Z, where X is a draw among the data, h is the bandwidth and Z is standard
# normal. A draw outside the bounds is reflected or wrapped into them, as the density itself is.
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from repsim._kde.sums.folding cimport Domain, fold
from repsim._simd.simd cimport RS_CHUNK
from repsim._simd.stream cimport Draws, rs_normals, rs_stream

ctypedef struct SmoothedLaw:
    Draws centres  # the law of X, or with `kernels` that of its position there
    const double* kernels  # NULL, or a pair for each position: X, and a factor on the bandwidth
    double bandwidth
    Domain domain


cdef inline void fill_smoothed(
    const void* law, rs_stream* stream, double* out, int64_t count
) noexcept nogil:
    """Write draws from a `SmoothedLaw`. This is a `Draws.fill`."""
    # With a local copy, the compiler knows that writing to `out` cannot change the law.
    cdef SmoothedLaw smoothed = (<const SmoothedLaw*>law)[0]
    cdef double noise[RS_CHUNK]
    cdef const double* kernel
    cdef int64_t i
    smoothed.centres.fill(smoothed.centres.law, stream, out, count)
    rs_normals(stream, noise, count)
    if smoothed.kernels:
        for i in range(count):
            kernel = smoothed.kernels + 2 * <int64_t>out[i]
            out[i] = kernel[0]
            noise[i] *= kernel[1]
    for i in range(count):
        out[i] += smoothed.bandwidth * noise[i]
    if smoothed.domain.low > -INFINITY or smoothed.domain.high < INFINITY:
        for i in range(count):
            out[i] = fold(&smoothed.domain, out[i])
