# Keys with which a plain sort does the work of an argsort, in under half the time.
#
# A key is a double that ascends with its value, and whose lowest bits give way to the value's
# position. Values that differ only in those bits may thus come out in the wrong order.
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy


cdef extern from *:
    const uint64_t KEY_SIGN_BIT "(1ULL << 63)"
    # Added to 62 bits, this gives a positive double that is neither subnormal nor NaN.
    const uint64_t KEY_OFFSET "(1ULL << 61)"


cdef inline uint64_t position_mask(int64_t length) noexcept nogil:
    """Return the lowest bits, as many as a position needs."""
    cdef uint64_t mask = 0
    while mask < <uint64_t>length - 1:
        mask = 2 * mask + 1
    return mask


cdef inline void make_keys(const double* x, int64_t length, uint64_t* keys) noexcept nogil:
    """Write the bits of each value's key. NaN comes first or last, by its sign."""
    cdef uint64_t mask = position_mask(length)
    cdef uint64_t bits
    cdef int64_t i
    for i in range(length):
        memcpy(&bits, x + i, sizeof(bits))
        # Flip all the bits of a negative value, and only the sign bit of any other.
        bits ^= -(bits >> 63) | KEY_SIGN_BIT
        keys[i] = (((bits >> 2) + KEY_OFFSET) & ~mask) | <uint64_t>i


cdef inline bint apply_keys(
    const double* x, int64_t length, uint64_t* keys, double* ordered
) noexcept nogil:
    """Turn sorted keys into positions, and write x in that order. Return whether it ascends."""
    cdef uint64_t mask = position_mask(length)
    cdef double previous = x[keys[0] & mask]
    cdef bint has_descent = False
    cdef double value
    cdef int64_t i
    for i in range(length):
        keys[i] &= mask
        value = x[keys[i]]
        ordered[i] = value
        has_descent |= value < previous
        previous = value
    return not has_descent
