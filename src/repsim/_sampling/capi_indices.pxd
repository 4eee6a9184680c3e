# The draws from bare weights of the C interface, which include/repsim.h documents.
#
# Outside code calls these functions directly, so they check their own arguments.
from libc.stdint cimport int64_t

cimport repsim.capi as capi
from repsim._base.bitgen cimport next_key
from repsim._base.capi_checks cimport check_bulk_call, check_level
from repsim._base.constants cimport ROW_LIMIT
from repsim._sampling.row_draws cimport Outcome, draw_from_rows, invert_each_row, rs_rows
from repsim._sampling.vector_draws cimport Scheme, check_for_scheme, draw_from_vector
from repsim._sampling.weight_runs cimport Weights, weights_at
from repsim.capi cimport repsim_rows


cdef inline int check_method(Scheme scheme) noexcept nogil:
    if scheme.method == capi.REPSIM_RANDOM or scheme.method == capi.REPSIM_SYSTEMATIC:
        return capi.REPSIM_OK
    if scheme.method == capi.REPSIM_STRATIFIED and scheme.replace:
        return capi.REPSIM_OK
    return capi.REPSIM_OUT_OF_RANGE


cdef inline int sample_vector(
    const double* values, int64_t n, int is_log, Scheme scheme, void* bitgen, int64_t* out
) noexcept nogil:
    cdef int status = check_bulk_call(values, bitgen, out, scheme.size)
    if status != capi.REPSIM_OK:
        return status
    if not 0 < n <= ROW_LIMIT:
        return capi.REPSIM_BAD_SIZE
    if check_method(scheme) != capi.REPSIM_OK:
        return check_method(scheme)
    cdef Weights weights = weights_at(<const char*>values, n, sizeof(double), False, is_log != 0)
    status = check_for_scheme(&weights, scheme)
    if status != capi.REPSIM_OK:
        return status
    return draw_from_vector(&weights, scheme, next_key(bitgen), out)


cdef inline int capi_sample_indices(
    const double* values,
    int64_t n,
    int method,
    int is_log,
    void* bitgen,
    int64_t* out,
    int64_t size,
) noexcept nogil:
    cdef Scheme scheme = Scheme(method=method, replace=True, size=size)
    return sample_vector(values, n, is_log, scheme, bitgen, out)


cdef inline int capi_sample_distinct(
    const double* values,
    int64_t n,
    int method,
    int is_log,
    void* bitgen,
    int64_t* out,
    int64_t size,
) noexcept nogil:
    cdef Scheme scheme = Scheme(method=method, replace=False, size=size)
    return sample_vector(values, n, is_log, scheme, bitgen, out)


cdef inline int read_rows(
    const repsim_rows* given, const void* source, const void* out, int64_t size, rs_rows* rows
) noexcept nogil:
    """Check the arguments that both functions of rows have, and write the kernels' form of them."""
    cdef int status = check_bulk_call(given, source, out, size)
    if status != capi.REPSIM_OK:
        return status
    if not given.weights:
        return capi.REPSIM_NULL
    if given.n_rows < 0 or not 0 < given.n_columns <= ROW_LIMIT:
        return capi.REPSIM_BAD_SIZE
    cdef int64_t itemsize = sizeof(float) if given.is_float32 else sizeof(double)
    rows[0] = rs_rows(
        data=<const char*>given.weights,
        row_stride=given.row_stride * itemsize,
        n=given.n_columns,
        stride=given.column_stride * itemsize,
        is_float32=given.is_float32 != 0,
        is_log=given.is_log != 0,
    )
    return capi.REPSIM_OK


cdef inline int report(Outcome outcome, int64_t* bad_row) noexcept nogil:
    if outcome.status != capi.REPSIM_OK and bad_row:
        bad_row[0] = outcome.row
    return outcome.status


cdef inline int capi_sample_rows(
    const repsim_rows* given,
    int method,
    int replace,
    void* bitgen,
    int64_t* out,
    int64_t size,
    int64_t* bad_row,
) noexcept nogil:
    cdef Scheme scheme = Scheme(method=method, replace=replace != 0, size=size)
    cdef rs_rows rows
    cdef int status = read_rows(given, bitgen, out, size, &rows)
    if status == capi.REPSIM_OK:
        status = check_method(scheme)
    if status != capi.REPSIM_OK:
        return status
    return report(draw_from_rows(&rows, given.n_rows, scheme, next_key(bitgen), out), bad_row)


cdef inline int capi_sample_rows_uniform(
    const repsim_rows* given, const double* u, int64_t* out, int64_t size, int64_t* bad_row
) noexcept nogil:
    cdef rs_rows rows
    cdef int64_t i
    cdef int status = read_rows(given, u, out, size, &rows)
    if status != capi.REPSIM_OK:
        return status
    for i in range(given.n_rows * size):
        if check_level(u[i]) != capi.REPSIM_OK:
            return report(Outcome(status=check_level(u[i]), row=i // size), bad_row)
    return report(invert_each_row(&rows, given.n_rows, u, out, size), bad_row)
