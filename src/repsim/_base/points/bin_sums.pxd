# The loop of bin_sums.h.
from libc.stdint cimport int64_t, uint32_t

from repsim._simd._level cimport cpu_level  # no-cython-lint


cdef extern from "_base/points/bin_sums.h" nogil:
    ctypedef struct rs_bin:
        double tally
        double mass
        double first
        double second

    void rs_add_to_bins "RS_DISPATCH(rs_add_to_bins)" (
        const uint32_t* index, const double* offsets, const double* weights, const double* tallies,
        int64_t n, rs_bin* bins,
    )
