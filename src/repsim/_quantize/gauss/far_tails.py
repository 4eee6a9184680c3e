"""Follow an unbounded tail as far as a moment of high order needs.

A law's panels end where its tail stops mattering to the variance. Higher moments live
farther out: that of order 79 of an exponential law lies around x = 80, and needs the
density out to 1e-100. So the log density is read at distances d from the centre that
double, until d^order times the tail mass d f(x) has died away.

A power tail may never get there, or its formula may underflow first. It is then continued
by its power, which also tells whether the moment is finite.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from repsim._base.types import Array, Function
from repsim._laws.panels import Tail
from repsim._laws.tails import MAX_POSITION
from repsim._quantize.gauss.gauss import NoRuleError

_LOG_2 = math.log(2)
# A walk takes at most so many steps, which is a factor of 1e100. It starts a few steps
# inside the known range, so that a tail that is lost at once still shows its slope.
_MAX_STEPS = 332
_INNER_STEPS = 3
# The steps are read in batches that end at these counts, as formulas can be slow far out.
_BATCH_ENDS = (8, 32)
# A walk ends where its integrand has fallen by e to the first of these, and to the second
# for each order. The norm of an orthogonal polynomial is below that of its leading power
# by a factor of up to 4 for each order, and this allows for 20.
_NEGLIGIBLE_FALL = 50
_FALL_PER_ORDER = 3
# A formula for a density that vanishes below e to this has underflowed. Floats end at
# -745, and the rest allows for a factor that is applied after the underflow.
LOG_UNDERFLOW = -600
# Before it does, it passes through the subnormal numbers, which have few digits. So many
# last powers of e are therefore not used.
_SUBNORMAL_RANGE = 50
# A tail is a power law if its slope changes by less than this in a doubling.
_MAX_SETTLED_DRIFT = 1e-3
# A slope and its drift rest on so many values.
_VALUES_PER_FIT = 3
# A continuation spans so many doublings, and its last stands for all that follow. That
# is exact for the highest moment, and misplaces under 2^-60 of the tail's next highest.
_CONTINUED_STEPS = 61


def unknown_tail_error() -> NoRuleError:
    """Return the error for a rule that rests on values of a density that are not reliable."""
    return NoRuleError(
        "the law is not known well enough where its high moments lie, if they exist: its "
        "formula underflows or is noisy there, or it has only a CDF (a narrower support, or "
        "a formula for its logpdf, can help)"
    )


def infinite_moment_error(power: float) -> NoRuleError:
    """Return the error for a tail that falls like a power of the distance."""
    return NoRuleError(f"the law's moments of order {power:.6g} and up are not finite")


class PowerTail(NamedTuple):
    """A density that is continued by a power law, for the moment of some order.

    Attributes
    ----------
    distance, log_density : float
        The distance from the centre at which it takes over, and its value there.
    tail : Tail
        Its power, and how well that is known.
    order : int
        The order of the moment.
    """

    distance: float
    log_density: float
    tail: Tail
    order: int

    def check(self) -> None:
        """Raise NoRuleError unless the moment is finite."""
        if self.order < self.tail.moment_limit:
            return
        if self.tail.drift < _MAX_SETTLED_DRIFT * self.tail.power:
            raise infinite_moment_error(round(self.tail.power, 3))
        raise unknown_tail_error()

    @property
    def steps(self) -> Array:
        """The distances that bound its doublings."""
        return self.distance * 2.0 ** np.arange(_CONTINUED_STEPS + 1)

    def log_densities(self, distances: Array) -> Array:
        """Return the log density, which in the last doubling includes all later ones."""
        doublings = np.log2(distances / self.distance)
        values = self.log_density - (self.tail.power + 1) * _LOG_2 * doublings
        # Each doubling adds 2^-excess times as much to the moment as the one before.
        excess = self.tail.power - self.order
        log_series = -math.log(-math.expm1(-excess * _LOG_2))
        return values + log_series * (doublings > _CONTINUED_STEPS - 1)

    def uncertainties(self, distances: Array) -> Array:
        """Return the relative error of those densities, from the drift of the power."""
        doublings = np.log2(distances / self.distance)
        later = (doublings > _CONTINUED_STEPS - 1) / (self.tail.power - self.order)
        extrapolated = self.tail.extrapolated_doublings + doublings + later
        return np.minimum(self.tail.drift * extrapolated, 1)


class FarTail(NamedTuple):
    """Ascending distances at which to cut a tail, and any power law that continues it."""

    steps: Array
    continuation: PowerTail | None = None

    @classmethod
    def continued(cls, steps: Array, continuation: PowerTail) -> FarTail:
        """Return the tail with those steps that come before a power law, and then its own."""
        continuation.check()
        inner = steps[steps < continuation.distance]
        return cls(np.append(inner, continuation.steps), continuation)


def doublings(start: float, stop: float) -> Array:
    """Return the distances that double from `start`, and are below `stop`."""
    steps = start * 2.0 ** np.arange(_MAX_STEPS)
    return steps[steps < stop]


def _fit_power(distances: Array, values: Array, order: int) -> PowerTail | None:
    """Return the power law of the last steps, if they all have a log density."""
    last = values[-_VALUES_PER_FIT:]
    if len(last) < _VALUES_PER_FIT or not np.isfinite(last).all():
        return None
    earlier_power, power = -np.diff(last) / _LOG_2 - 1
    drift = abs(power - earlier_power) + np.spacing(abs(last[-1]))
    tail = Tail(power=float(power), drift=float(drift), doublings=len(values))
    return PowerTail(distances[len(values) - 1], last[-1], tail, order)


def _power_before_underflow(
    distances: Array, values: Array, order: int
) -> PowerTail | None:
    """Return the power law of a tail that is lost after these values, if it underflows."""
    if len(values) < _VALUES_PER_FIT or 2 * values[-1] - values[-2] > LOG_UNDERFLOW:
        return None
    n_reliable = (
        np.flatnonzero(values > values[-1] + _SUBNORMAL_RANGE).max(initial=-1) + 1
    )
    power_tail = _fit_power(distances, values[:n_reliable], order)
    if power_tail is None or power_tail.tail.drift > _MAX_SETTLED_DRIFT:
        return None
    return power_tail


def _n_steps_that_matter(distances: Array, values: Array, order: int) -> int | None:
    """Return the number of steps up to the first at which the moment has died away."""
    integrand = values + (order + 1) * np.log(distances)
    fall = np.maximum.accumulate(integrand) - integrand
    has_died = np.isfinite(values) & (fall > _NEGLIGIBLE_FALL + _FALL_PER_ORDER * order)
    # What seems to die within the known range may only be a trough.
    has_died[: _INNER_STEPS + 1] = False
    return int(has_died.argmax()) + 1 if has_died.any() else None


def walk_tail(log_density: Function, reach: float, order: int) -> FarTail:
    """Follow a tail outward from `reach`, the distance within which the law is known.

    `log_density` takes distances from the centre, and gives -inf where it has no value.
    """
    distances = doublings(reach / 2**_INNER_STEPS, max(MAX_POSITION, 4 * reach))
    values = np.empty(0)
    for batch in np.split(distances, _BATCH_ENDS):
        if not batch.size or (values.size and values[-1] == -np.inf):
            break
        values = np.append(values, log_density(batch))
        n_steps = _n_steps_that_matter(distances[: len(values)], values, order)
        if n_steps is not None:
            return FarTail(distances[_INNER_STEPS:n_steps])

    n_found = np.flatnonzero(np.isfinite(values)).max(initial=-1) + 1
    if n_found == len(distances):
        power_tail = _fit_power(distances, values, order)
    else:
        power_tail = _power_before_underflow(distances, values[:n_found], order)
    if power_tail is not None:
        return FarTail.continued(distances[_INNER_STEPS:], power_tail)
    # The law ends before the next step, or seems to. Its nodes will show which.
    return FarTail(distances[_INNER_STEPS : max(n_found, _INNER_STEPS) + 1])
