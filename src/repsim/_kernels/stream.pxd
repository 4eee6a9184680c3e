# Random streams, one for each block of work, and what can be drawn from them.
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from repsim._kernels.simd cimport RS_CHUNK, RS_GOLDEN, RS_LANES, rs_mix, rs_simd, rs_stream

ctypedef (uint64_t, uint64_t) Key

# fill writes at most RS_CHUNK values a call.
ctypedef struct Draws:
    void (*fill)(const void* law, rs_stream*, double* out, int64_t count) noexcept nogil
    const void* law


cdef inline uint64_t keyed_word(Key key, uint64_t counter) noexcept nogil:
    # A bijection of the counter, so no two lanes or blocks share a state.
    return rs_mix(rs_mix(key[0] + RS_GOLDEN * counter) ^ key[1])


cdef inline void seed_stream(rs_stream* stream, Key key, uint64_t block) noexcept nogil:
    cdef int word, lane
    for word in range(4):
        for lane in range(RS_LANES):
            stream.state[word][lane] = keyed_word(key, 64 * block + 8 * word + lane)
    stream.tie_key = keyed_word(key, 64 * block + 32)
    stream.position = 0


cdef inline void fill_draws(
    const Draws* draws, rs_stream* stream, double* out, int64_t count
) noexcept nogil:
    cdef int64_t done = 0
    while done < count:
        draws.fill(draws.law, stream, out + done, min(count - done, <int64_t>RS_CHUNK))
        done += RS_CHUNK


cdef inline void fill_uniform(
    const void* _law, rs_stream* stream, double* out, int64_t count
) noexcept nogil:
    cdef double u[2048]
    rs_simd.uniforms(stream, u, count)
    memcpy(out, u, count * sizeof(double))
