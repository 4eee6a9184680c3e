"""Statistics: names that run in compiled code, or the caller's own function.

Either kind becomes an object with the same two methods. Calling it takes a batch of
samples, of shape (..., count, n), and `of_draws` draws them first. Any leading axes run
over the groups of an N-d sample. The result has the shape (count, *value, ...), where
`value` is the shape of the statistic of one sample.
"""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from types import FunctionType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from repsim._base.memory import check_memory
from repsim._base.points import _draws
from repsim._base.scaling import power_of_two_unit
from repsim._base.types import Array, Statistic, StatisticName, StreamKey
from repsim._base.validation import as_array
from repsim._resampling import _statistic
from repsim._resampling.names import as_name, traits_of
from repsim._resampling.native import find_native

# Between these spreads, fourth powers lie within 1e±120. That leaves float64 a wide
# margin for a spread that is only a rough guess, so no scaling is needed.
_LEAST_UNSCALED_SPREAD = 1e-30
_MOST_UNSCALED_SPREAD = 1e30
# The inverse of a subnormal spread would overflow.
_MAX_SCALE = 2.0**1000

# A function may round differently on a batch than on one sample: by the first share of a
# value if it works in float32, and by the second share of its largest if one should be 0.
_BATCH_TOLERANCE = 1e-5
_CANCELLATION_NOISE = 1e-14


def overflow_safe_scale(spread: float) -> float:
    """Return a power of two by which deviations keep their fourth powers in range."""
    if _LEAST_UNSCALED_SPREAD < spread < _MOST_UNSCALED_SPREAD:
        return 1.0
    if spread == 0 or not math.isfinite(spread):
        return 1.0
    return min(0.5 / float(power_of_two_unit(spread)), _MAX_SCALE)


def scales_of_groups(sample: Array) -> Array:
    """Return the `overflow_safe_scale` of each row of an array of any rank."""
    spreads = np.asarray(sample.max(axis=-1) / 2 - sample.min(axis=-1) / 2)
    is_extreme = (spreads <= _LEAST_UNSCALED_SPREAD) | (
        spreads >= _MOST_UNSCALED_SPREAD
    )
    scales = np.ones(spreads.shape)
    scales[is_extreme] = [overflow_safe_scale(spread) for spread in spreads[is_extreme]]
    return scales


def draw_resamples(
    sampler: _draws.Sampler, key: StreamKey, block: int, size: int, count: int
) -> Array:
    """Return `count` samples of one size, as rows, from the stream of a key and a block.

    They are the very samples that `CompiledStatistic.of_draws` would draw.
    """
    check_memory(8 * count * size, "size")
    rows = np.empty((count, size))
    _statistic.resample_rows(sampler, key, block, rows)
    return rows


def resamples_first(values: Array) -> Array:
    """Move the last axis to the front. This takes a tenth of the time of `np.moveaxis`."""
    if values.ndim == 1:
        return values
    return values.transpose(-1, *range(values.ndim - 1))


