"""From the bootstrap distribution of a statistic to the ends of its interval.

Let t be the statistic of the data, and Q the quantile function of its values over the
resamples. The end of an interval at the level α is, by each method:

    percentile   Q(α)
    basic        2 t - Q(1 - α)
    BCa          Q(Φ(z0 + z / (1 - a z))),  where z = z0 + Φ⁻¹(α).

BCa stands for bias-corrected and accelerated. The bias correction z0 is Φ⁻¹ of the
share of the values that are below t. The acceleration a comes from `acceleration.py`.

A survey's variance may rest on only a dozen degrees of freedom, however many rows it has. BCa then
takes Student's quantile for Φ⁻¹(α), as Hesterberg's expanded percentile interval does.

The functions here work on many components of a statistic at once, with a row for each.

References
----------
B. Efron and R. J. Tibshirani (1993). An Introduction to the Bootstrap. Chapman & Hall.

T. C. Hesterberg (2015). What teachers should know about the bootstrap. The American Statistician
69(4), 371-386.
"""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from repsim._base.types import Array, Indices
from repsim._resampling import _intervals

IntervalMethod: TypeAlias = Literal["bca", "percentile", "basic", "exact"]
Alternative: TypeAlias = Literal["two-sided", "less", "greater"]

# Values that are equal in exact arithmetic differ by rounding, which depends on the
# order of the rows. A plain sum is off by about this share of itself.
_SUM_ROUNDING = 4 * np.finfo(np.float64).eps
# A statistic that cancels digits, or works in float32, is off by more. Its ties then
# form a cluster that is this much narrower than the gap to the next value. Values that
# really differ fall so close with about the inverse of this probability.
_ISOLATION_RATIO = 1e4
_ISOLATION_BITS = math.floor(math.log2(_ISOLATION_RATIO))
# Components are taken so many values at a time, which bounds the memory.
_VALUES_PER_PASS = 2**18

_Flags: TypeAlias = NDArray[np.bool_]


class _Rows(NamedTuple):
    """Rows of values, and how many of each are not NaN.

    In `filled`, inf stands for NaN, so that it ranks after the values that count.
    """

    values: Array
    filled: Array
    counts: Indices
    least: Array

    @classmethod
    def of(cls, values: Array) -> "_Rows":
        least = np.minimum.reduce(values, axis=1)
        if not np.isnan(least).any():
            return cls(values, values, np.full(len(values), values.shape[1]), least)
        is_nan = np.isnan(values)
        filled = np.where(is_nan, np.inf, values)
        return cls(
            values, filled, (~is_nan).sum(axis=1), np.fmin.reduce(values, axis=1)
        )

    def quantiles(self, levels: Array) -> Array:
        """Return NumPy's linear quantiles, but infinite ones next to an infinite value."""
        ranks = levels * np.maximum(self.counts - 1, 0)[:, None]
        fractions = ranks % 1
        lower, upper = _intervals.select_from_rows(self.filled, ranks.astype(np.int64))
        lower[self.counts == 0] = np.nan
        upper = np.where(fractions > 0, upper, lower)
        gaps = upper - lower
        # Starting from the nearer value rounds as NumPy does.
        quantiles = np.where(
            fractions < 0.5, lower + gaps * fractions, upper - gaps * (1 - fractions)
        )
        quantiles = np.where(np.isinf(upper), upper, quantiles)
        return np.where(np.isinf(lower), lower, quantiles)


def _rounding_radius(distances: Array, narrow_radius: Array) -> Array:
    """Return the radius of the smallest cluster that looks like the work of rounding.

    It is 0 if there is none. `distances` are from the estimate, and NaN if not finite.
    """
    # Each distance but the largest is the radius of a possible cluster.
    distances = np.sort(distances)
    radii = distances[:, :-1]
    next_distances = distances[:, 1:]
    is_isolated = (radii > 0) & (next_distances > _ISOLATION_RATIO * radii)

    # A far outlier, in some resamples and not in others, also isolates a cluster. But
    # that cluster holds the middle half of the values, or values that do not repeat.
    # Rounding gives one that is far narrower, with a few distinct values that recur.
    n_values_within = np.arange(1, distances.shape[1])
    n_distinct_within = np.cumsum(next_distances > radii, axis=1)
    has_repeats = n_values_within >= 2 * n_distinct_within

    is_rounding = is_isolated & (radii < narrow_radius) & has_repeats
    smallest = np.take_along_axis(radii, is_rounding.argmax(axis=1)[:, None], axis=1)
    return np.where(is_rounding.any(axis=1, keepdims=True), smallest, 0)


def _tie_radius(values: Array, estimates: Array) -> Array:
    """Return the radius of `_rounding_radius`, for any rows of values and a column of estimates."""
    finite = _Rows.of(np.where(np.isinf(values), np.nan, values))
    interquartile_range = np.diff(finite.quantiles(np.array([0.25, 0.75])))
    return _rounding_radius(
        abs(finite.values - estimates), interquartile_range / _ISOLATION_RATIO
    )


