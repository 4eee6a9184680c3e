# Fast sums of Gaussian kernels in two or three dimensions: lattices, cubes and a k-d tree.
#
# Points are the rows of an array with d columns.
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint32_t

from repsim._kernels.constants cimport ALIGNMENT_PADDING, VECTOR_PADDING
from repsim._kernels.affine_map cimport Box, bounding_box, find_rows_in_box
from repsim._kernels.kde_lattice cimport (
    BRICK_SIDE,
    STRIP_COLUMNS,
    Convolution,
    SortedRows,
    convolve_range,
    count_brick_nodes,
    count_bricks,
    read_off,
    sort_by_brick,
    spread_brick,
    take_rows,
)
from repsim._kernels.kde_tree cimport (
    LEAF_SIZE,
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
from repsim._kernels.simd cimport rs_aligned, rs_affine_map, rs_lattice
from repsim._kernels.cubes cimport CubeTable, assign_cubes, find_slot, sort_by_cube


cdef class AffineMap:
    """The coordinates matrix @ (x - origin), for a lower triangular matrix.

    They are clipped to 1e300 in size, and one that would be NaN is -1e300.
    """

    cdef rs_affine_map map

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


cdef class Lattice:
    """Values at the whole coordinates of a map, as _simd/lattice.h describes them.

    Each length of `nodes` is a multiple of LATTICE_STEP, and it has under 2^31 values.
    """

    cdef rs_lattice lattice
    cdef rs_affine_map map
    cdef object arrays  # kept alive for `lattice`

    def __init__(self, AffineMap affine, nodes, const double[:] first_cell, int64_t width, window):
        cdef int64_t axis
        self.arrays = (nodes, window)
        self.map = affine.map
        self.lattice.d = nodes.ndim
        self.lattice.nodes = doubles(nodes)
        self.lattice.width = width
        self.lattice.column_step = 1
        self.lattice.window = doubles(window)
        for axis in range(self.lattice.d):
            self.lattice.shape[axis] = nodes.shape[axis]
            self.lattice.first_cell[axis] = first_cell[axis]

    @property
    def n_offsets(self):
        """The length of `offsets` in `sort`."""
        return count_bricks(&self.lattice) + 2

    cdef uint32_t[::1] order_by_brick(self, x, uint32_t[::1] offsets):
        """Return the order of one or more rows, and fill `offsets`; see `sort_by_brick`."""
        cdef const double* rows = doubles(x)
        cdef int64_t n = len(x)
        cdef uint32_t[::1] order = empty(n, np.uint32)
        cdef uint32_t[::1] bricks = empty(n + VECTOR_PADDING, np.uint32)
        with nogil:
            sort_by_brick(&self.lattice, &self.map, rows, n, &bricks[0], &order[0], &offsets[0])
        return order

    def sort(self, x, weights, sorted_x, sorted_weights, offsets):
        """Copy one block of rows, and any weights, in the order of their bricks."""
        cdef uint32_t[::1] order = self.order_by_brick(x, offsets)
        cdef const double* rows = doubles(x)
        cdef const double* masses = doubles(weights)
        cdef double* sorted_rows = doubles(sorted_x)
        cdef double* sorted_masses = doubles(sorted_weights)
        with nogil:
            take_rows(rows, self.lattice.d, &order[0], order.shape[0], sorted_rows)
            if masses:
                take_rows(masses, 1, &order[0], order.shape[0], sorted_masses)

    def spread_slab(
        self, int64_t slab, x, weights, int64_t block_length, const uint32_t[:, ::1] offsets
    ):
        """Add the windows of the rows in one slab: LATTICE_STEP cells of the first axis.

        This writes to that slab and the next. `sort` has written each block of x and of the
        weights, which may be None for ones, and the block's row of `offsets`.
        """
        cdef SortedRows rows = SortedRows(
            x=doubles(x),
            weights=doubles(weights),
            offsets=&offsets[0, 0],
            n_blocks=offsets.shape[0],
            block_length=block_length,
        )
        cdef int64_t n_slabs = self.lattice.shape[0] // BRICK_SIDE
        cdef int64_t bricks_per_slab = count_bricks(&self.lattice) // n_slabs
        cdef int64_t n_nodes = count_brick_nodes(self.lattice.d)
        cdef double[::1] storage = np.zeros(n_nodes + ALIGNMENT_PADDING)
        cdef double* zeros = <double*>rs_aligned(&storage[0])
        cdef int64_t brick
        with nogil:
            for brick in range(slab * bricks_per_slab, (slab + 1) * bricks_per_slab):
                spread_brick(&self.lattice, &self.map, &rows, brick, zeros)

    def interpolate(self, x, double[::1] out):
        """Write the value at each row of x, which is 0 outside and is never negative."""
        cdef const double* rows = doubles(x)
        cdef int64_t n = len(x)
        cdef uint32_t[::1] offsets = empty(self.n_offsets, np.uint32)
        cdef uint32_t[::1] order = self.order_by_brick(x, offsets)
        cdef int64_t n_inside = offsets[count_bricks(&self.lattice)]
        with nogil:
            read_off(&self.lattice, &self.map, rows, &order[0], n_inside, n, &out[0])


def convolve_first_axis(
    const double[:, ::1] values,
    const double[::1] taps,
    int64_t shift,
    double[:, ::1] out,
    int64_t start,
    int64_t stop,
):
    """Set out[j, i] to the sum over k of values[k, j] taps[middle + i + shift - k].

    j runs from start up to stop. Those two, and the length of a row of `out`, are multiples of
    LATTICE_STEP. `taps` has an odd length, and LATTICE_STEP zeros at each end.
    """
    cdef int64_t middle = taps.shape[0] // 2
    cdef Convolution convolution = Convolution(
        values=&values[0, 0],
        out=&out[0, 0],
        n_in=values.shape[0],
        n_out=out.shape[1],
        n_columns=values.shape[1],
        taps=&taps[middle],
        reach=middle - BRICK_SIDE,
        shift=shift,
    )
    cdef double[::1] storage = empty((convolution.n_in + 1) * STRIP_COLUMNS + ALIGNMENT_PADDING)
    with nogil:
        convolve_range(&convolution, start, stop, <double*>rs_aligned(&storage[0]))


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

    def log_sum(self, const double[:, ::1] x, double[::1] out):
        """Write the logarithm of the whole sum, to 1e-10 however small that is."""
        cdef Subtree root = Subtree(node=self.tree.nodes, first_leaf=0)
        cdef Target target
        cdef int64_t i
        with nogil:
            for i in range(x.shape[0]):
                out[i] = -INFINITY
                if locate_target(&self.tree, &x[i, 0], &target):
                    out[i] = add_to_log_sum(&self.tree, root, &target, -INFINITY)
