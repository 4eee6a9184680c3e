# The values of a table at given indices.
from libc.stdint cimport int64_t, uint32_t

from repsim._simd._level cimport cpu_level  # no-cython-lint


cdef extern from "_base/points/take.h" nogil:
    void rs_take "RS_DISPATCH(rs_take)" (
        const double* values, int64_t n_values, const uint32_t* index, double* out, int64_t count
    )
