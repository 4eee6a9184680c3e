"""The profile likelihood of one parameter.

At a value θ of that parameter, the profile's *rise* is

    min over the others of cost(θ, others) - the least cost of all.

Each minimisation, a *refit*, starts from an extrapolation of those that were made nearer
to the estimate. That saves calls, and keeps the refits in the estimate's own valley.
"""

import math

import numpy as np

from repsim._base.types import Array
from repsim._base.validation import warn
from repsim._fitting.bfgs import bfgs
from repsim._fitting.bounds import Bounds
from repsim._fitting.frame import (
    Cost,
    Point,
    initial_point,
    split_frame,
    with_one_fixed,
)
from repsim._fitting.minimise import Minimum, Outcome, descend
from repsim._fitting.ridge import follow_ridge

# Of the cost, in a refit without derivatives. Where a quadratic profile has risen by 1/2,
# it is also the error of an interval's end, in standard errors.
_REFIT_TOLERANCE = 1e-7
# A refit this far below the fit's cost is no error of a search.
_SIGNIFICANT_GAIN = 1e-4
_MAX_AXIS_LENGTH = 1e150  # its square is still finite
# A linear extrapolation that costs this much more than the nearest refit is poor, and
# other starts are worth their calls.
_POOR_START_RISE = 10
# The distances, in standard errors, at which valid values of the others are looked for.
_VALIDITY_DISTANCES = 4.0 ** np.arange(-6, 8)
# A line through two refits is followed for at most this many times the distance between them.
# Farther on, their own errors could lead it into another valley.
_MAX_EXTRAPOLATION = 100


def _has_baseline(theta: float, near: float, far: float) -> bool:
    """Whether two refits are far enough apart to predict one at theta."""
    return abs(theta - near) <= _MAX_EXTRAPOLATION * abs(near - far)


