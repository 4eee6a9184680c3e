"""Draws from any continuous law by numerical inversion of its CDF: the public class."""

from __future__ import annotations

from typing import Any, overload

import numpy as np

from repsim._base.cached import cached
from repsim._base.numba_hook import EntryPoint, NativeTables, NumbaTyped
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
    Shape,
    Size,
)
from repsim._base.validation import as_probabilities, scalar_or_array
from repsim._laws.adapter import as_law
from repsim._sampling.quantile_table import QuantileTable


class InverseSampler(Stored, NumbaTyped):
    """A fast, monotone quantile function for a continuous law, and draws by it.

    Parameters
    ----------
    law : law
        Any law with a density, even if only its CDF, its unnormalised (log) density
        or a table is known. It is called only during set-up.

    Attributes
    ----------
    u_error : float
        The largest ``abs(cdf(ppf(u)) - u)`` that was measured during set-up.

    Warns
    -----
    RuntimeWarning
        If `u_error` is above 1e-10.

    See Also
    --------
    RejectionSampler : Thin draws that come from another law.
    Law : Make a law from a formula or a table.

    Notes
    -----
    The quantile function is fitted by quintic pieces, after [1]_. A draw is the value of
    that fit at a uniform level, so its cost does not depend on that of the law's formula.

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
    """

    _own_attributes = ("_table",)

    def __init__(self, law: LawLike) -> None:
        self._table = QuantileTable.of(as_law(law))

    def _state(self) -> dict[str, Any]:
        # Released pickles have these keys, so they must not change.
        table = self._table
        return {"rows": table.rows, "support": table.support, "u_error": table.u_error}

    def _restore(self, state: dict[str, Any]) -> None:
        self._table = QuantileTable(state["rows"], state["support"], state["u_error"])

    def __repr__(self) -> str:
        pieces = len(self._table.rows)
        return f"InverseSampler(<{pieces} pieces>, u_error={self.u_error:.2g})"

    @cached
    def _native(self) -> NativeTables:
        return NativeTables(EntryPoint(*self._table.sampler.entry_point()))

    @property
    def u_error(self) -> float:
        """The largest |cdf(ppf(u)) - u| measured, beyond one step of float64 in x."""
        return as_result(self._table.u_error)

    @overload
    def ppf(self, u: Number) -> np.float64: ...
    @overload
    def ppf(self, u: ArrayLike) -> Array: ...
    def ppf(self, u: ArrayLike) -> FloatOrArray:
        """Return quantiles; at 0 and 1, the ends of the support.

        Parameters
        ----------
        u : array_like
            Levels from 0 to 1, such as uniform draws or Sobol' points of your own.

        Returns
        -------
        float or ndarray
            The quantiles, in the shape of `u`.
        """
        levels = as_probabilities(u, "u")
        x = np.asarray(self._table.quantiles(levels))
        # The table leaves out the farthest tails, so that a draw is never infinite.
        low, high = self._table.support
        x[levels == 0] = low
        x[levels == 1] = high
        return scalar_or_array(x)

    @overload
    def sample(
        self, size: None = None, *, rng: Seed = None, out: None = None, workers: int = 1
    ) -> np.float64: ...
    @overload
    def sample(
        self,
        size: Shape,
        *,
        rng: Seed = None,
        out: Array | None = None,
        workers: int = 1,
    ) -> Array: ...
    @overload
    def sample(
        self, size: Size = None, *, rng: Seed = None, out: Array, workers: int = 1
    ) -> Array: ...
    def sample(
        self,
        size: Size = None,
        *,
        rng: Seed = None,
        out: Array | None = None,
        workers: int = 1,
    ) -> FloatOrArray:
        """Draw from the law.

        Parameters
        ----------
        size : int or tuple of ints, optional
            The shape of the result. By default it is that of `out`, or else one draw.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. By default the draws differ from call to call.
        out : ndarray, optional
            A C-contiguous float64 array to fill.
        workers : int, default 1
            The number of threads, or -1 for all cores. The draws do not depend on it.

        Returns
        -------
        float or ndarray
            The draws, in `out` if that is given.
        """
        return draw_values(self._table.sampler, size, out, rng, workers)


def quantile_table_of(sampler: InverseSampler) -> QuantileTable:
    """Return the table inside a sampler."""
    return sampler._table
