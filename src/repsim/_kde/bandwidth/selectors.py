"""Data-driven bandwidths in one dimension: two plug-in rules and cross-validation.

Write R(g) for the roughness of a function, the integral of g^2. For n values from a
density f, the Gaussian bandwidth of least asymptotic mean integrated squared error
(AMISE) is

    h = (2 sqrt(pi) n R(f''))^(-1/5).

A plug-in rule estimates R(f'') with a second, pilot bandwidth that depends on h, and
solves for h. Sheather and Jones [1] find the pilot with the help of a normal reference,
and Botev et al. [2] without one. Cross-validation minimises an estimate of the error
itself.

All three need only sums over pairs of values. The fast Gauss transform gives those in
linear time, with no binning. Pairs are also taken round a circle, and by way of each bound, so
that an edge is not mistaken for roughness. Each rule returns None if it has no solution.

[1] S. J. Sheather and M. C. Jones, "A reliable data-based bandwidth selection method
    for kernel density estimation", 1991.
[2] Z. I. Botev, J. F. Grotowski and D. P. Kroese, "Kernel density estimation via
    diffusion", 2010.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.subsample import probe_positions
from repsim._base.types import Array
from repsim._kde.bandwidth.floor import LEAST_BANDWIDTH_IN_STEPS
from repsim._kde.bandwidth.grain import Observations
from repsim._kde.bandwidth.held_out import own_kernels
from repsim._kde.domain import Domain
from repsim._kde.sums.gaussian_sum import GaussianSum

_SQRT_PI = math.sqrt(math.pi)
_SQRT_2PI = math.sqrt(2 * math.pi)
_NORMAL_IQR = 1.349  # in standard deviations
# Floors for two divisors: the chance that two draws are different observations, which
# vanishes if one has all the weight, and a roughness, which rounding can make negative.
_LEAST_SHARE_OF_DISTINCT_PAIRS = 1e-6
_LEAST_ROUGHNESS = 1e-300
# This many bandwidths out, the kernel's derivatives up to order 14 are under 1e-12 of their peaks.
_DERIVATIVE_REACH = 10
# The mean of the values' own kernels, which differ near a bound, comes from so many.
_ROWS_FOR_OWN_KERNELS = 2**12

# No density needs more than the oversmoothed bandwidth, 1.144 std n^(-1/5), which is
# the best one for the smoothest density of that std. The factor is 3 (70 sqrt(pi))^(-1/5).
_OVERSMOOTHING_FACTOR = 1.144
# A std of more robust scales than this is put down to outliers, and does not count.
_MAX_STD_IN_SCALES = 30
# The range that is searched, in oversmoothed bandwidths. That bound is asymptotic, so
# the search starts above it. The narrow end only stops a scan that finds no solution.
_WIDEST_CANDIDATE = 4
_NARROWEST_CANDIDATE = 1e-6
# Each rule scans the range downward, by this ratio a step. Having found a solution, it
# looks for a better one until the bandwidth is smaller by the look-ahead factor. These
# are round figures, which trade sums over pairs against the chance of missing one.
_PLUG_IN_RATIO = 1.5
_ISJ_LOOK_AHEAD = 6
_CV_RATIO = 1.25
_CV_LOOK_AHEAD = 8
# Relative tolerances for the bandwidth. A minimum cannot be placed as well as a root.
_ROOT_TOLERANCE = 1e-12
_MINIMUM_TOLERANCE = 1e-9

# The best pilots for R(f'') and R(f''') of a standard normal law are these factors times
# n^(-1/7) and n^(-1/9). R's bw.SJ rounds them, and the next constant, in the same way.
_SJ_SECOND_DERIVATIVE_PILOT = 1.24
_SJ_THIRD_DERIVATIVE_PILOT = 1.23
_SJ_PILOT_FACTOR = 1.357  # (6 sqrt(2))^(1/7)
# The derivative from which the improved rule works down to the second, in five stages.
_ISJ_HIGHEST_DERIVATIVE = 7


def _quartiles(data: WeightedSample, n: float) -> Array:
    """Return the quartiles of ascending, distinct points whose effective sample size is n.

    For equal weights they are NumPy's default ones, which put each value half an
    observation inside its step of the CDF, and interpolate between values. Here a heavier
    value holds all the levels that are at least that far inside its step.
    """
    weights = data.masses
    half_observation = 0.5 / max(n, 2)
    inset = np.minimum(half_observation, weights / 2)
    cdf = np.cumsum(weights)
    levels = np.column_stack([cdf - weights + inset, cdf - inset])
    quarters = np.array([0.25, 0.5, 0.75])
    wanted = half_observation + (1 - 2 * half_observation) * quarters
    return np.interp(wanted, levels.ravel(), np.repeat(data.points, 2))


def _pair_sum(x: Array, masses: Array, order: int, bandwidth: float) -> float:
    """Return `GaussianSum.pair_mean` for ascending values, whose masses have any total."""
    total = float(masses.sum())
    data = WeightedSample.from_ascending(x, masses / total)
    return total**2 * GaussianSum(data, bandwidth).pair_mean(order)


def _folded_pair_mean(
    data: WeightedSample, order: int, bandwidth: float, domain: Domain
) -> float:
    """Return `GaussianSum.pair_mean` of ascending values, with their images' pairs with them."""
    mean = GaussianSum(data, bandwidth).pair_mean(order)
    x = data.points
    reach = _DERIVATIVE_REACH * bandwidth
    for fold in domain.folds(reach + (domain.period or 0))[1:]:
        direction = 1 if fold.mirror is None else -1
        images = fold.image_of(x)[::direction]
        # Only the parts of the two that are in reach of one another matter.
        near_images = slice(*images.searchsorted([x[0] - reach, x[-1] + reach]))
        near_values = slice(*x.searchsorted([images[0] - reach, images[-1] + reach]))
        parts = [
            (x[near_values], data.masses[near_values]),
            (images[near_images].copy(), data.masses[::direction][near_images]),
        ][:: fold.side]
        if all(len(values) for values, _ in parts):
            # The pairs within the union of two sets are those within each, and twice those between.
            places, masses = map(np.concatenate, zip(*parts, strict=True))
            within = [_pair_sum(*part, order, bandwidth) for part in parts]
            mean += (_pair_sum(places, masses, order, bandwidth) - sum(within)) / 2
    return mean


