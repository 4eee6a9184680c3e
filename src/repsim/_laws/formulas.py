"""Turn the functions that a caller gave to `Law` into a `UnivariateLaw`.

Any one of them is enough. Panels are fitted to it, and supply the others.

- A density alone is scanned for its mass (`search.py`), and then fitted.
- A CDF alone is inverted by bisection for a few quantiles, and then fitted.
- A quantile function is inverted by bisection, which makes it a CDF.
- With both kinds, the CDF shows where the mass is, and the density is fitted.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from repsim._base.cached import cached
from repsim._base.types import Array
from repsim._laws._refine import CDF_SLACK
from repsim._laws.checked_function import CheckedFunction
from repsim._laws.panels import Panels
from repsim._laws.search import NO_BREAKPOINTS, find_mass, invert_increasing, scan_grid
from repsim._laws.tabulate import STARTING_LEVELS, tabulate
from repsim._laws.tails import MAX_POSITION
from repsim._laws.target import DEFAULT_MAX_PANELS
from repsim._laws.univariate import UnivariateLaw

# A density may be negative by this share of its greatest value, which is some dozens of
# roundings. Such values count as zero.
_NEGATIVE_ROUNDING = 1e-14
# Where the support has no end, a CDF must come this near to 0 or 1 by MAX_POSITION. A
# tail of any power above 0.02 does.
_MAX_MASS_PAST_OPEN_END = 1e-3
# The least positive float, and so the least level at which a ppf is called.
_MIN_LEVEL = math.ulp(0.0)
_MAX_LEVEL = math.nextafter(1, 0)
# Each value of a CDF that comes from a ppf costs up to 64 calls. That is too many to
# resolve its every flaw.
_MAX_PANELS_FROM_PPF = 3000
# Of the edges of a fit to the CDF, a fit to the density starts from those whose levels
# differ in so many decimals. The others lie where there is next to no mass.
_LANDMARK_DECIMALS = 9
# A density and a CDF that differ by more than this in mass are not of the same law.
_MAX_DISAGREEMENT = 1e-6


class Formulas:
    """A caller's functions, as a log density on the support, a CDF and its inverse.

    `functions` has one or more of the keys "pdf", "logpdf", "cdf" and "ppf". The ascending
    `breakpoints` lie within the support, and become edges of the panels.
    """

    def __init__(
        self,
        functions: Mapping[str, Callable[[Any], Any]],
        support: tuple[float, float],
        breakpoints: Array = NO_BREAKPOINTS,
    ) -> None:
        self.given = {name: CheckedFunction(name, f) for name, f in functions.items()}
        self.support = support
        self.breakpoints = breakpoints
        self.has_density = "pdf" in functions or "logpdf" in functions
        self.has_cdf = "cdf" in functions or "ppf" in functions
        # The logarithm of the given density's integral, which `logpdf` takes out. It is
        # set roughly before the fit, as the fitter needs a mass near 1, and exactly after.
        self.log_mass = 0.0

    def given_logpdf(self, x: Array) -> Array:
        """Return the log density as it was given, and -inf outside the support."""
        low, high = self.support
        if x.size and low < x.min() and x.max() < high:
            return self._logpdf_on_support(x)  # the usual case needs no masks
        is_inside = (x >= low) & (x <= high) & np.isfinite(x)
        values = np.full(x.shape, -np.inf)
        if is_inside.any():
            values[is_inside] = self._logpdf_on_support(x[is_inside])
        return values

    def _logpdf_on_support(self, x: Array) -> Array:
        if "logpdf" in self.given:
            return self.given["logpdf"].evaluate(x)
        values = self.given["pdf"].evaluate(x)
        greatest = np.fmax.reduce(values, axis=None)  # ignores NaN
        is_negative = values < -_NEGATIVE_ROUNDING * greatest
        if is_negative.any():
            raise ValueError(
                f"pdf is negative at {x[is_negative][0]:g}; give a support on which it "
                "is a density"
            )
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values, 0))

    def logpdf(self, x: Array) -> Array:
        """Return the log density, normalised by `log_mass`."""
        return self.given_logpdf(x) - self.log_mass

    def pdf(self, x: Array) -> Array:
        """Return the density, normalised by `log_mass`."""
        return np.exp(self.logpdf(x))

    def ppf(self, q: Array) -> Array:
        """Return the given quantile function, which knows nothing of the support."""
        return self.given["ppf"].evaluate(q)

    def cdf(self, x: Array) -> Array:
        """Return the given CDF or the inverse of the given ppf, whatever the support."""
        if "cdf" not in self.given:
            levels = invert_increasing(self.ppf, x, _MIN_LEVEL, 1.0)
            # Beside a pole at the upper end, many levels have that end as their quantile.
            is_past_all = x >= self._last_quantile
            return np.where(is_past_all, 1, np.where(levels > _MIN_LEVEL, levels, 0))
        values = self.given["cdf"].evaluate(x)
        # Formulas such as exp(x) / (1 + exp(x)) overflow far out, where they mean 0 or 1.
        has_overflowed = np.isnan(values)
        if has_overflowed.any():
            limits = np.where(x > self._rough_median, 1.0, 0.0)
            return np.where(has_overflowed, limits, values)
        return values

    @cached
    def _last_quantile(self) -> float:
        return float(self.ppf(np.array([_MAX_LEVEL]))[0])

    @cached
    def _rough_median(self) -> float:
        """The point of a scan at which the given CDF is nearest to 1/2."""
        x = scan_grid(self.support)
        gaps = abs(self.given["cdf"].evaluate(x) - 0.5)
        return float(x[np.nan_to_num(gaps, nan=np.inf).argmin()])

    def _check_cdf_range(self, first: float, last: float) -> None:
        """Refuse a CDF that has these values at the two ends of the support."""
        if not -CDF_SLACK <= first < last <= 1 + CDF_SLACK:
            raise ValueError(
                f"the CDF runs from {first:g} to {last:g}, and must rise within [0, 1]; "
                "if it is a formula, give its support"
            )
        # At a finite end any level will do, since the law is conditioned on its support.
        low, high = self.support
        starts_late = math.isinf(low) and first > _MAX_MASS_PAST_OPEN_END
        stops_short = math.isinf(high) and last < 1 - _MAX_MASS_PAST_OPEN_END
        if starts_late or stops_short:
            raise ValueError(
                f"the CDF runs only from {first:g} to {last:g}; rescale it, or give a "
                "support to which the law is to be restricted"
            )

    def _starting_quantiles(self) -> Array:
        """Return the quantiles at STARTING_LEVELS of the law on its support."""
        low, high = np.clip(self.support, -MAX_POSITION, MAX_POSITION).tolist()
        first, last = self.cdf(np.array([low, high]))
        self._check_cdf_range(first, last)
        levels = first + (last - first) * STARTING_LEVELS
        if "ppf" not in self.given:
            return invert_increasing(self.cdf, levels, low, high)
        quantiles = self.ppf(levels)
        if not (np.diff(quantiles) >= 0).all():
            raise ValueError("ppf must not decrease")
        return quantiles

    def _fit_cdf(self, quantiles: Array) -> Panels:
        max_panels = DEFAULT_MAX_PANELS if "cdf" in self.given else _MAX_PANELS_FROM_PPF
        return tabulate(
            quantiles,
            self.support,
            self.breakpoints,
            cdf=self.cdf,
            max_panels=max_panels,
        )

    def _fit_scanned_density(self) -> Panels:
        scan = find_mass(self.logpdf, self.support, self.breakpoints)
        self.log_mass = scan.log_mass
        landmarks = np.append(scan.landmarks, self.breakpoints)
        return tabulate(scan.quantiles, self.support, landmarks, pdf=self.pdf)

    def _fit_density_guided_by_cdf(self) -> Panels:
        """Fit the density, which is more accurate, wherever the CDF shows there is mass."""
        quantiles = self._starting_quantiles()
        # The greatest mass between two quantiles, by the midpoint rule, is near enough
        # to the total.
        middles = quantiles[1:] / 2 + quantiles[:-1] / 2
        log_masses = self.logpdf(middles) + np.log(np.diff(quantiles))
        self.log_mass = float(log_masses[log_masses < np.inf].max())

        # A fit to the CDF cannot miss a mode, so its edges lead the way to all of them.
        guide = self._fit_cdf(quantiles)
        levels = np.round(guide.mass_below, _LANDMARK_DECIMALS)
        _, distinct = np.unique(levels, return_index=True)
        landmarks = np.append(guide.edges[distinct], self.breakpoints)
        panels = tabulate(quantiles, self.support, landmarks, pdf=self.pdf)

        gap = abs(panels.cdf(guide.edges) - guide.mass_below).max()
        if gap > _MAX_DISAGREEMENT:
            raise ValueError(f"the density and the CDF disagree, by up to {gap:.2g}")
        return panels

    def to_law(self) -> UnivariateLaw:
        """Fit the panels, and return the law. This may be called only once."""
        with np.errstate(all="ignore"):
            if self.has_density and self.has_cdf:
                panels = self._fit_density_guided_by_cdf()
            elif self.has_density:
                panels = self._fit_scanned_density()
            else:
                panels = self._fit_cdf(self._starting_quantiles())

        law = UnivariateLaw.from_panels(panels)
        law.support = self.support
        law.is_fitted_to_cdf = not self.has_density
        # The caller's own density and ppf are exact, and reach past the last panel.
        if self.has_density:
            self.log_mass += math.log(panels.total)
            law.has_far_density = True
            law.pdf = self.pdf
            law.logpdf = self.logpdf
            law.given_logpdf = self.given_logpdf
            law.log_mass = self.log_mass
        # But on a smaller support, the ppf would be that of another law.
        if "ppf" in self.given and self.support == (-math.inf, math.inf):
            law.ppf = self.ppf
        return law
