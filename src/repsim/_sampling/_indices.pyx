"""Draws of indices from weights that are used only once, for Python, Numba and C."""

cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t

cimport repsim.capi as capi
from repsim._base._buffers cimport address, doubles
from repsim._base.constants cimport ROW_LIMIT
from repsim._sampling.capi_indices cimport (
    capi_sample_distinct,
    capi_sample_indices,
    capi_sample_rows,
    capi_sample_rows_uniform,
)
from repsim._sampling.inverse_draws cimport check_and_invert
from repsim._sampling.row_draws cimport (
    Outcome,
    count_rows_per_block,
    draw_block_of_rows,
    draw_from_rows,
    invert_each_row,
    rs_rows,
)
from repsim._sampling.vector_draws cimport Scheme, check_for_scheme, draw_from_vector
from repsim._sampling.weight_runs cimport Weights, weights_at
from repsim._simd.stream cimport StreamKey, first_uniform
from repsim.capi cimport repsim_api

cnp.import_array()

cdef enum:
    STATUS_RANGE = 256  # above every status code

STATUSES_PER_ROW = STATUS_RANGE
# The methods of a scheme. They are those of the C interface.
INDEX_METHODS = {
    "random": capi.REPSIM_RANDOM,
    "stratified": capi.REPSIM_STRATIFIED,
    "systematic": capi.REPSIM_SYSTEMATIC,
}


cdef Scheme as_scheme(tuple scheme):
    """Return the struct for a method, whether to replace, and the draws from each vector."""
    return Scheme(method=scheme[0], replace=scheme[1], size=scheme[2])


cdef Weights weights_of(cnp.ndarray vector, bint is_log) noexcept:
    return weights_at(
        <const char*>cnp.PyArray_DATA(vector),
        cnp.PyArray_DIM(vector, 0),
        cnp.PyArray_STRIDE(vector, 0),
        cnp.PyArray_TYPE(vector) == cnp.NPY_FLOAT32,
        is_log,
    )


def invert_vector(cnp.ndarray vector, bint is_log, double u):
    """Return the index for one level, or minus a status code. The vector is as for FreshWeights."""
    cdef Weights weights = weights_of(vector, is_log)
    cdef int64_t index
    with nogil:
        index = check_and_invert(&weights, u)
    return index


cdef class FreshWeights:
    """An aligned float32 or float64 vector of weights, with any stride. It is not copied.

    `status` says what is wrong with them for a scheme, and only if nothing is may they be drawn
    from.
    """

    cdef Weights weights
    cdef Scheme scheme
    cdef object array  # kept alive for `weights`
    cdef readonly int status

    def __init__(self, cnp.ndarray array, bint is_log, tuple scheme):
        self.array = array
        self.scheme = as_scheme(scheme)
        self.weights = weights_of(array, is_log)
        with nogil:
            self.status = check_for_scheme(&self.weights, self.scheme)

    def draw(self, StreamKey key, out):
        """Fill an int64 array of the scheme's size and of any shape, and return a status code."""
        cdef int64_t* indices = <int64_t*>address(out)
        cdef int status
        with nogil:
            status = draw_from_vector(&self.weights, self.scheme, key, indices)
        return status


cdef rs_rows rows_of(cnp.ndarray matrix, bint is_log) noexcept:
    return rs_rows(
        data=<const char*>cnp.PyArray_DATA(matrix),
        row_stride=cnp.PyArray_STRIDE(matrix, 0),
        n=cnp.PyArray_DIM(matrix, 1),
        stride=cnp.PyArray_STRIDE(matrix, 1),
        is_float32=cnp.PyArray_TYPE(matrix) == cnp.NPY_FLOAT32,
        is_log=is_log,
    )


def rows_per_block(int64_t n, int64_t size):
    """Return the rows in a block, if each has n weights and gives `size` draws."""
    return count_rows_per_block(n, size)


def draw_rows(cnp.ndarray matrix, bint is_log, tuple scheme, StreamKey key, int64_t block, out):
    """Draw from the rows of one block, and return a status code and the row at fault.

    The matrix is aligned float32 or float64, with any strides. `out` has int64 rows.
    """
    cdef rs_rows rows = rows_of(matrix, is_log)
    cdef int64_t n_rows = len(matrix)
    cdef Scheme how = as_scheme(scheme)
    cdef int64_t* indices = <int64_t*>address(out)
    cdef Outcome outcome
    with nogil:
        outcome = draw_block_of_rows(&rows, n_rows, how, key, block, indices)
    return outcome.status, outcome.row


