import numpy as np
from numpy.typing import NDArray

from repsim._base.types import Array, Indices, StreamKey

def draw_counts(
    n_units: int, key: StreamKey, block: int, counts: NDArray[np.int32]
) -> None: ...
def draw_stratified_counts(
    first_units: Indices,
    sizes: Indices,
    key: StreamKey,
    block: int,
    counts: NDArray[np.int32],
) -> None: ...
def counted_sums(terms: Array, counts: NDArray[np.int32]) -> Array: ...

class SortedColumns:
    def __init__(
        self, values: Array, weights: Array, units: NDArray[np.int32]
    ) -> None: ...
    def percentiles(
        self,
        percent: float,
        anchors: Indices,
        below: Array,
        total_weights: Array,
        sizes: Array,
        counts: NDArray[np.int32] | None,
    ) -> Array: ...
