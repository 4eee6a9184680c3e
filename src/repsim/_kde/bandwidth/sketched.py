"""The rules for a sketch, which knows the size of its data but not their rows.

Kernels that are wider than the bins cannot tell a sketch's points from the data. So sums over pairs
take those, with the data's own size. Rounding and atoms show in ties, so they are sought in values
that are read off the sketch at even ranks. The adaptive rule searches on a random subsample of long
data anyway, and here draws that from the sketch.
"""

from __future__ import annotations

import math

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.subsample import FIXED_SEED
from repsim._base.types import Array, Indices
from repsim._base.validation import as_choice
from repsim._kde.bandwidth.adaptive import Whole
from repsim._kde.bandwidth.atoms import NOTABLE_ATOM
from repsim._kde.bandwidth.doubts import Choice, Doubt, Fault
from repsim._kde.bandwidth.grain import Observations, cut_atoms, find_observations
from repsim._kde.bandwidth.reference import reference_choice
from repsim._kde.bandwidth.rules import (
    NORMAL_REFERENCE_RULES,
    RULES,
    bandwidth_of_observations,
    check_spread,
)
from repsim._kde.domain import Domain, cut_open, wrap_sample
from repsim._sketch.bins import Bins, coarse_message
from repsim._sketch.sample import SketchedSample
from repsim._sketch.shapes import UNIFORM_WIDTH

# A rule reads at most so many values off a sketch. They show any atom of over 0.003%.
_MOST_VALUES_TO_READ = 2**18
# Points are at most this far apart, in bandwidths, and so leave no ripple.
_POINT_SPACING = 1 / 2
# A rule's bandwidth is seldom under this many times the middle half, times n^(-1/5).
_LEAST_RULE_FACTOR = 0.2
# A bin of so many values, which span under this share of it, is taken for an atom.
_LEAST_ATOM_COUNT = 8
_MAX_ATOM_SPAN = 1 / 4
# Copies are sought in bins of up to so many values, if those make so many windows. Prices in cents
# seemed to have 2.5 copies by single bins. A greater ratio than this is put down to an atom or an
# edge, and the mean ratio must be so many standard errors over 1.
_LIGHT_BIN_COUNT = 1024
_BINS_AT_A_TIME = 8
_LEAST_WINDOWS = 64
_MAX_RATIO_IN_MEDIANS = 30
_STANDARD_ERRORS = 4
# Up to here, a rule that looks into ties gets all the values of an exact sketch.
# It then takes a few seconds.
_MOST_VALUES_FOR_TIES = 2**22
# A warning is for an estimated error of this share of the peak.
_MAX_ERROR = 1e-2
_KERNEL_WIDTH = math.sqrt(2 * math.pi)  # its area over its peak, in bandwidths


def values_if_few(bins: Bins, bandwidth: object) -> WeightedSample | None:
    """Return the values of an exact sketch, if they are few enough to be taken as any data are."""
    looks_into_ties = (
        isinstance(bandwidth, str) and bandwidth not in NORMAL_REFERENCE_RULES
    )
    return bins.as_data(
        _MOST_VALUES_FOR_TIES if looks_into_ties else _MOST_VALUES_TO_READ
    )


def spread_for_kernels(bins: Bins, bandwidth: float | str) -> SketchedSample:
    """Return points that are close enough for a bandwidth, or for any that a rule may choose."""
    if isinstance(bandwidth, str):
        middle_half = float(np.ptp(bins.quantiles(np.array([0.25, 0.75]))))
        scale = middle_half or bins.mean_and_std[1]
        bandwidth = _LEAST_RULE_FACTOR * scale * bins.effective_size**-0.2
    with np.errstate(all="ignore"):  # the number of points has a limit
        return SketchedSample(
            bins, UNIFORM_WIDTH * bins.stds / (_POINT_SPACING * bandwidth)
        )


def _values_at(bins: Bins, ranks: Array) -> tuple[WeightedSample, Indices]:
    """Return the values at ascending ranks, with the mean weights of their bins, and those bins."""
    values, k = bins.at_ranks(ranks)
    is_narrow = UNIFORM_WIDTH * bins.stds < _MAX_ATOM_SPAN * (bins.highs - bins.lows)
    is_atom = is_narrow & (bins.counts >= _LEAST_ATOM_COUNT) & ~bins.shapes.is_located
    values = np.where(is_atom[k], bins.means[k], values)
    weights = (bins.masses / bins.counts)[k]
    return WeightedSample(values, weights / weights.sum()), k


def _even_values(bins: Bins) -> tuple[WeightedSample, Indices]:
    total = bins.counts.sum()
    count = min(math.ceil(total), _MOST_VALUES_TO_READ)
    return _values_at(bins, (np.arange(count) + 0.5) * (total / count))


def _typical_width(bins: Bins) -> float:
    """Return the median width of the bins that hold the middle half of the weight."""
    levels = np.linspace(0.25, 0.75, 9)
    return float(np.median((bins.highs - bins.lows)[bins.bins_at(levels)]))


