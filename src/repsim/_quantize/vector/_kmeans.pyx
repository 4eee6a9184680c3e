"""k-means in several dimensions: first centres, nearest centres, and sums over their cells."""

from libc.stdint cimport int64_t, uint32_t

from repsim._base._buffers cimport doubles, empty, reserve
from repsim._base.points.point_cloud cimport Cloud, cloud_of, section_length
from repsim._quantize.vector.seeding cimport Seeding, add_centre
from repsim._quantize.vector.voronoi cimport (
    RS_CELL_TOTALS,
    RS_CELL_UTILITY,
    RS_CENTRE_GROUP,
    Search,
    SearchPacks,
    count_centre_groups,
    find_nearest,
    prepare_search,
    rs_add_to_cells,
)
from repsim._simd.simd cimport RS_CACHE_LINE, RS_CHUNK, RS_FEW, rs_aligned

import numpy as np


cdef class CentreSearch:
    """Finds the nearest of some centres, which are k x d and are not copied.

    The results are exact for any finite `origin` and positive `scale`. They come quickly if
    (x - origin) * scale is of the order of 1 for most rows. Threads may share an instance.
    """

    cdef Search search
    cdef list arrays  # own the memory that `search` points into

    def __init__(self, centres, origin, double scale):
        cdef int64_t k = centres.shape[0]
        cdef int64_t d = centres.shape[1]
        cdef int64_t n_floats = count_centre_groups(k) * (d + 1) * RS_CENTRE_GROUP
        self.arrays = [centres, origin]
        self.search.centres = doubles(centres)
        self.search.k = k
        self.search.screen.d = d
        self.search.screen.origin = doubles(origin)
        self.search.screen.scale = scale
        cdef float* groups = <float*>reserve(self.arrays, n_floats * sizeof(float))
        cdef double* doubt = <double*>reserve(self.arrays, k * sizeof(double))
        prepare_search(&self.search, groups, doubt)

    cdef SearchPacks new_packs(self, list arrays) except *:
        cdef int64_t n_bytes = self.search.screen.d * RS_FEW * sizeof(double) + RS_CACHE_LINE
        cdef SearchPacks packs
        packs.rounded = <float*>rs_aligned(reserve(arrays, n_bytes))
        packs.exact = <double*>rs_aligned(reserve(arrays, n_bytes))
        return packs

    def assign(self, const double[:, ::1] rows, uint32_t[::1] labels):
        """Write each row's nearest centre. Return False if a distance from it is not finite."""
        cdef list arrays = []
        cdef SearchPacks packs = self.new_packs(arrays)
        cdef double* leads = <double*>reserve(arrays, len(rows) * sizeof(double))
        cdef bint are_finite
        with nogil:
            are_finite = find_nearest(
                &self.search, &rows[0, 0], rows.shape[0], packs, &labels[0], leads
            )
        return are_finite

    def cell_sums(
        self,
        const double[:, ::1] rows,
        const double[::1] weights,
        uint32_t[::1] labels,
        double[::1] squared_distances,
    ):
        """Fill the last two arrays for finite rows, and return a table with a row for each cell.

        For a centre c its first d columns are the sum of w (x - c). Then come the sums of w, of
        w |x - c|^2, and of w times how much more that square would be without c.
        """
        cdef int64_t d = self.search.screen.d
        cdef list arrays = []
        cdef SearchPacks packs = self.new_packs(arrays)
        cdef double[:, ::1] sums = np.zeros((self.search.k, d + RS_CELL_TOTALS))
        cdef double leads[RS_CHUNK]
        cdef int64_t start = 0
        cdef int64_t count, i
        with nogil:
            while start < rows.shape[0]:
                count = min(rows.shape[0] - start, <int64_t>RS_CHUNK)
                find_nearest(&self.search, &rows[start, 0], count, packs, &labels[start], leads)
                rs_add_to_cells(
                    &rows[start, 0],
                    &weights[start],
                    &labels[start],
                    count,
                    d,
                    self.search.centres,
                    &sums[0, 0],
                    &squared_distances[start],
                )
                for i in range(count):
                    sums[labels[start + i], d + RS_CELL_UTILITY] += weights[start + i] * leads[i]
                start += count
        return sums.base


cdef class GreedySeeding:
    """The state of k-means++ on a PointCloud, with n_trials candidates for each centre.

    To add to earlier centres, give each point's squared distance from the nearest of those.
    """

    cdef Cloud cloud
    cdef Seeding seeding
    cdef list arrays  # own the memory that `seeding` points into

    def __init__(self, cloud, int64_t n_trials, squared_distances=None):
        self.cloud = cloud_of(cloud)
        cdef int64_t n = self.cloud.n
        cdef int64_t length = section_length(self.cloud.d)
        cdef int64_t n_sections = (n + length - 1) // length
        squares = np.ones(n)
        if squared_distances is not None:
            squares[:len(squared_distances)] = squared_distances
        section_errors = np.add.reduceat(cloud.weights * squares, np.arange(0, n, length))
        state = np.append(squares, section_errors)
        trial_states = empty((n_trials, len(state)))
        candidates = empty((n_trials, self.cloud.d))
        self.arrays = [cloud, state, trial_states, candidates]
        self.seeding = Seeding(
            cloud=&self.cloud,
            n_sections=n_sections,
            has_centres=squared_distances is not None,
            state=doubles(state),
            trial_states=doubles(trial_states),
            candidates=doubles(candidates),
        )

    def choose(
        self, const double[:, ::1] uniforms, double[:, ::1] centres, int64_t start, int64_t stop
    ):
        """Fill centres[start:stop], each from its row of n_trials uniforms.

        Return the number of centres so far, which is under `stop` if the points ran out.
        """
        cdef int64_t i = start
        cdef int64_t n_trials = uniforms.shape[1]
        with nogil:
            while i < stop:
                if not add_centre(&self.seeding, &uniforms[i, 0], n_trials, &centres[i, 0]):
                    break
                i += 1
        return i
