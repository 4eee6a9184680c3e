# A tree of sums over weights that change, with eight children to a node.
#
# A node is one cache line, which holds its children's sums. An update adds those afresh on its way
# to the root, and never adds a difference. So every sum depends only on the present weights, and
# cannot drift. A draw walks down from the root, and at each node counts the running sums that are
# below its place, without a branch. That is quicker than three steps in a binary tree, each of
# which waits for the last.
#
# All sums are grouped alike: in pairs, then in fours. So the running sums never fall, and a child
# of no weight leaves them as they were. The first to reach a positive place has a positive weight.
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

cimport repsim.capi as capi
from repsim._base.capi_checks cimport check_finite, check_weight
from repsim._base.constants cimport LEAST_POSITIVE
from repsim._sampling.weight_runs cimport RS_LEAST_TOTAL
from repsim._simd.simd cimport RS_CACHE_LINE, rs_aligned


cdef extern from * nogil:
    void __builtin_prefetch(const void* address)  # it never faults


cdef enum:
    FAN_OUT = 8
    MAX_DEPTH = 10  # for ROW_LIMIT weights
    N_PREFETCHED_LEVELS = 2

ctypedef struct Tree:
    int64_t n
    int64_t depth
    double total
    # Level 0 has the weights. Each is padded with zeros to whole nodes, and the last is one node.
    double* levels[MAX_DEPTH]


cdef inline int64_t count_nodes(int64_t n_children) noexcept nogil:
    return (n_children + FAN_OUT - 1) // FAN_OUT


cdef inline double sum_with_siblings(const double* level, uint64_t i, double value) noexcept nogil:
    """Return the sum of the node that holds level[i], which is `value`.

    Addition commutes, so this is the same for each child. Only three additions wait for `value`.
    """
    cdef double other_pair = level[i ^ 2] + level[i ^ 3]
    cdef double other_four = (level[i ^ 4] + level[i ^ 5]) + (level[i ^ 6] + level[i ^ 7])
    return ((value + level[i ^ 1]) + other_pair) + other_four


cdef inline Tree* allocate_tree(int64_t n) noexcept nogil:
    """Return a tree of n zeros in one allocation, or NULL."""
    cdef int64_t starts[MAX_DEPTH + 1]
    cdef int64_t depth = 0
    cdef int64_t length = n
    starts[0] = 0
    while length > 1 or depth == 0:
        length = count_nodes(length)
        starts[depth + 1] = starts[depth] + FAN_OUT * length
        depth += 1
    cdef size_t n_bytes = sizeof(Tree) + RS_CACHE_LINE + starts[depth] * sizeof(double)
    cdef Tree* tree = <Tree*>calloc(1, n_bytes)
    cdef int64_t k
    if tree:
        tree.n = n
        tree.depth = depth
        for k in range(depth):
            tree.levels[k] = <double*>rs_aligned(tree + 1) + starts[k]
    return tree


cdef inline void sum_all_nodes(Tree* tree) noexcept nogil:
    cdef int64_t length = tree.n
    cdef int64_t i, k
    cdef double* sums
    for k in range(tree.depth):
        length = count_nodes(length)
        sums = tree.levels[k + 1] if k + 1 < tree.depth else &tree.total
        for i in range(length):
            sums[i] = sum_with_siblings(tree.levels[k], FAN_OUT * i, tree.levels[k][FAN_OUT * i])


cdef inline int build_tree(Tree* tree, const double* weights) noexcept nogil:
    """Set all the weights, and return a status code. A tree that fails is of no use."""
    cdef int64_t i
    memcpy(tree.levels[0], weights, tree.n * sizeof(double))
    for i in range(tree.n):
        if check_weight(tree.levels[0][i]) != capi.REPSIM_OK:
            return check_weight(tree.levels[0][i])
    sum_all_nodes(tree)
    return check_finite(tree.total)


cdef inline void store_weight(Tree* tree, uint64_t i, double weight) noexcept nogil:
    cdef double value = weight
    cdef int64_t k
    for k in range(tree.depth):
        tree.levels[k][i] = value
        value = sum_with_siblings(tree.levels[k], i, value)
        i //= FAN_OUT
    tree.total = value


