"""Sums of Gaussian kernels in one dimension."""

from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from repsim import _core
from repsim._blocks import map_array
from repsim._types import Array

_PAIRS_PER_BLOCK = 2**22


class Quantity(IntEnum):
    """What to sum; the values are the kernels' codes."""

    PDF = 0
    LOGPDF = 1
    CDF = 2
    SF = 3


class GaussianSum:
    """Kernels of one bandwidth at x, whose weights are positive, or None if equal."""

    def __init__(self, x: Array, weights: Array | None, bandwidth: float) -> None:
        self.x, self.weights, self.bandwidth = x, weights, bandwidth
        self.direct = _core.DirectSum(x, weights, bandwidth)

    def evaluate(self, quantity: Quantity, at: Array, workers: int = 1) -> Any:
        block = max(1, _PAIRS_PER_BLOCK // len(self.x))
        return map_array(partial(self.direct.evaluate, quantity), at, block, workers)

    def landmarks(self) -> Array:
        """Return places about two bandwidths apart, wherever there is mass."""
        step = 2 * self.bandwidth
        boxes = np.unique(np.floor(self.x / step))
        return np.unique(boxes[:, None] + np.arange(-4, 6)) * step
