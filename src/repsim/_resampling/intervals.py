"""From the bootstrap distribution of a statistic to the ends of its interval.

Let t be the statistic of the data, and Q the quantile function of its values over the
resamples. The end of an interval at the level α is, by each method:

    percentile   Q(α)
    basic        2 t - Q(1 - α)
    BCa          Q(Φ(z0 + z / (1 - a z))),  where z = z0 + Φ⁻¹(α).

BCa stands for bias-corrected and accelerated. The bias correction z0 is Φ⁻¹ of the
share of the values that are below t. The acceleration a comes from `jackknife.py`.

The functions here work on many components of a statistic at once, with a row for each.

References
----------
B. Efron and R. J. Tibshirani (1993). An Introduction to the Bootstrap. Chapman & Hall.
"""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from repsim._base.results import as_result
from repsim._base.types import Array, Indices
from repsim._base.validation import warn
from repsim._resampling import _bootstrap
from repsim._resampling.results import ConfidenceInterval

IntervalMethod: TypeAlias = Literal["bca", "percentile", "basic"]
Alternative: TypeAlias = Literal["two-sided", "less", "greater"]

# Values that are equal in exact arithmetic differ by rounding, which depends on the
# order of the rows. A plain sum is off by about this share of itself.
_SUM_ROUNDING = 4 * np.finfo(np.float64).eps
# A statistic that cancels digits, or works in float32, is off by more. Its ties then
# form a cluster that is this much narrower than the gap to the next value. Values that
# really differ fall so close with about the inverse of this probability.
_ISOLATION_RATIO = 1e4
# Components are taken so many values at a time, which bounds the memory.
_VALUES_PER_PASS = 2**18

_SINGLE_POINT_WARNING = (
    "every resample gave the same value, so the interval is a single point"
)
_FALLBACK_WARNINGS = {
    "bca": "the BCa interval is not defined for these data; this is the percentile one",
    "basic": (
        "the statistic of the data is not finite, so the basic interval is not defined; "
        "this is the percentile one"
    ),
}

_Flags: TypeAlias = NDArray[np.bool_]


class _Rows(NamedTuple):
    """Rows of values, and how many of each are not NaN.

    In `filled`, inf stands for NaN, so that it ranks after the values that count.
    """

    values: Array
    filled: Array
    counts: Indices

    @classmethod
    def of(cls, values: Array) -> "_Rows":
        if not np.isnan(values.min()):
            return cls(values, values, np.full(len(values), values.shape[1]))
        is_nan = np.isnan(values)
        return cls(values, np.where(is_nan, np.inf, values), (~is_nan).sum(axis=1))

    def quantiles(self, levels: Array) -> Array:
        """Return NumPy's linear quantiles, but infinite ones next to an infinite value."""
        ranks = levels * np.maximum(self.counts - 1, 0)[:, None]
        fractions = ranks % 1
        lower, upper = _bootstrap.select_from_rows(self.filled, ranks.astype(np.int64))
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


def _share_below(rows: _Rows, estimates: Array) -> Array:
    """Return the share of the values that are below the estimate. Both are columns.

    A tie counts as a half. Many resamples of proportions or ratings tie with the
    estimate, and counting them all on one side would show a bias where there is none.
    """
    finite = rows
    if np.isinf(rows.values).any():
        finite = _Rows.of(np.where(np.isinf(rows.values), np.nan, rows.values))
    interquartile_range = np.diff(finite.quantiles(np.array([0.25, 0.75])))
    narrow_radius = interquartile_range / _ISOLATION_RATIO
    distances = abs(finite.values - estimates)
    radius = np.where(np.isfinite(estimates), _SUM_ROUNDING * abs(estimates), 0)

    # Few rows have values near enough to the estimate to be worth another sort.
    is_near = (distances > radius) & (distances < narrow_radius)
    suspects = is_near.any(axis=1)
    if suspects.any():
        found = _rounding_radius(distances[suspects], narrow_radius[suspects])
        radius[suspects] = np.maximum(radius[suspects], found)

    is_tied = (abs(rows.values - estimates) <= radius) | (rows.values == estimates)
    is_below = (rows.values < estimates) & ~is_tied
    n_below = np.count_nonzero(is_below, axis=1) + np.count_nonzero(is_tied, axis=1) / 2
    return (n_below / rows.counts)[:, None]


