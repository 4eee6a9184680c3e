"""The grouping and the summaries of many samples, which lie one after another in an array.

Sample i is values[offsets[i]:offsets[i + 1]]. Weights are positive, or None if they are equal.
"""

from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t

from repsim._base._buffers cimport address, doubles, empty
from repsim._base.points.extremes cimport rs_widen_range
from repsim._base.points.summary cimport summarise
from repsim._kde.tail_quantiles cimport StridedSample, WeightedValue, tail_quantiles

import numpy as np


cdef double normalise(double* weights, int64_t n) noexcept nogil:
    """Scale weights to a total of 1, and return the sum of their squares."""
    cdef double[2] extremes = [INFINITY, 0]
    cdef double total = 0
    cdef double squares = 0
    cdef int64_t i
    rs_widen_range(weights, n, extremes, NULL)
    for i in range(n):
        weights[i] /= extremes[1]  # so that the total cannot overflow
        total += weights[i]
    for i in range(n):
        weights[i] /= total
        squares += weights[i] * weights[i]
    return squares


cdef double weighted_variance(const double* x, const double* weights, int64_t n) noexcept nogil:
    """Return the variance without any correction, for weights with a total of 1."""
    cdef double offset = 0
    cdef double variance = 0
    cdef double error = 0
    cdef double deviation
    cdef int64_t i
    for i in range(n):
        offset += weights[i] * (x[i] - x[0])
    cdef double mean = x[0] + offset
    for i in range(n):
        deviation = x[i] - mean
        error += weights[i] * deviation
        variance += weights[i] * deviation * deviation
    return variance - error * error


def sort_by_group(
    const double[:, :] slices, const int64_t[::1] codes, const int64_t[::1] offsets
):
    """Return the values of some rows, as a sample for each group and then for each row.

    Column j belongs to the group codes[j]. This is a counting sort, and keeps the order.
    """
    cdef int64_t n_slices = slices.shape[0]
    cdef double[::1] out = empty(n_slices * slices.shape[1])
    cdef int64_t[::1] ends = np.array(offsets)
    cdef int64_t* end
    cdef int64_t i, j
    with nogil:
        for i in range(n_slices):
            for j in range(slices.shape[1]):
                end = &ends[n_slices * codes[j] + i]
                out[end[0]] = slices[i, j]
                end[0] += 1
    return out.base


def summarise_samples(values, weights, const int64_t[::1] offsets):
    """Scale the weights of each sample to a total of 1, in place, and return three arrays.

    Those are each sample's least and greatest as a row, its variance without any correction, and
    its effective size. An empty sample gets NaN.
    """
    cdef const double* x = doubles(values)
    cdef double* masses = doubles(weights)
    cdef int64_t n_samples = offsets.shape[0] - 1
    cdef double[:, ::1] extents = np.full((n_samples, 2), NAN)
    cdef double[::1] variances = np.full(n_samples, NAN)
    cdef double[::1] sizes = np.full(n_samples, NAN)
    cdef int64_t i, start, n
    with nogil:
        for i in range(n_samples):
            start = offsets[i]
            n = offsets[i + 1] - start
            if not n:
                continue
            extents[i, 0] = x[start]
            extents[i, 1] = x[start]
            rs_widen_range(x + start, n, &extents[i, 0], NULL)
            if masses:
                sizes[i] = 1 / normalise(masses + start, n)
                variances[i] = weighted_variance(x + start, masses + start, n)
            else:
                sizes[i] = n
                variances[i] = summarise(x + start, n, copy=NULL, extremes=NULL).squares / n
    return extents.base, variances.base, sizes.base


def fill_grids(const double[:, ::1] ends, double[:, ::1] out):
    """Fill each row with evenly spaced places from one of its two ends to the other."""
    cdef int64_t size = out.shape[1]
    cdef double* row
    cdef double low, step
    cdef int64_t i, j
    with nogil:
        for i in range(out.shape[0]):
            row = &out[i, 0]
            low = ends[i, 0]
            step = (ends[i, 1] - low) / (size - 1)
            for j in range(size):
                row[j] = j * step + low
            row[size - 1] = ends[i, 1]


def trimmed_ranges(
    const double[:] values,
    weights,
    const int64_t[::1] starts,
    const int64_t[::1] stops,
    const double[::1] shares,
):
    """Return the range of some samples without at most each share of the weight at each end.

    The shares ascend, and each sample's weights have a total of 1. The result's axes are the
    sample, the end and the share.
    """
    cdef const double* masses = doubles(weights)
    cdef double[:, :, ::1] out = empty((starts.shape[0], 2, shares.shape[0]))
    longest = np.max(np.subtract(stops, starts), initial=1)
    storage = empty(longest * (sizeof(WeightedValue) // sizeof(double)))
    cdef WeightedValue* scratch = <WeightedValue*>address(storage)
    cdef StridedSample sample
    cdef int64_t i, end
    sample.stride = values.strides[0] // <int64_t>sizeof(double)
    with nogil:
        for i in range(starts.shape[0]):
            sample.x = &values[starts[i]]
            sample.weights = masses + starts[i] if masses else NULL
            sample.n = stops[i] - starts[i]
            for end in range(2):
                tail_quantiles(
                    &sample, 1 - 2 * end, &shares[0], shares.shape[0], scratch, &out[i, end, 0]
                )
    return out.base
