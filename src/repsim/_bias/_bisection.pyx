"""Uniform order statistics, placed by bisection."""

from libc.stdint cimport int64_t

from repsim._base._buffers cimport empty
from repsim._bias.bisection cimport BisectionNode, place_order_statistics


def order_statistics(const double[:, ::1] shares, const int64_t[:, ::1] nodes):
    """Return a table with one sorted uniform sample in each row, built by bisection.

    `nodes` has a row for each order statistic, in the order of placing, and the columns
    position, left and right of a BisectionNode. `shares` has the same rows, and a column
    for each sample. See bisection.pxd.
    """
    cdef int64_t size = shares.shape[0]
    cdef int64_t n_samples = shares.shape[1]
    cdef const BisectionNode* node_rows = <const BisectionNode*>&nodes[0, 0]
    cdef double[:, ::1] out = empty((n_samples, size))
    with nogil:
        place_order_statistics(&shares[0, 0], node_rows, size, n_samples, &out[0, 0])
    return out.base
