# The checks of arguments that the functions of the C interface share.
from libc.math cimport INFINITY, isinf, isnan
from libc.stdint cimport int64_t

cimport repsim.capi as capi
from repsim._base.constants cimport ROW_LIMIT


cdef inline int check_finite(double value) noexcept nogil:
    if isnan(value):
        return capi.REPSIM_NAN
    return capi.REPSIM_INFINITE if isinf(value) else capi.REPSIM_OK


cdef inline int check_weight(double weight) noexcept nogil:
    if 0 <= weight < INFINITY:
        return capi.REPSIM_OK
    return capi.REPSIM_NEGATIVE if weight < 0 else check_finite(weight)


cdef inline int check_level(double u) noexcept nogil:
    if 0 <= u <= 1:
        return capi.REPSIM_OK
    return capi.REPSIM_NAN if isnan(u) else capi.REPSIM_OUT_OF_RANGE


cdef inline int check_bulk_call(
    const void* handle, const void* source, const void* out, int64_t n
) noexcept nogil:
    """Check the arguments of a function that writes n results for an array or a generator."""
    if not (handle and source and out):
        return capi.REPSIM_NULL
    return capi.REPSIM_BAD_SIZE if n < 0 else capi.REPSIM_OK


cdef inline int check_points(
    const double* x, const double* weights, int64_t n, const void* out
) noexcept nogil:
    """Check the arguments from which a handle is made.

    Valid points are finite. Valid weights are finite, not negative and not all zero.
    NULL weights are all 1.
    """
    cdef bint has_weight = weights == NULL
    cdef int64_t i
    if not (x and out):
        return capi.REPSIM_NULL
    if not 0 < n <= ROW_LIMIT:
        return capi.REPSIM_BAD_SIZE
    for i in range(n):
        if check_finite(x[i]) != capi.REPSIM_OK:
            return check_finite(x[i])
        if weights:
            if check_weight(weights[i]) != capi.REPSIM_OK:
                return check_weight(weights[i])
            has_weight |= weights[i] > 0
    return capi.REPSIM_OK if has_weight else capi.REPSIM_ALL_ZERO


cdef inline double largest_of(const double* weights, int64_t n) noexcept nogil:
    """Return the largest of n valid weights. NULL weights are all 1."""
    cdef double largest = 0
    cdef int64_t i
    if not weights:
        return 1
    for i in range(n):
        largest = max(largest, weights[i])
    return largest
