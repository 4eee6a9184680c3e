# The step to which sorted values were rounded, or 0 if they were not.
#
# Data are rounded if most of them lie at sites that are tied and regularly spaced. The spacing may
# drift, as it does for the logarithms of counts. The least gap is no guide, since one imputed mean
# or a few finer readings would spoil it. So the commonest sites are tried first, and rarer ones are
# admitted until the regular ones hold most of the data.
from libc.math cimport fabs, rint
from libc.stdint cimport int64_t
from libc.stdlib cimport qsort


# A .pxd file cannot assign to a constant, so each one has its value as its C name.
cdef extern from * nogil:
    # The share of the data that regular sites must hold. The rest may be read more finely.
    const double LEAST_REGULAR_SHARE "0.7"
    # A site is regular if its two gaps are within this ratio, or one is this near to a whole number
    # of steps. Among unrounded values, that befalls 27% and 4%.
    const double MAX_GAP_RATIO "1.75"
    const double NEAR_WHOLE "0.02"
    # Of a spacing that drifts, the step is the gap that this share of the data do not exceed.
    const double DRIFT_QUANTILE "0.9"
    # Values within this share of a long gap may be one reading with noise, as from float32. Then
    # the step must be many times the noise, which it is not where values are merely crowded.
    const double NOISE_IN_GAPS "0.01"
    const double LEAST_STEP_IN_NOISE "5.0"
    # More noise is believed only if the sites hold several values each.
    const double WIDE_NOISE_IN_GAPS "0.15"
    const double MAX_WIDE_SITES_PER_VALUE "0.2"
    # With more sites for each value, ties are too rare to matter.
    const double MAX_SITES_PER_VALUE "0.9"

cdef enum:
    # So few sites cannot be judged by their gaps, and all count as regular.
    FEW_SITES = 8
    # One part in so many, at each end, may be outliers.
    TAIL_PARTS = 20

ctypedef struct Site:
    double value
    int64_t count

# A gap between two sites. It has a vote for each pair of repeats at its ends.
ctypedef struct Gap:
    double length
    int64_t votes

# Each array has room for one entry a value.
ctypedef struct RoundingScratch:
    Site* sites
    Site* common_sites
    Gap* gaps
    bint is_noisy  # then only whole steps count, as other clusters may be narrow peaks


cdef inline int compare_doubles(const void* first, const void* second) noexcept nogil:
    """Order, for qsort, doubles or structs that begin with one."""
    cdef double a = (<const double*>first)[0]
    cdef double b = (<const double*>second)[0]
    return (a > b) - (a < b)


cdef inline double voted_quantile(Gap* gaps, int64_t n, double share) noexcept nogil:
    """Return the least length that has a share of the votes at or under it, or 0 without votes."""
    cdef int64_t n_voted = 0
    cdef int64_t total = 0
    cdef int64_t i
    for i in range(n):
        if gaps[i].votes:
            total += gaps[i].votes
            gaps[n_voted] = gaps[i]
            n_voted += 1
    qsort(gaps, n_voted, sizeof(Gap), compare_doubles)
    cdef int64_t passed = 0
    for i in range(n_voted):
        passed += gaps[i].votes
        if passed >= share * total:
            return gaps[i].length
    return 0


cdef inline Gap gap_after(const Site* site) noexcept nogil:
    return Gap(length=site[1].value - site.value, votes=min(site.count, site[1].count) - 1)


cdef inline bint has_even_gaps(const Site* sites, int64_t n, int64_t i) noexcept nogil:
    """Return whether the gaps about a site are alike. An end is judged as its neighbour is."""
    if n < 3:
        return False
    i = max(1, min(i, n - 2))
    cdef double below = sites[i].value - sites[i - 1].value
    cdef double above = sites[i + 1].value - sites[i].value
    return max(below, above) < MAX_GAP_RATIO * min(below, above)


cdef inline bint is_multiple(double length, double step) noexcept nogil:
    cdef double whole = max(rint(length / step), 1.0)
    return fabs(length / step - whole) < NEAR_WHOLE


cdef inline double regular_step(
    const RoundingScratch* scratch, int64_t n, int64_t most_counted, double needed
) noexcept nogil:
    """Return the step of the common sites, or 0 if the regular ones hold `needed` or less."""
    cdef const Site* sites = scratch.common_sites
    cdef Gap* gaps = scratch.gaps
    cdef int64_t i
    for i in range(n - 1):
        gaps[i] = gap_after(sites + i)
    cdef double median = voted_quantile(gaps, n - 1, 0.5)
    if not median:
        return 0

    cdef int64_t held = 0
    cdef bint is_whole, is_even
    for i in range(n):
        gaps[i] = gap_after(sites + min(i, n - 2))
        is_whole = is_multiple(gaps[i].length, median)
        is_even = has_even_gaps(sites, n, i) and not scratch.is_noisy
        if is_whole or is_even or (n <= FEW_SITES and not scratch.is_noisy):
            held += min(sites[i].count, most_counted)
        if is_whole or not is_even:  # a hole in the grid, and not a drift of its step
            gaps[i].length = median
    if held <= needed:
        return 0
    return max(median, voted_quantile(gaps, n - 1, DRIFT_QUANTILE))


