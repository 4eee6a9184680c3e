# Robust estimators of location and scale, without their consistency factors.
#
#     percentile p    the value at the rank p (n - 1) / 100, interpolated as in NumPy
#     IQR             the third quartile minus the first, interpolated as in NumPy
#     MAD             the median of |x_i - median|
#     Hodges-Lehmann  the median of (x_i + x_j) / 2 over i <= j
#     Shamos          the median of |x_i - x_j| over i < j
#     Qn              the k-th least |x_i - x_j| over i < j, with k = C(floor(n / 2) + 1, 2)
#     Sn              the low median over i of the high median over j of |x_i - x_j|
#
# Qn and Sn: Rousseeuw and Croux (1993), "Alternatives to the median absolute deviation",
# Journal of the American Statistical Association 88, 1273-1283.
#
# x is ascending, except in `unsorted_quantile`. Ranks count from 0.
from libc.math cimport INFINITY, NAN, isinf, isnan
from libc.stdint cimport int64_t

from repsim._resampling.names cimport (
    HODGES_LEHMANN,
    IQR,
    MAD,
    MEDIAN,
    PERCENTILE,
    QN,
    SHAMOS,
    SN,
    NamedStatistic,
)
from repsim._resampling.pairwise cimport (
    DIFFERENCES,
    WALSH_AVERAGES,
    PairKind,
    pair_count,
    pair_workspace_length,
    select_pair,
)
from repsim._resampling.select cimport OrderStatistic, quickselect, rs_keep_between
from repsim._simd.simd cimport VECTOR_PADDING

# The range of the values that were selected from earlier samples.
ctypedef struct Bracket:
    double low
    double high


cdef inline int64_t robust_workspace_length(int statistic, int64_t n) noexcept nogil:
    """Return how many doubles of `work` a statistic of n values needs."""
    # Sn needs only two padded copies of the sample, for which this is also enough.
    return pair_workspace_length(n) if statistic > MAD else 0


cdef inline double midpoint(double a, double b) noexcept nogil:
    """Return (a + b) / 2, without overflow, and exactly if a and b are equal."""
    return a if a == b else a / 2 + b / 2


