# Exact k-means of sorted values, with a penalty for each cluster in place of a fixed k.
#
# penalty_search.pxd finds the penalty that gives k clusters. For one penalty, this file solves
# the dynamic programme
#
#     least_cost[j] = min over i < j of least_cost[i] + error(i, j) + penalty,
#
# where error(i, j) is the weighted sum of squares of x[i:j] about its mean. Here j is
# called an end and i a cut. The error has the Monge property, so the best cut never
# decreases as the end grows.
#
# The work goes in rounds. Before each, least_cost is final up to an end that is called
# the frontier. A round takes a batch of further ends, finds their best cuts among those
# up to the frontier, and keeps the ends for which no later cut can be better.
#
# Every cluster that a round weighs is thus a segment x[i:frontier] joined to a segment
# x[frontier:j], and its error is
#
#     error_left + error_right + (mean_right - mean_left)^2 / (1 / w_left + 1 / w_right).
#
# No term is negative. The usual differences of prefix sums would lose their digits at a
# large offset or after a far outlier.
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from repsim._simd._level cimport cpu_level  # no-cython-lint


cdef extern from "_quantize/scalar/partition.h" nogil:
    ctypedef struct rs_segment:
        double cost
        double mean
        double inverse_weight

    enum:
        RS_ENDS

    ctypedef struct rs_ends:
        const rs_segment* first
        int64_t stride
        int64_t count
        double least_cost[RS_ENDS]
        double best_cut[RS_ENDS]

    void rs_best_cuts "RS_DISPATCH(rs_best_cuts)" (
        const rs_segment* left, int64_t lowest_cut, int64_t highest_cut, rs_ends* ends
    )
    void rs_solve_next_ends "RS_DISPATCH(rs_solve_next_ends)" (
        const double* x,
        const double* weights,
        int64_t frontier,
        double penalty,
        double* least_cost,
        int32_t* best_cut,
    )


cdef enum:
    # A pass of summarise_cluster gains about 14 of the 300 decades that values may span.
    MAX_MEAN_PASSES = 24
    # After a cluster of up to this many values, it is quicker to try every cut for a few ends.
    LONGEST_SHORT_CLUSTER = 32
    # The GIL is taken back after about so many values, to let Ctrl-C through.
    VALUES_PER_SIGNAL_CHECK = 1 << 20

# A segment that grows away from its origin, one value at a time.
ctypedef struct GrowingSegment:
    rs_segment segment
    double weight
    double moment  # the sum of weight * (value - origin)
    double last_value
    double last_moment  # the sum of weight * (last_value - value)
    double last_inverse_weight  # as segment.inverse_weight, but 0 if it is empty

ctypedef struct Partition:
    const double* x  # n distinct values, ascending
    const double* weights  # n, positive
    int64_t n
    double* least_cost  # n + 1, one for each end
    int32_t* best_cut  # n + 1: where the last cluster before each end starts
    # Room for n + 1. In a round, entry k is the segment between the frontier and the cut
    # or end first_cut + k, where first_cut is the frontier's own best cut.
    rs_segment* segments

ctypedef struct ClusterSummary:
    double mean
    double weight
    double error


cdef inline GrowingSegment empty_segment(double origin) noexcept nogil:
    return GrowingSegment(
        segment=rs_segment(cost=0, mean=0, inverse_weight=INFINITY),
        weight=0,
        moment=0,
        last_value=origin,
        last_moment=0,
        last_inverse_weight=0,
    )


