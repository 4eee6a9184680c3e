"""The distribution of a statistic under resampling, by Monte Carlo.

This file checks the arguments, `chooser.py` picks a resampler, and `driver.py` runs it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeGuard, overload

import numpy as np

from repsim._base.memory import check_memory
from repsim._base.points.discrete import as_weighted_sample
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.progress import progress_bar
from repsim._base.random import draw_key
from repsim._base.results import as_result
from repsim._base.subsample import FIXED_SEED
from repsim._base.types import Array, ArrayLike, Count, Number, Seed, Statistic
from repsim._base.validation import MAX_ROWS, as_count, as_repetitions, as_typed_array
from repsim._kde.kde import KDE, size_of
from repsim._laws.source import SourceLike
from repsim._resampling.chooser import choose_resampler
from repsim._resampling.driver import Resampler, run_resampler, warn_of_nan
from repsim._resampling.native import find_native
from repsim._resampling.results import ResampleResult
from repsim._resampling.sampler_resampler import (
    Sampler,
    SamplerResampler,
    checked_draws,
)
from repsim._resampling.small import values_if_small
from repsim._resampling.sources import as_population, is_data, needs_own_draws
from repsim._resampling.statistic import (
    CheckedStatistic,
    as_python_statistic,
    as_statistic,
    is_python_function,
)
from repsim._resampling.summary import Summary, estimates_of_block
from repsim._sampling.population import half_range
from repsim._sampling.sum_tree import SumTree

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Data for a caller's function may be a list of anything, such as dates.
_Source: TypeAlias = SourceLike | Sampler | SumTree | Sequence[object]
# So many draws show the shape of a sampler's points, and their rough scale.
_PILOT_DRAWS = 64


def _is_python_callable(statistic: Statistic) -> TypeGuard[Callable[..., Any]]:
    """Whether a statistic can take points with columns, as names and C functions cannot.

    Unlike `is_python_function`, this is true of `np.mean` and `np.median`.
    """
    return callable(statistic) and find_native(statistic) is None


def _as_size(size: Count | None, default: int | None) -> int:
    """Check the size of a resample. `default` is the source's own, if it has one."""
    if size is None:
        size = default
    if size is None:
        raise TypeError("size is needed to resample from a law or a sampler")
    return as_count(size, "size", high=MAX_ROWS)


def _checked_statistic(
    statistic: Statistic, point_shape: tuple[int, ...], size: int, spread: float
) -> tuple[CheckedStatistic, tuple[int, ...]]:
    """Check a statistic of points of some shape, and return the shape in which it takes them.

    Names and C functions take single values, so for them one column is a vector. A Python
    function gets the shape that the caller gave.
    """
    if point_shape and _is_python_callable(statistic):
        return as_python_statistic(statistic), point_shape
    if point_shape not in ((), (1,)):
        raise TypeError(
            "for points of shape (n, d), statistic must be a Python function"
        )
    return as_statistic(statistic, size, spread), ()


def _resampler_of_sampler(
    sampler: Sampler, statistic: Statistic, size: Count | None, rng: Seed
) -> Resampler:
    size = _as_size(size, size_of(sampler) if isinstance(sampler, KDE) else None)
    pilot = checked_draws(sampler, _PILOT_DRAWS, np.random.default_rng(FIXED_SEED))
    spread = 1.0
    if not is_python_function(statistic):
        spread = half_range(*as_weighted_sample(pilot, "the sampler's result").extent)
    checked, point_shape = _checked_statistic(statistic, pilot.shape[1:], size, spread)
    check_memory(size * pilot[:1].nbytes, "size")
    return SamplerResampler(sampler, checked, (size, *point_shape), draw_key(rng))


def _checked_resampler(
    source: Any,
    statistic: Statistic,
    size: Count | None,
    rng: Seed,
    weights: ArrayLike | None = None,
) -> Resampler:
    """Check the arguments, and return what computes the statistic of their resamples."""
    has_own_draws = needs_own_draws(source)
    if weights is not None and (has_own_draws or not is_data(source)):
        raise TypeError(
            f"weights go with an array of data, and not with a {type(source).__name__}"
        )
    if has_own_draws:
        return _resampler_of_sampler(source, statistic, size, rng)
    if isinstance(source, SumTree):  # whose draws are positions
        source, weights = np.arange(len(source)), source[:]

    if is_python_function(statistic) and is_data(source):
        rows = as_typed_array(source, "source", ndim=(1, 2))
        size = _as_size(size, len(rows))
        checked = as_statistic(statistic, size)
        if weights is None:
            return choose_resampler(rows, checked, size, draw_key(rng))
        positions = WeightedSample.from_input(np.arange(len(rows)), weights)
        return choose_resampler(rows, checked, size, draw_key(rng), positions)

    drawn, default_size, spread = as_population(source, weights)
    size = _as_size(size, default_size)
    given_shape = drawn.point_shape if isinstance(drawn, WeightedSample) else ()
    checked, point_shape = _checked_statistic(statistic, given_shape, size, spread)
    if isinstance(drawn, WeightedSample) and not point_shape:
        drawn = drawn.flattened()
    return choose_resampler(drawn, checked, size, draw_key(rng))


def _allocate(shape: tuple[int, ...]) -> Array:
    check_memory(8 * math.prod(shape), "n_resamples")
    return np.empty(shape)


def summary_of_resamples(
    source: _Source, statistic: Statistic, n_resamples: int, rng: Seed
) -> Summary:
    """Summarise what `resample` would, and leave it to the caller to report any NaN."""
    resampler = _checked_resampler(source, statistic, None, rng)
    _, summary = run_resampler(resampler, n_resamples, allocate=None, summarise=True)
    assert summary is not None
    return summary


