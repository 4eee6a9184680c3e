"""Find the even grid to which data were rounded.

The least gap between values is no guide to the step: one imputed mean, or a few finer
readings, would spoil it. So the commonest values propose steps, and the coarsest step
that puts most of the data on a grid is chosen.

Throughout, `values` are distinct and ascending, and `counts` say how often each occurs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from repsim._base.types import Array, Indices

# A value votes for a grid if it lies within this share of a step from a grid point. One
# in 50 unrounded values does so by chance, and float32 leaves values off by far less.
_NEAR_GRID = 0.01
# A difference under this share of a step is taken for an error of storage, as in float32.
STORAGE_ERROR = _NEAR_GRID / 10
# The share of votes that a grid needs. A grid of twice the true step gets about half.
# The rest of the votes may go to values that were imputed or read more finely.
_LEAST_SHARE_OF_VOTES = 0.6
# The first proposal comes from this many values, whose three gaps have a median.
_FEWEST_PROPOSERS = 4


class Grid(NamedTuple):
    """The points origin + k * step, for all integers k."""

    origin: float
    step: float

    def locate(self, values: Array) -> tuple[Array, Array]:
        """Return the k of the point nearest to each value, and the distance in steps."""
        multiples = (values - self.origin) / self.step
        nearest = np.round(multiples)
        return nearest, abs(multiples - nearest)


def _typical_gap(values: Array) -> float:
    """Return the usual gap between neighbours among two or more values, in any order."""
    gaps = np.diff(np.sort(values))
    # One reading stored as float32 and as float64 gives two values, with a tiny gap.
    large_gap = np.quantile(gaps, 0.75, method="lower")
    gaps = gaps[gaps > STORAGE_ERROR * large_gap]
    median = np.quantile(gaps, 0.5, method="lower")
    # An error in the step grows with each multiple, so average the gaps that agree.
    agrees = abs(gaps - median) < _NEAR_GRID * median
    return float(gaps[agrees].mean())


def _candidate_steps(tied_values: Array) -> Iterator[float]:
    """Yield the typical gap among the first 4, 8, 16, ... values, and at last among all.

    The values come commonest first. Too few of them may skip grid points, and too many
    may take in finer readings, so every size is tried.
    """
    size = _FEWEST_PROPOSERS
    while size < len(tied_values):
        yield _typical_gap(tied_values[:size])
        size *= 2
    yield _typical_gap(tied_values)


def find_grid(values: Array, counts: Indices) -> Grid | None:
    """Return the coarsest even grid on which most of the data lie, or None."""
    n_tied = np.count_nonzero(counts > 1)
    if n_tied < 2:
        return None
    commonest_first = np.argsort(-counts, kind="stable")
    # The two commonest values may be atoms, on the grid or off it. So the third anchors
    # the grid if it is tied, and no value has more votes than the third.
    third = commonest_first[min(2, len(counts) - 1)]
    votes = np.minimum(counts, counts[third])
    if counts[third] > 1:
        origin = values[third]
    else:
        origin = values[commonest_first[0]]

    steps = _candidate_steps(values[commonest_first[:n_tied]])
    for step in sorted(steps, reverse=True):
        grid = Grid(origin, step)
        _, distances = grid.locate(values)
        if np.average(distances < _NEAR_GRID, weights=votes) > _LEAST_SHARE_OF_VOTES:
            return grid
    return None
