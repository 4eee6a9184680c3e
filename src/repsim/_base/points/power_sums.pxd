# Power sums of shifted data, from which their moments follow.
#
# With d = (x - centre) unit, the power sums are S_k = sum of d^k. Then, for example,
#
#     mean = centre + S_1 / (n unit),    variance = (S_2 - S_1^2 / n) / ((n - 1) unit^2).
#
# Any centre gives the same result in exact arithmetic. One near the mean keeps the
# subtraction from cancelling, and lets a single pass over the data suffice.
#
# RS_TILE samples are summed side by side. A tile is a row-major matrix with RS_TILE columns,
# so that each lane of a vector follows one column.
from libc.stdint cimport int64_t

from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_TILE


cdef extern from "_base/points/power_sums.h" nogil:
    void rs_power_sums "RS_DISPATCH(rs_power_sums)" (
        const double* tile,
        int64_t n_rows,
        const double* centre,
        double unit,
        int order,
        double* sums,
    )


cdef enum:
    # The kurtosis needs fourth powers.
    MAX_POWER = 4

# The power sums of RS_TILE samples.
ctypedef struct PowerSums:
    double centre[RS_TILE]
    double sums[MAX_POWER][RS_TILE]  # sums[k - 1][j] is S_k of sample j
    double unit  # a power of two that keeps fourth powers in range
    int order  # the highest power that is summed: 1, 2 or 4


cdef inline void sum_tile(PowerSums* powers, const double* tile, int64_t size) noexcept nogil:
    """Set the power sums of the samples that are the columns of a tile with `size` rows."""
    # S_1^2 / (n S_2) is z^2 / (1 + z^2) for a centre z standard deviations from the mean.
    # This limit is about z = 4, where the variance loses four bits to cancellation.
    cdef double cancellation_limit = 0.94
    cdef bint cancels = False
    cdef double s1, s2
    cdef int j
    # The first value is a centre that costs nothing to find, and it gives a constant
    # sample sums of exactly zero.
    for j in range(RS_TILE):
        powers.centre[j] = tile[j]
    rs_power_sums(tile, size, powers.centre, powers.unit, powers.order, &powers.sums[0][0])
    if powers.order == 1:
        return

    for j in range(RS_TILE):
        s1 = powers.sums[0][j]
        s2 = powers.sums[1][j]
        cancels |= s1 * s1 > cancellation_limit * size * s2
    if not cancels:
        return

    # Some first value was an outlier, so sum the whole tile again about the means.
    for j in range(RS_TILE):
        s1 = powers.sums[0][j]
        powers.centre[j] += s1 / (size * powers.unit)
    rs_power_sums(tile, size, powers.centre, powers.unit, powers.order, &powers.sums[0][0])


cdef inline double sum_lanes(double* lanes) noexcept nogil:
    """Return the sum of RS_TILE values, which it overwrites.

    The additions form a tree, so that few wait for one another. It is written out for a
    tile of 16 columns.
    """
    cdef int j
    for j in range(4):
        lanes[j] += lanes[j + 4] + (lanes[j + 8] + lanes[j + 12])
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3])


cdef inline void add_chunk(
    PowerSums* powers, int column, double* chunk, int64_t count, int order
) noexcept nogil:
    """Add `count` values of one long sample to its sums, S_1 to S_order, in a column.

    `chunk` must have room for `count` rounded up to a multiple of RS_TILE.
    """
    cdef double centre[RS_TILE]
    cdef double lane_sums[MAX_POWER][RS_TILE]
    cdef int64_t rows = (count + RS_TILE - 1) // RS_TILE
    cdef int64_t i
    cdef int j, k
    # The chunk is read as a tile whose columns all have the same centre. Copies of the
    # centre fill its last row, since they add nothing to any sum.
    for j in range(RS_TILE):
        centre[j] = powers.centre[column]
    for i in range(count, rows * RS_TILE):
        chunk[i] = centre[0]
    rs_power_sums(chunk, rows, centre, powers.unit, order, &lane_sums[0][0])
    for k in range(order):
        powers.sums[k][column] += sum_lanes(lane_sums[k])


cdef inline void add_first_chunk(
    PowerSums* powers, int column, double* chunk, int64_t count
) noexcept nogil:
    """Like `add_chunk`, but first clear the column and choose its centre."""
    cdef int k
    powers.centre[column] = chunk[0]
    powers.sums[0][column] = 0
    add_chunk(powers, column, chunk, count, order=1)
    if powers.order > 1:
        # Earlier chunks are gone by the time that cancellation would show, so a long
        # sample cannot be summed again. It is centred on the mean of its first chunk.
        powers.centre[column] += powers.sums[0][column] / (count * powers.unit)
        for k in range(MAX_POWER):
            powers.sums[k][column] = 0
        add_chunk(powers, column, chunk, count, powers.order)
