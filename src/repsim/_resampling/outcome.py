"""From the resamples of a table or of a sketch to the result of `bootstrap`, and its warning."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from repsim._base.results import as_result
from repsim._base.types import Array, Mask
from repsim._resampling.doubts import BEYOND_THE_DATA, Doubts
from repsim._resampling.intervals import (
    Alternative,
    Ends,
    Estimates,
    IntervalMethod,
    interval_ends,
    levels_of_ends,
)
from repsim._resampling.results import BootstrapResult, ConfidenceInterval
from repsim._resampling.summary import std_of_rows

if TYPE_CHECKING:
    from concurrent.futures import Executor

_METHOD_NAMES = {"bca": "BCa"}


class Settings(NamedTuple):
    """The checked arguments of `bootstrap` that say how to resample, and for which interval."""

    n_resamples: int
    method: IntervalMethod
    confidence_level: float
    alternative: Alternative
    workers: int
    executor: Executor | None
    progress: bool


def summarise(
    distribution: Array,
    estimates: Estimates,
    settings: Settings,
    doubts: Doubts,
    exact_ends: Callable[[Array, Alternative], Array],
    were_resampled: Mask,
    **fields: Any,
) -> BootstrapResult:
    """Return the result that has these other fields, and issue the warning."""
    shape = estimates.value.shape
    n_resamples = distribution.shape[-1]
    standard_error, n_defined = std_of_rows(distribution)
    has_nan = (n_defined < n_resamples) & were_resampled
    if has_nan.any():
        doubts.add_of_nan(int(n_defined[has_nan].min()), n_resamples, has_nan)
    levels = levels_of_ends(settings.confidence_level, settings.alternative)
    if settings.method == "exact":
        none = np.zeros(shape, bool)
        ends = Ends(exact_ends(levels, settings.alternative), none, none)
        doubts.add(BEYOND_THE_DATA, np.isnan(ends.ends).any(axis=-1) & were_resampled)
    else:
        ends = interval_ends(distribution, estimates, settings.method, levels)
        doubts.add_of_ends(ends, estimates, settings.method)
    doubts.warn()

    low = ends.ends[..., 0].copy()
    high = ends.ends[..., -1].copy()
    if settings.alternative == "less":
        low[...] = -np.inf
    if settings.alternative == "greater":
        high[...] = np.inf
    method = _METHOD_NAMES.get(settings.method, settings.method)
    methods = np.where(ends.is_fallback, "percentile", method)
    return BootstrapResult(
        confidence_interval=ConfidenceInterval(as_result(low), as_result(high)),
        standard_error=as_result(standard_error),
        bootstrap_distribution=distribution,
        estimate=as_result(estimates.value.copy()),
        _methods=np.where(n_defined > 0, methods, "none"),
        **fields,
    )
