# The draws among points of the C interface, which include/repsim.h documents.
#
# Outside code calls these functions directly, so they check their own arguments. A handle
# is one allocation, a struct followed by its arrays, and one free() releases it.
from libc.math cimport NAN, isnan
from libc.stdint cimport UINT64_MAX, int64_t, uint64_t
from libc.stdlib cimport calloc, free

cimport repsim.capi as capi
from repsim._base._status cimport version_1_status
from repsim._base.bitgen cimport fill_in_blocks, next_word
from repsim._base.capi_checks cimport check_bulk_call, check_level, check_points, largest_of
from repsim._base.points.draw_table cimport (
    PointTable,
    build_draw_table,
    fill_points,
    guide_bytes,
    rs_draw_one,
)
from repsim._simd.simd cimport RS_FEW
from repsim._simd.stream cimport Draws
from repsim.capi cimport repsim_sampler


# Cython's enums hold only integers, so these constants give their values as C names.
cdef extern from *:
    # With the largest weight between these, a sum of ROW_LIMIT weights cannot overflow,
    # and its rounding errors, which _base/cumulative.pxd keeps, do not underflow.
    const double CAPI_MIN_WEIGHT_SCALE "1e-200"
    const double CAPI_MAX_WEIGHT_SCALE "1e200"

# What a repsim_sampler is. The two share their thresholds and their guide.
ctypedef struct SamplerHandle:
    PointTable points  # its values are NaN for points of several dimensions
    PointTable indices  # its values are the points' positions, as int64


cdef inline uint64_t word_of_level(double u) noexcept nogil:
    """Return the 64-bit uniform for u in [0, 1]."""
    if u < 1:
        # This is 2^64 u but for its last bit. Before AVX-512, x86 converts a double in
        # one instruction only to a signed integer.
        return <uint64_t><int64_t>(u * 2.0**63) << 1
    return UINT64_MAX


cdef inline double weight_divisor(const double* weights, int64_t n) noexcept nogil:
    """Return what to divide weights by, so that they can safely be summed.

    Ordinary weights get 1. Dividing would round them, and a sampler's draws could then
    differ from those of a Discrete with the same weights.
    """
    cdef double largest = largest_of(weights, n)
    return 1 if CAPI_MIN_WEIGHT_SCALE < largest < CAPI_MAX_WEIGHT_SCALE else largest


cdef inline bint are_all_equal(const double* values, int64_t n) noexcept nogil:
    cdef int64_t i
    for i in range(n):
        if values[i] != values[0]:
            return False
    return True


cdef inline int make_sampler(
    const double* points, const double* weights, int64_t n, repsim_sampler** out
) noexcept nogil:
    """Make a sampler from valid arguments. With NULL points it draws only indices."""
    cdef int64_t padded_length = n + RS_FEW
    cdef size_t n_bytes = (
        sizeof(SamplerHandle)
        + padded_length * sizeof(double)  # values
        + padded_length * sizeof(int64_t)  # positions
        + n * sizeof(double)  # masses
        + n * sizeof(uint64_t)  # thresholds
        + guide_bytes(n)
    )
    cdef SamplerHandle* sampler = <SamplerHandle*>calloc(1, n_bytes)
    if not sampler:
        return capi.REPSIM_NO_MEMORY
    cdef double* values = <double*>(sampler + 1)
    cdef int64_t* positions = <int64_t*>(values + padded_length)
    cdef double* masses = <double*>(positions + padded_length)
    cdef uint64_t* thresholds = <uint64_t*>(masses + n)
    cdef void* guide = thresholds + n

    cdef double divisor = weight_divisor(weights, n)
    cdef int64_t count = 0
    cdef int64_t i
    for i in range(n):
        values[count] = points[i] if points else NAN
        positions[count] = i
        masses[count] = weights[i] / divisor if weights else 1
        if masses[count] > 0:  # otherwise the next point overwrites this one
            count += 1
    sampler.points.table.n = count
    # A table whose pointers stay NULL draws with equal weights, as a Discrete does.
    if not are_all_equal(masses, count):
        build_draw_table(&sampler.points.table, masses, count, thresholds, guide)
    sampler.points.values = values
    sampler.indices = PointTable(table=sampler.points.table, values=<double*>positions)
    out[0] = <repsim_sampler*>sampler
    return capi.REPSIM_OK


