"""`resample` of one block, for the usual arguments, with few steps in Python.

The general path takes some 60 µs to find out what its arguments are and to share out the
work, in which NumPy makes a hundred short resamples. This one gives the same values. For
any argument that is unusual or wrong, it leaves the call to the general path.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from repsim._base.conversion import to_numpy
from repsim._base.points import _draws, _sums
from repsim._base.points.discrete import Discrete, as_weighted_sample
from repsim._base.random import draw_key
from repsim._base.types import Array, Seed
from repsim._resampling.scheduling import VALUES_PER_BLOCK, resamples_per_block
from repsim._resampling.statistic import (
    as_python_statistic,
    as_statistic,
    draw_resamples,
    is_python_function,
    overflow_safe_scale,
)
from repsim._sampling.population import half_range

_FLOAT64 = np.dtype(np.float64)
# The dtypes whose values come back whole from float64, if they are below the bound.
_PLAIN_DTYPES = frozenset(map(np.dtype, "?bBhHiIlLqQefd"))
_LARGEST_EXACT_INTEGER = 2.0**53


@dataclass(slots=True)
class _Source:
    """A sampler, its number of points, their range, and the dtype that they came in."""

    sampler: _draws.Sampler
    n: int
    low: float
    high: float
    dtype: np.dtype[Any]


def _plain_source(source: Any) -> _Source | None:
    """Return a one-dimensional `Discrete`, or a vector of finite numbers, and else None."""
    if isinstance(source, Discrete):
        points = as_weighted_sample(source, "source")
        if points.point_shape:
            return None
        return _Source(points.sampler, len(points), *points.extent, _FLOAT64)

    if type(source) is list and source and type(source[0]) in (float, int):
        try:
            source = to_numpy(source, "source")
        except (ValueError, TypeError):
            return None
    if type(source) is not np.ndarray or source.ndim != 1:
        return None
    n = len(source)
    if source.dtype not in _PLAIN_DTYPES or not 0 < n <= VALUES_PER_BLOCK:
        return None
    copy = np.empty(n)
    squares, low, high = _sums.copy_and_summarise(source.astype(_FLOAT64), copy)
    if not math.isfinite(squares):
        return None
    if source.dtype.kind != "f" and max(-low, high) >= _LARGEST_EXACT_INTEGER:
        return None
    return _Source(_draws.PointSampler(copy, None), n, low, high, source.dtype)


# A program that makes many small calls repeats its arguments.
_checked_names = lru_cache(as_statistic)
_block_length = lru_cache(resamples_per_block)


def values_if_small(
    source: Any, statistic: Any, size: Any, n_resamples: int, rng: Seed
) -> Array | None:
    """Return the statistic of each resample, or None without having touched `rng`."""
    plain = _plain_source(source)
    if plain is None:
        return None
    if size is None:
        size = plain.n
    if type(size) is not int or not 0 < size <= VALUES_PER_BLOCK:
        return None
    if n_resamples > _block_length(size):
        return None
    if overflow_safe_scale(half_range(plain.low, plain.high)) != 1:
        return None

    if type(statistic) is str:
        checked = _checked_names(statistic, size)
    elif type(statistic) in (list, tuple) and all(type(s) is str for s in statistic):
        checked = _checked_names(tuple(statistic), size)
    elif is_python_function(statistic):
        rows = draw_resamples(plain.sampler, draw_key(rng), 0, size, n_resamples)
        return as_python_statistic(statistic)(rows.astype(plain.dtype, copy=False))
    else:
        checked = as_statistic(statistic, size)
    return checked.of_draws(plain.sampler, draw_key(rng), 0, size, n_resamples)
