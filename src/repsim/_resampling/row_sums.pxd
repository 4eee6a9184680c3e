# The loops of row_sums.h. sums.py says which statistics need no more than those.
from libc.stdint cimport int32_t, int64_t

from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.stream cimport rs_stream


cdef extern from "_resampling/row_sums.h" nogil:
    enum:
        RS_MAX_PART_LENGTH
        RS_ROW_ALIGNMENT

    ctypedef struct rs_part:
        const double* table
        int64_t width
        int64_t first_row
        int64_t n_rows

    ctypedef struct rs_rank_search:
        const int64_t* ranks
        int64_t n_ranks
        int64_t* n_drawn
        int64_t* n_found
        int64_t* rows

    void rs_add_drawn_rows "RS_DISPATCH(rs_add_drawn_rows)" (
        rs_stream* stream,
        const rs_part* part,
        const double* n_draws,
        int64_t n_samples,
        double* sums,
        const rs_rank_search* search,
    )
    void rs_count_drawn_rows "RS_DISPATCH(rs_count_drawn_rows)" (
        rs_stream* stream, int64_t n_rows, const double* n_draws, int64_t n_samples, double* counts
    )
    void rs_add_counted_rows "RS_DISPATCH(rs_add_counted_rows)" (
        const double* table,
        int64_t n_rows,
        int64_t width,
        const double* counts,
        int64_t n_samples,
        double* sums,
    )
    double rs_counted_sum "RS_DISPATCH(rs_counted_sum)" (
        const int32_t* counts, const double* terms, int64_t n
    )
