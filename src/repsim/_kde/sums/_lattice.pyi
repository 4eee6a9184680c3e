import numpy as np
from numpy.typing import NDArray

from repsim._base.types import Array
from repsim._kde.sums._cloud_sum import AffineMap

LATTICE_STEP: int
WINDOW_TERMS: dict[int, int]

class Lattice:
    def __init__(
        self,
        affine: AffineMap,
        nodes: Array,
        first_cell: Array,
        width: int,
        window: Array,
    ) -> None: ...
    @property
    def n_offsets(self) -> int: ...
    def sort(
        self,
        x: Array,
        weights: Array | None,
        sorted_x: Array,
        sorted_weights: Array | None,
        offsets: NDArray[np.uint32],
    ) -> None: ...
    def spread_slab(
        self,
        slab: int,
        x: Array,
        weights: Array | None,
        block_length: int,
        offsets: NDArray[np.uint32],
    ) -> None: ...
    def interpolate(self, x: Array, out: Array) -> None: ...

def convolve_first_axis(
    values: Array, taps: Array, shift: int, out: Array, start: int, stop: int
) -> None: ...

class GridReader:
    def __init__(self, width: int, window: Array, padded_taps: Array) -> None: ...
    def filter_columns(
        self,
        nodes: Array,
        first_cell: float,
        places: Array,
        out: Array,
        start: int,
        stop: int,
    ) -> None: ...
    def read_rows(
        self, nodes: Array, first_cell: float, shifts: Array, steps: Array, out: Array
    ) -> None: ...
