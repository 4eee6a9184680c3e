# Sums of rows that are drawn with replacement from a table.
#
# _resampling/sums.py says which statistics need no more than that.
from libc.stdint cimport int64_t, uint32_t

from repsim._kernels.draw_table cimport ALIGNMENT_WORDS
from repsim._kernels.simd cimport RS_CHUNK, rs_aligned, rs_draw_table, rs_simd, rs_stream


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
    cdef rs_draw_table equal_weights
    cdef int64_t count
    equal_weights.n = n_rows
    equal_weights.first = NULL
    while n_draws > 0:
        count = min(n_draws, <int64_t>RS_CHUNK)
        # The last argument is only prefetched.
        rs_simd.draw_indices(stream, &equal_weights, index, count, table)
        rs_simd.add_rows(table, width, index, count, sums)
        n_draws -= count
