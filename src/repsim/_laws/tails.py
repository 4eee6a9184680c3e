"""Follow a law's tail outward, to find where its panels may end and what lies past them.

The distance d from the law's centre is doubled again and again, and each step becomes an
edge. At each, the *tail mass* m(d) is read. From a CDF it is the mass past d. From a
density it is d f(x), which for a tail of power a is a times that mass. The walk ends in
one of four ways.

1. The tail stops mattering to the variance, or the walk runs out of distances. The slope
   of the last doubling is taken as the tail's power.
2. The values turn to noise, because the formula cancels.
3. The values vanish. Either the law ends there, or its formula has underflowed or
   overflowed. NumPy's floating-point flags tell which.
4. The tail is 1 - cdf, and the CDF rounds to 1.

A heavy tail that is cut short by its formula would seem to have every moment. So in the
last three cases the power is read from the values that can be trusted (`power_law.py`),
and a density is continued by that power law.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.types import Array, Function
from repsim._laws.panels import Tail
from repsim._laws.power_law import (
    PowerLaw,
    asymptotic_power_law,
    local_power_law,
    log_slopes,
)
from repsim._laws.target import Target

# A tail ends where it holds this share of the variance. The outermost of 10^7 optimal
# points needs so much of it accounted for.
_NEGLIGIBLE_VARIANCE = 1e-36
# A target of low precision is followed only until its mass is lost in the rounding of 1.
_NEGLIGIBLE_MASS_AT_LOW_PRECISION = 1e-17
# A walk goes at most this many times as far as it starts, which is 332 doublings.
_MAX_DISTANCE_RATIO = 1e100
# No edge lies farther from zero than this, so that squares stay finite.
MAX_POSITION = 1e150
# The steps of a walk are evaluated in batches that end at these counts. Short ones come
# first, because many formulas fail or are very slow far outside their mass.
_BATCH_ENDS = (2, 6, 16, 48, 128)
# A tail that is lost in fewer steps than this is also read at so many halvings inward
# from the first step, to have enough masses for a power.
_INNER_DOUBLINGS = 8
# The search for the last distance with mass starts this many times nearer than the first
# distance that had none.
_END_SEARCH_RATIO = 256
# A density is integrable if its tail's power is positive. The estimate is inexact, so it
# must reach this.
_MIN_POWER = 1e-3
# Smaller values count as lost. They are near the subnormal floats, which have few digits.
_MIN_DENSITY = 1e-290

# The error of 1 - cdf, whatever its size.
CDF_ROUNDING = 4 * float(np.finfo(float).eps)
# Down to this, 1 - cdf has four digits, and a power is read from it.
_MIN_RELIABLE_CDF_TAIL = 1e-11
# Down to this it has two, and is fitted. Past that, a heavy tail's power law is better.
_MIN_FITTED_CDF_TAIL = 1e-13
# A tail of a greater power has the four moments that are used, with room to spare.
_MAX_HEAVY_POWER = 5
# A tiny 1 - cdf that falls by less than this factor in a doubling has stopped falling.
_MIN_FALL_OF_CDF_TAIL = 1.5

# Noise is suspected where a slope had converged, so that it changed by less than the
# first of these in a doubling, and then changes by more than the second.
_CONVERGED_SLOPE_CHANGE = 1e-2
_MIN_SUSPECT_SLOPE_CHANGE = 1e-7
# The suspicion is tested by fourth differences over steps of 1%. They shrink a smooth
# change by a factor of millions, and noise not at all. So it is noise if they are
# within the given factor of the change in the slope.
_NOISE_STENCIL = 1.01 ** np.arange(-4.0, 5.0)
_MAX_CHANGE_TO_NOISE = 100

# The point where a tail vanishes is located on a grid of so many points, so many times.
# That leaves a bracket of 2e-7 of its distance.
_END_SEARCH_POINTS = 33
_END_SEARCH_ROUNDS = 5
# Just before a number underflows it is rounded up to the least subnormal, by up to a
# factor of 2. A last mass that is this many times its power law shows that.
_SUBNORMAL_EXCESS = 1.2


class FollowedTail(NamedTuple):
    """The outcome of a walk along one tail.

    Attributes
    ----------
    edges : array
        Edges for the tail's panels, in order outward. The panels end at the last.
    tail : Tail
        What lies past that edge. Its mass is not yet normalised.
    continuation : PowerLaw or None
        If there is one, it replaces the law's density past its own distance.
    """

    edges: Array
    tail: Tail = Tail()
    continuation: PowerLaw | None = None


class _Walk(NamedTuple):
    """The tail masses at the first steps, and whether noise set in after the last."""

    masses: Array
    ended_in_noise: bool


class _VanishingPoint(NamedTuple):
    """A narrow bracket around the point past which a tail's mass reads as zero."""

    inner: float  # the last position with mass
    outer: float  # the first position without
    distance: float  # from the centre to `inner`
    mass: float  # the tail mass at `inner`


