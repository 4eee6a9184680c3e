"""Statistics that are functions of a few sums over the rows of a sample.

With d = (x - centre) scale, the moments need the sums of d, d², d³ and d⁴. Pearson's
correlation needs those of dx, dy, dx², dy² and dx dy, and the ratio the first two. These
*terms* are computed once, and added up once for each block or cluster. A resample is then
a sum of drawn rows (`sum_resampler.py`), and the jackknife a subtraction. Survey weights
multiply the terms, and their sum takes the place of the number of rows.

The formulas are those of moments.pxd. Here the centre cannot follow the resample,
so it is chosen to suit them all:

- For means and ratios it is the value in the data's range that is nearest to 0. That keeps
  the digits of a far location, and a resample of zeros sums to exactly 0.
- For higher powers it is the median of one value from each unit. A resample that has values
  on both sides of it cannot lie far from it, measured in its own spread, so the subtraction
  in its variance does not cancel. One of k units fails to have them with a probability of
  at most 2^(1 - k).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from repsim._base.scaling import power_of_two_unit
from repsim._base.types import Array, StatisticName
from repsim._resampling.names import traits_of
from repsim._resampling.schemes import Clusters, SampleSet, Scheme, SingleRows, Strata
from repsim._resampling.statistic import scales_of_groups

# With this many units in a resample, the probability above is 5e-10.
_LEAST_DRAWS_FOR_POWERS = 32
# A survey may have fewer, and has no other way. A variance under this share of the mean square
# about the centre is then only what rounding left of 0.
_CANCELLED_VARIANCE = 64 * np.finfo(np.float64).eps


def suits_sums(names: tuple[StatisticName, ...], n_draws: int) -> bool:
    """Whether sums keep all the digits of these names, for resamples of so many units."""
    order = max(traits_of(name).order for name in names)
    return order <= 1 or n_draws >= _LEAST_DRAWS_FOR_POWERS


def _variance(mean: Array, mean_square: Array) -> Array:
    variance = mean_square - mean * mean
    return np.where(variance < _CANCELLED_VARIANCE * mean_square, 0, variance)


def _centre(sample: Array, sample_set: SampleSet, order: int) -> Array:
    if order == 1:
        least = sample.min(axis=-1, keepdims=True)
        return np.clip(0, least, sample.max(axis=-1, keepdims=True))
    if isinstance(sample_set.scheme, Clusters | Strata):
        sample = sample[..., sample_set.scheme.edges[:-1]]
    middle = (sample.shape[-1] - 1) // 2
    return np.partition(sample, middle)[..., middle : middle + 1].copy()


class Sums(NamedTuple):
    """The sums over some samples, along a last axis. Either of the last two may be one number.

    Attributes
    ----------
    powers : ndarray
        Has a first axis for the kinds of term, and then the axes of any columns.
    weight : float or ndarray
        The sum of the weights, or without those the size.
    size : float or ndarray
        The number of rows.
    """

    powers: Array
    weight: Any
    size: Any


@dataclass(frozen=True)
class SumFormulas:
    """From one sample or a pair to their terms, and from sums of those to statistics.

    Attributes
    ----------
    order : int
        The highest power, which is 0 if only weights and sizes are wanted.
    centres, scales : list of ndarray
        For each sample, a value for each of its columns, and a last axis of length 1.
    powers_shape : tuple of int
        That of `Sums.powers`, without its last axis.
    weight_unit : float or None
        If there are weights, the power of two by which they are divided.
    counts_rows : bool
        Whether a last term of 1 counts the rows, for samples that differ in size.
    """

    order: int
    centres: list[Array]
    scales: list[Array]
    powers_shape: tuple[int, ...]
    weight_unit: float | None
    counts_rows: bool

    @classmethod
    def of(
        cls, sample_set: SampleSet, names: tuple[StatisticName, ...], counts_rows: bool
    ) -> SumFormulas:
        """Return the formulas that serve all those of these names that have an `order`."""
        order = max(traits_of(name).order for name in names)
        # Any further samples are levels, for Spearman's correlation.
        samples = sample_set.samples[:2] if order else ()
        has_product = len(samples) == 2 and order == 2
        n_kinds = len(samples) * order + has_product
        weights = sample_set.weights
        return cls(
            order=order,
            centres=[_centre(sample, sample_set, order) for sample in samples],
            scales=[scales_of_groups(sample)[..., None] for sample in samples],
            powers_shape=(n_kinds, *sample_set.samples[0].shape[:-1]),
            weight_unit=None
            if weights is None
            else float(power_of_two_unit(weights.max())),
            counts_rows=counts_rows,
        )

    def terms(self, sample_set: SampleSet) -> Array:
        """Return a column for each row: its powers, any weight, and a 1 if sizes vary."""
        n = sample_set.scheme.n
        n_powers = math.prod(self.powers_shape)
        n_terms = n_powers + (self.weight_unit is not None) + self.counts_rows
        terms = np.empty((n_terms, n))
        powers = terms[:n_powers].reshape(*self.powers_shape, n)
        n_samples = len(self.centres)
        for k in range(n_samples):
            # Scaling first keeps the difference from overflowing.
            np.multiply(sample_set.samples[k], self.scales[k], out=powers[k])
            powers[k] -= self.centres[k] * self.scales[k]
        for k in range(n_samples, n_samples * self.order):
            np.multiply(powers[k - n_samples], powers[k % n_samples], out=powers[k])
        if len(powers) > n_samples * self.order:
            np.multiply(powers[0], powers[1], out=powers[-1])

        terms[n_powers:] = 1
        if sample_set.weights is not None and self.weight_unit is not None:
            terms[: n_powers + 1] *= sample_set.weights / self.weight_unit
        return terms

    def split(self, sums: Array, size: Any = None) -> Sums:
        """Name the parts of sums of `terms`, which are over `size` rows unless they count them."""
        n_powers = math.prod(self.powers_shape)
        if self.counts_rows:
            size = sums[-1]
        return Sums(
            powers=sums[:n_powers].reshape(*self.powers_shape, sums.shape[1]),
            weight=size if self.weight_unit is None else sums[n_powers],
            size=size,
        )

    def _mean(self, k: int, sums: Sums) -> Array:
        means = sums.powers[k] / (sums.weight * self.scales[k])
        means += self.centres[k]
        return means

    def statistic(self, name: StatisticName, sums: Sums) -> Array:
        """Return a statistic of samples with these sums. It may be NaN."""
        scale = self.scales[0]
        if name == "mean":
            return self._mean(0, sums)
        if name == "sum":
            total = self.centres[0] * sums.weight + sums.powers[0] / scale
            return total if self.weight_unit is None else total * self.weight_unit
        if name == "ratio":
            return self._mean(0, sums) / self._mean(1, sums)
        if name == "pearson":
            x, y, xx, yy, xy = sums.powers / sums.weight
            variances = _variance(x, xx) * _variance(y, yy)
            spread = np.sqrt(np.where(variances > 0, variances, np.nan))
            return np.clip((xy - x * y) / spread, -1, 1)

        # The binomial theorem turns moments a_k about the centre into central moments m_k.
        a = sums.powers / sums.weight
        a1 = a[0]
        a2 = a[1]
        m2 = _variance(a1, a2)
        if name == "var":
            return m2 * sums.size / (sums.size - 1) / scale / scale
        if name == "std":
            return np.sqrt(m2 * sums.size / (sums.size - 1)) / scale
        m2 = np.where(m2 > 0, m2, np.nan)
        a3 = a[2]
        if name == "skewness":
            m3 = a3 + a1 * (2 * a1 * a1 - 3 * a2)
            return m3 / (m2 * np.sqrt(m2))
        assert name == "kurtosis", f"{name} needs a case here"
        m4 = a[3] + a1 * (a1 * (6 * a2 - 3 * a1 * a1) - 4 * a3)
        return m4 / (m2 * m2) - 3


def sums_by_unit(terms: Array, scheme: Scheme) -> Array:
    """Return the sums of some terms over each of the units that the jackknife leaves out."""
    if isinstance(scheme, SingleRows):
        return terms
    return np.add.reduceat(terms, scheme.edges[:-1], axis=-1)


def sums_of_others(unit_sums: Array) -> Array:
    """Return, for each place along the last axis, the sum over all the other places."""
    others = unit_sums.sum(axis=-1, keepdims=True) - unit_sums
    # An outlier can make up the whole of a sum, so that subtracting it leaves only
    # rounding error. The sum without the largest term is thus taken directly.
    rest = abs(unit_sums)
    largest = rest.argmax(axis=-1, keepdims=True)
    rest[...] = unit_sums
    np.put_along_axis(rest, largest, 0, axis=-1)
    np.put_along_axis(others, largest, rest.sum(axis=-1, keepdims=True), axis=-1)
    return others
