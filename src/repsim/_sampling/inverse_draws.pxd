# The inverse CDF of weights that are used only once.
#
# Lay the masses end to end. The draw for a level u is the first position at which the running sum
# is positive and reaches u times the total. The sums are made in two stages: the masses of whole
# runs, and then the running sums within a run. So a single draw needs those of only one run, and
# no memory but the stack. Many draws share a table of them all, which gives the same results.
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint32_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from repsim._base.binary_search cimport count_below
from repsim._base.constants cimport LEAST_POSITIVE
from repsim._sampling.weight_runs cimport (
    RS_LEAST_TOTAL,
    WEIGHT_RUN_LENGTH,
    WeightRun,
    Weights,
    accumulate_run,
    check_weights,
    count_runs,
    count_sums,
    mass_of_run,
    rough_mass_of_run,
    rs_search_sums,
    scale_run,
    weight_at,
)
from repsim._simd.simd cimport RS_CHUNK, RS_GENERATORS
from repsim.capi cimport REPSIM_NO_MEMORY, REPSIM_OK


cdef enum:
    # A draw sums the runs of one group again, so with more groups it sums fewer. These take 8 KiB.
    MAX_GROUPS = 1024
    # A place and a sum each round once for each of their terms, both when rough and when not.
    ROUNDINGS_A_TERM = 4

# The running sum at the start of each group of runs, and after the last.
ctypedef struct Groups:
    int64_t count
    int64_t length  # in runs
    double sums[MAX_GROUPS + 1]


# A position, and how far its place is from the ends of its mass.
ctypedef struct Hit:
    int64_t position
    double margin


cdef inline void sum_groups(const Weights* weights, bint is_rough, Groups* groups) noexcept nogil:
    cdef int64_t n_runs = count_runs(weights)
    cdef double total = 0
    cdef int64_t group, k
    groups.length = (n_runs + MAX_GROUPS - 1) // MAX_GROUPS
    groups.count = (n_runs + groups.length - 1) // groups.length
    groups.sums[0] = 0
    for group in range(groups.count):
        for k in range(group * groups.length, min((group + 1) * groups.length, n_runs)):
            total += rough_mass_of_run(weights, k) if is_rough else mass_of_run(weights, k)
        groups.sums[group + 1] = total


cdef inline Hit find_in_run(
    const Weights* weights, int64_t run, double before, double place
) noexcept nogil:
    """Return the position that covers a place, or the last positive one if rounding leaves none."""
    cdef double masses[WEIGHT_RUN_LENGTH]
    cdef int64_t length
    scale_run(weights, run, masses, &length)
    cdef double passed = 0
    cdef int64_t i = 0
    while i < length - 1 and before + (passed + masses[i]) < place:
        passed += masses[i]
        i += 1
    cdef double depth = place - (before + passed)
    return Hit(position=run * WEIGHT_RUN_LENGTH + i, margin=min(depth, masses[i] - depth))


cdef inline Hit find_in_groups(
    const Weights* weights, const Groups* groups, double u
) noexcept nogil:
    cdef double place = max(u * groups.sums[groups.count], LEAST_POSITIVE)
    cdef int64_t group = count_below(groups.sums + 1, 0, groups.count - 1, place)
    cdef int64_t k = group * groups.length
    cdef int64_t last = min(k + groups.length, count_runs(weights)) - 1
    cdef double before = groups.sums[group]
    cdef double after
    while k < last:
        after = before + mass_of_run(weights, k)
        if after >= place:
            break
        before = after
        k += 1
    return find_in_run(weights, k, before, place)


cdef inline int64_t invert_once(const Weights* weights, double u) noexcept nogil:
    """Return the draw for one level from 0 to 1, for weights that have been checked."""
    cdef WeightRun run
    cdef double place
    if count_runs(weights) == 1:
        accumulate_run(weights, 0, &run)
        place = max(u * run.sums[count_sums(&run) - 1], LEAST_POSITIVE)
        return count_below(run.sums, 0, count_sums(&run) - 1, place)

    # Exponentials are twice as quick if their last bits may depend on the CPU. Those decide a draw
    # only at the very end of a mass, and then it is made again.
    cdef Groups groups
    sum_groups(weights, weights.is_log, &groups)
    cdef Hit hit = find_in_groups(weights, &groups, u)
    cdef double doubt = (count_runs(weights) + WEIGHT_RUN_LENGTH) * ROUNDINGS_A_TERM * DBL_EPSILON
    if weights.is_log and hit.margin <= doubt * groups.sums[groups.count]:
        sum_groups(weights, False, &groups)
        hit = find_in_groups(weights, &groups, u)
    return hit.position


