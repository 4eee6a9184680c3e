# Quicksort and quickselect, with a three-way partition that is a vector loop.
#
# `rs_partition_around` moves the values below the pivot to the front of x, and those
# above it to a scratch array. Values equal to the pivot are only counted, so ties, which
# resamples are full of, make the work shorter. At most RS_FEW values are left to
# `rs_sort_few`.
#
# Values must not be NaN. `scratch` must hold n + VECTOR_PADDING values.
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_FEW
from repsim._simd.stream cimport index_from_bits, rs_splitmix_hash


cdef extern from "_resampling/select.h" nogil:
    int64_t rs_partition_around "RS_DISPATCH(rs_partition_around)" (
        double* x, int64_t n, double pivot, double* above, int64_t* n_above
    )
    int64_t rs_keep_between "RS_DISPATCH(rs_keep_between)" (
        const double* x, int64_t n, double low, double high, double* out, int64_t* n_below
    )
    void rs_sort_few "RS_DISPATCH(rs_sort_few)" (double* x, int64_t n)
    void rs_sort_columns "RS_DISPATCH(rs_sort_columns)" (double* tile, int64_t n_rows)


# The result of a selection. A median of an even count needs the successor too, and
# selection nearly always finds it on the way.
ctypedef struct OrderStatistic:
    double value
    double successor  # the value of the next rank, or NaN if that is not known


cdef inline double choose_pivot(const double* x, int64_t n, double level) noexcept nogil:
    """Return the least, middle or greatest of three values, to look for a quantile level."""
    # The least of three is on average the quantile at 1/4. For a level well below that, it
    # usually discards three quarters of the values, where the middle one discards half.
    # These cut-offs are round numbers that leave such a margin at each end.
    cdef double low_level = 0.15
    cdef double high_level = 0.85
    # The positions come from a hash, so that sorted or periodic data are not slow.
    cdef uint64_t bits = rs_splitmix_hash(n)
    cdef double a = x[index_from_bits(<uint32_t>bits, n)]
    cdef double b = x[index_from_bits(<uint32_t>(bits >> 32), n)]
    cdef double c = x[index_from_bits(<uint32_t>(bits >> 16), n)]
    if level < low_level:
        return min(a, b, c)
    if level > high_level:
        return max(a, b, c)
    return max(min(a, b), min(max(a, b), c))


cdef inline void quicksort(double* x, int64_t n, double* scratch) noexcept nogil:
    """Sort x in place."""
    cdef int64_t n_below, n_above, first_above, i
    cdef double pivot
    while n > RS_FEW:
        pivot = choose_pivot(x, n, level=0.5)
        n_below = rs_partition_around(x, n, pivot, scratch, &n_above)
        first_above = n - n_above
        for i in range(n_below, first_above):
            x[i] = pivot
        memcpy(x + first_above, scratch, n_above * sizeof(double))
        # Recursing only into the shorter part bounds the depth by log2(n).
        if n_below < n_above:
            quicksort(x, n_below, scratch)
            x += first_above
            n = n_above
        else:
            quicksort(x + first_above, n_above, scratch)
            n = n_below
    rs_sort_few(x, n)


cdef inline OrderStatistic quickselect(
    double* x, int64_t n, int64_t rank, double* scratch
) noexcept nogil:
    """Return the value of a rank, counted from 0, and its successor unless it is the last.

    It destroys x. The two arrays trade places, so x must be padded as `scratch` is.
    """
    cdef int64_t n_below, n_above, first_above, i
    cdef double pivot
    cdef double least_above = NAN  # among the values that were discarded as too great
    while n > RS_FEW:
        pivot = choose_pivot(x, n, level=<double>rank / n)
        n_below = rs_partition_around(x, n, pivot, scratch, &n_above)
        first_above = n - n_above
        if rank < n_below:
            n = n_below
            least_above = pivot
        elif rank >= first_above:
            x, scratch = scratch, x
            rank -= first_above
            n = n_above
        elif rank + 1 < first_above:
            return OrderStatistic(value=pivot, successor=pivot)
        else:
            # The rank is the last copy of the pivot, so the least value above it is next.
            # Unlike `min`, this comparison replaces the initial NaN.
            for i in range(n_above):
                least_above = least_above if least_above < scratch[i] else scratch[i]
            return OrderStatistic(value=pivot, successor=least_above)
    rs_sort_few(x, n)
    if rank + 1 < n:
        least_above = x[rank + 1]
    return OrderStatistic(value=x[rank], successor=least_above)
