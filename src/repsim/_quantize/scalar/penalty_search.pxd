# Exact k-means of sorted values, by Lagrangian relaxation.
#
# An optimal cluster is a run of sorted values, and the least squared error E(k) with k clusters
# is convex in k. So for a penalty p on each cluster, the partition that minimises
#
#     squared error + p * number of clusters
#
# is also optimal for its own number of clusters, and some p gives any number that is wanted.
# One pass of partition.pxd solves the penalised problem, at a cost that hardly depends on k.
# This file searches for p. See Groenlund et al., "Fast exact k-means, k-medians and Bregman
# divergence clustering in 1D", arXiv:1701.07204.
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from repsim._quantize.scalar.partition cimport (
    Partition,
    backtrack_cuts,
    solve_penalised,
    summarise_cluster,
)

cdef enum:
    # A penalty this many times the error has rounded two digits off the costs.
    COARSE_PENALTY = 100

# Clusters that are optimal for a penalty. Cluster j is x[cuts[j]:cuts[j + 1]].
ctypedef struct Clusters:
    int32_t* cuts  # room for one more than there are values
    int64_t size
    double penalty
    double error  # the weighted sum of squares, or NaN until it is asked for

# `few` and `many` bracket the answer: each is optimal, with under or over k clusters.
ctypedef struct PenaltySearch:
    Partition problem
    Clusters few
    Clusters many  # while each value is a cluster, its cuts are not filled in
    Clusters found  # by the latest pass, and at last the answer
    int64_t passes


cdef inline void swap_clusters(Clusters* first, Clusters* second) noexcept nogil:
    cdef Clusters kept = first[0]
    first[0] = second[0]
    second[0] = kept


cdef inline void cut_everywhere(Clusters* clusters) noexcept nogil:
    cdef int64_t i
    for i in range(clusters.size + 1):
        clusters.cuts[i] = i


cdef inline double error_of(const Partition* problem, Clusters* clusters) noexcept nogil:
    """Return the error of some clusters, to its relative accuracy whatever the penalty."""
    cdef int64_t j, start, length
    if clusters.error != clusters.error:
        clusters.error = 0
        for j in range(clusters.size):
            start = clusters.cuts[j]
            length = clusters.cuts[j + 1] - start
            clusters.error += summarise_cluster(
                problem.x + start, problem.weights + start, length
            ).error
    return clusters.error


cdef inline int take_pass(PenaltySearch* search, double penalty) except -1 nogil:
    """Set `found` to the optimum for a penalty."""
    solve_penalised(&search.problem, penalty)
    search.found.size = backtrack_cuts(&search.problem, search.found.cuts)
    search.found.penalty = penalty
    search.found.error = NAN
    search.passes += 1
    return 0


cdef inline void splice(PenaltySearch* search, int64_t k) noexcept nogil:
    """Set `found` to k optimal clusters, if `few` and `many` are optimal for its penalty.

    Where a cluster of `many` lies inside one of `few`, the start of one partition and the end
    of the other are optimal too, because the cost is Monge. The first such place `extra`
    clusters ahead gives k in all.
    """
    cdef const int32_t* few = search.few.cuts
    cdef const int32_t* many = search.many.cuts
    cdef int64_t extra = k - search.few.size
    cdef int64_t nested = 1
    if search.many.size == search.problem.n:
        cut_everywhere(&search.many)
    while many[nested + extra] > few[nested]:
        nested += 1
    cdef int64_t n_from_many = nested + extra
    memcpy(search.found.cuts, many, n_from_many * sizeof(int32_t))
    memcpy(search.found.cuts + n_from_many, few + nested, (k + 1 - n_from_many) * sizeof(int32_t))
    search.found.size = k


cdef inline int refine_coarse_pass(PenaltySearch* search) except -1 nogil:
    """Solve `found` again while its penalty dwarfs its error, and so has rounded the costs."""
    cdef Clusters* found = &search.found
    cdef int64_t k = found.size
    cdef double rough_error = search.problem.least_cost[search.problem.n] - k * found.penalty
    if found.penalty <= COARSE_PENALTY * rough_error:
        return 0
    while found.penalty > COARSE_PENALTY * error_of(&search.problem, found) > 0:
        # No further cluster can save more than the whole error, so this penalty also gives k.
        swap_clusters(found, &search.few)
        take_pass(search, 2 * search.few.error)
        if found.size != k:
            swap_clusters(found, &search.few)
            break
    return 0


cdef inline bint improves_on_few(PenaltySearch* search) noexcept nogil:
    """Return whether `found` shows that `few` was misled by the rounding of a coarse penalty."""
    if search.found.size != search.few.size:
        return False
    return error_of(&search.problem, &search.found) < error_of(&search.problem, &search.few)


cdef inline double next_guess(const PenaltySearch* search, int64_t k) noexcept nogil:
    """Return a penalty to try after the one that `found` has, which has missed k."""
    # The penalty falls about as the cube of the count.
    cdef double ratio = <double>search.found.size / k
    return search.found.penalty * ratio * ratio * ratio


cdef inline int search_penalty(PenaltySearch* search, int64_t k, double guess) except -1 nogil:
    """Set `found` to the optimal k clusters. A poor guess of their penalty costs only passes.

    The caller fills the size and the cuts of `few` with the optimum for an endless penalty.
    k lies strictly between that size and the number of values.
    """
    cdef Clusters* few = &search.few
    cdef Clusters* many = &search.many
    cdef Clusters* found = &search.found
    cdef bint is_on_chord, is_inside
    cdef double penalty, saving
    few.penalty = INFINITY
    few.error = NAN
    many[0] = Clusters(cuts=many.cuts, size=search.problem.n, penalty=0, error=0)
    while True:
        # Without a guess inside the bracket, take the slope of the chord of E(k). There both
        # ends cost the same, so either something between them is better, or every count
        # between them is optimal.
        is_on_chord = not many.penalty < guess < few.penalty
        penalty = guess
        if is_on_chord:
            saving = error_of(&search.problem, few) - error_of(&search.problem, many)
            penalty = max(saving, 0.0) / (many.size - few.size)
        take_pass(search, penalty)
        if found.size == k:
            return refine_coarse_pass(search)

        is_inside = few.size < found.size < many.size
        if is_on_chord and not is_inside and not improves_on_few(search):
            splice(search, k)
            return 0
        guess = next_guess(search, k) if is_inside else NAN  # which asks for the chord
        if few.size <= found.size < k:
            swap_clusters(found, few)
        elif k < found.size <= many.size:
            swap_clusters(found, many)
