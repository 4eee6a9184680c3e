# Choose points of a cloud, one at a time, to minimise the energy distance to it.
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from repsim._kernels.cloud cimport Cloud
from repsim._kernels.simd cimport rs_simd

ctypedef struct Herd:
    const Cloud* cloud
    const double* rows  # the cloud's points again, one a row
    int64_t n_rows
    const double* attraction  # each point's mean distance to the cloud
    double* repulsion  # its summed distance to those chosen
    double* taken  # inf if it is chosen, else 0


cdef inline void toggle(Herd* h, int64_t point, bint chosen) noexcept nogil:
    cdef const Cloud* c = h.cloud
    rs_simd.add_distances(c.x, c.n, c.d, h.rows + point * c.d, 1 if chosen else -1, h.repulsion)
    h.taken[point] = INFINITY if chosen else 0


cdef inline int64_t choose(Herd* h, int64_t count) noexcept nogil:
    """Add the best point to a set that then has count of them, and return it."""
    cdef double least = INFINITY, cost
    cdef int64_t best = 0, i
    for i in range(h.n_rows):
        cost = count * h.attraction[i] - h.repulsion[i] + h.taken[i]
        if cost < least:
            least, best = cost, i
    toggle(h, best, True)
    return best
