# Sums of Gaussian kernels over only the sources that matter, which a k-d tree finds.
#
# Each node has the box of its sources, in whitened coordinates, and their total weight W. If a
# target is at the distance g from the box, the node adds at most W exp(-g^2 / 2) to its sum.
#
# The boxes only decide what is left out. A leaf keeps its sources as they were given, and each
# difference from the target is whitened afresh, so no digits are lost far from the origin.
# Tied sources are merged, so that a million of them cost what one does.
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, fabs, isfinite, log, log1p
from libc.stdint cimport int64_t, uint32_t

from repsim._base.points.point_cloud cimport Cloud
from repsim._kde.sums.affine_map cimport RS_MAX_AXES, Box, RowChunk, map_next_rows, rs_affine_map
from repsim._kde.sums.direct_nd cimport CloudKernels, gauss_sum_nd, log_gauss_sum_nd
from repsim._simd.simd cimport RS_FEW
from repsim._simd.stream cimport index_from_bits, rs_splitmix_hash

cdef enum:
    LEAF_SIZE = RS_FEW

# The nodes are in preorder. A node with k leaves gives the first (k + 1) // 2 to its left child.
ctypedef struct TreeNode:
    Box box
    double log_weight
    int64_t n_leaves
    bint is_leaf  # also if it has room for more leaves, but its sources are all one point

ctypedef struct Tree:
    rs_affine_map map
    double whitening[RS_MAX_AXES * RS_MAX_AXES]  # the map's matrix, as d x d
    TreeNode* nodes
    double* leaves  # for each, d rows of coordinates and one of weights, LEAF_SIZE long

# A source, while the tree is built. Its whitened coordinates are 0 past the dimension.
ctypedef struct TreePoint:
    double z[RS_MAX_AXES]
    int64_t row

# A node, and the number of its first leaf.
ctypedef struct Subtree:
    TreeNode* node
    int64_t first_leaf

ctypedef struct Target:
    const double* x
    double z[RS_MAX_AXES]  # whitened
    double slack[RS_MAX_AXES]  # a bound on the rounding errors of z, and of sources near it


cdef inline Subtree left_of(Subtree parent) noexcept nogil:
    return Subtree(node=parent.node + 1, first_leaf=parent.first_leaf)


cdef inline Subtree right_of(Subtree parent) noexcept nogil:
    cdef int64_t n_left = (parent.node.n_leaves + 1) // 2
    return Subtree(node=parent.node + 2 * n_left, first_leaf=parent.first_leaf + n_left)


cdef inline CloudKernels leaf_kernels(const Tree* tree, int64_t leaf) noexcept nogil:
    cdef int64_t d = tree.map.d
    cdef const double* x = tree.leaves + (d + 1) * LEAF_SIZE * leaf
    cdef CloudKernels kernels
    kernels.cloud = Cloud(x=x, weights=x + d * LEAF_SIZE, n=LEAF_SIZE, d=d)
    kernels.whitening = tree.whitening
    kernels.sharpness = NULL
    return kernels


cdef inline double log_add(double a, double b) noexcept nogil:
    """Return log(exp(a) + exp(b))."""
    if min(a, b) == -INFINITY:
        return max(a, b)
    return max(a, b) + log1p(exp(-fabs(a - b)))


# ---- Building ----

cdef inline int64_t move_to_front(
    TreePoint* points, int64_t n, int64_t axis, double pivot, bint take_equal
) noexcept nogil:
    """Move the points below the pivot to the front, and return their number.

    This is Lomuto's partition. It swaps at every step, as the CPU could not predict a branch.
    """
    cdef int64_t n_front = 0
    cdef TreePoint point
    cdef double z
    cdef int64_t i
    for i in range(n):
        z = points[i].z[axis]
        point = points[i]
        points[i] = points[n_front]
        points[n_front] = point
        n_front += (z <= pivot) if take_equal else (z < pivot)
    return n_front


cdef inline void split_at(TreePoint* points, int64_t n, int64_t axis, int64_t rank) noexcept nogil:
    """Put the `rank` points that are lowest along an axis first, by Hoare's quickselect."""
    cdef double candidates[3]
    cdef double pivot
    cdef int64_t n_front, k
    while 0 < rank < n:
        for k in range(3):
            candidates[k] = points[index_from_bits(<uint32_t>rs_splitmix_hash(n + k), n)].z[axis]
        pivot = max(
            min(candidates[0], candidates[1]), min(max(candidates[0], candidates[1]), candidates[2])
        )
        n_front = move_to_front(points, n, axis, pivot, take_equal=False)
        if n_front == 0:  # the pivot is the least value, and its ties may stand in any order
            n_front = move_to_front(points, n, axis, pivot, take_equal=True)
            if rank <= n_front:
                return
        if rank < n_front:
            n = n_front
        else:
            points += n_front
            n -= n_front
            rank -= n_front


