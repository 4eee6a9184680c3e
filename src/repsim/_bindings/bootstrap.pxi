# What only the bootstrap needs: sums of drawn rows, and rank correlations.
from libc.stdint cimport int32_t, int64_t

from repsim._kernels.row_sums cimport add_drawn_rows
from repsim._kernels.simd cimport rs_stream
from repsim._kernels.spearman cimport spearman
from repsim._kernels.stream cimport StreamKey, seed_stream


def add_draws(
    const double[::1] table,
    int64_t n_rows,
    const int64_t[:] n_draws,
    StreamKey key,
    double[:, ::1] sums,
):
    """Add to each row of `sums` so many random rows, from the first `n_rows` of a table.

    The table is flat, its rows are as wide as those of `sums`, and at least ARRAY_PADDING
    values follow them.
    """
    cdef rs_stream stream
    cdef int64_t i
    with nogil:
        seed_stream(&stream, key, block=0)
        for i in range(sums.shape[0]):
            add_drawn_rows(&table[0], n_rows, sums.shape[1], n_draws[i], &stream, &sums[i, 0])


def rank_correlations(const int32_t[:, ::1] x, const int32_t[:, ::1] y, int64_t n_levels):
    """Return Spearman's correlation of each pair of rows, of integers below `n_levels`."""
    cdef double[::1] work = empty(2 * n_levels)
    cdef double[::1] out = empty(x.shape[0])
    cdef int64_t i
    with nogil:
        for i in range(x.shape[0]):
            out[i] = spearman(&x[i, 0], &y[i, 0], x.shape[1], n_levels, &work[0])
    return out.base