def _design_effect(bins: Bins) -> float:
    """Return 1 plus the mean number of a value's copies, such as a Markov chain has.

    Copies share a bin. So the second differences of neighbouring weights vary that many times as
    much as independent values would make them. Light bins show it best, as noise outweighs their
    shape. They are taken several at a time, which evens out the steps of rounded values.
    """
    widths = bins.highs - bins.lows
    is_adjacent = np.nextafter(bins.highs[:-1], np.inf) == bins.lows[1:]
    n_breaks = np.append(0, np.cumsum(~is_adjacent | (widths[:-1] != widths[1:])))
    stencil = np.repeat([1, -2, 1], _BINS_AT_A_TIME)
    starts = np.arange(0, len(bins) - len(stencil), _BINS_AT_A_TIME)
    windows = starts[:, None] + np.arange(len(stencil))
    is_even = n_breaks[windows[:, 0]] == n_breaks[windows[:, -1]]
    windows = windows[is_even & (bins.counts[windows].mean(axis=1) <= _LIGHT_BIN_COUNT)]
    variances = bins.relative_tallies[windows] @ stencil**2
    if len(windows) < _LEAST_WINDOWS or not variances.all():
        return 1
    ratios = (bins.masses[windows] @ stencil / bins.total) ** 2 / variances
    ratios = np.minimum(ratios, _MAX_RATIO_IN_MEDIANS * np.median(ratios))
    # Each ratio is the square of a normal, and is tied to those of its neighbours.
    standard_error = 2 / math.sqrt(len(ratios))
    mean = float(ratios.mean())
    return mean if mean > 1 + _STANDARD_ERRORS * standard_error else 1


def _observations_of(points: SketchedSample, opened: WeightedSample) -> Observations:
    """Return what `find_observations` would for the data, with these points in their place."""
    bins = points.bins
    even, k = _even_values(bins)
    cut_weights = even.masses.copy()
    steps = np.zeros(1)
    doubts: list[Doubt] = []
    if np.ptp(even.points):  # it is not if one value has all but a trace of the weight
        steps, doubts = cut_atoms(even.points[:, None], cut_weights)
    given = np.bincount(k, even.masses, len(bins))
    kept = np.divide(
        np.bincount(k, cut_weights, len(bins)),
        given,
        out=np.ones(len(bins)),
        where=given > 0,
    )

    masses = bins.shares * kept
    # Ties that no rounding explains are copies, and count once.
    are_copies = not (bins.rank_error or steps[0])
    tallies = masses**2 if are_copies else bins.relative_tallies * kept**2
    size = masses.sum() ** 2 / tallies.sum() / _design_effect(bins)

    weights = points.masses * kept[points.spread.bins]
    weights = weights[points.masses > 0]
    order = opened.positive.points.argsort(kind="stable")
    data = WeightedSample(
        opened.positive.points[order, None], weights[order] / weights.sum()
    )
    # No rule may resolve the bins, any more than a step of rounding.
    return Observations(
        data,
        np.maximum(steps, _typical_width(bins)),
        data.effective_size / size,
        doubts,
    )


def select_for_sketch(points: SketchedSample, rule: str, domain: Domain) -> Choice:
    """Check a rule's name, and return its choice for the points of `spread_for_kernels`."""
    as_choice(rule, "bandwidth", RULES)
    bins = points.bins
    data = wrap_sample(points, [domain])
    opened = cut_open(data, [domain])
    check_spread(opened)
    if rule in NORMAL_REFERENCE_RULES:
        n = bins.effective_size
        even = cut_open(wrap_sample(_even_values(bins)[0], [domain]), [domain])
        correction = n / (n - 1) if n > 1 else 1
        return reference_choice(
            rule, n, float(opened.std()) * math.sqrt(correction), even
        )

    rng = np.random.default_rng(FIXED_SEED)
    observations = _observations_of(points, opened)
    if rule != "adaptive":
        return bandwidth_of_observations(data, opened, observations, rule, domain, rng)
    total = math.floor(bins.counts.sum())
    ranks = rng.choice(
        total, min(total, _MOST_VALUES_TO_READ), replace=False, shuffle=False
    )
    few = wrap_sample(_values_at(bins, np.sort(ranks) + 0.5)[0], [domain])
    few_opened = cut_open(few, [domain])
    check_spread(few_opened)
    seen = find_observations(few_opened, [domain], rng)
    whole = Whole(data.points[:, None], observations.size)
    return bandwidth_of_observations(few, few_opened, seen, rule, domain, rng, whole)


def doubt_of_bins(
    points: SketchedSample, choice: Choice, is_of_rule: bool
) -> str | None:
    """Return a warning if kernels resolve what the sketch only interpolates."""
    bins = points.bins
    if not bins.rank_error:
        return None
    widths = np.full(len(bins), choice.bandwidth)
    if choice.scales is not None:
        widths[points.spread.bins] *= choice.scales
    with np.errstate(over="ignore"):
        windows = _KERNEL_WIDTH * widths
        shares = bins.cdf(bins.means + windows / 2) - bins.cdf(bins.means - windows / 2)
        # The points have each bin's first two moments, so wider kernels see ever less error.
        resolved = np.minimum(UNIFORM_WIDTH * bins.stds / windows, 1) ** 3
    error = (bins.interpolation_errors * resolved / windows).max()
    peak = (shares / windows).max()
    is_held_by_bins = is_of_rule and choice.bandwidth < _typical_width(bins)
    # What is narrower than its bin may be an atom, as the rule took it to be, or a peak.
    has_atom = any(doubt.fault is Fault.ATOM for doubt in choice.doubts)
    may_be_peak = has_atom and bins.interpolation_errors.max() > NOTABLE_ATOM
    if error > _MAX_ERROR * peak or is_held_by_bins or may_be_peak:
        purpose = f"a bandwidth of {choice.bandwidth:.3g}"
        return coarse_message(purpose, "the density may not be the data's")
    return None
