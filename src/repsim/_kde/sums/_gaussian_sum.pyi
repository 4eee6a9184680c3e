from typing import Any

from repsim._base.types import Array

KDE_PDF: int
KDE_LOGPDF: int
KDE_CDF: int
KDE_SF: int
BOX_MOMENTS: int

class DirectGaussSum:
    def __init__(self, x: Array, weights: Array | None, bandwidth: float) -> None: ...
    def evaluate(self, quantity: int, x: Array, out: Array) -> None: ...
    def evaluate_scalar(self, quantity: int, x: float) -> Any: ...
    def evaluate_windowed(
        self, quantity: int, mass_outside: Array | None, x: Array, out: Array
    ) -> None: ...
    def entry_point(self) -> tuple[int, int]: ...

def dense_moments(
    x: Array, weights: Array | None, width: float, first_key: float, n_boxes: int
) -> Array: ...
def sorted_moments(
    x: Array, weights: Array | None, width: float
) -> tuple[Array, Array]: ...

class FastGaussTransform:
    def __init__(
        self,
        keys: Array,
        moments: Array,
        width: float,
        bandwidth: float,
        order: int,
        mass_outside: Array | None = None,
        upper: bool = False,
    ) -> None: ...
    def evaluate(self, scale: float, x: Array, out: Array) -> None: ...
    def sum_over_pairs(self, start: int, stop: int) -> float: ...
