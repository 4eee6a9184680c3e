"""Statistics: names that run in compiled code, or the caller's own function.

Either kind becomes an object with the same two methods. Calling it takes samples as the
rows of a matrix, and `of_draws` draws the samples first. Both return one value, or one
array of values, for each sample, along the first axis.
"""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from repsim import _core
from repsim._resampling.names import as_name, traits_of
from repsim._resampling.native import find_native
from repsim._utils.scaling import power_of_two_unit
from repsim._utils.types import Array, Statistic, StatisticName, StreamKey
from repsim._utils.validation import as_array, check_memory

# Between these spreads, fourth powers lie within 1e±120. That leaves float64 a wide
# margin for a spread that is only a rough guess, so no scaling is needed.
_LEAST_UNSCALED_SPREAD = 1e-30
_MOST_UNSCALED_SPREAD = 1e30
# The inverse of a subnormal spread would overflow.
_MAX_SCALE = 2.0**1000


def _overflow_safe_scale(spread: float) -> float:
    """Return a power of two by which deviations keep their fourth powers in range."""
    if _LEAST_UNSCALED_SPREAD < spread < _MOST_UNSCALED_SPREAD:
        return 1.0
    if spread == 0 or not math.isfinite(spread):
        return 1.0
    return min(0.5 / float(power_of_two_unit(spread)), _MAX_SCALE)


def draw_resamples(
    sampler: _core.Sampler, key: StreamKey, block: int, size: int, count: int
) -> Array:
    """Return `count` samples of one size, as rows, from the stream of a key and a block.

    They are the very samples that `CompiledStatistic.of_draws` would draw.
    """
    check_memory(8 * count * size, "size")
    rows = np.empty((count, size))
    _core.resample_rows(sampler, key, block, rows)
    return rows


@lru_cache
def kernel_statistics(names: tuple[StatisticName, ...]) -> _core.StatisticList:
    """Return checked names in the form that the kernels take."""
    pairs = []
    for name in names:
        if name in _core.STATISTIC_CODES:
            pairs.append((_core.STATISTIC_CODES[name], 0.0))
        else:
            (percent,) = traits_of(name).percents
            pairs.append((_core.STATISTIC_CODES["percentile"], percent))
    return _core.StatisticList(pairs)


@dataclass(frozen=True)
class CompiledStatistic:
    """One named statistic, or a sequence of them, of a single sample.

    Attributes
    ----------
    names : tuple of str
        The statistics.
    shape : tuple of int
        The shape of the result for one sample: () for a name, and (k,) for a sequence
        of k names, even if k is 1.
    scale : float
        The kernel multiplies deviations by this before it takes their powers, and
        undoes that in the result.
    """

    names: tuple[StatisticName, ...]
    shape: tuple[int, ...] = ()
    scale: float = 1.0

    def __call__(self, *samples: Array, ascending: bool = False) -> Array:
        """Return the statistic of each row. `ascending` promises that rows are sorted."""
        (rows,) = samples
        wanted = kernel_statistics(self.names)
        by_name = _core.row_statistics(rows, ascending, wanted, self.scale)
        return by_name.T if self.shape else by_name[0]

    def of_draws(
        self, sampler: _core.Sampler, key: StreamKey, block: int, size: int, count: int
    ) -> Array:
        """Return the statistic of the samples of `draw_resamples`, without storing them."""
        by_name = _core.resample_statistics(
            sampler, key, block, size, count, kernel_statistics(self.names), self.scale
        )
        return by_name.T if self.shape else by_name[0]


def _as_values(result: object) -> Array:
    return as_array(result, "the statistic's result", allow="nan")


@dataclass(frozen=True)
class PythonStatistic:
    """A Python function of one or more samples, which it is free to overwrite.

    Attributes
    ----------
    function : callable
        Takes one array for each sample.
    vectorized : bool
        Whether it takes `axis`, and so can be given many resamples at once.
    batch : int or None
        The most resamples to give it at once.
    """

    function: Callable[..., Any]
    vectorized: bool
    batch: int | None = None

    def __call__(self, *samples: NDArray[Any], ascending: bool = False) -> Array:
        """Return the statistic of each row of the samples. `ascending` is ignored."""
        count = len(samples[0])
        if self.batch is not None and count > self.batch:
            parts = []
            for start in range(0, count, self.batch):
                batches = [rows[start : start + self.batch] for rows in samples]
                parts.append(self(*batches))
            return np.concatenate(parts)

        # Samples of points with columns have a third axis, and go one at a time.
        if self.vectorized and samples[0].ndim == 2:
            values = _as_values(self.function(*samples, axis=-1))
            # Functions with several values differ in where they put the axis of the
            # resamples. Rather than guess, call those again on one resample at a time.
            if values.shape == (count,):
                return values

        options = {"axis": 0} if self.vectorized else {}
        resamples = zip(*samples, strict=True)
        return _as_values([self.function(*arrays, **options) for arrays in resamples])

    def of_draws(
        self, sampler: _core.Sampler, key: StreamKey, block: int, size: int, count: int
    ) -> Array:
        """Return the statistic of the samples of `draw_resamples`."""
        return self(draw_resamples(sampler, key, block, size, count))


CheckedStatistic: TypeAlias = CompiledStatistic | PythonStatistic


def _prefer_name(statistic: Statistic) -> Statistic:
    """Replace those of NumPy's functions that have a compiled equal by its name."""
    if statistic is np.mean:
        return "mean"
    if statistic is np.median:
        return "median"
    return statistic


def is_python_function(statistic: Statistic) -> bool:
    """Whether a statistic runs in Python, and so gets samples in their own dtype."""
    return callable(_prefer_name(statistic)) and find_native(statistic) is None


def as_python_statistic(function: Callable[..., Any]) -> PythonStatistic:
    """Wrap a function. As in SciPy, it is vectorized if it has an `axis` parameter."""
    try:
        vectorized = "axis" in inspect.signature(function).parameters
    except (TypeError, ValueError):  # many built-in functions have no signature
        vectorized = False
    return PythonStatistic(function, vectorized)


def as_statistic(
    statistic: Statistic, size: int, spread: float = 1.0
) -> CheckedStatistic:
    """Check a statistic of samples of one size, whose values span about `spread`."""
    statistic = _prefer_name(statistic)
    native = find_native(statistic)
    if native is not None:
        return PythonStatistic(native, vectorized=True)
    if callable(statistic):
        return as_python_statistic(statistic)

    scale = _overflow_safe_scale(spread)
    if isinstance(statistic, str):
        return CompiledStatistic((as_name(statistic, size),), shape=(), scale=scale)
    if not isinstance(statistic, Sequence) or not statistic:
        raise TypeError("statistic must be a name, a sequence of names or a callable")
    names = tuple(as_name(name, size) for name in statistic)
    return CompiledStatistic(names, shape=(len(names),), scale=scale)