def _bca_levels(
    rows: _Rows, estimates: Array, accelerations: Array, levels: Array
) -> Array:
    """Return the levels at which BCa reads the quantiles, or NaN where it has none."""
    from scipy.special import ndtr, ndtri

    z0 = ndtri(_share_below(rows, estimates))
    z = z0 + ndtri(levels)
    # z0 is infinite if all the values lie on one side of the estimate, and the
    # acceleration may be NaN. The formula has a pole where acceleration * z is 1, past
    # which it would give a level from the wrong tail.
    before_pole = (accelerations * z < 1).all(axis=1, keepdims=True)
    is_defined = np.isfinite(accelerations + z0) & before_pole
    return np.where(is_defined, ndtr(z0 + z / (1 - accelerations * z)), np.nan)


class _Ends(NamedTuple):
    """A row of ends for each component, and what the caller must be told of it."""

    ends: Array
    is_single_point: _Flags
    is_fallback: _Flags


def _interval_ends(
    values: Array,
    estimates: Array,
    accelerations: Array,
    method: IntervalMethod,
    levels: Array,
) -> _Ends:
    """Return one end for each level. `estimates` and `accelerations` are columns."""
    rows = _Rows.of(values)
    least = np.fmin.reduce(values, axis=1)
    greatest = np.fmax.reduce(values, axis=1)
    varies = least < greatest
    if method == "bca":
        adjusted = _bca_levels(rows, estimates, accelerations, levels)
        is_defined = ~np.isnan(adjusted[:, 0])
        ends = rows.quantiles(np.where(is_defined[:, None], adjusted, levels))
    elif method == "basic":
        is_defined = np.isfinite(estimates[:, 0]) & varies
        reflected = 2 * estimates - rows.quantiles(1 - levels)
        ends = np.where(is_defined[:, None], reflected, rows.quantiles(levels))
    else:
        is_defined = varies
        ends = rows.quantiles(levels)
    return _Ends(
        ends, is_single_point=least == greatest, is_fallback=varies & ~is_defined
    )


def _warn_if_any(flags: _Flags, shape: tuple[int, ...], message: str) -> None:
    """Warn once, and say for which of a statistic's components."""
    if not flags.any():
        return
    if shape:
        first = [int(k) for k in np.unravel_index(flags.argmax(), shape)]
        message += (
            f" (for {flags.sum()} of {flags.size} intervals, the first at {first})"
        )
    warn(message)


def _levels_of_ends(confidence_level: float, alternative: Alternative) -> Array:
    """Return the level α of each end that is to be estimated, in ascending order."""
    if alternative == "less":
        return np.array([confidence_level])
    if alternative == "greater":
        return np.array([1 - confidence_level])
    return np.array([(1 - confidence_level) / 2, (1 + confidence_level) / 2])


def confidence_interval(
    distribution: Array,
    estimate: Array,
    acceleration: Array,
    *,
    method: IntervalMethod,
    confidence_level: float,
    alternative: Alternative,
) -> ConfidenceInterval:
    """Return a separate interval for each component of a statistic.

    Parameters
    ----------
    distribution : ndarray
        The statistic of each resample, along the last axis.
    estimate : ndarray
        The statistic of the data.
    acceleration : ndarray
        Has the shape of `estimate`. Only BCa uses it.
    method, confidence_level, alternative
        As for `bootstrap`.
    """
    levels = _levels_of_ends(confidence_level, alternative)
    values = distribution.reshape(estimate.size, -1)
    estimates = estimate.reshape(-1, 1)
    accelerations = acceleration.reshape(-1, 1)
    step = max(1, _VALUES_PER_PASS // values.shape[1])
    passes = []
    with np.errstate(all="ignore"):  # infinite and NaN values are provided for
        for start in range(0, len(values), step):
            rows = slice(start, start + step)
            passes.append(
                _interval_ends(
                    values[rows], estimates[rows], accelerations[rows], method, levels
                )
            )
    ends, is_single_point, is_fallback = map(np.concatenate, zip(*passes, strict=True))

    shape = estimate.shape
    _warn_if_any(is_single_point, shape, _SINGLE_POINT_WARNING)
    if method != "percentile":
        _warn_if_any(is_fallback, shape, _FALLBACK_WARNINGS[method])
    low = (
        np.full(shape, -np.inf) if alternative == "less" else ends[:, 0].reshape(shape)
    )
    high = (
        np.full(shape, np.inf)
        if alternative == "greater"
        else ends[:, -1].reshape(shape)
    )
    return ConfidenceInterval(as_result(low.copy()), as_result(high.copy()))
