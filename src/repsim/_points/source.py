"""Tell laws from data."""

from typing import Any

from numpy.typing import ArrayLike

from repsim._checks import as_array, as_weights
from repsim._laws.adapter import find_law
from repsim._laws.form import LawForm
from repsim._points.discrete import Discrete


def as_discrete(
    data: Any,
    name: str,
    weights: ArrayLike | None = None,
    ndim: tuple[int, ...] = (1, 2),
) -> Discrete:
    if isinstance(data, Discrete):
        if weights is not None:
            raise TypeError("weights go with an array of data; a Discrete has its own")
        if data._points.ndim not in ndim:
            raise ValueError(f"{name} must hold one-dimensional points")
        return data
    points = as_array(data, name, ndim=ndim, copy=True)
    return Discrete._adopt(
        points, None if weights is None else as_weights(weights, len(points))
    )


def as_source(source: Any, weights: ArrayLike | None = None) -> LawForm | Discrete:
    if (form := find_law(source)) is None:
        return as_discrete(source, "source", weights, ndim=(1,))
    if weights is not None:
        raise TypeError("weights go with an array of data, not with a law")
    return form
