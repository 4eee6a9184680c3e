"""Resolve ties in rows, before cross-validation sees them.

The causes are those of `ties`, which judges each column by itself. The remedies differ:

- Rows that hold an atom are dropped, down to the count that its neighbours predict.
- Repeated rows become one observation with a weight. Repeats within one column stay as ties,
  for which the risk allows.
- Each rounded value moves to a random place in its cell. The mean over all such moves, which
  one dimension uses, would take too many nodes here.
"""

from __future__ import annotations

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array, Indices
from repsim._kde.bandwidth.ties import explain_ties, find_runs

# Rounding makes a row about as likely to equal another as to be one step from it. Equal pairs
# that are this many times commoner than that are repeats, as of a Markov chain.
_REPEAT_RATIO = 3


def _row_numbers(ranks: Indices) -> Indices:
    """Return a whole number for each row of ranks, the same for equal rows."""
    numbers = np.zeros(len(ranks), np.int64)
    for column in ranks.T:
        # Renumbering after each column keeps the product from overflowing.
        _, numbers = np.unique(
            numbers * (column.max() + 1) + column, return_inverse=True
        )
    return numbers


def _has_repeats(ranks: Indices) -> bool:
    """Return whether far more rows are equal than rounding explains.

    `ranks` number the distinct values of each column, in ascending order.
    """
    finest = ranks.max(axis=0).argmax()
    others = _row_numbers(np.delete(ranks, finest, axis=1))
    # Rows that are one step apart in the finest column get keys that differ by 1.
    keys = others * (ranks[:, finest].max() + 2) + ranks[:, finest]
    keys, counts = np.unique(keys, return_counts=True)
    n_equal_pairs = counts @ (counts - 1)
    n_adjacent_pairs = (counts[:-1] * counts[1:])[np.diff(keys) == 1].sum()
    return bool(n_equal_pairs > _REPEAT_RATIO * n_adjacent_pairs)


def resolve_tied_rows(
    data: WeightedSample, rng: np.random.Generator
) -> WeightedSample | None:
    """Return rows that stand for the continuous part of the data, or None if none is left.

    Their order does not depend on that of the data, unless equal rows differ in weight.
    """
    points = data.positive.points
    weights = data.masses[data.masses > 0]
    order = np.argsort(points[:, 0])
    if not np.diff(points[order, 0]).all():
        order = np.lexsort(points.T[::-1])
    points = points[order]
    weights = weights[order]

    ranks = np.empty(points.shape, np.int64)
    cell_starts: Array = points.copy()
    cell_widths = np.zeros(points.shape)
    is_kept = np.ones(len(points), bool)
    for axis, column in enumerate(points.T):
        order = np.argsort(column)
        runs = find_runs(column[order], weights[order])
        rank = np.empty(len(points), np.int64)
        rank[order] = np.repeat(np.arange(len(runs.values)), runs.counts)
        ranks[:, axis] = rank
        if len(runs.values) < len(points):
            ties = explain_ties(runs, where=f" in column {axis}")
            is_kept &= rng.random(len(points)) < ties.shares[rank]
            cell_starts[:, axis] = (runs.values - ties.below)[rank]
            cell_widths[:, axis] = (ties.below + ties.above)[rank]

    rows = np.flatnonzero(is_kept)
    if len(rows) == 0:
        return None
    weights = weights[rows]
    # Only if every column has ties can two rows be equal.
    if ranks.max() + 1 < len(points) and _has_repeats(ranks[rows]):
        numbers = _row_numbers(ranks[rows])
        weights = np.bincount(numbers, weights).astype(np.float64)
        rows = rows[np.unique(numbers, return_index=True)[1]]
    dithered = cell_starts[rows] + cell_widths[rows] * rng.random(
        cell_widths[rows].shape
    )
    return WeightedSample(dithered, weights / weights.sum())
