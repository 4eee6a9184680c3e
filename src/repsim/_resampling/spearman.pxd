# Spearman's correlation of a resample, in linear time.
#
# It is Pearson's correlation of the ranks, where tied values share their mean rank. A
# resample holds only values of the data, so those are sorted once and replaced by their
# levels: 0 for the least distinct value, 1 for the next, and so on. Counting the levels of a
# resample then gives its ranks, as in a counting sort.
from libc.math cimport NAN, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset


cdef inline double rank_levels(
    const int32_t* levels, int64_t n, int64_t n_levels, double* ranks
) noexcept nogil:
    """Write each level's rank minus the middle rank, and return the sample's sum of squares."""
    cdef double below = -0.5 * n
    cdef double squares = 0
    cdef double count
    cdef int64_t i
    memset(ranks, 0, n_levels * sizeof(double))
    for i in range(n):
        ranks[levels[i]] += 1
    for i in range(n_levels):
        count = ranks[i]
        ranks[i] = below + 0.5 * count
        below += count
        squares += count * ranks[i] * ranks[i]
    return squares


cdef inline double spearman(
    const int32_t* x, const int32_t* y, int64_t n, int64_t n_levels, double* work
) noexcept nogil:
    """Return the correlation of n pairs of levels. `work` holds 2 n_levels values."""
    cdef double* x_ranks = work
    cdef double* y_ranks = work + n_levels
    cdef double x_squares = rank_levels(x, n, n_levels, x_ranks)
    cdef double y_squares = rank_levels(y, n, n_levels, y_ranks)
    cdef double products = 0
    cdef int64_t i
    if x_squares == 0 or y_squares == 0:
        return NAN
    for i in range(n):
        products += x_ranks[x[i]] * y_ranks[y[i]]
    return max(-1.0, min(1.0, products / sqrt(x_squares * y_squares)))
