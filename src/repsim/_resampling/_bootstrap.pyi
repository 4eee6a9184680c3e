import numpy as np
from numpy.typing import NDArray

from repsim._base.types import Array, Indices, StreamKey

MAX_PART_LENGTH: int
ROW_ALIGNMENT: int

def share_draws(
    sizes: Indices, n_draws: int, count: int, key: StreamKey, stream_number: int
) -> Array: ...
def add_drawn_rows(
    table: Array,
    edges: Indices,
    shares: Array,
    ranks: Indices,
    key: StreamKey,
    stream_number: int,
    sums: Array,
) -> Indices: ...
def add_counted_rows(
    table: Array,
    edges: Indices,
    shares: Array,
    key: StreamKey,
    stream_number: int,
    sums: Array,
) -> None: ...
def order_statistics(
    ascending: Array, ranks: Indices, count: int, key: StreamKey, block: int
) -> Array: ...
def rank_correlations(
    x: NDArray[np.int32], y: NDArray[np.int32], n_levels: int
) -> Array: ...
