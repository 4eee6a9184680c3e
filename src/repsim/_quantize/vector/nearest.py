"""The nearest of some centres to each row, in several dimensions.

voronoi.pxd has the method: a search in float32, and an exact one for near ties.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base import _buffers
from repsim._base.blocks import for_each_block
from repsim._base.points.point_cloud import median_point
from repsim._base.scaling import power_of_two_unit
from repsim._base.subsample import probe_rows
from repsim._base.types import Array
from repsim._base.validation import as_array
from repsim._quantize.vector import _kmeans

# A block has about this many products of a row's coordinate and a centre's, and takes a few
# milliseconds. The greatest number of values keeps a converted copy of it small.
_PRODUCTS_PER_BLOCK = 2**27
_MAX_VALUES_PER_BLOCK = 2**17
# Keeping the two best scores costs about as much as this many more coordinates.
_OVERHEAD_IN_COORDINATES = 4
# The medians of this many points are central enough.
_POINTS_FOR_RESCALING = 256
# The scale and its square must be finite and positive.
_UNIT_RANGE = (2.0**-500, 2.0**500)
# At this magnitude, the square of a difference in the last bit is far from underflow.
_LEAST_MAGNITUDE = 2.0**-300


class Rescaling(NamedTuple):
    """Coordinates (x - origin) * scale, in which most points suit float32."""

    origin: Array
    scale: float

    @classmethod
    def around(cls, points: Array) -> Rescaling:
        """Return the rescaling of some points, which no outlier among them moves."""
        sample = probe_rows(points, _POINTS_FOR_RESCALING)
        origin = median_point(sample)
        # Halving first cannot overflow.
        reaches = abs(sample / 2 - origin / 2).max(axis=1)
        reaches = np.sort(reaches[reaches > 0])
        typical = reaches[len(reaches) // 2] if len(reaches) else 1.0
        return cls(origin, 1 / float(power_of_two_unit(np.clip(typical, *_UNIT_RANGE))))

    def search(self, centres: Array) -> _kmeans.CentreSearch:
        """Return the search among centres of shape (n, d), which must not change meanwhile."""
        return _kmeans.CentreSearch(np.ascontiguousarray(centres), *self)


def products_per_row(n: int, d: int) -> int:
    """Return the cost of one row's search among n centres of d coordinates."""
    return n * (d + _OVERHEAD_IN_COORDINATES)


def rows_per_block(n: int, d: int) -> int:
    """Return how many rows to search at a time. They fill whole packs."""
    size = min(
        _PRODUCTS_PER_BLOCK // products_per_row(n, d), _MAX_VALUES_PER_BLOCK // d
    )
    return _buffers.PACK_LENGTH * max(1, size // _buffers.PACK_LENGTH)


class RowEncoder:
    """Finds the nearest of some points, of shape (n, d), to a caller's rows.

    With `scales`, distances are taken after each column has been divided by its own.
    """

    def __init__(self, points: Array, scales: Array | None) -> None:
        self._scales = scales
        if scales is not None:
            points = points / scales
        self._block_size = rows_per_block(*points.shape)
        # Tiny points are enlarged, with the rows, so that squared distances do not underflow.
        magnitude = float(abs(points).max())
        self._factor = 1.0
        if 0 < magnitude < _LEAST_MAGNITUDE:
            self._factor = _LEAST_MAGNITUDE / float(power_of_two_unit(magnitude))
            points = points * self._factor
        self._search = Rescaling.around(points).search(points)

    def encode(self, x: NDArray[Any], out: NDArray[Any], workers: int) -> None:
        """Write the code of each row of a real matrix, which is checked on the way."""

        def encode_block(_: int, start: int, stop: int) -> None:
            rows = as_array(x[start:stop], "x", allow="nan")
            if self._scales is not None:
                with np.errstate(over="ignore"):
                    rows = rows / self._scales
            if self._factor != 1:
                with np.errstate(over="ignore"):
                    rows = rows * self._factor
            labels = np.empty(len(rows), np.uint32)
            if len(rows) and not self._search.assign(rows, labels):
                as_array(x[start:stop], "x")  # raises, if the rows are not finite
                raise ValueError(
                    "x is so far from the points that its squared distance overflows"
                )
            out[start:stop] = labels

        for_each_block(encode_block, len(x), self._block_size, workers)
