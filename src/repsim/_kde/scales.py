"""The checks of `scales`, which are each point's factor on the bandwidth."""

import sys

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array, ArrayLike
from repsim._base.validation import as_array
from repsim._kde.univariate import LEAST_BANDWIDTH

# Within this factor of 1, the ratio of two kernels' heights is in range in three dimensions.
MAX_SCALE = 1e50


def as_scales(scales: ArrayLike | None, n: int) -> Array | None:
    """Check a caller's scales for n points, and return a copy."""
    if scales is None:
        return None
    factors = as_array(scales, "scales", ndim=(1,), copy=True)
    if len(factors) != n:
        raise ValueError(
            f"scales must have one entry for each of the {n} points, not {len(factors)}"
        )
    if factors.min() <= 0:
        raise ValueError(
            "scales must be greater than 0; for an exact value, pass a small one"
        )
    if not 1 / MAX_SCALE <= factors.min() <= factors.max() <= MAX_SCALE:
        raise ValueError(
            f"scales must lie from {1 / MAX_SCALE:g} to {MAX_SCALE:g}; put their unit in bandwidth"
        )
    return factors


def check_scaled_widths(sizes: Array | float, scales: Array | None, power: int) -> None:
    """Refuse standard deviations, or variances for the power 2, that scales take out of range."""
    if scales is None:
        return
    least = float(np.min(sizes)) * float(scales.min()) ** power
    most = float(np.max(sizes)) * float(scales.max()) ** power
    if not LEAST_BANDWIDTH < least <= most < sys.float_info.max:
        raise ValueError(
            "bandwidth times scales is outside the range of float64; change the units"
        )


def scaled_points(
    data: WeightedSample, scales: Array | None
) -> tuple[WeightedSample, Array | None]:
    """Return the data and the scales as a model takes them: with scales, no weight is 0."""
    if scales is None or data.weights is None:
        return data, scales
    return WeightedSample(*data.positive), scales[data.weights > 0]
