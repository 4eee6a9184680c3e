from libc.stdint cimport int64_t, uint64_t

from repsim._kernels.resample cimport Request, draw_resamples, reduce_resamples
from repsim._kernels.simd cimport rs_stream
from repsim._kernels.stream cimport Key, seed_stream
from repsim._kernels.summary cimport Summary, summarise


def resample_rows(Sampler sampler, Key key, uint64_t block, double[:, ::1] out):
    cdef rs_stream stream
    with nogil:
        seed_stream(&stream, key, block)
        draw_resamples(&sampler.draws, &stream, out.shape[1], out.shape[0], &out[0, 0])


def resample_statistics(
    Sampler sampler, Key key, uint64_t block, int64_t size, const int[::1] statistics,
    double unit, double[:, ::1] out,
):
    cdef Request request = Request(&statistics[0], len(statistics), size, unit)
    cdef rs_stream stream
    with nogil:
        seed_stream(&stream, key, block)
        reduce_resamples(&sampler.draws, &stream, &request, out.shape[1], &out[0, 0])


def mean_and_squares(x):
    cdef const double* data = doubles(x)
    cdef int64_t n = len(x)
    cdef Summary summary
    with nogil:
        summary = summarise(data, n)
    return summary
