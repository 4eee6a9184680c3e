"""Find out whether a caller's function of one sample is a percentile, and which.

Every definition of a percentile reads the sorted sample at a fixed rank, which may be
fractional. So the function's value on the data gives a rank, and it is a percentile if its
values on a few resamples give the same one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.subsample import FIXED_SEED
from repsim._base.types import Array
from repsim._resampling.design import Arm

# Another statistic can agree with a percentile on one resample, as a small count may, but
# hardly on so many.
_TRIAL_RESAMPLES = 12
# Ranks count as the same within this, which allows for values in float32.
_RANK_TOLERANCE = 0.05


def _ranks_of(values: Array, sample: NDArray[Any]) -> tuple[Array, Array]:
    """Return the least and the greatest rank at which a sample has each value, or NaN."""
    distinct, counts = np.unique(sample.astype(float), return_counts=True)
    last = np.cumsum(counts) - 1.0
    first = last - counts + 1
    # Between two values, the rank runs from the last of the one to the first of the other.
    above = distinct.searchsorted(values).clip(max=len(distinct) - 1)
    with np.errstate(all="ignore"):
        gap = distinct[above] - distinct[above - 1]
        between = first[above] - (distinct[above] - values) / gap
    between[~((distinct[0] <= values) & (values <= distinct[-1]))] = np.nan
    is_tied = distinct[above] == values
    return np.where(is_tied, first[above], between), np.where(
        is_tied, last[above], between
    )


def far_levels(arm: Arm, is_far: Callable[[Array], NDArray[np.bool_]]) -> list[float]:
    """Return the levels, from 0 to 1, of those of a function's values that are far percentiles.

    The function is called again only if some value lies where `is_far` holds. Of many
    groups, the first is judged.
    """
    samples = [sample for sample_set in arm.sample_sets for sample in sample_set.arrays]
    sample = samples[0]
    *groups, n = sample.shape
    first_group: Any = (..., *[0] * len(groups))
    estimate = arm.estimate
    has_groups = list(estimate.shape[estimate.ndim - len(groups) :]) == groups
    # Of two values, even the mean is a percentile.
    if len(samples) > 1 or sample.dtype.kind not in "fiu" or n <= 2 or not has_groups:
        return []
    data = sample.reshape(-1, n)[0]
    low, high = _ranks_of(estimate[first_group].ravel(), data)

    # Ties may hide how far out a level is, so both ends of each range are tried.
    if not (is_far(low / (n - 1)) | is_far(high / (n - 1))).any():
        return []
    rng = np.random.default_rng(FIXED_SEED)
    for _ in range(_TRIAL_RESAMPLES):
        rows = rng.integers(n, size=(n,))
        values = arm.statistic(sample.take(rows[None], axis=-1))[0, ...]
        if values.shape != estimate.shape:
            return []
        trial_low, trial_high = _ranks_of(values[first_group].ravel(), data[rows])
        low = np.maximum(low, trial_low)
        high = np.minimum(high, trial_high)
        is_percentile = low <= high + _RANK_TOLERANCE
        if not is_percentile.any():
            return []
    # Where ties leave the rank open, take the one nearest to the middle.
    found = np.minimum(np.maximum((n - 1) / 2, low), high)[is_percentile] / (n - 1)
    return found[is_far(found)].tolist()
