"""The state of a search for medoids, and the swaps that change it."""

from libc.stdint cimport int64_t

from repsim._base._buffers cimport address, doubles, reserve
from repsim._base.points.point_cloud cimport cloud_of, copy_point
from repsim._quantize.vector.swaps cimport (
    Medoids,
    ScreenSpace,
    assign_all,
    round_rows,
    rs_served_row,
    screen_pack,
    swap_from_pack,
)
from repsim._simd.simd cimport RS_CACHE_LINE, RS_FEW, rs_aligned

import numpy as np


cdef class SwapSearch:
    """Medoids among the points of a PointCloud, of which the first `n_fixed` stay.

    The results are exact for any finite `origin` and positive `scale`. They come quickly if
    (x - origin) * scale is of the order of 1 for most points.

    Attributes
    ----------
    rows : ndarray of int64
        The point in each slot.
    squared_distances : ndarray
        Each point's from its medoid, with the padding.
    """

    cdef Medoids medoids
    cdef list arrays  # own the memory that `medoids` points into
    cdef readonly object rows, squared_distances

    def __init__(self, cloud, origin, double scale, int64_t n_slots, int64_t n_fixed):
        cdef Medoids* medoids = &self.medoids
        medoids.cloud = cloud_of(cloud)
        cdef int64_t n = medoids.cloud.n
        cdef int64_t d = medoids.cloud.d
        no_caps = np.full(n, np.inf)
        pack = np.zeros((d, RS_FEW))
        self.rows = np.empty(n_slots, np.int64)
        self.squared_distances = np.empty(n)
        self.arrays = [cloud, no_caps, pack]

        medoids.n_slots = n_slots
        medoids.n_fixed = n_fixed
        medoids.rows = <int64_t*>address(self.rows)
        medoids.centres = self.new_doubles(n_slots * d)
        medoids.nearest = doubles(self.squared_distances)
        medoids.second = self.new_doubles(n)
        medoids.served = <rs_served_row*>reserve(self.arrays, n * sizeof(rs_served_row))
        medoids.rounded = <float*>reserve(self.arrays, n * d * sizeof(float))
        medoids.squared_norms = self.new_doubles(n)
        medoids.no_caps = doubles(no_caps)
        medoids.entering = self.new_doubles(n)
        medoids.leaving = self.new_doubles(n)
        medoids.losses = self.new_doubles(n_slots)
        medoids.point = self.new_doubles(d)
        medoids.pack = doubles(pack)
        round_rows(medoids, doubles(origin), scale)
        cdef double heaviest = cloud.weights.max()
        cdef int64_t i
        for i in range(n):
            medoids.served[i].weight = <float>(medoids.cloud.weights[i] / heaviest)

    cdef double* new_doubles(self, int64_t count) except NULL:
        return <double*>reserve(self.arrays, count * sizeof(double))

    def start_from(self, const int64_t[::1] rows):
        """Fill every slot. This must come before any other method."""
        cdef Medoids* medoids = &self.medoids
        cdef int64_t slot
        self.rows[:] = rows
        with nogil:
            for slot in range(medoids.n_slots):
                copy_point(&medoids.cloud, rows[slot], medoids.centres + slot * medoids.cloud.d)
            assign_all(medoids)

    cdef ScreenSpace new_space(self, list arrays) except *:
        cdef int64_t n_losses = self.medoids.n_slots * RS_FEW
        cdef int64_t pack_bytes = self.medoids.cloud.d * RS_FEW * sizeof(float)
        cdef ScreenSpace space
        space.pack = <float*>rs_aligned(reserve(arrays, pack_bytes + RS_CACHE_LINE))
        space.losses = <float*>rs_aligned(reserve(arrays, n_losses * sizeof(float) + RS_CACHE_LINE))
        space.total_losses = <double*>reserve(arrays, n_losses * sizeof(double))
        return space

    def screen(self, const int64_t[::1] candidates, double[::1] bounds):
        """Write a number for each candidate that is positive only if no swap for it gains.

        It is about the least change in the error, in some unit. Threads may share an instance
        for this.
        """
        cdef list arrays = []
        cdef ScreenSpace space = self.new_space(arrays)
        cdef int64_t slots[RS_FEW]
        cdef int64_t start = 0
        cdef int64_t count
        with nogil:
            while start < candidates.shape[0]:
                count = min(candidates.shape[0] - start, <int64_t>RS_FEW)
                screen_pack(&self.medoids, &candidates[start], count, space, &bounds[start], slots)
                start += count

    def sweep(self, const int64_t[::1] candidates):
        """Swap in candidates that gain, and return how many. If it is 0, none of them can gain."""
        cdef list arrays = []
        cdef ScreenSpace space = self.new_space(arrays)
        cdef int64_t n_swaps = 0
        cdef int64_t start = 0
        cdef int64_t count
        with nogil:
            while start < candidates.shape[0]:
                count = min(candidates.shape[0] - start, <int64_t>RS_FEW)
                n_swaps += swap_from_pack(&self.medoids, &candidates[start], count, space)
                start += count
        return n_swaps
