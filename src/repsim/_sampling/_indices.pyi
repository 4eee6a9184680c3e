from typing import Any

from numpy.typing import NDArray

from repsim._base.types import Array, Indices, StreamKey

INDEX_METHODS: dict[str, int]
STATUSES_PER_ROW: int
FUNCTIONS: dict[str, int]

class FreshWeights:
    status: int
    def __init__(
        self, array: NDArray[Any], is_log: bool, scheme: tuple[int, bool, int]
    ) -> None: ...
    def draw(self, key: StreamKey, out: Indices) -> int: ...

def invert_vector(vector: NDArray[Any], is_log: bool, u: float) -> int: ...
def rows_per_block(n: int, size: int) -> int: ...
def draw_rows(
    matrix: NDArray[Any],
    is_log: bool,
    scheme: tuple[int, bool, int],
    key: StreamKey,
    block: int,
    out: Indices,
) -> tuple[int, int]: ...
def invert_rows(
    matrix: NDArray[Any], is_log: bool, u: Array, out: Indices
) -> tuple[int, int]: ...
