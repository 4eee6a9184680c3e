# The named statistics of many samples, computed while each sample is still in the cache.
#
# Drawing and reducing are fused, so the matrix of resamples never exists. Short samples go
# RS_TILE at a time, as the columns of a tile, so that a vector lane follows one sample. Long
# samples go one after another, a chunk at a time.
#
# The statistics themselves are in moments.pxd and robust.pxd.
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from repsim._base.points.power_sums cimport PowerSums, add_chunk, add_first_chunk, sum_tile
from repsim._resampling.moments cimport is_moment, moment_order, write_moment_statistic
from repsim._resampling.names cimport MEDIAN, PERCENTILE, NamedStatistic
from repsim._resampling.robust cimport (
    Bracket,
    robust_statistic,
    robust_workspace_length,
    unsorted_quantile,
)
from repsim._resampling.select cimport quicksort, rs_sort_columns
from repsim._simd.simd cimport ALIGNMENT_PADDING, RS_CHUNK, RS_TILE, VECTOR_PADDING, rs_aligned
from repsim._simd.stream cimport Draws, fill_draws, rs_stream

cdef enum:
    # The longest samples of which a tile fits in one chunk. They are drawn, sorted and
    # reduced RS_TILE at a time, one in each vector lane.
    TILED_SIZE_LIMIT = RS_CHUNK // RS_TILE


# Where the samples come from: draws of a law, or else the rows of a matrix.
ctypedef struct SampleSource:
    const Draws* draws  # NULL for a matrix
    rs_stream* stream
    const double* rows  # the next value to read
    bint ascending  # whether each row is already sorted

# What to compute from each sample, and the memory in which to do it.
ctypedef struct StatisticsPlan:
    const NamedStatistic* statistics
    int n_statistics
    int64_t size  # of one sample
    double unit  # as in PowerSums
    int order  # as in PowerSums, or 0 if no moment statistic is wanted
    bint has_robust
    # Robust statistics need a whole sample at once. `work` holds it, padded, and then
    # scratch space for sorting and selection.
    double* work
    int64_t work_length


cdef inline StatisticsPlan plan_statistics(
    const NamedStatistic* statistics, int n_statistics, int64_t size, double unit
) noexcept nogil:
    """Return a plan, whose `work` the caller must point at `work_length` doubles."""
    cdef int64_t padded_size = size + VECTOR_PADDING
    cdef int64_t scratch_length = padded_size  # enough for sorting
    cdef int order = 0
    cdef bint has_robust = False
    cdef int k, code
    for k in range(n_statistics):
        code = statistics[k].code
        if is_moment(code):
            order = max(order, moment_order(code))
        else:
            has_robust = True
            scratch_length = max(scratch_length, robust_workspace_length(code, size))
    cdef int64_t work_length = padded_size + scratch_length if has_robust else 0
    return StatisticsPlan(
        statistics=statistics,
        n_statistics=n_statistics,
        size=size,
        unit=unit,
        order=order,
        has_robust=has_robust,
        work=NULL,
        work_length=work_length,
    )


cdef inline double* scratch_space(const StatisticsPlan* plan) noexcept nogil:
    """Return the part of `plan.work` that follows the sample."""
    return plan.work + plan.size + VECTOR_PADDING


cdef inline bint is_tiled(int64_t size) noexcept nogil:
    """Return whether samples of this size are short, so that a tile of them fits a chunk."""
    return size <= TILED_SIZE_LIMIT


cdef inline void draw_resamples(
    const Draws* draws, rs_stream* stream, int64_t size, int64_t count, double* out
) noexcept nogil:
    """Write, as the rows of `out`, the `count` resamples that `reduce_samples` would draw.

    So a statistic that is a Python function sees the same samples as a named one.
    """
    cdef double tile[RS_CHUNK]
    cdef int64_t row, column, i
    for row in range(count):
        if is_tiled(size):
            column = row % RS_TILE
            if column == 0:
                fill_draws(draws, stream, tile, size * RS_TILE)
            for i in range(size):
                out[row * size + i] = tile[i * RS_TILE + column]
        else:
            fill_draws(draws, stream, out + row * size, size)


cdef inline void load_tile(
    SampleSource* source, int64_t size, int n_samples, double* tile
) noexcept nogil:
    """Put the next `n_samples` samples, at most RS_TILE, in the first columns of a tile."""
    cdef int64_t i
    cdef int j, row
    if source.draws:
        fill_draws(source.draws, source.stream, tile, size * RS_TILE)
        return
    for j in range(RS_TILE):
        # The vector loops read every column, so the spare ones repeat the last sample.
        row = min(j, n_samples - 1)
        for i in range(size):
            tile[i * RS_TILE + j] = source.rows[row * size + i]
    source.rows += n_samples * size


