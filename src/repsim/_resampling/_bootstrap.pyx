"""The bootstrap's shortcuts for independent units: sums of drawn rows, and order statistics."""

from libc.math cimport log, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t

from repsim._base._buffers cimport address, empty
from repsim._resampling.row_sums cimport (
    RS_MAX_PART_LENGTH,
    RS_ROW_ALIGNMENT,
    rs_add_counted_rows,
    rs_add_drawn_rows,
    rs_count_drawn_rows,
    rs_part,
    rs_rank_search,
)
from repsim._resampling.spearman cimport spearman
from repsim._sampling._counts cimport binomial_quantiles
from repsim._simd.simd cimport RS_TILE
from repsim._simd.stream cimport (
    Draws,
    StreamKey,
    fill_draws,
    fill_uniform,
    rs_exponentials,
    rs_normals,
    rs_stream,
    rs_uniforms,
    seed_stream,
)

import numpy as np

MAX_PART_LENGTH = RS_MAX_PART_LENGTH
ROW_ALIGNMENT = RS_ROW_ALIGNMENT

cdef enum:
    # Two buffers of so many proposals stay in the L1 cache.
    PROPOSALS_AT_A_TIME = 16 * RS_TILE


def share_draws(
    const int64_t[::1] sizes, int64_t n_draws, int64_t count, StreamKey key, uint64_t stream_number
):
    """Return `count` multinomial columns: how many draws fall in each part, by the parts' sizes."""
    cdef double[:, ::1] shares = empty((len(sizes), count))
    cdef double[::1] n_left = np.full(count, float(n_draws))
    cdef int64_t size_left = np.sum(sizes)
    cdef int64_t last = len(sizes) - 1
    cdef rs_stream stream
    cdef int64_t part, j
    cdef double* share
    cdef Draws uniform = Draws(fill=fill_uniform, law=NULL)
    with nogil:
        seed_stream(&stream, key, stream_number)
        # Each part takes a binomial share of the draws that those before it have left.
        for part in range(last):
            share = &shares[part, 0]
            fill_draws(&uniform, &stream, share, count)
            binomial_quantiles(share, &n_left[0], <double>sizes[part] / size_left, share, count)
            size_left -= sizes[part]
            for j in range(count):
                n_left[j] -= share[j]
    shares[last] = n_left
    return shares.base


def add_drawn_rows(
    const double[:, ::1] table,
    const int64_t[::1] edges,
    const double[:, ::1] shares,
    ranks,
    StreamKey key,
    uint64_t stream_number,
    double[:, ::1] sums,
):
    """Add a resample to each row of `sums`, which draws from each part as `shares` says.

    row_sums.h has the rules for the parts, which lie between `edges`. The result has a row for each
    resample, with the numbers of the table's rows that have these ascending `ranks` in it.
    """
    cdef int64_t count = len(sums)
    found = empty((count, len(ranks)), np.int64)
    cdef int64_t[:, ::1] progress = np.zeros((2, count), np.int64)
    cdef rs_rank_search search = rs_rank_search(
        ranks=<const int64_t*>address(ranks),
        n_ranks=len(ranks),
        n_drawn=&progress[0, 0],
        n_found=&progress[1, 0],
        rows=<int64_t*>address(found),
    )
    cdef rs_part part = rs_part(table=&table[0, 0], width=table.shape[1], first_row=0, n_rows=0)
    cdef rs_stream stream
    cdef int64_t k
    with nogil:
        seed_stream(&stream, key, stream_number)
        for k in range(shares.shape[0]):
            part.first_row = edges[k]
            part.n_rows = edges[k + 1] - edges[k]
            rs_add_drawn_rows(&stream, &part, &shares[k, 0], count, &sums[0, 0], &search)
    return found


def add_counted_rows(
    const double[:, ::1] table,
    const int64_t[::1] edges,
    const double[:, ::1] shares,
    StreamKey key,
    uint64_t stream_number,
    double[:, ::1] sums,
):
    """Do the same for each column of `sums`, by counting the draws of each row of the table.

    The number of those columns is a multiple of TILE_WIDTH.
    """
    cdef int64_t count = sums.shape[1]
    cdef double[:, ::1] counts = empty((np.diff(edges).max(), count))
    cdef rs_stream stream
    cdef int64_t part, n_rows
    with nogil:
        seed_stream(&stream, key, stream_number)
        for part in range(shares.shape[0]):
            n_rows = edges[part + 1] - edges[part]
            rs_count_drawn_rows(&stream, n_rows, &shares[part, 0], count, &counts[0, 0])
            rs_add_counted_rows(
                &table[edges[part], 0], n_rows, table.shape[1], &counts[0, 0], count, &sums[0, 0]
            )


