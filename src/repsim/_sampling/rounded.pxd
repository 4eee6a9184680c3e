# Draws from a law on the integers that has too many values to list.
#
# If K has that law and U is uniform on (-1/2, 1/2), then K + U is continuous, and rounding
# a draw of it gives a draw of K. The law's location, which need not be whole, is added last.
from libc.math cimport rint
from libc.stdint cimport int64_t

from repsim._simd.stream cimport Draws, rs_stream

ctypedef struct RoundedLaw:
    Draws continuous  # the law of K + U
    double low  # the least value of K
    double high  # the greatest
    double shift


cdef inline void fill_rounded(
    const void* law, rs_stream* stream, double* out, int64_t count
) noexcept nogil:
    """Write draws from a `RoundedLaw`. This is a `Draws.fill`."""
    # With a local copy, the compiler knows that writing to `out` cannot change the law.
    cdef RoundedLaw rounded = (<const RoundedLaw*>law)[0]
    cdef double integer
    cdef int64_t i
    rounded.continuous.fill(rounded.continuous.law, stream, out, count)
    for i in range(count):
        # A draw at the very end of the support, such as low - 1/2, may round outwards.
        integer = min(max(rint(out[i]), rounded.low), rounded.high)
        out[i] = integer + rounded.shift
