"""The Poisson and the binomial law, with other parameters for each draw (see counts.h)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, overload

import numpy as np

from repsim._base.points import _draws
from repsim._base.types import Array, ArrayLike, FloatOrArray, Number
from repsim._base.validation import as_array
from repsim._sampling import _counts
from repsim._sampling.inverter import quantiles_of

_NO_SHIFT = np.zeros(())


@dataclass(frozen=True)
class OneCountLaw:
    """A law with single parameters. One without trials is Poisson, and `parameter` is its mean."""

    trials: float | None
    parameter: float
    shift: float

    @property
    def sampler(self) -> _draws.Sampler:
        """A compiled sampler. It is not kept, since it could not be pickled."""
        return _counts.CountSampler(self.trials, self.parameter, self.shift)


def _within(values: Any, name: str, most: float) -> Array:
    array = as_array(values, name, allow="nan")
    for value in (array.min(), array.max()) if array.size else ():
        if not 0 <= value <= most:
            as_array(value, name)  # NaN and infinity have their usual errors
            raise ValueError(
                f"{name} must lie between 0 and {most:g}, and holds {value}"
            )
    return array


class CountLaws(NamedTuple):
    """The `Inverter` of either family. Its arrays are checked, and are as in `OneCountLaw`."""

    trials: Array | None
    parameter: Array
    shift: Array = _NO_SHIFT

    @classmethod
    def poisson(cls, mean: Any) -> Self:
        """Check a caller's means, which are not copied."""
        return cls(None, _within(mean, "the Poisson mean", _counts.MAX_COUNT))

    @classmethod
    def binomial(cls, n: Any, p: Any) -> Self:
        """Check a caller's trials and chances, which are not copied."""
        trials = _within(n, "the binomial's n", _counts.MAX_COUNT)
        is_typed_whole = isinstance(n, np.ndarray) and n.dtype.kind in "iu"
        if not is_typed_whole and (trials != np.floor(trials)).any():
            raise ValueError("the binomial's n must be whole numbers; round it first")
        return cls(trials, _within(p, "the chance p", 1))

    @property
    def parameters(self) -> dict[str, Array]:
        if self.trials is None:
            return {"the Poisson mean": self.parameter, "its loc": self.shift}
        return {
            "the binomial's n": self.trials,
            "its p": self.parameter,
            "its loc": self.shift,
        }

    @property
    def u_error(self) -> float:
        return 0.0

    @property
    def has_density(self) -> bool:
        return False

    def one_law(self) -> OneCountLaw:
        """Return the law, if no parameter has an axis."""
        trials = None if self.trials is None else float(self.trials)
        return OneCountLaw(trials, float(self.parameter), float(self.shift))

    def _unpack(self, parameters: Sequence[Array]) -> tuple[Array | None, Array, Array]:
        return (
            (None if self.trials is None else parameters[0]),
            parameters[-2],
            parameters[-1],
        )

    def invert(self, u: Array, parameters: Sequence[Array], out: Array) -> None:
        trials, parameter, shift = self._unpack(parameters)
        _counts.invert(u, trials, parameter, out)
        if shift.any():
            out += shift

    def invert_between(
        self, u: Array, low: Array, high: Array, parameters: Sequence[Array], out: Array
    ) -> tuple[int, int]:
        trials, parameter, shift = self._unpack(parameters)
        status, position = _counts.invert_between(
            u, low - shift, high - shift, trials, parameter, out
        )
        out[:position] += shift[:position]
        return status, position

    def describe(self) -> str:
        return "Poisson" if self.trials is None else "binomial"

    def state(self) -> dict[str, Any]:
        return {"version": 3, "counts": tuple(self)}


@overload
def poisson_ppf(
    u: Number, mean: Number, *, low: Number | None = None, high: Number | None = None
) -> np.float64: ...
@overload
def poisson_ppf(
    u: ArrayLike,
    mean: ArrayLike,
    *,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
) -> Array: ...
def poisson_ppf(
    u: ArrayLike,
    mean: ArrayLike,
    *,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
) -> FloatOrArray:
    """Return Poisson quantiles, also inside Numba's compiled code.

    This is ``InverseSampler(scipy.stats.poisson(mean)).ppf(u)`` with nothing to set up, for
    means that change at every step. All arguments broadcast.

    Parameters
    ----------
    u : array_like
        Levels from 0 to 1, such as those of `keyed_uniforms`.
    mean : array_like
        From 0 to 1e15.
    low, high : array_like, optional
        The law is conditioned on the counts from low to high, both included.

    Returns
    -------
    float or ndarray of float64
        The least count at which the CDF reaches u. At 0 and 1 it is an end of the support.

    See Also
    --------
    binomial_ppf, InverseSampler

    Notes
    -----
    The method is that of [1]_. A level that is above a step of the CDF by less than 2e-13 of
    the nearer tail counts as on it.

    The counts are exact. They differ from SciPy's only if u is within rounding of a step, or
    where SciPy is wrong: past 4.5 standard deviations above a mean of about 10⁶ or more.

    References
    ----------
    .. [1] M. B. Giles, "Algorithm 955: approximation of the inverse Poisson cumulative
           distribution function", ACM Transactions on Mathematical Software 42(1), 2016.

    Examples
    --------
    >>> import repsim
    >>> repsim.poisson_ppf(0.9, [0.1, 10, 1e6])
    array([0.000000e+00, 1.400000e+01, 1.001282e+06])
    >>> print(repsim.poisson_ppf(0.9, 0.1, low=1))
    1.0
    """
    return quantiles_of(CountLaws.poisson(mean), u, low, high)


@overload
def binomial_ppf(
    u: Number,
    n: Number,
    p: Number,
    *,
    low: Number | None = None,
    high: Number | None = None,
) -> np.float64: ...
@overload
def binomial_ppf(
    u: ArrayLike,
    n: ArrayLike,
    p: ArrayLike,
    *,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
) -> Array: ...
def binomial_ppf(
    u: ArrayLike,
    n: ArrayLike,
    p: ArrayLike,
    *,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
) -> FloatOrArray:
    """Return binomial quantiles, also inside Numba's compiled code.

    This is ``InverseSampler(scipy.stats.binom(n, p)).ppf(u)`` with nothing to set up. All
    arguments broadcast.

    Parameters
    ----------
    u : array_like
        Levels from 0 to 1, such as those of `keyed_uniforms`.
    n : array_like
        Whole numbers of trials, from 0 to 1e15.
    p : array_like
        The chance of a success in each trial.
    low, high : array_like, optional
        The law is conditioned on the counts from low to high, both included.

    Returns
    -------
    float or ndarray of float64
        The least count at which the CDF reaches u. At 0 and 1 it is an end of the support.

    See Also
    --------
    poisson_ppf : The same method and accuracy, and the method's source.

    Examples
    --------
    >>> import repsim
    >>> repsim.binomial_ppf([0.1, 0.5, 0.9], 1000, 0.25)
    array([233., 250., 268.])
    """
    return quantiles_of(CountLaws.binomial(n, p), u, low, high)
