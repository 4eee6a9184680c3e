import numpy as np
from numpy.typing import NDArray

from repsim._base.points.point_cloud import PointCloud
from repsim._base.types import Array

class CentreSearch:
    def __init__(self, centres: Array, origin: Array, scale: float) -> None: ...
    def assign(self, rows: Array, labels: NDArray[np.uint32]) -> bool: ...
    def cell_sums(
        self,
        rows: Array,
        weights: Array,
        labels: NDArray[np.uint32],
        squared_distances: Array,
    ) -> Array: ...

class GreedySeeding:
    def __init__(
        self, cloud: PointCloud, n_trials: int, squared_distances: Array | None = None
    ) -> None: ...
    def choose(self, uniforms: Array, centres: Array, start: int, stop: int) -> int: ...
