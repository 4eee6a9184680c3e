"""Resolve ties before a data-driven bandwidth rule sees them.

The rules estimate the roughness of a density from pairs of values. A tied pair looks
like a spike of no width, which pulls the bandwidth to zero or leaves no solution. Ties
have three causes, and each has its own remedy:

- An atom, such as zero rain, is no part of any density. It is cut down to the count
  that its neighbours predict.
- Rounding puts values on a grid, or most of them. Each stands for the cell around it.
  The grid is even, or uneven like the logarithms of counts.
- Repeats, such as rejected moves of a Markov chain, are one observation with a weight.

Throughout, `values` are distinct and ascending, and `counts` say how often each occurs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.types import Array, Indices
from repsim._kde.bandwidth.atom_detection import (
    N_NEIGHBOURS,
    continuous_shares,
    warn_of_atoms,
)
from repsim._kde.bandwidth.dither import Cells
from repsim._kde.bandwidth.grid_detection import STORAGE_ERROR, Grid, find_grid

# Values this close, as a share of their spread, count as equal: 0.1 + 0.2 and 0.3.
_TIE_TOLERANCE = 1e-9
# For long samples that is lowered to this share of the mean gap, which few real gaps are.
_TIE_SHARE_OF_MEAN_GAP = 1e-4
# Neighbouring gaps of a grid, even of a transformed one such as log counts, are within
# this ratio. Those of continuous values are with probability (1.75 - 1) / (1.75 + 1) = 0.27.
_MAX_GAP_RATIO = 1.75
# So few values cannot be judged by their gaps, and the commonest of them is no atom: it
# may just be the favourite on a scale of ratings.
_FEW_VALUES = 8
# A count times its share is a whole number, which rounding must not push to the next.
_COUNT_TOLERANCE = 1e-9


def _run_starts(x: Array) -> Indices:
    """Return where each run of equal values starts in ascending x."""
    gaps = np.diff(x)
    distinct = x[np.append(True, gaps > 0)]
    # The interquartile range of the distinct values is safe from atoms and outliers.
    quarter = len(distinct) // 4
    spread = 0.0
    if quarter > 0:
        spread = distinct[-1 - quarter] - distinct[quarter]
    tolerance = spread * min(_TIE_TOLERANCE, _TIE_SHARE_OF_MEAN_GAP / len(x))
    return np.flatnonzero(np.append(True, gaps > tolerance))


class Runs(NamedTuple):
    """The runs of equal values in sorted data."""

    starts: Indices
    values: Array
    counts: Indices
    masses: Array  # the sums of the weights


def find_runs(x: Array, weights: Array) -> Runs:
    """Return the runs of ascending x."""
    starts = _run_starts(x)
    counts = np.diff(starts, append=len(x))
    return Runs(starts, x[starts], counts, np.add.reduceat(weights, starts))


def _continuous_shares_on_grid(values: Array, counts: Indices, grid: Grid) -> Array:
    """Return the share of each count that is no atom, for values mostly on a grid."""
    nearest, distances = grid.locate(values)
    shares = np.ones(len(values))
    # A value off the grid, such as an imputed mean, is compared with others like it.
    # There may be no others, so single values are added as neighbours at both ends.
    is_off_grid = distances > STORAGE_ERROR
    if is_off_grid.any():
        padded_counts = np.pad(counts[is_off_grid], N_NEIGHBOURS, constant_values=1)
        padded_shares = continuous_shares(padded_counts, may_repeat=False)
        shares[is_off_grid] = padded_shares[N_NEIGHBOURS:-N_NEIGHBOURS]

    # What is left is pooled at the nearest grid point, and the grid points are compared.
    _, grid_point = np.unique(nearest, return_inverse=True)
    totals = np.round(np.bincount(grid_point, weights=counts * shares)).astype(np.int64)
    if len(totals) > _FEW_VALUES:
        shares *= continuous_shares(totals, may_repeat=False)[grid_point]
    return shares


def _shares_without_atoms(values: Array, counts: Indices, grid: Grid | None) -> Array:
    """Return the share of each count that belongs to the density."""
    if grid is not None:
        return _continuous_shares_on_grid(values, counts, grid)
    if len(values) > N_NEIGHBOURS + 1:
        return continuous_shares(counts, may_repeat=True)
    return np.ones(len(values))  # there are too few neighbours to predict a count


def _has_even_gaps(values: Array) -> NDArray[np.bool_]:
    """Return, for each value but the two ends, whether its two gaps are about equal."""
    gaps = np.diff(values)
    below = gaps[:-1]
    above = gaps[1:]
    return np.maximum(below, above) < _MAX_GAP_RATIO * np.minimum(below, above)


def _is_rounded(values: Array, counts: Indices) -> bool:
    """Return whether the ties come from rounding: whether most data have even gaps."""
    if len(values) <= _FEW_VALUES:
        return True
    share_even = np.average(_has_even_gaps(values), weights=counts[1:-1])
    return bool(share_even > 0.5)


def _cell_extents(values: Array) -> tuple[Array, Array]:
    """Return how far each value's cell extends below and above it, on an uneven grid."""
    half_gaps = np.diff(values) / 2
    below = np.append(half_gaps[0], half_gaps)
    above = np.append(half_gaps, half_gaps[-1])
    # Next to a hole in the grid, the gap on the other side is the step.
    is_even = np.pad(_has_even_gaps(values), 1)
    lesser = np.minimum(below, above)
    return np.where(is_even, below, lesser), np.where(is_even, above, lesser)


