# Random streams, one for each block of work, and the interface through which laws draw.
#
# A stream is RS_GENERATORS xoshiro256++ generators side by side. Its state is a hash of a
# 128-bit key, which comes from the caller's generator, and of the block's number. So a
# block can be drawn without those before it, and the draws do not depend on the worker.
#
# The seeding is part of what a seed gives, and must never change.
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_CHUNK, RS_GENERATORS


cdef extern from "_simd/stream.h" nogil:
    enum:
        RS_STATE_WORDS

    ctypedef struct rs_stream:
        uint64_t state[RS_STATE_WORDS][RS_GENERATORS]
        uint64_t tie_key
        uint64_t position

    const uint64_t RS_SPLITMIX_INCREMENT
    uint64_t rs_splitmix_hash(uint64_t z)

    void rs_random_words "RS_DISPATCH(rs_random_words)" (
        rs_stream* stream, uint64_t* out, int64_t count
    )
    void rs_uniforms "RS_DISPATCH(rs_uniforms)" (rs_stream* stream, double* out, int64_t count)
    void rs_exponentials "RS_DISPATCH(rs_exponentials)" (
        rs_stream* stream, double* out, int64_t count
    )
    void rs_normals "RS_DISPATCH(rs_normals)" (rs_stream* stream, double* out, int64_t count)


cdef enum:
    # Each block of draws has its own random stream, so this is part of what a seed
    # gives, and must never change. A block is a fraction of a millisecond of work.
    BLOCK_LENGTH = 1 << 18
    # Each block has its own range of counters to hash. It uses one for each word of each
    # lane and one for the tie key, 33 in all, and this is the next power of two.
    COUNTERS_PER_BLOCK = 64
    # A uniform is made from the top 52 bits of a word, which fit the fraction of a double.
    UNUSED_UNIFORM_BITS = 12

# The two halves of the key. It is a tuple so that Python can hold it.
ctypedef (uint64_t, uint64_t) StreamKey

# Any law that kernels can draw from: a function, and the parameters that it takes as
# `law`. One call of `fill` writes at most RS_CHUNK draws; `fill_draws` writes any number.
ctypedef struct Draws:
    void (*fill)(const void* law, rs_stream*, double* out, int64_t count) noexcept nogil
    const void* law


cdef inline uint64_t hash_counter(StreamKey key, uint64_t counter) noexcept nogil:
    """Return a SplitMix64 output for the first half of the key, mixed with the second.

    Every step is a bijection of the counter, so no two lanes or blocks share a state.
    """
    cdef uint64_t splitmix_output = rs_splitmix_hash(key[0] + RS_SPLITMIX_INCREMENT * counter)
    return rs_splitmix_hash(splitmix_output ^ key[1])


cdef inline int64_t index_from_bits(uint32_t bits, int64_t n) noexcept nogil:
    """Return floor(n bits / 2^32), an index below n that needs no division."""
    return (bits * <uint64_t>n) >> 32


cdef inline double open_uniform(uint64_t word) noexcept nogil:
    """Return the uniform on (0, 1) for a word, as its namesake in xoshiro.h does."""
    return (<int64_t>(word >> UNUSED_UNIFORM_BITS) + 0.5) / 2.0**52


cdef inline void seed_stream(rs_stream* stream, StreamKey key, uint64_t block) noexcept nogil:
    """Put the stream at the start of a block."""
    cdef uint64_t first_counter = COUNTERS_PER_BLOCK * block
    cdef int word, lane
    for word in range(RS_STATE_WORDS):
        for lane in range(RS_GENERATORS):
            stream.state[word][lane] = hash_counter(
                key, first_counter + RS_GENERATORS * word + lane
            )
    # A discrete draw takes 32 bits from the generators. When those cannot decide it, it
    # makes 32 more from the tie key and its position; see _base/points/draw_passes.h.
    stream.tie_key = hash_counter(key, first_counter + RS_GENERATORS * RS_STATE_WORDS)
    stream.position = 0


cdef inline double first_uniform(StreamKey key) noexcept nogil:
    """Return the first uniform of block 0, from just the two words of the state that it needs."""
    cdef uint64_t first_word = hash_counter(key, 0)
    cdef uint64_t last_word = hash_counter(key, RS_GENERATORS * (RS_STATE_WORDS - 1))
    # This is xoshiro_output of xoshiro.h.
    cdef uint64_t both = first_word + last_word
    return open_uniform((both << 23 | both >> (64 - 23)) + first_word)


cdef inline void fill_draws(
    const Draws* draws, rs_stream* stream, double* out, int64_t count
) noexcept nogil:
    """Write the next `count` draws of a law, a chunk at a time."""
    cdef int64_t done = 0
    cdef int64_t chunk_length
    while done < count:
        chunk_length = min(count - done, <int64_t>RS_CHUNK)
        draws.fill(draws.law, stream, out + done, chunk_length)
        done += RS_CHUNK


cdef inline void fill_uniform(
    const void* _law, rs_stream* stream, double* out, int64_t count
) noexcept nogil:
    """Write draws strictly between 0 and 1. This is a `Draws.fill` without parameters."""
    # The vector loop rounds the count up, so it would write past the end of `out`.
    cdef double last[RS_GENERATORS]
    cdef int64_t n_last = count % RS_GENERATORS
    rs_uniforms(stream, out, count - n_last)
    rs_uniforms(stream, last, n_last)
    memcpy(out + count - n_last, last, n_last * sizeof(double))
