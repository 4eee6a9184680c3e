"""Sums of Gaussian kernels in several dimensions, term by term or by a k-d tree.

Points are the rows of an array with d columns.
"""

from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, int64_t

from repsim._base._buffers cimport address, doubles, empty
from repsim._base.points.point_cloud cimport cloud_of
from repsim._kde.sums.affine_map cimport RS_FAR_COORDINATE, Box, bounding_box, find_rows_in_box
from repsim._kde.sums.cubes cimport CubeTable, assign_cubes, find_slot, sort_by_cube
from repsim._kde.sums.direct_nd cimport CloudKernels, log_gauss_sum_nd
from repsim._kde.sums.tree cimport (
    LEAF_SIZE,
    NEGLIGIBLE_SHARE_OF_TOL,
    Subtree,
    Target,
    Tree,
    TreeNode,
    TreePoint,
    add_to_log_sum,
    build_tree,
    locate_target,
    sum_within,
)
from repsim._simd.simd cimport ALIGNMENT_PADDING, rs_aligned

import numpy as np

# An AffineMap clips its coordinates to this size.
FAR_COORDINATE = RS_FAR_COORDINATE


def log_gauss_sum(points, whitening, sharpness, const double[:, ::1] x, double[::1] out):
    """Write to `out`, for each row of x, the log of the sum of w_i exp(-|z_i|^2 / 2).

    w_i and p_i are the weights and points of a PointCloud. z_i is whitening @ (x - p_i), for a
    lower triangular matrix, or None for the identity. It is multiplied by sharpness[i], unless
    that is None.
    """
    cdef CloudKernels kernels = CloudKernels(
        cloud=cloud_of(points), whitening=doubles(whitening), sharpness=doubles(sharpness)
    )
    cdef int64_t i
    with nogil:
        for i in range(x.shape[0]):
            out[i] = log_gauss_sum_nd(&kernels, &x[i, 0])


cdef class AffineMap:
    """The coordinates matrix @ (x - origin), for a lower triangular matrix.

    They are clipped to FAR_COORDINATE in size, and one that would be NaN is the least.
    """

    def __init__(self, const double[:] origin, const double[:, :] matrix):
        cdef int64_t axis, column
        self.map.d = len(origin)
        for axis in range(self.map.d):
            self.map.origin[axis] = origin[axis]
            for column in range(axis + 1):
                self.map.matrix[axis][column] = matrix[axis, column]

    def bounding_box(self, x):
        """Return the least and the greatest of each coordinate, as a 2 x d array."""
        cdef const double* rows = doubles(x)
        cdef int64_t n = len(x)
        cdef Box box
        with nogil:
            box = bounding_box(&self.map, rows, n)
        return np.array([box.low, box.high])[:, :self.map.d]

    def rows_in_box(self, x, const double[:] low, const double[:] high):
        """Return the numbers of the rows whose coordinates are all from low to high."""
        cdef const double* rows = doubles(x)
        cdef int64_t n = len(x)
        cdef int64_t n_found, axis
        cdef Box box
        found = empty(n, np.int64)
        cdef int64_t* numbers = <int64_t*>address(found)
        for axis in range(self.map.d):
            box.low[axis] = low[axis]
            box.high[axis] = high[axis]
        with nogil:
            n_found = find_rows_in_box(&self.map, rows, n, &box, numbers)
        return found[:n_found]


cdef class Cubes:
    """Up to MAX_ROWS rows, grouped by the whole coordinates that are nearest to them once mapped.

    Cube t has the centre keys[t], and the rows order[offsets[t]:offsets[t + 1]].
    """

    cdef CubeTable table
    cdef object slots  # kept alive for `table`
    cdef readonly object keys
    cdef readonly object order
    cdef readonly object offsets

    def __init__(self, AffineMap affine, x):
        cdef const double* rows = doubles(x)
        cdef int64_t n = len(x)
        cdef int32_t[::1] cubes = empty(n, np.int32)
        # Room for the worst case costs little, as memory is taken only where it is touched.
        self.slots = np.zeros(1 << (2 * len(x) - 1).bit_length(), np.int32)
        self.keys = empty(x.shape)
        self.table = CubeTable(
            d=affine.map.d,
            slots=<int32_t*>address(self.slots),
            n_slots=len(self.slots),
            keys=doubles(self.keys),
            n_cubes=0,
        )
        with nogil:
            assign_cubes(&self.table, &affine.map, rows, n, &cubes[0])
        self.keys = self.keys[:self.table.n_cubes]
        self.order = empty(n, np.int64)
        self.offsets = np.zeros(self.table.n_cubes + 1, np.int64)
        cdef int64_t* order = <int64_t*>address(self.order)
        cdef int64_t* offsets = <int64_t*>address(self.offsets)
        with nogil:
            sort_by_cube(&cubes[0], n, self.table.n_cubes, order, offsets)

    def find(self, const double[:, ::1] keys):
        """Return the number of the cube at each key, or -1 if it has no rows. No key is -0."""
        return [find_slot(&self.table, &keys[i, 0])[0] - 1 for i in range(keys.shape[0])]


cdef class KernelTree:
    """Weighted rows p_i in a k-d tree. Below, z_i is x - p_i in the map's units.

    The weights are positive, and sum to at most 1.
    """

    cdef Tree tree
    cdef object arrays  # kept alive for `tree`

    def __init__(self, AffineMap affine, x, weights):
        cdef const double* rows = doubles(x)
        cdef const double* masses = doubles(weights)
        cdef int64_t n = len(x)
        cdef int64_t n_leaves = (n + LEAF_SIZE - 1) // LEAF_SIZE
        nodes = empty((2 * n_leaves - 1, sizeof(TreeNode) // sizeof(double)))
        leaves = empty(n_leaves * (affine.map.d + 1) * LEAF_SIZE + ALIGNMENT_PADDING)
        cdef double[:, ::1] points = empty((n, sizeof(TreePoint) // sizeof(double)))
        self.arrays = (nodes, leaves)
        self.tree.map = affine.map
        self.tree.nodes = <TreeNode*>address(nodes)
        self.tree.leaves = <double*>rs_aligned(address(leaves))
        with nogil:
            build_tree(&self.tree, rows, masses, n, <TreePoint*>&points[0, 0])

    def sum_within(self, double radius, const double[:, ::1] x, double[::1] out):
        """Write the sum of w_i exp(-|z_i|^2 / 2), with at least the terms within a radius."""
        cdef Subtree root = Subtree(node=self.tree.nodes, first_leaf=0)
        cdef Target target
        cdef int64_t i
        with nogil:
            for i in range(x.shape[0]):
                out[i] = 0
                if locate_target(&self.tree, &x[i, 0], &target):
                    out[i] = sum_within(&self.tree, root, &target, radius * radius)

    def log_sum(self, double tol, const double[:, ::1] x, double[::1] out):
        """Write the logarithm of the whole sum, to `tol` however small that is."""
        cdef double log_share = log(tol * NEGLIGIBLE_SHARE_OF_TOL)
        cdef Subtree root = Subtree(node=self.tree.nodes, first_leaf=0)
        cdef Target target
        cdef int64_t i
        with nogil:
            for i in range(x.shape[0]):
                out[i] = -INFINITY
                if locate_target(&self.tree, &x[i, 0], &target):
                    out[i] = add_to_log_sum(&self.tree, root, &target, log_share, -INFINITY)