cdef inline int capi_sampler_create(
    const double* points, const double* weights, int64_t n, repsim_sampler** out
) noexcept nogil:
    cdef int status = check_points(points, weights, n, out)
    if status != capi.REPSIM_OK:
        return version_1_status(status)
    return make_sampler(points, weights, n, out)


cdef inline void capi_sampler_free(repsim_sampler* sampler) noexcept nogil:
    free(sampler)


# ---- Draws of the points' values. A handle starts with their PointTable. ----

cdef inline double value_of_word(const PointTable* points, uint64_t word) noexcept nogil:
    return points.values[rs_draw_one(&points.table, word)]


cdef inline double capi_sampler_draw(const repsim_sampler* sampler, void* bitgen) noexcept nogil:
    if not (sampler and bitgen):
        return NAN
    return value_of_word(<const PointTable*>sampler, next_word(bitgen))


cdef inline double capi_sampler_draw_uniform(
    const repsim_sampler* sampler, double u
) noexcept nogil:
    if not (sampler and 0 <= u <= 1):
        return NAN
    return value_of_word(<const PointTable*>sampler, word_of_level(u))


cdef inline int check_fill(
    const repsim_sampler* sampler, const void* source, const double* out, int64_t n
) noexcept nogil:
    cdef int status = check_bulk_call(sampler, source, out, n)
    if status == capi.REPSIM_OK and isnan((<const PointTable*>sampler).values[0]):
        return capi.REPSIM_UNSUPPORTED
    return status


cdef inline int capi_sampler_fill(
    const repsim_sampler* sampler, void* bitgen, double* out, int64_t n
) noexcept nogil:
    cdef int status = check_fill(sampler, bitgen, out, n)
    if status == capi.REPSIM_OK:
        fill_in_blocks(Draws(fill=fill_points, law=sampler), bitgen, out, n)
    return version_1_status(status)


cdef inline int capi_sampler_fill_uniform(
    const repsim_sampler* sampler, const double* u, double* out, int64_t n
) noexcept nogil:
    cdef int status = check_fill(sampler, u, out, n)
    cdef int64_t i = 0
    while status == capi.REPSIM_OK and i < n:
        status = check_level(u[i])
        out[i] = capi_sampler_draw_uniform(sampler, u[i])
        i += 1
    return version_1_status(status)


# ---- Draws of their positions ----

cdef inline int64_t index_of_word(const PointTable* indices, uint64_t word) noexcept nogil:
    return (<const int64_t*>indices.values)[rs_draw_one(&indices.table, word)]


cdef inline int64_t index_of_level(const PointTable* indices, double u) noexcept nogil:
    return index_of_word(indices, word_of_level(u))


cdef inline int64_t capi_sampler_draw_index(
    const repsim_sampler* sampler, void* bitgen
) noexcept nogil:
    if not (sampler and bitgen):
        return -1
    return index_of_word(&(<const SamplerHandle*>sampler).indices, next_word(bitgen))


cdef inline int64_t capi_sampler_draw_index_uniform(
    const repsim_sampler* sampler, double u
) noexcept nogil:
    if not (sampler and 0 <= u <= 1):
        return -1
    return index_of_level(&(<const SamplerHandle*>sampler).indices, u)


cdef inline int capi_sampler_fill_indices(
    const repsim_sampler* sampler, void* bitgen, int64_t* out, int64_t n
) noexcept nogil:
    cdef int status = check_bulk_call(sampler, bitgen, out, n)
    if status != capi.REPSIM_OK:
        return status
    cdef Draws draws = Draws(fill=fill_points, law=&(<const SamplerHandle*>sampler).indices)
    fill_in_blocks(draws, bitgen, <double*>out, n)
    return capi.REPSIM_OK
