"""Draws of indices from weights that are used only once, for Python, Numba and C."""

cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t

cimport repsim.capi as capi
from repsim._base._buffers cimport address
from repsim._base.bitgen cimport next_key
from repsim._base.capi_checks cimport check_bulk_call
from repsim._base.constants cimport ROW_LIMIT
from repsim._sampling.random_draws cimport draw_at_random
from repsim._sampling.stratified_draws cimport draw_by_strata
from repsim._sampling.weight_runs cimport Weights, check_weights
from repsim._simd.stream cimport StreamKey
from repsim.capi cimport repsim_api

cnp.import_array()

# The methods of FreshWeights.draw. They are those of the C interface.
INDEX_METHODS = {
    "random": capi.REPSIM_RANDOM,
    "stratified": capi.REPSIM_STRATIFIED,
    "systematic": capi.REPSIM_SYSTEMATIC,
}


cdef int draw_by_method(
    const Weights* weights, int method, StreamKey key, int64_t* out, int64_t size
) noexcept nogil:
    """Write `size` indices for weights that have been checked, and return a status code."""
    if method == capi.REPSIM_RANDOM:
        return draw_at_random(weights, key, out, size)
    draw_by_strata(weights, method == capi.REPSIM_SYSTEMATIC, key, out, size)
    return capi.REPSIM_OK


cdef int check_and_draw(
    const char* data,
    int64_t n,
    int64_t stride,
    int64_t itemsize,
    int64_t is_log,
    int64_t method,
    uint64_t first_word,
    uint64_t second_word,
    int64_t* out,
    int64_t size,
) noexcept nogil:
    """Do all that FreshWeights does, for Numba, which passes plain 64-bit words."""
    cdef Weights weights = Weights(
        data=data, n=n, stride=stride, is_float32=itemsize == sizeof(float), is_log=is_log, unit=0
    )
    cdef int status = check_weights(&weights)
    if status != capi.REPSIM_OK:
        return status
    return draw_by_method(&weights, method, (first_word, second_word), out, size)


# The address of the function behind `sample_indices` in Numba.
CHECK_AND_DRAW = <size_t>check_and_draw


cdef class FreshWeights:
    """An aligned float32 or float64 vector of weights, with any stride. It is not copied.

    `status` says what is wrong with them, and only if nothing is may they be drawn from.
    """

    cdef Weights weights
    cdef object array  # kept alive for `weights`
    cdef readonly int status

    def __init__(self, cnp.ndarray array, bint is_log):
        self.array = array
        self.weights = Weights(
            data=<const char*>cnp.PyArray_DATA(array),
            n=cnp.PyArray_DIM(array, 0),
            stride=cnp.PyArray_STRIDE(array, 0),
            is_float32=cnp.PyArray_TYPE(array) == cnp.NPY_FLOAT32,
            is_log=is_log,
            unit=0,
        )
        with nogil:
            self.status = check_weights(&self.weights)

    def draw(self, int method, StreamKey key, cnp.ndarray out):
        """Fill an int64 array of any shape with indices, by one of INDEX_METHODS."""
        cdef int64_t* indices = <int64_t*>address(out)
        cdef int64_t size = cnp.PyArray_SIZE(out)
        cdef int status
        with nogil:
            status = draw_by_method(&self.weights, method, key, indices, size)
        if status == capi.REPSIM_NO_MEMORY:
            raise MemoryError


cdef int capi_sample_indices(
    const double* values,
    int64_t n,
    int method,
    int is_log,
    void* bitgen,
    int64_t* out,
    int64_t size,
) noexcept nogil:
    cdef int status = check_bulk_call(values, bitgen, out, size)
    if status != capi.REPSIM_OK:
        return status
    if not 0 < n <= ROW_LIMIT:
        return capi.REPSIM_BAD_SIZE
    if not capi.REPSIM_RANDOM <= method <= capi.REPSIM_SYSTEMATIC:
        return capi.REPSIM_OUT_OF_RANGE
    cdef Weights weights = Weights(
        data=<const char*>values,
        n=n,
        stride=sizeof(double),
        is_float32=False,
        is_log=is_log != 0,
        unit=0,
    )
    status = check_weights(&weights)
    if status != capi.REPSIM_OK:
        return status
    return draw_by_method(&weights, method, next_key(bitgen), out, size)


cdef void fill_c_table(repsim_api* table) noexcept:
    table.sample_indices = capi_sample_indices
