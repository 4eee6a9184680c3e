# The optimal codebook of one sorted row of values, of which some points may be fixed.
#
# This file prepares the values for penalty_search.pxd, and reads the points off its clusters.
#
# A fixed point joins the values with a weight that dwarfs all of theirs. Its cluster's mean is
# then the point itself, to far below rounding, and no two fixed points can share a cluster. So
# the same dynamic programme is exact with them.
from libc.math cimport INFINITY, frexp, isfinite, ldexp
from libc.stdint cimport int32_t, int64_t

from repsim._quantize.scalar.first_penalty cimport (
    compand,
    group_neighbours,
    high_resolution_penalty,
)
from repsim._quantize.scalar.partition cimport ClusterSummary, Partition, summarise_cluster
from repsim._quantize.scalar.penalty_search cimport (
    Clusters,
    PenaltySearch,
    cut_everywhere,
    search_penalty,
)

# What can be wrong with a row.
cdef enum:
    ROW_SOLVED
    ROW_NOT_FINITE
    ROW_BAD_WEIGHT  # negative, or not finite
    ROW_NO_WEIGHT
    ROW_FIXED_TOO_CLOSE
    ROW_TOO_WIDE  # its error underflows in any unit in which its range does not overflow

cdef enum:
    # The groups from which long rows get their first penalty: so many a cluster, or one for so
    # many values if that is more. With fewer, more passes over all the values miss k.
    GROUPS_PER_CLUSTER = 16
    VALUES_PER_GROUP = 64
    # Groups of fewer values than this would save too little.
    LEAST_GROUP_SIZE = 4
    # The range is brought to this power of two. Sums of its squares cannot overflow, and the
    # squares of small gaps beside a far outlier have the most room before they underflow.
    SPREAD_EXPONENT = 459
    # Values and weights are scaled by powers of two, whose exponents must be in range too.
    MAX_SCALING_EXPONENT = 1000

cdef extern from *:
    # An error under this may have lost terms to underflow.
    const double LEAST_SAFE_ERROR "1e-290"
    # The dynamic programme takes the inverse of a weight, which must be finite.
    const double LEAST_WEIGHT "1e-300"
    # A fixed point has the weight 1, and the values' weights are scaled by this, about 1e-90.
    const double WEIGHT_BESIDE_FIXED "0x1p-300"
    # Two fixed points in one cluster must cost this many times the greatest penalty.
    const double FIXED_MARGIN "16.0"

# One problem as the caller has it.
ctypedef struct Row:
    const double* values  # ascending, with any NaN first or last
    const double* weights  # NULL for ones
    const int64_t* order  # the weight of values[i] is weights[order[i]]; NULL with the weights
    int64_t length
    const double* fixed  # finite and ascending
    int64_t n_fixed

# Where its solution goes.
ctypedef struct Codebook:
    int64_t k
    double* points  # ascending; if fewer than k are needed, the last is repeated
    double* masses  # they sum to 1
    double mse

ctypedef struct FixedPoint:
    int64_t position  # among the distinct values
    double value  # in the caller's unit
    double mass  # of the values that equal it

# Work space, which serves row after row.
ctypedef struct RowSolver:
    PenaltySearch search
    # The distinct values and fixed points, in `unit`, with room for all of a row's.
    double* x
    double* weights
    int64_t n
    double unit
    FixedPoint* fixed  # the distinct ones
    int64_t n_fixed
    # Room for count_groups of the longest row.
    double* group_means
    double* group_masses


