# Draws from a Gaussian kernel density estimate (the smoothed bootstrap).
#
# A draw is X + h Z, where X is a draw among the data, h is the bandwidth and Z is standard
# normal. A draw outside the bounds is reflected or wrapped into them, as the density itself is.
from libc.math cimport INFINITY, fabs, fmod
from libc.stdint cimport int64_t

from repsim._simd.simd cimport RS_CHUNK
from repsim._simd.stream cimport Draws, rs_normals, rs_stream

ctypedef struct SmoothedLaw:
    Draws centres  # the law of X
    double bandwidth
    double low  # the bounds, which may be infinite
    double high
    double period  # high - low if the law wraps around, and 0 if it reflects


cdef inline double reflect(double x, double low, double high) noexcept nogil:
    """Return x, which is outside [low, high], mirrored at the bounds until it is inside."""
    cdef double period, phase, above_low
    if high == INFINITY:
        return low + (low - x)
    if low == -INFINITY:
        return high - (x - high)
    # Between two mirrors the image is a triangle wave in x, which is even about `low`.
    period = 2 * (high - low)
    phase = fmod(fabs(x - low), period)
    above_low = min(phase, period - phase)
    # Rounding could carry the sum just past the upper bound.
    return min(low + above_low, high)


cdef inline double wrap(double x, const SmoothedLaw* law) noexcept nogil:
    """Return x, moved by whole periods into [low, high)."""
    cdef double phase = fmod(x - law.low, law.period)
    if phase < 0:
        phase += law.period
    # Rounding could carry the sum to the upper bound, which is the same place as the lower.
    return law.low + phase if law.low + phase < law.high else law.low


cdef inline void fill_smoothed(
    const void* law, rs_stream* stream, double* out, int64_t count
) noexcept nogil:
    """Write draws from a `SmoothedLaw`. This is a `Draws.fill`."""
    # With a local copy, the compiler knows that writing to `out` cannot change the law.
    cdef SmoothedLaw smoothed = (<const SmoothedLaw*>law)[0]
    cdef double noise[RS_CHUNK]
    cdef int64_t i
    smoothed.centres.fill(smoothed.centres.law, stream, out, count)
    rs_normals(stream, noise, count)
    for i in range(count):
        out[i] += smoothed.bandwidth * noise[i]
    if smoothed.period:
        for i in range(count):
            if not smoothed.low <= out[i] < smoothed.high:
                out[i] = wrap(out[i], &smoothed)
    elif smoothed.low > -INFINITY or smoothed.high < INFINITY:
        for i in range(count):
            if not smoothed.low <= out[i] <= smoothed.high:
                out[i] = reflect(out[i], smoothed.low, smoothed.high)