def invert_rows(cnp.ndarray matrix, bint is_log, u, cnp.ndarray out):
    """Do the same for rows of levels, which have the shape of `out`."""
    cdef rs_rows rows = rows_of(matrix, is_log)
    cdef int64_t n_rows = len(matrix)
    cdef int64_t size = cnp.PyArray_DIM(out, 1)
    cdef const double* levels = doubles(u)
    cdef int64_t* indices = <int64_t*>address(out)
    cdef Outcome outcome
    with nogil:
        outcome = invert_each_row(&rows, n_rows, levels, indices, size)
    return outcome.status, outcome.row


# Numba passes plain 64-bit words. It has checked all but the weights, unless a function says that
# it checks more. It gives a vector as its data, its length, its stride, its item's size, and
# whether it holds logarithms.

cdef int sample_vector(
    const char* data, int64_t n, int64_t stride, int64_t itemsize, int64_t is_log,
    int64_t method, int64_t replace, uint64_t first_word, uint64_t second_word,
    int64_t* out, int64_t size,
) noexcept nogil:
    """Do all that FreshWeights does."""
    cdef Weights weights = weights_at(data, n, stride, itemsize == sizeof(float), is_log)
    cdef Scheme scheme = Scheme(method=method, replace=replace, size=size)
    cdef int status = check_for_scheme(&weights, scheme)
    if status != capi.REPSIM_OK:
        return status
    return draw_from_vector(&weights, scheme, (first_word, second_word), out)


cdef int check_and_draw(
    const char* data, int64_t n, int64_t stride, int64_t itemsize, int64_t is_log,
    int64_t method, uint64_t first_word, uint64_t second_word, int64_t* out, int64_t size,
) noexcept nogil:
    """Do so with replacement. Code that Numba cached under an earlier release calls this."""
    return sample_vector(
        data, n, stride, itemsize, is_log, method, True, first_word, second_word, out, size
    )


cdef int64_t sample_one(
    const char* data, int64_t n, int64_t stride, int64_t itemsize, int64_t is_log,
    int64_t method, int64_t replace, uint64_t first_word, uint64_t second_word,
) noexcept nogil:
    """Return one index, or minus a status code. This checks n too."""
    if not 0 < n <= ROW_LIMIT:
        return -capi.REPSIM_BAD_SIZE
    cdef StreamKey key = (first_word, second_word)
    if method == capi.REPSIM_RANDOM:
        return invert_one(data, n, stride, itemsize, is_log, first_uniform(key))
    cdef int64_t index
    cdef int status = sample_vector(
        data, n, stride, itemsize, is_log, method, replace, first_word, second_word, &index, 1
    )
    return index if status == capi.REPSIM_OK else -status


cdef int64_t invert_one(
    const char* data, int64_t n, int64_t stride, int64_t itemsize, int64_t is_log, double u
) noexcept nogil:
    """Return the index for one level, or minus a status code. This checks n and u too."""
    if not 0 < n <= ROW_LIMIT:
        return -capi.REPSIM_BAD_SIZE
    if not 0 <= u <= 1:
        return -capi.REPSIM_OUT_OF_RANGE
    cdef Weights weights = weights_at(data, n, stride, itemsize == sizeof(float), is_log)
    return check_and_invert(&weights, u)


cdef int64_t sample_rows(
    const char* data, int64_t n, int64_t stride, int64_t itemsize, int64_t is_log,
    int64_t n_rows, int64_t row_stride,
    int64_t method, int64_t replace, uint64_t first_word, uint64_t second_word,
    const double* u, int64_t* out, int64_t size,
) noexcept nogil:
    """Draw from each row, at the levels u unless that is NULL.

    Return STATUSES_PER_ROW times the row at fault, plus a status code.
    """
    cdef rs_rows rows = rs_rows(
        data=data,
        row_stride=row_stride,
        n=n,
        stride=stride,
        is_float32=itemsize == sizeof(float),
        is_log=is_log,
    )
    cdef Scheme scheme = Scheme(method=method, replace=replace, size=size)
    cdef Outcome outcome
    if u:
        outcome = invert_each_row(&rows, n_rows, u, out, size)
    else:
        outcome = draw_from_rows(&rows, n_rows, scheme, (first_word, second_word), out)
    return STATUS_RANGE * outcome.row + outcome.status


# What Numba calls.
FUNCTIONS = {
    "sample_vector": <size_t>sample_vector,
    "check_and_draw": <size_t>check_and_draw,
    "sample_one": <size_t>sample_one,
    "invert_one": <size_t>invert_one,
    "sample_rows": <size_t>sample_rows,
}


cdef void fill_c_table(repsim_api* table) noexcept:
    table.sample_indices = capi_sample_indices
    table.sample_distinct = capi_sample_distinct
    table.sample_rows = capi_sample_rows
    table.sample_rows_uniform = capi_sample_rows_uniform
