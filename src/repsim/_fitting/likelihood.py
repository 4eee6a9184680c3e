"""Maximum likelihood, with profile-likelihood intervals: the public interface."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, overload

import numpy as np

from repsim._base.results import Result, as_result
from repsim._base.types import Array, ArrayLike, FloatOrArray, Interval, Number
from repsim._base.validation import (
    as_array,
    as_choice,
    as_confidence_level,
    as_interval,
    as_number,
    scalar_or_array,
    warn,
)
from repsim._fitting.cost import NegativeLogLikelihood, try_at_start
from repsim._fitting.covariance import covariance_at
from repsim._fitting.frame import Point
from repsim._fitting.interval import find_interval_end
from repsim._fitting.minimise import Minimum, Outcome, minimise
from repsim._fitting.profile import Profile

# The fall in ln L at one standard error from the estimate.
_ONE_SIGMA_DELTA = 0.5


@dataclass(frozen=True, repr=False)
class LikelihoodInterval(Result):
    """A profile-likelihood interval, as `LikelihoodFit.interval` returns it.

    It also acts as the pair ``low, high``.

    Attributes
    ----------
    low, high : float
        The ends of the interval.
    low_at_limit, high_at_limit : bool
        Whether that end is a bound of the fit, or infinity, because the likelihood did
        not fall far enough on the way there. An end at which the law's support leaves
        the data is not marked.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> bounds = {"loc": (0, None)}
    >>> fit = repsim.fit_likelihood(stats.norm.logpdf, [0.5], {"loc": 1}, bounds=bounds)
    >>> fit.interval("loc")
    LikelihoodInterval(low=0, high=1.5, low_at_limit=True, high_at_limit=False)
    """

    low: float
    high: float
    low_at_limit: bool
    high_at_limit: bool

    def __iter__(self) -> Iterator[float]:
        return iter((self.low, self.high))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: int) -> float:
        return (self.low, self.high)[index]


def _as_delta(delta: Number | None, confidence_level: Number | None) -> float:
    """Return the fall in ln L that one of the two arguments of `interval` asks for."""
    if confidence_level is None:
        return _ONE_SIGMA_DELTA if delta is None else as_number(delta, "delta", above=0)
    if delta is not None:
        raise TypeError("pass confidence_level or delta, not both")
    from scipy.special import erfinv

    # By Wilks' theorem, twice the fall at the true value is the square of a standard normal.
    return float(erfinv(as_confidence_level(confidence_level)) ** 2)


@dataclass(frozen=True, repr=False, eq=False)
class LikelihoodFit(Result):
    """A maximum-likelihood fit, as `fit_likelihood` returns it.

    It keeps `logpdf` and a copy of the data, which its methods use.

    Attributes
    ----------
    params : dict
        The fitted value of each parameter, by name.
    log_likelihood : float
        ln L at those values: the sum of the log densities of the observations.
    converged : bool
        Whether those values are a local maximum. If not, the fit gave a warning that
        says why.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> fit = repsim.fit_likelihood(stats.expon.logpdf, [1, 2, 6], {"scale": 1})
    >>> print(fit.converged, round(fit.params["scale"], 3), round(fit.log_likelihood, 3))
    True 3.0 -6.296
    """

    # The names of the fields are keys in a pickled fit, so they must not change.
    params: dict[str, float]
    log_likelihood: float
    converged: bool
    _cost: NegativeLogLikelihood
    _best: Array  # the values of `params`, which the caller is free to alter
    _axes: Array | None  # the frame there; pickles of the first release have none
    _is_smooth: bool

    def __getstate__(self) -> dict[str, Any]:
        # The cost goes as a plain dict, so that the pickle names no private class.
        cost = {
            each.name: getattr(self._cost, each.name) for each in fields(self._cost)
        }
        return vars(self) | {"_cost": cost}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release stored the cost as an object, and lacked the last two fields.
        cost_fields = state["_cost"]
        if not isinstance(cost_fields, dict):
            cost_fields = vars(cost_fields)
        cost = NegativeLogLikelihood(**cost_fields)
        defaults = {"_axes": None, "_is_smooth": False}
        super().__setstate__(defaults | state | {"_cost": cost})

    def _minimum(self) -> Minimum:
        value = -float(self.log_likelihood)
        if self._axes is None:  # a search from the optimum measures the frame
            return minimise(self._cost, self._best, value, self._cost.search_bounds())
        point = Point(self._best, value, self._axes)
        return Minimum(point, Outcome.MINIMUM, self._is_smooth)

    def cov(self) -> Array:
        """Return the covariance matrix of the estimates, in the order of `params`.

        It is the inverse of the Hessian of -ln L, which suits large samples from a law that is of
        the fitted family. The roots of its diagonal are the standard errors.

        Warns
        -----
        RuntimeWarning
            If entries are NaN. All are if the fit did not converge, or if the likelihood has a
            kink or an edge at its maximum. A parameter on its bound has NaN, and is held there
            for the others.

        Examples
        --------
        >>> from scipy import stats
        >>> import repsim
        >>> fit = repsim.fit_likelihood(stats.norm.logpdf, [1, 2, 3, 6], {"loc": 0})
        >>> fit.cov().round(4)
        array([[0.25]])
        """
        cost = self._cost
        if self.converged:
            point = self._minimum().point
            return covariance_at(cost, point, cost.search_bounds(), cost.names)
        warn("the fit did not converge, so its covariance is given as NaN")
        return np.full((len(cost.names),) * 2, math.nan)

    def _profile(self, name: str) -> Profile:
        """Return a fresh profile, so that no result depends on earlier calls."""
        cost = self._cost
        index = cost.names.index(as_choice(name, "name", cost.names))
        return Profile(cost, self._minimum(), cost.search_bounds(), index, name)

    @overload
    def profile(self, name: str, values: Number) -> np.float64: ...
    @overload
    def profile(self, name: str, values: ArrayLike) -> Array: ...
    def profile(self, name: str, values: ArrayLike) -> FloatOrArray:
        """Return the fall in ln L at values of one parameter, the others being refitted.

        Parameters
        ----------
        name : str
            The parameter, as named in `params`.
        values : array_like
            The values at which to hold it.

        Returns
        -------
        float or ndarray
            `log_likelihood` less the greatest ln L at each value, in the shape of
            `values`. It is infinite outside the bounds, and where no valid values of
            the other parameters are found.

        Examples
        --------
        >>> from scipy import stats
        >>> import repsim
        >>> fit = repsim.fit_likelihood(stats.norm.logpdf, [1, 2, 3, 6], {"loc": 0})
        >>> fit.profile("loc", [2, 3.5]).round(6)
        array([2. , 0.5])
        """
        thetas = as_array(values, "values")
        profile = self._profile(name)
        falls = np.empty(thetas.size)
        # Go outward from the estimate, so that each refit starts from its neighbour's.
        for k in np.argsort(abs(thetas - profile.estimate), axis=None):
            falls[k] = profile.rise(float(thetas.flat[k]))
            if not profile.last_refit_converged:
                profile.warn_not_converged()
        return scalar_or_array(falls.reshape(thetas.shape))

    def interval(
        self,
        name: str,
        *,
        confidence_level: Number | None = None,
        delta: Number | None = None,
    ) -> LikelihoodInterval:
        """Return the values of one parameter at which `profile` stays within `delta`.

        Parameters
        ----------
        name : str
            The parameter, as named in `params`.
        confidence_level : float, optional
            Such as 0.95. With neither this nor `delta` it is 68%, or one standard error.
        delta : float, optional
            In its place, the fall in ln L at the ends: 0.5 for 68%, and 1.92 for 95%.

        Returns
        -------
        LikelihoodInterval
            The ends, which unpack as a pair, and whether each is only a bound or infinity.

        Notes
        -----
        For a confidence level p, `delta` is ``scipy.stats.chi2.ppf(p, 1) / 2``. That holds
        for large samples, if the true value is not on a bound and the law's support does
        not depend on the parameters.

        The refits follow the estimate's own valley. If the likelihood has other maxima of nearly
        the same height, as for a small mixture, the values around those are not included.

        Examples
        --------
        >>> from scipy import stats
        >>> import repsim
        >>> fit = repsim.fit_likelihood(stats.norm.logpdf, [1, 2, 3, 6], {"loc": 0})
        >>> low, high = fit.interval("loc", confidence_level=0.95)
        >>> print(round(low, 2), round(high, 2))
        2.02 3.98
        """
        delta = _as_delta(delta, confidence_level)
        profile = self._profile(name)
        if not self.converged:
            warn("the fit did not converge, so this interval may be wrong")
        lower_end = find_interval_end(profile, delta, sign=-1)
        upper_end = find_interval_end(profile, delta, sign=1)
        return LikelihoodInterval(
            low=as_result(lower_end.value),
            high=as_result(upper_end.value),
            low_at_limit=lower_end.at_limit,
            high_at_limit=upper_end.at_limit,
        )


def _as_bounds_array(bounds: Mapping[str, Interval], names: tuple[str, ...]) -> Array:
    """Check a caller's bounds, and return a row (low, high) for each of the parameters."""
    pairs = dict.fromkeys(names, (-math.inf, math.inf))
    for name, pair in bounds.items():
        checked_pair = as_interval(pair, f"bounds[{name!r}]")
        pairs[as_choice(name, "a key of bounds", names)] = checked_pair
    return np.array(list(pairs.values()))


