"""Plots of densities in one dimension."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from repsim._base.types import ArrayLike, Count, LawLike
from repsim._base.validation import as_array, as_bins
from repsim._kde.kde import KDE
from repsim._laws.adapter import as_law
from repsim._sampling.rejection import RejectionSampler, envelope_of
from repsim._sketch.sample import SketchedSample, warn_if_ranks_are_coarse
from repsim._sketch.sketch import Sketch, bins_of
from repsim.plot._common import (
    PLOT_TOLERANCE,
    add_labels,
    curve_grid,
    density_of,
    draw_law,
    given_or_current,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# About one vertex for each pixel of a default figure.
_HISTOGRAM_CURVE_POINTS = 500
# An error of this share of the highest bar shows.
_VISIBLE_SHARE = 0.05


def kde(
    estimate: KDE,
    law: LawLike | None = None,
    *,
    color: str | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a one-dimensional `KDE`, over the density of a law.

    Parameters
    ----------
    estimate : KDE
        An estimate from data of shape (n,).
    law : law, optional
        A SciPy distribution, a `Law` or another `KDE`, drawn as a dashed line.
    color : str, optional
        The colour of the curve. By default the next one of the axes.
    label : str, optional
        Its entry in the legend. By default that gives the bandwidth.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default the current axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    repsim.plot.histogram : Compare an estimate with the data.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> ax = repsim.plot.kde(repsim.KDE([-1, 0, 0.5]), stats.norm)
    """
    if not hasattr(estimate, "bandwidth"):
        raise TypeError("estimate must be a KDE; for data pass KDE(data)")
    if np.shape(estimate.bandwidth) == (2, 2):
        raise ValueError(
            "plot.kde needs a one-dimensional KDE; for two, use plot.contours"
        )
    x = curve_grid(as_law(estimate))
    ax = given_or_current(ax)
    if law is not None:
        # Both curves are drawn over the range of either, with the detail of both.
        reference = as_law(law)
        x = np.union1d(x, curve_grid(reference, include=(x[0], x[-1])))
        draw_law(ax, x, density_of(reference, x))
    density = estimate.pdf(x, tol=PLOT_TOLERANCE)
    if label is None:
        widths = estimate.bandwidth * estimate.scales
        extremes = np.unique([widths.min(), widths.max()])
        label = "KDE, h = " + " to ".join(f"{width:.3g}" for width in extremes)
    ax.plot(x, density, color=color, label=label)
    return add_labels(ax, "density")


def histogram(
    data: ArrayLike | Sketch,
    law: LawLike | None = None,
    *,
    bins: Count | ArrayLike = 50,
    ax: Axes | None = None,
) -> Axes:
    """Draw a histogram of unit area, under the density of a law or a KDE.

    Parameters
    ----------
    data : array_like, shape (n,), or Sketch
        The sample.
    law : law, optional
        A SciPy distribution, a `Law` or a `KDE`, drawn as a dashed line.
    bins : int or array_like, default 50
        The number of equal bins over the range of the data, or the bins' edges. If the
        edges leave out some data, the area is the share of the data that they hold.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default the current axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    repsim.plot.residuals : The differences from the law, in standard deviations.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> ax = repsim.plot.histogram(stats.norm.rvs(size=500, random_state=0), stats.norm)
    """
    # Data outside the edges count in the shares, so the heights still match the law's.
    if isinstance(data, Sketch):
        sample = SketchedSample(bins_of(data))
        edges = as_bins(bins, *sample.bins.extent)
        shares = sample.bins.histogram(edges)
        warn_if_ranks_are_coarse(sample, "these bars", _VISIBLE_SHARE * shares.max())
    else:
        values = as_array(data, "data", ndim=(1,))
        edges = as_bins(bins, values.min(), values.max())
        shares = np.histogram(values, edges)[0] / len(values)
    ax = given_or_current(ax)
    heights = shares / np.diff(edges)
    ax.stairs(heights, edges, fill=True, alpha=0.5, label="sample")
    if law is not None:
        x = np.linspace(edges[0], edges[-1], _HISTOGRAM_CURVE_POINTS)
        draw_law(ax, x, density_of(as_law(law), x))
    return add_labels(ax, "density")


def envelope(sampler: RejectionSampler, *, ax: Axes | None = None) -> Axes:
    """Draw a `RejectionSampler`'s envelope over its target.

    The envelope is the proposal's density times the sampler's bound. The share of its
    area that the target fills is the chance that a proposal is accepted.

    Parameters
    ----------
    sampler : RejectionSampler
        The sampler. Its target is scaled to unit area, and the bound with it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default the current axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> ax = repsim.plot.envelope(repsim.RejectionSampler(stats.norm, stats.logistic))
    """
    laws, log_bound = envelope_of(sampler)
    ax = given_or_current(ax)
    x = np.union1d(curve_grid(laws.target), curve_grid(laws.proposal))
    # The sampler's bound is for the target as it was given, whose area need not be 1.
    bound = np.exp(log_bound - laws.target.log_mass)
    ax.fill_between(x, density_of(laws.target, x), alpha=0.5, label="target")
    heights = bound * density_of(laws.proposal, x)
    ax.plot(x, heights, color="C1", label=f"{bound:.4g} × proposal")
    return add_labels(ax, "density")
