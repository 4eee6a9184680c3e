"""Plots of a likelihood fit, and of the residuals from a law."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from repsim._base.types import Array
from repsim._fitting.likelihood import LikelihoodFit, parameter_bounds
from repsim._fitting.residuals import HistogramResiduals
from repsim.plot._common import (
    add_labels,
    given_or_current,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A profile has few points, because each of them costs a fit.
_PROFILE_POINTS = 41
# A profile is drawn this many times as far from the best fit as its interval reaches.
_PROFILE_REACH = 2.5
# The band, in standard deviations, in which about 95% of residuals should lie.
_RESIDUAL_BAND = 2


def _profile_grid(fit: LikelihoodFit, name: str, interval_ends: Array) -> Array:
    """Return values of a parameter around its interval, and within its bounds."""
    best = fit.params[name]
    finite_ends = interval_ends[np.isfinite(interval_ends)]
    reach = _PROFILE_REACH * max(abs(finite_ends - best), default=0)
    if reach == 0:  # the interval gives no scale: its ends are infinite, or at the fit
        reach = max(1, abs(best))
    lower_bound, upper_bound = parameter_bounds(fit, name)
    low = max(best - reach, lower_bound)
    high = min(best + reach, upper_bound)
    return np.linspace(low, high, _PROFILE_POINTS)


def likelihood(
    fit: LikelihoodFit, name: str, *, delta: float = 0.5, ax: Axes | None = None
) -> Axes:
    """Draw the profile likelihood of one parameter of a fit, and its interval.

    The curve is the fall in ln L from its maximum, with the other parameters fitted
    again at each value. The interval, which is shaded, ends where that reaches `delta`.

    Parameters
    ----------
    fit : LikelihoodFit
        The result of `fit_likelihood`.
    name : str
        The parameter.
    delta : float, default 0.5
        The fall in ln L at the interval's ends. 0.5 is one standard deviation.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default the current axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    repsim.LikelihoodFit.profile, repsim.LikelihoodFit.interval : The numbers drawn.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> fit = repsim.fit_likelihood(stats.norm.logpdf, [1, 2, 3, 6], {"loc": 0})
    >>> ax = repsim.plot.likelihood(fit, "loc")
    """
    interval = fit.interval(name, delta=delta)
    ax = given_or_current(ax)
    ends = np.array([interval.low, interval.high])
    x = _profile_grid(fit, name, ends)
    ax.plot(x, fit.profile(name, x))
    ax.axhline(delta, color="black", linestyle=":", linewidth=1)
    # An infinite end is shaded as far as the curve goes.
    left, right = ends.clip(x[0], x[-1])
    label = f"{fit.params[name]:.5g} in [{interval.low:.5g}, {interval.high:.5g}]"
    ax.axvspan(left, right, alpha=0.2, label=label)
    ax.set_xlabel(name)
    return add_labels(ax, "fall in ln L")


def _finite_edges(edges: Array) -> Array:
    """Return a copy of the edges, with each open bin as wide as the mean closed one."""
    finite = edges[np.isfinite(edges)]
    if len(finite) == len(edges):
        return edges.copy()
    width = np.diff(finite).mean() if len(finite) > 1 else 1
    low = min(finite, default=0) - width
    high = max(finite, default=0) + width
    return edges.clip(low, high)


def residuals(result: HistogramResiduals, *, ax: Axes | None = None) -> Axes:
    """Draw the result of `histogram_residuals`, bin by bin.

    A grey band marks two standard deviations, and the legend gives the χ² test.

    Parameters
    ----------
    result : HistogramResiduals
        The result of `histogram_residuals`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default the current axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    repsim.plot.histogram : The sample and the law themselves.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> x = stats.norm.rvs(size=5000, random_state=0)
    >>> ax = repsim.plot.residuals(repsim.histogram_residuals(x, stats.norm))
    """
    ax = given_or_current(ax)
    label = f"χ² = {result.chi2:.1f} on {result.dof}, p = {result.pvalue:.2g}"
    ax.axhspan(-_RESIDUAL_BAND, _RESIDUAL_BAND, color="0.9")
    ax.stairs(result.residuals, _finite_edges(result.edges), fill=True, label=label)
    return add_labels(ax, "residual in standard deviations")
