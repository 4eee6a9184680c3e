"""The mean distance from each of some points to weighted rows, by a sum over all pairs."""

from typing import NamedTuple

import numpy as np

from repsim._base.blocks import run_blocks
from repsim._base.points.point_cloud import as_point_cloud, points_per_block
from repsim._base.types import Array
from repsim._quantize.energy import _distances


class MeanDistances(NamedTuple):
    """The mean distance from each of n points to some rows, and its (n, d) gradient."""

    values: Array
    gradients: Array


def _distance_table(
    x: Array, rows: Array, weights: Array | None, workers: int, gradient: bool
) -> Array:
    """Return a row for each point of x: its mean distance, and then any gradient."""
    cloud = as_point_cloud(rows, weights)
    x = np.ascontiguousarray(x)

    def measure_block(_: int, start: int, stop: int) -> Array:
        return _distances.mean_distances(cloud, x[start:stop], gradient)

    blocks = run_blocks(measure_block, len(x), points_per_block(rows), workers=workers)
    return np.vstack(list(blocks))


def mean_distances(x: Array, rows: Array, weights: Array | None, workers: int) -> Array:
    """Return the weighted mean distance from each point of x to the rows."""
    return _distance_table(x, rows, weights, workers, gradient=False).ravel()


def mean_distances_with_gradients(
    x: Array, rows: Array, weights: Array | None, workers: int
) -> MeanDistances:
    """Return `mean_distances`, and how each changes as its point of x moves."""
    table = _distance_table(x, rows, weights, workers, gradient=True)
    return MeanDistances(values=table[:, 0], gradients=table[:, 1:])