cdef inline void add_value(
    GrowingSegment* growing, double x, double origin, double weight
) noexcept nogil:
    """Add a value by Welford's update: error += weight (old / new weight) (x - old mean)^2.

    x - old mean is built from the steps between neighbours, which all have one sign. It
    cannot come from segment.mean: if the origin is a far value of tiny weight, the
    distances of the heavy values from it all round to one number.
    """
    cdef double old_weight = growing.weight
    growing.last_moment += old_weight * (x - growing.last_value)
    cdef double deviation = growing.last_moment * growing.last_inverse_weight
    growing.weight += weight
    growing.moment += weight * (x - origin)
    cdef double inverse_weight = 1 / growing.weight
    growing.segment.inverse_weight = inverse_weight
    growing.segment.cost += weight * (old_weight * inverse_weight) * deviation * deviation
    growing.segment.mean = growing.moment * inverse_weight
    growing.last_value = x
    growing.last_inverse_weight = inverse_weight


cdef inline void fill_left_segments(
    Partition* problem, int64_t first_cut, int64_t frontier
) noexcept nogil:
    """Fill the segments x[cut:frontier], for the cuts from first_cut to the frontier."""
    cdef GrowingSegment growing = empty_segment(problem.x[frontier])
    cdef int64_t cut
    for cut in range(frontier, first_cut - 1, -1):
        if cut < frontier:
            add_value(&growing, problem.x[cut], problem.x[frontier], problem.weights[cut])
        problem.segments[cut - first_cut] = growing.segment
        problem.segments[cut - first_cut].cost += problem.least_cost[cut]


cdef inline int64_t fill_right_segments(
    Partition* problem, int64_t first_cut, int64_t frontier, double penalty
) noexcept nogil:
    """Fill the segments x[frontier:end] for a batch of ends. Return their number, 1 or more.

    The size of the batch affects only the speed. A long one spreads the cost of the left
    segments over more ends, but work is wasted on ends whose best cut is past the
    frontier. That is likely once a segment nears the length of the last cluster, or its
    error passes the penalty.
    """
    cdef int64_t last_cluster_length = frontier - first_cut
    # Two thirds is a round share that stays clear of that length.
    cdef int64_t max_count = last_cluster_length * 2 // 3 + 1
    cdef GrowingSegment growing = empty_segment(problem.x[frontier])
    cdef int64_t count = 0
    cdef int64_t i
    for i in range(frontier, min(problem.n, frontier + max_count)):
        add_value(&growing, problem.x[i], problem.x[frontier], problem.weights[i])
        if growing.segment.cost > penalty:
            break
        count += 1
        problem.segments[frontier + count - first_cut] = growing.segment
    return count


cdef inline void choose_cuts(
    Partition* problem,
    int64_t first_cut,
    int64_t done,
    int64_t last_end,
    int64_t highest_cut,
    bint is_last_done,
    double penalty,
) noexcept nogil:
    """Give the ends after `done`, up to last_end, their best cuts up to highest_cut.

    This is divide and conquer. One vector of evenly spaced ends tries every cut. The best cut
    of any other end then lies between those of its two neighbours among them.
    """
    cdef const rs_segment* segments = problem.segments
    cdef int64_t cut = problem.best_cut[done]
    # With these strides the later levels, which have most of the ends, fill their vectors.
    cdef int64_t stride = 1
    while stride * (RS_ENDS + is_last_done) < last_end - done:
        stride *= RS_ENDS + 1
    # They are counted back from the last end, so that all the others have two neighbours.
    cdef int64_t n_strides = (last_end - done - 1) // stride
    cdef int64_t end = last_end - n_strides * stride
    cdef int64_t j
    cdef rs_ends ends
    ends.first = segments + (end - first_cut)
    ends.stride = stride
    ends.count = n_strides + 1 - is_last_done
    rs_best_cuts(segments, cut - first_cut, highest_cut - first_cut, &ends)

    for j in range(ends.count):
        # Among cuts that are equal but for rounding, an earlier one must not follow a later.
        cut = max(cut, first_cut + <int64_t>ends.best_cut[j])
        problem.best_cut[end] = cut
        problem.least_cost[end] = ends.least_cost[j] + segments[end - first_cut].cost + penalty
        if end - done > 1:
            choose_cuts(problem, first_cut, done, end, cut, True, penalty)
        done = end
        end += stride
    if last_end - done > 1:
        choose_cuts(problem, first_cut, done, last_end, highest_cut, True, penalty)


