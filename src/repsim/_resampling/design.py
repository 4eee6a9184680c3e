"""What a call of `bootstrap` estimates.

An *arm* is a statistic of some samples. A call has one arm, or two whose values a contrast
combines. The arms of a paired contrast have the same keys, and so draw the same rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from repsim._base.cached import cached
from repsim._base.types import Array, StreamKey
from repsim._resampling.chooser import choose_resampler
from repsim._resampling.dependence import SampleSet
from repsim._resampling.driver import Resampler
from repsim._resampling.jackknife import JackknifeOptions, acceleration, leave_one_out
from repsim._resampling.pairs import AnyStatistic
from repsim._resampling.statistic import PythonStatistic

Contrast: TypeAlias = Literal["difference", "ratio"]


@dataclass(frozen=True)
class Arm:
    """A statistic of some sets of samples, each with a key for its draws."""

    sample_sets: Sequence[SampleSet]
    statistic: AnyStatistic
    keys: Sequence[StreamKey]

    @cached
    def estimate(self) -> Array:
        """The statistic of the data."""
        # They go in as a batch of one, and as copies if the statistic may overwrite them.
        batches = [x[..., None, :] for samples, _ in self.sample_sets for x in samples]
        if isinstance(self.statistic, PythonStatistic):
            batches = [batch.copy() for batch in batches]
        return self.statistic(*batches)[0, ...]

    def resampler(self, shares_rows: bool) -> Resampler:
        """Return what resamples the arm.

        If it `shares_rows` with another arm, its draws must not depend on its values.
        """
        size = self.sample_sets[0].scheme.n
        return choose_resampler(
            self.sample_sets, self.statistic, size, self.keys, shares_rows
        )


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
        """Return each independent set's changes in the contrast of one name."""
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
                    arm.sample_sets, arm.statistic, arm.estimate, arm.keys, options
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
