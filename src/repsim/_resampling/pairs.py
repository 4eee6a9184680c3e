"""Named statistics of two paired samples: "pearson", "spearman" and "ratio".

These are their definitions, for resamples that are at hand. Most resamples of Pearson's
correlation and of the ratio take the shortcut in `sums.py`.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from repsim._base.types import Array, StatisticName
from repsim._resampling import _bootstrap
from repsim._resampling.block_size import standardised
from repsim._resampling.statistic import (
    CompiledStatistic,
    PythonStatistic,
    resamples_first,
)


def dense_ranks(sample: Array) -> NDArray[np.int32]:
    """Return how many distinct values of its own row are below each value."""
    order = sample.argsort(axis=-1)
    ascending = np.take_along_axis(sample, order, axis=-1)
    sorted_levels = np.zeros(sample.shape, np.int32)
    np.cumsum(ascending[..., 1:] > ascending[..., :-1], -1, out=sorted_levels[..., 1:])
    levels = np.empty_like(sorted_levels)
    np.put_along_axis(levels, order, sorted_levels, axis=-1)
    return levels


def _spearman(x_levels: NDArray[np.int32], y_levels: NDArray[np.int32]) -> Array:
    n_levels = int(max(x_levels.max(), y_levels.max())) + 1
    x_rows = x_levels.reshape(-1, x_levels.shape[-1])
    y_rows = y_levels.reshape(x_rows.shape)
    return _bootstrap.rank_correlations(x_rows, y_rows, n_levels).reshape(
        x_levels.shape[:-1]
    )


def _pearson(x: Array, y: Array) -> Array:
    dx = standardised(x)
    dy = standardised(y)
    squares = (dx * dx).sum(axis=-1) * (dy * dy).sum(axis=-1)
    return np.clip((dx * dy).sum(axis=-1) / np.sqrt(squares), -1, 1)


@dataclass(frozen=True)
class PairStatistic:
    """One name, or a sequence of them. The attributes are those of `CompiledStatistic`."""

    names: tuple[StatisticName, ...]
    shape: tuple[int, ...] = ()

    def prepare(self, x: Array, y: Array) -> tuple[NDArray[Any], ...]:
        """Return the arrays to resample: the values, their levels, or both in that order."""
        if "spearman" not in self.names:
            return x, y
        if set(self.names) == {"spearman"}:
            return dense_ranks(x), dense_ranks(y)
        return x, y, dense_ranks(x), dense_ranks(y)

    def __call__(self, *samples: NDArray[Any]) -> Array:
        """Return the statistic of a batch of each of the arrays from `prepare`."""
        x, y = samples[:2]
        by_name = []
        # The caller counts the values that are NaN.
        with np.errstate(divide="ignore", invalid="ignore"):
            for name in self.names:
                if name == "spearman":
                    by_name.append(_spearman(*samples[-2:]))
                elif name == "pearson":
                    by_name.append(_pearson(x, y))
                else:
                    by_name.append(x.sum(axis=-1) / y.sum(axis=-1))
        return resamples_first(np.reshape(by_name, (*self.shape, *x.shape[:-1])))


NamedStatistic: TypeAlias = CompiledStatistic | PairStatistic
AnyStatistic: TypeAlias = NamedStatistic | PythonStatistic
