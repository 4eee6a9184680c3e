"""Maximum likelihood, with profile-likelihood intervals."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from repsim._checks import as_array, as_choice, as_interval, as_number, unwrap, warn
from repsim._fitting.minimise import minimise, natural_steps
from repsim._results import Result
from repsim._types import Array


@dataclass(frozen=True, repr=False)
class LikelihoodInterval(Result):
    """An interval. An end "at its limit" is a bound or infinity, not a crossing."""

    low: float
    high: float
    low_at_limit: bool
    high_at_limit: bool


@dataclass(frozen=True, eq=False)
class _Cost:
    logpdf: Callable[..., Any]
    data: Array
    names: tuple[str, ...]
    bounds: Array

    def __call__(self, x: Array) -> float:
        with np.errstate(all="ignore"):
            logs = self.logpdf(
                self.data, **dict(zip(self.names, x.tolist(), strict=True))
            )
            total = -float(as_array(logs, "the result of logpdf", allow="nan").sum())
        return total if math.isfinite(total) else math.inf


@dataclass(frozen=True, repr=False, eq=False)
class LikelihoodFit(Result):
    """What `fit_likelihood` returns."""

    params: dict[str, float]
    log_likelihood: float
    converged: bool
    _cost: _Cost
    _best: Array

    def _profiler(self, name: str) -> tuple[int, Callable[[float], float]]:
        """Return the parameter's position, and the fall in ln L as a function of it."""
        cost, best = self._cost, self._best
        k = cost.names.index(as_choice(name, "name", cost.names))
        solved, bounds = (
            {float(best[k]): np.delete(best, k)},
            np.delete(cost.bounds, k, 0),
        )
        complaints: set[str] = set()

        def fall(value: float) -> float:
            def partial_cost(others: Array) -> float:
                return cost(np.insert(others, k, value))

            nearest = solved[min(solved, key=lambda known: abs(known - value))]
            others, least, settled = minimise(partial_cost, nearest, bounds)
            if math.isfinite(least):
                solved[value] = others
                if not settled:
                    complain(f"the profile over {name} did not converge")
            if least + self.log_likelihood < -1e-4:
                complain(
                    "the profile found a higher likelihood; fit again from another start"
                )
            return least + self.log_likelihood

        def complain(message: str) -> None:
            if message not in complaints:
                complaints.add(message)
                warn(message)

        return k, fall

    def profile(self, name: str, values: ArrayLike) -> Any:
        """Return the fall in ln L at values of one parameter, the others being refitted."""
        places, (_, fall) = as_array(values, "values"), self._profiler(name)
        return unwrap(
            np.array([fall(v) for v in places.ravel().tolist()]).reshape(places.shape)
        )

    def interval(self, name: str, *, delta: float = 0.5) -> LikelihoodInterval:
        """Return where `profile` stays within `delta`: 0.5 for 68%, 1.92 for 95%."""
        from scipy.optimize import brentq

        delta, (k, fall) = as_number(delta, "delta", above=0), self._profiler(name)
        if not self.converged:
            warn("the fit did not converge, so this interval may be wrong")
        centre = float(self._best[k])
        first = natural_steps(self._cost, self._best, self._cost.bounds)[k] * math.sqrt(
            2 * delta
        )

        def end(way: int, limit: float) -> tuple[float, bool]:
            inner = centre
            for growth in np.cumprod([1, 2, 2, 2, 2, *[8] * 20]):
                outer = way * min(way * centre + first * growth, way * limit)
                if fall(outer) > delta:
                    crossing = brentq(
                        lambda v: min(fall(v), 100 * delta) - delta,
                        inner,
                        outer,
                        xtol=1e-8 * abs(outer - inner),
                    )
                    return float(crossing), False
                if (inner := outer) == limit:
                    break
            return limit, True

        (low, at_low), (high, at_high) = map(
            end, (-1, 1), self._cost.bounds[k].tolist()
        )
        return LikelihoodInterval(low, high, at_low, at_high)


def fit_likelihood(
    logpdf: Callable[..., Any],
    data: ArrayLike,
    start: Mapping[str, float],
    *,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
) -> LikelihoodFit:
    """Find the parameters under which the data are most likely.

    Parameters
    ----------
    logpdf : callable
        ``logpdf(data, **params)`` returns the log density of each observation. It may
        return NaN or -inf for parameters that are not valid.
    data : array_like, shape (n,) or (n, d)
        The observations.
    start : dict
        The first guess for each parameter. The maximum found is a local one.
    bounds : dict, optional
        (low, high) for any of the parameters; None leaves an end open.

    Returns
    -------
    result
        Has ``params``, ``log_likelihood``, ``converged``, ``profile(name, values)``
        and ``interval(name, *, delta=0.5)``. An interval has ``low`` and ``high``;
        ``low_at_limit`` and ``high_at_limit`` flag an end at a bound or at infinity.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> fit = repsim.fit_likelihood(stats.norm.logpdf, [1, 2, 3, 6], {"loc": 0})
    >>> interval = fit.interval("loc")
    >>> round(fit.params["loc"], 5), round(interval.low, 5), round(interval.high, 5)
    (3.0, 2.5, 3.5)
    """
    if not callable(logpdf):
        raise TypeError("logpdf must be a function, called as logpdf(data, **params)")
    if (
        not isinstance(start, Mapping)
        or not start
        or not isinstance(bounds or {}, Mapping)
    ):
        raise TypeError("start, and bounds if given, must be dicts by parameter name")
    limits = dict.fromkeys(start, (-math.inf, math.inf))
    for name, pair in (bounds or {}).items():
        limits[as_choice(name, "a key of bounds", start)] = as_interval(
            pair, f"bounds[{name!r}]"
        )
    observations = as_array(data, "data", ndim=(1, 2), copy=True)
    observations.setflags(write=False)
    cost = _Cost(logpdf, observations, tuple(start), np.array([*limits.values()]))
    x = np.array(
        [as_number(value, f"start[{name!r}]") for name, value in start.items()]
    )
    if (x != x.clip(*cost.bounds.T)).any():
        raise ValueError("start must lie within bounds")
    if cost(x) == math.inf:
        raise ValueError("the log-likelihood is not finite at start; choose another")
    x, least, converged = minimise(cost, x, cost.bounds)
    if not converged:
        warn("the fit did not converge; the likelihood may have no maximum")
    return LikelihoodFit(
        dict(zip(start, x.tolist(), strict=True)), -least, converged, cost, x
    )