cdef inline Box box_of(const TreePoint* points, int64_t n) noexcept nogil:
    cdef Box box
    cdef int64_t i, axis
    for axis in range(RS_MAX_AXES):
        box.low[axis] = INFINITY
        box.high[axis] = -INFINITY
    for i in range(n):
        for axis in range(RS_MAX_AXES):
            box.low[axis] = min(box.low[axis], points[i].z[axis])
            box.high[axis] = max(box.high[axis], points[i].z[axis])
    return box


cdef inline void fill_leaf(
    Tree* tree,
    int64_t leaf,
    const TreePoint* points,
    int64_t n,
    const double* x,
    const double* w,
    double total,
) noexcept nogil:
    """Copy n sources to a leaf, padded as a cloud is. More than fit are ties, and become one."""
    cdef int64_t d = tree.map.d
    cdef double* values = tree.leaves + (d + 1) * LEAF_SIZE * leaf
    cdef double* weights = values + d * LEAF_SIZE
    cdef int64_t i, axis, row
    for i in range(LEAF_SIZE):
        row = points[min(i, n - 1)].row
        for axis in range(d):
            values[axis * LEAF_SIZE + i] = x[d * row + axis]
        weights[i] = w[row] if i < n <= LEAF_SIZE else 0
    if n > LEAF_SIZE:
        weights[0] = total


cdef inline bint are_tied(
    const Box* box, const TreePoint* points, int64_t n, const double* x, int64_t d
) noexcept nogil:
    """Return whether some sources are all one point."""
    cdef int64_t i, axis
    for axis in range(d):
        if box.low[axis] != box.high[axis]:
            return False
    # Whitening may have rounded different points to one.
    for i in range(1, n):
        for axis in range(d):
            if x[d * points[i].row + axis] != x[d * points[0].row + axis]:
                return False
    return True


