from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.types import Array, Indices

KDE_PDF: int
KDE_LOGPDF: int
KDE_CDF: int
KDE_SF: int

class DirectGaussSum:
    def __init__(
        self,
        x: Array,
        weights: Array | None,
        bandwidth: float,
        sharpness: Array | None = None,
    ) -> None: ...
    def evaluate(self, quantity: int, x: Array, out: Array) -> None: ...
    def evaluate_scalar(self, quantity: int, x: float) -> Any: ...
    def evaluate_windowed(
        self, quantity: int, mass_outside: Array | None, x: Array, out: Array
    ) -> None: ...

class BoxLayout:
    def __init__(
        self,
        n: int,
        first: float,
        last: float,
        bandwidth: float,
        tol: float,
        for_derivatives: bool = False,
    ) -> None: ...
    @property
    def width(self) -> float: ...
    @property
    def is_dense(self) -> bool: ...
    def cost(self, n_targets: float) -> float: ...

def dense_moments(
    x: Array, weights: Array | None, layout: BoxLayout
) -> tuple[Array, Array]: ...
def sorted_moments(
    x: Array, weights: Array | None, layout: BoxLayout
) -> tuple[Array, Array]: ...

class FastGaussTransform:
    def __init__(
        self,
        layout: BoxLayout,
        keys: Array,
        moments: Array,
        order: int,
        mass_outside: Array | None = None,
        upper: bool = False,
    ) -> None: ...
    def evaluate(self, scale: float, x: Array, out: Array) -> None: ...
    def sum_over_pairs(self, start: int, stop: int) -> float: ...

def sum_samples(
    values: Array,
    weights: Array | None,
    offsets: Indices,
    extents: Array,
    bandwidths: Array,
    tol: float,
    x: Array,
    out: Array,
) -> NDArray[np.bool_]: ...
