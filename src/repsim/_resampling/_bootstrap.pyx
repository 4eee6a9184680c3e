"""What only the bootstrap needs: sums of drawn rows, rank correlations and order statistics."""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from repsim._base._buffers cimport empty
from repsim._resampling.row_sums cimport add_drawn_rows, count_drawn_rows, rs_add_counted_rows
from repsim._resampling.select cimport OrderStatistic, quickselect
from repsim._resampling.spearman cimport spearman
from repsim._simd.simd cimport VECTOR_PADDING
from repsim._simd.stream cimport StreamKey, rs_stream, seed_stream

import numpy as np


def sum_draws(
    const double[::1] table, int64_t n_rows, int64_t width, const int64_t[:] n_draws, StreamKey key
):
    """Return a row for each of `n_draws`: the sum of so many of a table's first `n_rows`.

    The table is flat, and at least ARRAY_PADDING values follow those rows.
    """
    cdef double[:, ::1] sums = np.zeros((len(n_draws), width))
    cdef rs_stream stream
    cdef int64_t j
    with nogil:
        seed_stream(&stream, key, block=0)
        for j in range(n_draws.shape[0]):
            add_drawn_rows(&table[0], n_rows, width, n_draws[j], &stream, &sums[j, 0])
    return sums.base


def count_draws(int64_t n_rows, const int64_t[:] n_draws, StreamKey key):
    """Return a column for each of `n_draws`: how often `sum_draws` would draw each row."""
    cdef double[:, ::1] counts = np.zeros((n_rows, len(n_draws)))
    cdef rs_stream stream
    cdef int64_t j
    with nogil:
        seed_stream(&stream, key, block=0)
        for j in range(n_draws.shape[0]):
            count_drawn_rows(n_rows, n_draws[j], &stream, &counts[0, j], counts.shape[1])
    return counts.base


def add_counted_rows(const double[::1] table, const double[:, ::1] counts, double[:, ::1] sums):
    """Add to each column of `sums` the rows of a flat table, as often as `counts` says.

    The number of those columns is a multiple of TILE_WIDTH.
    """
    with nogil:
        rs_add_counted_rows(
            &table[0], counts.shape[0], sums.shape[0], &counts[0, 0], sums.shape[1], &sums[0, 0]
        )


def rank_correlations(const int32_t[:, ::1] x, const int32_t[:, ::1] y, int64_t n_levels):
    """Return Spearman's correlation of each pair of rows, of integers below `n_levels`."""
    cdef double[::1] work = empty(2 * n_levels)
    cdef double[::1] out = empty(x.shape[0])
    cdef int64_t i
    with nogil:
        for i in range(x.shape[0]):
            out[i] = spearman(&x[i, 0], &y[i, 0], x.shape[1], n_levels, &work[0])
    return out.base


def select_from_rows(const double[:, ::1] rows, const int64_t[:, :] ranks):
    """Return the values of each row's ranks, and their successors. No value may be NaN."""
    cdef int64_t n = rows.shape[1]
    cdef double[:, ::1] work = empty((2, n + VECTOR_PADDING))
    cdef double[:, ::1] values = empty((ranks.shape[0], ranks.shape[1]))
    cdef double[:, ::1] successors = empty((ranks.shape[0], ranks.shape[1]))
    cdef OrderStatistic found
    cdef int64_t i, k
    with nogil:
        for i in range(ranks.shape[0]):
            for k in range(ranks.shape[1]):
                memcpy(&work[0, 0], &rows[i, 0], n * sizeof(double))
                found = quickselect(&work[0, 0], n, ranks[i, k], &work[1, 0])
                values[i, k] = found.value
                successors[i, k] = found.successor
    return values.base, successors.base
