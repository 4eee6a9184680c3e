"""The two passes of binned.py over its values: to sum them in bins, and to gather some bins."""

from libc.stdint cimport int64_t

from repsim._base._buffers cimport address, doubles, empty, reserve
from repsim._base.points.bin_sums cimport rs_bin
from repsim._quantize.scalar.bins cimport (
    Destination,
    Group,
    gather_bins,
    lay_out_bins,
    sum_bins,
)
from repsim._simd.simd cimport ALIGNMENT_PADDING, rs_aligned

import numpy as np

cdef enum:
    SUMS_PER_BIN = 4  # the fields of an rs_bin


cdef class Bins:
    """Equal bins over each group of values, from x[starts[g]] up to x[starts[g + 1]].

    No group is empty. Group g gets the bins from first_bins[g] up to first_bins[g + 1], which are
    at least two. `weights` may be None. Unless `is_usable`, some values are not finite or span too
    much or too little, and nothing else may be used.

    For each bin, `lows` and `widths` have its place, and `sums` a row with the fields of an rs_bin.
    """

    cdef Group* groups
    cdef const int64_t[::1] first_bins
    cdef list arrays  # own the memory that the groups are in, and point into
    cdef readonly object lows, widths, sums
    cdef readonly bint is_usable

    def __init__(self, x, weights, const int64_t[::1] starts, const int64_t[::1] first_bins):
        cdef int64_t n_groups = len(starts) - 1
        cdef int64_t n_bins = first_bins[n_groups]
        self.first_bins = first_bins
        self.arrays = [x, weights]
        self.groups = <Group*>reserve(self.arrays, n_groups * sizeof(Group))
        self.lows = empty(n_bins)
        self.widths = empty(n_bins)
        # No bin straddles two cache lines.
        memory = np.zeros(SUMS_PER_BIN * n_bins + ALIGNMENT_PADDING)
        cdef rs_bin* bins = <rs_bin*>rs_aligned(doubles(memory))
        cdef int64_t skipped = <double*>bins - doubles(memory)
        self.sums = memory[skipped:skipped + SUMS_PER_BIN * n_bins].reshape(n_bins, SUMS_PER_BIN)

        cdef const double* values = doubles(x)
        cdef const double* masses = doubles(weights)
        cdef double* lows = doubles(self.lows)
        cdef double* widths = doubles(self.widths)
        cdef Group* group
        cdef int64_t g, j
        self.is_usable = True
        with nogil:
            for g in range(n_groups):
                group = self.groups + g
                group.x = values + starts[g]
                group.weights = masses + starts[g] if masses else NULL
                group.n = starts[g + 1] - starts[g]
                if not lay_out_bins(group, first_bins[g + 1] - first_bins[g]):
                    self.is_usable = False
                    break
                sum_bins(group, bins + first_bins[g])
                for j in range(first_bins[g], first_bins[g + 1]):
                    lows[j] = group.low + (j - first_bins[g]) * group.width
                    widths[j] = group.width

    def gather(self, is_chosen, stops, x, weights):
        """Write the values of each chosen bin to x, so as to end at its stop, and their weights.

        `is_chosen` has a bool for each bin, and `stops` the running int64 count of their values.
        """
        positions = np.append(0, stops[:len(stops) - 1])
        cdef const char* chosen = <char*>address(is_chosen)
        cdef int64_t* next = <int64_t*>address(positions)
        cdef const int64_t* stop = <int64_t*>address(stops)
        cdef Destination to
        cdef int64_t g, first
        to.x = doubles(x)
        to.weights = doubles(weights)
        with nogil:
            for g in range(self.first_bins.shape[0] - 1):
                first = self.first_bins[g]
                to.is_chosen = chosen + first
                to.next = next + first
                to.stop = stop + first
                gather_bins(self.groups + g, &to)
