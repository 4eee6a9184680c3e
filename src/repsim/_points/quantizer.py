"""A point set with cells: a codebook."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from repsim._checks import frozen
from repsim._points.discrete import Discrete
from repsim._types import Array


class Quantizer(Discrete):
    """A `Discrete` whose points each stand for the values nearest to them.

    `mse_points` makes these. In one dimension the points ascend.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> bit = repsim.mse_points(stats.norm, 2)
    >>> bit.points.round(4), bit.boundaries, round(bit.mse, 4)
    (array([-0.7979,  0.7979]), array([0.]), 0.3634)
    """

    _mse: float
    _converged: bool
    _iterations: int

    def __init__(self, *args: Any, **options: Any) -> None:
        raise TypeError("a Quantizer comes from mse_points or Quantizer.from_dict")

    @classmethod
    def _solved(
        cls, points: Array, weights: Array, mse: float, converged: bool, iterations: int
    ) -> Self:
        self = cls._adopt(points, weights)
        self._mse, self._converged, self._iterations = float(mse), converged, iterations
        return self

    @property
    def mse(self) -> float:
        """The mean squared error E|X - Q(X)|² on the source, not scaled."""
        return self._mse

    @property
    def converged(self) -> bool:
        """Whether the solver reached its tolerance."""
        return self._converged

    @property
    def iterations(self) -> int:
        """The number of steps that the solver took."""
        return self._iterations

    @cached_property
    def _boundaries(self) -> Array:
        below, above = self._points[:-1], self._points[1:]
        # Between neighbouring floats the midpoint may round up to the upper one.
        return frozen(np.minimum(below / 2 + above / 2, np.nextafter(above, -np.inf)))

    @property
    def boundaries(self) -> Array:
        """The n - 1 midpoints between the points, read-only."""
        return self._boundaries.view()

    def __repr__(self) -> str:
        flag = "" if self._converged else ", converged=False"
        return f"{super().__repr__()[:-1]}, mse={self._mse:.6g}{flag})"
