"""The public `Law`, which the caller defines by a formula or a table.

`_laws` fits it and `_sampling` draws from it, so it lies above both.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Self, TypeAlias, overload

import numpy as np

from repsim._base.cached import cached
from repsim._base.lazy import is_dask_array, map_lazily
from repsim._base.random import draw_values
from repsim._base.results import as_result
from repsim._base.storage import Stored
from repsim._base.types import (
    Array,
    ArrayLike,
    FloatOrArray,
    Interval,
    Number,
    Seed,
    Shape,
    Size,
)
from repsim._base.validation import (
    as_array,
    as_ascending,
    as_interval,
    as_probabilities,
    as_weights,
    scalar_or_array,
    warn,
)
from repsim._laws.expectation import expectation_of_law
from repsim._laws.formulas import Formulas
from repsim._laws.panels import Panels, constant_series
from repsim._laws.pdf_table import PdfTable
from repsim._laws.search import NO_BREAKPOINTS
from repsim._laws.target import WHOLE_LINE
from repsim._laws.univariate import UnivariateLaw
from repsim._sampling.quantile_table import QuantileTable

# A caller's function, which may be written for arrays or for scalars.
Formula: TypeAlias = Callable[[Array], ArrayLike] | Callable[[float], ArrayLike]

# A table of a CDF warns if it covers less of the mass than this. The small allowance is
# for rounding, so that a table from 0.0005 to 0.9995 passes.
_MIN_SILENT_TABLE_MASS = 0.999 - 1e-12


class Law(Stored):
    """A continuous law, from any one of the functions that describe it.

    Each function is called on whole one-dimensional arrays or, if it was written for
    scalars, value by value. What is not given is computed, to about 1e-13, from a
    piecewise polynomial that is fitted at first use.

    Parameters
    ----------
    pdf, logpdf : callable, optional
        The density or its logarithm. It need not be normalised.
    cdf, ppf : callable, optional
        The distribution function, or its inverse.
    support : (low, high), optional
        The law is conditioned on this interval: mass that a `cdf` has at or below the
        lower end is dropped, not kept as an atom. None or an infinity leaves an end open.
    breakpoints : array_like, optional
        Places, in any order, where the density has a kink, a jump or a narrow peak. The fit
        starts from them, so it misses no such peak and need not search for the others.

    See Also
    --------
    Law.from_pdf_table, Law.from_histogram, Law.from_cdf_table : Laws from tables.
    InverseSampler : Draws between bounds, and in compiled code.
    mse_points : The points that represent a law best.

    Notes
    -----
    The density is interpolated by Chebyshev polynomials on intervals that are split
    until each fit is accurate, as in [1]_. Since that happens at first use, a function
    that describes no law raises then, and not when the `Law` is made.

    The fit, with the scan below, calls a smooth density about 15 times, on some 15,000 to
    35,000 values in all. It can be as few as 7 times on a finite support, and is nearer 30 with
    a kink or a jump. A `Law` keeps its fit, but that of one of SciPy's laws is not remembered
    between calls.

    A density alone is located by a scan. Its steps are 0.23% of the distance from zero
    between 1e-3 and 1e7, and otherwise 3.5%, from 1e-30 out to 1e30. On a finite support
    they are also at most 1e-4 of its length. A second peak that is narrower than a step can
    be missed, with no warning. To prevent that, give its place in `breakpoints`, or give a
    `cdf` too.

    Give a density if you have one. A `cdf` or `ppf` alone describes the upper tail only
    until the CDF rounds to 1, and a warning says if that moves the highest optimal point or
    leaves a moment uncertain. One also says if the formula is so noisy that the density would
    have under six digits, as ``0.5 + arctan(x) / pi`` is in its lower tail.

    **Heavy tails.** To decide whether a moment is finite, each tail is followed out to 10¹⁰⁰
    times the law's scale, and the power at which it falls is measured. So ``t(2.0001)`` has a
    variance, and ``t(2)`` none. If a formula underflows, overflows or turns to noise before
    that, the tail is continued with the power that it had up to there, and a warning says if
    that leaves a moment uncertain by more than 1e-6. A variance that comes from farther out
    still, as for ``lognorm(12)``, is treated as not finite.

    **SciPy's laws** are fitted in the same way, and need no `Law`. These families have compiled
    densities, which makes their points, Gauss rules and samplers the quickest to find:
    ``beta``, ``cauchy``, ``chi2``, ``expon``, ``gamma``, ``halfnorm``, ``laplace``,
    ``logistic``, ``lognorm``, ``rayleigh``, ``t``, ``truncnorm``, ``uniform`` and
    ``weibull_min``.

    The following get special care. They are known by their type, also through
    ``make_distribution``, and never by their ``name``.

    - ``vonmises`` is taken on one period around ``loc``.
    - SciPy computes the densities of ``studentized_range`` and ``levy_stable`` by quadrature,
      so the fit takes seconds and is coarser: 1e-12 for the first, and 1e-6, with a warning,
      for the second. At α = 1 its S1 form follows SciPy's ``cdf``, which shifts with the scale,
      and not its ``ppf``.
    - ``kstwo``, and your own ``rv_continuous`` with only a CDF, are fitted from the CDF,
      because SciPy's density is a noisy difference.
    - Your own ``rv_continuous`` with only a density gets a warning or an error if that does not
      integrate to 1.
    - A subclass of a family is fitted from its own density, CDF or quantiles alone, if they
      contradict the parent's. A transform or a mixture of it gets a warning.
    - ``tukeylambda``, ``jf_skew_t``, a wide ``poisson`` or ``geom``, and a ``beta`` with a
      shape under 0.1 get other formulas, as SciPy's lose their digits or overflow.

    References
    ----------
    .. [1] R. Pachón, R. B. Platte and L. N. Trefethen, "Piecewise-smooth chebfuns", IMA
           Journal of Numerical Analysis 30 (2010), 898-916, doi:10.1093/imanum/drp008.

    Examples
    --------
    >>> import repsim
    >>> law = repsim.Law(pdf=lambda x: x**2, support=(0, 3))
    >>> print(law.cdf([1.5]).round(12), round(law.mean(), 12))
    [0.125] 2.25
    """

    _own_attributes = ("_functions", "_support", "_breakpoints", "_bins", "_pdf_table")
    _breakpoints = NO_BREAKPOINTS
    # A law from a table has no functions, but one of these: the masses and the edges of its bins,
    # or its columns. The first is pickled as it is, and so stays a plain pair.
    _bins: tuple[Array, Array] | None = None
    _pdf_table: PdfTable | None = None

    def __init__(
        self,
        *,
        pdf: Formula | None = None,
        logpdf: Formula | None = None,
        cdf: Formula | None = None,
        ppf: Formula | None = None,
        support: Interval = (-math.inf, math.inf),
        breakpoints: ArrayLike | None = None,
    ) -> None:
        given = {"pdf": pdf, "logpdf": logpdf, "cdf": cdf, "ppf": ppf}
        functions = {name: f for name, f in given.items() if f is not None}
        if not functions:
            raise TypeError("Law needs one of pdf, logpdf, cdf and ppf")
        for name, function in functions.items():
            if not callable(function):
                raise TypeError(
                    f"{name} must be a function; for a table use Law.from_pdf_table or "
                    "Law.from_cdf_table"
                )
        self._functions = functions
        self._support = as_interval(support, "support")
        if breakpoints is not None:
            places = np.unique(as_array(breakpoints, "breakpoints"))
            low, high = self._support
            self._breakpoints = places[(places > low) & (places < high)]

    @classmethod
    def from_pdf_table(cls, x: ArrayLike, pdf: ArrayLike) -> Self:
        """Return the law whose density is linear between the rows of a table.

        Parameters
        ----------
        x : array_like, shape (n,)
            Ascending values. For a jump, list a value twice, with the density on each side.
        pdf : array_like, shape (n,)
            The density at each, which need not be normalised and may be zero.

        Returns
        -------
        Law
            A law with no mass outside the table. Nothing is fitted, so it is exact but for
            rounding, and an `InverseSampler` inverts it in closed form.

        Examples
        --------
        >>> import repsim
        >>> repsim.Law.from_pdf_table([0, 1, 2], [0, 5, 0]).cdf([0.5, 1])
        array([0.125, 0.5  ])
        """
        table = PdfTable.from_input(x, pdf)
        law = cls.__new__(cls)  # `__init__` would ask for a function
        law._functions = {}
        law._support = (float(table.x[0]), float(table.x[-1]))
        law._pdf_table = table
        return law

    @classmethod
    def from_histogram(cls, counts: ArrayLike, edges: ArrayLike) -> Self:
        """Return the law that is uniform within each bin.

        Parameters
        ----------
        counts : array_like, shape (n,)
            The mass of each bin, not its density.
        edges : array_like, shape (n + 1,)
            The increasing edges of the bins.

        Returns
        -------
        Law
            A law whose support runs from the first edge to the last.

        Examples
        --------
        >>> import repsim
        >>> repsim.Law.from_histogram([1, 3], [0, 1, 2]).cdf([1, 1.5])
        array([0.25 , 0.625])
        """
        bin_edges = as_ascending(edges, "edges")
        masses = as_weights(counts, len(bin_edges) - 1, "counts")
        law = cls.__new__(cls)  # `__init__` would ask for a function
        law._functions = {}
        law._support = (float(bin_edges[0]), float(bin_edges[-1]))
        law._bins = (masses, bin_edges)
        return law

    @classmethod
    def from_cdf_table(cls, x: ArrayLike, cdf: ArrayLike) -> Self:
        """Return the law whose CDF is linear between the rows of a table.

        Parameters
        ----------
        x : array_like, shape (n,)
            Increasing values.
        cdf : array_like, shape (n,)
            The CDF at each. If it does not run from 0 to 1, the law is conditioned on
            the table's range, with a warning if that drops more than 0.1% of the mass.

        Returns
        -------
        Law
            A law that is uniform between each two values of x.

        Examples
        --------
        >>> import repsim
        >>> repsim.Law.from_cdf_table([0, 1, 3], [0, 0.5, 1]).ppf([0.75])
        array([2.])
        """
        edges = as_ascending(x, "x")
        levels = as_probabilities(cdf, "cdf")
        if levels.shape != edges.shape:
            raise ValueError(f"cdf has shape {levels.shape}, and x has {edges.shape}")
        masses = np.diff(levels)
        if masses.min() < 0 or not masses.any():
            raise ValueError("cdf must rise, and never decrease")
        if masses.sum() < _MIN_SILENT_TABLE_MASS:
            warn(
                f"cdf runs only from {levels[0]:g} to {levels[-1]:g}, so the law is "
                "conditioned on the range of x; add rows for 0 and 1 to avoid that"
            )
        return cls.from_histogram(masses, edges)

    def _state(self) -> dict[str, Any]:
        state: dict[str, Any] = {
            "functions": self._functions,
            "support": self._support,
            "bins": self._bins,
        }
        if self._breakpoints.size:
            state |= {"version": 3, "breakpoints": self._breakpoints}
        if self._pdf_table is not None:
            state |= {"version": 3, "pdf_table": tuple(self._pdf_table)}
        return state

    def _restore(self, state: dict[str, Any]) -> None:
        self._functions = state["functions"]
        self._support = state["support"]
        self._breakpoints = state.get("breakpoints", NO_BREAKPOINTS)
        self._bins = state["bins"]
        if "pdf_table" in state:
            self._pdf_table = PdfTable.from_input(*state["pdf_table"])

    @cached
    def _law(self) -> UnivariateLaw:
        """The fitted law, which does all the work."""
        if self._pdf_table is not None:
            return self._pdf_table.to_law()
        if self._bins is None:
            return Formulas(self._functions, self._support, self._breakpoints).to_law()
        masses, edges = self._bins
        return UnivariateLaw.from_panels(Panels(edges, constant_series(masses)))

    def _univariate_law(self) -> UnivariateLaw:
        """Let `adapter.find_law` recognise this class."""
        return self._law

    def __repr__(self) -> str:
        given = ", ".join(self._functions) if self._functions else "table"
        return f"Law(<{given}>, support={self._support})"

    def _evaluate(self, quantity: str, x: ArrayLike) -> FloatOrArray:
        """Check a caller's values, and return a method of the law at each, in the same shape."""
        if is_dask_array(x):
            return map_lazily(getattr(self, quantity), x, np.float64)
        array = as_array(x, "x", allow="infinite")
        values = getattr(self._law, quantity)(array.ravel())
        return scalar_or_array(values.reshape(array.shape))

    @overload
    def pdf(self, x: Number) -> np.float64: ...
    @overload
    def pdf(self, x: ArrayLike) -> Array: ...
    def pdf(self, x: ArrayLike) -> FloatOrArray:
        """Return the normalised density.

        Parameters
        ----------
        x : array_like
            Values, in any shape. They may be infinite, but not NaN.

        Returns
        -------
        float or ndarray
            The density at each value, which is 0 outside the support.
        """
        return self._evaluate("pdf", x)

    @overload
    def logpdf(self, x: Number) -> np.float64: ...
    @overload
    def logpdf(self, x: ArrayLike) -> Array: ...
    def logpdf(self, x: ArrayLike) -> FloatOrArray:
        """Return the logarithm of the normalised density.

        Parameters
        ----------
        x : array_like
            Values, in any shape. They may be infinite, but not NaN.

        Returns
        -------
        float or ndarray
            The log density at each value, which is -inf outside the support.
        """
        return self._evaluate("logpdf", x)

    @overload
    def cdf(self, x: Number) -> np.float64: ...
    @overload
    def cdf(self, x: ArrayLike) -> Array: ...
    def cdf(self, x: ArrayLike) -> FloatOrArray:
        """Return the mass below x.

        Parameters
        ----------
        x : array_like
            Values, in any shape. They may be infinite, but not NaN.

        Returns
        -------
        float or ndarray
            A probability for each value.
        """
        return self._evaluate("cdf", x)

    @overload
    def sf(self, x: Number) -> np.float64: ...
    @overload
    def sf(self, x: ArrayLike) -> Array: ...
    def sf(self, x: ArrayLike) -> FloatOrArray:
        """Return the mass above x.

        Parameters
        ----------
        x : array_like
            Values, in any shape. They may be infinite, but not NaN.

        Returns
        -------
        float or ndarray
            A probability for each value. Unlike ``1 - cdf(x)``, it keeps its digits in
            the upper tail, if the law was given by a density.
        """
        return self._evaluate("sf", x)

    @overload
    def ppf(self, q: Number) -> np.float64: ...
    @overload
    def ppf(self, q: ArrayLike) -> Array: ...
    def ppf(self, q: ArrayLike) -> FloatOrArray:
        """Return the values below which the masses q lie.

        Parameters
        ----------
        q : array_like
            Probabilities, in any shape.

        Returns
        -------
        float or ndarray
            The quantile at each probability.
        """
        return self._evaluate("ppf", as_probabilities(q, "q"))

    def mean(self) -> float:
        """Return the mean.

        Returns
        -------
        float
            The mean, or NaN if a tail is too heavy for one.
        """
        return as_result(self._law.moment(1))

    def var(self) -> float:
        """Return the variance.

        Returns
        -------
        float
            The variance, or infinity if a tail is too heavy for one.
        """
        return as_result(self._law.moment(2))

    def std(self) -> float:
        """Return the standard deviation.

        Returns
        -------
        float
            The square root of `var`, which may be infinite.
        """
        return as_result(math.sqrt(self.var()))

    def skewness(self) -> float:
        """Return the third central moment over the cube of `std`, or NaN if it is not finite."""
        return as_result(self._law.standardised_cumulant(3))

    def kurtosis(self) -> float:
        """Return the excess kurtosis, which may be infinite, and is NaN without a variance."""
        return as_result(self._law.standardised_cumulant(4))

    def cov(self) -> Array:
        """Return `var` as a matrix of shape (1, 1)."""
        return np.full((1, 1), self.var())

    def support(self) -> tuple[float, float]:
        """Return the `support` that was given, or else the ends of a table or of a `ppf`."""
        low, high = self._law.support
        if "ppf" in self._functions and self._support == WHOLE_LINE:
            low, high = self.ppf([0, 1])
        return as_result(low), as_result(high)

    def expect(self, f: Callable[[Any], ArrayLike]) -> FloatOrArray:
        """Return the mean of a function of a draw, to about 1e-10 of the mean of ``abs(f)``.

        Parameters
        ----------
        f : callable
            As in `Discrete.expect`. It may have kinks and jumps.

        Returns
        -------
        float or ndarray
            The mean, with the shape of one of f's values.

        Warns
        -----
        RuntimeWarning
            If the mean may not be finite, or may be off by 1e-6 of that of ``abs(f)``.

        Notes
        -----
        The quadrature is adaptive, and starts from some 20,000 values of f. A spike of f that
        spans under 1e-4 of the law's mass can fall between them, with no warning.

        Examples
        --------
        >>> import numpy as np
        >>> import repsim
        >>> law = repsim.Law(pdf=lambda x: np.exp(-x), support=(0, None))
        >>> print(round(law.expect(lambda x: np.maximum(x - 1, 0)), 8))
        0.36787944
        """
        return as_result(expectation_of_law(self._law, f))

    @cached
    def _quantile_table(self) -> QuantileTable:
        return QuantileTable.of(self._law)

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
        """Return the draws that ``InverseSampler(law).sample`` does, with the same options.

        Examples
        --------
        >>> import repsim
        >>> repsim.Law(pdf=lambda x: x**2, support=(0, 3)).sample(4, rng=0).shape
        (4,)
        """
        return draw_values(self._quantile_table.sampler, size, out, rng, workers)