class Ties(NamedTuple):
    """What each run of equal values stands for."""

    shares: Array  # of its count, that belongs to the density
    counts: Indices  # without the atoms
    # How far its cell extends each way. Both are 0 for repeats, and for a lone value.
    below: Array
    above: Array
    are_repeats: bool


def explain_ties(runs: Runs, where: str = "") -> Ties:
    """Find the cause of some ties, and warn of atoms. `where` names their column."""
    values = runs.values
    grid = find_grid(values, runs.counts)
    # Atoms are cut down before `_is_rounded` weighs the gaps by their counts.
    shares = _shares_without_atoms(values, runs.counts, grid)
    warn_of_atoms(values, runs.masses, shares, where)
    counts = np.ceil(runs.counts * shares - _COUNT_TOLERANCE).astype(np.int64).clip(1)

    are_repeats = grid is None and not _is_rounded(values, counts)
    if are_repeats:
        below = np.zeros(len(values))
        above = below
    elif grid is None:
        below, above = _cell_extents(values)
    else:
        below = np.full(len(values), grid.step / 2)
        above = below
    is_tied = counts > 1  # a lone value does no harm where it is
    below = np.where(is_tied, below, 0.0)
    above = np.where(is_tied, above, 0.0)
    return Ties(shares, counts, below, above, are_repeats)


def resolve_ties(x: Array, weights: Array | None) -> Cells:
    """Return cells that stand for the continuous part of the data, and warn of atoms.

    x may be in any order, and its weights are positive, or None if equal. The cells may
    be shifted by a constant, which changes no bandwidth.
    """
    if weights is None:
        x = np.sort(x)
        weights = np.ones(len(x))
    else:
        order = np.argsort(x)
        x = x[order]
        weights = weights[order]
    runs = find_runs(x, weights)
    if len(runs.values) == len(x):
        return Cells.of_points(x, weights)
    ties = explain_ties(runs)
    masses = runs.masses * ties.shares
    if ties.are_repeats:
        return Cells.of_points(runs.values, masses)
    # Far from zero, the cells' edges would be rounded.
    centred = runs.values - runs.values[len(runs.values) // 2]
    squared_weights = np.add.reduceat(weights * weights, runs.starts) * ties.shares
    total = masses.sum()
    return Cells(
        starts=centred - ties.below,
        widths=ties.below + ties.above,
        masses=masses / total,
        squared_weights=squared_weights / total**2,
        counts=ties.counts,
    )
