# Sums of Euclidean distances from one point to those of a cloud.
from libc.stdint cimport int64_t

from repsim._simd._level cimport cpu_level  # no-cython-lint


cdef extern from "_quantize/energy/distances.h" nogil:
    double rs_distance_sum "RS_DISPATCH(rs_distance_sum)" (
        const double* x,
        const double* weights,
        int64_t n,
        int64_t d,
        const double* at,
        double* gradient_weights,
    )
    double rs_distance_gradient "RS_DISPATCH(rs_distance_gradient)" (
        const double* x, const double* gradient_weights, int64_t n, int64_t d, double at
    )
    void rs_add_distances "RS_DISPATCH(rs_add_distances)" (
        const double* x, int64_t n, int64_t d, const double* at, double factor, double* sums
    )