cdef void fill_exponential(rs_stream* stream, double* out, int64_t count) noexcept nogil:
    cdef double draws[PROPOSALS_AT_A_TIME]
    cdef int64_t done = 0
    cdef int i
    while done < count:
        rs_exponentials(stream, draws, PROPOSALS_AT_A_TIME)
        for i in range(min(count - done, <int64_t>PROPOSALS_AT_A_TIME)):
            out[done + i] = draws[i]
        done += PROPOSALS_AT_A_TIME


cdef void fill_gamma(rs_stream* stream, double shape, double* out, int64_t count) noexcept nogil:
    """Write gamma variates, for a shape of 1 or more.

    The method is that of G. Marsaglia and W. W. Tsang, "A simple method for generating gamma
    variables", ACM TOMS 26(3), 2000: for a normal x, propose d (1 + c x)³.
    """
    cdef double normals[PROPOSALS_AT_A_TIME]
    cdef double uniforms[PROPOSALS_AT_A_TIME]
    cdef double d = shape - 1.0 / 3
    cdef double c = 1 / sqrt(9 * d)
    cdef double squeeze = c * c / 6
    cdef double square, v
    cdef int64_t done = 0
    cdef int i
    while done < count:
        rs_normals(stream, normals, PROPOSALS_AT_A_TIME)
        rs_uniforms(stream, uniforms, PROPOSALS_AT_A_TIME)
        for i in range(min(count - done, <int64_t>PROPOSALS_AT_A_TIME)):
            square = normals[i] * normals[i]
            v = 1 + c * normals[i]
            v *= v * v
            # With t = c x, the log of the chance to accept is 3 d (log(1 + t) - t + t²/2 - t³/3).
            # For t > -1/2 that is at least -3 d t⁴ / 2, which spares nearly every logarithm.
            if (v > 0.125 and uniforms[i] < 1 - squeeze * square * square) or (
                v > 0 and log(uniforms[i]) < square / 2 + d * (1 - v + log(v))
            ):
                out[done] = d * v
                done += 1


def order_statistics(
    const double[::1] ascending,
    const int64_t[::1] ranks,
    int64_t count,
    StreamKey key,
    uint64_t block,
):
    """Return a row for each of some ascending ranks, with its value in `count` resamples.

    percentiles.py has the method.
    """
    cdef int64_t n = len(ascending)
    cdef int64_t n_ranks = len(ranks)
    cdef double[:, ::1] sums = empty((n_ranks + 1, count))
    cdef int64_t rank_before = -1
    cdef int64_t rank, k, j
    cdef rs_stream stream
    with nogil:
        seed_stream(&stream, key, block)
        for k in range(n_ranks + 1):
            rank = ranks[k] if k < n_ranks else n
            if rank == rank_before + 1:
                fill_exponential(&stream, &sums[k, 0], count)
            else:
                fill_gamma(&stream, rank - rank_before, &sums[k, 0], count)
            rank_before = rank
            if k:
                for j in range(count):
                    sums[k, j] += sums[k - 1, j]
        for j in range(count):
            sums[n_ranks, j] = n / sums[n_ranks, j]
        for k in range(n_ranks):
            for j in range(count):
                # A uniform can round up to 1.
                sums[k, j] = ascending[min(<int64_t>(sums[k, j] * sums[n_ranks, j]), n - 1)]
    return sums.base[:n_ranks]


def rank_correlations(const int32_t[:, ::1] x, const int32_t[:, ::1] y, int64_t n_levels):
    """Return Spearman's correlation of each pair of rows, of integers below `n_levels`."""
    cdef double[::1] work = empty(2 * n_levels)
    cdef double[::1] out = empty(x.shape[0])
    cdef int64_t i
    with nogil:
        for i in range(x.shape[0]):
            out[i] = spearman(&x[i, 0], &y[i, 0], x.shape[1], n_levels, &work[0])
    return out.base
