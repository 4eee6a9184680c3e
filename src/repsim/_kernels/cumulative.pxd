# Running sums of weights in twice the working precision.
from libc.math cimport fma
from libc.stdint cimport int64_t

ctypedef struct Wide:
    double high
    double low


cdef inline void add_wide(Wide* total, double term) noexcept nogil:
    cdef double high = total.high + term
    cdef double moved = high - total.high
    total.low += (total.high - (high - moved)) + (term - moved)
    total.high = high


cdef inline Wide wide_sum(const double* terms, int64_t n) noexcept nogil:
    cdef Wide total = Wide(0, 0)
    cdef int64_t i
    for i in range(n):
        add_wide(&total, terms[i])
    return total


cdef inline Wide wide_ratio(Wide part, Wide whole) noexcept nogil:
    cdef double high = part.high / whole.high
    cdef double rest = fma(-high, whole.high, part.high) + part.low - high * whole.low
    return Wide(high, rest / whole.high)


cdef inline void cumulate(const double* weights, int64_t n, double* out) noexcept nogil:
    """Write the normalised running sums; the last is exactly 1."""
    cdef Wide whole = wide_sum(weights, n), part = Wide(0, 0), share
    cdef int64_t i
    for i in range(n):
        add_wide(&part, weights[i])
        share = wide_ratio(part, whole)
        out[i] = share.high + share.low
