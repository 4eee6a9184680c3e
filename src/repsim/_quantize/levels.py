"""What one codebook and an array of them do alike with their points, or levels."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from repsim._base.conversion import is_real_dtype
from repsim._base.types import Array

# The version of the stored format that brought codebooks with no weights, and standardised ones.
VERSION_WITH_BARE_POINTS = 3


def cell_boundaries(points: Array) -> Array:
    """Return the midpoints between points that never fall along the last axis.

    The first of equal points takes their whole cell. So past the last distinct point, the
    boundaries are infinite.
    """
    below = points[..., :-1]
    above = points[..., 1:]
    midpoints = below / 2 + above / 2  # halving first cannot overflow
    # Between neighbouring floats the midpoint may round up to the upper one, which
    # would then not be its own code.
    boundaries = np.minimum(midpoints, np.nextafter(above, -np.inf))
    is_repeat = below == above
    if is_repeat.any():
        boundaries[is_repeat] = np.inf
        backwards = boundaries[..., ::-1]
        np.minimum.accumulate(backwards, axis=-1, out=backwards)
    return boundaries


def check_levels_ascend(points: Array) -> None:
    """Refuse a caller's levels if they fall along the last axis."""
    if (points[..., 1:] < points[..., :-1]).any():
        raise ValueError(
            "points must be in ascending order, as a code is a position among them; pass "
            "np.sort(points), and note that np.argsort(points) gives each one's former code"
        )


def points_as(points: Array, dtype: DTypeLike) -> NDArray[Any]:
    """Return a codebook's points in the floating-point type that `decode` was asked for."""
    if dtype is np.float64:  # the default, kept cheap for small calls
        return points
    kind = np.dtype(dtype)
    # The types that ml_dtypes adds have no kind of their own, so a half tells a float.
    if not is_real_dtype(kind) or np.float64(0.5).astype(kind) != 0.5:
        raise TypeError(
            f"dtype must be a floating-point type, not {kind}; for integers, use "
            "points.round().astype(dtype)[codes]"
        )
    with np.errstate(over="ignore", invalid="ignore"):
        rounded = points.astype(kind)
        # The narrowest types have no infinity, and give their largest value in its place.
        is_clipped = abs(points).max() > float(np.array(np.inf).astype(kind))
    if is_clipped or not np.isfinite(rounded).all():
        raise ValueError(
            f"the points reach {abs(points).max():g}, which {kind} cannot hold; pass a wider dtype"
        )
    return rounded


def holds_bare_points(state: dict[str, Any]) -> bool:
    """Whether a stored state is that of a codebook, or of many, from `from_points`."""
    return state["version"] >= VERSION_WITH_BARE_POINTS and not (
        "weights" in state or "mse" in state
    )
