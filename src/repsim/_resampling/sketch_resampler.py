"""Moments and percentiles of resamples of a sketch, in a time that does not grow with n.

The bins are joined into a few hundred *runs*, which are short in the tails. A resample is first a
multinomial count for each run.

- Its sums of powers are those counts times the runs' mean powers. What varies within the runs is a
  small part, and a sum over very many values, so it is added as one normal vector.
- Its k-th least value lies in a known run, at the level of an order statistic of uniforms, which is
  a Beta variate. The sketch's quantile function does the rest.

With weights, a run counts as so many equal values as have its sum of weights and of their squares.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from repsim._base.scaling import power_of_two_unit
from repsim._base.types import Array, Indices, StatisticName
from repsim._resampling.acceleration import Changes, acceleration
from repsim._resampling.names import traits_of
from repsim._resampling.percentiles import (
    from_order_statistics,
    from_percentiles,
    ranks_needed,
)
from repsim._resampling.sums import SumFormulas, Sums, sums_of_others
from repsim._sketch.bins import Bins, effective_counts
from repsim._sketch.spread import spread

# Up to so many bins are each a run, which makes the bootstrap of a frequency table exact.
_MAX_SINGLE_BINS = 256
# Otherwise no run has more than one part in so many, nor this ratio times all that lie beyond it.
# The variance within the runs is then about 0.3% of that of normal or lognormal data.
_EVEN_RUNS = 32
_TAIL_RATIO = 1.5
# n over a smaller unit of the values could overflow.
_LEAST_UNIT = 1e-280
_TINY = np.finfo(np.float64).tiny


def _cuts(sizes: Array, least: float) -> Indices:
    """Return the bins at which runs start. The outermost runs have the size `least`."""
    ends = sizes.cumsum()
    n_steps = math.ceil(math.log(ends[-1] / _EVEN_RUNS / least, _TAIL_RATIO))
    from_end = least * _TAIL_RATIO ** np.arange(max(n_steps, 0) + 1)
    even = np.linspace(0, ends[-1], _EVEN_RUNS + 1)
    marks = np.concatenate([from_end, even, ends[-1] - from_end])
    return ends[:-1].searchsorted(marks, "right")


def _run_starts(bins: Bins) -> Indices:
    if len(bins) <= _MAX_SINGLE_BINS:
        return np.arange(len(bins))
    by_weight = _cuts(bins.masses, bins.total / bins.n)
    return np.unique(np.concatenate([[0], _cuts(bins.counts, 1), by_weight]))


class SketchResampler:
    """Names that have an `order` or `percents`, of one sketch. Results have an axis for them."""

    def __init__(self, bins: Bins, names: tuple[StatisticName, ...]) -> None:
        self._bins = bins
        self._names = names
        self._order = max(traits_of(name).order for name in names)
        self._ranks = ranks_needed(names, bins.n)
        # From here on the mean weight is 1.
        self._masses = bins.masses
        tallies = bins.tallies
        if bins.is_weighted:
            self._masses = bins.shares * bins.n
            tallies = bins.relative_tallies * float(bins.n) ** 2
        # For percentiles of equal weights, one run is as good as many.
        has_runs = self._order or bins.is_weighted
        self._starts = _run_starts(bins) if has_runs else np.zeros(1, np.int64)
        run_masses = np.add.reduceat(self._masses, self._starts)
        self._run_counts = effective_counts(
            run_masses, np.add.reduceat(tallies, self._starts)
        )
        self._run_weights = run_masses / self._run_counts  # of one value
        self._run_levels = np.append(bins.levels_before[self._starts], 1)
        if self._order:
            self._take_powers(tallies)

    def _take_powers(self, tallies: Array) -> None:
        bins = self._bins
        self._points = points = spread(bins)
        centre = bins.quantiles(np.array([0.5]))
        least, greatest = bins.extent
        half_range = (
            max(greatest / 2 - least / 2, _LEAST_UNIT) if least < greatest else 1
        )
        scale = 1 / power_of_two_unit(np.array([half_range]))
        weight_unit = bins.total / bins.n
        self._formulas = SumFormulas(
            self._order,
            [centre],
            [scale],
            (self._order,),
            weight_unit,
            counts_rows=False,
        )
        deviations = points.points * scale - centre * scale
        self._powers = deviations ** np.arange(1, self._order + 1)[:, None]
        masses = self._masses[points.bins] * points.shares
        starts = points.bins.searchsorted(self._starts)
        self._run_sums = np.add.reduceat(self._powers * masses, starts, axis=1)

        run_means = self._run_sums / (self._run_counts * self._run_weights)
        run_lengths = np.diff(starts, append=len(masses))
        within = self._powers - np.repeat(run_means, run_lengths, axis=1)
        within *= np.sqrt(tallies[points.bins] * points.shares)
        # R' R is the covariance, however unlike the powers are in size.
        self._within_root = np.asarray(np.linalg.qr(within.T, mode="r"))

    def _statistics(
        self, sums: Sums | None, order_statistic: Callable[[int], Array]
    ) -> Array:
        def statistic(name: StatisticName) -> Array:
            if sums is not None and traits_of(name).order:
                return self._formulas.statistic(name, sums)
            return from_order_statistics(name, self._bins.n, order_statistic)

        with np.errstate(all="ignore"):  # the caller counts the values that are NaN
            return np.stack([statistic(name) for name in self._names])

    def _level_of(self, rank: int) -> float:
        n = self._bins.n
        return {0: 0.0, n - 1: 1.0}.get(rank, (rank + 0.5) / n)

    def estimate(self) -> Array:
        """Return the statistics of the sketch itself."""
        n = self._bins.n
        sums = None
        if self._order:
            sums = Sums(self._run_sums.sum(axis=1, keepdims=True), n, n)

        def order_statistic(rank: int) -> Array:
            return self._bins.quantiles(np.array([self._level_of(rank)]))

        return self._statistics(sums, order_statistic)[:, 0]

    def _draw_counts(self, count: int, rng: np.random.Generator) -> Array:
        """Return a row for each resample. Unequal weights leave some draws to no run."""
        n = self._bins.n
        chances = np.append(self._run_counts, max(n - self._run_counts.sum(), 0))
        # NumPy subtracts each chance from the rest, so the small ones must come first.
        order = chances.argsort()
        counts = np.empty((count, len(chances)))
        counts[:, order] = rng.multinomial(n, chances[order] / chances.sum(), count)
        return counts[:, :-1]

    def _order_statistics(
        self, counts: Array, rng: np.random.Generator
    ) -> dict[int, Array]:
        """Return the values of the ranks that are needed, in resamples that have these counts."""
        ends = (counts * self._run_weights).cumsum(axis=1)
        rows = np.arange(len(counts))
        last_run = np.full(len(counts), -1)
        last_place = last_share = np.zeros(len(counts))
        values = {}
        for rank in self._ranks.tolist():
            # The least value lies in the first run that has any weight.
            wanted = np.maximum(self._level_of(rank) * ends[:, -1], _TINY)
            run = (ends[:, :-1] < wanted[:, None]).sum(axis=1)
            size = np.maximum(counts[rows, run], 1)
            # Within its run, the value has this place, counted from 1, and this share below it.
            n_above = np.floor((ends[rows, run] - wanted) / self._run_weights[run])
            place = (size - n_above).clip(1, size)
            step = place - np.where(run == last_run, last_place, 0)
            start = np.where(run == last_run, last_share, 0)
            advance = (step > 0) * rng.beta(np.maximum(step, 1), size + 1 - place)
            share = start + (1 - start) * advance
            levels = self._run_levels[run] + share * np.diff(self._run_levels)[run]
            values[rank] = self._bins.quantiles(np.minimum(levels, 1))
            last_run = run
            last_place = place
            last_share = share
        return values

    def resample(self, count: int, rng: np.random.Generator) -> Array:
        """Return the statistics of so many resamples, along a last axis."""
        counts = self._draw_counts(count, rng)
        sums = None
        if self._order:
            powers = (self._run_sums / self._run_counts) @ counts.T
            normals = rng.standard_normal((len(self._within_root), count))
            powers += self._within_root.T @ normals
            sums = Sums(powers, counts @ self._run_weights, self._bins.n)
        return self._statistics(sums, self._order_statistics(counts, rng).__getitem__)

    def _changes(self, name: StatisticName) -> Changes:
        """Return, up to a factor, how the statistic changes when a value is left out."""
        bins = self._bins
        weights = self._masses / bins.counts
        if not traits_of(name).order:
            middles = (bins.levels_before + bins.levels) / 2
            by_percent: list[Any] = [
                (middles < p / 100) - p / 100 for p in traits_of(name).percents
            ]
            return Changes(weights * from_percentiles(by_percent), repeats=bins.counts)
        weights = weights[self._points.bins]
        repeats = bins.counts[self._points.bins] * self._points.shares
        if name == "sum" and bins.is_weighted:
            return Changes(-weights * self._points.points, repeats=repeats)
        terms = self._powers * weights
        if traits_of(name).order == 1:
            mean = self._run_sums[0].sum() / bins.n
            return Changes(mean * weights - terms[0], repeats=repeats)
        others = sums_of_others(terms * repeats) + terms * (repeats - 1)
        values = self._formulas.statistic(
            name, Sums(others, bins.n - weights, bins.n - 1)
        )
        return Changes(values, repeats=repeats)

    def accelerations(self) -> Array:
        """Return the acceleration of BCa for each name."""
        with np.errstate(all="ignore"):  # it is NaN where it is not defined
            return np.array(
                [acceleration([self._changes(name)]) for name in self._names]
            )