cdef inline int64_t invert_few(const Weights* weights, double u) noexcept nogil:
    """Return the draw from one run of unchecked weights, or -1 if they need a check or a unit.

    For a few weights, the set-up of the vector loops would take ten times as long as this. A unit
    is a power of two, so the result is that of `invert_once`.
    """
    cdef double sums[WEIGHT_RUN_LENGTH]
    cdef double total = 0
    cdef double least = 0
    cdef int64_t i
    for i in range(weights.n):
        least = min(least, weight_at(weights, i))
        total += weight_at(weights, i)
        sums[i] = total
    if not (least == 0 and RS_LEAST_TOTAL < total < INFINITY):
        return -1
    cdef double place = max(u * total, LEAST_POSITIVE)
    cdef int64_t count = 0
    for i in range(weights.n - 1):
        count += sums[i] < place
    return count


cdef inline int64_t check_and_invert(Weights* weights, double u) noexcept nogil:
    """Return the draw for one level from unchecked weights, or minus a status code."""
    cdef int64_t position = -1
    if weights.n <= WEIGHT_RUN_LENGTH and not weights.is_log:
        position = invert_few(weights, u)
    if position >= 0:
        return position
    cdef int status = check_weights(weights)
    return invert_once(weights, u) if status == REPSIM_OK else -status


cdef inline void search_sums(
    const double* sums, int64_t length, const double* u, int64_t* out, int64_t size
) noexcept nogil:
    """Write the draws from a table of running sums."""
    cdef double levels[RS_CHUNK + RS_GENERATORS]
    cdef uint32_t drawn[RS_CHUNK]
    cdef int64_t start = 0
    cdef int64_t count, i
    while start < size:
        count = min(size - start, <int64_t>RS_CHUNK)
        memcpy(levels, u + start, count * sizeof(double))
        memset(levels + count, 0, RS_GENERATORS * sizeof(double))
        rs_search_sums(sums, length, levels, sums[length - 1], drawn, count)
        for i in range(count):
            out[start + i] = drawn[i]
        start += count


cdef inline void tabulate_sums(const Weights* weights, double* sums) noexcept nogil:
    """Write the running sums of several runs, so that a search ends where `find_in_groups` does."""
    cdef WeightRun run
    cdef double before = 0
    cdef double after
    cdef int64_t k, i
    for k in range(count_runs(weights)):
        after = before + mass_of_run(weights, k)
        accumulate_run(weights, k, &run)
        for i in range(min(weights.n - run.start, <int64_t>WEIGHT_RUN_LENGTH)):
            sums[run.start + i] = min(before + run.sums[i], after) if i < run.length - 1 else after
        before = after


cdef inline int invert_weights(
    const Weights* weights, const double* u, int64_t* out, int64_t size
) noexcept nogil:
    """Write the draws for `size` levels, and return a status code. `out` may be u itself."""
    cdef Groups groups
    cdef WeightRun run
    cdef int64_t i
    if count_runs(weights) == 1:
        accumulate_run(weights, 0, &run)
        search_sums(run.sums, count_sums(&run), u, out, size)
        return REPSIM_OK

    sum_groups(weights, False, &groups)
    # Each of these draws sums a group again. More of them would take longer than the table.
    if size <= groups.count:
        for i in range(size):
            out[i] = find_in_groups(weights, &groups, u[i]).position
        return REPSIM_OK
    cdef double* sums = <double*>malloc(weights.n * sizeof(double))
    if not sums:
        return REPSIM_NO_MEMORY
    tabulate_sums(weights, sums)
    search_sums(sums, weights.n, u, out, size)
    free(sums)
    return REPSIM_OK
