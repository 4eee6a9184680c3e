"""Mean distances to the points p_i of a PointCloud, with weights w_i, and kernel herding."""

from libc.stdint cimport int64_t

from repsim._base._buffers cimport doubles, empty
from repsim._base.points.point_cloud cimport Cloud, cloud_of, section_length, section_of
from repsim._quantize.energy.distances cimport rs_distance_gradient, rs_distance_sum
from repsim._quantize.energy.herding cimport HerdingState, add_best_point, remove_point
from repsim._simd.simd cimport RS_FEW

import numpy as np


def mean_distances(points, const double[:, ::1] x, bint gradient):
    """Return a row for each row of x, whose column 0 is the sum of w_i |x - p_i|.

    With `gradient`, d more columns hold that sum's gradient in x, which is the sum of
    w_i (x - p_i) / |x - p_i|. A point p_i that equals x adds nothing to it.
    """
    cdef Cloud cloud = cloud_of(points)
    cdef int64_t d = cloud.d
    cdef int64_t n_derivatives = d if gradient else 0
    cdef double[:, ::1] out = np.zeros((len(x), 1 + n_derivatives))
    # The pass that sums the distances also stores each w_i / |x - p_i|, which every
    # coordinate of the gradient needs.
    cdef double[::1] storage = empty(section_length(d))
    cdef double* weight_over_distance = &storage[0] if gradient else NULL
    cdef Cloud section
    cdef int64_t start = 0
    cdef int64_t i, axis
    with nogil:
        while start < cloud.n:
            section = section_of(&cloud, start)
            for i in range(x.shape[0]):
                out[i, 0] += rs_distance_sum(
                    section.x, section.weights, section.n, d, &x[i, 0], weight_over_distance
                )
                for axis in range(n_derivatives):
                    out[i, 1 + axis] += rs_distance_gradient(
                        section.x + axis * RS_FEW, weight_over_distance, section.n, d, x[i, axis]
                    )
            start += section.n
    return out.base


cdef class KernelHerding:
    """The state of a greedy choice among candidates; see herding.pxd.

    The PointCloud and `rows` are the same candidates in two layouts, and `attraction` is the
    mean distance from each of them to the target.
    """

    cdef Cloud cloud
    cdef HerdingState state
    cdef object arrays  # kept alive for `state`

    def __init__(self, cloud, rows, attraction):
        self.cloud = cloud_of(cloud)
        repulsion = np.zeros(self.cloud.n)
        penalty = np.zeros(self.cloud.n)
        self.arrays = (cloud, rows, attraction, repulsion, penalty)
        self.state = HerdingState(
            candidates=&self.cloud,
            rows=doubles(rows),
            n_rows=len(rows),
            attraction=doubles(attraction),
            repulsion=doubles(repulsion),
            penalty=doubles(penalty),
        )

    def choose(self, int64_t[::1] chosen, int64_t start, int64_t stop):
        """Set chosen[start:stop] to indices of candidates.

        The first pass fills places that hold -1, in order, each given the points before it.
        A later pass chooses each place again, given all the other points.
        """
        cdef int64_t i
        with nogil:
            for i in range(start, stop):
                if chosen[i] < 0:
                    chosen[i] = add_best_point(&self.state, m=i + 1)
                else:
                    remove_point(&self.state, chosen[i])
                    chosen[i] = add_best_point(&self.state, m=chosen.shape[0])
