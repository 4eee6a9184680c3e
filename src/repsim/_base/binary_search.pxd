# The place of a value among ascending edges.
from libc.stdint cimport int64_t


cdef inline int64_t count_below(
    const double* edges, int64_t low, int64_t high, double x
) noexcept nogil:
    """Return low plus the number of edges[low:high] that are below x, by binary search."""
    cdef int64_t middle
    while low < high:
        middle = (low + high) >> 1
        if edges[middle] < x:
            low = middle + 1
        else:
            high = middle
    return low
