from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.types import Array

PHILOX_ROUNDS: int
PHILOX_MULTIPLIERS: tuple[int, int]
PHILOX_INCREMENTS: tuple[int, int]
FUNCTIONS: dict[str, int]

def uniform(id: Any, step: Any, seed: int) -> float: ...
def fill(
    seed: int, ids: NDArray[np.uint64], steps: NDArray[np.uint64], out: Array
) -> None: ...
