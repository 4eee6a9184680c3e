"""The layout in which vector loops read points of several dimensions."""

import numpy as np

from repsim._types import Array

_PADDING = 32  # RS_FEW in _simd/simd.h


def padded_columns(points: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """Return one row for each coordinate, and the weights.

    The last point is repeated, with no weight, to fill whole vectors.
    """
    n, d = points.shape
    columns, masses = np.empty((d, n + -n % _PADDING)), np.zeros(n + -n % _PADDING)
    columns[:, :n], columns[:, n:] = points.T, points[-1:].T
    masses[:n] = 1 / n if weights is None else weights
    return columns, masses
