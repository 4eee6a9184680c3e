# Resamples, reduced to their statistics while they are still in the L1 cache.
#
# Short resamples are drawn RS_TILE at a time, as the columns of a tile, so that a
# vector lane follows one resample. Long ones are drawn one after another.
from libc.stdint cimport int64_t

from repsim._kernels.moments cimport (
    MEAN,
    STD,
    PowerSums,
    add_run,
    finish_moment,
    start_run,
    sum_columns,
)
from repsim._kernels.simd cimport RS_CHUNK, RS_TILE, rs_aligned, rs_stream
from repsim._kernels.stream cimport Draws, fill_draws

ctypedef struct Request:
    const int* statistics
    int n_statistics
    int64_t size
    double unit


cdef inline bint is_tiled(int64_t size) noexcept nogil:
    return size * RS_TILE <= RS_CHUNK


cdef inline void draw_resamples(
    const Draws* draws, rs_stream* stream, int64_t size, int64_t count, double* out
) noexcept nogil:
    """Write, as rows, the very resamples that reduce_resamples would draw."""
    cdef double tile[2048]
    cdef int64_t row, i
    for row in range(count):
        if not is_tiled(size):
            fill_draws(draws, stream, out + row * size, size)
            continue
        if row % RS_TILE == 0:
            fill_draws(draws, stream, tile, size * RS_TILE)
        for i in range(size):
            out[row * size + i] = tile[i * RS_TILE + row % RS_TILE]


cdef inline int moment_order(const Request* request) noexcept nogil:
    cdef int order = 1, k
    for k in range(request.n_statistics):
        if request.statistics[k] != MEAN:
            order = max(order, 2 if request.statistics[k] <= STD else 4)
    return order


cdef inline void reduce_resamples(
    const Draws* draws, rs_stream* stream, const Request* request, int64_t count,
    double* out,
) noexcept nogil:
    """out has one row of count values for each statistic."""
    cdef double buffer[2056]
    cdef double* tile = <double*>rs_aligned(buffer)
    cdef PowerSums sums
    cdef int64_t size = request.size, done = 0, drawn, run
    cdef int columns, j, k
    sums.unit, sums.order = request.unit, moment_order(request)
    while done < count:
        columns = min(count - done, <int64_t>RS_TILE)
        if is_tiled(size):
            fill_draws(draws, stream, tile, size * RS_TILE)
            sum_columns(&sums, tile, size)
        else:
            for j in range(columns):
                drawn = 0
                while drawn < size:
                    run = min(size - drawn, <int64_t>RS_CHUNK)
                    fill_draws(draws, stream, tile, run)
                    if drawn:
                        add_run(&sums, j, tile, run, sums.order)
                    else:
                        start_run(&sums, j, tile, run)
                    drawn += run
        for k in range(request.n_statistics):
            finish_moment(
                &sums, request.statistics[k], size, columns, out + k * count + done
            )
        done += columns
