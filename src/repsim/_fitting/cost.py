"""The cost of a fit, -ln L, from the caller's `logpdf`."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from repsim._base.cached import cached
from repsim._base.elementwise import ARRAY_ERRORS, call_on_scalars, is_math_error
from repsim._base.types import Array, ArrayLike
from repsim._base.validation import as_array, warn
from repsim._fitting.bounds import Bounds


@dataclass(frozen=True, eq=False)
class NegativeLogLikelihood:
    """The cost of a fit, which is infinite where the parameters are not valid.

    Call it with NumPy's floating-point warnings off. Each search turns them off once, as that
    takes as long as a short `logpdf`.

    The names of the fields are keys in a pickled fit, so they must not change.
    """

    logpdf: Callable[..., ArrayLike]
    data: Array
    names: tuple[str, ...]  # of the parameters, in the order in which arrays hold them
    bounds: Array  # a row (low, high) for each parameter
    is_for_scalars: bool = False  # whether logpdf takes one observation at a time

    def search_bounds(self) -> Bounds:
        """Return the bounds as the searches take them."""
        low, high = self.bounds.T
        return Bounds(low, high)

    @cached
    def _finite_ranges(self) -> list[list[float]]:
        """The bounds, without infinity, as Python's floats, which compare faster than arrays."""
        return np.nan_to_num(self.bounds).tolist()

    def log_densities(self, x: Array) -> Array:
        """Return the log density of each observation, or one NaN if the formula fails."""
        # The parameters stay NumPy's scalars, which give NaN or infinity where Python's
        # floats raise or turn complex.
        params = {name: x[k] for k, name in enumerate(self.names)}
        logs: ArrayLike
        try:
            if self.is_for_scalars:
                logs = call_on_scalars(partial(self.logpdf, **params), self.data)
            else:
                logs = self.logpdf(self.data, **params)
        except (ArithmeticError, ValueError) as error:
            # math.log(-1) marks invalid parameters. Other errors are the caller's bugs.
            if not is_math_error(error):
                raise
            logs = math.nan
        return as_array(logs, "the result of logpdf", allow="nan")

    def __call__(self, x: Array) -> float:
        for value, (low, high) in zip(x.tolist(), self._finite_ranges, strict=True):
            if not low <= value <= high:
                return math.inf
        return _cost_of(self.log_densities(x))


def _cost_of(log_densities: Array) -> float:
    total = -float(np.add.reduce(log_densities, None))
    # An infinite likelihood is invalid too, so that a search stops beside a pole.
    return total if math.isfinite(total) else math.inf


def _adapt_to_scalar_logpdf(
    cost: NegativeLogLikelihood, start: Array
) -> tuple[NegativeLogLikelihood, Array]:
    """Return the cost, set to go through the data one by one if logpdf needs that.

    The log densities at the start come with it.
    """
    logpdf = cost.logpdf
    # np.vectorize takes its output type from the first value, so it may truncate the rest.
    if isinstance(logpdf, np.vectorize) and cost.data.ndim == 1:
        logpdf = logpdf.pyfunc
    else:
        with suppress(*ARRAY_ERRORS):
            return cost, cost.log_densities(start)
    cost = replace(cost, logpdf=logpdf, is_for_scalars=True)
    return cost, cost.log_densities(start)


def try_at_start(
    cost: NegativeLogLikelihood, start: Array
) -> tuple[NegativeLogLikelihood, float]:
    """Return the cost as it suits the caller's logpdf, and its value at a start that is valid."""
    with np.errstate(all="ignore"):
        cost, logs = _adapt_to_scalar_logpdf(cost, start)
        value = _cost_of(logs)
    if value == math.inf:
        raise ValueError("the log-likelihood is not finite at start; choose another")
    # To set a column of shape (n, 1) against a vector is a usual slip.
    n = len(cost.data)
    if cost.data.size < n * n and logs.shape == (n, n):
        warn(
            f"logpdf returns shape ({n}, {n}) for {n} observations, and all of that is summed; "
            f"flatten any column of shape ({n}, 1) in it"
        )
    return cost, value
