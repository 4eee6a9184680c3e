"""The mean of a statistic at a finite sample size, and the factor that unbiases it.

This file checks the arguments, chooses an estimator, decides how long it runs, and warns
if its standard error cannot be trusted. The factor is c = target / E T, whose standard
error by the delta method is |c / E T| times that of E T.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from repsim._base.random import as_generator
from repsim._base.results import Result, as_result
from repsim._base.types import Count, FloatOrArray, LawLike, Number, Seed, Statistic
from repsim._base.validation import (
    as_choice,
    as_count,
    as_number,
    as_repetitions,
    warn,
)
from repsim._bias.biased_estimators import (
    DEFAULT_DESIGNED_SETS,
    DEFAULT_RANDOM_SETS,
    BiasedMean,
    mean_over_designed_sets,
    mean_over_random_sets,
)
from repsim._bias.control_variates import ControlVariates
from repsim._bias.designed import SET_SIZE
from repsim._bias.monte_carlo import (
    Estimate,
    PlainMonteCarlo,
    UnbiasedEstimator,
    no_mean_error,
)
from repsim._bias.problem import MAX_SIZE, Problem
from repsim._bias.quasi_monte_carlo import QuasiMonteCarlo, floor_power_of_two
from repsim._bias.sample_moments import LawMoments
from repsim._laws.adapter import as_law
from repsim._laws.univariate import UnivariateLaw

if TYPE_CHECKING:
    from concurrent.futures import Executor

ExpectationMethod: TypeAlias = Literal["qmc", "calibrated", "mc", "designed", "sets"]
_BIASED_METHODS = ("designed", "sets")
_METHODS_WITH_MOMENTS = ("calibrated", "designed", "sets")

# Numbers of sequences, which trade time for accuracy. They are powers of two, as the
# sizes of Sobol' nets are.
_MIN_SEQUENCES = 2**6
_DEFAULT_SEQUENCES = 2**14
_PILOT_SEQUENCES = 2**12  # for a first look at the error, or at a method's bias
# Under `atol`, a statistic that has never varied is given this long to do so.
_WAIT_FOR_VARIATION = 2**18
# The default budget under `atol` counts single values, as the time depends on those.
_DEFAULT_BUDGET_IN_VALUES = 2**29

# A mean must be this many standard errors from zero for the delta method to describe
# its reciprocal. The factor's relative error is then below a fifth.
_MIN_ERRORS_FROM_ZERO = 5
# The named statistics that a factor can turn into an estimate of the standard deviation.
_SCALES = ("std", "iqr", "mad", "qn", "sn", "shamos")


@dataclass(frozen=True, repr=False, eq=False)
class Expectation(Result):
    """An estimate from `expected_statistic` or `bias_factor`, with its standard error.

    Attributes
    ----------
    value : float or ndarray
        The mean, or the factor. It is an array if the statistic has several values.
    standard_error : float or ndarray
        The error of `value`. It includes what values too rare to be drawn would add,
        and for the methods "designed" and "sets" their measured bias.
    n_sequences : int
        The number of samples that were made, with any that were discarded.
    converged : bool
        False, with a warning, if `atol` was not reached or the error cannot be trusted.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> result = repsim.expected_statistic(stats.norm, ["std", "mad"], 10, rng=0)
    >>> result.value.round(2)
    array([0.97, 0.62])
    >>> result.n_sequences, result.converged
    (16384, True)
    """

    value: FloatOrArray
    standard_error: FloatOrArray
    n_sequences: int
    converged: bool


def _extend(estimator: UnbiasedEstimator, count: int) -> Estimate:
    """Run `count` more sequences, and refuse a mean that is not finite."""
    # Infinite values make NaN on their way, and the error below says more than NumPy.
    with np.errstate(invalid="ignore"):
        mean = estimator.extend(count)
    if not np.isfinite(mean.value).all():
        raise no_mean_error()
    return mean


def _mean_or_factor(mean: Estimate, target: float | None) -> Estimate:
    """Return the mean itself if `target` is None, and else the factor target / mean."""
    if target is None:
        return mean
    if not (abs(mean.value) > _MIN_ERRORS_FROM_ZERO * mean.error).all():
        raise ValueError(
            "the statistic's mean is too near zero for a factor to unbias it"
        )
    factor = target / mean.value
    error = abs(factor / mean.value) * mean.error
    return mean._replace(value=factor, error=error)


def _run_to_tolerance(
    estimator: UnbiasedEstimator, target: float | None, atol: float, budget: int | None
) -> Estimate:
    """Extend a run until the error is at most `atol`, or `budget` sequences are spent."""
    if budget is None:
        budget = _DEFAULT_BUDGET_IN_VALUES // estimator.problem.size
    # Quasi-Monte Carlo rounds other counts up to whole nets, perhaps past the budget.
    count = min(_PILOT_SEQUENCES, floor_power_of_two(budget))

    while True:
        estimate = _mean_or_factor(_extend(estimator, count), target)
        error_ratio = estimate.error.max() / atol
        has_varied = estimate.error.all()
        if not has_varied and estimate.n_sequences < _WAIT_FOR_VARIATION:
            # A rare event may not have come up yet. Go on as if to halve the error.
            error_ratio = max(error_ratio, 2)

        count = 0
        if error_ratio > 1:
            remaining = budget - estimate.n_sequences
            count = estimator.plan_extension(error_ratio, remaining)
        if count == 0:
            return estimate


def _run_biased_method(
    method: ExpectationMethod,
    problem: Problem,
    moments: LawMoments,
    n_sequences: int | None,
    rng: np.random.Generator,
) -> BiasedMean:
    """Return the mean by "designed" or "sets", over the whole sets in `n_sequences`."""
    if method == "designed":
        mean_over_sets = mean_over_designed_sets
        n_sets = DEFAULT_DESIGNED_SETS
    else:
        mean_over_sets = mean_over_random_sets
        n_sets = DEFAULT_RANDOM_SETS
    if n_sequences is not None:
        n_sets = n_sequences // SET_SIZE
    return mean_over_sets(problem, moments, n_sets, rng)


def _with_measured_bias(biased: BiasedMean, reference: UnbiasedEstimator) -> Estimate:
    """Give a biased mean, as its error, its distance from a short unbiased run.

    The spread between its own sets would not show the bias.
    """
    unbiased = _extend(reference, _PILOT_SEQUENCES)
    return Estimate(
        value=biased.value,
        error=np.hypot(biased.value - unbiased.value, unbiased.error),
        n_sequences=biased.n_sequences + unbiased.n_sequences,
        misses_tails=unbiased.misses_tails,
    )


def _convergence_warning(
    estimate: Estimate, has_heavy_tail: bool, atol: float | None
) -> str | None:
    """Return why the error is too large or cannot be trusted, or None if all is well."""
    if not estimate.error.all():
        return (
            "the estimate never varied, so its error of 0 misses any event too rare to be "
            f"seen in {estimate.n_sequences:,} sequences; raise n_sequences if there may "
            "be one"
        )
    advice = (
        "so the standard error cannot be trusted. Raise n_sequences; if this stays, the "
        "variance may not be finite, and a more robust statistic is needed"
    )
    if estimate.misses_tails:
        return (
            "the mean depends on values too rare to be seen in "
            f"{estimate.n_sequences:,} sequences, {advice}"
        )
    if has_heavy_tail:
        return f"the statistic's variance rests on a few extreme values, {advice}"
    if atol is not None and estimate.error.max() > atol:
        return (
            f"the standard error is {estimate.error.max():.2g}, above atol, after "
            f"{estimate.n_sequences:,} sequences; raise the budget, n_sequences"
        )
    return None


class _RunSettings(NamedTuple):
    """The numeric arguments, once they are checked."""

    size: int
    n_sequences: int | None
    atol: float | None


def _check_settings(
    method: ExpectationMethod,
    size: Count,
    n_sequences: Number | None,
    atol: Number | None,
) -> _RunSettings:
    """Check the method, and the numbers whose limits depend on it."""
    as_choice(method, "method", get_args(ExpectationMethod))
    if method in _BIASED_METHODS:
        min_size = 2  # one value has no central moments to match
        min_sequences = SET_SIZE
    else:
        min_size = 1
        min_sequences = _MIN_SEQUENCES

    size = as_count(size, "size", low=min_size, high=MAX_SIZE)
    if n_sequences is not None:
        n_sequences = as_repetitions(n_sequences, "n_sequences", low=min_sequences)
    if atol is not None:
        atol = as_number(atol, "atol", above=0)
        if method in _BIASED_METHODS:
            raise ValueError(
                f"method={method!r} has a bias that no atol removes; use 'qmc'"
            )
    return _RunSettings(size=size, n_sequences=n_sequences, atol=atol)


def _estimate(
    law: UnivariateLaw,
    statistic: Statistic,
    settings: _RunSettings,
    *,
    target: float | None,
    method: ExpectationMethod,
    rng: Seed,
    workers: int,
    executor: Executor | None,
) -> Expectation:
    """Estimate E[statistic] if `target` is None, and else target / E[statistic]."""
    moments = LawMoments.of(law) if method in _METHODS_WITH_MOMENTS else None
    problem = Problem.of(law, statistic, settings.size)
    generator = as_generator(rng)

    # A biased method is measured against the unbiased one that takes the same statistics.
    estimator: UnbiasedEstimator
    if method in ("qmc", "designed"):
        problem.require_order_invariance(method)
        estimator = QuasiMonteCarlo(problem, generator, workers, executor)
    elif method in ("calibrated", "sets"):
        assert moments is not None
        estimator = ControlVariates(problem, moments, generator, workers, executor)
    else:
        estimator = PlainMonteCarlo(problem, generator, workers, executor)

    n_sequences = settings.n_sequences
    if method in _BIASED_METHODS:
        assert moments is not None
        biased = _run_biased_method(method, problem, moments, n_sequences, generator)
        estimate = _mean_or_factor(_with_measured_bias(biased, estimator), target)
    elif settings.atol is not None:
        estimate = _run_to_tolerance(estimator, target, settings.atol, n_sequences)
    else:
        count = _DEFAULT_SEQUENCES if n_sequences is None else n_sequences
        estimate = _mean_or_factor(_extend(estimator, count), target)

    message = _convergence_warning(estimate, estimator.has_heavy_tail(), settings.atol)
    if message is not None:
        warn(message)
    return Expectation(
        value=as_result(estimate.value),
        standard_error=as_result(estimate.error),
        n_sequences=estimate.n_sequences,
        converged=message is None and problem.has_accurate_source,
    )


def expected_statistic(
    law: LawLike,
    statistic: Statistic,
    size: Count,
    *,
    method: ExpectationMethod = "qmc",
    n_sequences: Number | None = None,
    atol: Number | None = None,
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
) -> Expectation:
    """Estimate the mean of a statistic over samples of a given size from a law.

    Parameters
    ----------
    law : law
        The law of each value.
    statistic : str, sequence of str, or callable
        As for `resample`. It needs a finite variance.
    size : int
        The sample size, at most 10⁵.
    method : {"qmc", "calibrated", "mc", "designed", "sets"}, default "qmc"
        See the Notes. A statistic that depends on the order of its sample needs
        "calibrated" or "mc".
    n_sequences : int, optional
        The number of samples, which "qmc" may round up. It is by default 16,384, but
        120 for "designed" and 600 for "sets". With `atol` it is the budget, by default
        2²⁹ / size.
    atol : float, optional
        Go on until the standard error is this small. "designed" and "sets" refuse it.
    rng, workers, executor
        As for `resample`.

    Returns
    -------
    Expectation
        Has ``value``, ``standard_error``, ``n_sequences`` (all that were made) and
        ``converged``. That is false, with a warning, if `atol` was not reached or the
        error cannot be trusted.

    See Also
    --------
    bias_factor : The factor that makes a statistic unbiased.
    resample : The whole sampling distribution of a statistic.

    Notes
    -----
    "qmc"
        Randomised quasi-Monte Carlo. Scrambled Sobol' points place the order statistics
        of each sample: the first coordinate, which is the most even, chooses its median,
        the next two the medians of its halves, and so on. Independent scramblings give
        the standard error. Up to 1,024 samples that error is overstated, by about 1.7
        times for the MAD of ten values.
    "calibrated"
        Random samples, with up to four sample moments as control variates. That amounts
        to weighting the samples, and some weights may be negative. The slopes are
        cross-fitted, so that fitting them adds no bias. A moment that a heavy tail makes
        unreliable is left out.
    "mc"
        The plain average over random samples.
    "designed", "sets"
        The two estimators of [1]_, which weight sets of twelve designed or random
        samples to match four moments. A random set is kept only if non-negative weights
        do so. They are biased, so their error includes their distance from an unbiased
        run of 4,096 more samples.

    "calibrated", "designed" and "sets" need a law with a finite fourth moment.

    "qmc" and "designed" work with sorted values, so they refuse a callable that plainly
    depends on the order of its sample. Any other callable gets its samples shuffled, which
    keeps the result right if it depends on order only rarely.

    A standard error describes only the samples that were drawn. So the statistic is also
    tried on 138 samples that each hold one value from far out in the law's tails, down to
    a probability of 1e-15. What such values would add to the mean is included in the error.

    A named statistic that has no finite variance under the law raises ValueError. In the
    following cases there is a warning, and ``converged`` is false. A short run warns sooner
    than a long one.

    - Unseen values would add more than the measured error, as for the variance of
      ``lognorm(3)``.
    - The statistic's own values have so heavy a tail, by the Hill estimator [2]_, that a
      few of them make most of its variance.
    - The law could not be inverted to 1e-10, as for ``gamma(0.005)``.
    - The statistic never varied, or `atol` was not reached.

    References
    ----------
    .. [1] Lee (2024), arXiv:2403.18951.
    .. [2] B. M. Hill, "A simple general approach to inference about the tail of a
           distribution", Annals of Statistics 3, 1163-1174, 1975.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> result = repsim.expected_statistic(stats.norm, "std", 10, atol=1e-5, rng=0)
    >>> print(round(result.value, 3))
    0.973
    """
    univariate = as_law(law)
    settings = _check_settings(method, size, n_sequences, atol)
    return _estimate(
        univariate,
        statistic,
        settings,
        target=None,
        method=method,
        rng=rng,
        workers=workers,
        executor=executor,
    )


def _names_of_other_than_scale(statistic: Statistic) -> list[str]:
    """Return the named statistics that are no multiple of a standard deviation."""
    names = statistic if isinstance(statistic, list | tuple) else [statistic]
    return [name for name in names if isinstance(name, str) and name not in _SCALES]


def bias_factor(
    law: LawLike,
    statistic: Statistic,
    size: Count,
    *,
    target: Number | None = None,
    method: ExpectationMethod = "qmc",
    n_sequences: Number | None = None,
    atol: Number | None = None,
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
) -> Expectation:
    """Estimate the factor that makes a statistic unbiased: target / E[statistic].

    Parameters
    ----------
    law, size
        As for `expected_statistic`.
    statistic : str, sequence of str, or callable
        As for `resample`. Its mean must be more than five standard errors from zero.
    target : float, optional
        What the scaled statistic is to estimate; by default the law's standard
        deviation.
    method, n_sequences, rng, workers, executor
        As for `expected_statistic`.
    atol : float, optional
        Go on until the standard error of the factor is this small.

    Returns
    -------
    Expectation
        Its ``value`` is the factor, and its ``standard_error`` is the factor's, by the
        delta method.

    Warns
    -----
    RuntimeWarning
        If `target` is left out for a named statistic that is not a measure of scale, such
        as "var" or "median".

    See Also
    --------
    expected_statistic : The mean itself, and notes on the methods.
    mad, qn, sn, shamos : Have stored factors for normal data, as ``scale="unbiased"``.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> print(round(repsim.bias_factor(stats.norm, "mad", 10, atol=2e-4, rng=0).value, 2))
    1.62
    """
    univariate = as_law(law)
    unsuited: list[str] = []
    if target is None:
        if not univariate.has_moment(2):
            raise ValueError("the law's standard deviation is not finite; pass target")
        target = math.sqrt(univariate.moment(2))
        unsuited = _names_of_other_than_scale(statistic)
    target = as_number(target, "target")
    settings = _check_settings(method, size, n_sequences, atol)
    factor = _estimate(
        univariate,
        statistic,
        settings,
        target=target,
        method=method,
        rng=rng,
        workers=workers,
        executor=executor,
    )
    if unsuited:
        warn(
            f"the default target is the law's standard deviation, which {unsuited[0]!r} "
            "does not estimate; pass the value that it should estimate as target"
        )
    return factor
