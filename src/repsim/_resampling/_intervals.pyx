"""The passes over a bootstrap distribution that intervals.py needs."""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from repsim._base._buffers cimport empty
from repsim._resampling.select cimport OrderStatistic, quickselect
from repsim._simd.simd cimport VECTOR_PADDING

import numpy as np

cdef enum:
    FRACTION_BITS = 52
    N_EXPONENTS = 2048


def select_from_rows(const double[:, ::1] rows, const int64_t[:, :] ranks):
    """Return the values of each row's ranks, and their successors. No value may be NaN."""
    cdef int64_t n = rows.shape[1]
    cdef double[:, ::1] work = empty((2, n + VECTOR_PADDING))
    cdef double[:, ::1] values = empty((ranks.shape[0], ranks.shape[1]))
    cdef double[:, ::1] successors = empty((ranks.shape[0], ranks.shape[1]))
    cdef OrderStatistic found
    cdef int64_t i, k
    with nogil:
        for i in range(ranks.shape[0]):
            for k in range(ranks.shape[1]):
                memcpy(&work[0, 0], &rows[i, 0], n * sizeof(double))
                found = quickselect(&work[0, 0], n, ranks[i, k], &work[1, 0])
                values[i, k] = found.value
                successors[i, k] = found.successor
    return values.base, successors.base


cdef inline int exponent_of(double distance) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &distance, sizeof(double))
    return bits >> FRACTION_BITS


cdef int widest_gap(const uint8_t* has_exponent, int least) noexcept nogil:
    """Return the largest step between the exponents of finite distances, from `least` up."""
    cdef int widest = 0
    cdef int previous = N_EXPONENTS
    cdef int exponent
    for exponent in range(least, N_EXPONENTS - 1):
        if has_exponent[exponent]:
            widest = max(widest, exponent - previous)
            previous = exponent
    return widest


def compare_rows(const double[:, ::1] rows, const double[:] estimates, const double[:] radii):
    """Compare each row's values with its estimate, with which those within its radius tie.

    Returns the number below, with a tie as a half. Also returns the largest step between the binary
    exponents of two successive distances past the radius.
    """
    cdef double[::1] n_below = empty(rows.shape[0])
    cdef int64_t[::1] gaps = empty(rows.shape[0], np.int64)
    cdef uint8_t has_exponent[N_EXPONENTS]
    cdef int64_t n_halves, i, j
    cdef double estimate, radius, value, distance
    cdef bint is_tied
    with nogil:
        for i in range(rows.shape[0]):
            estimate = estimates[i]
            radius = radii[i]
            n_halves = 0
            memset(has_exponent, 0, N_EXPONENTS)
            for j in range(rows.shape[1]):
                value = rows[i, j]
                distance = fabs(value - estimate)
                is_tied = (distance <= radius) | (value == estimate)  # which may be infinite
                n_halves += 1 if is_tied else 2 * (value < estimate)
                has_exponent[exponent_of(INFINITY if is_tied else distance)] = True
            n_below[i] = n_halves / 2.0
            gaps[i] = widest_gap(has_exponent, exponent_of(radius))
    return n_below.base, gaps.base
