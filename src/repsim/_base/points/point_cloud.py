"""Points of several dimensions, laid out for sums over all their pairs.

The vector loops put one point in each lane, so they read a *cloud*: packs of a few
points, each of which is the transpose of the callers' (n, d) layout.
"""

from typing import NamedTuple

import numpy as np

from repsim._base import _buffers
from repsim._base.types import Array

# A block of this many pairs takes milliseconds: long enough to hide a thread's start,
# and short enough for Ctrl-C.
PAIRS_PER_BLOCK = 2**22
# A pair costs about as much again for each so many coordinates.
_COORDINATES_PER_PAIR = 16


class PointCloud(NamedTuple):
    """Weighted points in the layout of point_cloud.pxd. `x` is n_packs x d x PACK_LENGTH."""

    x: Array
    weights: Array


def median_point(points: Array) -> Array:
    """Return the upper median of each column: a point that no outlier moves."""
    return np.sort(points, axis=0)[len(points) // 2].copy()


def as_point_cloud(points: Array, weights: Array | None = None) -> PointCloud:
    """Lay out (n, d) points for the vector loops. Weights are by default 1 / n each."""
    n, d = points.shape
    # The last point is repeated, with no weight, to fill its pack.
    size = _buffers.PACK_LENGTH
    n_whole, n_left = divmod(n, size)
    packs = np.empty((n_whole + (n_left > 0), d, size))
    packs[:n_whole] = points[: n - n_left].reshape(n_whole, size, d).transpose(0, 2, 1)
    packs[n_whole:, :, :n_left] = points[n - n_left :].T
    packs[n_whole:, :, n_left:] = points[-1:].T
    masses = np.zeros(len(packs) * size)
    masses[:n] = 1 / n if weights is None else weights
    return PointCloud(packs, masses)


def points_per_block(rows: Array) -> int:
    """Return how many points may meet all of some rows in one block of work."""
    n, d = rows.shape
    return max(1, PAIRS_PER_BLOCK // (n * (1 + d // _COORDINATES_PER_PAIR)))
