# Points in several dimensions: kernel sums, distances and herding.
from libc.stdint cimport int64_t

from repsim._kernels.cloud cimport Cloud, section_length, section_of
from repsim._kernels.herding cimport HerdingState, add_best_point, remove_point
from repsim._kernels.kde_multi cimport log_gauss_sum_nd
from repsim._kernels.simd cimport RS_FEW, rs_simd


cdef class PointCloud:
    """Weighted points p_i. x is in packs, as _kernels/cloud.pxd describes.

    The arguments of the methods have a row for each point, and no padding.
    """

    cdef Cloud cloud
    cdef object x, weights  # kept alive for `cloud`

    def __init__(self, x, weights):
        self.x = x
        self.weights = weights
        self.cloud = Cloud(x=doubles(x), weights=doubles(weights), n=len(weights), d=x.shape[1])

    def log_gauss_sum(self, whitening, const double[:, ::1] x, double[::1] out):
        """Write to `out`, for each row of x, the log of the sum of w_i exp(-|z_i|^2 / 2).

        z_i is whitening @ (x - p_i), for a lower triangular matrix, or None for the identity.
        """
        cdef const double* matrix = doubles(whitening)
        cdef int64_t i
        with nogil:
            for i in range(x.shape[0]):
                out[i] = log_gauss_sum_nd(&self.cloud, matrix, &x[i, 0])

    def mean_distances(self, const double[:, ::1] x, bint gradient):
        """Return a row for each row of x, whose column 0 is the sum of w_i |x - p_i|.

        With `gradient`, d more columns hold that sum's gradient in x, which is the sum of
        w_i (x - p_i) / |x - p_i|. A point p_i that equals x adds nothing to it.
        """
        cdef int64_t d = self.cloud.d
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
            while start < self.cloud.n:
                section = section_of(&self.cloud, start)
                for i in range(x.shape[0]):
                    out[i, 0] += rs_simd.distance_sum(
                        section.x, section.weights, section.n, d, &x[i, 0], weight_over_distance
                    )
                    for axis in range(n_derivatives):
                        out[i, 1 + axis] += rs_simd.distance_gradient(
                            section.x + axis * RS_FEW, weight_over_distance, section.n, d, x[i, axis]
                        )
                start += section.n
        return out.base


cdef class KernelHerding:
    """The state of a greedy choice among candidates; see _kernels/herding.pxd.

    `cloud` and `rows` are the same candidates in two layouts, and `attraction` is the mean
    distance from each of them to the target.
    """

    cdef HerdingState state
    cdef object arrays  # kept alive for `state`

    def __init__(self, PointCloud cloud, rows, attraction):
        repulsion = np.zeros(cloud.cloud.n)
        penalty = np.zeros(cloud.cloud.n)
        self.arrays = (cloud, rows, attraction, repulsion, penalty)
        self.state = HerdingState(
            candidates=&cloud.cloud,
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
