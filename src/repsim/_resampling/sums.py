"""Statistics that are functions of a few sums over the rows of a sample.

With d = (x - centre) scale, the moments need the sums of d, d², d³ and d⁴. Pearson's
correlation needs those of dx, dy, dx², dy² and dx dy, and the ratio the first two. These
*terms* are computed once, and added up once for each block or cluster. A resample is then
a sum of drawn rows (`sum_resampler.py`), and the jackknife a subtraction.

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

from dataclasses import dataclass
from typing import Any

import numpy as np

from repsim._base.types import Array, StatisticName
from repsim._resampling.dependence import SampleSet
from repsim._resampling.names import traits_of
from repsim._resampling.schemes import Clusters
from repsim._resampling.statistic import scales_of_groups

# With this many units in a resample, the probability above is 5e-10.
_LEAST_DRAWS_FOR_POWERS = 32


def suits_sums(names: tuple[StatisticName, ...], n_draws: int) -> bool:
    """Whether sums give these statistics, to full accuracy, for resamples of so many units."""
    orders = [traits_of(name).order for name in names]
    if min(orders) == 0:
        return False
    return max(orders) == 1 or n_draws >= _LEAST_DRAWS_FOR_POWERS


def _centre(sample: Array, sample_set: SampleSet, order: int) -> Array:
    if order == 1:
        least = sample.min(axis=-1, keepdims=True)
        return np.clip(0, least, sample.max(axis=-1, keepdims=True))
    if isinstance(sample_set.scheme, Clusters):
        sample = sample[..., sample_set.scheme.edges[:-1]]
    middle = (sample.shape[-1] - 1) // 2
    return np.partition(sample, middle)[..., middle : middle + 1].copy()


@dataclass(frozen=True)
class SumFormulas:
    """From one sample or a pair to their terms, and from sums of those to statistics.

    Terms and sums have a first axis for the kinds of term, then the axes of any groups,
    and a last axis for the rows or the resamples.

    Attributes
    ----------
    order : int
        The highest power.
    centres, scales : list of ndarray
        For each sample, a column with a value for each group.
    """

    order: int
    centres: list[Array]
    scales: list[Array]

    @classmethod
    def of(cls, sample_set: SampleSet, names: tuple[StatisticName, ...]) -> SumFormulas:
        """Return the formulas that serve all these names."""
        order = max(traits_of(name).order for name in names)
        # Any further samples are levels, for Spearman's correlation.
        samples = sample_set.samples[:2]
        centres = [_centre(sample, sample_set, order) for sample in samples]
        scales = [scales_of_groups(sample)[..., None] for sample in samples]
        return cls(order, centres, scales)

    def terms(self, sample_set: SampleSet) -> Array:
        """Return the terms of each row."""
        n_samples = len(self.centres)
        has_product = n_samples == 2 and self.order == 2
        n_terms = n_samples * self.order + has_product
        terms = np.empty((n_terms, *sample_set.samples[0].shape))
        for k in range(n_samples):
            # Scaling first keeps the difference from overflowing.
            np.multiply(sample_set.samples[k], self.scales[k], out=terms[k])
            terms[k] -= self.centres[k] * self.scales[k]
        for k in range(n_samples, n_samples * self.order):
            np.multiply(terms[k - n_samples], terms[k % n_samples], out=terms[k])
        if has_product:
            np.multiply(terms[0], terms[1], out=terms[-1])
        return terms

    def _mean(self, k: int, sums: Array, size: Any) -> Array:
        means = sums[k] / (size * self.scales[k])
        means += self.centres[k]
        return means

    def statistic(self, name: StatisticName, sums: Array, size: Any) -> Array:
        """Return a statistic of samples with these sums and sizes. It may be NaN."""
        scale = self.scales[0]
        if name == "mean":
            return self._mean(0, sums, size)
        if name == "sum":
            return self.centres[0] * size + sums[0] / scale
        if name == "ratio":
            return self._mean(0, sums, size) / self._mean(1, sums, size)
        if name == "pearson":
            x, y, xx, yy, xy = sums / size
            variances = (xx - x * x) * (yy - y * y)
            spread = np.sqrt(np.where(variances > 0, variances, np.nan))
            return np.clip((xy - x * y) / spread, -1, 1)

        # The binomial theorem turns moments a_k about the centre into central moments m_k.
        a = sums / size
        a1 = a[0]
        a2 = a[1]
        m2 = np.maximum(a2 - a1 * a1, 0)
        if name == "var":
            return m2 * size / (size - 1) / scale / scale
        if name == "std":
            return np.sqrt(m2 * size / (size - 1)) / scale
        m2 = np.where(m2 > 0, m2, np.nan)
        a3 = a[2]
        if name == "skewness":
            m3 = a3 + a1 * (2 * a1 * a1 - 3 * a2)
            return m3 / (m2 * np.sqrt(m2))
        assert name == "kurtosis", f"{name} needs a case here"
        m4 = a[3] + a1 * (a1 * (6 * a2 - 3 * a1 * a1) - 4 * a3)
        return m4 / (m2 * m2) - 3
