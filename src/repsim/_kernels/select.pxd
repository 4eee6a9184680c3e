# Quicksort and quickselect on the vector partition. Values must not be NaN.
#
# spare must hold n + 8 values. Pivots come from hashed positions, so no pattern in
# the data is slow.
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from repsim._kernels.simd cimport rs_mix, rs_simd

cdef enum:
    FEW = 32

# A value, and the one that follows it in order, or NaN if that is not known.
ctypedef (double, double) Neighbours


cdef inline double choose_pivot(const double* x, int64_t n, double share) noexcept nogil:
    """The least, middle or greatest of three values, as suits the rank's share of n."""
    cdef uint64_t bits = rs_mix(n)
    cdef double a = x[<uint32_t>bits * <uint64_t>n >> 32]
    cdef double b = x[(bits >> 32) * <uint64_t>n >> 32]
    cdef double c = x[<uint32_t>(bits >> 16) * <uint64_t>n >> 32]
    if share < 0.15:
        return min(a, b, c)
    if share > 0.85:
        return max(a, b, c)
    return max(min(a, b), min(max(a, b), c))


cdef inline void sort(double* x, int64_t n, double* spare) noexcept nogil:
    cdef int64_t below, above, i
    cdef double pivot
    while n > FEW:
        pivot = choose_pivot(x, n, 0.5)
        below = rs_simd.split(x, n, pivot, spare, &above)
        for i in range(below, n - above):
            x[i] = pivot
        memcpy(x + n - above, spare, above * sizeof(double))
        if below < above:  # recursing into the shorter part bounds the stack
            sort(x, below, spare)
            x, n = x + n - above, above
        else:
            sort(x + n - above, above, spare)
            n = below
    rs_simd.sort_few(x, n)


cdef inline Neighbours select(
    double* x, int64_t n, int64_t rank, double* spare
) noexcept nogil:
    """Destroys x, which must also hold n + 8 values."""
    cdef int64_t below, above, i
    cdef double pivot, following = NAN
    while n > FEW:
        pivot = choose_pivot(x, n, <double>rank / n)
        below = rs_simd.split(x, n, pivot, spare, &above)
        if rank < below:
            n, following = below, pivot
        elif rank >= n - above:
            x, spare, rank, n = spare, x, rank - (n - above), above
        elif rank + 1 < n - above:
            return pivot, pivot
        else:
            for i in range(above):
                following = following if following < spare[i] else spare[i]
            return pivot, following
    rs_simd.sort_few(x, n)
    return x[rank], x[rank + 1] if rank + 1 < n else following
