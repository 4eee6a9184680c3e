"""A KDE in one dimension: its density, tails, quantiles and draws.

This file chooses between direct and fast summation, restores the digits that the fast
one loses in the tails, and presents the result as a law. Arguments are trusted.
"""

import math
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from repsim._base.cached import cached
from repsim._base.points import _draws
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array
from repsim._kde.breakpoints import Breakpoints, Kernels, find_breakpoints
from repsim._kde.domain import Domain, Fold
from repsim._kde.quantiles import invert_tail
from repsim._kde.sums import _folded, images
from repsim._kde.sums.gaussian_sum import (
    TAILS,
    FastGaussSum,
    GaussianSum,
    Quantity,
    Summation,
)
from repsim._kde.sums.scaled_sum import FastScaledSum, ScaledSum
from repsim._kde.sums.tolerance import DEFAULT_LOG_TOL, LEAST_TOL, sum_tolerance_for_log
from repsim._laws.panels import Panels
from repsim._laws.quadrature import integrate
from repsim._laws.refine import interpolate_density
from repsim._laws.univariate import UnivariateLaw

SummationMethod: TypeAlias = Literal["auto", "direct", "fast"]

# The sums divide by the bandwidth, and the quotient must stay clear of overflow.
LEAST_BANDWIDTH = 1e-300
# Reflected in an interval of length L, a density is uniform to 2 exp(-(pi h / L)^2 / 2),
# which is 1e-19 at h = 3L. On a circle it is flatter still. A wider kernel would only need
# more images.
MAX_BANDWIDTH_IN_INTERVALS = 3
# A kernel wider than this share of its images' repeat needs over seven folds, and up to 57.
_WIDE_IN_REPEATS = 1 / 8
# The fast transform's error is absolute. Tails below this mass are summed again where they are
# promised to 1e-9 of themselves.
_LEAST_ACCURATE_TAIL = 1e-4

# How many bandwidths from a source its kernel is followed. At 7 it is 2e-11 of its peak,
# whose square adds nothing to an L2 distance. At 13 it is 2e-37, for the tails of a law.
_L2_REACH = 7
_TABLE_REACH = 13
# Panels whose mass is further than this from 1 have failed to resolve the kernels.
_MASS_TOLERANCE = 1e-9


