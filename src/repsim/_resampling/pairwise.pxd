# Selection among the pairwise differences or averages of ascending values, in O(n) memory.
#
# The pairs are the upper triangle of a matrix that is never stored:
#
#     differences      entry (i, j) = x[j] - x[i]          for j > i
#     Walsh averages   entry (i, j) = (x[i] + x[j]) / 2    for j >= i
#
# Its rows ascend and its columns are monotone, so one walk of O(n) steps splits every row at
# a pivot. Each row keeps a range of candidates that may still have the wanted rank, as in
# Monahan (1984), "Algorithm 616: fast computation of the Hodges-Lehmann location estimator",
# ACM Transactions on Mathematical Software 10, 265-270.
#
# Each round samples the candidates and takes two pivots that probably enclose the rank, as in
# Floyd and Rivest (1975), "Expected time bounds for selection", Communications of the ACM 18,
# 165-172. That keeps a share of about 4 / sqrt(n), so after a few rounds they can be listed.
# The sample affects only the time taken, never the result.
from libc.math cimport NAN, sqrt
from libc.stdint cimport int64_t

from repsim._resampling.select cimport OrderStatistic, quickselect, quicksort
from repsim._simd.simd cimport VECTOR_PADDING
from repsim._simd.stream cimport rs_splitmix_hash

cdef enum PairKind:
    DIFFERENCES
    WALSH_AVERAGES

# The two sizes below grow with n, so that listing or sampling costs about as much as a walk.
# These floors are round numbers that spare short samples many rounds of little gain.
cdef enum:
    MIN_LIST_CAPACITY = 1024
    MIN_PIVOT_SAMPLE = 64

ctypedef struct PairMatrix:
    const double* x
    int64_t n
    PairKind kind
    # The candidates in row i are the columns from start[i] up to, but not including, stop[i].
    int64_t* start
    int64_t* stop
    int64_t* split  # where the latest pivot divides each row
    # Among all the entries, the candidates have the ranks from start_rank up to stop_rank.
    int64_t start_rank
    int64_t stop_rank


cdef inline int64_t list_capacity(int64_t n) noexcept nogil:
    """Return the number of candidates at which they are listed and selected from directly."""
    return max(2 * n, <int64_t>MIN_LIST_CAPACITY)


cdef inline int64_t pair_workspace_length(int64_t n) noexcept nogil:
    """Return the doubles of `work` for `select_pair`: two padded lists, and 3 n columns."""
    return 2 * (list_capacity(n) + VECTOR_PADDING) + 3 * n


cdef inline int64_t pair_count(int64_t n, PairKind kind) noexcept nogil:
    """Return the number of entries in the matrix of n values."""
    if kind == WALSH_AVERAGES:
        return n * (n + 1) // 2
    return n * (n - 1) // 2


cdef inline double entry(const PairMatrix* matrix, int64_t i, int64_t j) noexcept nogil:
    if matrix.kind == WALSH_AVERAGES:
        return matrix.x[j] / 2 + matrix.x[i] / 2  # the sum itself might overflow
    return matrix.x[j] - matrix.x[i]


cdef inline bint precedes(double value, double pivot, bint or_equal) noexcept nogil:
    return value <= pivot if or_equal else value < pivot


cdef inline int64_t split_rows(PairMatrix* matrix, double pivot, bint or_equal) noexcept nogil:
    """Set `matrix.split`, and return how many entries are below the pivot (`or_equal` to it)."""
    cdef bint averages = matrix.kind == WALSH_AVERAGES
    cdef int64_t count = matrix.start_rank
    cdef int64_t j = 0
    cdef int64_t step, i
    for step in range(matrix.n):
        # Rows are visited in the order in which their entries fall. The split then only
        # moves right, so each row's search resumes where the previous row's ended.
        i = matrix.n - 1 - step if averages else step
        if averages and j <= i + 1:
            # The previous split was at its row's diagonal, which says nothing of this row.
            j = matrix.start[i]
        else:
            j = max(j, matrix.start[i])
        while j < matrix.stop[i] and precedes(entry(matrix, i, j), pivot, or_equal):
            j += 1
        matrix.split[i] = min(j, matrix.stop[i])
        count += matrix.split[i] - matrix.start[i]
    return count


cdef inline bint discard_at_most(PairMatrix* matrix, double pivot, int64_t rank) noexcept nogil:
    """Discard the entries <= pivot, unless the rank is among them. Return whether it did."""
    cdef int64_t count = split_rows(matrix, pivot, or_equal=True)
    if rank < count:
        return False
    matrix.start, matrix.split = matrix.split, matrix.start
    matrix.start_rank = count
    return True