cdef inline int64_t third_greatest_count(const Site* sites, int64_t n) noexcept nogil:
    """Return that count, or the lesser of only two."""
    cdef int64_t[3] greatest = [0, 0, 0]
    cdef int64_t i, k, count
    for i in range(n):
        count = sites[i].count
        for k in range(3):
            if count > greatest[k]:
                count, greatest[k] = greatest[k], count
    return greatest[2] or greatest[1]


cdef inline double step_of_sites(
    const RoundingScratch* scratch, int64_t n, int64_t least_sites
) noexcept nogil:
    """Return the coarsest step that most of the data follow, at so many sites or more, or 0."""
    # The two commonest values may be atoms, so no site counts for more than the third.
    cdef int64_t most_counted = third_greatest_count(scratch.sites, n)
    cdef double needed = 0
    cdef int64_t i
    for i in range(n):
        needed += LEAST_REGULAR_SHARE * min(scratch.sites[i].count, most_counted)

    cdef int64_t least_count = most_counted
    cdef int64_t n_common, held
    cdef double step = 0
    while least_count and not step:
        n_common = 0
        held = 0
        for i in range(n):
            if scratch.sites[i].count >= least_count:
                scratch.common_sites[n_common] = scratch.sites[i]
                n_common += 1
                held += min(scratch.sites[i].count, most_counted)
        if held > needed and n_common >= least_sites:
            step = regular_step(scratch, n_common, most_counted, needed)
        least_count //= 2
    return step


cdef inline int64_t find_sites(
    const double* x, int64_t n, double noise, Site* sites
) noexcept nogil:
    """Write the runs that are at most `noise` wide, and return their number."""
    cdef int64_t n_sites = 0
    cdef int64_t start = 0
    cdef int64_t stop
    for stop in range(1, n + 1):
        if stop == n or x[stop] - x[start] > noise:
            sites[n_sites] = Site(value=x[(start + stop) // 2], count=stop - start)
            n_sites += 1
            start = stop
    return n_sites


cdef inline int64_t count_apart(const Site* sites, int64_t n, double distance) noexcept nogil:
    """Return the number of groups of sites that are more than a distance apart."""
    cdef int64_t count = 1
    cdef int64_t i
    for i in range(n - 1):
        count += sites[i + 1].value - sites[i].value > distance
    return count


cdef inline double long_gap(const double* x, int64_t n) noexcept nogil:
    """Return the mean length of the gap in which a place amid the values lies."""
    cdef int64_t first = n // TAIL_PARTS
    cdef int64_t last = n - 1 - first
    cdef double span = x[last] - x[first]
    cdef double mean = 0
    cdef int64_t i
    for i in range(first, last if span else first):
        mean += (x[i + 1] - x[i]) / span * (x[i + 1] - x[i])
    return mean


cdef inline double rounding_step(
    const double* x, int64_t n, RoundingScratch* scratch
) noexcept nogil:
    """Return the step of ascending values, or 0."""
    cdef double gap = long_gap(x, n)
    cdef double[3] noises = [WIDE_NOISE_IN_GAPS * gap, NOISE_IN_GAPS * gap, 0]
    cdef double[3] most_sites = [MAX_WIDE_SITES_PER_VALUE * n, MAX_SITES_PER_VALUE * n, n - 1]
    # Fewer tight clusters are taken for narrow peaks, and not for readings with noise.
    cdef int64_t[3] least_sites = [12, 5, 2]
    cdef int64_t k, n_sites, n_apart
    cdef double step
    for k in range(3):
        n_sites = find_sites(x, n, noises[k], scratch.sites)
        if n_sites > MAX_SITES_PER_VALUE * n:
            return 0
        # A cluster that is a little wider than the noise makes two sites, and counts once.
        n_apart = count_apart(scratch.sites, n_sites, LEAST_STEP_IN_NOISE * noises[k])
        if least_sites[k] <= n_apart and n_sites <= most_sites[k]:
            scratch.is_noisy = noises[k] > 0
            step = step_of_sites(scratch, n_sites, least_sites[k])
            if step > LEAST_STEP_IN_NOISE * noises[k]:
                return step
    return 0
