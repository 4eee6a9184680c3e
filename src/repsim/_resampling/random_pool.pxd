# Single draws from a stream, for kernels whose every draw may have another range.
from libc.stdint cimport int64_t, uint32_t, uint64_t

from repsim._simd.stream cimport StreamKey, open_uniform, rs_random_words, rs_stream, seed_stream

cdef enum:
    # 2 KiB, which leave the L1 cache to the counts.
    POOL_WORDS = 256

ctypedef struct RandomPool:
    uint64_t words[POOL_WORDS]
    rs_stream stream
    int64_t n_used


cdef inline void seed_pool(RandomPool* pool, StreamKey key, uint64_t block) noexcept nogil:
    seed_stream(&pool.stream, key, block)
    pool.n_used = POOL_WORDS


cdef inline int64_t words_left(RandomPool* pool) noexcept nogil:
    """Return the number of unused words, after making more if there were none."""
    if pool.n_used == POOL_WORDS:
        rs_random_words(&pool.stream, pool.words, POOL_WORDS)
        pool.n_used = 0
    return POOL_WORDS - pool.n_used


cdef inline uint64_t next_word(RandomPool* pool) noexcept nogil:
    words_left(pool)
    pool.n_used += 1
    return pool.words[pool.n_used - 1]


cdef inline double next_uniform(RandomPool* pool) noexcept nogil:
    return open_uniform(next_word(pool))


cdef inline int64_t index_of_word(uint64_t word, uint64_t n) noexcept nogil:
    """Return floor(n word / 2^64), for an n below 2^32."""
    return ((word >> 32) * n + (<uint32_t>word * n >> 32)) >> 32


cdef inline int64_t uniform_index(RandomPool* pool, uint64_t n) noexcept nogil:
    return index_of_word(next_word(pool), n)
