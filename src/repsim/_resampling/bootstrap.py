"""Bootstrap confidence intervals, called as SciPy's are.

`table.py` checks the data, the statistic and what is known of the rows. `cells.py` cuts that table
into groups, and makes a `Design` of each. `report.py` then has `chooser.py` pick a resampler for
each, and `driver.py` run it. `intervals.py` turns the statistic's values into intervals, for which
BCa also needs `jackknife.py`. A sketch has no rows, and goes to `sketched.py`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, get_args

import numpy as np

from repsim._base.blocks import count_workers
from repsim._base.memory import check_memory
from repsim._base.missing import NanPolicy, omits
from repsim._base.random import as_generator
from repsim._base.types import Array, ArrayLike, Count, Number, Seed, Statistic
from repsim._base.validation import (
    ANY_RANK,
    as_array,
    as_choice,
    as_confidence_level,
    as_repetitions,
)
from repsim._resampling.design import Contrast
from repsim._resampling.exact import check_exact
from repsim._resampling.frames import Names
from repsim._resampling.intervals import Alternative, IntervalMethod
from repsim._resampling.outcome import Settings
from repsim._resampling.report import Report
from repsim._resampling.results import BootstrapResult
from repsim._resampling.row_sets import RowOptions
from repsim._resampling.sketched import SketchReport, has_sketch
from repsim._resampling.table import Arguments, Table, as_table
from repsim._sketch.sketch import Sketch

if TYPE_CHECKING:
    from concurrent.futures import Executor

_METHODS: tuple[IntervalMethod, ...] = get_args(IntervalMethod)
_ALTERNATIVES: tuple[Alternative, ...] = get_args(Alternative)
# A standard error needs this many.
_LEAST_RESAMPLES = 2


class _EarlierResult(Protocol):
    """A result of this library's `bootstrap`, or of SciPy's."""

    @property
    def bootstrap_distribution(self) -> ArrayLike: ...


class _OptionError(TypeError, ValueError):
    """An option of the wrong type: a TypeError in this library, and a ValueError in SciPy."""


def _lower_case(choice: object) -> object:
    """As in SciPy, the case of a method or an alternative does not matter."""
    return choice.lower() if isinstance(choice, str) else choice


def _as_flag(flag: Any, name: str) -> bool | None:
    if flag is None:
        return None
    if np.ndim(flag) or flag not in (True, False):
        raise TypeError(f"{name} must be True or False, not {flag!r}")
    return bool(flag)


def _seed_of(legacy: np.random.RandomState) -> Seed:
    """Return a seed from a legacy generator, which advances so that the next call differs.

    In SciPy `RandomState(k)` gives what the seed k does, so an unused one stands for k.
    """
    state: Any = legacy.get_state(legacy=False)
    drawn = legacy.randint(2**32, size=4, dtype=np.uint32)
    if state["bit_generator"] != "MT19937":
        return drawn
    # That generator's first word is its seed, until the first draw.
    seed = int(state["state"]["key"][0])
    fresh = np.random.RandomState(seed).randint(2**32, size=4, dtype=np.uint32)
    return seed if np.array_equal(drawn, fresh) else drawn


def _choose_generator(rng: Seed, random_state: Seed) -> np.random.Generator:
    """Return a generator from whichever of the two arguments was given."""
    if random_state is None:
        return as_generator(rng)
    if rng is not None:
        raise TypeError("pass rng or random_state, not both")
    if isinstance(random_state, np.random.RandomState):
        return as_generator(_seed_of(random_state))
    return as_generator(random_state)


def _earlier_values(result: _EarlierResult | None, shape: tuple[int, ...]) -> Array:
    """Return the distribution of an earlier result, for a statistic of this shape."""
    if result is None:
        return np.empty((*shape, 0))
    if not hasattr(result, "bootstrap_distribution"):
        raise _OptionError(
            "bootstrap_result must be the result of an earlier bootstrap"
        )
    values = as_array(result.bootstrap_distribution, "bootstrap_result", allow="nan")
    if values.ndim == 0 or values.shape[:-1] != shape:
        raise ValueError(
            f"bootstrap_result has a distribution of shape {values.shape}, which does not "
            f"suit a statistic of shape {shape}"
        )
    return values


def _check_same_problem(
    result: _EarlierResult | None, table: Table, estimate: Array
) -> None:
    """Refuse an earlier result that shows itself to be of other groups or other data."""
    earlier = getattr(result, "estimate", None)
    if earlier is None:  # SciPy's results have none
        return
    labels = None if table.groups is None else table.groups.labels
    if not np.array_equal(getattr(result, "groups", None), labels):  # type: ignore[arg-type]
        raise ValueError(
            "bootstrap_result has other groups; pass the same by as it had"
        )
    # A caller's function may be random.
    if table.names and not np.allclose(earlier, estimate, equal_nan=True):
        raise ValueError(
            "bootstrap_result has another estimate; pass the same data and options"
        )


def _as_report(table: Table, rng: np.random.Generator, data: object) -> Report:
    """Return a report with its estimates, which are the first calls of a caller's function."""
    try:
        return Report(table, rng)
    except TypeError as error:
        if getattr(data, "ndim", 0) > 1:
            error.add_note(
                "As in SciPy, each row of data was passed to the statistic as a sample. "
                "For an interval of each column, pass (data,)."
            )
        raise


