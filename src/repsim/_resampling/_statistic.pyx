"""Resamples and their statistics, which are named or are C functions."""

from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from repsim._base._buffers cimport doubles, empty, reserve
from repsim._base.points._draws cimport Sampler
from repsim._base.points.draw_table cimport PointTable, fill_points
from repsim._resampling.names cimport (
    HODGES_LEHMANN,
    IQR,
    KURTOSIS,
    MAD,
    MEAN,
    MEDIAN,
    PERCENTILE,
    QN,
    SHAMOS,
    SKEWNESS,
    SN,
    STD,
    SUM,
    VAR,
    NamedStatistic,
)
from repsim._resampling.statistic cimport (
    TILED_SIZE_LIMIT,
    SampleSource,
    StatisticsPlan,
    draw_resamples,
    plan_statistics,
    reduce_samples,
)
from repsim._simd.simd cimport RS_FEW, RS_TILE
from repsim._simd.stream cimport Draws, StreamKey, rs_stream, seed_stream

import numpy as np

# The codes that a StatisticList takes.
STATISTIC_CODES = {
    "mean": MEAN,
    "sum": SUM,
    "var": VAR,
    "std": STD,
    "skewness": SKEWNESS,
    "kurtosis": KURTOSIS,
    "median": MEDIAN,
    "percentile": PERCENTILE,
    "iqr": IQR,
    "mad": MAD,
    "hodges_lehmann": HODGES_LEHMANN,
    "qn": QN,
    "sn": SN,
    "shamos": SHAMOS,
}

# The number of short samples that are drawn and reduced side by side, and their greatest size.
TILE_WIDTH = RS_TILE
MAX_TILED_SIZE = TILED_SIZE_LIMIT


def resample_rows(Sampler sampler, StreamKey key, uint64_t block, double[:, ::1] out):
    """Fill the rows of `out` with the resamples that `resample_statistics` would reduce."""
    cdef int64_t count = out.shape[0]
    cdef int64_t size = out.shape[1]
    cdef rs_stream stream
    with nogil:
        seed_stream(&stream, key, block)
        draw_resamples(&sampler.draws, &stream, size, count, &out[0, 0])


cdef class StatisticList:
    """Named statistics, from a pair for each: a code of STATISTIC_CODES, and a percent."""

    cdef NamedStatistic* statistics
    cdef int length
    cdef list memory

    def __init__(self, pairs):
        self.memory = []
        self.length = len(pairs)
        self.statistics = <NamedStatistic*>reserve(
            self.memory, self.length * sizeof(NamedStatistic)
        )
        for k, (code, percent) in enumerate(pairs):
            self.statistics[k] = NamedStatistic(code=code, percent=percent)


cdef object statistics_of_samples(
    SampleSource* source, int64_t size, int64_t count, StatisticList wanted, double unit
):
    """Return an array with a row for each statistic and a column for each sample."""
    cdef StatisticsPlan plan = plan_statistics(wanted.statistics, wanted.length, size, unit)
    work = empty(plan.work_length) if plan.has_robust else None
    out = empty((wanted.length, count))
    cdef double* values = doubles(out)
    plan.work = doubles(work)
    with nogil:
        reduce_samples(source, &plan, count, values)
    return out


def resample_statistics(
    Sampler sampler,
    StreamKey key,
    uint64_t block,
    int64_t size,
    int64_t count,
    StatisticList statistics,
    double unit,
):
    """Return statistics of `count` resamples, of `size` draws each, from a block's stream.

    The result has a row for each statistic and a column for each resample. `unit` is a
    power of two by which deviations are multiplied, so that their fourth powers stay in range.
    The result is in the data's units.
    """
    cdef rs_stream stream
    cdef SampleSource source = SampleSource(
        draws=&sampler.draws, stream=&stream, rows=NULL, ascending=False
    )
    seed_stream(&stream, key, block)
    return statistics_of_samples(&source, size, count, statistics, unit)


def resample_each_row(
    const double[:, ::1] rows,
    StreamKey key,
    uint64_t block,
    int64_t count,
    StatisticList statistics,
    const double[:] units,
):
    """Do as `resample_statistics` for each row, which has a stream and a unit of its own.

    The rows are at most MAX_TILED_SIZE long. The result's first axis runs over them.
    """
    cdef int64_t n_rows = rows.shape[0]
    cdef int64_t size = rows.shape[1]
    cdef double[::1] padded_row = np.zeros(TILED_SIZE_LIMIT + RS_FEW)
    cdef PointTable points
    points.values = &padded_row[0]
    points.table.n = size
    points.table.first = NULL  # equal weights
    points.table.guide = NULL
    cdef Draws draws = Draws(fill=fill_points, law=&points)
    cdef rs_stream stream
    cdef SampleSource source = SampleSource(
        draws=&draws, stream=&stream, rows=NULL, ascending=False
    )

    cdef StatisticsPlan plan = plan_statistics(statistics.statistics, statistics.length, size, 1)
    work = empty(plan.work_length)
    plan.work = doubles(work)
    cdef double[:, :, ::1] out = empty((n_rows, statistics.length, count))
    cdef int64_t i
    with nogil:
        for i in range(n_rows):
            memcpy(&padded_row[0], &rows[i, 0], size * sizeof(double))
            seed_stream(&stream, key, block * n_rows + i)
            plan.unit = units[i]
            reduce_samples(&source, &plan, count, &out[i, 0, 0])
    return out.base


def row_statistics(
    const double[:, ::1] rows, bint ascending, StatisticList statistics, double unit
):
    """Return what `resample_statistics` does, for samples that are the rows of a matrix.

    `ascending` promises that each row is already sorted.
    """
    cdef int64_t count = rows.shape[0]
    cdef int64_t size = rows.shape[1]
    cdef SampleSource source = SampleSource(
        draws=NULL, stream=NULL, rows=&rows[0, 0], ascending=ascending
    )
    return statistics_of_samples(&source, size, count, statistics, unit)


# The two signatures that a user's compiled statistic may have.
ctypedef double (*RowFunction)(double* row, Py_ssize_t size) noexcept nogil
ctypedef double (*RowFunctionWithData)(double* row, Py_ssize_t size, void* data) noexcept nogil


def capsule_contents(capsule):
    """Return the addresses of the function and the user data of a SciPy `LowLevelCallable`."""
    cdef void* function = PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
    cdef void* user_data = PyCapsule_GetContext(capsule)
    return <size_t>function, <size_t>user_data


def call_on_rows(size_t function, bint takes_data, size_t data, double[:, ::1] rows):
    """Return the value, on each row, of the C function at the address `function`.

    If it `takes_data`, it gets the address `data` as a third argument. It may change the rows.
    """
    cdef double[::1] out = empty(len(rows))
    cdef Py_ssize_t size = rows.shape[1]
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            if takes_data:
                out[i] = (<RowFunctionWithData>function)(&rows[i, 0], size, <void*>data)
            else:
                out[i] = (<RowFunction>function)(&rows[i, 0], size)
    return out.base