cdef inline int64_t count_groups(int64_t n, int64_t k) noexcept nogil:
    """Return the most groups that n values are put in, which is 0 if they are too few."""
    cdef int64_t n_groups = max(GROUPS_PER_CLUSTER * k, n // VALUES_PER_GROUP)
    return n_groups if n > LEAST_GROUP_SIZE * n_groups else 0


cdef inline double weight_scale(const Row* row) noexcept nogil:
    """Return a power of two that brings the greatest weight near 1, or -1 if any is bad."""
    cdef double greatest = 0
    cdef bint are_valid = True
    cdef int exponent
    cdef int64_t i
    for i in range(row.length):
        are_valid &= (0 <= row.weights[i]) & (row.weights[i] < INFINITY)
        greatest = max(greatest, row.weights[i])
    if not are_valid:
        return -1
    frexp(greatest, &exponent)
    return ldexp(1, min(-exponent, MAX_SCALING_EXPONENT))


cdef inline int merge_ties(RowSolver* solver, const Row* row) noexcept nogil:
    """Fill x and weights with the distinct values of positive weight. Return a ROW_ code."""
    if not (isfinite(row.values[0]) and isfinite(row.values[row.length - 1])):
        return ROW_NOT_FINITE
    cdef double scale = weight_scale(row) if row.weights else 1
    if scale < 0:
        return ROW_BAD_WEIGHT
    cdef double beside_fixed = WEIGHT_BESIDE_FIXED if row.n_fixed else 1
    cdef double previous = -INFINITY
    cdef double weight = 1
    cdef double run_weight = 0
    cdef int64_t last = -1
    cdef int64_t i
    for i in range(row.length):
        if row.weights:
            weight = row.weights[row.order[i]]
            if weight == 0:
                continue
            weight *= scale
        if row.values[i] == previous:
            run_weight += weight
        else:
            previous = row.values[i]
            run_weight = weight
            last += 1
            solver.x[last] = previous
        solver.weights[last] = max(run_weight * beside_fixed, LEAST_WEIGHT)
    solver.n = last + 1
    return ROW_SOLVED if solver.n else ROW_NO_WEIGHT


cdef inline void insert_fixed_points(RowSolver* solver, const Row* row) noexcept nogil:
    """Merge the distinct fixed points into x, with the weight 1."""
    cdef int64_t n_below = 0
    cdef int64_t n_new = 0
    cdef int64_t i, j
    cdef FixedPoint* point
    solver.n_fixed = 0
    for j in range(row.n_fixed):
        if j and row.fixed[j] == row.fixed[j - 1]:
            continue
        while n_below < solver.n and solver.x[n_below] < row.fixed[j]:
            n_below += 1
        point = solver.fixed + solver.n_fixed
        point[0] = FixedPoint(position=n_below + n_new, value=row.fixed[j], mass=0)
        if n_below < solver.n and solver.x[n_below] == point.value:
            point.mass = solver.weights[n_below]
        else:
            n_new += 1
        solver.n_fixed += 1

    # Going downward, each value moves up by the number of new points below it.
    cdef int64_t stop = solver.n + n_new
    solver.n = stop
    for j in reversed(range(solver.n_fixed)):
        point = solver.fixed + j
        for i in reversed(range(point.position + 1, stop)):
            solver.x[i] = solver.x[i - n_new]
            solver.weights[i] = solver.weights[i - n_new]
        solver.x[point.position] = point.value
        solver.weights[point.position] = 1
        n_new -= point.mass == 0
        stop = point.position


cdef inline void rescale(RowSolver* solver) noexcept nogil:
    """Choose a power of two in which the squares of x are within range, and divide x by it."""
    cdef int exponent
    cdef int64_t i
    frexp(solver.x[solver.n - 1] / 2 - solver.x[0] / 2, &exponent)
    if solver.x[solver.n - 1] / 2 == solver.x[0] / 2:  # halving has merged the least floats
        exponent = -MAX_SCALING_EXPONENT
    cdef double scale = ldexp(1, min(SPREAD_EXPONENT - exponent, MAX_SCALING_EXPONENT))
    solver.unit = 1 / scale
    for i in range(solver.n):
        solver.x[i] *= scale


cdef inline int64_t cut_midway(const double* x, int64_t below, int64_t above) noexcept nogil:
    """Return the cut between two values, as `encode` makes it: a tie goes to the lower."""
    cdef double midpoint = x[below] / 2 + x[above] / 2
    cdef int64_t cut = below + 1
    while cut < above and x[cut] <= midpoint:
        cut += 1
    return cut


cdef inline void cut_between_fixed_points(const RowSolver* solver, Clusters* out) noexcept nogil:
    """Write the fewest clusters that there can be: one for each fixed point, or just one."""
    cdef int64_t j
    out.size = max(solver.n_fixed, 1)
    out.cuts[0] = 0
    out.cuts[out.size] = solver.n
    for j in range(1, solver.n_fixed):
        out.cuts[j] = cut_midway(solver.x, solver.fixed[j - 1].position, solver.fixed[j].position)


cdef inline void settle_ties_between_fixed_points(RowSolver* solver) noexcept nogil:
    """Cut midway wherever no free point was found between two fixed ones."""
    cdef int32_t* cuts = solver.search.found.cuts
    cdef int64_t cluster = 0
    cdef int64_t j, below, above
    for j in range(1, solver.n_fixed):
        below = solver.fixed[j - 1].position
        above = solver.fixed[j].position
        while cuts[cluster] <= above:
            cluster += 1
        # The cluster of `above` starts at cuts[cluster - 1].
        if cuts[cluster - 2] <= below:
            cuts[cluster - 1] = cut_midway(solver.x, below, above)


cdef inline ClusterSummary summarise_about(
    const RowSolver* solver, const FixedPoint* point, int64_t start, int64_t stop
) noexcept nogil:
    """Return the summary of the values in a fixed point's cluster, about that point."""
    cdef ClusterSummary summary
    cdef double deviation
    cdef int64_t i
    summary = ClusterSummary(mean=solver.x[point.position], weight=point.mass, error=0)
    for i in range(start, stop):
        if i != point.position:
            deviation = solver.x[i] - summary.mean
            summary.weight += solver.weights[i]
            summary.error += solver.weights[i] * deviation * deviation
    return summary


cdef inline bint are_fixed_points_apart(const RowSolver* solver) noexcept nogil:
    """Return whether no penalty can join two fixed points. `few` must hold their clusters."""
    cdef const int32_t* cuts = solver.search.few.cuts
    cdef double error = 0
    cdef double least_gap = INFINITY
    cdef int64_t j, position
    for j in range(solver.n_fixed):
        error += summarise_about(solver, solver.fixed + j, cuts[j], cuts[j + 1]).error
        if j:
            position = solver.fixed[j].position
            least_gap = min(least_gap, solver.x[position] - solver.x[solver.fixed[j - 1].position])
    return least_gap * least_gap > FIXED_MARGIN * error


cdef inline double guess_penalty(RowSolver* solver, int64_t k) except? -1 nogil:
    """Return about the penalty that gives k clusters. It overwrites the search's clusters."""
    cdef PenaltySearch* search = &solver.search
    cdef Partition whole = search.problem
    cdef double* terms = whole.least_cost  # which no pass has used yet
    cdef double share = compand(&whole, k, terms)
    cdef double guess = high_resolution_penalty(share)
    cdef int64_t n_groups = count_groups(whole.n, k)
    if n_groups:
        n_groups = group_neighbours(
            &whole, terms, k * share, n_groups, solver.group_means, solver.group_masses
        )
    if n_groups <= k:
        return guess
    search.problem.x = solver.group_means
    search.problem.weights = solver.group_masses
    search.problem.n = n_groups
    search.few.size = 1
    search.few.cuts[0] = 0
    search.few.cuts[1] = n_groups
    search_penalty(search, k, guess)
    search.problem = whole
    return search.found.penalty


cdef inline double read_codebook(const RowSolver* solver, Codebook* out) noexcept nogil:
    """Write the points of the clusters that were found. Return their error, as it is scaled."""
    cdef const Clusters* clusters = &solver.search.found
    cdef const FixedPoint* point = solver.fixed
    cdef ClusterSummary summary
    cdef double error = 0
    cdef double total = 0
    cdef int64_t j, start, stop
    for j in range(clusters.size):
        start = clusters.cuts[j]
        stop = clusters.cuts[j + 1]
        if point < solver.fixed + solver.n_fixed and point.position < stop:
            summary = summarise_about(solver, point, start, stop)
            out.points[j] = point.value
            point += 1
        else:
            summary = summarise_cluster(solver.x + start, solver.weights + start, stop - start)
            out.points[j] = summary.mean * solver.unit
        out.masses[j] = summary.weight
        total += summary.weight
        error += summary.error
    for j in range(clusters.size):
        out.masses[j] /= total
    for j in range(clusters.size, out.k):
        out.points[j] = out.points[j - 1]
        out.masses[j] = 0
    out.mse = error / total * solver.unit * solver.unit
    return error


cdef inline int solve_row(RowSolver* solver, const Row* row, Codebook* out) except -1 nogil:
    """Write the optimal codebook of a row, or else return the ROW_ code of what is wrong."""
    cdef PenaltySearch* search = &solver.search
    cdef double guess
    cdef int status = merge_ties(solver, row)
    if status != ROW_SOLVED:
        return status
    insert_fixed_points(solver, row)
    search.problem.n = solver.n
    search.passes = 0
    solver.unit = 1

    if solver.n <= out.k:
        search.found.size = solver.n
        cut_everywhere(&search.found)
    elif out.k == max(solver.n_fixed, 1):
        rescale(solver)
        cut_between_fixed_points(solver, &search.found)
    else:
        rescale(solver)
        guess = guess_penalty(solver, out.k)
        cut_between_fixed_points(solver, &search.few)
        if not are_fixed_points_apart(solver):
            return ROW_FIXED_TOO_CLOSE
        search.passes = 0  # those over groups do not count
        search_penalty(search, out.k, guess)
        settle_ties_between_fixed_points(solver)
    if read_codebook(solver, out) < LEAST_SAFE_ERROR and solver.n > out.k:
        return ROW_TOO_WIDE
    return ROW_SOLVED
