from repsim._base.points.point_cloud import PointCloud
from repsim._base.types import Array, Indices

class SwapSearch:
    rows: Indices
    squared_distances: Array
    def __init__(
        self,
        cloud: PointCloud,
        origin: Array,
        scale: float,
        n_slots: int,
        n_fixed: int,
    ) -> None: ...
    def start_from(self, rows: Indices) -> None: ...
    def screen(self, candidates: Indices, bounds: Array) -> None: ...
    def sweep(self, candidates: Indices) -> int: ...
