"""Estimate the power of a tail (its tail index) from its masses at distances that double.

If the mass past the distance d is m(d) = C d^-a, each doubling has the log-log slope

    s(d) = log2(m(d) / m(2 d)) = a.

Most tails are powers of the distance from some other point than the one that d is
measured from. Then m(d) = C (d + b)^-a, which is about C d^-a exp(-a b / d), and the
error of s(d) is proportional to 1 / d. Richardson extrapolation, 2 s(2 d) - s(d), removes
that term and leaves one in 1 / d^2.
"""

import math
from typing import NamedTuple

import numpy as np

from repsim._base.types import Array

# Three masses give one extrapolated power, and a fourth shows how it drifts.
_MASSES_PER_ESTIMATE = 4
# A tail is a power law if its power changes by at most this share in one doubling. That
# of a normal tail grows fourfold, and that of an exponential tail twofold.
_MAX_RELATIVE_DRIFT = 0.02
# A drift below this is the rounding of the masses.
_DRIFT_ROUNDING = 1e-13


class PowerLaw(NamedTuple):
    """The tail m(d) = mass * r^-power * exp(curvature * (1 / r - 1)), for r = d / distance.

    Attributes
    ----------
    distance, mass : float
        The point of the tail at which the law was read.
    power : float
        The limit of the log-log slope.
    curvature : float
        The correction -a b / distance, for a tail that is a power of d + b.
    drift : float
        The change of the estimated power in one doubling; infinite if it is unknown.
    """

    distance: float
    mass: float
    power: float
    curvature: float = 0.0
    drift: float = math.inf

    def mass_at(self, distances: Array | float) -> Array:
        """Return m(d) at each distance."""
        ratios = np.asarray(distances) / self.distance
        correction = np.exp(self.curvature * (1 / ratios - 1))
        return self.mass * ratios**-self.power * correction


def log_slopes(masses: Array) -> Array:
    """Return the slope s of each doubling, which is positive where the mass falls."""
    return np.log2(masses[:-1] / masses[1:])


def local_power_law(distances: Array, masses: Array) -> PowerLaw:
    """Return the power law of the last doubling, which any tail of two masses has."""
    last_slopes = log_slopes(masses[-3:])
    power = last_slopes[-1]
    drift = abs(power - last_slopes[0]) if len(last_slopes) > 1 else math.inf

    # A last slope far below the others means that the density oscillates, as
    # (sin(x) / x)^2 does. Only the trend of the whole tail has a meaning then.
    slopes = log_slopes(masses)
    if power < slopes.mean() / 2:
        power = slopes.mean()
        drift = slopes.std() / len(slopes)
    return PowerLaw(distance=distances[-1], mass=masses[-1], power=power, drift=drift)


def asymptotic_power_law(distances: Array, masses: Array) -> PowerLaw | None:
    """Return the power law that a tail converges to, or None if it shows none.

    The estimate that drifts least in the outer half of the tail is taken. Nearer in, the
    tail has not converged. The very last masses may be spoilt by noise, or by a
    subnormal number inside the law's formula.
    """
    if len(masses) < _MASSES_PER_ESTIMATE:
        return None
    # slopes[i] rests on the masses i and i + 1, powers[i] on i to i + 2, and drifts[i]
    # on i to i + 3.
    slopes = log_slopes(masses)
    powers = 2 * slopes[1:] - slopes[:-1]
    drifts = abs(np.diff(powers))
    # One small drift can be luck. An error in 1 / d^2 falls only to a quarter.
    drifts[1:] = np.maximum(drifts[1:], drifts[:-1] / 4)
    n_inner = max(len(masses) // 2 - _MASSES_PER_ESTIMATE, 0)
    drifts[:n_inner] = np.inf

    # Of estimates that differ only by rounding, the farthest is taken.
    best = np.flatnonzero(drifts <= max(drifts.min(), _DRIFT_ROUNDING))[-1]
    power = powers[best + 1]
    if not drifts[best] <= _MAX_RELATIVE_DRIFT * abs(power) + _DRIFT_ROUNDING:
        return None
    # The last slope exceeds the power by curvature / log 2, and the one before it by
    # twice that.
    curvature = math.log(2) * (slopes[best + 1] - slopes[best + 2])
    return PowerLaw(
        distance=distances[best + 3],
        mass=masses[best + 3],
        power=power,
        curvature=curvature,
        drift=drifts[best],
    )
