"""Bootstrap confidence intervals, called as SciPy's are."""

from __future__ import annotations

import dataclasses
from collections.abc import Sized
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from repsim._checks import MAX_DRAWS, as_array, as_choice, as_count, as_number, warn
from repsim._points.discrete import Discrete
from repsim._random import as_generator, draw_key
from repsim._resampling.engine import (
    Resampler,
    RowResampler,
    block_rows,
    collect,
    warn_of_nan,
)
from repsim._resampling.jackknife import acceleration
from repsim._resampling.statistic import (
    Compiled,
    Custom,
    as_custom,
    as_statistic,
)
from repsim._resampling.summary import Summary
from repsim._results import Result, plain
from repsim._types import Array, Seed, Statistic

if TYPE_CHECKING:
    from concurrent.futures import Executor


class ConfidenceInterval(NamedTuple):
    """The ends of an interval."""

    low: Any
    high: Any


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapResult(Result):
    """What `bootstrap` returns."""

    confidence_interval: ConfidenceInterval
    standard_error: Any
    bootstrap_distribution: Array


def _as_samples(data: Any, paired: bool) -> list[Array]:
    if isinstance(data, tuple | list):
        several = bool(data) and isinstance(data[0], Sized)
    else:
        several = np.ndim(data) > 1
    if several and hasattr(data, "columns"):
        raise TypeError(
            "data must be a sequence of samples; pass a tuple of the columns"
        )
    samples = [
        as_array(x, "data", ndim=(1,), copy=True) for x in (data if several else [data])
    ]
    if min(map(len, samples)) < 2:
        raise ValueError("each sample in data needs at least two values")
    if paired and len(set(map(len, samples))) > 1:
        raise ValueError("paired samples in data must have the same length")
    return samples


def _as_joint_statistic(
    statistic: Statistic, samples: list[Array]
) -> Compiled | Custom:
    if len(samples) == 1:
        return as_statistic(
            statistic, len(samples[0]), samples[0].max() / 2 - samples[0].min() / 2
        )
    if not callable(statistic):
        raise TypeError("for several samples, statistic must be a function of them all")
    return as_custom(statistic)


def _bca_levels(values: Array, estimate: float, a: float, levels: Array) -> Array:
    from scipy.special import ndtr, ndtri

    bias = ndtri(
        ((values < estimate).sum() + (values <= estimate).sum()) / (2 * len(values))
    )
    z = bias + ndtri(levels)
    if np.isfinite(a + bias) and (a * z < 1).all():
        return ndtr(bias + z / (1 - a * z))
    warn("the BCa interval is not defined for these data; this is the percentile one")
    return levels


def _ends(
    values: Array, estimate: float, a: float, method: str, levels: Array
) -> Array:
    values = values[~np.isnan(values)]
    if not values.size:
        return levels * np.nan
    if values.min() == values.max():
        warn("every resample gave the same value, so the interval is a single point")
        return np.full(len(levels), values[0])
    if method == "basic":
        return 2 * estimate - np.quantile(values, 1 - levels)
    if method == "bca":
        levels = _bca_levels(values, estimate, a, levels)
    return np.quantile(values, levels)


