# Kernel herding: choose points among candidates, one at a time, to represent a target law.
#
# Chen, Welling and Smola (2010), "Super-samples from kernel herding", Uncertainty in
# Artificial Intelligence, 109-116. The kernel here is -|x - y|, so what is minimised is the
# energy distance. Between m points x_i and the law of Y it is, up to a constant,
#
#     (2 / m) sum over i of E|x_i - Y|  -  (1 / m^2) sum over i and j of |x_i - x_j|.
#
# With the other points fixed, the best choice of one point x therefore has the least
#
#     m E|x - Y|  -  sum over the others of |x - x_j|  =  m attraction - repulsion.
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from repsim._base.points.point_cloud cimport Cloud
from repsim._quantize.energy.distances cimport rs_add_distances

ctypedef struct HerdingState:
    const Cloud* candidates
    const double* rows  # the candidates again, one a row, and without padding
    int64_t n_rows
    # These have an entry for each candidate.
    const double* attraction
    double* repulsion  # padded as the cloud is
    # Infinite if the candidate is chosen, and else 0. Adding it to the cost keeps the
    # chosen points distinct without a test in the loop.
    double* penalty


cdef inline void update_repulsion(HerdingState* state, int64_t point, double sign) noexcept nogil:
    """Add to each candidate's repulsion `sign` times its distance from one point."""
    cdef const Cloud* cloud = state.candidates
    cdef const double* coordinates = state.rows + point * cloud.d
    rs_add_distances(cloud.x, cloud.n, cloud.d, coordinates, sign, state.repulsion)


cdef inline int64_t add_best_point(HerdingState* state, int64_t m) noexcept nogil:
    """Add the best candidate to the m - 1 points that are chosen, and return its index."""
    cdef double least_cost = INFINITY
    cdef double cost
    cdef int64_t best = 0
    cdef int64_t i
    for i in range(state.n_rows):
        cost = m * state.attraction[i] - state.repulsion[i] + state.penalty[i]
        if cost < least_cost:
            least_cost = cost
            best = i
    update_repulsion(state, best, sign=1)
    state.penalty[best] = INFINITY
    return best


cdef inline void remove_point(HerdingState* state, int64_t point) noexcept nogil:
    """Make a chosen point a candidate again."""
    update_repulsion(state, point, sign=-1)
    state.penalty[point] = 0