cdef inline void load_chunk(SampleSource* source, int64_t count, double* chunk) noexcept nogil:
    """Put the next `count` values of a long sample in `chunk`."""
    if source.draws:
        fill_draws(source.draws, source.stream, chunk, count)
    else:
        memcpy(chunk, source.rows, count * sizeof(double))
        source.rows += count


cdef inline void write_robust_statistics(
    const StatisticsPlan* plan, double* out, int64_t stride
) noexcept nogil:
    """Write statistic k of the sorted sample in `plan.work` to out[k stride], if it is robust."""
    cdef NamedStatistic statistic
    cdef int k
    for k in range(plan.n_statistics):
        statistic = plan.statistics[k]
        if not is_moment(statistic.code):
            out[k * stride] = robust_statistic(statistic, plan.work, plan.size, scratch_space(plan))


cdef inline void reduce_short_samples(
    SampleSource* source,
    const StatisticsPlan* plan,
    int n_samples,
    double* tile,
    PowerSums* powers,
    double* out,
    int64_t stride,
) noexcept nogil:
    """Take the next `n_samples` samples, set their power sums, and write their robust statistics.

    `tile` is scratch space. Statistic k of sample j goes to out[k stride + j].
    """
    cdef int64_t i
    cdef int j
    load_tile(source, plan.size, n_samples, tile)
    if plan.order > 0:
        sum_tile(powers, tile, plan.size)
    if plan.has_robust:
        if not source.ascending:
            rs_sort_columns(tile, plan.size)
        for j in range(n_samples):
            for i in range(plan.size):
                plan.work[i] = tile[i * RS_TILE + j]
            write_robust_statistics(plan, out + j, stride)


cdef inline void read_long_sample(
    SampleSource* source, const StatisticsPlan* plan, double* buffer, PowerSums* powers, int column
) noexcept nogil:
    """Take the next sample into a column of power sums, into `plan.work`, or into both.

    `buffer` is scratch space for one chunk.
    """
    cdef int64_t done = 0
    cdef int64_t count
    while done < plan.size:
        count = min(plan.size - done, <int64_t>RS_CHUNK)
        if plan.order == 0:
            load_chunk(source, count, plan.work + done)
        else:
            # Summing a chunk pads it by more than `plan.work` has to spare.
            load_chunk(source, count, buffer)
            if plan.has_robust:
                memcpy(plan.work + done, buffer, count * sizeof(double))
            if done == 0:
                add_first_chunk(powers, column, buffer, count)
            else:
                add_chunk(powers, column, buffer, count, plan.order)
        done += count


cdef inline void write_robust_of_long_sample(
    const StatisticsPlan* plan, bint ascending, Bracket* bracket, double* out, int64_t stride
) noexcept nogil:
    """Like `write_robust_statistics`, for a sample that need not be `ascending`."""
    cdef NamedStatistic first = plan.statistics[0]
    if plan.n_statistics == 1 and first.code in (MEDIAN, PERCENTILE):
        # A quantile alone is found by selection, which is cheaper than sorting.
        out[0] = unsorted_quantile(first, plan.work, plan.size, scratch_space(plan), bracket)
        return
    if not ascending:
        quicksort(plan.work, plan.size, scratch_space(plan))
    write_robust_statistics(plan, out, stride)


cdef inline void reduce_samples(
    SampleSource* source, const StatisticsPlan* plan, int64_t count, double* out
) noexcept nogil:
    """Write the statistics of `count` samples, with one row of `out` for each statistic."""
    cdef double storage[RS_CHUNK + ALIGNMENT_PADDING]
    cdef double* buffer = <double*>rs_aligned(storage)
    cdef Bracket bracket = Bracket(low=INFINITY, high=-INFINITY)  # empty
    cdef PowerSums powers
    cdef double* group_out
    cdef int64_t done = 0
    cdef int n_samples, statistic, j, k
    powers.unit = plan.unit
    powers.order = plan.order
    # Long samples also go in groups of RS_TILE, so that the last step, from power sums to
    # statistics, is the same for both kinds.
    while done < count:
        n_samples = min(count - done, <int64_t>RS_TILE)
        group_out = out + done
        if is_tiled(plan.size):
            reduce_short_samples(source, plan, n_samples, buffer, &powers, group_out, count)
        else:
            for j in range(n_samples):
                read_long_sample(source, plan, buffer, &powers, j)
                if plan.has_robust:
                    write_robust_of_long_sample(
                        plan, source.ascending, &bracket, group_out + j, count
                    )
        for k in range(plan.n_statistics):
            statistic = plan.statistics[k].code
            if is_moment(statistic):
                write_moment_statistic(
                    &powers, statistic, plan.size, n_samples, group_out + k * count
                )
        done += n_samples