cdef inline int64_t advance_frontier(
    Partition* problem, int64_t frontier, double penalty
) noexcept nogil:
    """Run one round, from a frontier below n. Return the new frontier, which is higher."""
    cdef int64_t first_cut = problem.best_cut[frontier]
    if frontier - first_cut <= LONGEST_SHORT_CLUSTER and frontier + RS_ENDS <= problem.n:
        rs_solve_next_ends(
            problem.x, problem.weights, frontier, penalty, problem.least_cost, problem.best_cut
        )
        return frontier + RS_ENDS
    fill_left_segments(problem, first_cut, frontier)
    cdef int64_t last_end = frontier + fill_right_segments(problem, first_cut, frontier, penalty)
    choose_cuts(problem, first_cut, frontier, last_end, frontier, False, penalty)
    # The first end has no cut past the frontier, so it is final. Least costs never fall, so any
    # such cut costs at least this much, and the ends that cost no more are final too.
    cdef double least_with_later_cut = problem.least_cost[frontier + 1] + penalty
    while problem.least_cost[last_end] > least_with_later_cut:
        last_end -= 1
    return last_end


cdef inline int solve_penalised(Partition* problem, double penalty) except -1 nogil:
    """Fill least_cost and best_cut. This raises only KeyboardInterrupt and its like."""
    cdef int64_t frontier = 0
    cdef int64_t next_check = VALUES_PER_SIGNAL_CHECK
    problem.least_cost[0] = 0
    problem.best_cut[0] = 0
    while frontier < problem.n:
        frontier = advance_frontier(problem, frontier, penalty)
        if frontier >= next_check:
            next_check = frontier + VALUES_PER_SIGNAL_CHECK
            with gil:
                PyErr_CheckSignals()
    return 0


cdef inline int64_t backtrack_cuts(const Partition* problem, int32_t* cuts) noexcept nogil:
    """Write the cuts of a solved problem, from 0 up to n. Return the number of clusters."""
    cdef int64_t cut = problem.n
    cdef int64_t size = 0
    cdef int64_t j
    while cut:
        cut = problem.best_cut[cut]
        size += 1
    cuts[size] = problem.n
    for j in reversed(range(size)):
        cuts[j] = problem.best_cut[cuts[j + 1]]
    return size


cdef inline ClusterSummary summarise_cluster(
    const double* x, const double* weights, int64_t n
) noexcept nogil:
    """Return the summary of n ascending values, by the corrected two-pass algorithm.

    With d = x - origin, the error is sum(w d^2) - sum(w d)^2 / sum(w). That is accurate
    if the origin is near enough to the mean for the second term to be small.
    """
    cdef double origin = x[n // 2]
    cdef double weight = 0
    cdef double moment = 0
    cdef int64_t i
    for i in range(n):
        weight += weights[i]
        moment += weights[i] * (x[i] - origin)

    # One more pass serves, unless the middle value was far from nearly all the weight.
    cdef double squares = 0
    cdef double shift = 0  # from the origin to the mean
    cdef double deviation
    cdef int _pass
    for _pass in range(MAX_MEAN_PASSES):
        origin += moment / weight
        moment = 0
        squares = 0
        for i in range(n):
            deviation = x[i] - origin
            moment += weights[i] * deviation
            squares += weights[i] * deviation * deviation
        shift = moment / weight
        # Stop if the subtraction will lose at most one bit, or the origin cannot move.
        if moment * shift <= squares / 2 or origin + shift == origin:
            break

    # Rounding must not move the mean out of its cluster, or make the error negative.
    cdef double mean = min(max(origin + shift, x[0]), x[n - 1])
    cdef double error = max(squares - moment * shift, 0.0)
    return ClusterSummary(mean=mean, weight=weight, error=error)
