"""What a call of `bootstrap` estimates, and the fastest exact way to resample it.

An *arm* is a statistic of some samples. A call has one arm, or two whose values a contrast
combines. The arms of a paired contrast have the same keys, and so draw the same rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from repsim._base.cached import cached
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array, StreamKey
from repsim._resampling import _statistic
from repsim._resampling.dependence import Stratum
from repsim._resampling.engine import AnyResampler, Resampler
from repsim._resampling.jackknife import JackknifeOptions, acceleration, leave_one_out
from repsim._resampling.names import traits_of
from repsim._resampling.pairs import AnyStatistic, PairStatistic
from repsim._resampling.percentiles import PercentileResampler
from repsim._resampling.plain_resampler import PlainResampler
from repsim._resampling.schemes import SingleRows
from repsim._resampling.statistic import PythonStatistic
from repsim._resampling.sum_resampler import SumResampler
from repsim._resampling.sums import suits_sums

Contrast: TypeAlias = Literal["difference", "ratio"]


@dataclass(frozen=True)
class Arm:
    """A statistic of the samples of some strata, each with a key for its draws."""

    strata: Sequence[Stratum]
    statistic: AnyStatistic
    keys: Sequence[StreamKey]

    @cached
    def estimate(self) -> Array:
        """The statistic of the data."""
        # They go in as a batch of one, and as copies if the statistic may overwrite them.
        batches = [x[..., None, :] for samples, _ in self.strata for x in samples]
        if isinstance(self.statistic, PythonStatistic):
            batches = [batch.copy() for batch in batches]
        return self.statistic(*batches)[0, ...]

    def resampler(self, shares_rows: bool) -> AnyResampler:
        """Return what resamples the arm.

        If it `shares_rows` with another arm, its draws must not depend on its values.
        """
        statistic = self.statistic
        stratum = self.strata[0]
        sample = stratum.samples[0]
        scheme = stratum.scheme
        key = self.keys[0]
        n_samples = sum(len(samples) for samples, _ in self.strata)
        is_vector = (
            n_samples == 1 and sample.ndim == 1 and isinstance(scheme, SingleRows)
        )
        # The kernel takes short vectors many at a time, as fast as any shortcut would.
        is_short = is_vector and scheme.n <= _statistic.MAX_TILED_SIZE

        if not isinstance(statistic, PythonStatistic) and not is_short:
            names = statistic.names
            if suits_sums(names, scheme.n_draws):
                merge_ties = not shares_rows
                return SumResampler(stratum, names, statistic.shape, key, merge_ties)
            are_percentiles = all(traits_of(name).percents for name in names)
            if are_percentiles and is_vector and not shares_rows:
                return PercentileResampler(np.sort(sample), names, statistic.shape, key)

        # Drawing by value is faster than by row number, and gives the same resamples.
        if is_vector and sample.dtype == np.float64:
            assert not isinstance(statistic, PairStatistic)
            return Resampler(WeightedSample(sample), statistic, scheme.n, key)
        return PlainResampler(self.strata, statistic, self.keys)


def _change_in_contrast(
    contrast: Contrast, a: Array, b: Array, change_in_a: Any, change_in_b: Any
) -> Array:
    """Return the change in a - b or a / b, without subtracting nearly equal values."""
    if contrast == "difference":
        return change_in_a - change_in_b
    return (change_in_a - a / b * change_in_b) / (b + change_in_b)


class Design(NamedTuple):
    """One arm, or two and their contrast, which is `paired` if they share their rows."""

    arms: Sequence[Arm]
    contrast: Contrast | None = None
    paired: bool = False

    def combine(self, by_arm: Sequence[Array]) -> Array:
        """Return the contrast of the arms' values, or those of a single arm."""
        if self.contrast is None:
            return by_arm[0]
        a, b = by_arm
        if a.shape != b.shape:
            raise ValueError(
                "the statistic's result must have one shape for both samples"
            )
        with np.errstate(all="ignore"):  # the caller counts the values that are NaN
            return np.asarray(a - b if self.contrast == "difference" else a / b)

    @property
    def estimate(self) -> Array:
        """The statistic of the data, or its contrast."""
        return self.combine([arm.estimate for arm in self.arms])

    def _contrast_changes(
        self, name_index: int, n_names: int, of_a: Array, of_b: Array
    ) -> list[Array]:
        """Return each independent stratum's changes in the contrast of one name."""
        assert self.contrast is not None
        a, b = (
            arm.estimate.reshape(n_names, *of_a.shape[:-1], 1)[name_index]
            for arm in self.arms
        )
        if self.paired:
            return [_change_in_contrast(self.contrast, a, b, of_a, of_b)]
        return [
            _change_in_contrast(self.contrast, a, b, of_a, 0),
            _change_in_contrast(self.contrast, a, b, 0, of_b),
        ]

    def acceleration(self, options: JackknifeOptions) -> Array:
        """Return BCa's acceleration for each component of the estimate."""
        # The interval gives its own warning for a NaN, so NumPy's would only add noise.
        with np.errstate(all="ignore"):
            by_arm = [
                leave_one_out(
                    arm.strata, arm.statistic, arm.estimate, arm.keys, options
                )
                for arm in self.arms
            ]
            by_name = by_arm[0]
            if self.contrast is not None:
                by_name = [
                    self._contrast_changes(k, len(by_name), of_a, of_b)
                    for k, ([of_a], [of_b]) in enumerate(zip(*by_arm, strict=True))
                ]
            accelerations = [acceleration(changes) for changes in by_name]
        return np.reshape(accelerations, self.arms[0].estimate.shape)
