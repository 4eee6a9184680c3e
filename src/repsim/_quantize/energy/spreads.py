"""The spread of each column, by which the searches for a low energy distance standardise it.

It is a winsorised standard deviation. With the plain one, a single stray value would shrink the
rest of its column to nothing.
"""

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array

# A column's typical deviation is this quantile of its distances from its median. It is
# high enough to span the bulk, and lets a tenth of the values be stray.
_TYPICAL_QUANTILE = 0.9
# In typical deviations. Only a stray value, or a far mode, lies beyond.
_OUTLIER_FENCE = 30


def _spread(column: Array, weights: Array | None) -> float:
    # Zeros are left out, so that a chain that is mostly stuck still has a scale.
    is_moved = column != 0
    if not is_moved.any():
        return 1.0
    deviations = abs(column[is_moved])
    if weights is None:
        typical = np.quantile(deviations, _TYPICAL_QUANTILE, method="lower")
    else:
        sample = WeightedSample.from_input(deviations, weights[is_moved])
        typical = sample.quantiles(_TYPICAL_QUANTILE)
    clipped = (column / typical).clip(-_OUTLIER_FENCE, _OUTLIER_FENCE)
    return typical * WeightedSample(clipped, weights).std()


def winsorised_stds(rows: Array, weights: Array | None) -> Array:
    """Return a positive spread for each column of some rows, whose medians are 0."""
    return np.array([_spread(column, weights) for column in rows.T])