def fit_likelihood(
    logpdf: Callable[..., ArrayLike],
    data: ArrayLike,
    start: Mapping[str, Number],
    *,
    bounds: Mapping[str, Interval] | None = None,
) -> LikelihoodFit:
    """Find the parameters under which the data are most likely.

    Parameters
    ----------
    logpdf : callable
        ``logpdf(data, **params)`` returns the log density of each observation. It may
        return NaN or -inf for parameters that are not valid. One that was written for
        scalars is called on each observation.
    data : array_like, shape (n,) or (n, d)
        The observations.
    start : dict
        The first guess for each parameter. The maximum found is a local one.
    bounds : dict, optional
        (low, high) for any of the parameters; None leaves an end open.

    Returns
    -------
    LikelihoodFit
        Has ``params``, ``log_likelihood`` and ``converged``, and the methods ``cov``,
        ``profile`` and ``interval``.

    Warns
    -----
    RuntimeWarning
        If the search ends at a pole of the likelihood, where that is flat or still
        rising, or with a parameter that takes only whole values. ``converged`` is then
        false.

    See Also
    --------
    histogram_residuals : Compare a sample with a law, bin by bin.

    Notes
    -----
    A smooth likelihood is maximised by Newton's method [1]_ on finite differences, also where the
    maximum is on a bound. One with kinks, or with a support that moves with the parameters, needs
    a search without derivatives: golden sections for one parameter, and the random search of
    CMA-ES [2]_ for more. With all the intervals, that takes thousands of calls for two parameters,
    and tens of thousands for three.

    Each search measures the parameters' scales and correlations as it goes. Shifting, scaling or
    mixing them linearly does not change the result, so a line through Julian dates needs no
    centring. A curve such as ``a * exp(b * year)`` still does.

    There is a pole where a Weibull shape below 1 meets the least value, or where a mixture's width
    shrinks onto one observation. A true maximum beside it is looked for first. The likelihood is
    flat or still rising if the data do not fix every parameter, as with separated classes in a
    logistic regression, or if the start is too far off. For a parameter that takes only whole
    values, such as a binomial's n, fit once for each value.

    References
    ----------
    .. [1] J. Nocedal and S. J. Wright, "Numerical Optimization", 2nd edition, Springer,
           2006.
    .. [2] N. Hansen, "The CMA Evolution Strategy: A Tutorial", arXiv:1604.00772, 2016.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> fit = repsim.fit_likelihood(stats.norm.logpdf, [1, 2, 3, 6], {"loc": 0})
    >>> interval = fit.interval("loc")
    >>> print(round(fit.params["loc"], 5), round(interval.low, 5), round(interval.high, 5))
    3.0 2.5 3.5
    """
    if not callable(logpdf):
        raise TypeError("logpdf must be a function, called as logpdf(data, **params)")
    has_parameters = isinstance(start, Mapping) and len(start) > 0
    if not has_parameters or (bounds and not isinstance(bounds, Mapping)):
        raise TypeError("start, and bounds if given, must be dicts by parameter name")
    names = tuple(start)
    bounds_array = _as_bounds_array(bounds or {}, names)

    # The fit keeps these for its profiles, so neither the caller nor logpdf may alter them.
    observations = as_array(data, "data", ndim=(1, 2), copy=True)
    observations.setflags(write=False)
    cost = NegativeLogLikelihood(
        logpdf=logpdf, data=observations, names=names, bounds=bounds_array
    )

    x = np.array([as_number(start[name], f"start[{name!r}]") for name in names])
    search_bounds = cost.search_bounds()
    if (x != search_bounds.clip(x)).any():
        raise ValueError("start must lie within bounds")
    cost, value = try_at_start(cost, x)

    minimum = minimise(cost, x, value, search_bounds)
    converged = minimum.outcome is Outcome.MINIMUM
    if not converged:
        warn(f"the fit did not converge: {minimum.outcome.value}")
    best = minimum.point
    params = dict(zip(names, map(as_result, best.x), strict=True))
    return LikelihoodFit(
        params=params,
        log_likelihood=as_result(-best.value),
        converged=converged,
        _cost=cost,
        _best=best.x,
        _axes=best.axes,
        _is_smooth=minimum.is_smooth,
    )


def parameter_bounds(fit: LikelihoodFit, name: str) -> tuple[float, float]:
    """Return the bounds within which a parameter was fitted."""
    low, high = fit._cost.bounds[fit._cost.names.index(name)]
    return low, high
