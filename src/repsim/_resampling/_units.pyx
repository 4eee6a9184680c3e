"""Resamples as counts of how often each unit is drawn, and statistics of those counts.

counted.py has the methods.
"""

from libc.math cimport NAN, isinf
from libc.stdint cimport int32_t, int64_t, uint64_t

from repsim._base._buffers cimport empty
from repsim._resampling.random_pool cimport (
    RandomPool,
    index_of_word,
    next_uniform,
    seed_pool,
    uniform_index,
    words_left,
)
from repsim._resampling.row_sums cimport rs_counted_sum
from repsim._sampling._counts cimport binomial_quantile
from repsim._simd.stream cimport StreamKey

import numpy as np


cdef inline void count_draws(
    RandomPool* pool, int64_t n_units, int64_t n_draws, int32_t* counts
) noexcept nogil:
    cdef const uint64_t* words
    cdef int64_t count, i
    if n_units == 1:
        counts[0] += n_draws
        return
    while n_draws > 0:
        count = min(n_draws, words_left(pool))
        words = pool.words + pool.n_used
        pool.n_used += count
        n_draws -= count
        for i in range(count):
            counts[index_of_word(words[i], n_units)] += 1


cdef inline void count_bootknife(
    RandomPool* pool, int64_t n_units, int64_t size, int32_t* counts
) noexcept nogil:
    """Leave out one of a stratum's `size` units, and draw `size` times among the others.

    Only the first `n_units` are counted. The rest have no rows.
    """
    cdef int64_t left_out = uniform_index(pool, size)
    cdef int64_t n_open = n_units - (left_out < n_units)
    cdef int64_t n_draws = size
    if n_open == 0:
        return
    if n_open < size - 1:
        n_draws = <int64_t>binomial_quantile(next_uniform(pool), size, n_open / (size - 1.0))
    count_draws(pool, n_open, n_draws, counts)
    # The draws were of the first places. The last unit takes those of the one left out.
    if left_out < n_units:
        counts[n_open] = counts[left_out]
        counts[left_out] = 0


def draw_counts(int64_t n_units, StreamKey key, uint64_t block, int32_t[:, ::1] counts):
    """Add to each row of `counts` how often each unit comes in `n_units` draws."""
    cdef RandomPool pool
    cdef int64_t j
    with nogil:
        seed_pool(&pool, key, block)
        for j in range(counts.shape[0]):
            count_draws(&pool, n_units, n_units, &counts[j, 0])


def draw_stratified_counts(
    const int64_t[::1] first_units,
    const int64_t[::1] sizes,
    StreamKey key,
    uint64_t block,
    int32_t[:, ::1] counts,
):
    """Do the same within strata, to rows of zeros. schemes.py describes the arguments."""
    cdef RandomPool pool
    cdef int64_t j, h
    cdef int32_t* own
    with nogil:
        seed_pool(&pool, key, block)
        for j in range(counts.shape[0]):
            for h in range(sizes.shape[0]):
                own = &counts[j, first_units[h]]
                if sizes[h] == 1:
                    own[0] = 1
                else:
                    count_bootknife(&pool, first_units[h + 1] - first_units[h], sizes[h], own)


def counted_sums(const double[:, ::1] terms, const int32_t[:, ::1] counts):
    """Return terms @ counts.T. The rows of both are padded to a multiple of TILE_WIDTH."""
    cdef double[:, ::1] sums = empty((terms.shape[0], counts.shape[0]))
    cdef int64_t j, k
    with nogil:
        for j in range(counts.shape[0]):
            for k in range(terms.shape[0]):
                sums[k, j] = rs_counted_sum(&counts[j, 0], &terms[k, 0], terms.shape[1])
    return sums.base


# The rows of one column in ascending order, as one resample has them.
ctypedef struct Resample:
    const double* values
    const double* weights
    const int32_t* units
    int64_t n
    const int32_t* counts  # of each unit


cdef inline double weight_at(const Resample* rows, int64_t i) noexcept nogil:
    return rows.weights[i] * rows.counts[rows.units[i]]


cdef double extreme(const Resample* rows, bint is_greatest) noexcept nogil:
    cdef int64_t k, i
    for k in range(rows.n):
        i = rows.n - 1 - k if is_greatest else k
        if rows.counts[rows.units[i]]:
            return rows.values[i]
    return NAN


cdef double window_mean(
    const Resample* rows, int64_t i, double below, double start, double width
) noexcept nogil:
    """Return the mean of the values over a window of their cumulative weight.

    The walk begins at the row i, before which lies the weight `below`.
    """
    while i > 0 and below > start:
        i -= 1
        below -= weight_at(rows, i)
    # From here on, `reach` is the weight up to and with the row i, less that before the window.
    cdef double reach = below - start + weight_at(rows, i)
    while i < rows.n - 1 and reach <= 0:
        i += 1
        reach += weight_at(rows, i)

    # Rises from the first value are exactly 0 among ties. Their halves cannot overflow.
    cdef double first = rows.values[i]
    cdef double half_rise = 0
    cdef double weight
    while i < rows.n - 1 and reach < width:
        i += 1
        weight = weight_at(rows, i)
        half_rise += min(weight, width - reach) / width * (rows.values[i] / 2 - first / 2)
        reach += weight
    if isinf(2 * half_rise):
        return first + half_rise + half_rise
    return first + 2 * half_rise


cdef class SortedColumns:
    """The rows of each column in ascending order: their values, their weights and their units."""

    cdef const double[:, ::1] values
    cdef const double[:, ::1] weights
    cdef const int32_t[:, ::1] units

    def __init__(self, values, weights, units):
        self.values = values
        self.weights = weights
        self.units = units

    def percentiles(
        self,
        double percent,
        const int64_t[::1] anchors,
        const double[:, :] below,
        const double[:] total_weights,
        const double[:] sizes,
        const int32_t[:, ::1] counts,
    ):
        """Return a percentile of each column in each resample, which are the axes of `below`.

        That is the weight of a resample's rows before a column's anchor. If `counts` is None, the
        resample j has each unit once, except for the unit j.
        """
        cdef double[:, ::1] out = empty((below.shape[0], below.shape[1]))
        cdef bint is_jackknife = counts is None
        cdef int32_t[::1] ones = np.ones(below.shape[1], np.int32)
        cdef Resample rows
        cdef double width, start
        cdef int64_t column, j
        rows.n = self.values.shape[1]
        with nogil:
            for column in range(below.shape[0]):
                rows.values = &self.values[column, 0]
                rows.weights = &self.weights[column, 0]
                rows.units = &self.units[column, 0]
                for j in range(below.shape[1]):
                    rows.counts = &ones[0] if is_jackknife else &counts[j, 0]
                    ones[j] = 0
                    if sizes[j] == 0:
                        out[column, j] = NAN
                    elif percent == 0 or percent == 100:
                        out[column, j] = extreme(&rows, is_greatest=percent == 100)
                    else:
                        width = total_weights[j] / sizes[j]
                        start = (sizes[j] - 1) * percent / 100 * width
                        out[column, j] = window_mean(
                            &rows, anchors[column], below[column, j], start, width
                        )
                    ones[j] = 1
        return out.base
