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


def _spread(column: Array, weights: Array | None, fence: float) -> float:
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
    clipped = (column / typical).clip(-fence, fence)
    return typical * WeightedSample(clipped, weights).std()


def winsorised_stds(rows: Array, weights: Array | None, fence: float) -> Array:
    """Return a positive spread for each column of some rows, whose medians are 0.

    Values are first clipped at `fence` typical deviations.
    """
    return np.array([_spread(column, weights, fence) for column in rows.T])
