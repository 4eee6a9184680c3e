"""Draws from any law by inversion of its CDF: the public class."""

from __future__ import annotations

from typing import Any, overload

import numpy as np

from repsim._base.cached import cached
from repsim._base.numba_hook import NativeTables, NumbaTyped
from repsim._base.random import draw_values
from repsim._base.results import as_result
from repsim._base.storage import Stored
from repsim._base.types import (
    Array,
    ArrayLike,
    FloatOrArray,
    LawLike,
    Number,
    Seed,
    Size,
)
from repsim._base.validation import as_probabilities, scalar_or_array
from repsim._sampling import inverters
from repsim._sampling.inverter import Inverter, draws_of, parameter_shape, quantiles_of
from repsim._sampling.native_inverter import NativeInverter, as_native
from repsim._sampling.tabled_law import plain_table


class InverseSampler(Stored, NumbaTyped):
    """A fast, monotone quantile function for a law, and draws by it.

    Parameters
    ----------
    law : law or Discrete
        Any law in one dimension, even if only its CDF, its unnormalised (log) density or a
        table is known. The `loc` and the `scale` of one of SciPy's may be arrays, and so may
        the parameters of a Poisson or a binomial law. Each draw then has its own.

    Attributes
    ----------
    u_error : float
        The largest ``abs(cdf(ppf(u)) - u)`` that the set-up measured, against its own fit of the
        CDF. For a discrete law, it is how far u may be from the step of the CDF that it is given.

    Warns
    -----
    RuntimeWarning
        If `u_error` is above 1e-10. So do `resample`, `expected_statistic` and the other
        functions that draw by inversion. Also if a tail still has mass past 1e100, as that of
        ``zipf(1.05)`` does.

    See Also
    --------
    ConditionalSampler : Draws from one of many laws, or from between them.
    poisson_ppf, binomial_ppf : The same quantiles, with nothing to set up.
    RejectionSampler : Thin draws that come from another law.
    Law : Make a law from a formula or a table.

    Notes
    -----
    The quantile function of a density is fitted by quintic pieces, after [1]_. A draw is the
    value of that fit at a uniform level, so its cost does not depend on that of the law's
    formula. A law from `Law.from_pdf_table` is inverted in closed form.

    The CDF at a quantile differs from its level by at most 1e-10. In a tail the difference is
    also under about 1e-5 of the probability that is left, out to probabilities of 1e-12. Beyond
    that it is about 1e-17, which is less than the spacing of the uniform numbers.

    Where a density is infinite, as that of beta(½, ½) is at 1, two neighbouring floats can have
    more probability between them than the error allows. The result is then within a float or two
    of the true quantile, with no warning. Applying a `loc` or a `scale` adds its own rounding.

    The quantile of a discrete law is SciPy's, as float64: the least value at which the CDF
    reaches u. At u = 0 it is the least of the support, where SciPy gives one less.

    A law on the integers is *listed* if its probabilities fall under 1e-35 within about 2·10⁵
    values, or for a Poisson or binomial law, if its standard deviation is at most 256. A wider
    Poisson or binomial law is inverted as in `poisson_ppf`. Any other is tabulated, and is itself
    asked for each quantile that the table leaves in doubt, so compiled code cannot draw from it.

    A density is used during set-up, and later for its far tails: at the first use of `low` or
    `high`, or when the sampler is first pickled or passed to Numba. If it has changed by then,
    the sampler keeps to the law that was set up, and reaches less far.

    References
    ----------
    .. [1] G. Derflinger, W. Hörmann and J. Leydold, "Random variate generation by
           numerical inversion when only the density is known", ACM Transactions on
           Modeling and Computer Simulation 20(4), 2010.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> sampler = repsim.InverseSampler(stats.gamma(2.5))
    >>> print(sampler.u_error < 1e-10)
    True
    >>> sampler.ppf([0.5]).round(6), sampler.sample(1000, rng=0).shape
    (array([2.17573]), (1000,))
    >>> repsim.InverseSampler(stats.norm).ppf(0.5, low=[0, 30]).round(4)
    array([ 0.6745, 30.0231])
    >>> repsim.InverseSampler(stats.poisson([1, 100])).ppf(0.9)
    array([  2., 113.])
    """

    _own_attributes = ("_inverter", "_table")

    def __init__(self, law: LawLike) -> None:
        self._define(inverters.as_inverter(law))

    def _define(self, law: Inverter) -> None:
        self._inverter = law
        # With no parameters and no bounds, a table serves by itself, which is quicker.
        self._table = plain_table(law)

    def _state(self) -> dict[str, Any]:
        return self._inverter.state()

    def _restore(self, state: dict[str, Any]) -> None:
        self._define(inverters.restore(state))

    def __repr__(self) -> str:
        shape = parameter_shape(self._inverter)
        parameters = f", parameters of shape {shape}" if shape else ""
        law = self._inverter.describe() + parameters
        return f"InverseSampler(<{law}>, u_error={self.u_error:.2g})"

    @cached
    def _native_inverter(self) -> NativeInverter:
        return as_native(self._inverter)

    @cached
    def _native(self) -> NativeTables:
        return self._native_inverter.tables

    @property
    def u_error(self) -> float:
        """The largest |cdf(ppf(u)) - u| measured, beyond one step of float64 in x."""
        return as_result(self._inverter.u_error)

    @overload
    def ppf(
        self, u: Number, *, low: Number | None = None, high: Number | None = None
    ) -> np.float64: ...
    @overload
    def ppf(
        self,
        u: ArrayLike,
        *,
        low: ArrayLike | None = None,
        high: ArrayLike | None = None,
    ) -> Array: ...
    def ppf(
        self,
        u: ArrayLike,
        *,
        low: ArrayLike | None = None,
        high: ArrayLike | None = None,
    ) -> FloatOrArray:
        """Return quantiles, which never fall as u rises.

        Parameters
        ----------
        u : array_like
            Levels from 0 to 1, such as uniform draws or Sobol' points of your own. At 0 and 1
            the result is an end of the support, or else the bound.
        low, high : array_like, optional
            The law is conditioned on the values from low to high, both included. They are values
            of the law with its `loc` and `scale` applied. Equal bounds give their value, if it is
            in the support of a density or is a known value of a discrete law.

        Returns
        -------
        float or ndarray of float64
            The quantiles. The levels, the bounds and the law's parameters all broadcast.

        Raises
        ------
        ValueError
            If the law has no probability between two bounds, or too little to be known there.

        Notes
        -----
        With bounds, the error is at most 1e-10 of the probability between them, beyond the
        rounding of x, of the bounds and of (x - loc) / scale. That holds for a short interval, in
        a valley between peaks, and far out in a tail. A law that warned of a greater `u_error` is
        held to ten times that `u_error`.

        How little probability may lie between the bounds depends on the law:

        - A density from a formula or a table is known down to about 1e-280, and a power tail out
          to 1e30 times its scale. Beside a pole or a zero at 0 the limit is about 1e-50, but no
          less than 1e10 times the probability of x < 1e-280. A formula that loses its digits
          reaches less far.
        - A law with only a `cdf` or a `ppf` is known down to between 1e-3 and 1e-5 in the upper
          tail, and to 1e-18 in the lower.
        - A discrete law is known down to 1e-280 if it is Poisson or binomial, or if its tail
          underflows within 16,000 values. Any other is known down to 1e-15.

        The first call with bounds takes some 20 ms to set up, which samplers with arrays of `loc`
        or `scale` share. For a Poisson or binomial law with a standard deviation of up to 4,096,
        a draw with bounds takes a time in proportion to that, unless the sampler has only one law.
        """
        if self._table is not None and low is None and high is None:
            return scalar_or_array(self._table.ppf(as_probabilities(u, "u")))
        return quantiles_of(self._inverter, u, low, high)

    @overload
    def sample(
        self,
        size: None = None,
        *,
        low: Number | None = None,
        high: Number | None = None,
        rng: Seed = None,
        out: None = None,
        workers: int = 1,
    ) -> np.float64: ...
    @overload
    def sample(
        self,
        size: Size = None,
        *,
        low: ArrayLike | None = None,
        high: ArrayLike | None = None,
        rng: Seed = None,
        out: Array | None = None,
        workers: int = 1,
    ) -> Array: ...
    def sample(
        self,
        size: Size = None,
        *,
        low: ArrayLike | None = None,
        high: ArrayLike | None = None,
        rng: Seed = None,
        out: Array | None = None,
        workers: int = 1,
    ) -> FloatOrArray:
        """Draw from the law, which is to take `ppf` at random levels.

        Parameters
        ----------
        size : int or tuple of ints, optional
            The shape of the result, to which the bounds and the law's parameters broadcast. By
            default it is that of `out`, or else their own, which may be one draw.
        low, high : array_like, optional
            Bounds for each draw, as in `ppf`.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. By default the draws differ from call to call.
        out : ndarray, optional
            A C-contiguous float64 array to fill.
        workers : int, default 1
            The number of threads, or -1 for all cores. The draws do not depend on it.

        Returns
        -------
        float or ndarray of float64
            The draws, in `out` if that is given.
        """
        if self._table is not None and low is None and high is None:
            return draw_values(self._table.sampler, size, out, rng, workers)
        return draws_of(self._inverter, size, low, high, rng, out, workers)


def inverter_of(sampler: InverseSampler) -> Inverter:
    """Return the quantile function inside a sampler."""
    return sampler._inverter


def native_inverter_of(sampler: InverseSampler) -> NativeInverter:
    """Return what compiled code reads of a sampler."""
    return sampler._native_inverter