@overload
def resample(
    source: _Source,
    statistic: Statistic,
    size: Count | None = None,
    *,
    weights: ArrayLike | None = None,
    n_resamples: Number = 9999,
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
    keep_values: Literal[True] = True,
) -> ResampleResult[Array]: ...
@overload
def resample(
    source: _Source,
    statistic: Statistic,
    size: Count | None = None,
    *,
    weights: ArrayLike | None = None,
    n_resamples: Number = 9999,
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
    keep_values: Literal[False],
) -> ResampleResult[None]: ...
@overload
def resample(
    source: _Source,
    statistic: Statistic,
    size: Count | None = None,
    *,
    weights: ArrayLike | None = None,
    n_resamples: Number = 9999,
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
    keep_values: bool,
) -> ResampleResult[Array | None]: ...
def resample(
    source: _Source,
    statistic: Statistic,
    size: Count | None = None,
    *,
    weights: ArrayLike | None = None,
    n_resamples: Number = 9999,
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
    keep_values: bool = True,
) -> ResampleResult[Array | None]:
    """Draw many samples from a source and compute a statistic of each.

    Parameters
    ----------
    source : law, Discrete, sampler or array_like
        What to draw from, with replacement. A `KDE` gives the smoothed bootstrap. Other
        laws go through `InverseSampler`; pass one of those to set it up only once. A sampler is
        also a `RejectionSampler`, a `SumTree`, or any object whose method
        ``sample(count, rng=generator)`` returns so many independent values or rows.
    statistic : str, sequence of str, or callable
        Names run in compiled code, fused with the draws; a sequence gives one column
        each, from the same draws. A callable gets those same draws, in the data's own
        dtype: in batches if it takes ``axis``, and else one sample at a time. A
        ``numba.cfunc`` or ``scipy.LowLevelCallable`` ``double (double *, intptr_t)``
        runs without Python. For (n, d) points, a callable of one (size, d) sample,
        given ``axis=0`` if it takes that.
    size : int, optional
        The size of each sample. By default the number of points of the data, the
        `Discrete` or the `KDE`; a law or a sampler needs it.
    weights : array_like, optional
        For an array of data, how likely each row is to be drawn.
    n_resamples : int, default 9999
        The number of samples.
    rng : int or numpy.random.Generator, optional
        A seed gives the same values for any `workers` and `executor`.
    workers : int, default 1
        Threads; -1 for all cores.
    executor : concurrent.futures.Executor, optional
        Runs the blocks in place of local threads.
    progress : bool, default False
        Show a progress bar. Needs tqdm.
    keep_values : bool, default True
        If false, ``values`` is None and memory does not grow with `n_resamples`.

    Returns
    -------
    ResampleResult
        ``values`` has one row for each sample. ``mean`` and ``std`` describe them, and
        ``mc_error`` is the standard error of ``mean``. Values that are NaN are counted
        in a warning and left out of those three.

    See Also
    --------
    bootstrap : Confidence intervals from resamples of data.
    expected_statistic : The mean of a statistic under a law, to a given accuracy.

    Notes
    -----
    The names are "mean", "sum", "var", "std", "skewness", "kurtosis", "min", "max",
    "median", "iqr", "mad", "hodges_lehmann", "qn", "sn", "shamos", and any percentile,
    such as "p95" or "p2.5", as NumPy interpolates it. The variance has divisor n - 1, the
    kurtosis is the excess, and the robust scales have no consistency factor. The skewness
    and kurtosis of equal values are NaN.

    A name is computed as the values are drawn, so the samples are never stored, and none
    takes more than O(n log n). ``np.mean`` and ``np.median`` take that path too.

    A callable that takes ``axis`` gets batches of about 8 MB. Since it sees data in their
    own dtype, they may be row numbers, booleans, labels or dates. ``Decimal`` and the types
    of ``ml_dtypes`` become float64 first.

    A discrete law with too many values to list, such as ``geom(1e-9)`` or ``zipf(1.5)``, is
    drawn from by inversion, as a continuous one is.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> points = repsim.mse_points(stats.norm, 31)
    >>> result = repsim.resample(points, "kurtosis", n_resamples=10**6, rng=0)
    >>> print(round(result.mean, 2))
    -0.2
    """
    n_resamples = as_repetitions(n_resamples, "n_resamples")
    values = None
    is_serial = type(workers) is int and workers == 1 and executor is None
    if is_serial and weights is None and not progress:
        values = values_if_small(source, statistic, size, n_resamples, rng)
    if values is None:
        resampler = _checked_resampler(source, statistic, size, rng, weights)
        if keep_values:  # the smallest result is checked before any work
            check_memory(8 * n_resamples, "n_resamples")
        with progress_bar(progress, n_resamples, "resamples") as advance_bar:
            values, summary = run_resampler(
                resampler,
                n_resamples,
                allocate=_allocate if keep_values else None,
                summarise=True,
                workers=workers,
                executor=executor,
                advance_bar=advance_bar,
            )
        assert summary is not None
        estimates: tuple[Any, Any, Any] = summary.estimates()
        n_defined = summary.least_count
    else:
        values = np.ascontiguousarray(values)
        estimates, n_defined = estimates_of_block(values)
    warn_of_nan(n_defined, n_resamples)
    mean, std, mc_error = map(as_result, estimates)
    return ResampleResult(mean, std, mc_error, values if keep_values else None)
