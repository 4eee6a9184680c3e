"""Resamples from any object that has a `sample` method, which draws one block at a call."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from repsim._base.random import block_generator
from repsim._base.types import Array, StreamKey
from repsim._base.validation import as_array, as_typed_array
from repsim._resampling.scheduling import resamples_per_block
from repsim._resampling.statistic import CheckedStatistic, PythonStatistic


class Sampler(Protocol):
    """What `resample` asks of a sampler."""

    def sample(self, size: int, /, *, rng: np.random.Generator) -> Any:
        """Return so many independent values, or rows."""


def checked_draws(
    sampler: Sampler, count: int, rng: np.random.Generator
) -> NDArray[Any]:
    """Return a sampler's draws in a new array, of shape (count,) or (count, d)."""
    draws = as_typed_array(
        sampler.sample(count, rng=rng), "the sampler's result", (1, 2)
    )
    if len(draws) != count:
        raise ValueError(
            f"source.sample({count}, rng=rng) must return {count} values or rows, "
            f"not shape {draws.shape}"
        )
    return draws


@dataclass(frozen=True)
class SamplerResampler:
    """Resamples of the shape (size,) or (size, d). Each block has a generator of its own."""

    source: Sampler
    statistic: CheckedStatistic
    shape: tuple[int, ...]
    key: StreamKey

    @property
    def block_length(self) -> int:
        """The number of resamples in a block."""
        return resamples_per_block(math.prod(self.shape))

    def __call__(self, block: int, count: int) -> Array:
        """Return the statistic of `count` resamples of a block."""
        rng = block_generator(self.key, block)
        draws = checked_draws(self.source, count * self.shape[0], rng)
        resamples = draws.reshape(count, *self.shape)
        if not isinstance(self.statistic, PythonStatistic):
            return self.statistic(
                as_array(resamples, "the sampler's result", allow="nan")
            )
        if len(self.shape) == 1:
            return self.statistic(resamples)
        return self.statistic.of_points(resamples)