def _names_for_frame(table: Table, statistic: Statistic) -> Names:
    function = getattr(statistic, "func", statistic)  # that of a `functools.partial`
    return Names(
        by=[] if table.groups is None else table.groups.names,
        columns=table.column_names,
        statistic=list(table.names) or getattr(function, "__name__", "statistic"),
        contrast=table.contrast,
    )


def bootstrap(
    data: ArrayLike | Sketch | Sequence[object],
    statistic: Statistic,
    *,
    n_resamples: Number = 9999,
    confidence_level: Number = 0.95,
    method: Literal["BCa"] | IntervalMethod = "BCa",
    paired: bool = False,
    alternative: Alternative = "two-sided",
    contrast: Contrast | None = None,
    by: Any = None,
    weights: ArrayLike | Sequence[ArrayLike | None] | None = None,
    strata: Any = None,
    clusters: ArrayLike | Sequence[object] | None = None,
    block_size: Number | Literal["auto"] | Sequence[Count] | None = None,
    nan_policy: NanPolicy = "raise",
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
    vectorized: bool | None = None,
    batch: Number | None = None,
    axis: Count = 0,
    bootstrap_result: _EarlierResult | None = None,
    random_state: Seed = None,
) -> BootstrapResult:
    """Return a bootstrap confidence interval for a statistic.

    A call of ``scipy.stats.bootstrap`` works unchanged, unless the data hold NaN.

    Parameters
    ----------
    data : array_like or Sketch, or a sequence of them
        One sample, or several. The observations run along `axis`. Any other axes hold
        columns, which are broadcast and get an interval each, from the same rows. A
        callable gets the samples in their own dtype, and for it a bare array of several
        dimensions is a sequence of samples, as in SciPy; write ``(x,)`` for one.
        A `Sketch` takes the named moments and percentiles, and no option that describes rows.
    statistic : str, sequence of str, or callable
        As for `resample`; ``np.mean`` and ``np.median`` also run in compiled code. For
        two samples, also "pearson", "spearman" and "ratio" (of the sums), which always
        resample pairs. Without `contrast`, a callable takes all the samples.
    n_resamples : int, default 9999
        The number of resamples.
    confidence_level : float, default 0.95
        The intended coverage.
    method : {"BCa", "percentile", "basic", "exact"}, default "BCa"
        Where BCa is not defined, it warns and gives the percentile interval. "exact" is for named
        percentiles of independent rows. Its ends are order statistics, as those of
        ``scipy.stats.quantile_test`` are, and cover at least as often as was asked.
    paired : bool, default False
        Resample the same rows of every sample.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        "less" leaves the lower end at -inf, and "greater" the upper at inf.
    contrast : {"difference", "ratio"}, optional
        Estimate the statistic of the first of two samples minus, or over, that of the
        second. For the three names of pairs, `data` is ``((x1, y1), (x2, y2))``. The
        two sides are independent unless they are `paired`, and so share their rows.
    by : array_like, optional
        A label of any type for each row. Each group is resampled on its own, and one that is too
        small gets NaN. Several columns, as a table or a list, give labels that are tuples. For
        this and the next three, independent samples take a tuple, with an entry for each. Rows
        and columns are matched by position, with a warning if an index of pandas has them in
        another order.
    weights : array_like, optional
        Survey weights, which travel with their rows. They are for the moments, percentiles,
        "ratio" and "pearson", and for a callable that takes ``weights``. They are not counts of
        repeated rows: their scale matters only to "sum". A row of weight 0 is left out.
    strata : array_like, optional
        A label for each row. Rows, or clusters, are resampled within their stratum, with the full
        variance even if it has only two [3]_.
    clusters : array_like, optional
        A label for each row. Whole clusters are then resampled. Labels may be numbers, strings,
        dates, tuples or the rows of a table, in any order. They are compared by value, each column
        in its own type. The same label in two strata, or in two independent samples, means two
        clusters. A sample that has no clusters takes None.
    block_size : int or "auto", optional
        For a series, resample runs of so many rows, which wrap round at the end. "auto"
        chooses by the rule of [2]_. Independent samples may have a length each.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves out missing values, column by column, and whole rows where the samples are
        paired. It also leaves out rows whose weight or label is missing.
    rng, workers, executor, progress
        As for `resample`.
    vectorized : bool, optional
        Whether a callable takes ``axis``. By default its signature tells.
    batch : int, optional
        The most resamples that a vectorized callable gets at once. Memory is bounded
        without it.
    axis : int, default 0
        The axis of the observations. Along axis 0, a single column serves as a vector,
        and so does a bare array of one row. Any other axis of length 1 holds one column.
    bootstrap_result : BootstrapResult, optional
        An earlier result, which may be SciPy's, for the same data and statistic. The
        new resamples are added to its own, and `n_resamples` may then be 0. Repeat the
        options that describe the rows, and give another seed.
    random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
        SciPy's older name for `rng`.

    Returns
    -------
    BootstrapResult
        Has ``estimate``, ``confidence_interval`` (``low``, ``high``), ``standard_error`` and
        ``bootstrap_distribution``, whose last axis runs over the resamples. Their axes are those
        of the statistic's value, then those of the columns, and then that of the ``groups``.
        ``to_frame()`` gives them as a table.

    Warns
    -----
    RuntimeWarning
        At most once, with a line for each cause and the groups that have it: if the statistic is
        NaN for some resamples or the same for all, if `method` is not defined for the data, if
        they have too few rows, clusters or blocks, if a stratum has only one, or if a percentile
        has too few values beyond it for any interval to cover it.

    See Also
    --------
    resample : The distribution of a statistic under a law or a point set.

    Notes
    -----
    **BCa.** The methods are described in [1]_. BCa needs the statistic with each row,
    cluster or block left out in turn. That takes linear time for the moments, "pearson"
    and "ratio", and a sort for percentiles. Other statistics are computed again, but at
    most `n_resamples` times, a limit that is kept between 1,000 and 10,000: past it,
    random groups of rows are left out. This step runs on `workers` or the `executor`, and
    has its own progress bar.

    **Ties and infinities.** For BCa, resamples that tie with the estimate count as half
    below it, also where rounding makes them differ. If every resample gives the same
    value, the interval is that point. If the statistic is infinite for some resamples, so
    is the standard error, and an end may be.

    **Far percentiles.** The whole range of n values covers the quantile p only with the
    chance 1 - pⁿ - (1 - p)ⁿ. There is a warning if that is under `confidence_level`. At
    95%, "median" needs 6 values, "p95" 59 and "p99" 299. Far values that share a cluster or
    a block count for less. A function of one sample is judged too, if a dozen trial
    resamples show that it is a percentile.

    **Few blocks or clusters.** There is a warning for fewer than ten blocks of over ten
    rows each, and for 20 rows or more in fewer than ten clusters. Clusters of unequal sizes
    nᵢ count by their effective number, (Σnᵢ)² / Σnᵢ²: three of 1,000 rows and forty of 5
    count as 3.4. Rows with unequal weights are counted in the same way.

    **The automatic block size.** "auto" needs at least 11 rows. For a mean it gives the
    length that ``arch.bootstrap.optimal_block_length`` gives for a circular bootstrap,
    rounded up. There is a warning if the series stays strongly correlated at the longest
    lag, as with a trend or a burn-in. The rule is also applied to these series, and the
    longest length over all series and columns is taken:

    - squares and products, for a named spread, shape or correlation;
    - ranks, for a percentile, a robust statistic or a callable;
    - differences and the residuals of ratios, for paired samples.

    **Groups.** Each group has its own random draws, and keeps its size unless it is a
    domain, as described below. One with under two rows or clusters, or shorter than a
    block, gets a NaN interval. It still has the estimate of a named statistic, but a
    callable is not called for it.

    **Weights.** The moments, "ratio" and "pearson" come from weighted sums. The variance of
    n rows is their weighted mean square deviation, times n / (n - 1). A percentile is the
    inverse of the weighted CDF, averaged over a window of width 1 / n, so equal weights
    give NumPy's percentile. A callable gets ``weights=``, which for independent samples is
    a tuple.

    **Strata.** Units, which are rows or clusters, count as drawn with replacement. Drawing
    n of a stratum's n units would halve the variance when n is 2. So each resample leaves
    one out at random, and draws n from the others, which gives a total exactly the variance
    of the textbook formula. A stratum of one unit adds no variance. BCa takes Student's
    quantiles for the normal ones, with as many degrees of freedom as there are units less
    strata. Under seven, the interval is too narrow, and from 20 rows there is a warning.

    **Domains.** With `strata`, a group, or the set of rows that have a value, is a domain:
    the whole survey is resampled, so the domain's size varies. With `weights`, "sum" and
    callables are treated so even without strata.

    **Shortcuts.** Named statistics take shortcuts that have exactly the law of plain
    resampling. So one seed need not give two statistics the same resamples; a sequence of
    names does.

    - A percentile, "iqr", "min" or "max" is picked out of the sorted data by draws from a
      Beta law, whatever their length. With clusters, strata, weights or several columns,
      the data are sorted once, and each resample is a count of each unit.
    - The moments, "pearson" and "ratio" depend only on a few sums. Values that recur, such
      as zeros, are counted and not drawn one by one. Each block or cluster is summed once.
    - For "spearman" the data are sorted once, and a resample's ranks come from counting.

    References
    ----------
    .. [1] B. Efron and R. J. Tibshirani (1993). An Introduction to the Bootstrap.
       Chapman & Hall.
    .. [2] D. N. Politis and H. White (2004). Automatic block-length selection for the
       dependent bootstrap. Econometric Reviews 23(1), 53-70.
    .. [3] T. C. Hesterberg (2004). Unbiasing the bootstrap: bootknife sampling vs. smoothing.
       Proceedings of the American Statistical Association, 2924-2930.

    Examples
    --------
    >>> import numpy as np
    >>> import repsim
    >>> result = repsim.bootstrap(np.arange(100), "mean", rng=0)
    >>> print(np.round(result.confidence_interval), round(result.standard_error, 1))
    [44. 55.] 2.9

    The difference between the 95th percentiles of two samples:

    >>> x = np.arange(1000)
    >>> result = repsim.bootstrap((x + 500, x), "p95", contrast="difference", rng=0)
    >>> print(np.round(result.confidence_interval, -1))
    [480. 520.]

    The means of two groups, one of which has a gap:

    >>> values = [1, 2, 3, 6, np.nan, 10, 20, 30]
    >>> result = repsim.bootstrap(values, "mean", by=list("aaaabbbb"), nan_policy="omit", rng=0)
    >>> print(result.groups, result.n, result.estimate)
    ['a' 'b'] [4 3] [ 3. 20.]
    """
    method = as_choice(_lower_case(method), "method", _METHODS)
    alternative = as_choice(_lower_case(alternative), "alternative", _ALTERNATIVES)
    try:
        confidence_level = as_confidence_level(confidence_level)
        least_resamples = _LEAST_RESAMPLES if bootstrap_result is None else 0
        n_resamples = as_repetitions(n_resamples, "n_resamples", low=least_resamples)
        arguments = Arguments(
            data=data,
            statistic=statistic,
            contrast=contrast,
            of_rows=RowOptions(by, weights, strata, clusters, block_size),
            axis=as_repetitions(axis, "axis", low=-ANY_RANK.stop),
            paired=bool(_as_flag(paired, "paired")),
            omit=omits(nan_policy),
            vectorized=_as_flag(vectorized, "vectorized"),
            batch=None if batch is None else as_repetitions(batch, "batch"),
        )
    except TypeError as error:
        raise _OptionError(*error.args) from None
    count_workers(workers, executor)
    # The smallest result is checked before any work, and the real one when it is known.
    check_memory(8 * n_resamples, "n_resamples")
    generator = _choose_generator(rng, random_state)
    of_sketches = SketchReport(arguments, generator) if has_sketch(data) else None
    table = as_table(arguments) if of_sketches is None else of_sketches.table
    if method == "exact":
        check_exact(table)
    check_memory(
        8 * n_resamples * math.prod(table.groups_shape), "n_resamples for each group"
    )

    report = of_sketches or _as_report(table, generator, data)
    earlier = _earlier_values(bootstrap_result, report.estimate.shape)
    _check_same_problem(bootstrap_result, table, report.estimate)
    if earlier.shape[-1] + n_resamples == 0:
        raise ValueError(
            "bootstrap_result has no resamples, so n_resamples must add some"
        )
    settings = Settings(
        n_resamples, method, confidence_level, alternative, workers, executor, progress
    )
    return report.run(settings, earlier, _names_for_frame(table, statistic))
