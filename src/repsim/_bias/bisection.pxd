# Sorted uniform samples, built by bisection.
#
# Given the order statistics U(l) and U(r) of a uniform sample, one between them is
#
#     U(k) = U(l) + (U(r) - U(l)) B,    B ~ Beta(k - l, r - k),
#
# and B is independent of everything outside that gap. order_statistics.py chooses
# the order of the k and draws the shares B. This kernel applies the equation.
from libc.stdint cimport int64_t

cdef enum:
    # The samples that are built together. All of them are visited for each node, so
    # they should stay in the cache, while the shares are still read in long runs.
    SAMPLES_PER_BATCH = 32

# One step of the bisection, as positions in a sorted sample: k, l and r above.
ctypedef struct BisectionNode:
    int64_t position
    int64_t left  # placed by an earlier node, or -1 for the bound 0
    int64_t right  # placed by an earlier node, or the sample's size for the bound 1


cdef inline void place_order_statistics(
    const double* shares,
    const BisectionNode* nodes,
    int64_t size,
    int64_t n_samples,
    double* out,
) noexcept nogil:
    """Write n_samples sorted samples of this size, one in each row of out.

    There are size nodes. shares has a row for each node and a column for each sample.
    """
    cdef int64_t start = 0
    cdef int64_t stop, k, row
    cdef BisectionNode node
    cdef double* sample
    cdef double low, high, share
    while start < n_samples:
        stop = min(n_samples, start + SAMPLES_PER_BATCH)
        for k in range(size):
            node = nodes[k]
            for row in range(start, stop):
                sample = out + row * size
                low = sample[node.left] if node.left >= 0 else 0
                high = sample[node.right] if node.right < size else 1
                share = shares[k * n_samples + row]
                # Rounding must not carry a value past its upper neighbour.
                sample[node.position] = min(low + (high - low) * share, high)
        start = stop
