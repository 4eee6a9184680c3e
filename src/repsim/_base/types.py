"""The types of arguments and results.

A checker cannot see an array's shape. So a result that is one number for data of shape (n,) and an
array for (n, d) is typed as either. A number in gives a float64 out, and an array an array. Results
that are always one number, such as `.mse`, are typed as float. Options are `Literal`s, but a
statistic's name is any str, since there is one for every percentile.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
# One number as an argument. In overloads, it is what makes the result one number too.
Number: TypeAlias = float | np.floating[Any] | np.integer[Any]
# A result that is a number or an array, by a shape that no type checker can see.
FloatOrArray: TypeAlias = np.float64 | Array
Count: TypeAlias = int | np.integer[Any]
Shape: TypeAlias = Count | Sequence[Count]
Size: TypeAlias = Shape | None

Function: TypeAlias = Callable[[Array], Array]
# The 128 bits from which all the random streams of one call are seeded.
StreamKey: TypeAlias = tuple[int, int]
if TYPE_CHECKING:
    Seed: TypeAlias = (
        Count
        | Sequence[int]
        | NDArray[np.integer[Any]]
        | np.random.SeedSequence
        | np.random.BitGenerator
        | np.random.Generator
        | np.random.RandomState
        | None
    )
else:
    Seed = Any  # naming those classes would import numpy.random, which is slow


class _SupportsArray(Protocol):
    """A NumPy array, a pandas column, or a tensor."""

    def __array__(self) -> NDArray[Any]: ...


class _SupportsDLPack(Protocol):
    """A tensor that NumPy reads by DLPack."""

    def __dlpack_device__(self) -> object: ...


class _ExtensionArray(Protocol):
    """The `values` of a pandas column, whose stubs do not declare `__array__`."""

    def isna(self) -> object: ...

    def argsort(self) -> object: ...


# NumPy's own ArrayLike admits strings, so a misspelt bandwidth rule would pass, and it
# refuses Decimal and [[0.5, 1], [2, 2]]. A checker infers a list's type only from a union
# with a single Sequence in it. The depth is limited because a string is an endless
# sequence of strings.
ArrayOrNumber: TypeAlias = (
    SupportsFloat | _SupportsArray | _SupportsDLPack | _ExtensionArray
)
_UpToTwoLists: TypeAlias = (
    ArrayOrNumber | Sequence[ArrayOrNumber | Sequence[ArrayOrNumber]]
)
ArrayItem: TypeAlias = ArrayOrNumber | Sequence[_UpToTwoLists]
ArrayLike: TypeAlias = ArrayOrNumber | Sequence[ArrayItem]
# A pair (low, high), in which None is an open end.
Interval: TypeAlias = Sequence[Number | None] | Array
# One such pair, or one for each column, in which None is a column with both ends open.
Intervals: TypeAlias = Sequence[Number | Interval | None] | Array
# One period, or one for each column, in which None is a column that has none.
Periods: TypeAlias = Number | Sequence[Number | None] | Array


class LawLike(Protocol):
    """A one-dimensional law, as a type for annotations.

    It stands for SciPy's distributions, frozen or of the newer kind, for a `Law`, and
    for a `KDE`. Use it for a law that you pass on to repsim. Those kinds share little
    else, so to call a law's own methods, annotate it with its own class.

    Other objects with the same two methods, such as a `Discrete`, pass a type checker and
    are refused at run time. To use a law from another library, give its functions to `Law`.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> def distortion(law: repsim.LawLike, bits: int) -> float:
    ...     return repsim.mse_points(law, 2**bits).mse
    >>> print(round(distortion(stats.norm, 1), 4))
    0.3634
    """

    @property
    def cdf(self) -> Callable[..., Any]:
        """The method that gives the mass below a value."""

    @property
    def mean(self) -> Callable[..., Any]:
        """The method that gives the mean."""


class MultivariateLawLike(Protocol):
    """SciPy's frozen `multivariate_normal` and `multivariate_t`."""

    @property
    def logpdf(self) -> Callable[..., Any]: ...

    @property
    def rvs(self) -> Callable[..., Any]: ...


class _LowLevelCallable(Protocol):
    """`scipy.LowLevelCallable`, which Python cannot call."""

    @property
    def signature(self) -> str: ...

    @property
    def user_data(self) -> Any: ...


# No Literal could list every percentile, so a misspelt name shows only at run time.
StatisticName: TypeAlias = str
Statistic: TypeAlias = (
    StatisticName | Sequence[StatisticName] | Callable[..., Any] | _LowLevelCallable
)