cdef inline int check_update(const Tree* tree, int64_t i, double weight) noexcept nogil:
    return check_weight(weight) if <uint64_t>i < <uint64_t>tree.n else capi.REPSIM_OUT_OF_RANGE


cdef inline int set_weight(Tree* tree, int64_t i, double weight) noexcept nogil:
    """Change one weight and return REPSIM_OK, or change nothing and return the cause."""
    cdef int status = check_update(tree, i, weight)
    if status != capi.REPSIM_OK:
        return status
    cdef double former = tree.levels[0][i]
    store_weight(tree, i, weight)
    if tree.total < INFINITY:
        return capi.REPSIM_OK
    store_weight(tree, i, former)
    return capi.REPSIM_INFINITE


cdef inline int set_weights(
    Tree* tree, const int64_t* indices, const double* weights, int64_t count
) noexcept nogil:
    """Do the same for several weights, in order: all of them, or none."""
    cdef double* former = <double*>malloc((count + 1) * sizeof(double))
    if not former:
        return capi.REPSIM_NO_MEMORY
    cdef int status = capi.REPSIM_OK
    cdef int64_t done = 0
    # The paths to the root may have more nodes than the tree does.
    cdef bint sums_all = count * tree.depth > count_nodes(tree.n)
    while done < count:
        status = check_update(tree, indices[done], weights[done])
        if status != capi.REPSIM_OK:
            break
        former[done] = tree.levels[0][indices[done]]
        if sums_all:
            tree.levels[0][indices[done]] = weights[done]
        else:
            store_weight(tree, indices[done], weights[done])
        done += 1
    if sums_all:
        sum_all_nodes(tree)
    if status == capi.REPSIM_OK:
        status = check_finite(tree.total)
    while status != capi.REPSIM_OK and done:
        done -= 1
        store_weight(tree, indices[done], former[done])
    free(former)
    return status


cdef inline int64_t descend(const Tree* tree, double u, double scale) noexcept nogil:
    """Return the draw for u, with every sum multiplied by a power of two."""
    cdef double place = max(u * (tree.total * scale), LEAST_POSITIVE)
    cdef double before[FAN_OUT]
    cdef const double* x
    cdef double third_pair
    cdef uint64_t node = 0
    cdef uint64_t child
    cdef size_t children  # an address, as the last of them may not exist
    cdef int64_t k
    before[0] = 0
    for k in range(tree.depth - 1, -1, -1):
        x = tree.levels[k] + FAN_OUT * node
        # The lowest levels outgrow the L1 cache, so fetch all the children while one is chosen.
        if 0 < k <= N_PREFETCHED_LEVELS:
            children = <size_t>(tree.levels[k - 1] + FAN_OUT * FAN_OUT * node)
            for child in range(FAN_OUT):
                __builtin_prefetch(<const void*>(children + RS_CACHE_LINE * child))
        third_pair = x[4] + x[5]
        before[1] = x[0] * scale
        before[2] = (x[0] + x[1]) * scale
        before[3] = before[2] + x[2] * scale
        before[4] = before[2] + (x[2] + x[3]) * scale
        before[5] = before[4] + x[4] * scale
        before[6] = before[4] + third_pair * scale
        before[7] = before[4] + (third_pair + x[6]) * scale
        child = (
            ((before[1] < place) + (before[2] < place))
            + ((before[3] < place) + (before[4] < place))
            + ((before[5] < place) + (before[6] < place) + (before[7] < place))
        )
        # Rounding may have carried the place past the node's sum. It then goes to the last weight.
        while x[child] == 0 and child > 0:
            child -= 1
        place -= before[child]
        node = FAN_OUT * node + child
    return node


cdef inline int64_t invert_tree(const Tree* tree, double u) noexcept nogil:
    """Return the first positive weight at which the sum reaches the share u of a positive total."""
    if tree.total > RS_LEAST_TOTAL:
        return descend(tree, u, 1)
    return descend(tree, u, 1 / DBL_MIN)