@lru_cache
def kernel_statistics(names: tuple[StatisticName, ...]) -> _statistic.StatisticList:
    """Return checked names in the form that the kernels take."""
    pairs = []
    for name in names:
        if name in _statistic.STATISTIC_CODES:
            pairs.append((_statistic.STATISTIC_CODES[name], 0.0))
        else:
            (percent,) = traits_of(name).percents
            pairs.append((_statistic.STATISTIC_CODES["percentile"], percent))
    return _statistic.StatisticList(pairs)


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
    scale : float or ndarray
        The kernel multiplies deviations by this before it takes their powers, and
        undoes that in the result. An array has one for each group.
    """

    names: tuple[StatisticName, ...]
    shape: tuple[int, ...] = ()
    scale: float | Array = 1.0

    def __call__(self, *samples: Array, ascending: bool = False) -> Array:
        """Return the statistic of each row. `ascending` promises that rows are sorted."""
        (batch,) = samples
        wanted = kernel_statistics(self.names)
        if isinstance(self.scale, float):
            rows = batch.reshape(-1, batch.shape[-1])
            by_name = _statistic.row_statistics(rows, ascending, wanted, self.scale)
        else:
            groups = batch.reshape(-1, *batch.shape[-2:])
            by_name = np.hstack(
                [
                    _statistic.row_statistics(rows, ascending, wanted, scale)
                    for rows, scale in zip(groups, self.scale.flat, strict=True)
                ]
            )
        return resamples_first(by_name.reshape(*self.shape, *batch.shape[:-1]))

    def of_draws(
        self, sampler: _draws.Sampler, key: StreamKey, block: int, size: int, count: int
    ) -> Array:
        """Return the statistic of the samples of `draw_resamples`, without storing them."""
        assert isinstance(self.scale, float)
        by_name = _statistic.resample_statistics(
            sampler, key, block, size, count, kernel_statistics(self.names), self.scale
        )
        return by_name.T if self.shape else by_name[0]


def _as_values(result: object) -> Array:
    return as_array(result, "the statistic's result", allow="nan")


def _agree(a: Array, b: Array) -> bool:
    """Whether two values of a statistic differ by no more than rounding."""
    if a.shape != b.shape:
        return False
    largest = abs(b[np.isfinite(b)]).max(initial=0)
    noise = _CANCELLATION_NOISE * largest
    return np.allclose(a, b, rtol=_BATCH_TOLERANCE, atol=noise, equal_nan=True)


def _match_batch(values: Array, first_value: Array, count: int) -> Array | None:
    """Return a batch's values with its axis first, or None if it has no such axis.

    SciPy has that axis last, but functions differ in where they put it. So it is found
    from the value of the batch's first sample, which was computed on its own.
    """
    matches = []
    for axis in range(values.ndim):
        moved = np.moveaxis(values, axis, 0)
        if len(moved) == count and _agree(moved[0], first_value):
            matches.append(moved)
    return matches[0] if len(matches) == 1 else None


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
        count = samples[0].shape[-2]
        if self.batch is not None and count > self.batch:
            parts = []
            for start in range(0, count, self.batch):
                stop = start + self.batch
                parts.append(self(*(rows[..., start:stop, :] for rows in samples)))
            return np.concatenate(parts)
        if not self.vectorized:
            return self._row_by_row(samples)
        if count == 1 and samples[0].ndim > 2:
            return self._resample_by_resample(samples)

        first = [rows[..., 0, :].copy() for rows in samples]
        values = _as_values(self.function(*samples, axis=-1))
        if values.shape == samples[0].shape[:-1]:
            return resamples_first(values)

        first_value = _as_values(self._of_one_resample([x.copy() for x in first]))
        matched = _match_batch(values, first_value, count)
        if matched is not None:
            return matched
        # Its results for a batch are of no use, and it may have spoilt the batch too.
        is_intact = all(map(np.array_equal, first, (x[..., 0, :] for x in samples)))
        values = self._resample_by_resample(samples)
        if not is_intact and not _agree(values[0], first_value):
            raise ValueError(
                "the statistic overwrites its samples, and its result for a batch has no "
                "axis that runs over them; stack its values with np.stack"
            )
        return values

    def _of_one_resample(self, arrays: Sequence[NDArray[Any]]) -> Any:
        return self.function(*arrays, axis=0 if arrays[0].ndim == 1 else -1)

    def _resample_by_resample(self, samples: Sequence[NDArray[Any]]) -> Array:
        resamples = zip(*(np.moveaxis(rows, -2, 0) for rows in samples), strict=True)
        return _as_values([self._of_one_resample(arrays) for arrays in resamples])

    def _row_by_row(self, samples: Sequence[NDArray[Any]]) -> Array:
        """Call a function that takes no `axis` on each group of each resample."""
        flat = [rows.reshape(-1, rows.shape[-1]) for rows in samples]
        values = _as_values(
            [self.function(*arrays) for arrays in zip(*flat, strict=True)]
        )
        by_value = np.moveaxis(values, 0, -1)
        return resamples_first(
            by_value.reshape(*values.shape[1:], *samples[0].shape[:-1])
        )

    def of_points(self, resamples: NDArray[Any]) -> Array:
        """Return the statistic of each of a stack of samples of shape (size, d)."""
        options = {"axis": 0} if self.vectorized else {}
        return _as_values([self.function(rows, **options) for rows in resamples])

    def of_draws(
        self, sampler: _draws.Sampler, key: StreamKey, block: int, size: int, count: int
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


def _signature_has_axis(function: Callable[..., Any]) -> bool:
    try:
        return "axis" in inspect.signature(function).parameters
    except (TypeError, ValueError):  # many built-in functions have no signature
        return False


_NUMPY_FUNCTION = type(np.mean)
# NumPy's functions live as long as the process, so this cache keeps nothing else alive.
_numpy_function_has_axis = lru_cache(_signature_has_axis)


def _takes_axis(function: Callable[..., Any]) -> bool:
    """Whether a function has an `axis` parameter. `inspect` takes longer than a small call."""
    if type(function) is _NUMPY_FUNCTION:
        return _numpy_function_has_axis(function)
    # A decorator leaves attributes that tell the signature of what it wraps.
    if type(function) is FunctionType and not vars(function):
        code = function.__code__
        return "axis" in code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return _signature_has_axis(function)


@dataclass(frozen=True)
class _WeightedFunction:
    """Calls a function with `weights`, from arrays in which those follow each set of samples."""

    function: Callable[..., Any]
    set_sizes: tuple[int, ...]

    def __call__(self, *arrays: NDArray[Any], **options: Any) -> Any:
        remaining = iter(arrays)
        samples: list[NDArray[Any]] = []
        weights = []
        for size in self.set_sizes:
            samples += islice(remaining, size)
            weights.append(next(remaining))
        given = weights[0] if len(weights) == 1 else tuple(weights)
        return self.function(*samples, weights=given, **options)


def with_weights(
    statistic: PythonStatistic, set_sizes: tuple[int, ...]
) -> PythonStatistic:
    """Return a statistic of sets of so many samples, each of which is followed by its weights."""
    try:
        inspect.signature(statistic.function).bind_partial(weights=None)
    except (TypeError, ValueError):  # many built-in functions have no signature
        raise TypeError(
            "with weights, a function must have an argument called weights, as np.average does"
        ) from None
    return replace(statistic, function=_WeightedFunction(statistic.function, set_sizes))


def as_python_statistic(function: Callable[..., Any]) -> PythonStatistic:
    """Wrap a function. As in SciPy, it is vectorized if it has an `axis` parameter."""
    return PythonStatistic(function, vectorized=_takes_axis(function))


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

    scale = overflow_safe_scale(spread)
    if isinstance(statistic, str):
        return CompiledStatistic((as_name(statistic, size),), shape=(), scale=scale)
    if not isinstance(statistic, Sequence) or not statistic:
        raise TypeError("statistic must be a name, a sequence of names or a callable")
    names = tuple(as_name(name, size) for name in statistic)
    return CompiledStatistic(names, shape=(len(names),), scale=scale)
