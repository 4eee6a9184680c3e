# Independent draws of indices, from weights that are used only once.
#
# A table for all the weights would cost more than the draws. So they are made in three steps:
#
# 1. Draw a run of weights for each, from a table of the runs' masses, and count them.
# 2. For each run, make that many draws within it, by binary search among its running sums.
# 3. Shuffle the draws, which came grouped by run (Fisher and Yates).
#
# Independent draws have just that law: multinomial counts, and every order equally likely.
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from repsim._base.points.draw_table cimport (
    build_draw_table,
    guide_bytes,
    rs_draw_indices,
    rs_draw_table,
    rs_scale_uniform,
)
from repsim._sampling.weight_runs cimport (
    WeightRun,
    Weights,
    accumulate_run,
    count_runs,
    count_sums,
    mass_of_run,
    rs_search_sums,
)
from repsim._simd.simd cimport RS_CHUNK
from repsim._simd.stream cimport (
    BLOCK_LENGTH,
    StreamKey,
    rs_random_words,
    rs_stream,
    rs_uniforms,
    seed_stream,
)
from repsim.capi cimport REPSIM_NO_MEMORY, REPSIM_OK

# The runs of positive mass.
ctypedef struct RunTable:
    rs_draw_table table
    int64_t* runs  # the number of each among all the runs
    int64_t* counts  # of the draws in each


cdef inline void count_draws_by_run(
    RunTable* runs, rs_stream* stream, int64_t size
) noexcept nogil:
    """Do step 1."""
    cdef uint32_t drawn[RS_CHUNK]
    cdef int64_t* counts = runs.counts
    cdef int64_t count, i
    if runs.table.n == 1:
        counts[0] = size
        return
    memset(counts, 0, runs.table.n * sizeof(int64_t))
    while size:
        count = min(size, <int64_t>RS_CHUNK)
        rs_draw_indices(stream, &runs.table, drawn, count, <double*>drawn)
        for i in range(count):
            counts[drawn[i]] += 1
        size -= count


cdef inline void draw_within_run(
    const WeightRun* run, rs_stream* stream, int64_t* out, int64_t size
) noexcept nogil:
    """Do step 2 for one run."""
    cdef double u[RS_CHUNK]
    cdef uint32_t drawn[RS_CHUNK]
    cdef int64_t length = count_sums(run)
    cdef int64_t start = run.start
    cdef int64_t count, i
    while size:
        count = min(size, <int64_t>RS_CHUNK)
        rs_uniforms(stream, u, count)
        rs_search_sums(run.sums, length, u, run.sums[length - 1], drawn, count)
        for i in range(count):
            out[i] = start + drawn[i]
        out += count
        size -= count


cdef inline void shuffle(rs_stream* stream, int64_t* values, int64_t size) noexcept nogil:
    """Do step 3, for a size below 2^32."""
    cdef uint64_t words[RS_CHUNK]
    cdef int64_t start = 0
    cdef int64_t count, i, other, value
    while start < size:
        count = min(size - start, <int64_t>RS_CHUNK)
        rs_random_words(stream, words, count)
        for i in range(start, start + count):
            other = rs_scale_uniform(i + 1, words[i - start])
            value = values[i]
            values[i] = values[other]
            values[other] = value
        start += count


cdef inline void draw_block(
    const Weights* weights, RunTable* runs, rs_stream* stream, int64_t* out, int64_t size
) noexcept nogil:
    """Do all three steps."""
    cdef WeightRun run
    cdef int64_t done = 0
    cdef int64_t k
    count_draws_by_run(runs, stream, size)
    for k in range(runs.table.n):
        if runs.counts[k]:
            accumulate_run(weights, runs.runs[k], &run)
            draw_within_run(&run, stream, out + done, runs.counts[k])
            done += runs.counts[k]
    if runs.table.n > 1:
        shuffle(stream, out, size)


cdef inline int draw_at_random(
    const Weights* weights, StreamKey key, int64_t* out, int64_t size
) noexcept nogil:
    """Write `size` independent indices, for weights that have been checked.

    Return REPSIM_OK or REPSIM_NO_MEMORY.
    """
    cdef int64_t n_runs = count_runs(weights)
    cdef size_t n_bytes = (
        n_runs * sizeof(double)  # masses
        + n_runs * 2 * sizeof(int64_t)  # runs and counts
        + n_runs * sizeof(uint64_t)  # thresholds
        + guide_bytes(n_runs)
    )
    cdef double* masses = <double*>calloc(1, n_bytes)
    if not masses:
        return REPSIM_NO_MEMORY
    cdef RunTable runs
    runs.runs = <int64_t*>(masses + n_runs)
    runs.counts = runs.runs + n_runs
    cdef uint64_t* thresholds = <uint64_t*>(runs.counts + n_runs)

    cdef int64_t n_positive = 0
    cdef int64_t k
    for k in range(n_runs):
        runs.runs[n_positive] = k
        masses[n_positive] = mass_of_run(weights, k)
        if masses[n_positive] > 0:  # otherwise the next run overwrites this one
            n_positive += 1
    runs.table.n = 1
    if n_positive > 1:
        build_draw_table(&runs.table, masses, n_positive, thresholds, thresholds + n_runs)

    # Short blocks keep the shuffle in the cache. But each may read all the weights again, so
    # it has at least as many draws as there are weights.
    cdef int64_t block_length = max(weights.n, <int64_t>BLOCK_LENGTH)
    cdef int64_t start
    cdef rs_stream stream
    for k in range((size + block_length - 1) // block_length):
        start = k * block_length
        seed_stream(&stream, key, k)
        draw_block(weights, &runs, &stream, out + start, min(size - start, block_length))
    free(masses)
    return REPSIM_OK
