"""Warn of bootstrap intervals that cannot have the coverage that was asked for.

No resample goes past the data. All n values of a sample fall below the quantile p of their
law with the chance p^n, and above it with the chance (1 - p)^n. If that is more than an
interval may miss, then not even the data's whole range covers the quantile often enough.

The other cause is having few units to resample, which a long sample can hide.
"""

import math
from typing import Any

import numpy as np

from repsim._base.validation import warn
from repsim._resampling.dependence import SampleSet
from repsim._resampling.design import Arm, Design
from repsim._resampling.function_percentiles import far_levels
from repsim._resampling.intervals import Alternative
from repsim._resampling.names import traits_of
from repsim._resampling.schemes import Clusters, Scheme, SingleRows
from repsim._resampling.statistic import PythonStatistic

# The bootstrap of a normal mean covers 90% in place of 95% with ten values, and 84% with
# five. A sample of a few rows is plainly small, but a long one can hide how few units it has.
# Three clusters of ten rows were measured to cover 69%.
_FEW_UNITS = 10
_MANY_ROWS = 20
_MANY_ROWS_PER_BLOCK = 10
# The second sample of a contrast has its upper end where the contrast has its lower.
_REVERSED: dict[Alternative, Alternative] = {
    "two-sided": "two-sided",
    "less": "greater",
    "greater": "less",
}


def _effective_units(scheme: Scheme) -> float:
    """Return the number of equal units whose mean would vary as that of these does."""
    if not isinstance(scheme, Clusters):
        return scheme.n_draws
    sizes = np.diff(scheme.edges)
    return scheme.n**2 / int(sizes @ sizes)  # Kish's effective sample size


def _few_units_message(scheme: Scheme) -> str | None:
    effective = _effective_units(scheme)
    # Rounding lets ten clusters of nearly one size count as ten.
    if round(effective) >= _FEW_UNITS:
        return None
    if isinstance(scheme, Clusters):
        is_plainly_small = scheme.n < _MANY_ROWS
    else:
        is_plainly_small = scheme.n <= _MANY_ROWS_PER_BLOCK * effective
    if is_plainly_small:
        return None
    unit = "cluster" if isinstance(scheme, Clusters) else "block"
    count = f"only {scheme.n_draws} {unit}{'s' if scheme.n_draws > 1 else ''}"
    if round(effective) < scheme.n_draws:
        count = (
            f"{scheme.n_draws:,} clusters so unequal that their effective number is only "
            f"{effective:.1f}"
        )
    return (
        f"the {scheme.n:,} rows make {count}; with fewer than {_FEW_UNITS}, the interval "
        "is too narrow"
    )


def _chance_of_miss(p: Any, n: int, alternative: Alternative) -> Any:
    """Return the chance that the widest interval within n values misses the quantile p."""
    all_below = 0.0 if alternative == "greater" else p**n
    all_above = 0.0 if alternative == "less" else (1 - p) ** n
    return all_below + all_above


def _values_needed(p: float, level: float, alternative: Alternative) -> int:
    """Return the least size of a sample whose range covers a quantile, for 0 < p < 1."""
    likeliest = {"two-sided": max(p, 1 - p), "less": p, "greater": 1 - p}[alternative]
    # The likelier way to miss gives a size that is at most a little short.
    n = math.floor(math.log1p(-level) / math.log(likeliest))
    while _chance_of_miss(p, n, alternative) > 1 - level:
        n += 1
    return n


def _independent_share(sample_set: SampleSet, p: float) -> float:
    """Return what a row is worth to a percentile, beside one of an independent sample.

    That is the inverse of the number of values beyond the percentile that come together
    in a cluster or a block, on average.
    """
    if isinstance(sample_set.scheme, SingleRows):
        return 1.0
    (sample,) = sample_set.samples
    percentile = np.quantile(sample, p, axis=-1, keepdims=True, method="nearest")
    is_beyond = sample > percentile if p >= 0.5 else sample < percentile
    counts = np.add.reduceat(
        is_beyond, sample_set.scheme.edges[:-1], axis=-1, dtype=float
    )
    return float(counts.sum() / (counts**2).sum()) if counts.any() else 1.0


def _far_percentile_message(
    label: str, p: float, sample_set: SampleSet, level: float, alternative: Alternative
) -> str | None:
    n_rows = sample_set.scheme.n
    n = round(n_rows * _independent_share(sample_set, p))
    miss = _chance_of_miss(p, n, alternative)
    if miss <= 1 - level:
        return None
    subject = (
        f"no interval within the data can reach the confidence level of {100 * level:g}% "
        f"for {label} of {n_rows:,} values"
    )
    if max(p, 1 - p) == 1:
        return f"{subject}; the population's extreme lies beyond them, so choose a percentile"
    if n < n_rows:
        subject += f", which out there are worth about {n:,} independent ones"
    return (
        f"{subject}; their whole range covers it {1 - miss:.1%} of the time, and this "
        f"level needs {_values_needed(p, level, alternative):,} values"
    )


def _percentiles_of(
    arm: Arm, level: float, alternative: Alternative
) -> dict[str, float]:
    """Return the levels of an arm's percentiles that may be too far out, by their labels."""
    if not isinstance(arm.statistic, PythonStatistic):
        percents = {name: traits_of(name).percents for name in arm.statistic.names}
        return {
            repr(name): each[0] / 100
            for name, each in percents.items()
            if len(each) == 1
        }

    # The rows are worth at least as much as the units that they make.
    n_units = math.floor(_effective_units(arm.sample_sets[0].scheme))
    levels = far_levels(
        arm, lambda p: _chance_of_miss(p, n_units, alternative) > 1 - level
    )
    # Of a function with many values, such as a whole quantile curve, the ends say enough.
    ends = sorted(levels)[:1] + sorted(levels)[-1:]
    return {f"the percentile {100 * p:.4g}": p for p in ends}


def warn_of_poor_coverage(
    design: Design, level: float, alternative: Alternative
) -> None:
    """Warn of too few clusters or blocks, and of percentiles that are too far out."""
    messages = []
    sides = (alternative, _REVERSED[alternative])
    for arm, side in zip(design.arms, sides, strict=False):
        messages += [
            _few_units_message(sample_set.scheme) for sample_set in arm.sample_sets
        ]
        messages += [
            _far_percentile_message(label, p, arm.sample_sets[0], level, side)
            for label, p in _percentiles_of(arm, level, side).items()
        ]
    for message in dict.fromkeys(messages):  # two arms may have the same
        if message is not None:
            warn(message)
