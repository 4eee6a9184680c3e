"""From the functions that a caller gave `Law` to the internal form."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from repsim._checks import as_array
from repsim._laws.form import LawForm
from repsim._laws.panels import Panels
from repsim._laws.search import find_mass, invert
from repsim._laws.tabulate import SEED_LEVELS, tabulate
from repsim._types import Array

_LARGEST = 1e150


class Formulas:
    """The caller's functions, checked at each call and kept inside the support."""

    def __init__(
        self, functions: dict[str, Callable[[Array], Any]], support: tuple[float, float]
    ) -> None:
        self.functions, self.support = functions, support
        self.has_density = "pdf" in functions or "logpdf" in functions
        self.has_cdf = "cdf" in functions or "ppf" in functions
        self.log_mass = 0.0

    def call(self, name: str, x: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                result = self.functions[name](x.flatten())
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"{name} failed on an array ({error}); write it with NumPy's functions "
                "or wrap it in np.vectorize"
            ) from error
        values = as_array(result, f"the result of {name}", allow="nan")
        if values.shape == (x.size,):
            return values.reshape(x.shape)
        if values.ndim:
            raise ValueError(f"{name} must return one value for each value it is given")
        return np.full(x.shape, values)

    def given_logpdf(self, x: Array) -> Array:
        low, high = self.support
        if x.size and low < x.min() and x.max() < high:
            return self._log_inside(x)
        inside = (x >= low) & (x <= high) & np.isfinite(x)
        out = np.full(x.shape, -np.inf)
        if inside.any():
            out[inside] = self._log_inside(x[inside])
        return out

    def logpdf(self, x: Array) -> Array:
        return self.given_logpdf(x) - self.log_mass

    def _log_inside(self, x: Array) -> Array:
        if "logpdf" in self.functions:
            return self.call("logpdf", x)
        values = self.call("pdf", x)
        if (negative := values < -1e-14 * np.fmax.reduce(values, None)).any():
            raise ValueError(
                f"pdf is negative at {x[negative][0]:g}; give a support on which it "
                "is a density"
            )
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values, 0))

    def pdf(self, x: Array) -> Array:
        return np.exp(self.logpdf(x))

    def ppf(self, q: Array) -> Array:
        return self.call("ppf", q)

    def cdf(self, x: Array) -> Array:
        if "cdf" not in self.functions:
            levels = invert(self.ppf, x, 5e-324, 1.0)
            return np.where(levels > 5e-324, levels, 0)
        values = self.call("cdf", x)
        # Formulas such as exp(x) / (1 + exp(x)) overflow far out.
        return np.where(np.isnan(values), x > 0, values)

    def _quantiles(self) -> Array:
        low, high = np.clip(self.support, -_LARGEST, _LARGEST).tolist()
        first, last = self.cdf(np.array([low, high]))
        if not -1e-9 <= first < last <= 1 + 1e-9:
            raise ValueError(
                f"the CDF runs from {first:g} to {last:g}, and must rise within [0, 1]; "
                "if it is a formula, give its support"
            )
        levels = first + (last - first) * SEED_LEVELS
        if "ppf" not in self.functions:
            return invert(self.cdf, levels, low, high)
        if not (np.diff(quantiles := self.ppf(levels)) >= 0).all():
            raise ValueError("ppf must not decrease")
        return quantiles

    def _tabulate_cdf(self, seeds: Array) -> Panels:
        # From a ppf each value costs 64 calls, too many to chase its every flaw.
        budget = 200_000 if "cdf" in self.functions else 3000
        return tabulate(seeds, self.support, cdf=self.cdf, max_panels=budget)

    def _tabulate(self) -> Panels:
        if not self.has_density:
            return self._tabulate_cdf(self._quantiles())
        if not self.has_cdf:
            seeds, peaks, self.log_mass = find_mass(self.logpdf, self.support)
            return tabulate(seeds, self.support, peaks, pdf=self.pdf)
        seeds = self._quantiles()
        heights = self.logpdf(seeds[1:] / 2 + seeds[:-1] / 2) + np.log(np.diff(seeds))
        self.log_mass = float(heights[heights < np.inf].max())
        guide = self._tabulate_cdf(seeds)
        marks = guide.edges[np.unique(np.round(guide.below, 9), return_index=True)[1]]
        panels = tabulate(seeds, self.support, marks, pdf=self.pdf)
        if (gap := abs(panels.cdf(guide.edges) - guide.below).max()) > 1e-6:
            raise ValueError(f"the density and the CDF disagree, by up to {gap:.2g}")
        return panels

    def form(self) -> LawForm:
        with np.errstate(all="ignore"):
            panels = self._tabulate()
        form = LawForm.of_panels(panels)
        form.support = self.support
        if self.has_density:
            self.log_mass += math.log(panels.total)
            form.pdf, form.logpdf, form.log_mass = self.pdf, self.logpdf, self.log_mass
            form.given_logpdf = self.given_logpdf
        if "ppf" in self.functions and self.support == (-math.inf, math.inf):
            form.ppf = self.ppf
        return form
