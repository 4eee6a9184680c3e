# The least and the greatest of some values.
from libc.stdint cimport int64_t

from repsim._simd._level cimport cpu_level  # no-cython-lint


cdef extern from "_base/points/extremes.h" nogil:
    void rs_widen_range "RS_DISPATCH(rs_widen_range)" (
        const double* x, int64_t n, double* range, double* copy
    )