def _share_below(rows: _Rows, estimates: Array) -> Array:
    """Return the share of the values that are below the estimate. Both are columns.

    A tie counts as a half. Many resamples of proportions or ratings tie with the
    estimate, and counting them all on one side would show a bias where there is none.
    """
    radii = np.where(np.isfinite(estimates), _SUM_ROUNDING * abs(estimates), 0)
    n_below, gaps = _intervals.compare_rows(rows.values, estimates[:, 0], radii[:, 0])
    # Few rows have a gap that could isolate a cluster, and so are worth a sort.
    suspects = gaps >= _ISOLATION_BITS
    if suspects.any():
        values = rows.values[suspects]
        centres = estimates[suspects]
        wider = np.maximum(radii[suspects], _tie_radius(values, centres))
        n_below[suspects], _ = _intervals.compare_rows(
            values, centres[:, 0], wider[:, 0]
        )
    return (n_below / rows.counts)[:, None]


class Estimates(NamedTuple):
    """What the data tell of each component of a statistic. Only BCa uses the last two."""

    value: Array
    acceleration: Array
    degrees_of_freedom: Array


def _bca_levels(rows: _Rows, estimates: Estimates, levels: Array) -> Array:
    """Return the levels at which BCa reads the quantiles, or NaN where it has none."""
    from scipy.special import ndtr, ndtri, stdtrit

    values, accelerations, degrees = estimates
    quantiles = ndtri(levels)
    if degrees.min() < np.inf:
        quantiles = np.where(degrees < np.inf, stdtrit(degrees, levels), quantiles)
    z0 = ndtri(_share_below(rows, values))
    z = z0 + quantiles
    # z0 is infinite if all the values lie on one side of the estimate, and the
    # acceleration may be NaN. The formula has a pole where acceleration * z is 1, past
    # which it would give a level from the wrong tail.
    before_pole = (accelerations * z < 1).all(axis=1, keepdims=True)
    is_defined = np.isfinite(accelerations + z0) & before_pole
    return np.where(is_defined, ndtr(z0 + z / (1 - accelerations * z)), np.nan)


class Ends(NamedTuple):
    """The ends for each component, along a last axis, and what the caller must be told of it.

    A *fallback* is the percentile interval, in place of one that is not defined.
    """

    ends: Array
    is_single_point: _Flags
    is_fallback: _Flags


def _ends_of_rows(
    values: Array, estimates: Estimates, method: IntervalMethod, levels: Array
) -> Ends:
    """Return one end for each level. The estimates are columns."""
    rows = _Rows.of(values)
    least = rows.least
    greatest = np.fmax.reduce(values, axis=1)
    if method == "bca":
        adjusted = _bca_levels(rows, estimates, levels)
        is_defined = ~np.isnan(adjusted[:, 0])
        ends = rows.quantiles(np.where(is_defined[:, None], adjusted, levels))
    elif method == "basic":
        is_defined = np.isfinite(estimates.value[:, 0]) & (least < greatest)
        reflected = 2 * estimates.value - rows.quantiles(1 - levels)
        ends = np.where(is_defined[:, None], reflected, rows.quantiles(levels))
    else:
        is_defined = np.ones(len(values), bool)
        ends = rows.quantiles(levels)
    return Ends(ends, least == greatest, is_fallback=~is_defined & (rows.counts > 0))


def levels_of_ends(confidence_level: float, alternative: Alternative) -> Array:
    """Return the level α of each end that is to be estimated, in ascending order."""
    if alternative == "less":
        return np.array([confidence_level])
    if alternative == "greater":
        return np.array([1 - confidence_level])
    return np.array([(1 - confidence_level) / 2, (1 + confidence_level) / 2])


def interval_ends(
    distribution: Array, estimates: Estimates, method: IntervalMethod, levels: Array
) -> Ends:
    """Return the ends for each component of a statistic, whose resamples lie along a last axis."""
    shape = estimates.value.shape
    values = distribution.reshape(math.prod(shape), -1)
    columns = [field.reshape(-1, 1) for field in estimates]
    step = max(1, _VALUES_PER_PASS // values.shape[1])
    passes = []
    with np.errstate(all="ignore"):  # infinite and NaN values are provided for
        for start in range(0, len(values), step):
            rows = slice(start, start + step)
            part = Estimates(*(column[rows] for column in columns))
            passes.append(_ends_of_rows(values[rows], part, method, levels))
    ends, is_single_point, is_fallback = map(np.concatenate, zip(*passes, strict=True))
    return Ends(
        ends.reshape(*shape, -1),
        is_single_point.reshape(shape),
        is_fallback.reshape(shape),
    )
