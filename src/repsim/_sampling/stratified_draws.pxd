# Stratified and systematic draws of indices, in one walk along the weights.
#
# Lay the weights end to end on a line of length m, the number of draws. Draw j is the index
# of the weight that covers the place j + U[j]. Stratified draws have independent uniforms
# U[j], and systematic ones the same U for every j.
#
# The usual loop merges the places with the running sums, and the CPU mispredicts its branch
# about once a draw. But the number of places below x has a closed form,
#
#     floor(x) + (1 if U[floor(x)] < x - floor(x) else 0).
#
# With a single U, that is floor(x + 1 - U), and 1 - U is as uniform as U is. So a systematic
# walk starts at a uniform place instead of at 0, and only counts the whole numbers it passes.
#
# Each weight marks where its own draws would start, and a running maximum fills the gaps
# between the marks. A weight without draws has its mark overwritten by the next weight's.
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset

from repsim._base.cumulative cimport DoubleDouble, compensated_add
from repsim._sampling.weight_runs cimport (
    WEIGHT_RUN_LENGTH,
    WeightRun,
    Weights,
    accumulate_run,
    count_runs,
    mass_of_run,
)
from repsim._simd.stream cimport (
    RS_SPLITMIX_INCREMENT,
    StreamKey,
    hash_counter,
    open_uniform,
    rs_splitmix_hash,
)

# The line, and how far along it the walk has come.
ctypedef struct Strata:
    double scale  # the length of a unit of mass
    bint is_systematic
    uint64_t seed  # of the uniforms
    # The walk is at whole + fraction. Kept apart, they lose no digits on a long line.
    int64_t whole
    double fraction


cdef inline double stratum_uniform(uint64_t seed, int64_t stratum) noexcept nogil:
    """Return U[stratum], by SplitMix64, whose outputs can be computed in any order."""
    return open_uniform(rs_splitmix_hash(seed + RS_SPLITMIX_INCREMENT * <uint64_t>stratum))


cdef inline void pass_run(Strata* strata, const WeightRun* run, int64_t* ends) noexcept nogil:
    """Walk past a run of weights, and write the number of draws up to the end of each."""
    # With a local copy, the compiler knows that writing to `ends` cannot change the line.
    cdef Strata line = strata[0]
    cdef double x = 0
    cdef double u
    cdef int64_t floor_x = 0
    cdef int64_t i
    for i in range(run.length):
        x = line.fraction + run.sums[i] * line.scale
        floor_x = <int64_t>x
        ends[i] = line.whole + floor_x
        if not line.is_systematic:
            u = stratum_uniform(line.seed, ends[i])
            ends[i] += u < x - floor_x
    strata.whole += floor_x
    strata.fraction = x - floor_x


cdef inline void write_draws_of_run(
    const WeightRun* run, const int64_t* ends, int64_t first, int64_t stop, int64_t* out
) noexcept nogil:
    """Write the draws from `first` up to `stop`, which are those that fall in a run."""
    cdef int64_t start = run.start
    cdef int64_t index = start
    cdef int64_t i
    memset(out + first, 0, (stop - first) * sizeof(int64_t))
    for i in range(1, run.length):
        # Unsigned, this also stops at a negative end, should another thread change a weight.
        if <uint64_t>ends[i - 1] >= <uint64_t>stop:
            break
        out[ends[i - 1]] = start + i
    for i in range(first, stop):
        index = max(index, out[i])
        out[i] = index


cdef inline void draw_by_strata(
    const Weights* weights, bint is_systematic, StreamKey key, int64_t* out, int64_t size
) noexcept nogil:
    """Write `size` ascending indices, for weights that have been checked."""
    cdef DoubleDouble total = DoubleDouble(high=0, low=0)
    cdef int64_t k
    for k in range(count_runs(weights)):
        compensated_add(&total, mass_of_run(weights, k))
    cdef Strata strata = Strata(
        scale=size / (total.high + total.low),
        is_systematic=is_systematic,
        seed=hash_counter(key, 0),
        whole=0,
        fraction=0,
    )
    if is_systematic:
        strata.fraction = stratum_uniform(strata.seed, 0)

    cdef WeightRun run
    cdef int64_t ends[WEIGHT_RUN_LENGTH]
    cdef int64_t done = 0
    cdef int64_t last_positive = 0
    cdef int64_t stop
    for k in range(count_runs(weights)):
        accumulate_run(weights, k, &run)
        if run.length == 0:
            continue
        last_positive = run.start + run.length - 1
        pass_run(&strata, &run, ends)
        stop = min(ends[run.length - 1], size)
        if stop > done:
            write_draws_of_run(&run, ends, done, stop, out)
            done = stop
    # Rounding may leave the line short of the last place.
    for k in range(done, size):
        out[k] = last_positive
