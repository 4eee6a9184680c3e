"""The ends of a profile-likelihood interval: where the profile has risen by delta.

For a quadratic cost the rise is (d / σ)² / 2, at a distance d from the estimate. Its square
root is then linear in d, so each end is found by the secant method on

    √rise(d) = √delta.

The search first steps outward until it has a bracket. It then narrows that, and falls back
on bisection where the secant fails, as it does at a wall. A profile that is nearly quadratic
needs none of this, and is left to `ridge.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from repsim._fitting.profile import Profile

# Within this share of √delta, one more secant step is accurate enough to need no check.
_SECANT_TOLERANCE = 1e-5
_BISECTION_TOLERANCE = 1e-7  # in standard errors, or of the distance if that is less
_AT_BOUND_TOLERANCE = 1e-5  # in standard errors, or of the distance if that is more
_MAX_NARROWING_STEPS = 100
_BISECTION_PERIOD = 6  # every sixth step bisects, in case the secant only creeps

_MAX_GROWTH = 4  # of the distance in one step, so that each refit has a near neighbour
# Distances, as multiples of that at which a quadratic profile would cross. From the first
# on, the profile is tested for having levelled off. At the second, the search gives up.
_FAR = _MAX_GROWTH**2
_FARTHEST = 1e20
# A profile has levelled off only if the gap that is left is this many times its last
# increment. Increments count as noise if the gap is the second number times as large.
_GAP_OVER_LAST_INCREMENT = 10
_GAP_OVER_NOISE = 1000

# A bracket that has closed, with its ends still this share of √delta apart, is a jump.
_MIN_JUMP = 1e-2
# The share of the distance by which a jump is crossed to test it.
_JUST_PAST_JUMP = 1e-3
# Of the distance, in the first step after a jump that proved false, or in a new valley.
_RESUME_GROWTH = 1.5
_MAX_JUMPS = 4  # and changes of valley, on one side


class IntervalEnd(NamedTuple):
    """One end of an interval."""

    value: float
    at_limit: bool  # whether it is a bound or infinity, which the profile stays below


class _Trial(NamedTuple):
    """A distance from the estimate, and the square root of the profile's rise there."""

    distance: float
    root: float


class _Bracket(NamedTuple):
    """Trials before and after the crossing."""

    inner: _Trial
    outer: _Trial


class _Crossing(NamedTuple):
    """Where the profile passes delta."""

    trial: _Trial
    is_jump: bool  # whether it leaps there to a finite value, without taking delta


def _secant(a: _Trial, b: _Trial, target: float) -> float:
    """Return the distance at which a rising line through both reaches `target`, or NaN."""
    slope = (b.root - a.root) / (b.distance - a.distance)
    if not 0 < slope < math.inf:
        return math.nan
    return b.distance + (target - b.root) / slope


def _has_levelled_off(increments: list[float], gap: float) -> bool:
    """Whether a series of increments dies away so fast that it will never close `gap`."""
    if len(increments) < 3:
        return False
    third_last, second_last, last = map(abs, increments[-3:])
    # If they go on halving, all the rest add up to no more than the last one.
    is_shrinking = last <= second_last / 2 and second_last <= third_last
    # Increments that are mere noise need not shrink in order.
    is_negligible = second_last + last < gap / _GAP_OVER_NOISE
    return last < gap / _GAP_OVER_LAST_INCREMENT and (is_shrinking or is_negligible)


