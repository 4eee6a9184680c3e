# The status codes of the C interface, and the checks that several of its functions share.
#
# The functions of version 1 of the table return REPSIM_INVALID for any bad argument, and
# programs test for that. So they leave the cause with the thread, as C does with errno.
from libc.math cimport isinf, isnan
from libc.stdint cimport int64_t, intptr_t

from repsim cimport capi
from repsim._kernels.constants cimport ROW_LIMIT


# Python's thread-local storage needs no GIL. That of C would tie a MinGW build to more DLLs.
cdef extern from "pythread.h" nogil:
    ctypedef struct Py_tss_t
    Py_tss_t* PyThread_tss_alloc()
    int PyThread_tss_create(Py_tss_t* key)
    void* PyThread_tss_get(Py_tss_t* key)
    int PyThread_tss_set(Py_tss_t* key, void* value)

cdef Py_tss_t* latest_cause = PyThread_tss_alloc()
if not latest_cause or PyThread_tss_create(latest_cause) != 0:
    raise MemoryError


cdef int version_1_status(int status) noexcept nogil:
    """Return the code that version 1 has for a status, and keep the cause that it hides."""
    if status in (capi.REPSIM_OK, capi.REPSIM_NO_MEMORY, capi.REPSIM_NOT_CONVERGED):
        return status
    PyThread_tss_set(latest_cause, <void*><intptr_t>status)
    return capi.REPSIM_INVALID


cdef int capi_error_cause(int code) noexcept nogil:
    cdef int cause = <int><intptr_t>PyThread_tss_get(latest_cause)
    return cause if code == capi.REPSIM_INVALID and cause else code


cdef const char* capi_error_message(int code) noexcept nogil:
    """Return a static string that describes a status code."""
    if code == capi.REPSIM_OK:
        return "no error"
    if code == capi.REPSIM_INVALID:
        return "an argument is NULL, not finite, negative or out of range"
    if code == capi.REPSIM_NO_MEMORY:
        return "out of memory"
    if code == capi.REPSIM_NOT_CONVERGED:
        return "the solver did not converge, or the density could not be integrated"
    if code == capi.REPSIM_NULL:
        return "a pointer is NULL"
    if code == capi.REPSIM_BAD_SIZE:
        return "a count is too small, or past its limit"
    if code == capi.REPSIM_NAN:
        return "a value is NaN"
    if code == capi.REPSIM_INFINITE:
        return "a value is infinite"
    if code == capi.REPSIM_NEGATIVE:
        return "a weight or a density is negative"
    if code == capi.REPSIM_ALL_ZERO:
        return "the weights are all zero, or the density is"
    if code == capi.REPSIM_OUT_OF_RANGE:
        return "a uniform, a bandwidth, a range, a density's mass or an option is out of range"
    if code == capi.REPSIM_NOT_ASCENDING:
        return "the points are not strictly increasing"
    if code == capi.REPSIM_WRONG_TYPE:
        return "the Python object is of the wrong class"
    if code == capi.REPSIM_UNSUPPORTED:
        return "the object has several dimensions, or is a KDE with bounds or a period"
    return "unknown error code"


cdef inline int check_finite(double value) noexcept nogil:
    if isnan(value):
        return capi.REPSIM_NAN
    return capi.REPSIM_INFINITE if isinf(value) else capi.REPSIM_OK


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


cdef int check_points(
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
            if weights[i] < 0:
                return capi.REPSIM_NEGATIVE
            if check_finite(weights[i]) != capi.REPSIM_OK:
                return check_finite(weights[i])
            has_weight |= weights[i] > 0
    return capi.REPSIM_OK if has_weight else capi.REPSIM_ALL_ZERO