def float_exceptions(function: Function, x: Array | float) -> set[str]:
    """Return which of "overflow" and "underflow" NumPy meets in a formula at x."""
    met: set[str] = set()
    with np.errstate(over="call", under="call", call=lambda kind, _: met.add(kind)):
        function(np.atleast_1d(x))
    return met


class _UnboundedTail:
    """One tail of a target whose support has no end on that side.

    `distances` are the steps that a walk may take, each twice the one before.
    `direction` is -1 for the lower tail and 1 for the upper.
    """

    def __init__(self, target: Target, distances: Array, direction: int) -> None:
        self.target = target
        self.distances = distances
        self.direction = direction
        function = target.cdf if target.pdf is None else target.pdf
        assert function is not None
        self.function = function
        # A CDF keeps its relative accuracy in the lower tail, but not in the upper.
        self.is_one_minus_cdf = target.pdf is None and direction > 0

    def follow(self) -> FollowedTail:
        """Walk along the tail, and end it in whichever way the walk calls for."""
        masses, ended_in_noise = self._walk()
        distances = self.distances[: len(masses)]
        if self.is_one_minus_cdf:
            return self._end_one_minus_cdf(masses)
        if ended_in_noise:
            return self._end_before_noise(distances, masses)
        if not masses[-1] > 0:
            return self._end_where_it_vanishes(distances, masses)
        if len(masses) < 2:
            return FollowedTail(self._positions(distances))
        return self._end_with(distances, local_power_law(distances, masses))

    # Reading the tail.

    def _positions(self, distances: Array) -> Array:
        return self.target.centre + self.direction * distances

    def _tail_masses(self, distances: Array) -> Array:
        """Return m(d) at each distance, or 0 where the formula gives no usable value."""
        values = self.function(self._positions(distances))
        if self.is_one_minus_cdf:
            return np.where(1 - values > CDF_ROUNDING, 1 - values, 0.0)
        values = np.where((values > _MIN_DENSITY) & (values < np.inf), values, 0.0)
        if self.target.pdf is None:
            return values
        return values * distances

    def _is_negligible(self, distances: Array, masses: Array) -> NDArray[np.bool_]:
        """Return whether each tail mass is too small to matter, which zero always is."""
        variance_shares = masses * (distances / self.target.scale) ** 2
        is_negligible = variance_shares <= _NEGLIGIBLE_VARIANCE
        if self.target.is_low_precision:
            is_negligible |= masses < _NEGLIGIBLE_MASS_AT_LOW_PRECISION
        return is_negligible

    def _first_noisy_step(self, masses: Array) -> int | None:
        """Return the step at which noise upsets a slope that had converged, if it does."""
        if self.is_one_minus_cdf:
            return None  # its noise is known beforehand
        # changes[i] rests on the masses i to i + 2. In a power tail they keep shrinking.
        changes = abs(np.diff(log_slopes(masses[masses > 0])))
        least_so_far = np.minimum.accumulate(changes)
        had_converged = least_so_far < _CONVERGED_SLOPE_CHANGE
        has_grown = changes > np.maximum(2 * least_so_far, _MIN_SUSPECT_SLOPE_CHANGE)
        is_suspect = had_converged & has_grown
        if not is_suspect.any():
            return None

        # A second power, or a cut-off, changes the slope too, but does so smoothly.
        first = int(is_suspect.argmax())
        step = first + 2
        nearby_masses = self._tail_masses(self.distances[step] * _NOISE_STENCIL)
        noise = np.median(abs(np.diff(np.log(nearby_masses), 4)))
        if noise > changes[first] / _MAX_CHANGE_TO_NOISE:
            return step
        return None

    def _walk(self) -> _Walk:
        """Read the masses up to the first negligible one, or to the last before noise."""
        masses = np.empty(0)
        for batch in np.split(self.distances, _BATCH_ENDS):
            if not batch.size:
                break
            masses = np.append(masses, self._tail_masses(batch))
            is_negligible = self._is_negligible(self.distances[: len(masses)], masses)
            has_ended = is_negligible.any()
            if has_ended:
                masses = masses[: is_negligible.argmax() + 1]
            noisy_step = self._first_noisy_step(masses)
            if noisy_step is not None:
                return _Walk(masses[:noisy_step], ended_in_noise=True)
            if has_ended:
                break
        return _Walk(masses, ended_in_noise=False)

    def _fit_power_law(self, masses: Array) -> PowerLaw | None:
        """Return the power law that the masses of the first steps converge to, if any."""
        distances = self.distances[: len(masses)]
        if len(masses) < _INNER_DOUBLINGS:
            inner = self.distances[0] / 2.0 ** np.arange(_INNER_DOUBLINGS, 0, -1)
            distances = np.append(inner, distances)
            masses = np.append(self._tail_masses(inner), masses)
        positive = np.flatnonzero(masses)
        if not positive.size:
            return None
        # The law may have gaps nearer in, so only the last unbroken run is used.
        run_starts = np.flatnonzero(np.diff(positive) > 1) + 1
        last_run = np.split(positive, run_starts)[-1]
        return asymptotic_power_law(distances[last_run], masses[last_run])

    # Telling the end of a law from the failure of its formula. In these three methods,
    # `outside` is a distance at which the mass has read as zero.

    def _find_vanishing_point(self, outside: float) -> _VanishingPoint:
        """Locate the last distance with mass, by searching ever finer grids."""
        inside = outside / _END_SEARCH_RATIO
        distances = np.geomspace(inside, outside, _END_SEARCH_POINTS)
        for _ in range(_END_SEARCH_ROUNDS):
            masses = self._tail_masses(distances)
            last = min(np.flatnonzero(masses).max(initial=0), len(masses) - 2)
            bracket = distances[last : last + 2]
            distances = np.linspace(bracket[0], bracket[1], _END_SEARCH_POINTS)
        inner, outer = self._positions(bracket)
        return _VanishingPoint(inner, outer, distance=bracket[0], mass=masses[last])

    def _is_lost_to_float_range(self, outside: float, power_law: PowerLaw) -> bool:
        """Return whether a power tail vanishes only because floats cannot hold it."""
        end = self._find_vanishing_point(outside)
        expected_mass = power_law.mass_at(end.distance)
        if end.mass < expected_mass / 2:
            return False  # the law itself had left the power law, and died away
        if self.function(np.array([end.outer]))[0] != 0:
            return True  # the value is NaN, infinite, or below _MIN_DENSITY

        # The formula drops to exactly zero, as a truncated law does too. The range of
        # floats is to blame if an underflow or an overflow begins at that very point.
        exceptions = float_exceptions(self.function, end.outer)
        # An underflow is flagged from the first subnormal on, and so on both sides.
        if "underflow" in exceptions and end.mass > _SUBNORMAL_EXCESS * expected_mass:
            return True
        return bool(exceptions - float_exceptions(self.function, end.inner))

    def _mass_lost_to_overflow(self, outside: float) -> float:
        """Return the last tail mass if an overflow ends the tail, and otherwise 0."""
        position = self.target.centre + self.direction * outside
        if "overflow" not in float_exceptions(self.function, position):
            return 0.0
        end = self._find_vanishing_point(outside)
        at_inner = float_exceptions(self.function, end.inner)
        at_outer = float_exceptions(self.function, end.outer)
        if "overflow" in at_outer and "overflow" not in at_inner:
            return end.mass
        return 0.0

    # The ways to end a tail.

    def _end_with(
        self, distances: Array, power_law: PowerLaw, is_continued: bool = False
    ) -> FollowedTail:
        """Return edges at these distances, with the power law as the tail past the last.

        With `is_continued`, it also replaces the density past the point where it was read.
        """
        if power_law.power < _MIN_POWER:
            raise ValueError(
                "the density cannot be integrated: its tail falls too slowly"
            )
        mass = float(power_law.mass_at(distances[-1]))
        if self.target.pdf is not None:
            mass /= power_law.power  # from d f(x) to the mass past d
        tail = Tail(
            mass=mass,
            power=power_law.power,
            drift=power_law.drift,
            doublings=max(math.log2(power_law.distance / self.target.scale), 1),
        )
        edges = self._positions(distances)
        if not is_continued:
            return FollowedTail(edges, tail)
        extrapolated = math.log2(distances[-1] / power_law.distance)
        tail = tail._replace(extrapolated_doublings=extrapolated)
        return FollowedTail(edges, tail, continuation=power_law)

    def _continue_with(self, power_law: PowerLaw) -> FollowedTail:
        """Extend a density by a power law, as far as that matters and floats can hold it.

        A CDF is not extended: its panels end where the power law was read.
        """
        inner = self.distances[self.distances < power_law.distance]
        distances = np.append(inner, power_law.distance)
        if self.target.pdf is not None:
            outer = self.distances[self.distances > power_law.distance]
            masses = power_law.mass_at(outer)
            is_representable = masses / outer > _MIN_DENSITY
            matters = ~self._is_negligible(outer, masses)
            distances = np.append(distances, outer[is_representable & matters])
        return self._end_with(distances, power_law, is_continued=True)

    def _end_before_noise(self, distances: Array, masses: Array) -> FollowedTail:
        """End a tail whose values turn to noise after these masses."""
        power_law = self._fit_power_law(masses)
        if power_law is not None:
            return self._continue_with(power_law)
        return self._end_with(distances, local_power_law(distances, masses))

    def _end_where_it_vanishes(self, distances: Array, masses: Array) -> FollowedTail:
        """End a tail whose last mass is zero."""
        outside = distances[-1]
        power_law = self._fit_power_law(masses)
        if power_law is not None and self._is_lost_to_float_range(outside, power_law):
            return self._continue_with(power_law)
        # With no power to continue by, what an overflow cuts off counts as error.
        lost_mass = self._mass_lost_to_overflow(outside)
        return FollowedTail(self._positions(distances), Tail(mass=lost_mass))

    def _end_one_minus_cdf(self, masses: Array) -> FollowedTail:
        """End the upper tail of a CDF, whose digits run out long before floats do."""
        # Some formulas stop a few roundings short of 1, and stay there.
        is_tiny = masses[:-1] < _MIN_RELIABLE_CDF_TAIL
        is_stuck = is_tiny & (masses[1:] > masses[:-1] / _MIN_FALL_OF_CDF_TAIL)
        if is_stuck.any():
            masses = masses[: is_stuck.argmax() + 1]
        distances = self.distances[: len(masses)]
        n_reliable = int(np.count_nonzero(masses > _MIN_RELIABLE_CDF_TAIL))
        reliable_distances = distances[:n_reliable]
        reliable_masses = masses[:n_reliable]

        if n_reliable < len(masses) and masses[n_reliable] == 0:
            # The CDF leaps to 1. Either the law ends, or its formula overflows.
            lost_mass = self._mass_lost_to_overflow(distances[n_reliable])
            if lost_mass > 0:
                power_law = self._fit_power_law(reliable_masses)
                if power_law is not None:
                    return self._end_with(reliable_distances, power_law)
            return FollowedTail(self._positions(distances), Tail(mass=lost_mass))
        if n_reliable < 2:
            return FollowedTail(self._positions(distances))

        power_law = local_power_law(reliable_distances, reliable_masses)
        if power_law.power < _MAX_HEAVY_POWER:
            # Moments depend on what lies past the panels, so the better estimate is used.
            asymptotic = self._fit_power_law(reliable_masses)
            if asymptotic is not None:
                power_law = asymptotic
            distances = distances[masses > _MIN_FITTED_CDF_TAIL]
        # The power is no more accurate than the masses from which it was read.
        drift = power_law.drift + CDF_ROUNDING / power_law.mass
        return self._end_with(distances, power_law._replace(drift=drift))