class _EndSearch:
    """The search on one side of the estimate: below it for `sign` -1, and above for 1."""

    def __init__(self, profile: Profile, delta: float, sign: int) -> None:
        self.profile = profile
        self.sign = sign
        self.target = math.sqrt(delta)
        self.limit = profile.high if sign > 0 else profile.low
        # Where a quadratic profile would cross.
        self.expected_distance = profile.standard_error * math.sqrt(2 * delta)

    def theta_at(self, distance: float) -> float:
        """Return the parameter's value at a distance from the estimate."""
        return self.profile.estimate + self.sign * distance

    def _root_at(self, theta: float) -> float:
        # A refit may end a little below the fit itself.
        return math.sqrt(max(self.profile.rise(theta), 0))

    def find_bracket(self, inner: _Trial) -> _Bracket | None:
        """Step outward from `inner` until the profile reaches delta; None if it never does."""
        room = self.sign * (self.limit - self.profile.estimate)
        if inner.distance == 0:
            distance = self.expected_distance
        else:
            distance = _RESUME_GROWTH * inner.distance
        increments: list[float] = []
        while inner.distance < min(room, _FARTHEST * self.expected_distance):
            # The bound is used as it is, since estimate + room may round to beyond it.
            theta = self.limit if distance >= room else self.theta_at(distance)
            trial = _Trial(min(distance, room), self._root_at(theta))
            if trial.root > self.target * (1 - _SECANT_TOLERANCE):
                return _Bracket(inner, outer=trial)

            # A profile that has levelled off must not be followed to where the rounding
            # of the parameters lifts it.
            increments.append(trial.root - inner.root)
            is_far = trial.distance > _FAR * self.expected_distance
            gap = self.target - trial.root
            if is_far and room == math.inf and _has_levelled_off(increments, gap):
                break

            # A secant of NaN fails this comparison, and so gives the longest step.
            secant = _secant(inner, trial, self.target)
            longest = _MAX_GROWTH * distance
            distance = secant if secant < longest else longest
            inner = trial
        return None

    def narrow(self, bracket: _Bracket) -> _Crossing:
        """Return the crossing inside a bracket."""
        inner, outer = bracket
        scale = min(outer.distance, self.profile.standard_error)
        float_step = float(np.spacing(abs(self.profile.estimate) + outer.distance))
        resolution = max(_BISECTION_TOLERANCE * scale, float_step)

        # The secant goes through the two latest trials, which need not be the bracket.
        previous = inner
        latest = outer
        for step in range(1, _MAX_NARROWING_STEPS + 1):
            secant = _secant(previous, latest, self.target)
            is_close = abs(latest.root - self.target) < _SECANT_TOLERANCE * self.target
            if is_close and secant > 0:
                return _Crossing(_Trial(secant, self.target), is_jump=False)
            if outer.distance - inner.distance <= 2 * resolution:
                break

            must_bisect = step % _BISECTION_PERIOD == 0
            if step == 1 and inner.distance == 0 and outer.root == math.inf:
                # The estimate is often on a wall itself, which one trial can show.
                distance = resolution
            elif inner.distance < secant < outer.distance and not must_bisect:
                distance = secant
            else:
                distance = (inner.distance + outer.distance) / 2

            if latest.root < math.inf:
                previous = latest
            latest = _Trial(distance, self._root_at(self.theta_at(distance)))
            if latest.root <= self.target:
                inner = latest
            else:
                outer = latest

        is_jump = _MIN_JUMP * self.target < outer.root - inner.root < math.inf
        return _Crossing(inner, is_jump)


def find_interval_end(profile: Profile, delta: float, sign: int) -> IntervalEnd:
    """Return where the profile passes delta: the lower end for `sign` -1, the upper for 1."""
    on_ridge = profile.end_on_ridge(sign * math.sqrt(2 * delta))
    if on_ridge is not None:
        return IntervalEnd(on_ridge, at_limit=False)

    search = _EndSearch(profile, delta, sign)
    limit = float(search.limit)
    inner = _Trial(distance=0.0, root=0.0)
    for _ in range(_MAX_JUMPS):
        bracket = search.find_bracket(inner)
        if bracket is None:
            return IntervalEnd(limit, at_limit=True)
        inner, is_jump = search.narrow(bracket)
        end = search.theta_at(inner.distance)

        # The likelihood need not be defined on the bound itself, which then looks like a
        # crossing just inside it.
        scale = max(profile.standard_error, inner.distance)
        if abs(end - limit) < _AT_BOUND_TOLERANCE * scale:
            return IntervalEnd(limit, at_limit=True)

        lower = profile.switch_valley(end, inner.root**2)
        if lower is not None:
            inner = _Trial(inner.distance, math.sqrt(max(lower, 0)))
            continue

        if not (is_jump and profile.has_other_parameters):
            if not profile.last_refit_converged:
                profile.warn_not_converged()
            return IntervalEnd(end, at_limit=False)

        # The refits past a jump may have been in another valley. Try again from this one.
        profile.forget_beyond(end, sign)
        stride = profile.standard_error if inner.distance == 0 else inner.distance
        if profile.rise(end + sign * _JUST_PAST_JUMP * stride) > delta:
            # A smooth likelihood has no jumps, so there the refit was at fault.
            if profile.is_smooth or not profile.last_refit_converged:
                profile.warn_not_converged()
            return IntervalEnd(end, at_limit=False)

    profile.warn_not_converged()
    return IntervalEnd(end, at_limit=False)
