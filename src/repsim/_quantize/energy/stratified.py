"""A stratified sample of rows, whose strata are the leaves of a k-d tree.

The tree halves the rows at the median of one coordinate after another, so its leaves
are boxes that hold equally many. Each leaf then gives the same number of rows. Every
region gets its due share of the sample, which a simple random sample leaves to chance.
"""

from __future__ import annotations

import numpy as np

from repsim._base.subsample import stratified_positions, stratified_resample
from repsim._base.types import Array, Indices

# Sorting a leaf and taking 2³ evenly spaced rows stands in for three more levels of the
# tree, each of which would be a pass over all the rows.
_SAMPLES_PER_LEAF = 8
# Rows are sampled only if there are this many times more than are wanted. Short of
# that, the time saved is not worth the sampling error.
_LEAST_REDUCTION = 1.5
# Weighted rows first become at least this many times more, of equal weight, than are kept.
# That step then adds at most a quarter of the error of a simple random sample.
_OVERSAMPLING = 16


def is_worth_sampling(n_rows: int, size: int) -> bool:
    """Whether a sample of this size is enough smaller than all the rows."""
    return n_rows >= _LEAST_REDUCTION * size


def _column(rows: Array, column: int, nodes: Indices) -> Array:
    """Return rows[nodes, column]. Scattered reads of a packed column miss the cache less."""
    return np.ascontiguousarray(rows[:, column]).take(nodes)


def _reorder(nodes: Indices, order: Indices) -> Indices:
    """Return each node in its own order, which is overwritten."""
    order += np.arange(0, nodes.size, nodes.shape[1])[:, None]
    return nodes.take(order)


def _sorted_leaves(rows: Array, indices: Indices, n_leaves: int) -> Indices:
    """Return the row numbers in each leaf, as an array of shape (n_leaves, leaf size).

    `n_leaves` is a power of two that divides the number of `indices`. Each leaf is in
    the order of the coordinate by which it would be split next.
    """
    d = rows.shape[1]
    depth = n_leaves.bit_length() - 1
    # The nodes of one level are equally large, so they are all split in one call.
    nodes = indices[None]
    for level in range(depth):
        n_nodes, node_size = nodes.shape
        order = _column(rows, level % d, nodes).argpartition(node_size // 2, axis=1)
        nodes = _reorder(nodes, order).reshape(2 * n_nodes, -1)
    return _reorder(nodes, _column(rows, depth % d, nodes).argsort(axis=1))


def _equally_likely_rows(rows: Array, size: int, rng: np.random.Generator) -> Indices:
    """Return `size` row numbers, which every row has the same chance to be among."""
    # Leave out a few random rows, so that the rest divide evenly among the leaves.
    n_rows = len(rows)
    n_leaves = size // _SAMPLES_PER_LEAF
    surplus = rng.choice(n_rows, n_rows % n_leaves, replace=False)
    leaves = _sorted_leaves(rows, np.delete(np.arange(n_rows), surplus), n_leaves)

    # One offset serves all the strata of a leaf, so that no row is drawn twice. That is
    # safe, as a leaf is sorted by value, and each has an offset of its own.
    offsets = rng.random((n_leaves, 1)).repeat(_SAMPLES_PER_LEAF, axis=1)
    positions = stratified_positions(leaves.shape[1], offsets)
    return np.take_along_axis(leaves, positions, axis=1).ravel()


def stratified_rows(
    rows: Array, weights: Array | None, size: int, rng: np.random.Generator
) -> Indices:
    """Return the numbers of `size` rows that, with equal weights, stand for all of them.

    `size` is a power of two, and any weights are positive. Without weights the rows are
    distinct, and all of them are returned if there are not many more than `size`.
    """
    if weights is not None:
        # The tree needs rows of equal weight, so each is repeated as its weight asks.
        n_repeats = max(_OVERSAMPLING * size, len(rows))
        repeats = stratified_resample(weights, rng.random(n_repeats))
        return repeats[_equally_likely_rows(rows[repeats], size, rng)]
    if is_worth_sampling(len(rows), size):
        return _equally_likely_rows(rows, size, rng)
    return np.arange(len(rows))