cdef inline bint discard_at_least(PairMatrix* matrix, double pivot, int64_t rank) noexcept nogil:
    """Discard the entries >= pivot, unless the rank is among them. Return whether it did."""
    cdef int64_t count = split_rows(matrix, pivot, or_equal=False)
    if rank >= count:
        return False
    matrix.stop, matrix.split = matrix.split, matrix.stop
    matrix.stop_rank = count
    return True


cdef inline int64_t candidate_count(const PairMatrix* matrix) noexcept nogil:
    return matrix.stop_rank - matrix.start_rank


cdef inline void sample_candidates(
    const PairMatrix* matrix, int64_t count, double* out
) noexcept nogil:
    """Write a stratified sample: one from each of `count` equal runs of the candidates."""
    cdef double two_to_53 = 9007199254740992.0
    cdef int64_t run_length = candidate_count(matrix) // count
    cdef int64_t i = 0
    cdef int64_t in_earlier_rows = 0
    cdef int64_t k, position
    cdef double uniform
    for k in range(count):
        # The top 53 bits of a hash stand in for a draw, so no random stream is used up.
        uniform = (rs_splitmix_hash(k + matrix.stop_rank) >> 11) / two_to_53
        position = k * run_length + <int64_t>(uniform * run_length)
        while position - in_earlier_rows >= matrix.stop[i] - matrix.start[i]:
            in_earlier_rows += matrix.stop[i] - matrix.start[i]
            i += 1
        out[k] = entry(matrix, i, matrix.start[i] + position - in_earlier_rows)


cdef inline int64_t list_candidates(const PairMatrix* matrix, double* out) noexcept nogil:
    """Write all the candidates, and return their number."""
    cdef int64_t count = 0
    cdef int64_t i, j
    for i in range(matrix.n):
        for j in range(matrix.start[i], matrix.stop[i]):
            out[count] = entry(matrix, i, j)
            count += 1
    return count


cdef inline PairMatrix whole_matrix(
    const double* x, int64_t n, PairKind kind, int64_t* columns
) noexcept nogil:
    """Return the matrix with every entry a candidate. `columns` is room for 3 n integers."""
    cdef PairMatrix matrix = PairMatrix(
        x=x,
        n=n,
        kind=kind,
        start=columns,
        stop=columns + n,
        split=columns + 2 * n,
        start_rank=0,
        stop_rank=pair_count(n, kind),
    )
    cdef int64_t past_diagonal = 0 if kind == WALSH_AVERAGES else 1
    cdef int64_t i
    for i in range(n):
        matrix.start[i] = i + past_diagonal
        matrix.stop[i] = n
    return matrix


cdef inline OrderStatistic select_pair(
    const double* x, int64_t n, PairKind kind, int64_t rank, double* work
) noexcept nogil:
    """Return the entry of a rank, counted from 0. `pair_workspace_length` sizes `work`.

    Its `successor` is NaN if the search did not come across it.
    """
    cdef int64_t capacity = list_capacity(n)
    cdef double* values = work
    cdef double* scratch = values + capacity + VECTOR_PADDING
    cdef int64_t* columns = <int64_t*>(scratch + capacity + VECTOR_PADDING)
    cdef PairMatrix matrix = whole_matrix(x, n, kind, columns)
    cdef int64_t sample_size = max(n // 4, <int64_t>MIN_PIVOT_SAMPLE)
    cdef int64_t expected_rank, margin, count
    cdef double share_below, low, high
    while candidate_count(&matrix) > capacity:
        sample_candidates(&matrix, sample_size, values)
        quicksort(values, sample_size, scratch)
        # The wanted entry's rank within the sample has a standard deviation of at most
        # sqrt(sample_size) / 2, so the pivots are at least two of those to each side.
        share_below = <double>(rank - matrix.start_rank) / candidate_count(&matrix)
        expected_rank = <int64_t>(share_below * sample_size)
        margin = <int64_t>sqrt(sample_size)
        low = values[max(expected_rank - margin, 0)]
        high = values[min(expected_rank + margin, sample_size - 1)]

        # Each pivot tries its likely side first. If neither side of it can be discarded,
        # the pivot is itself the wanted entry.
        if not (discard_at_most(&matrix, low, rank) or discard_at_least(&matrix, low, rank)):
            return OrderStatistic(value=low, successor=NAN)
        if not (discard_at_least(&matrix, high, rank) or discard_at_most(&matrix, high, rank)):
            return OrderStatistic(value=high, successor=NAN)
    count = list_candidates(&matrix, values)
    return quickselect(values, count, rank - matrix.start_rank, scratch)
