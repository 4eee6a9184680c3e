"""The distribution of a statistic under resampling, by Monte Carlo.

This file checks the arguments, `chooser.py` picks a resampler, and `driver.py` runs it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeGuard, overload

import numpy as np
from numpy.typing import NDArray

from repsim._base.memory import check_memory
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.progress import progress_bar
from repsim._base.random import draw_key
from repsim._base.results import as_result
from repsim._base.types import Array, Count, Number, Seed, Statistic
from repsim._base.validation import MAX_ROWS, as_count, as_repetitions, as_typed_array
from repsim._laws.source import SourceLike
from repsim._resampling.chooser import choose_resampler
from repsim._resampling.driver import Resampler, run_resampler, warn_of_nan
from repsim._resampling.native import find_native
from repsim._resampling.results import ResampleResult
from repsim._resampling.small import values_if_small
from repsim._resampling.sources import as_population, is_data
from repsim._resampling.statistic import (
    as_python_statistic,
    as_statistic,
    is_python_function,
)
from repsim._resampling.summary import Summary, estimates_of_block
from repsim._sampling.inverse import InverseSampler
from repsim._sampling.population import Drawable

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Data for a caller's function may be a list of anything, such as dates.
_Source: TypeAlias = SourceLike | InverseSampler | Sequence[object]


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
        raise TypeError("size is needed to resample from a law")
    return as_count(size, "size", high=MAX_ROWS)


def _checked_resampler(
    source: _Source, statistic: Statistic, size: Count | None, rng: Seed
) -> Resampler:
    """Check the arguments, and return what computes the statistic of their resamples."""
    drawn: Drawable | NDArray[Any]
    default_size: int | None
    if is_python_function(statistic) and is_data(source):
        drawn = as_typed_array(source, "source", ndim=(1, 2))
        default_size, spread = len(drawn), 1.0
    else:
        drawn, default_size, spread = as_population(source)

    # Names and C functions take single values, so for them one column is a vector.
    # A Python function gets the shape that the caller gave.
    takes_points = None
    if isinstance(drawn, WeightedSample) and drawn.point_shape:
        if _is_python_callable(statistic):
            takes_points = as_python_statistic(statistic)
        elif drawn.point_shape == (1,):
            drawn = drawn.flattened()
        else:
            raise TypeError(
                "for points of shape (n, d), statistic must be a Python function"
            )

    size = _as_size(size, default_size)
    checked = takes_points or as_statistic(statistic, size, spread)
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
    source : law, Discrete or array_like
        What to draw from, with replacement. A `KDE` gives the smoothed bootstrap. Other
        laws go through `InverseSampler`; pass one of those to set it up only once.
    statistic : str, sequence of str, or callable
        Names run in compiled code, fused with the draws; a sequence gives one column
        each, from the same draws. A callable gets those same draws, in the data's own
        dtype: in batches if it takes ``axis``, and else one sample at a time. A
        ``numba.cfunc`` or ``scipy.LowLevelCallable`` ``double (double *, intptr_t)``
        runs without Python. For (n, d) points, a callable of one (size, d) sample,
        given ``axis=0`` if it takes that.
    size : int, optional
        The size of each sample. By default the number of points; a law needs it.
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
    kurtosis is the excess, and the robust scales have no consistency factor.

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
    if type(workers) is int and workers == 1 and executor is None and not progress:
        values = values_if_small(source, statistic, size, n_resamples, rng)
    if values is None:
        resampler = _checked_resampler(source, statistic, size, rng)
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
