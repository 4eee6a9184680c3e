# A Gaussian kernel density estimate in several dimensions, summed term by term.
#
# The caller applies the normalising constant. What is left is the logarithm of
#
#     sum of w_i exp(-|z_i|^2 / 2),    z_i = sharpness_i whitening (target - x_i).
#
# The matrix is d x d and lower triangular. It is NULL if the caller has whitened the points
# themselves, which is quicker, but loses digits when they lie many bandwidths from the origin.
#
# direct.pxd takes the same steps in one dimension, and explains the constants.
from libc.math cimport INFINITY, log
from libc.stdint cimport int64_t

from repsim._base.points.point_cloud cimport Cloud, first_coordinate
from repsim._kde.sums.direct cimport (
    LEAST_ACCURATE_SUM,
    LEAST_SUMMED_EXPONENT,
    LOG_SUM_MARGIN,
    rs_gauss_sum_nd,
)
from repsim._simd.simd cimport RS_FEW

ctypedef struct CloudKernels:
    Cloud cloud
    const double* whitening
    const double* sharpness  # padded as the weights are, or NULL for ones


cdef inline double squared_distance(
    const CloudKernels* kernels, const double* target, int64_t i
) noexcept nogil:
    """Return |z_i|^2."""
    cdef const double* source = first_coordinate(&kernels.cloud, i)
    cdef int64_t d = kernels.cloud.d
    cdef double total = 0
    cdef double z
    cdef int64_t axis, k
    for axis in range(d):
        if kernels.whitening:
            z = 0
            for k in range(axis + 1):
                z += kernels.whitening[axis * d + k] * (target[k] - source[k * RS_FEW])
        else:
            z = target[axis] - source[axis * RS_FEW]
        total += z * z
    if kernels.sharpness:
        total *= kernels.sharpness[i] * kernels.sharpness[i]
    return total


cdef inline double largest_log_term_nd(
    const CloudKernels* kernels, const double* target
) noexcept nogil:
    """Return the greatest of log(w_i) - |z_i|^2 / 2."""
    cdef double largest = -INFINITY
    cdef double log_term
    cdef int64_t i
    for i in range(kernels.cloud.n):
        log_term = -squared_distance(kernels, target, i) / 2
        if log_term > largest:  # a weight can only lower a term, so most need no logarithm
            largest = max(largest, log_term + log(kernels.cloud.weights[i]))
    return largest


cdef inline double gauss_sum_nd(
    const CloudKernels* kernels, const double* target, double shift
) noexcept nogil:
    """Return the sum of w_i exp(-|z_i|^2 / 2 + shift)."""
    cdef const Cloud* cloud = &kernels.cloud
    return rs_gauss_sum_nd(
        cloud.x,
        cloud.weights,
        kernels.sharpness,
        cloud.n,
        cloud.d,
        kernels.whitening,
        target,
        shift,
    )


cdef inline double log_gauss_sum_nd(
    const CloudKernels* kernels, const double* target
) noexcept nogil:
    """Return the logarithm of the sum, even where the sum itself underflows."""
    cdef double plain_sum = gauss_sum_nd(kernels, target, shift=0)
    if plain_sum > LEAST_ACCURATE_SUM:
        return log(plain_sum)
    # Far from the data, use log-sum-exp, which costs two more passes.
    cdef double largest = largest_log_term_nd(kernels, target)
    if largest < LEAST_SUMMED_EXPONENT:
        return largest
    cdef double log_scale = largest + LOG_SUM_MARGIN
    return log_scale + log(gauss_sum_nd(kernels, target, shift=-log_scale))
