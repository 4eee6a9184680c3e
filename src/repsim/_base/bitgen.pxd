# Words, keys and draws from a caller's bit generator.
from libc.stdint cimport int64_t, uint64_t

from repsim._simd.stream cimport BLOCK_LENGTH, Draws, StreamKey, fill_draws, rs_stream, seed_stream
from repsim.capi cimport repsim_bitgen


cdef inline uint64_t next_word(void* bitgen) noexcept nogil:
    """Return 64 bits from a repsim_bitgen, or from NumPy's bitgen_t, which begins alike."""
    cdef repsim_bitgen* bits = <repsim_bitgen*>bitgen
    return bits.next_uint64(bits.state)


cdef inline StreamKey next_key(void* bitgen) noexcept nogil:
    """Return the next two words of a generator, as the key of one call from Python or C."""
    cdef uint64_t first_word = next_word(bitgen)
    cdef uint64_t second_word = next_word(bitgen)
    return first_word, second_word


cdef inline void fill_in_blocks(Draws draws, void* bitgen, double* out, int64_t n) noexcept nogil:
    """Write n draws with the key and the blocks of a `sample` method, and so with its values."""
    cdef StreamKey key = next_key(bitgen)
    cdef int64_t block, start
    cdef rs_stream stream
    for block in range((n + BLOCK_LENGTH - 1) // BLOCK_LENGTH):
        start = block * BLOCK_LENGTH
        seed_stream(&stream, key, block)
        fill_draws(&draws, &stream, out + start, min(n - start, <int64_t>BLOCK_LENGTH))