class StandardisedSample:
    """Observations of one column, less their median, and over a robust scale.

    The rules take and return bandwidths in units of that scale. So their results are
    proportional to the data's scale, and high powers of a bandwidth do not overflow.

    Attributes
    ----------
    n : float
        The effective sample size.
    scale : float
        The lesser of the standard deviation and its estimate from the quartiles.
    share_of_distinct_pairs : float
        1 - 1/n, the weight of the pairs of two different observations.
    domain : Domain
        In the new units. Data on a circle are given as `cut_open` leaves them.
    least : float
        The narrowest bandwidth that their rounding allows, or 0.
    """

    def __init__(self, observations: Observations, domain: Domain) -> None:
        self.n = observations.size
        self.share_of_distinct_pairs = max(
            1 - 1 / self.n, _LEAST_SHARE_OF_DISTINCT_PAIRS
        )
        rows = observations.data
        values = WeightedSample.from_ascending(rows.points[:, 0], rows.weights)
        points, weights = values.merge_ties()
        distinct = WeightedSample(
            points, None if weights is None else weights / weights.sum()
        )
        std = distinct.std() / math.sqrt(self.share_of_distinct_pairs)
        lower_quartile, median, upper_quartile = _quartiles(distinct, self.n)
        self.scale = min(std, (upper_quartile - lower_quartile) / _NORMAL_IQR)
        if self.scale == 0:  # one value holds the whole middle half of the weight
            self.scale = std

        self._data = WeightedSample.from_ascending(
            (points - median) / self.scale, distinct.weights
        )
        self.domain = domain.shifted(-median).in_units(float(self.scale))
        self.least = LEAST_BANDWIDTH_IN_STEPS * observations.steps[0] / self.scale
        probe = probe_positions(len(values), _ROWS_FOR_OWN_KERNELS)
        self._probe = (values.points[probe, None] - median) / self.scale
        self._probe_squares = (values.masses[probe] / values.masses[probe].max()) ** 2
        std_in_scales = min(std / self.scale, _MAX_STD_IN_SCALES)
        self._oversmoothed = _OVERSMOOTHING_FACTOR * std_in_scales * self.n**-0.2

    @property
    def is_closed(self) -> bool:
        """Whether the domain is finite, so that a flat density is possible."""
        return math.isfinite(self.domain.repeat)

    def roughness(self, derivative: int, pilot: float) -> float:
        """Estimate R(f^(s)), for the derivative of order s, with a pilot bandwidth.

        Integration by parts gives R(f^(s)) = (-1)^s E f^(2s)(X), in which a KDE stands
        for f and the data for X. Two Gaussian kernels convolve to one sqrt(2) times as
        wide, so the pilot sqrt(2) h gives the exact roughness of the KDE of bandwidth h.
        """
        # A kernel as wide as the images' repeat is flat, to 2 exp(-2 pi^2) = 5e-9.
        if pilot > self.domain.repeat:
            flat_density = 1 / (self.domain.high - self.domain.low)
            return flat_density if derivative == 0 else _LEAST_ROUGHNESS
        mean = _folded_pair_mean(self._data, 2 * derivative, pilot, self.domain)
        return max((-1) ** derivative * mean, _LEAST_ROUGHNESS)

    def own_kernels(self, h: float) -> float:
        """Return the part of the mean over pairs that pairs a value with itself or a copy."""
        if self.domain.is_free:
            return 1 / (h * _SQRT_2PI * self.n)
        peaks = own_kernels(self._probe, np.array([[h * h]]), [self.domain])
        return float(np.average(peaks, weights=self._probe_squares)) / self.n

    def candidates(self, ratio: float) -> list[float]:
        """Return the bandwidths to scan, from the widest down, in steps of `ratio`."""
        widest = _WIDEST_CANDIDATE * self._oversmoothed
        narrowest = max(_NARROWEST_CANDIDATE * self._oversmoothed, self.least)
        count = math.ceil(math.log(widest / narrowest, ratio))
        return [*(widest / ratio**k for k in range(count)), narrowest]


