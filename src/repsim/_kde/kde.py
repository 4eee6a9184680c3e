"""The public Gaussian kernel density estimate.

`KDE` checks arguments and shapes results. Sums, quantiles and draws are the work of its
model, which is a `UnivariateKDE` or a `MultivariateModel`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, get_args, overload

import numpy as np

from repsim._base.blocks import Team
from repsim._base.cached import cached
from repsim._base.lazy import is_dask_array, map_lazily
from repsim._base.missing import NanPolicy, advise_omit, complete_rows, omits
from repsim._base.numba_hook import EntryPoint, NativeTables, NumbaTyped
from repsim._base.points.discrete import Discrete, as_discrete, as_weighted_sample
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.random import draw_values
from repsim._base.results import as_result
from repsim._base.storage import Stored
from repsim._base.types import (
    Array,
    ArrayLike,
    Count,
    FloatOrArray,
    Indices,
    Intervals,
    LawLike,
    Number,
    Periods,
    Seed,
    Shape,
    Size,
)
from repsim._base.validation import (
    as_array,
    as_choice,
    as_number,
    as_output,
    as_probabilities,
    as_rows,
    check_row_length,
    read_only,
    scalar_or_array,
    warn,
)
from repsim._kde import moments
from repsim._kde.bandwidth.doubts import Choice
from repsim._kde.bandwidth.edges import warn_if_tilted_in_corner
from repsim._kde.bandwidth.rules import (
    BandwidthRule,
    select_bandwidth,
    select_covariance,
)
from repsim._kde.bandwidth.sketched import (
    doubt_of_bins,
    select_for_sketch,
    spread_for_kernels,
    values_if_few,
)
from repsim._kde.domain import as_domains, wrap_rows, wrap_sample
from repsim._kde.expectation import expectation_by_draws
from repsim._kde.grid import DensityGrid, evaluate_on_grid
from repsim._kde.multivariate import (
    FAST_DIMENSIONS,
    Model,
    MultivariateModel,
    as_kernel_covariance,
)
from repsim._kde.regions import DensityIntervals, DensityQuantiles, as_masses
from repsim._kde.scaled_multivariate import multivariate_model
from repsim._kde.scales import as_scales, check_scaled_widths, scaled_points
from repsim._kde.sums import _gaussian_sum
from repsim._kde.sums.gaussian_sum import TAILS, Quantity
from repsim._kde.sums.tolerance import DEFAULT_LOG_TOL, LEAST_TOL, as_tolerance
from repsim._kde.univariate import LEAST_BANDWIDTH, SummationMethod, UnivariateKDE
from repsim._laws.adapter import as_law
from repsim._laws.expectation import expectation_of_law
from repsim._laws.source import DataLike
from repsim._laws.univariate import UnivariateLaw
from repsim._sketch.bins import Bins
from repsim._sketch.sample import SketchedSample
from repsim._sketch.sketch import Sketch

_METHODS = get_args(SummationMethod)
# The versions of the stored format that brought periods and bounds for each column, and scales.
_VERSION_WITH_DOMAINS = 2
_VERSION_WITH_SCALES = 3


class KDE(Stored, NumbaTyped):
    """A weighted sum of Gaussian kernels. In one dimension it is also a law.

    Parameters
    ----------
    data_or_discrete : array_like, shape (n,) or (n, d), Discrete or Sketch
        The kernels' centres. A point is a row, unlike in `scipy.stats.gaussian_kde`.
    weights : array_like, shape (n,), optional
        Weights for an array of data. They are scaled to sum to 1.
    bandwidth : str, float or array_like, default "scott"
        A number is the kernel's standard deviation. Data of shape (n, d) also take d
        standard deviations or a covariance matrix. A string names a rule:

        - "scott" [1]_ and "silverman" [2]_ are the normal reference rules, as in SciPy.
          They use the data's full covariance.
        - "sheather-jones" is the solve-the-equation plug-in rule [3]_.
        - "isj" is its improvement [4]_, which assumes no normal reference. Where that
          has no solution, as for very small samples, it gives "sheather-jones".
        - "cv" is least-squares leave-one-out cross-validation.
        - "adaptive" gives narrow kernels where the data are dense, and wide ones where
          they are sparse [6]_. It suits long tails, outliers and maps. Under 12
          observations get Scott's kernel.

        "sheather-jones" and "isj" are for one dimension, and "adaptive" for up to three.
        One column, of shape (n, 1), takes every rule.
    scales : array_like, shape (n,), optional
        Each point's factor on the kernel's standard deviations. For measurement errors,
        pass those with ``bandwidth=1``. A rule chooses as it would without them.
    bounds : (low, high) or a sequence of d such pairs, optional
        Reflect the density at these ends, between which the data must lie. None leaves
        an end, or a whole column, open.
    period : float or a sequence of d floats, optional
        Make the density periodic, as for angles or times of day, with a mass of 1 in
        each period. None stands for a column that has no period. The data, and the places
        given to `pdf` and `logpdf`, may lie in any period. Draws, grids, intervals, `cdf`,
        `ppf` and moments run from 0 to the period. If some data are negative, and all lie
        within half a period of 0, they run from minus to plus half of it. To choose, pass
        `bounds` that are one period apart.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves out each row in which a value, the weight or the scale is missing.

    Attributes
    ----------
    bandwidth : float or ndarray, shape (d, d)
        The kernel's standard deviation, or for (n, d) data its covariance matrix.
    scales : ndarray, shape (n,)
        Each point's factor on that standard deviation.

    Warns
    -----
    RuntimeWarning
        If "scott" or "silverman" gives a kernel wider than the middle half of the data, or
        another rule one so narrow that the 95% region would hold under 85% of new data. Both
        checks need 30 observations and at most three dimensions, and advise "adaptive".
        If one of those other rules finds an atom that holds 1% of the weight or more.
        If a matrix given as `bandwidth` misstates the density in a corner of the bounds by 25%
        or more. If a sketch's bins are too coarse for the kernels.

    See Also
    --------
    optimal_bandwidth : The best bandwidth when the true law is known.
    kde_grids : The densities of many groups at once.
    repsim.plot.kde : Draw a one-dimensional estimate.
    repsim.plot.contours : Draw a two-dimensional one.

    Notes
    -----
    In one dimension, with points x_i, weights w_i, widths h_i = bandwidth * scales[i] and
    the standard normal density phi, it is ``pdf(x) = sum(w_i * phi((x - x_i) / h_i) / h_i)``.

    The rules take the sample size to be ``1 / sum(w_i**2)``, so weights are not counts:
    for a table of counts, pass ``Sketch(values, counts=counts)``. The same data always give
    the same kernels. "sheather-jones" divides its sums over pairs by n², where R's ``bw.SJ``
    divides by n(n - 1), so the two differ slightly for small samples however fine R's bins are.

    **Rounding, atoms and copies** affect only the bandwidth, and the estimate itself always
    uses the data as given. In several dimensions each column has its own step and atoms.

    - No rule goes under 0.65 of the step of rounded data, even of their logarithms or with
      float32's noise. "scott" and "silverman" heed only a regular step. The others also find
      readings in two units, and heaps on every fifth step.
    - In one dimension "adaptive" also widens the kernels of heaps on round numbers, whose step
      may grow with their size. Strong heaps at uneven intervals can still show as peaks.
    - An atom is one value, such as zero rain, that is far commoner than its neighbours suggest.
      The last four rules cut its count down to that prediction, except on a short scale of ratings.
    - Those rules also count copies of a row, even with a little noise, as one weighted observation.

    **Bounds.** The rules that look at pairs of values judge the reflected density, so they do
    not mistake an edge for roughness. Beyond three dimensions, the size of the kernel of "cv"
    ignores the bounds. A mirror reverses a kernel's tilt, so where the data press on a bound,
    every rule limits that column's correlation in the kernel: to 0.8, or to 0 if they fill a
    corner. A matrix of your own is used as it is.

    A kernel without correlations takes any number of bounds. A correlated one raises
    `MemoryError` past 2²³ mirror images of one place, which is about 12 columns with two near
    bounds each, or 23 with one. A bound far from the data costs nothing.

    **Periods.** No rule depends on where the circle is cut. The normal reference rules cut the
    data where that leaves the least variance, and the others take pairs both ways round. For
    data that are even all round, those may have no solution, and then give a kernel wide enough
    to leave the density flat.

    **Cost.** Large sums take linear time in up to three dimensions: in one by the fast Gauss
    transform [5]_, and in two or three by convolution on a lattice. Their memory follows the
    number of values, and not their range.

    With scales, the fast method takes one sum for each distinct scale, and "adaptive" has two
    for each doubling of the width. Scales that all differ cost up to 38 sums a doubling at the
    default `tol`, and 16 at 1e-3. Everything works with scales but the C interface.

    References
    ----------
    .. [1] D. W. Scott, "Multivariate Density Estimation: Theory, Practice, and
           Visualization", Wiley, 1992.
    .. [2] B. W. Silverman, "Density Estimation for Statistics and Data Analysis",
           Chapman and Hall, 1986.
    .. [3] S. J. Sheather and M. C. Jones, "A reliable data-based bandwidth selection
           method for kernel density estimation", Journal of the Royal Statistical
           Society B 53(3), 683-690, 1991.
    .. [4] Z. I. Botev, J. F. Grotowski and D. P. Kroese, "Kernel density estimation
           via diffusion", Annals of Statistics 38(5), 2010.
    .. [5] L. Greengard and J. Strain, "The fast Gauss transform", SIAM Journal on
           Scientific Computing 12, 79-94, 1991.
    .. [6] I. S. Abramson, "On bandwidth variation in kernel estimates - a square root
           law", Annals of Statistics 10(4), 1217-1223, 1982.

    Examples
    --------
    >>> import repsim
    >>> kde = repsim.KDE([0, 10], weights=[1, 0], bandwidth=0.5)
    >>> kde.pdf([0, 1]).round(6)
    array([0.797885, 0.107982])

    Each point may have a width of its own.

    >>> repsim.KDE([0, 10], bandwidth=1, scales=[0.5, 2]).pdf([0, 10]).round(3)
    array([0.399, 0.1  ])

    With bounds, all the mass lies between them.

    >>> repsim.KDE([0.1, 0.2, 0.9], bounds=(0, 1)).cdf([0, 1])
    array([0., 1.])

    On a clock, the hours 23 and 1 are equally near to midnight.

    >>> repsim.KDE([0], bandwidth=1, period=24).pdf([23, 1]).round(6)
    array([0.241971, 0.241971])
    """

    _own_attributes = ("_data", "_n", "_domains", "_bandwidth", "_scales", "_model")

    def __init__(
        self,
        data_or_discrete: DataLike,
        *,
        weights: ArrayLike | None = None,
        bandwidth: BandwidthRule | ArrayLike = "scott",
        scales: ArrayLike | None = None,
        bounds: Intervals | None = None,
        period: Periods | None = None,
        nan_policy: NanPolicy = "raise",
    ) -> None:
        if omits(nan_policy) and not isinstance(data_or_discrete, Discrete | Sketch):
            data_or_discrete, weights, scales = complete_rows(
                data_or_discrete, "data", weights=weights, scales=scales
            ).arrays
        try:
            data = as_weighted_sample(data_or_discrete, "data", weights)
        except (TypeError, ValueError) as error:
            advise_omit(error)
            raise
        if isinstance(data, SketchedSample):
            if scales is not None:
                raise TypeError(
                    "scales go with an array of data; a Sketch has no rows for them"
                )
            values = values_if_few(data.bins, bandwidth)
            if values is None:
                self._take_sketch(data.bins, bandwidth, bounds, period)
                return
            data = values
        self._take_data(data, bounds, period)
        factors = as_scales(scales, len(self._data))
        if not isinstance(bandwidth, str):
            self._take_kernels(bandwidth, factors)
            if len(self._domains) > 1 and bounds is not None:
                warn_if_tilted_in_corner(
                    self._data, np.asarray(self._bandwidth), self._domains
                )
            return
        if bandwidth == "adaptive" and factors is not None:
            raise ValueError(
                "bandwidth='adaptive' chooses the scales itself; with your own, pass the number "
                "that they multiply, as in bandwidth=1"
            )
        if self._data.point_shape:
            choice = select_covariance(self._data, bandwidth, self._domains)
        else:
            choice = select_bandwidth(self._data, bandwidth, self._domains[0])
        self._take_kernels(
            choice.bandwidth, choice.scales if factors is None else factors
        )
        for doubt in choice.doubts:
            warn(str(doubt))

    def _take_data(self, data: WeightedSample, bounds: Any, period: Any) -> None:
        self._domains = as_domains(data, bounds, period)
        self._data = wrap_sample(data, self._domains)
        self._n = len(data)

    def _take_sketch(
        self, bins: Bins, bandwidth: Any, bounds: Any, period: Any
    ) -> None:
        self._domains = as_domains(
            WeightedSample(np.array(bins.extent)), bounds, period
        )
        self._n = bins.n
        if not isinstance(bandwidth, str):
            bandwidth = as_number(bandwidth, "bandwidth", above=LEAST_BANDWIDTH)
        points = spread_for_kernels(bins, bandwidth)
        self._data = wrap_sample(points, self._domains)
        choice = Choice(bandwidth, None, [])
        if isinstance(bandwidth, str):
            choice = select_for_sketch(points, bandwidth, self._domains[0])
        self._take_kernels(choice.bandwidth, choice.scales)
        # What a rule makes of bins that are too coarse, such as an atom, is not to be trusted.
        too_coarse = doubt_of_bins(
            points, choice, is_of_rule=isinstance(bandwidth, str)
        )
        for doubt in [too_coarse] if too_coarse else map(str, choice.doubts):
            warn(doubt)

    def _take_kernels(self, bandwidth: object, scales: Array | None) -> None:
        """Check a bandwidth, and set up the model."""
        self._scales = None if scales is None else read_only(scales)
        self._bandwidth: float | Array
        self._model: Model
        data, scales = scaled_points(self._data, scales)
        if data.point_shape:
            covariance = as_kernel_covariance(bandwidth, d=len(self._domains))
            check_scaled_widths(np.diag(covariance), scales, power=2)
            self._bandwidth = read_only(covariance)
            self._model = multivariate_model(
                data, self._bandwidth, self._domains, scales
            )
        else:
            self._bandwidth = as_number(bandwidth, "bandwidth", above=LEAST_BANDWIDTH)
            check_scaled_widths(self._bandwidth, scales, power=1)
            self._model = UnivariateKDE(data, self._bandwidth, self._domains[0], scales)

    def _domain_arguments(self) -> dict[str, Any]:
        """Return `bounds` and `period` as the constructor takes them, if they are set."""
        arguments: dict[str, Any] = {}
        if not all(domain.is_free for domain in self._domains):
            arguments["bounds"] = [domain.bounds for domain in self._domains]
        if any(domain.period is not None for domain in self._domains):
            arguments["period"] = [domain.period for domain in self._domains]
        if isinstance(self._model, UnivariateKDE):
            return {name: values[0] for name, values in arguments.items()}
        return arguments

    def _state(self) -> dict[str, Any]:
        # The bandwidth is stored as a number, so no rule is run again on loading.
        state: dict[str, Any] = {
            "data": as_discrete(self._data),
            "bandwidth": self._bandwidth,
        }
        if self._n != len(self._data):
            state["n"] = self._n
        arguments = self._domain_arguments()
        if self._scales is not None:
            state |= {"scales": self._scales, "bounds": None}
            return state | arguments | {"version": _VERSION_WITH_SCALES}
        has_columns = isinstance(self._model, MultivariateModel)
        if "period" in arguments or (arguments and has_columns):
            return state | arguments | {"version": _VERSION_WITH_DOMAINS}
        return state | {"bounds": self._domains[0].bounds}

    def _restore(self, state: dict[str, Any]) -> None:
        data = as_weighted_sample(state["data"], "data")
        self._take_data(data, state["bounds"], state.get("period"))
        self._n = state.get("n", len(data))
        self._take_kernels(
            state["bandwidth"], as_scales(state.get("scales"), len(data))
        )

    def __repr__(self) -> str:
        fields = [f"n={self._n}"]
        if isinstance(self._model, MultivariateModel):
            fields.append(f"d={self._model.d}")
        else:
            fields.append(f"bandwidth={self._bandwidth:.6g}")
        if self._scales is not None:
            fields.append(
                f"scales={self._scales.min():.3g} to {self._scales.max():.3g}"
            )
        fields += [
            f"{name}={value}" for name, value in self._domain_arguments().items()
        ]
        return f"KDE({', '.join(fields)})"

    @property
    def bandwidth(self) -> FloatOrArray:
        """The kernel's standard deviation, or for (n, d) data its covariance matrix."""
        return as_result(self._bandwidth)

    @property
    def scales(self) -> Array:
        """Each point's factor on the kernel's standard deviations, which is 1 without scales."""
        if self._scales is None:
            return np.broadcast_to(1.0, len(self._data))
        return as_result(self._scales)

    def _univariate_model(self, purpose: str) -> UnivariateKDE:
        """Return the model, or say that `purpose` needs it to have one dimension."""
        if isinstance(self._model, MultivariateModel):
            raise ValueError(
                f"{purpose} needs a one-dimensional KDE, of data shaped (n,)"
            )
        return self._model

    @cached
    def _native(self) -> NativeTables:
        density = self._univariate_model("compiled code").compiled_density
        return NativeTables(EntryPoint(*density.entry_point()))

    def _univariate_law(self) -> UnivariateLaw:
        """Return the internal law. By this method `find_law` knows a KDE for a law."""
        return self._univariate_model("use as a law").law

    @property
    def _density_model(self) -> Model:
        """The model that sums densities. A single column has the faster, univariate one."""
        if isinstance(self._model, MultivariateModel) and self._model.d == 1:
            return self._model.marginals[0]
        return self._model

    @cached
    def _scalar_sum(self) -> _gaussian_sum.DirectGaussSum | None:
        """The compiled sum that alone gives the value at one number, if there is one."""
        if isinstance(self._model, UnivariateKDE) and self._model.domain.is_free:
            return self._model.free_space_sum.direct_sum
        return None

    def _evaluate(
        self,
        quantity: int,
        x: ArrayLike,
        method: SummationMethod,
        workers: int,
        tol: float = LEAST_TOL,
    ) -> FloatOrArray:
        """Check the arguments of pdf, logpdf, cdf or sf, and return that `Quantity`."""
        # For one float, arrays would cost more than a small sum does. NaN, which is not
        # equal to itself, goes on to be refused.
        if isinstance(x, float) and x == x and method == "auto" and self._scalar_sum:
            return self._scalar_sum.evaluate_scalar(quantity, x)

        as_choice(method, "method", _METHODS)
        model = self._density_model
        if quantity in TAILS:
            model = self._univariate_model("cdf or sf")
        if is_dask_array(x):
            function = partial(
                self._evaluate, quantity, method=method, workers=1, tol=tol
            )
            has_rows = bool(self._data.point_shape)
            if has_rows:
                check_row_length(x, "x", len(self._domains))
            return map_lazily(function, x, np.float64, of_rows=has_rows)
        if isinstance(self._model, MultivariateModel):
            targets = as_rows(x, "x", self._model.d, allow="infinite")
            shape = targets.shape[:-1]
        else:
            targets = as_array(x, "x", allow="infinite")
            shape = targets.shape
        if quantity not in TAILS:
            targets = wrap_rows(targets, self._domains)

        if isinstance(model, UnivariateKDE):
            exact_tail = quantity == Quantity.SF  # cdf promises only absolute accuracy
            values = model.evaluate(
                quantity, targets.ravel(), method, workers, exact_tail, tol
            )
            return scalar_or_array(values.reshape(shape))
        if method == "fast" and model.d not in FAST_DIMENSIONS:
            raise ValueError(
                f"method='fast' is for up to three dimensions, not {model.d}; use 'auto'"
            )
        rows = targets.reshape(-1, model.d)
        with Team(workers) as team:
            if quantity == Quantity.LOGPDF:
                values = model.logpdf(rows, method, tol, team)
            else:
                values = model.pdf(rows, method, tol, team)
        return scalar_or_array(values.reshape(shape))

    @overload
    def pdf(
        self,
        x: Number,
        *,
        method: SummationMethod = ...,
        tol: Number = ...,
        workers: int = ...,
    ) -> np.float64: ...
    @overload
    def pdf(
        self,
        x: ArrayLike,
        *,
        method: SummationMethod = ...,
        tol: Number = ...,
        workers: int = ...,
    ) -> Array: ...
    def pdf(
        self,
        x: ArrayLike,
        *,
        method: SummationMethod = "auto",
        tol: Number = LEAST_TOL,
        workers: int = 1,
    ) -> FloatOrArray:
        """Return the density, which is never negative.

        Parameters
        ----------
        x : array_like
            Places, in any order and shape; for (n, d) data the last axis has length d.
            A Dask array gives a lazy one, here and in `logpdf`, `cdf` and `sf`.
        method : {"auto", "direct", "fast"}, default "auto"
            "direct" sums every pair, to 1e-12 of each value. "fast" takes time in
            proportion to the data plus the places, in up to three dimensions. "auto"
            picks the cheaper.
        tol : float, default 1e-12
            The greatest error of "fast" for any data, as a share of the density's peak.
            It sets the cost: 1e-3 serves a plot, in a small part of the time. For the
            digits of smaller values, which may come out as 0, use `logpdf`.
        workers : int, default 1
            Threads; -1 for all cores. The result does not depend on it.

        Returns
        -------
        float or ndarray
            The density at each place. It has the shape of x, without the last axis for
            (n, d) data, so that a single point gives a float.

        Notes
        -----
        `tol` is a promise for the worst data, such as many ties. The error on smooth data is
        mostly 10 to 100 times smaller. With `scales`, the errors of the separate sums add up,
        so a `tol` under 1e-10 may be missed.

        If a bandwidth matrix has a correlation r very near ±1, the last bits of its entries
        matter, and add a relative error of about ``1e-16 / (1 - r**2)`` to either method.

        Examples
        --------
        >>> import repsim
        >>> kde = repsim.KDE([[0, 0], [3, 1]], bandwidth=1)
        >>> kde.pdf([[0, 0], [1, 1]]).round(4)
        array([0.0801, 0.04  ])
        """
        return self._evaluate(Quantity.PDF, x, method, workers, as_tolerance(tol))

    @overload
    def logpdf(
        self,
        x: Number,
        *,
        method: SummationMethod = ...,
        tol: Number = ...,
        workers: int = ...,
    ) -> np.float64: ...
    @overload
    def logpdf(
        self,
        x: ArrayLike,
        *,
        method: SummationMethod = ...,
        tol: Number = ...,
        workers: int = ...,
    ) -> Array: ...
    def logpdf(
        self,
        x: ArrayLike,
        *,
        method: SummationMethod = "auto",
        tol: Number = DEFAULT_LOG_TOL,
        workers: int = 1,
    ) -> FloatOrArray:
        """Return the logarithm of the density, right to `tol` however far out.

        Parameters
        ----------
        x : array_like
            Places, in any order and shape; for (n, d) data the last axis has length d.
        method : {"auto", "direct", "fast"}, default "auto"
            As in `pdf`, but "fast" sums small values directly, so far places cost more.
        tol : float, default 1e-9
            The greatest error of the logarithm, which is that of the density as a share of
            itself. Under 1e-9 every pair is summed, whatever the method, and that is right
            to 1e-12.
        workers : int, default 1
            Threads; -1 for all cores.

        Returns
        -------
        float or ndarray
            Shaped as the result of `pdf`. It is -inf outside the bounds.

        Notes
        -----
        Far from the data, or beside a far higher peak, the density is too small for the fast
        method. There it is summed directly over the values that matter, with tied values as one.
        So beyond a dense edge of the data, each place costs in proportion to the values along
        that edge. A looser `tol` helps, and `pdf` has no such cost.
        """
        tol = as_tolerance(tol)
        if tol < DEFAULT_LOG_TOL:
            as_choice(method, "method", _METHODS)
            method = "direct"
        return self._evaluate(Quantity.LOGPDF, x, method, workers, tol)

    @overload
    def cdf(
        self, x: Number, *, method: SummationMethod = ..., workers: int = ...
    ) -> np.float64: ...
    @overload
    def cdf(
        self, x: ArrayLike, *, method: SummationMethod = ..., workers: int = ...
    ) -> Array: ...
    def cdf(
        self, x: ArrayLike, *, method: SummationMethod = "auto", workers: int = 1
    ) -> FloatOrArray:
        """Return the mass below x, to 1e-12. This needs data of shape (n,).

        On a circle it is the mass from the cut up to x, and 0 or 1 outside that period.

        Parameters
        ----------
        x : array_like
            Places, in any order and shape.
        method : {"auto", "direct", "fast"}, default "auto"
            As in `pdf`. The error of "fast" is absolute, so for the digits of a far
            lower tail use "direct". That is right to 1e-12 of each value, except within
            rounding of a finite bound, where its error too is absolute.
        workers : int, default 1
            Threads; -1 for all cores.

        Returns
        -------
        float or ndarray
            The mass below each place, in the shape of x.
        """
        return self._evaluate(Quantity.CDF, x, method, workers)

    @overload
    def sf(
        self, x: Number, *, method: SummationMethod = ..., workers: int = ...
    ) -> np.float64: ...
    @overload
    def sf(
        self, x: ArrayLike, *, method: SummationMethod = ..., workers: int = ...
    ) -> Array: ...
    def sf(
        self, x: ArrayLike, *, method: SummationMethod = "auto", workers: int = 1
    ) -> FloatOrArray:
        """Return the mass above x. This needs data of shape (n,).

        Unlike ``1 - cdf(x)``, it is right to 1e-9 of itself in the far tail, and to 1e-12
        by "direct". Within rounding of a finite upper bound, the error is absolute instead.

        Parameters
        ----------
        x : array_like
            Places, in any order and shape.
        method : {"auto", "direct", "fast"}, default "auto"
            As in `pdf`, but "fast" sums small values directly, so far places cost more.
        workers : int, default 1
            Threads; -1 for all cores.

        Returns
        -------
        float or ndarray
            The mass above each place, in the shape of x.
        """
        return self._evaluate(Quantity.SF, x, method, workers)

    @overload
    def ppf(self, q: Number) -> np.float64: ...
    @overload
    def ppf(self, q: ArrayLike) -> Array: ...
    def ppf(self, q: ArrayLike) -> FloatOrArray:
        """Return quantiles: the inverse of `cdf`. This needs data of shape (n,).

        Parameters
        ----------
        q : array_like
            Masses between 0 and 1.

        Returns
        -------
        float or ndarray
            The value below which each mass lies, in the shape of q. The masses 0 and 1
            give the bounds, which are infinite at an open end.
        """
        levels = as_probabilities(q, "q")
        quantiles = self._univariate_model("ppf").quantiles(levels.ravel())
        return scalar_or_array(quantiles.reshape(levels.shape))

    def grid(
        self,
        size: Count | Sequence[Count] | Indices | None = None,
        *,
        extent: Intervals | None = None,
        tol: Number = LEAST_TOL,
        workers: int = 1,
    ) -> DensityGrid:
        """Return the density on a regular grid, in one to three dimensions.

        It chooses its own method. If the grid has more places than the data have rows, it is
        usually faster than `pdf` at the same places.

        Parameters
        ----------
        size : int or a sequence of d ints, optional
            The number of points along each axis. By default they are at most half the
            narrowest bandwidth apart, but number from 1,024 to 65,536 in one dimension, 256 to
            1,024 in two, and 64 to 192 in three.
        extent : (low, high) or a sequence of d such pairs, optional
            The first and the last point of each axis; None leaves one to the default.
            That is the range of the data and four bandwidths more, within the bounds, or
            else one whole period with both its ends. Of long tails it leaves out up to 1% at
            each end, so that they do not squeeze the bulk into a few cells.
        tol : float, default 1e-12
            The greatest error, as a share of the density's peak. It sets the cost, as in `pdf`.
        workers : int, default 1
            Threads; -1 for all cores. The result does not depend on it.

        Returns
        -------
        DensityGrid
            Its `axes` hold the coordinates, and its `pdf` the density.

        Raises
        ------
        MemoryError
            At once, if the grid is larger than the machine's memory.

        Warns
        -----
        RuntimeWarning
            If the default size leaves the points over two bandwidths apart.

        Examples
        --------
        >>> import repsim
        >>> grid = repsim.KDE([[0, 0], [3, 1]], bandwidth=1).grid((100, 80))
        >>> x, y = grid.axes
        >>> print(x[0], x[-1], grid.pdf.shape)
        -4.0 7.0 (100, 80)
        """
        model = self._density_model
        return evaluate_on_grid(model, size, extent, as_tolerance(tol), workers)

    @cached
    def _regions(self) -> DensityIntervals | DensityQuantiles:
        model = self._density_model
        if isinstance(model, UnivariateKDE):
            return DensityIntervals(model)
        return DensityQuantiles(model)

    @overload
    def level(self, mass: Number) -> np.float64: ...
    @overload
    def level(self, mass: ArrayLike) -> Array: ...
    def level(self, mass: ArrayLike) -> FloatOrArray:
        """Return the density above which a given mass lies: the height of its contour.

        Parameters
        ----------
        mass : float or array_like
            Masses strictly between 0 and 1, such as 0.95.

        Returns
        -------
        float or ndarray
            The level for each mass. The places where ``pdf(x) >= level`` are the
            smallest region that holds that mass.

        Warns
        -----
        RuntimeWarning
            In several dimensions, if a mass is so near 0 or 1 that under 100 of the draws
            described below lie beyond its level.

        See Also
        --------
        hdi : That region, in one dimension.
        repsim.plot.contours : That region, in two.

        Notes
        -----
        The region's mass is right to 1e-8 in one dimension. In several, the level is a
        quantile of the density at fixed quasi-random draws from it, and the mass is right
        to about 0.001 in two or three dimensions, and 0.005 in more.

        Examples
        --------
        >>> import repsim
        >>> repsim.KDE([[0, 0]], bandwidth=1).level([0.68, 0.95]).round(3)
        array([0.051, 0.008])
        """
        masses = as_masses(mass)
        return scalar_or_array(
            self._regions.levels(masses.ravel()).reshape(masses.shape)
        )

    def hdi(self, mass: Number) -> Array:
        """Return the highest-density intervals: the shortest that together hold a mass.

        This needs one dimension.

        Parameters
        ----------
        mass : float
            A mass strictly between 0 and 1, such as 0.95.

        Returns
        -------
        ndarray, shape (k, 2)
            The ends of each interval, in ascending order. There are several if the
            density dips below `level` between its modes. On a circle, an interval across
            the cut comes as two, the first and the last.

        Notes
        -----
        Where the density is flat at its level, many choices are as short, and the one
        furthest to the left is returned.

        Examples
        --------
        >>> import repsim
        >>> repsim.KDE([0, 10], bandwidth=1).hdi(0.95).round(2)
        array([[-1.96,  1.96],
               [ 8.04, 11.96]])
        """
        if len(self._domains) > 1:
            raise ValueError("hdi needs a one-dimensional KDE; in several, use level")
        masses = as_masses(mass)
        if masses.ndim:
            raise ValueError(
                "mass must be one number, as each has its own count of intervals"
            )
        assert isinstance(self._regions, DensityIntervals)
        return self._regions.intervals(float(masses))

    @overload
    def sample(
        self, size: None = ..., *, rng: Seed = ..., out: None = ..., workers: int = ...
    ) -> FloatOrArray: ...
    @overload
    def sample(
        self,
        size: Shape,
        *,
        rng: Seed = ...,
        out: Array | None = ...,
        workers: int = ...,
    ) -> Array: ...
    @overload
    def sample(
        self, size: Size = ..., *, rng: Seed = ..., out: Array, workers: int = ...
    ) -> Array: ...
    def sample(
        self,
        size: Size = None,
        *,
        rng: Seed = None,
        out: Array | None = None,
        workers: int = 1,
    ) -> FloatOrArray:
        """Draw from the density: a point of the data, plus the noise of its kernel.

        Parameters
        ----------
        size : int or tuple of int, optional
            The number of draws, or their shape. By default one draw, or as many as
            `out` holds.
        rng : int, Generator or other seed, optional
            Anything that `numpy.random.default_rng` takes.
        out : ndarray, optional
            A C-contiguous float64 array to fill and return.
        workers : int, default 1
            Threads; -1 for all cores. The draws do not depend on it.

        Returns
        -------
        float or ndarray
            The draws, with a last axis of length d for (n, d) data.

        Examples
        --------
        >>> import repsim
        >>> repsim.KDE([[0, 1], [2, 0], [5, 5]]).sample(4, rng=0).shape
        (4, 2)
        """
        if isinstance(self._model, MultivariateModel):
            draws = as_output(size, out, row=(self._model.d,))
            return self._model.fill(draws, rng, workers)
        return draw_values(self._model.sampler, size, out, rng, workers)

    def _for_each_column(
        self, moment: Callable[[UnivariateKDE], float]
    ) -> FloatOrArray:
        """Return a moment of the KDE, or for (n, d) data an array of those of its columns."""
        if isinstance(self._model, UnivariateKDE):
            return as_result(moment(self._model))
        return np.array([moment(marginal) for marginal in self._model.marginals])

    def mean(self) -> FloatOrArray:
        """Return the mean.

        Returns
        -------
        float or ndarray, shape (d,)
            One value for each coordinate. Without bounds it is the data's weighted mean.
            With a period it is the mean of the draws, and not a circular mean.
        """
        return self._for_each_column(moments.mean)

    def var(self) -> FloatOrArray:
        """Return the variance.

        Returns
        -------
        float or ndarray, shape (d,)
            One value for each coordinate. Without bounds it is the data's weighted
            variance, with no correction, plus the kernel's.
        """
        std = self.std()
        return as_result(std * std)

    def std(self) -> FloatOrArray:
        """Return the standard deviation.

        Returns
        -------
        float or ndarray, shape (d,)
            The square root of `var`.
        """
        return self._for_each_column(moments.std)

    def skewness(self) -> FloatOrArray:
        """Return the skewness: the third central moment over the cube of `std`.

        Returns
        -------
        float or ndarray, shape (d,)
            One value for each coordinate.
        """
        return self._for_each_column(partial(moments.standardised_cumulant, order=3))

    def kurtosis(self) -> FloatOrArray:
        """Return the excess kurtosis, which is 0 for a normal law.

        Returns
        -------
        float or ndarray, shape (d,)
            One value for each coordinate.
        """
        return self._for_each_column(partial(moments.standardised_cumulant, order=4))

    def cov(self) -> Array:
        """Return the covariance matrix, of shape (d, d); (1, 1) in one dimension.

        Without bounds it is the data's, with no correction, plus the kernel's. Between a column
        that has bounds or a period and any other, it is as accurate as `expect`.
        """
        if isinstance(self._model, UnivariateKDE):
            return np.full((1, 1), self.var())
        return moments.covariance(self._model)

    def support(self) -> tuple[FloatOrArray, FloatOrArray]:
        """Return the bounds, or the ends of a period, for each column. An open end is infinite."""
        bounds = np.transpose([domain.bounds for domain in self._domains])
        low, high = bounds.astype(float).reshape(2, *self._data.point_shape)
        return as_result(low), as_result(high)

    def expect(self, f: Callable[[Any], ArrayLike]) -> FloatOrArray:
        """Return the mean of a function of a draw.

        Parameters
        ----------
        f : callable
            As in `Discrete.expect`. For (n, d) data it takes rows.

        Returns
        -------
        float or ndarray
            The mean, with the shape of one of f's values.

        Notes
        -----
        One dimension is integrated as in `Law.expect`. In several, f is averaged over 10⁶ or more
        fixed quasi-random draws. That is right to about 1e-4 of the mean of ``abs(f)`` if f is
        smooth, and a warning says if the standard error is over 1% of it.

        Examples
        --------
        >>> import repsim
        >>> print(round(repsim.KDE([0, 2], bandwidth=1).expect(lambda x: x**2), 10))
        3.0
        """
        model = self._density_model
        if isinstance(model, MultivariateModel):
            return as_result(expectation_by_draws(model, f))
        return as_result(expectation_of_law(model.law, f, self._data.point_shape))

    def l2_distance(self, law: LawLike) -> float:
        """Return the L2 distance from the density of a law. This needs data of shape (n,).

        Parameters
        ----------
        law : law
            A continuous SciPy distribution, a `Law`, or another `KDE`.

        Returns
        -------
        float
            The square root of the integral of the squared difference of the densities.
            It is inf if the square of the law's density cannot be integrated.

        See Also
        --------
        optimal_bandwidth : The bandwidth that minimises this distance.

        Examples
        --------
        >>> from scipy import stats
        >>> import repsim
        >>> print(round(repsim.KDE([0], bandwidth=1.1).l2_distance(stats.norm), 4))
        0.0428
        """
        other = as_law(law)
        return as_result(self._univariate_model("l2_distance").l2_distance(other))


def univariate_model(kde: KDE, purpose: str) -> UnivariateKDE:
    """Return the model inside a KDE. `purpose` is what needs it to have one dimension."""
    return kde._univariate_model(purpose)


def size_of(kde: KDE) -> int:
    """Return the number of a KDE's data, which for a sketch is more than it has kernels."""
    return kde._n


def planar_model(kde: object, name: str) -> MultivariateModel:
    """Check that an argument is a two-dimensional KDE, and return its model."""
    if not isinstance(kde, KDE):
        raise TypeError(f"{name} must be a KDE; for data pass KDE(data)")
    if kde._data.point_shape != (2,):
        raise ValueError(
            f"{name} must be a KDE of data shaped (n, 2), not {kde._data.points.shape}"
        )
    assert isinstance(kde._model, MultivariateModel)
    return kde._model