def follow_tail(target: Target, start: float, direction: int) -> FollowedTail:
    """Return edges along one tail, and what lies past them.

    `direction` is -1 for the lower tail and 1 for the upper. `start` is the outermost
    point on that side at which the law is known to have mass.
    """
    low, high = target.support
    end = high if direction > 0 else low
    start_distance = max(abs(start - target.centre), target.scale)
    distances = start_distance * 2.0 ** np.arange(1, math.log2(_MAX_DISTANCE_RATIO))
    x = target.centre + direction * distances
    is_inside = (direction * x < direction * end) & (abs(x) < MAX_POSITION)
    if math.isfinite(end):
        # The panels go right to the end of the support, so nothing has to be read.
        return FollowedTail(np.append(x[is_inside], end))
    if not is_inside.any():
        raise ValueError(
            f"the law reaches past {MAX_POSITION:g}, where squares overflow; rescale "
            "it, or work with its logarithm"
        )
    return _UnboundedTail(target, distances[is_inside], direction).follow()


def with_power_tails(
    pdf: Function, centre: float, lower: PowerLaw | None, upper: PowerLaw | None
) -> Function:
    """Return the density, continued by each power law past that law's distance."""
    if lower is None and upper is None:
        return pdf
    low = -math.inf if lower is None else centre - lower.distance
    high = math.inf if upper is None else centre + upper.distance

    def continued_pdf(x: Array) -> Array:
        # The formula is not called where it is known to fail.
        density = pdf(x.clip(low, high))
        for power_law, is_past in ((lower, x < low), (upper, x > high)):
            if power_law is not None:
                distances = abs(x[is_past] - centre)
                density[is_past] = power_law.mass_at(distances) / distances
        return density

    return continued_pdf
