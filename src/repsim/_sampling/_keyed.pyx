"""Keyed uniforms for Python, Numba and C. philox.h has the mapping."""

from libc.stdint cimport int64_t, uint64_t

cimport repsim.capi as capi
from repsim._base._buffers cimport address, doubles
from repsim._base.capi_checks cimport check_bulk_call
from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_FEW
from repsim._simd.stream cimport open_uniform
from repsim.capi cimport repsim_api


cdef extern from "_sampling/philox.h" nogil:
    enum:
        RS_PHILOX_ROUNDS

    const uint64_t RS_PHILOX_MULTIPLIER_0, RS_PHILOX_MULTIPLIER_1
    const uint64_t RS_PHILOX_INCREMENT_0, RS_PHILOX_INCREMENT_1
    uint64_t rs_keyed_word(uint64_t id, uint64_t step, uint64_t seed)
    void rs_keyed_uniforms "RS_DISPATCH(rs_keyed_uniforms)" (
        const uint64_t* ids,
        int64_t id_stride,
        const uint64_t* steps,
        int64_t step_stride,
        uint64_t seed,
        double* out,
        int64_t count,
    )

PHILOX_ROUNDS = RS_PHILOX_ROUNDS
PHILOX_MULTIPLIERS = (RS_PHILOX_MULTIPLIER_0, RS_PHILOX_MULTIPLIER_1)
PHILOX_INCREMENTS = (RS_PHILOX_INCREMENT_0, RS_PHILOX_INCREMENT_1)


cdef double keyed_uniform(uint64_t id, uint64_t step, uint64_t seed) noexcept nogil:
    return open_uniform(rs_keyed_word(id, step, seed))


cdef void fill_keyed(
    const uint64_t* ids,
    int64_t id_stride,
    const uint64_t* steps,
    int64_t step_stride,
    uint64_t seed,
    double* out,
    int64_t count,
) noexcept nogil:
    """Do as rs_keyed_uniforms does, for any count."""
    cdef int64_t n_in_vectors = count - count % RS_FEW
    cdef int64_t i
    rs_keyed_uniforms(ids, id_stride, steps, step_stride, seed, out, n_in_vectors)
    for i in range(n_in_vectors, count):
        out[i] = keyed_uniform(ids[i * id_stride], steps[i * step_stride], seed)


# What Numba calls.
FUNCTIONS = {"fill_keyed": <size_t>fill_keyed}


def uniform(uint64_t id, uint64_t step, uint64_t seed):
    return keyed_uniform(id, step, seed)


def fill(uint64_t seed, ids, steps, out):
    """Fill a vector. `ids` and `steps` are uint64 vectors of its length, or of one value."""
    cdef const uint64_t* id_words = <const uint64_t*>address(ids)
    cdef const uint64_t* step_words = <const uint64_t*>address(steps)
    cdef int64_t id_stride = len(ids) > 1
    cdef int64_t step_stride = len(steps) > 1
    cdef double* uniforms = doubles(out)
    cdef int64_t count = len(out)
    with nogil:
        fill_keyed(id_words, id_stride, step_words, step_stride, seed, uniforms, count)


cdef int capi_keyed_uniforms(
    const uint64_t* ids, uint64_t step, uint64_t seed, double* out, int64_t n
) noexcept nogil:
    cdef int status = check_bulk_call(ids, ids, out, n)
    if status == capi.REPSIM_OK:
        fill_keyed(ids, 1, &step, 0, seed, out, n)
    return status


cdef void fill_c_table(repsim_api* table) noexcept:
    table.keyed_uniform = keyed_uniform
    table.keyed_uniforms = capi_keyed_uniforms
