# Distinct draws whose chances of inclusion are proportional to the weights, but at most 1.
#
# Position i is among the k draws with the chance min(1, w[i] / t), for the t at which those add up
# to k. The weights above a ceiling are certain. The others lay their chances end to end, and are
# drawn where that line passes U, U + 1, U + 2 and so on (W. G. Madow, "On the theory of systematic
# sampling, II", 1949).
#
# The ceiling is the greatest weight c at which the sum of min(1, w / c) is at least k. It is one of
# the k greatest weights.
from libc.math cimport exp
from libc.stdint cimport int64_t, uint32_t, uint64_t

from repsim._base.cumulative cimport DoubleDouble, compensated_add
from repsim._sampling.least_keys cimport Key, LeastKeys, begin_keys, end_keys, prune, sort_keys
from repsim._sampling.weight_runs cimport (
    WEIGHT_RUN_LENGTH,
    Weights,
    count_runs,
    read_run,
    rs_scale_weights,
    unit_for,
    zero_weight,
)
from repsim._simd.stream cimport StreamKey, hash_counter
from repsim.capi cimport REPSIM_NO_MEMORY, REPSIM_OK, REPSIM_TOO_FEW


cdef enum:
    # The line is measured in whole steps of 2^-62, so that the walk along it has no rounding.
    CHANCE_BITS = 62

# The weights, parted by a ceiling.
ctypedef struct Parts:
    double ceiling
    int64_t n_certain
    int64_t n_uncertain  # those that are positive, and at most the ceiling
    double unit  # of their masses
    double mass


cdef inline double mask_run(
    const Weights* weights, const Parts* parts, const double* values, int64_t length, double* masses
) noexcept nogil:
    """Write the masses of a run, with 0 for the certain weights, and return their sum."""
    cdef double zero = zero_weight(weights)
    cdef int64_t i
    for i in range(length):
        masses[i] = values[i] if values[i] <= parts.ceiling else zero
    return rs_scale_weights(masses, length, weights.is_log, parts.unit, masses)


cdef inline Parts part_weights(const Weights* weights, double ceiling) noexcept nogil:
    cdef Parts parts = Parts(
        ceiling=ceiling, n_certain=0, n_uncertain=0, unit=unit_for(weights, ceiling), mass=0
    )
    cdef double buffer[WEIGHT_RUN_LENGTH]
    cdef double masses[WEIGHT_RUN_LENGTH]
    cdef DoubleDouble total = DoubleDouble(high=0, low=0)
    cdef double zero = zero_weight(weights)
    cdef const double* values
    cdef int64_t n_certain = 0
    cdef int64_t n_positive = 0
    cdef int64_t k, i, length
    for k in range(count_runs(weights)):
        values = read_run(weights, k, buffer, &length)
        compensated_add(&total, mask_run(weights, &parts, values, length, masses))
        for i in range(length):
            n_certain += values[i] > ceiling
            n_positive += values[i] > zero
    parts.n_certain = n_certain
    parts.n_uncertain = n_positive - n_certain
    parts.mass = total.high + total.low
    return parts


cdef inline double sum_of_chances(const Weights* weights, const Parts* parts) noexcept nogil:
    """Return the sum of min(1, w / ceiling)."""
    cdef double mass_of_ceiling = 1 if weights.is_log else parts.ceiling * parts.unit
    return parts.n_certain + parts.mass / mass_of_ceiling


cdef inline void collect_greatest(const Weights* weights, LeastKeys* least) noexcept nogil:
    """Find the greatest weights, as keys of their negatives."""
    cdef double buffer[WEIGHT_RUN_LENGTH]
    cdef const double* values
    cdef int64_t k, i, length
    for k in range(count_runs(weights)):
        prune(least)
        values = read_run(weights, k, buffer, &length)
        for i in range(length):
            if values[i] > zero_weight(weights) and -values[i] <= least.threshold:
                least.keys[least.count] = Key(value=-values[i], remainder=0, position=<uint32_t>i)
                least.count += 1
    sort_keys(least)


cdef inline double find_ceiling(const Weights* weights, const LeastKeys* greatest) noexcept nogil:
    """Return the ceiling, by a walk up from the k-th greatest weight, which is never above it."""
    cdef int64_t rank = greatest.k - 1
    cdef double ceiling = -greatest.keys[rank].value
    cdef Parts parts = part_weights(weights, ceiling)
    # The sum of the weights from this rank on, as a multiple of the first of them.
    cdef double rest = sum_of_chances(weights, &parts) - rank
    cdef double above
    while rank > 0:
        rank -= 1
        above = -greatest.keys[rank].value
        rest = 1 + rest * (exp(ceiling - above) if weights.is_log else ceiling / above)
        if rank + rest < greatest.k:
            break
        ceiling = above
    return ceiling


cdef inline int walk_chances(
    const Weights* weights, const Parts* parts, uint64_t word, int64_t* out, int64_t size
) noexcept nogil:
    """Write the draws, for a line that starts at the uniform place of a random word."""
    cdef double buffer[WEIGHT_RUN_LENGTH]
    cdef double masses[WEIGHT_RUN_LENGTH]
    cdef uint64_t one = <uint64_t>1 << CHANCE_BITS
    cdef uint64_t place = word % one
    cdef int64_t n_needed = size - parts.n_certain
    cdef int64_t n_left = parts.n_uncertain
    cdef double scale = n_needed / parts.mass * one
    cdef double zero = zero_weight(weights)
    cdef double ceiling = parts.ceiling
    cdef const double* values
    cdef bint is_certain, is_uncertain, is_drawn
    cdef int64_t done = 0
    cdef int64_t k, i, length
    for k in range(count_runs(weights)):
        values = read_run(weights, k, buffer, &length)
        mask_run(weights, parts, values, length, masses)
        for i in range(length):
            place += <int64_t>min(<double>one, max(0.0, masses[i] * scale))
            is_certain = values[i] > ceiling
            is_uncertain = (values[i] > zero) & ~is_certain
            # The rounded chances may add up to a little more than the draws, or a little less.
            is_drawn = is_uncertain & (n_needed > 0) & ((place >= one) | (n_needed == n_left))
            place %= one
            n_left -= is_uncertain
            n_needed -= is_drawn
            # A position that is not drawn is overwritten, which needs no branch.
            out[done] = k * WEIGHT_RUN_LENGTH + i
            done += is_certain | is_drawn
            if done == size:
                return REPSIM_OK
    return REPSIM_TOO_FEW  # only if another thread has changed the weights


cdef inline int draw_by_inclusion(
    const Weights* weights, StreamKey key, int64_t* out, int64_t size
) noexcept nogil:
    """Write `size` ascending indices, at least one, for checked weights. Return a status code."""
    cdef Parts parts = part_weights(weights, weights.greatest)
    cdef LeastKeys greatest
    if sum_of_chances(weights, &parts) < size:
        if not begin_keys(&greatest, size, weights.n):
            return REPSIM_NO_MEMORY
        collect_greatest(weights, &greatest)
        if greatest.count == size:
            parts = part_weights(weights, find_ceiling(weights, &greatest))
        end_keys(&greatest)
    return walk_chances(weights, &parts, hash_counter(key, 0), out, size)