class UnivariateKDE:
    """A one-dimensional KDE, folded into its domain, which holds the data.

    The density is 0 outside the domain, even on a circle: it is that of a law.
    `free_space_sum` is the sum of the same kernels on the whole line, without folding.

    `scales` is None, or each point's factor on the bandwidth. All weights are then positive.
    `narrowest` and `widest` are the extremes of the kernels' standard deviations.
    """

    def __init__(
        self,
        data: WeightedSample,
        bandwidth: float,
        domain: Domain,
        scales: Array | None = None,
    ) -> None:
        self.data = data
        self.domain = domain
        self.bounds = domain.bounds
        limit = MAX_BANDWIDTH_IN_INTERVALS * (domain.high - domain.low)
        self.free_space_sum: GaussianSum | ScaledSum
        if scales is None:
            bandwidth = min(bandwidth, limit)
            self.widest = bandwidth
            self.free_space_sum = GaussianSum(data, bandwidth)
        else:
            scales = np.minimum(scales, limit / bandwidth)
            self.widest = bandwidth * float(scales.max())
            self.free_space_sum = ScaledSum(data, bandwidth, scales)
        self.bandwidth = bandwidth
        self.scales = scales
        self.narrowest = self.free_space_sum.narrowest

    def __reduce__(self) -> tuple[Any, ...]:
        # Other processes get the definition alone, and build the tables again.
        return UnivariateKDE, (self.data, self.bandwidth, self.domain, self.scales)

    @cached
    def _folds(self) -> list[Fold]:
        return images.folds_for_digits(self.domain, self.widest)

    @cached
    def _parts(self) -> list[tuple[float, "UnivariateKDE"]]:
        """The narrow kernels and the wide ones with their masses, if those need many more folds."""
        assert self.scales is not None
        is_wide = self.scales * self.bandwidth > _WIDE_IN_REPEATS * self.domain.repeat
        if is_wide.all() or not is_wide.any():
            return []
        parts = []
        for rows in (is_wide, ~is_wide):
            masses = self.data.masses[rows]
            data = WeightedSample(self.data.points[rows], masses / masses.sum())
            model = UnivariateKDE(data, self.bandwidth, self.domain, self.scales[rows])
            parts.append((float(masses.sum()), model))
        return parts

    def _mixed(self, quantity: int, *arguments: Any) -> Array:
        """Return what `evaluate` does, from the two parts."""
        (first_mass, first), (second_mass, second) = (
            (mass, part.evaluate(quantity, *arguments)) for mass, part in self._parts
        )
        if quantity == Quantity.LOGPDF:
            return np.logaddexp(
                first + math.log(first_mass), second + math.log(second_mass)
            )
        # Over the sum of the masses, a tail that is 1 in both parts is exactly 1.
        return (first_mass * first + second_mass * second) / (first_mass + second_mass)

    def _sum(self, free_sum: Summation, quantity: int, x: Array, workers: int) -> Array:
        """Return a quantity by one of the methods of `free_space_sum`, allowing for the domain."""
        if self.domain.is_free:
            return free_sum(quantity, x, workers)
        fold = images.folded_tail if quantity in TAILS else images.folded_density
        return fold(free_sum, quantity, x, self.domain, self._folds, workers)

    def evaluate(
        self,
        quantity: int,
        x: Array,
        method: SummationMethod = "auto",
        workers: int = 1,
        exact_tail: bool = False,
        tol: float | None = None,
    ) -> Array:
        """Return a `Quantity` at each place in a flat array.

        With `exact_tail`, small values of the CDF or the SF keep their relative accuracy
        even by the fast method. `tol` is for the pdf or the logpdf, as their callers give it.
        """
        if self.scales is not None and self._parts:
            return self._mixed(quantity, x, method, workers, exact_tail, tol)
        sum_tol = tol or LEAST_TOL
        if quantity == Quantity.LOGPDF:
            tol = tol or DEFAULT_LOG_TOL
            sum_tol = sum_tolerance_for_log(tol)
        free = self.free_space_sum
        if method == "direct" or (
            method == "auto" and not free.fast_pays(len(x), sum_tol)
        ):
            return self._sum(free.direct, quantity, x, workers)
        fast = free.fast(sum_tol)
        if not fast.is_usable:
            return self._sum(free.windowed, quantity, x, workers)

        if quantity == Quantity.LOGPDF:
            assert tol is not None
            values = self._sum(fast.evaluate, Quantity.PDF, x, workers)
            is_small = self._lacks_digits(fast, x, values, tol)
            np.log(values, out=values, where=~is_small)
        else:
            values = self._sum(fast.evaluate, quantity, x, workers)
            if quantity in TAILS:
                np.minimum(values, 1, out=values)  # a series may overshoot a little
            if not exact_tail:
                return values
            is_small = values < _LEAST_ACCURATE_TAIL
        if is_small.any():
            values[is_small] = self._sum(free.windowed, quantity, x[is_small], workers)
        return values

    def _lacks_digits(
        self, fast: FastGaussSum | FastScaledSum, x: Array, values: Array, tol: float
    ) -> NDArray[np.bool_]:
        """Return where the fast density may err by more than `tol` of itself."""
        allowed = values * (tol / (1 + tol))
        is_small = allowed <= fast.greatest_error * len(self._folds)
        doubtful = np.flatnonzero(is_small & (values > 0))
        if len(doubtful):
            errors = self._sum(fast.error_bounds, Quantity.PDF, x[doubtful], 1)
            is_small[doubtful] = allowed[doubtful] <= errors
        return is_small

    def pdf(self, x: Array) -> Array:
        """Return the density, to its own relative accuracy however small it is."""
        return np.exp(self.evaluate(Quantity.LOGPDF, x))

    def quantiles(self, q: Array, upper: bool = False) -> Array:
        """Return the values that have the masses q below them, or with `upper` above."""
        # The masses 0 and 1 belong to the bounds. All others are overwritten below.
        low, high = self.bounds
        if upper:
            x = np.where(q > 0, low, high)
            mass_below = 1 - q
            mass_above = q
        else:
            x = np.where(q > 0, high, low)
            mass_below = q
            mass_above = 1 - q
        # Each quantile is found from its smaller tail, whose mass has all its digits.
        for tail, mass in ((Quantity.CDF, mass_below), (Quantity.SF, mass_above)):
            is_smaller = (mass > 0) & (mass <= 0.5)
            x[is_smaller] = self._tail_quantiles(tail, mass[is_smaller])
        return x

    def _tail_quantiles(self, tail: int, mass: Array) -> Array:
        """Return where the CDF or the SF equals each mass, which is in (0, 1/2]."""
        from scipy.special import ndtri

        # A kernel has half the mass beyond -ndtri(mass / 2) bandwidths, which leaves the
        # other half for a mirror image. One more bandwidth is a margin.
        reach = self.widest * (1 - ndtri(mass / 2))
        first, last = self.data.extent
        if self.domain.period is not None:  # mass also comes round from the other end
            first, last = self.bounds
        low, high = np.clip([first - reach, last + reach], *self.bounds)
        tail_function = partial(self.evaluate, tail, exact_tail=True)
        rising = tail == Quantity.CDF
        return invert_tail(tail_function, self.pdf, mass, low, high, rising=rising)

    @property
    def kernels_by_width(self) -> list[Kernels]:
        """The sources, in sets whose kernels are about equally wide."""
        free = self.free_space_sum
        if isinstance(free, GaussianSum):
            return [Kernels(self.data, self.bandwidth, self.bandwidth)]
        return [
            Kernels(
                band.data, self.bandwidth * band.narrowest, self.bandwidth * band.widest
            )
            for band in free.ladder.bands
        ]

    def breakpoints(self, reach: int) -> Breakpoints:
        """Return panels that resolve each kernel, out to so many of its standard deviations."""
        return find_breakpoints(self.kernels_by_width, self.domain, reach)

    def _shifted(self, offset: float) -> "UnivariateKDE":
        points, weights = self.data.positive
        domain = self.domain.shifted(offset)
        return UnivariateKDE(
            WeightedSample(points + offset, weights),
            self.bandwidth,
            domain,
            self.scales,
        )

    def l2_distance(self, law: UnivariateLaw) -> float:
        """Return the root of the integral of (pdf - the law's pdf)^2, which may be inf."""
        panels = law.panels
        if not panels.is_square_integrable:
            return math.inf
        first, last = self.data.extent
        # Far from zero, the rounding of x would be noise in the integrand. A shift is then exact.
        is_far = max(last - law.loc, law.loc - first) < abs(law.loc) / 2
        model = self._shifted(-law.loc) if is_far else self
        loc = 0.0 if is_far else law.loc

        # The law's panels are in its standard variable z = (x - loc) / scale. There both
        # densities are `scale` times higher, and so is the integral.
        def squared_difference(z: Array) -> Array:
            density = model.evaluate(Quantity.PDF, loc + law.scale * z) * law.scale
            density -= panels.pdf(z)
            return density**2

        edges = np.append(
            panels.edges, (model.breakpoints(_L2_REACH).edges - loc) / law.scale
        )
        return math.sqrt(integrate(squared_difference, edges) / law.scale)

    def _tabulate(self, _: UnivariateLaw) -> Panels:
        """Return the density as Chebyshev series on panels one bandwidth wide."""
        edges, is_gap = self.breakpoints(_TABLE_REACH)
        series = interpolate_density(self.pdf, edges)
        series[is_gap] = 0
        panels = Panels(edges, series) if series.any() else None
        if panels is None or abs(panels.total - 1) > _MASS_TOLERANCE:
            raise ValueError(
                "the bandwidth is too near the spacing of float64 at the data for the "
                "KDE to be integrated; centre the data, or drop far outliers"
            )
        return panels

    @cached
    def law(self) -> UnivariateLaw:
        """The KDE in the form that every function of a law takes."""
        return UnivariateLaw(
            pdf=self.pdf,
            logpdf=partial(self.evaluate, Quantity.LOGPDF),
            cdf=partial(self.evaluate, Quantity.CDF, exact_tail=True),
            sf=partial(self.evaluate, Quantity.SF, exact_tail=True),
            ppf=self.quantiles,
            isf=partial(self.quantiles, upper=True),
            support=self.bounds,
            tabulate=self._tabulate,
        )

    @cached
    def compiled_density(self) -> _folded.FoldedDensity:
        """The log density as a single direct sum, which compiled code can call.

        The kernel is symmetric, so images of the sources serve as well as those of targets.
        """
        free = self.free_space_sum
        sources = np.concatenate([fold.image_of(free.sources) for fold in self._folds])
        weights, sharpness = (
            None if each is None else np.tile(each, len(self._folds))
            for each in (free.weights, free.sharpness)
        )
        return _folded.FoldedDensity(
            sources, weights, sharpness, free.total_weight, self.narrowest, self.domain
        )

    @cached
    def sampler(self) -> _draws.Sampler:
        """Draws a source, adds normal noise, and folds the sum into the domain."""
        if self.scales is None:
            return _folded.SmoothedSampler(
                self.data.sampler, self.bandwidth, self.domain
            )
        points, weights = self.data.positive
        positions = _draws.PointSampler(np.arange(float(len(points))), weights)
        kernels = np.column_stack([points, self.scales])
        return _folded.SmoothedSampler(positions, self.bandwidth, self.domain, kernels)
