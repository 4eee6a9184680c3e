# Sums of rows that are drawn with replacement from a table.
#
# sums.py says which statistics need no more than that.
from libc.stdint cimport int64_t, uint32_t

from repsim._base.points.draw_table cimport ALIGNMENT_WORDS, rs_draw_indices, rs_draw_table
from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_CHUNK, rs_aligned
from repsim._simd.stream cimport rs_stream


cdef extern from "_resampling/row_sums.h" nogil:
    void rs_add_rows "RS_DISPATCH(rs_add_rows)" (
        const double* table, int64_t width, const uint32_t* index, int64_t count, double* sums
    )
    void rs_add_counted_rows "RS_DISPATCH(rs_add_counted_rows)" (
        const double* table,
        int64_t n_rows,
        int64_t width,
        const double* counts,
        int64_t n_samples,
        double* sums,
    )


cdef inline int64_t draw_chunk(
    int64_t n_rows, int64_t n_wanted, rs_stream* stream, uint32_t* index
) noexcept nogil:
    """Write up to RS_CHUNK uniform integers below `n_rows`, and return how many."""
    cdef int64_t count = min(n_wanted, <int64_t>RS_CHUNK)
    cdef rs_draw_table equal_weights
    equal_weights.n = n_rows
    equal_weights.first = NULL
    # The last argument is only prefetched.
    rs_draw_indices(stream, &equal_weights, index, count, <double*>index)
    return count


cdef inline void add_drawn_rows(
    const double* table,
    int64_t n_rows,
    int64_t width,
    int64_t n_draws,
    rs_stream* stream,
    double* sums,
) noexcept nogil:
    """Add `n_draws` random rows to `sums`. VECTOR_PADDING values must follow the table."""
    cdef uint32_t buffer[RS_CHUNK + ALIGNMENT_WORDS]
    cdef uint32_t* index = <uint32_t*>rs_aligned(buffer)
    cdef int64_t count
    while n_draws > 0:
        count = draw_chunk(n_rows, n_draws, stream, index)
        rs_add_rows(table, width, index, count, sums)
        n_draws -= count


cdef inline void count_drawn_rows(
    int64_t n_rows, int64_t n_draws, rs_stream* stream, double* counts, int64_t stride
) noexcept nogil:
    """Add 1 to counts[i stride] for each row i that `add_drawn_rows` would draw."""
    cdef uint32_t index[RS_CHUNK]
    cdef int64_t count, i
    while n_draws > 0:
        count = draw_chunk(n_rows, n_draws, stream, index)
        for i in range(count):
            counts[index[i] * stride] += 1
        n_draws -= count
