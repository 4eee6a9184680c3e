# The codes of values that each have a codebook of their own, among the rows of one table.
from libc.stdint cimport int64_t

cdef enum:
    # The steps of one binary search wait for one another, so this many searches go side by side.
    SEARCHES_PER_BATCH = 8


cdef inline void search_batch(
    const double** positions, const double* x, int64_t n_edges
) noexcept nogil:
    """Move each position, from the start of its row, to the first edge that is not below x.

    Each row has n_edges ascending edges, of which the last is infinite.
    """
    cdef int64_t length = n_edges  # the answer is among so many from the position on
    cdef int64_t half
    cdef int j
    while length > 1:
        half = length >> 1
        for j in range(SEARCHES_PER_BATCH):
            # This does not branch, as the CPU could not predict it.
            positions[j] += half * (positions[j][half - 1] < x[j])
        length -= half
