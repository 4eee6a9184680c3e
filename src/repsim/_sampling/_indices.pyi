from typing import Any

from numpy.typing import NDArray

from repsim._base.types import Indices, StreamKey

INDEX_METHODS: dict[str, int]
CHECK_AND_DRAW: int

class FreshWeights:
    status: int
    def __init__(self, array: NDArray[Any], is_log: bool) -> None: ...
    def draw(self, method: int, key: StreamKey, out: Indices) -> None: ...
