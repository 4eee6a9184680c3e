"""Find the bootstrap intervals that cannot have the coverage that was asked for.

No resample goes past the data. All n values of a sample fall below the quantile p of their
law with the chance p^n, and above it with the chance (1 - p)^n. If that is more than an
interval may miss, then not even the data's whole range covers the quantile often enough.

The other cause is having few units to resample, which a long sample can hide.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from repsim._resampling.design import Arm, Design
from repsim._resampling.function_percentiles import far_levels
from repsim._resampling.intervals import Alternative
from repsim._resampling.names import traits_of
from repsim._resampling.schemes import (
    CircularBlocks,
    Clusters,
    SampleSet,
    Strata,
)
from repsim._resampling.statistic import PythonStatistic
from repsim._resampling.sums import sums_by_unit

# The bootstrap of a normal mean covers 90% in place of 95% with ten values, and 84% with
# five. A sample of a few rows is plainly small, but a long one can hide how few units it has.
# Three clusters of ten rows were measured to cover 69%.
FEW_UNITS = 10
# Resamples of a few strata cannot reach as far as Student's quantile asks. With two clusters each,
# five were measured to cover 88%, six 91% and eight 95%.
_FEW_DEGREES_OF_FREEDOM = 7
MANY_ROWS = 20
_MANY_ROWS_PER_BLOCK = 10
# The second sample of a contrast has its upper end where the contrast has its lower.
_REVERSED: dict[Alternative, Alternative] = {
    "two-sided": "two-sided",
    "less": "greater",
    "greater": "less",
}


class Doubt(NamedTuple):
    """A warning. Those of one `kind` differ from group to group only in their figures."""

    kind: str
    message: str


def sides_of(alternative: Alternative) -> tuple[Alternative, Alternative]:
    """Return what the alternative of a contrast is to its first sample, and to its second."""
    return alternative, _REVERSED[alternative]


def _relative_weights(sample_set: SampleSet) -> Any:
    """Return weights whose mean is 1."""
    if sample_set.weights is None:
        return np.ones(sample_set.scheme.n)
    weights = sample_set.weights / sample_set.weights.max()
    return weights / weights.mean()


def _effective_units(sample_set: SampleSet) -> float:
    """Return the number of equal units whose mean would vary as that of these does."""
    scheme = sample_set.scheme
    if sample_set.weights is None and not isinstance(scheme, Clusters | Strata):
        return scheme.n_draws
    sizes = sums_by_unit(_relative_weights(sample_set), scheme)
    return scheme.n**2 / float((sizes * sizes).sum())  # Kish's effective sample size


def _few_units_message(sample_set: SampleSet) -> str | None:
    scheme = sample_set.scheme
    effective = _effective_units(sample_set)
    # Rounding lets ten clusters of nearly one size count as ten.
    if round(effective) >= FEW_UNITS:
        return None
    is_blocked = isinstance(scheme, CircularBlocks)
    if is_blocked:
        is_plainly_small = scheme.n <= _MANY_ROWS_PER_BLOCK * effective
    else:
        is_plainly_small = scheme.n < MANY_ROWS
    if is_plainly_small:
        return None
    unit = "block" if is_blocked else "cluster"
    count = f"make only {scheme.n_draws} {unit}{'s' if scheme.n_draws > 1 else ''}"
    if round(effective) < scheme.n_draws:
        unequal = (
            "have weights"
            if scheme.n_draws == scheme.n
            else f"make {scheme.n_draws:,} clusters"
        )
        count = (
            f"{unequal} so unequal that their effective number is only {effective:.1f}"
        )
    return (
        f"the {scheme.n:,} rows {count}; with fewer than {FEW_UNITS}, the interval is too "
        "narrow"
    )


def _has_few_differences(scheme: Strata) -> bool:
    return (
        scheme.n >= MANY_ROWS
        and 0 < scheme.degrees_of_freedom < _FEW_DEGREES_OF_FREEDOM
    )


def _scheme_doubts(sample_set: SampleSet) -> Iterator[Doubt]:
    scheme = sample_set.scheme
    if isinstance(scheme, CircularBlocks) and scheme.lasting_lag is not None:
        yield Doubt(
            "memory",
            f"the data are still strongly correlated {scheme.lasting_lag} rows apart, so no block "
            "is long enough and the interval is too narrow; remove any trend or burn-in, or use a "
            "longer series",
        )
    if isinstance(scheme, Strata) and (n_lonely := np.count_nonzero(scheme.sizes == 1)):
        yield Doubt(
            "lonely",
            f"{n_lonely:,} of {len(scheme.sizes):,} strata have only one unit, which every "
            "resample keeps; unless that unit was certain to be chosen, the interval is too "
            "narrow, so merge each with a similar stratum",
        )
    message = _few_units_message(sample_set)
    if message is not None:
        yield Doubt("units", message)
    if isinstance(scheme, Strata) and _has_few_differences(scheme):
        yield Doubt(
            "freedom",
            f"the variance rests on only {scheme.degrees_of_freedom} degrees of freedom, so the "
            "interval is too narrow; take the estimate plus or minus Student's t for so many, "
            "times the standard error",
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

    That is the inverse of the weight beyond the percentile that comes together in a row, a
    cluster or a block, on average.
    """
    if sample_set.is_plain:
        return 1.0
    (sample,) = sample_set.samples
    percentile = np.quantile(sample, p, axis=-1, keepdims=True, method="nearest")
    is_beyond = sample > percentile if p >= 0.5 else sample < percentile
    beyond = sums_by_unit(is_beyond * _relative_weights(sample_set), sample_set.scheme)
    return min(float(beyond.sum() / (beyond**2).sum()), 1.0) if beyond.any() else 1.0


def far_percentile_message(
    label: str, p: float, n_rows: int, n: int, level: float, alternative: Alternative
) -> str | None:
    """Return any warning for the quantile p of rows that are worth n independent ones there."""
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
    n_units = math.floor(_effective_units(arm.sample_sets[0]))
    levels = far_levels(
        arm, lambda p: _chance_of_miss(p, n_units, alternative) > 1 - level
    )
    # Of a function with many values, such as a whole quantile curve, the ends say enough.
    ends = sorted(levels)[:1] + sorted(levels)[-1:]
    return {f"the percentile {100 * p:.4g}": p for p in ends}


def coverage_doubts(
    design: Design, level: float, alternative: Alternative
) -> Iterator[Doubt]:
    """Yield the doubts about a design's units, and about percentiles that are too far out."""
    for arm, side in zip(design.arms, sides_of(alternative), strict=False):
        for sample_set in arm.sample_sets:
            yield from _scheme_doubts(sample_set)
        for label, p in _percentiles_of(arm, level, side).items():
            n_rows = arm.sample_sets[0].scheme.n
            n = round(n_rows * _independent_share(arm.sample_sets[0], p))
            message = far_percentile_message(label, p, n_rows, n, level, side)
            if message is not None:
                is_named = not isinstance(arm.statistic, PythonStatistic)
                yield Doubt(label if is_named else f"far, upper: {p > 0.5}", message)