cdef inline double sorted_median(const double* x, int64_t n) noexcept nogil:
    return midpoint(x[(n - 1) // 2], x[n // 2])


cdef inline double interpolate(double low, double high, double fraction) noexcept nogil:
    """Return the value that lies a fraction of the way from low to high."""
    if isinf(high - low):
        return low * (1 - fraction) + high * fraction
    return low + (high - low) * fraction


cdef inline double fractional_rank(int64_t n, double percent) noexcept nogil:
    """Return the rank of a percentile. Dividing last keeps a whole rank whole."""
    return (n - 1) * percent / 100


cdef inline double sorted_percentile(const double* x, int64_t n, double percent) noexcept nogil:
    cdef double rank = fractional_rank(n, percent)
    cdef int64_t i = <int64_t>rank
    if i == rank:
        return x[i]
    return interpolate(x[i], x[i + 1], rank - i)


cdef inline double unsorted_quantile(
    NamedStatistic statistic, double* x, int64_t n, double* scratch, Bracket* bracket
) noexcept nogil:
    """Return the median or a percentile of x, which it destroys. See `quickselect` for the arrays.

    Samples from one law have quantiles that are close together. So one pass keeps only the
    values within the bracket of the earlier ones, and the selection runs on those few.
    If the quantile is not among them, it runs on all of x, and the bracket is widened.
    """
    cdef double rank = fractional_rank(n, 50 if statistic.code == MEDIAN else statistic.percent)
    cdef int64_t lower_rank = <int64_t>rank
    cdef bint is_whole = lower_rank == rank
    cdef int64_t upper_rank = lower_rank if is_whole else lower_rank + 1
    cdef int64_t n_below
    cdef int64_t n_kept = rs_keep_between(x, n, bracket.low, bracket.high, scratch, &n_below)
    cdef OrderStatistic found
    if n_below <= lower_rank and upper_rank < n_below + n_kept:
        found = quickselect(scratch, n_kept, lower_rank - n_below, x)
    else:
        found = quickselect(x, n, lower_rank, scratch)
        bracket.low = min(bracket.low, found.value)
        bracket.high = max(bracket.high, found.value if is_whole else found.successor)
    if is_whole:
        return found.value
    if statistic.code == MEDIAN:
        return midpoint(found.value, found.successor)
    return interpolate(found.value, found.successor, rank - lower_rank)


cdef inline double median_abs_deviation(const double* x, int64_t n) noexcept nogil:
    """Return the MAD, in O(log n) steps.

    The half of the values that are nearest to the median form a window of x. The distance
    to the farther end of that window is the low median of the deviations.
    """
    cdef double median = sorted_median(x, n)
    cdef int64_t length = (n + 1) // 2
    cdef int64_t start = 0
    cdef int64_t n_candidates = n - length + 1
    cdef int64_t half, probe
    cdef bint starts_later
    # Bisect for the window's start. A window should move right if the value that it would
    # gain is nearer to the median than the value that it would lose.
    while n_candidates > 1:
        half = n_candidates // 2
        probe = start + half - 1
        starts_later = x[probe + length] - median < median - x[probe]
        start += half * starts_later  # not a branch, which the CPU could not predict
        n_candidates -= half

    cdef int64_t stop = start + length
    cdef double low_median = max(median - x[start], x[stop - 1] - median)
    if n % 2 == 1:
        return low_median
    # The next deviation in order belongs to one of the window's two neighbours.
    cdef double to_left = median - x[start - 1] if start > 0 else INFINITY
    cdef double to_right = x[stop] - median if stop < n else INFINITY
    return midpoint(low_median, min(to_left, to_right))


cdef inline double sn(const double* x, int64_t n, double* work) noexcept nogil:
    """Return Sn, in O(n) steps.

    The n // 2 + 1 values that are nearest to x[i] form a window of x. The distance to the
    farther end of that window is the high median over j of |x[i] - x[j]|.
    """
    cdef double* high_medians = work
    cdef double* scratch = work + n + VECTOR_PADDING
    cdef int64_t length = n // 2 + 1
    cdef int64_t start = 0
    cdef int64_t i
    for i in range(n):
        # The window only moves right as i grows.
        while start + length < n and x[start + length] - x[i] < x[i] - x[start]:
            start += 1
        high_medians[i] = max(x[i] - x[start], x[start + length - 1] - x[i])
    return quickselect(high_medians, n, (n - 1) // 2, scratch).value


cdef inline double qn(const double* x, int64_t n, double* work) noexcept nogil:
    cdef int64_t k = pair_count(n // 2 + 1, DIFFERENCES)
    return select_pair(x, n, DIFFERENCES, k - 1, work).value


cdef inline double pair_median(
    const double* x, int64_t n, PairKind kind, double* work
) noexcept nogil:
    """Return the median of the pairwise differences, or of the Walsh averages."""
    cdef int64_t count = pair_count(n, kind)
    cdef OrderStatistic middle = select_pair(x, n, kind, (count - 1) // 2, work)
    if count % 2 == 1:
        return middle.value
    if isnan(middle.successor):  # the first selection did not come across it
        middle.successor = select_pair(x, n, kind, count // 2, work).value
    return midpoint(middle.value, middle.successor)


cdef inline double robust_statistic(
    NamedStatistic statistic, const double* x, int64_t n, double* work
) noexcept nogil:
    """Return any statistic but a moment. `robust_workspace_length` sizes `work`."""
    cdef int code = statistic.code
    if code == MEDIAN:
        return sorted_median(x, n)
    if code == PERCENTILE:
        return sorted_percentile(x, n, statistic.percent)
    if code == IQR:
        return sorted_percentile(x, n, 75) - sorted_percentile(x, n, 25)
    if code == MAD:
        return median_abs_deviation(x, n)
    if code == SN:
        return sn(x, n, work)
    if code == QN:
        return qn(x, n, work)
    if code == HODGES_LEHMANN:
        return pair_median(x, n, WALSH_AVERAGES, work)
    if code == SHAMOS:
        return pair_median(x, n, DIFFERENCES, work)
    return NAN  # a code that has no branch here
