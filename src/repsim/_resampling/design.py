"""What `bootstrap` estimates from the rows of one group.

An *arm* is a statistic of some samples. A design has one arm, or two whose values a contrast
combines. The arms of a paired contrast have the same keys, and so draw the same rows.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from repsim._base.cached import cached
from repsim._base.random import draw_key
from repsim._base.types import Array, StreamKey
from repsim._resampling.acceleration import Changes, acceleration
from repsim._resampling.chooser import choose_bootstrap_resampler
from repsim._resampling.counted import CountedStatistic
from repsim._resampling.driver import Resampler
from repsim._resampling.jackknife import leave_one_out
from repsim._resampling.names import as_name, traits_of
from repsim._resampling.pairs import AnyStatistic, PairStatistic
from repsim._resampling.recomputing import JackknifeOptions
from repsim._resampling.schemes import SampleSet, Strata
from repsim._resampling.statistic import (
    CompiledStatistic,
    PythonStatistic,
    scales_of_groups,
)

Contrast: TypeAlias = Literal["difference", "ratio"]
CONTRASTS: tuple[Contrast, ...] = get_args(Contrast)


def contrast_of(by_arm: Sequence[Array], contrast: Contrast | None) -> Array:
    """Return the contrast of two arms' values, or those of a single arm."""
    if contrast is None:
        return by_arm[0]
    a, b = by_arm
    if a.shape != b.shape:
        raise ValueError("the statistic's result must have one shape for both samples")
    with np.errstate(all="ignore"):  # the caller counts the values that are NaN
        return np.asarray(a - b if contrast == "difference" else a / b)


@dataclass(frozen=True)
class Arm:
    """A statistic of some sets of samples, each with a key for its draws."""

    sample_sets: Sequence[SampleSet]
    statistic: AnyStatistic
    keys: Sequence[StreamKey]

    @cached
    def estimate(self) -> Array:
        """The statistic of the data."""
        first = self.sample_sets[0]
        statistic = self.statistic
        # The arrays go in as a batch of one, and as copies if the statistic may overwrite them.
        batches = [x[..., None, :] for each in self.sample_sets for x in each.arrays]
        if isinstance(statistic, PythonStatistic):
            return statistic(*(batch.copy() for batch in batches))[0, ...]
        if first.weights is not None:
            return CountedStatistic(first, statistic.names, statistic.shape).of_data()[
                ..., 0
            ]
        if first.scheme.n == 1 and isinstance(statistic, CompiledStatistic):
            return _of_one_row(statistic, *batches)
        return statistic(*batches)[0, ...]

    def resampler(self, shares_rows: bool, longest_block: int | None) -> Resampler:
        """Return what resamples the arm, as `choose_bootstrap_resampler` describes."""
        return choose_bootstrap_resampler(
            self.sample_sets,
            self.statistic,
            self.keys,
            self.estimate.shape,
            shares_rows,
            longest_block,
        )


def _of_one_row(statistic: CompiledStatistic, batch: Array) -> Array:
    """Return the statistic of a batch of one sample of one row. Some kernels need two."""
    by_name = np.full((len(statistic.names), *batch.shape[:-2]), np.nan)
    for k, name in enumerate(statistic.names):
        if traits_of(name).least_size == 1:
            by_name[k] = CompiledStatistic((name,))(batch)[0]
    return by_name if statistic.shape else by_name[0, ...]


def _make_arm(sample_set: SampleSet, statistic: AnyStatistic, key: StreamKey) -> Arm:
    """Fit a statistic to a single set of samples."""
    if isinstance(statistic, PairStatistic):
        sample_set = dataclasses.replace(
            sample_set, samples=statistic.prepare(*sample_set.samples)
        )
    elif isinstance(statistic, CompiledStatistic):
        (sample,) = sample_set.samples
        for name in statistic.names:  # this checks the memory that each needs
            as_name(name, size=max(sample.shape[-1], traits_of(name).least_size))
        if any(traits_of(name).order for name in statistic.names):
            scales = scales_of_groups(sample)
            is_shared = scales.min() == scales.max()
            scale = float(scales.min()) if is_shared else scales
            statistic = dataclasses.replace(statistic, scale=scale)
    return Arm([sample_set], statistic, [key])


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

    @classmethod
    def of(
        cls,
        sample_sets: Sequence[SampleSet],
        statistic: AnyStatistic,
        contrast: Contrast | None,
        rng: np.random.Generator,
    ) -> Design:
        """Return the design for some independent sets. A contrast of just one is paired."""
        keys = [draw_key(rng) for _ in sample_sets]
        if contrast is None and isinstance(statistic, PythonStatistic):
            return cls([Arm(sample_sets, statistic, keys)])
        is_paired = contrast is not None and len(sample_sets) == 1
        if is_paired:
            (both,) = sample_sets
            half = len(both.samples) // 2
            sample_sets = [
                dataclasses.replace(both, samples=side)
                for side in (both.samples[:half], both.samples[half:])
            ]
            keys *= 2
        arms = [
            _make_arm(side, statistic, key)
            for side, key in zip(sample_sets, keys, strict=True)
        ]
        return cls(arms, contrast, is_paired)

    @property
    def degrees_of_freedom(self) -> float:
        """The least that any survey among the samples has. Without one it is infinite."""
        schemes = [each.scheme for arm in self.arms for each in arm.sample_sets]
        surveys = [scheme for scheme in schemes if isinstance(scheme, Strata)]
        return min((scheme.degrees_of_freedom for scheme in surveys), default=math.inf)

    def combine(self, by_arm: Sequence[Array]) -> Array:
        """Return the contrast of the arms' values, or those of a single arm."""
        return contrast_of(by_arm, self.contrast)

    @property
    def estimate(self) -> Array:
        """The statistic of the data, or its contrast."""
        return self.combine([arm.estimate for arm in self.arms])

    def _contrast_changes(
        self, name_index: int, n_names: int, of_a: Changes | None, of_b: Changes | None
    ) -> list[Changes | None]:
        """Return each independent set's changes in the contrast of one name."""
        assert self.contrast is not None
        if of_a is None or of_b is None:
            return [None]
        a, b = (
            arm.estimate.reshape(n_names, *of_a.values.shape[:-1], 1)[name_index]
            for arm in self.arms
        )
        change = partial(_change_in_contrast, self.contrast, a, b)
        if self.paired:
            return [of_a._replace(values=change(of_a.values, of_b.values))]
        return [
            of_a._replace(values=change(of_a.values, 0)),
            of_b._replace(values=change(0, of_b.values)),
        ]

    def acceleration(self, options: JackknifeOptions) -> Array:
        """Return BCa's acceleration for each component of the estimate."""
        shape = self.arms[0].estimate.shape
        # The interval gives its own warning for a NaN, so NumPy's would only add noise.
        with np.errstate(all="ignore"):
            by_arm = [
                leave_one_out(
                    arm.sample_sets,
                    arm.statistic,
                    arm.estimate,
                    arm.keys,
                    options,
                    self.paired,
                )
                for arm in self.arms
            ]
            by_name = by_arm[0]
            if self.contrast is not None:
                by_name = [
                    self._contrast_changes(k, len(by_name), of_a, of_b)
                    for k, ([of_a], [of_b]) in enumerate(zip(*by_arm, strict=True))
                ]
            accelerations = np.zeros((len(by_name), math.prod(shape) // len(by_name)))
            for row, by_set in zip(accelerations, by_name, strict=True):
                known = [changes for changes in by_set if changes is not None]
                if len(known) == len(by_set):
                    row[:] = acceleration(known).ravel()
        return accelerations.reshape(shape)
