"""What `resample` and `bootstrap` return."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from repsim._base.results import Result
from repsim._base.types import Array, FloatOrArray, Indices
from repsim._resampling.frames import NO_NAMES, Names, as_frame

if TYPE_CHECKING:
    import pandas as pd

    # The default lets an annotation be a bare `ResampleResult`. Python's own TypeVar takes
    # one only from 3.13, but every type checker knows typing_extensions.
    import typing_extensions

    _Values_co = typing_extensions.TypeVar(
        "_Values_co", bound=Array | None, default=Array, covariant=True
    )
else:
    _Values_co = TypeVar("_Values_co", covariant=True)

# A number of rows, or one for each column and group, and a tuple of those for independent samples.
_ForEachSample: TypeAlias = int | Indices | tuple[int | Indices, ...]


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
        samples have one each. Where groups or columns differ in it, it is an array like `n`.
    estimate : float or ndarray
        The statistic of the data.
    n : int or ndarray, or a tuple of them
        The number of rows that were used, for each column and group. Independent samples have
        one each. It has no axes for the statistic's values.
    groups : ndarray or None
        The sorted labels of `by`, along which the last axis of `estimate` runs.

    Notes
    -----
    The interval and the standard error leave out values that are NaN. In a result that an earlier
    release pickled, `estimate` and `n` are None.

    Examples
    --------
    >>> import repsim
    >>> result = repsim.bootstrap(range(100), ["mean", "std"], rng=0)
    >>> result.estimate.round(1), result.standard_error.round(1)
    (array([49.5, 29. ]), array([2.9, 1.3]))
    >>> result.bootstrap_distribution.shape
    (2, 9999)
    """

    confidence_interval: ConfidenceInterval
    standard_error: FloatOrArray
    bootstrap_distribution: Array
    block_size: _ForEachSample | None = field(default=None, repr=False)
    # An old pickle lacks the rest, and finds these defaults on the class.
    estimate: FloatOrArray = None  # type: ignore[assignment]
    n: _ForEachSample = field(default=None, repr=False)  # type: ignore[assignment]
    groups: NDArray[Any] | None = field(default=None, repr=False)
    _methods: Any = None
    _names: Names | None = None

    def to_frame(self) -> "pd.DataFrame":
        """Return a pandas table with one row for each group, column and statistic.

        Returns
        -------
        pandas.DataFrame
            First come the labels: those of `by` under its own names, then ``column`` and
            ``statistic``. They are followed by ``n``, ``estimate``, ``standard_error``, ``low``,
            ``high`` and ``method``. That is the method that the row really got, so "percentile"
            where BCa is not defined, and "none" where there is no interval.

        Examples
        --------
        >>> import repsim
        >>> result = repsim.bootstrap(range(100), "mean", by=["a", "b"] * 50, rng=0)
        >>> print(result.to_frame()[["group", "statistic", "n", "estimate", "method"]])
          group statistic   n  estimate method
        0     a      mean  50      49.0    BCa
        1     b      mean  50      50.0    BCa
        """
        fields = {
            "estimate": np.nan if self.estimate is None else self.estimate,
            "standard_error": self.standard_error,
            **self.confidence_interval._asdict(),
            "method": self._methods,
        }
        return as_frame(fields, self.n, self.groups, self._names or NO_NAMES)
