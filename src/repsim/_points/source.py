"""Tell laws from data."""

from typing import Any

from numpy.typing import ArrayLike

from repsim._checks import as_array, as_weights
from repsim._laws.adapter import find_law
from repsim._laws.form import LawForm
from repsim._points.discrete import Discrete


def as_discrete(data: Any, name: str, weights: ArrayLike | None = None) -> Discrete:
    if isinstance(data, Discrete):
        if weights is not None:
            raise TypeError("weights go with an array of data; a Discrete has its own")
        return data
    points = as_array(data, name, ndim=(1,), copy=True)
    return Discrete._adopt(
        points, None if weights is None else as_weights(weights, len(points))
    )


def as_source(source: Any, weights: ArrayLike | None = None) -> LawForm | Discrete:
    if (form := find_law(source)) is None:
        return as_discrete(source, "source", weights)
    if weights is not None:
        raise TypeError("weights go with an array of data, not with a law")
    return form