def _amise_bandwidth(n: float, roughness: float) -> float:
    """Return the bandwidth of least AMISE for n values, given R(f'')."""
    return (2 * _SQRT_PI * n * roughness) ** -0.2


def _solve_fixed_point(
    sample: StandardisedSample, plug_in: Callable[[float], float], look_ahead: float
) -> float | None:
    """Return a solution of h = plug_in(h), or None if the scan finds none.

    Only a stable solution counts: one toward which plug_in moves h from either side. The
    scan goes downward, and a narrower solution replaces the last one found if it is
    within the factor `look_ahead`. So 1 gives the widest solution.
    """
    from scipy.optimize import brentq

    @cache  # each candidate ends two intervals, and brentq asks for the ends again
    def residual(h: float) -> float:
        return math.log(h / plug_in(h))

    bracket_low = None
    bracket_high = None
    candidates = sample.candidates(_PLUG_IN_RATIO)
    for high, low in pairwise(candidates):
        if bracket_low is not None and bracket_low > look_ahead * low:
            break
        if residual(high) > 0 and residual(low) <= 0:
            bracket_low = low
            bracket_high = high
    if bracket_low is None:
        # The solution may lie under the least bandwidth.
        return sample.least if sample.least and residual(candidates[0]) > 0 else None
    tolerance = _ROOT_TOLERANCE * bracket_low
    return brentq(residual, bracket_low, bracket_high, xtol=tolerance)


def sheather_jones(sample: StandardisedSample) -> float | None:
    """Return the solve-the-equation plug-in bandwidth of Sheather and Jones.

    The best pilot for R(f'') is 1.357 (R(f'') / R(f'''))^(1/7) h^(5/7). The ratio in it
    is estimated once, with the pilots that would be best for normal data.
    """
    n = sample.n
    second = sample.roughness(2, pilot=_SJ_SECOND_DERIVATIVE_PILOT * n ** (-1 / 7))
    third = sample.roughness(3, pilot=_SJ_THIRD_DERIVATIVE_PILOT * n ** (-1 / 9))
    pilot_factor = _SJ_PILOT_FACTOR * (second / third) ** (1 / 7)

    def plug_in(h: float) -> float:
        pilot = pilot_factor * h ** (5 / 7)
        return _amise_bandwidth(n, sample.roughness(2, pilot))

    bandwidth = _solve_fixed_point(sample, plug_in, look_ahead=1)
    if bandwidth is None and (sample.is_closed or sample.least):
        # Even data on a circle, or between bounds, have no roughness to weigh against the variance.
        return sample.candidates(_PLUG_IN_RATIO)[0]
    return bandwidth