class Profile:
    """The profile of the parameter at `index`, which warnings call `name`.

    Attributes
    ----------
    estimate, standard_error : float
        The parameter's fitted value, and its standard error by the fit's frame.
    low, high : float
        The parameter's bounds.
    is_smooth : bool
        Whether the cost is quadratic about the fit's minimum.
    has_other_parameters : bool
        Whether there is anything to refit.
    last_refit_converged : bool
        Whether the latest call of `rise` can be trusted.
    """

    def __init__(
        self, cost: Cost, fit: Minimum, bounds: Bounds, index: int, name: str
    ) -> None:
        x, least_cost, axes = fit.point
        self._cost = cost
        self._fit = fit.point
        self._index = index
        self._name = name
        self._other_bounds = bounds.without(index)
        self._warnings_given: set[str] = set()
        self.estimate = float(x[index])
        self.low = bounds.low[index]
        self.high = bounds.high[index]
        self.is_smooth = fit.is_smooth
        self.has_other_parameters = len(x) > 1
        self.last_refit_converged = True

        if not abs(axes).max() < _MAX_AXIS_LENGTH:  # the frame of a fit that ran away
            with np.errstate(all="ignore"):
                axes = initial_point(cost, x, least_cost).axes.clip(
                    max=_MAX_AXIS_LENGTH
                )
        self._frame = split_frame(axes, index)
        along, across = self._frame
        self.standard_error = float(along[index])
        # For a quadratic cost, each refitted parameter is linear in θ, with the slope
        # cov(other, θ) / var(θ).
        self._initial_slopes = np.delete(along / self.standard_error, index)

        # The refits so far, by their value of θ. Their points hold only the others.
        other_axes = np.delete(across, index, axis=0)
        self._refits = {
            self.estimate: Point(np.delete(x, index), least_cost, other_axes)
        }

    def rise(self, theta: float) -> float:
        """Return the profile's rise at theta: infinite where no valid point is found."""
        if not self.low <= theta <= self.high:
            return math.inf
        with np.errstate(all="ignore"):
            rise = self._refit(theta) - self._fit.value
        if rise < -_SIGNIFICANT_GAIN:
            self._warn_once(
                "the profile found a higher likelihood; fit again from another start"
            )
        return rise

    def end_on_ridge(self, z: float) -> float | None:
        """Return where a nearly quadratic profile has risen by z² / 2, on the side of z."""
        if not self.is_smooth:
            return None
        with np.errstate(all="ignore"):
            end = follow_ridge(self._cost, self._fit, self._frame, z)
        if end is None or not self.low < end[self._index] < self.high:
            return None
        return float(end[self._index])

    def switch_valley(self, theta: float, rise: float) -> float | None:
        """Refit at theta straight from the estimate. If that beats `rise`, go on from there.

        Return the new rise, or else None. Small steps can follow a valley that is no longer the
        lowest, as where a scale shrinks and the location must choose among the observations.
        """
        if not self.has_other_parameters:
            return None
        followed = self._refits
        converged = self.last_refit_converged
        self._refits = {self.estimate: followed[self.estimate]}
        direct = self.rise(theta)
        if direct < rise - _SIGNIFICANT_GAIN:
            return direct
        self._refits = followed
        self.last_refit_converged = converged
        return None

    def forget_beyond(self, theta: float, sign: int) -> None:
        """Drop the refits above theta if `sign` is 1, or those below it if that is -1."""
        self._refits = {
            known: point
            for known, point in self._refits.items()
            if sign * (known - theta) <= 0
        }

    def warn_not_converged(self) -> None:
        """Tell the user that this profile cannot be trusted."""
        self._warn_once(f"the profile over {self._name} did not converge")

    def _warn_once(self, message: str) -> None:
        if message not in self._warnings_given:
            self._warnings_given.add(message)
            warn(message)

    def _refit(self, theta: float) -> float:
        """Return the least cost with the parameter fixed at theta."""
        self.last_refit_converged = True
        cost = with_one_fixed(self._cost, self._index, theta)
        if not self.has_other_parameters:
            return cost(np.empty(0))
        if theta in self._refits:
            return self._refits[theta].value
        point = self._find_start(cost, theta)
        if point is None:
            return math.inf

        converged = False
        if self.is_smooth:
            point, converged = bfgs(cost, point)
        if not converged:
            bounds = self._other_bounds
            found = descend(
                cost, point, bounds, _REFIT_TOLERANCE, try_newton=self.is_smooth
            )
            point = found.point
            self.last_refit_converged = found.outcome is Outcome.MINIMUM
        self._refits[theta] = point
        return point.value

    def _find_start(self, cost: Cost, theta: float) -> Point | None:
        """Return a start for the refit at theta, or None if no valid one is found.

        `cost` is the function of the other parameters there.
        """
        # Use only refits between the estimate and theta, the nearest first. One from
        # farther out may have ended in another valley.
        neighbours = [
            known
            for known in self._refits
            if (known - self.estimate) * (theta - known) >= 0
        ]
        neighbours.sort(key=lambda known: abs(known - theta))
        if len(neighbours) > 1 and not _has_baseline(theta, *neighbours[:2]):
            neighbours = neighbours[:1]
        nearest = self._refits[neighbours[0]]

        predicted = self._extrapolate_linearly(theta, neighbours)
        start = Point(predicted, cost(predicted), nearest.axes)
        if start.value < nearest.value + _POOR_START_RISE:
            return start

        alternatives = [nearest.x]
        if len(neighbours) > 2:
            alternatives.append(self._extrapolate_power_law(theta, neighbours))
        for x in alternatives:
            value = cost(x)
            if value < start.value:
                start = Point(x, value, nearest.axes)
        if start.value < math.inf:
            return start

        # The support has moved off some of the data, and another parameter must widen it,
        # by more if theta is far from the nearest refit.
        scale = max(abs(theta - neighbours[0]) / self.standard_error, 1)
        return self._find_valid_point(cost, predicted, nearest.axes, scale)

    def _extrapolate_linearly(self, theta: float, neighbours: list[float]) -> Array:
        """Predict the others at theta from the two nearest refits, or else from the frame."""
        near = neighbours[0]
        near_x = self._refits[near].x
        if len(neighbours) > 1:
            far = neighbours[1]
            slopes = (self._refits[far].x - near_x) / (far - near)
        else:
            slopes = self._initial_slopes
        return self._other_bounds.clip(near_x + slopes * (theta - near))

    def _extrapolate_power_law(self, theta: float, neighbours: list[float]) -> Array:
        """Predict the others as powers of theta, as they often are far along a valley."""
        near, far = neighbours[:2]
        near_x = self._refits[near].x
        far_x = self._refits[far].x
        # A zero or a change of sign gives NaN or infinity, where Python's `/` would raise.
        exponent = np.log(np.divide(theta, near)) / np.log(np.divide(near, far))
        predicted = near_x * (near_x / far_x) ** exponent
        predicted = np.where(np.isfinite(predicted), predicted, near_x)
        return self._other_bounds.clip(predicted)

    def _find_valid_point(
        self, cost: Cost, origin: Array, axes: Array, scale: float
    ) -> Point | None:
        """Look ever farther from `origin` for a finite cost. `scale` multiplies the steps."""
        # Try each axis of the frame, and each parameter alone. For one, these are the same.
        directions = np.diag(np.linalg.norm(axes, axis=1))
        if len(directions) > 1:
            directions = np.vstack([axes.T, directions])
        for distance in _VALIDITY_DISTANCES * scale:
            for direction in (*directions, *-directions):
                x = self._other_bounds.clip(origin + distance * direction)
                value = cost(x)
                if value < math.inf:
                    return Point(x, value, axes)
        return None