def bootstrap(
    data: Any,
    statistic: Statistic,
    *,
    n_resamples: int = 9999,
    confidence_level: float = 0.95,
    method: str = "BCa",
    paired: bool = False,
    alternative: str = "two-sided",
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
    vectorized: bool | None = None,
    batch: int | None = None,
    axis: int = 0,
    bootstrap_result: Any = None,
    random_state: Any = None,
) -> BootstrapResult:
    """Return a bootstrap confidence interval for a statistic.

    A call of ``scipy.stats.bootstrap`` on one-dimensional samples works unchanged.

    Parameters
    ----------
    data : array_like, or a sequence of them
        One one-dimensional sample, or several.
    statistic : str, sequence of str, or callable
        As for `resample`; ``np.mean`` and ``np.median`` also run in compiled code.
        With several samples, a callable that takes them all.
    n_resamples : int, default 9999
        The number of resamples.
    confidence_level : float, default 0.95
        The intended coverage.
    method : {"BCa", "percentile", "basic"}, default "BCa"
        Where BCa is not defined, it warns and gives the percentile interval.
    paired : bool, default False
        Resample the same rows of every sample.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        "less" leaves the lower end at -inf, and "greater" the upper at inf.
    rng, workers, executor, progress
        As for `resample`.
    vectorized, batch, axis, bootstrap_result, random_state
        As in SciPy. Memory is bounded without `batch`.

    Returns
    -------
    result
        Has ``confidence_interval`` (``low``, ``high``), ``standard_error`` and
        ``bootstrap_distribution``, whose last axis runs over the resamples.

    Examples
    --------
    >>> import numpy as np
    >>> import repsim
    >>> result = repsim.bootstrap(np.arange(100), "mean", rng=0)
    >>> np.round(result.confidence_interval), round(result.standard_error, 1)
    (array([44., 55.]), 2.9)
    """
    method = method.lower() if isinstance(method, str) else method
    as_choice(method, "method", ("bca", "percentile", "basic"))
    as_choice(alternative, "alternative", ("two-sided", "less", "greater"))
    as_count(axis, "axis", low=-1, high=0)
    if not (level := as_number(confidence_level, "confidence_level", above=0)) < 1:
        raise ValueError(f"confidence_level must be below 1, as 0.95 is, not {level:g}")
    if rng is not None and random_state is not None:
        raise TypeError("pass rng or random_state, not both")
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**32, size=4, dtype=np.uint32)
    generator = as_generator(rng if random_state is None else random_state)
    n_resamples = as_count(
        n_resamples, "n_resamples", low=2 * (bootstrap_result is None), high=MAX_DRAWS
    )
    samples = _as_samples(data, paired)
    chosen = _as_joint_statistic(statistic, samples)
    if isinstance(chosen, Custom) and chosen.function is statistic:
        chosen = dataclasses.replace(
            chosen,
            vectorized=chosen.vectorized if vectorized is None else vectorized,
            batch=batch if batch is None else as_count(batch, "batch", high=MAX_DRAWS),
        )

    estimate = chosen(*(x[None].copy() for x in samples))[0]
    values = np.empty((0, *estimate.shape))
    if bootstrap_result is not None:
        values = np.moveaxis(np.array(bootstrap_result.bootstrap_distribution), -1, 0)
    if n_resamples:
        sets = tuple(map(Discrete._adopt, samples))
        keys = tuple(draw_key(generator) for _ in sets[: 1 if paired else None])
        job: Any = Resampler(sets[0], chosen, len(sets[0]), keys[0])
        if isinstance(chosen, Custom) and len(sets) > 1:
            job = RowResampler(sets, chosen, tuple(map(len, sets)), keys)
        rows = block_rows(sum(map(len, sets)))
        fresh, summary = collect(
            job,
            n_resamples,
            rows,
            workers=workers,
            executor=executor,
            progress=progress,
        )
        warn_of_nan(summary, n_resamples)
        values = np.concatenate([values, np.asarray(fresh)])

    a = np.zeros(estimate.shape)
    if method == "bca":
        a = acceleration(samples, chosen, paired, generator, workers)
    return _summarise(values, estimate, a, method, level, alternative)


def _summarise(
    values: Array,
    estimate: Array,
    a: Array,
    method: str,
    level: float,
    alternative: str,
) -> BootstrapResult:
    wanted = {
        "two-sided": [(1 - level) / 2, (1 + level) / 2],
        "less": [level],
        "greater": [1 - level],
    }
    ends = np.array([np.full(estimate.shape, -np.inf), np.full(estimate.shape, np.inf)])
    distribution = np.moveaxis(values, 0, -1)
    closed = slice(alternative == "less", 2 - (alternative == "greater"))
    for k in np.ndindex(estimate.shape):
        found = _ends(
            distribution[k],
            float(estimate[k]),
            float(a[k]),
            method,
            np.array(wanted[alternative]),
        )
        ends[(closed, *k)] = found
    error = Summary.of(values).estimates()[1]
    return BootstrapResult(
        ConfidenceInterval(*map(plain, ends)), plain(error), distribution
    )
