"""Confine a one-dimensional KDE to an interval or a circle: the method of images.

Mass that the kernels put beyond an end is folded back, as often as it takes. If f is
the free density, that of the same kernels on the whole line, then within (a, b)

    pdf(x) = sum over all integers k of f(x + k P) + f(2a - x + k P),  P = 2 (b - a)

by reflection. With one finite bound there are just two terms: x and its mirror image.
On a circle there are no mirror images, and P is its period, b - a. The images taken here
are those of the targets, so one set of tables of the sources serves them all.
"""

import math
from collections.abc import Iterator

import numpy as np

from repsim._base.types import Array
from repsim._kde.domain import Domain, mirror
from repsim._kde.sums.gaussian_sum import TAILS, Quantity, Summation

# Images over this many bandwidths from the interval are left out. A kernel has fallen
# to exp(-9^2 / 2) = 3e-18 of its peak there, which is below rounding.
_KERNEL_REACH = 9


class Folding:
    """Turns free sums of kernels into those within a domain, of which one end may be open."""

    def __init__(self, domain: Domain, bandwidth: float) -> None:
        self.domain = domain
        self.low, self.high = domain.bounds
        self.bandwidth = bandwidth

    def _shifts(self) -> Iterator[float]:
        """Yield P, -P, 2P, -2P, ... as far as the kernels reach; none for an open end."""
        period = self.domain.repeat
        if not math.isfinite(period):
            return
        count = max(1, math.ceil(_KERNEL_REACH * self.bandwidth / period))
        for k in range(1, count + 1):
            yield k * period
            yield -k * period

    def images(self, x: Array) -> Iterator[Array]:
        """Yield x, and then each array of places that folds onto x."""
        raise NotImplementedError

    def _tail_mass(
        self, free_sum: Summation, tail: int, x: Array, workers: int
    ) -> Array:
        """Return the free mass of all images of (a, x) for the CDF, or (x, b) for the SF."""
        raise NotImplementedError

    def evaluate(
        self, free_sum: Summation, quantity: int, x: Array, workers: int
    ) -> Array:
        """Return a quantity of the folded KDE. `free_sum` gives those of the free one."""
        inside = x.clip(self.low, self.high)
        if quantity in TAILS:
            mass = self._tail_mass(free_sum, quantity, inside, workers).clip(0, 1)
            # At a bound the terms cancel only to rounding, but the answer is known.
            if quantity == Quantity.CDF:
                mass[inside == self.low] = 0
                mass[inside == self.high] = 1
            else:
                mass[inside == self.low] = 1
                mass[inside == self.high] = 0
            return mass

        add: np.ufunc
        if quantity == Quantity.PDF:
            add = np.add
            no_density = 0.0
        else:
            add = np.logaddexp
            no_density = -np.inf
        density = np.full(len(x), no_density)
        for image in self.images(inside):
            add(density, free_sum(quantity, image, workers), out=density)
        density[inside != x] = no_density
        return density


class Wrapping(Folding):
    """Carries mass round a circle."""

    def images(self, x: Array) -> Iterator[Array]:
        """Yield x, and then its shifts by whole periods."""
        yield x
        for shift in self._shifts():
            yield x + shift

    def _tail_mass(
        self, free_sum: Summation, tail: int, x: Array, workers: int
    ) -> Array:
        """Return the free mass of all shifts of (a, x) for the CDF, or (x, b) for the SF.

        Each is a difference of two free tails: the CDF for shifts below, and the SF for
        those above, which keeps every term small.
        """
        own_bound = np.array([self.low if tail == Quantity.CDF else self.high])
        mass = np.zeros(len(x))
        for shift in (0, *self._shifts()):
            small_tail = tail
            if shift != 0:
                small_tail = Quantity.CDF if shift < 0 else Quantity.SF
            rise = free_sum(small_tail, x + shift, workers)
            rise -= free_sum(small_tail, own_bound + shift, workers)
            mass += rise if small_tail == tail else -rise
        return mass


class Reflection(Folding):
    """Mirrors mass at each finite bound."""

    def images(self, x: Array) -> Iterator[Array]:
        """Yield x, its mirror images, and the shifts of those."""
        yield x
        if math.isfinite(self.low):
            mirror_below = mirror(x, self.low)
            yield mirror_below
        if math.isfinite(self.high):
            mirror_above = mirror(x, self.high)
            yield mirror_above
        for shift in self._shifts():
            yield x + shift
            # The two mirror images are one period apart, so each moves outward only.
            if shift > 0:
                yield mirror_above + shift
            else:
                yield mirror_below + shift

    def _tail_mass(
        self, free_sum: Summation, tail: int, x: Array, workers: int
    ) -> Array:
        """Return the free mass of all images of (a, x) for the CDF, or (x, b) for the SF.

        Each image is an interval, whose mass is a difference of two free tails. Taking
        the CDF F for images below and the SF S for those above keeps every term small:

            cdf(x) = F(x) + S(2b - x) - F(2a - x)
                     + sum over k > 0 of F(x - kP) - F(2a - x - kP)
                     + sum over k > 0 of S(2b - x + kP) - S(x + kP).

        The SF is the same with the two sides exchanged.
        """
        if tail == Quantity.CDF:
            opposite_tail = Quantity.SF
            own_bound = self.low
            opposite_bound = self.high
            outward = -1
        else:
            opposite_tail = Quantity.CDF
            own_bound = self.high
            opposite_bound = self.low
            outward = 1

        mass = free_sum(tail, x, workers)
        if math.isfinite(opposite_bound):
            mass += free_sum(opposite_tail, mirror(x, opposite_bound), workers)
        if not math.isfinite(own_bound):
            return mass
        own_mirror = mirror(x, own_bound)
        mass -= free_sum(tail, own_mirror, workers)
        for shift in self._shifts():
            if outward * shift > 0:
                mass += free_sum(tail, x + shift, workers)
                mass -= free_sum(tail, own_mirror + shift, workers)
            else:
                mass -= free_sum(opposite_tail, x + shift, workers)
                image = mirror(x, opposite_bound) + shift
                mass += free_sum(opposite_tail, image, workers)
        return mass


def folding_of(domain: Domain, bandwidth: float) -> Folding:
    """Return the folding that suits a domain. On the whole line a value is its only image."""
    if domain.period is not None:
        return Wrapping(domain, bandwidth)
    return Reflection(domain, bandwidth)
