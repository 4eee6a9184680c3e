"""The Gaussian kernel density estimate."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from repsim._checks import as_array, as_choice, as_number, as_probabilities, unwrap
from repsim._density.quantiles import invert_tail
from repsim._density.sums import GaussianSum, Quantity
from repsim._laws.adapter import as_law
from repsim._laws.form import LawForm
from repsim._laws.quadrature import integrate
from repsim._points.discrete import Discrete
from repsim._types import Array


class KDE:
    """A weighted sum of Gaussian kernels.

    Examples
    --------
    >>> import repsim
    >>> repsim.KDE([0, 10], weights=[1, 0], bandwidth=0.5).pdf([0]).round(6)
    array([0.797885])
    """

    def __init__(
        self,
        data_or_discrete: Any,
        *,
        weights: ArrayLike | None = None,
        bandwidth: Any = "scott",
    ) -> None:
        data = data_or_discrete
        self._data = data if isinstance(data, Discrete) else Discrete(data, weights)
        if isinstance(bandwidth, str):
            rule = as_choice(bandwidth, "bandwidth", ("scott", "silverman"))
            n = 1 / (self._data.weights**2).sum()
            if self._data.std() == 0:
                raise ValueError("the data are constant; pass a number as bandwidth")
            factor = (n if rule == "scott" else 0.75 * n) ** -0.2
            bandwidth = factor * self._data.std() * math.sqrt(n / (n - 1))
        self._bandwidth = as_number(bandwidth, "bandwidth", above=0)
        self._sum = GaussianSum(*self._data._live, self._bandwidth)

    @property
    def bandwidth(self) -> Any:
        """The standard deviation of the kernel."""
        return self._bandwidth

    def _evaluate(self, quantity: Quantity, x: ArrayLike, workers: int) -> Any:
        return self._sum.evaluate(quantity, as_array(x, "x", allow="infinite"), workers)

    def pdf(self, x: ArrayLike, *, workers: int = 1) -> Any:
        """Return the density."""
        return self._evaluate(Quantity.PDF, x, workers)

    def logpdf(self, x: ArrayLike, *, workers: int = 1) -> Any:
        """Return the logarithm of the density."""
        return self._evaluate(Quantity.LOGPDF, x, workers)

    def cdf(self, x: ArrayLike, *, workers: int = 1) -> Any:
        """Return the mass below x."""
        return self._evaluate(Quantity.CDF, x, workers)

    def sf(self, x: ArrayLike, *, workers: int = 1) -> Any:
        """Return the mass above x."""
        return self._evaluate(Quantity.SF, x, workers)

    def ppf(self, q: ArrayLike) -> Any:
        """Return quantiles."""
        from scipy.special import ndtri

        levels = as_probabilities(q, "q")
        out = np.where(levels > 0, np.inf, -np.inf)
        for way, tail, mass in ((1, self.cdf, levels), (-1, self.sf, 1 - levels)):
            chosen = (mass > 0) & (mass <= 0.5)
            reach = way * self._bandwidth * ndtri(mass[chosen])
            low, high = self._sum.x.min() + reach, self._sum.x.max() + reach
            out[chosen] = invert_tail(tail, self.pdf, way, mass[chosen], low, high)
        return unwrap(out)

    def mean(self) -> Any:
        """Return the mean."""
        return self._data.mean()

    def var(self) -> Any:
        """Return the variance."""
        return self._data.var() + self._bandwidth**2

    def std(self) -> Any:
        """Return the standard deviation."""
        return math.hypot(self._data.std(), self._bandwidth)

    def skewness(self) -> Any:
        """Return the skewness."""
        share = self._data.std() / self.std()
        return self._data.skewness() * share**3 if share else 0.0

    def kurtosis(self) -> Any:
        """Return the excess kurtosis."""
        share = self._data.std() / self.std()
        return self._data.kurtosis() * share**4 if share else 0.0

    def l2_distance(self, law: Any) -> float:
        """Return the L2 distance from the density of a law, not its square."""
        return self._l2_distance(as_law(law))

    def _l2_distance(self, form: LawForm) -> float:
        panels = form.panels
        if not panels.square_integrable:
            return math.inf

        def gap(z: Array) -> Array:
            return (self.pdf(form.to_x(z)) * form.scale - panels.pdf(z)) ** 2

        edges = np.append(panels.edges, form.to_z(self._sum.landmarks()))
        return math.sqrt(integrate(gap, edges) / form.scale)
