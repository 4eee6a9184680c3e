# Uniform order statistics, each placed at a given share of the gap that holds it.
from libc.stdint cimport int64_t


cdef inline void place_in_gaps(
    const double* shares, const int64_t* nodes, int64_t size, int64_t count, double* out
) noexcept nogil:
    """shares is size x count, and out is count x size.

    Each node is a position and the two around it, already placed; -1 and size are
    the ends of the unit interval.
    """
    cdef int64_t start = 0, stop, k, row, at, left, right
    cdef double low, high
    while start < count:  # a few rows at a time stay in the cache
        stop = min(count, start + 32)
        for k in range(size):
            at, left, right = nodes[3 * k], nodes[3 * k + 1], nodes[3 * k + 2]
            for row in range(start, stop):
                low = out[row * size + left] if left >= 0 else 0
                high = out[row * size + right] if right < size else 1
                out[row * size + at] = min(low + (high - low) * shares[k * count + row], high)
        start = stop