def _isj_stage_bandwidth(s: int, n: float, next_roughness: float) -> float:
    """Return the bandwidth of the KDE whose roughness best estimates R(f^(s)).

    `next_roughness` is R(f^(s+1)), and the bandwidth h solves

        h^(3 + 2s) = 2 (1 + 2^-(s + 1/2)) / 3 * (2s - 1)!! / (sqrt(2 pi) n R(f^(s+1))).
    """
    double_factorial = math.prod(range(1, 2 * s, 2))
    kernel_derivative = double_factorial / _SQRT_2PI  # |phi^(2s)(0)|
    constant = 2 * kernel_derivative * (1 + 0.5 ** (s + 0.5)) / 3
    return (constant / (n * next_roughness)) ** (1 / (3 + 2 * s))


def improved_sheather_jones(sample: StandardisedSample) -> float | None:
    """Return the improved Sheather-Jones (ISJ) bandwidth of Botev et al.

    The roughness of each derivative gives the bandwidth for estimating that of the next
    lower one. The chain starts from h itself, where other rules assume a normal law.
    """

    def plug_in(h: float) -> float:
        roughness = sample.roughness(_ISJ_HIGHEST_DERIVATIVE, pilot=math.sqrt(2) * h)
        for s in reversed(range(2, _ISJ_HIGHEST_DERIVATIVE)):
            stage_bandwidth = _isj_stage_bandwidth(s, sample.n, roughness)
            roughness = sample.roughness(s, pilot=math.sqrt(2) * stage_bandwidth)
        return _amise_bandwidth(sample.n, roughness)

    bandwidth = _solve_fixed_point(sample, plug_in, _ISJ_LOOK_AHEAD)
    if bandwidth is None:  # the equation has no solution for very small samples
        return sheather_jones(sample)
    return bandwidth


def lowest_local_minimum(
    risk: Callable[[int], float], n_steps: int, look_ahead: int
) -> int | None:
    """Return the best of the steps 0, 1, ... that beats its two neighbours.

    The scan stops when it has gone `look_ahead` steps past the best so far.
    """
    risks: list[float] = []
    best = None
    for k in range(n_steps):
        if best is not None and k > best + look_ahead:
            break
        risks.append(risk(k))
        if k < 2:
            continue
        is_minimum = risks[k - 1] < risks[k - 2] and risks[k - 1] <= risks[k]
        if is_minimum and (best is None or risks[k - 1] < risks[best]):
            best = k - 1
    return best


def least_squares_cross_validation(sample: StandardisedSample) -> float | None:
    """Return the bandwidth of least-squares, or unbiased, cross-validation.

    With f_h the KDE, and f_hi the KDE of all values but x_i, it minimises

        risk(h) = R(f_h) - 2 mean_i f_hi(x_i),

    which estimates the integrated squared error, less the constant R(f).
    """
    from scipy.optimize import minimize_scalar

    def risk(h: float) -> float:
        # The mean of the KDE at the data includes each value's own kernel. Take it out.
        mean_density = sample.roughness(0, pilot=h)
        other_kernels = mean_density - sample.own_kernels(h)
        leave_one_out = other_kernels / sample.share_of_distinct_pairs
        return sample.roughness(0, pilot=math.sqrt(2) * h) - 2 * leave_one_out

    candidates = sample.candidates(_CV_RATIO)
    look_ahead = int(math.log(_CV_LOOK_AHEAD, _CV_RATIO))
    best = lowest_local_minimum(
        lambda k: risk(candidates[k]), len(candidates), look_ahead
    )
    if best is None:
        # Even data in a closed domain are best left flat, and rounded ones draw the risk down to
        # the least bandwidth.
        ends = [candidates[0]] * sample.is_closed + [sample.least] * bool(sample.least)
        return min(ends, key=risk, default=None)
    if sample.is_closed and risk(candidates[0]) < risk(candidates[best]):
        return candidates[0]
    low = candidates[best + 1]
    high = candidates[best - 1]
    options = {"xatol": _MINIMUM_TOLERANCE * low}
    return float(minimize_scalar(risk, bounds=(low, high), options=options).x)
