# Running sums of weights by compensated summation.
#
# Knuth's TwoSum finds the rounding error of each addition exactly, and those errors are
# summed on the side. The result is as accurate as a sum in twice the working precision
# (Ogita, Rump and Oishi, "Accurate sum and dot product", SIAM J. Sci. Comput., 2005).
# A plain sum would lose small weights that follow large ones, and has too few digits
# for the 64-bit thresholds of _base/points/draw_table.pxd.
#
# A compiler that reorders additions, as with -ffast-math, would cancel the errors to 0.
from libc.math cimport fma
from libc.stdint cimport int64_t

# The number high + low, where low holds what the rounding of high has lost.
ctypedef struct DoubleDouble:
    double high
    double low


cdef inline void compensated_add(DoubleDouble* total, double term) noexcept nogil:
    """Add a term to the total by TwoSum, which is exact whichever of them is larger."""
    cdef double high = total.high + term
    cdef double term_kept = high - total.high
    cdef double total_kept = high - term_kept
    total.low += (total.high - total_kept) + (term - term_kept)
    total.high = high


cdef inline DoubleDouble compensated_sum(const double* terms, int64_t n) noexcept nogil:
    cdef DoubleDouble total = DoubleDouble(high=0, low=0)
    cdef int64_t i
    for i in range(n):
        compensated_add(&total, terms[i])
    return total


cdef inline DoubleDouble compensated_ratio(DoubleDouble part, DoubleDouble whole) noexcept nogil:
    """Return part / whole, by two steps of long division."""
    cdef double high = part.high / whole.high
    # The fused multiply-add rounds only once, so this remainder is exact.
    cdef double high_remainder = fma(-high, whole.high, part.high)
    cdef double remainder = high_remainder + part.low - high * whole.low
    return DoubleDouble(high=high, low=remainder / whole.high)


cdef inline void normalised_cumsum(const double* weights, int64_t n, double* out) noexcept nogil:
    """Write the n running sums of the weights over their total.

    The last is exactly 1. `out` may be `weights` itself.
    """
    cdef DoubleDouble whole = compensated_sum(weights, n)
    cdef DoubleDouble part = DoubleDouble(high=0, low=0)
    cdef DoubleDouble share
    cdef int64_t i
    for i in range(n):
        compensated_add(&part, weights[i])
        share = compensated_ratio(part, whole)
        out[i] = share.high + share.low
