"""What `resample` and `bootstrap` return."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from repsim._base.results import Result
from repsim._base.types import Array, FloatOrArray

if TYPE_CHECKING:
    # The default lets an annotation be a bare `ResampleResult`. Python's own TypeVar takes
    # one only from 3.13, but every type checker knows typing_extensions.
    import typing_extensions

    _Values_co = typing_extensions.TypeVar(
        "_Values_co", bound=Array | None, default=Array, covariant=True
    )
else:
    _Values_co = TypeVar("_Values_co", covariant=True)


@dataclass(frozen=True, repr=False, eq=False)
class ResampleResult(Result, Generic[_Values_co]):
    """The distribution of a statistic over resamples, as `resample` returns it.

    Attributes
    ----------
    mean : float or ndarray
        The mean of the statistic, with the shape of one of its values.
    std : float or ndarray
        Its standard deviation over the resamples, with divisor n - 1.
    mc_error : float or ndarray
        The standard error of `mean`, which falls as the root of ``n_resamples``.
    values : ndarray or None
        The statistic of each resample, along the first axis. None if ``keep_values``
        was false.

    Notes
    -----
    `mean`, `std` and `mc_error` leave out values that are NaN.

    As an annotation, ``ResampleResult`` is a result that has its values, and
    ``ResampleResult[None]`` is one that does not.

    Examples
    --------
    >>> import repsim
    >>> result = repsim.resample([1, 2, 6], ["mean", "var"], n_resamples=10**5, rng=0)
    >>> result.values.shape
    (100000, 2)
    >>> result.mean.round(1)
    array([3. , 4.7])
    """

    mean: FloatOrArray
    std: FloatOrArray
    mc_error: FloatOrArray
    values: _Values_co


class ConfidenceInterval(NamedTuple):
    """The ends of a bootstrap confidence interval.

    Attributes
    ----------
    low, high : float or ndarray
        Each has the shape of the statistic. A one-sided interval has an infinite end.

    Examples
    --------
    >>> import repsim
    >>> result = repsim.bootstrap(range(100), "mean", alternative="less", rng=0)
    >>> low, high = result.confidence_interval
    >>> print(low, round(high))
    -inf 54
    """

    low: FloatOrArray
    high: FloatOrArray


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapResult(Result):
    """A confidence interval and its resamples, as `bootstrap` returns them.

    Attributes
    ----------
    confidence_interval : ConfidenceInterval
        Has ``low`` and ``high``.
    standard_error : float or ndarray
        The standard deviation of `bootstrap_distribution`, with divisor n - 1.
    bootstrap_distribution : ndarray
        The statistic of each resample, along the last axis, as in SciPy.
    block_size : int, tuple of int or None
        The length of the blocks, if there were any, as "auto" chose it. Independent
        samples have one each.

    Notes
    -----
    The interval and the standard error leave out values that are NaN.

    Examples
    --------
    >>> import repsim
    >>> result = repsim.bootstrap(range(100), ["mean", "std"], rng=0)
    >>> result.standard_error.round(1)
    array([2.9, 1.3])
    >>> result.bootstrap_distribution.shape
    (2, 9999)
    """

    confidence_interval: ConfidenceInterval
    standard_error: FloatOrArray
    bootstrap_distribution: Array
    block_size: int | tuple[int, ...] | None = field(default=None, repr=False)