cdef inline double total_weight(const TreePoint* points, int64_t n, const double* w) noexcept nogil:
    """Return the weight of some sources. Adding halves keeps the rounding errors from growing."""
    cdef double total = 0
    cdef int64_t i
    if n > LEAF_SIZE:
        return total_weight(points, n // 2, w) + total_weight(points + n // 2, n - n // 2, w)
    for i in range(n):
        total += w[points[i].row]
    return total


cdef inline void build_subtree(
    Tree* tree, Subtree subtree, TreePoint* points, int64_t n, const double* x, const double* w
) noexcept nogil:
    """Fill the nodes and leaves for n points. Each split halves the leaves on the longest axis."""
    cdef TreeNode* node = subtree.node
    node.box = box_of(points, n)
    node.n_leaves = (n + LEAF_SIZE - 1) // LEAF_SIZE
    node.is_leaf = node.n_leaves == 1 or are_tied(&node.box, points, n, x, tree.map.d)
    cdef double weight
    if node.is_leaf:
        weight = total_weight(points, n, w)
        fill_leaf(tree, subtree.first_leaf, points, n, x, w, weight)
        node.log_weight = log(weight)
        return
    cdef const Box* box = &node.box
    cdef int64_t longest = 0
    cdef int64_t axis
    for axis in range(1, tree.map.d):
        if box.high[axis] - box.low[axis] > box.high[longest] - box.low[longest]:
            longest = axis
    cdef Subtree left = left_of(subtree)
    cdef Subtree right = right_of(subtree)
    cdef int64_t n_left = LEAF_SIZE * (right.first_leaf - left.first_leaf)
    split_at(points, n, longest, n_left)
    build_subtree(tree, left, points, n_left, x, w)
    build_subtree(tree, right, points + n_left, n - n_left, x, w)
    node.log_weight = log_add(left.node.log_weight, right.node.log_weight)


cdef inline void build_tree(
    Tree* tree, const double* x, const double* w, int64_t n, TreePoint* points
) noexcept nogil:
    """Fill a tree whose map is set, for n rows with weights. `points` is scratch space."""
    cdef int64_t d = tree.map.d
    cdef RowChunk chunk
    cdef int64_t done = 0
    cdef int64_t i, axis
    for axis in range(d):
        for i in range(d):
            tree.whitening[d * axis + i] = tree.map.matrix[axis][i]
    while done < n:
        map_next_rows(&tree.map, x, done, n, &chunk)
        for i in range(chunk.count):
            points[done + i].row = done + i
            for axis in range(RS_MAX_AXES):
                points[done + i].z[axis] = chunk.coordinates[axis][i] if axis < d else 0
        done += chunk.count
    build_subtree(tree, Subtree(node=tree.nodes, first_leaf=0), points, n, x, w)


# ---- Summing ----

cdef inline bint locate_target(const Tree* tree, const double* x, Target* target) noexcept nogil:
    """Fill `target`. Return False if x is infinite, so that every kernel is 0 there."""
    cdef double roundings = 8  # four for the target, and as many for a source
    cdef double term
    cdef int64_t axis, column
    target.x = x
    for axis in range(RS_MAX_AXES):
        target.z[axis] = 0
        target.slack[axis] = 0
    for axis in range(tree.map.d):
        if not isfinite(x[axis]):
            return False
        for column in range(axis + 1):
            term = tree.map.matrix[axis][column] * (x[column] - tree.map.origin[column])
            target.z[axis] += term
            target.slack[axis] += roundings * DBL_EPSILON * fabs(term)
        if not target.slack[axis] < MAX_SLACK:
            target.z[axis] = 0
            target.slack[axis] = INFINITY
    return True


cdef extern from * nogil:
    # The boxes are clipped at 1e300, so they say nothing of a target that is nearly so far out.
    const double MAX_SLACK "1e280"
    # A node is left out of a logarithm if it adds under this share of `tol` of the sum so far.
    # Thousands of such nodes still leave the sum right to a tenth of `tol`.
    const double NEGLIGIBLE_SHARE_OF_TOL "1e-5"
    # Nor does a node count if it could change only the last digits of a huge logarithm.
    const double LOG_SUM_ROUNDING "1e-14"


cdef inline double squared_gap(const TreeNode* node, const Target* target) noexcept nogil:
    """Return at most the squared distance from the target to any source of a node."""
    cdef double total = 0
    cdef double gap
    cdef int axis
    for axis in range(RS_MAX_AXES):
        gap = max(node.box.low[axis] - target.z[axis], target.z[axis] - node.box.high[axis])
        gap -= target.slack[axis]
        gap = (gap + fabs(gap)) / 2 if gap > -INFINITY else 0  # max(gap, 0) would branch
        total += gap * gap
    return total


cdef inline double sum_within(
    const Tree* tree, Subtree subtree, const Target* target, double squared_radius
) noexcept nogil:
    """Return a subtree's sum of w exp(-|z|^2 / 2), over at least its sources within a radius."""
    cdef CloudKernels leaf
    if squared_gap(subtree.node, target) > squared_radius:
        return 0
    if subtree.node.is_leaf:
        leaf = leaf_kernels(tree, subtree.first_leaf)
        return gauss_sum_nd(&leaf, target.x, shift=0)
    return sum_within(tree, left_of(subtree), target, squared_radius) + sum_within(
        tree, right_of(subtree), target, squared_radius
    )


cdef inline double log_bound(Subtree subtree, const Target* target) noexcept nogil:
    """Return at least the logarithm of a subtree's sum."""
    return subtree.node.log_weight - squared_gap(subtree.node, target) / 2


cdef inline double add_to_log_sum(
    const Tree* tree, Subtree subtree, const Target* target, double log_share, double log_sum
) noexcept nogil:
    """Return the logarithm of exp(log_sum) plus a subtree's sum.

    Nodes that add under exp(log_share) of the sum so far are left out.
    """
    cdef CloudKernels leaf
    if subtree.node.is_leaf:
        leaf = leaf_kernels(tree, subtree.first_leaf)
        return log_add(log_sum, log_gauss_sum_nd(&leaf, target.x))
    cdef Subtree children[2]
    cdef double bounds[2]
    cdef int first, k, child
    children[0] = left_of(subtree)
    children[1] = right_of(subtree)
    for k in range(2):
        bounds[k] = log_bound(children[k], target)
    # The child that may add more goes first, which lets more of the other be left out.
    first = bounds[1] > bounds[0]
    for k in range(2):
        child = k ^ first
        if bounds[child] > log_sum * (1 - LOG_SUM_ROUNDING) + log_share:
            log_sum = add_to_log_sum(tree, children[child], target, log_share, log_sum)
    return log_sum
