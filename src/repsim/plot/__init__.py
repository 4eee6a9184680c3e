"""Plots. Each function takes a Matplotlib `ax`, or uses the current one, and returns it.

Matplotlib is optional: ``pip install matplotlib``.
"""

# This module is public, so its imports take private names or are for type checkers only.
from __future__ import annotations as _annotations

import typing as _typing

import numpy as np

from repsim._base.points.discrete import as_weighted_sample as _as_weighted_sample
from repsim._base.types import ArrayLike
from repsim._base.validation import as_array as _as_array
from repsim._base.validation import as_bins as _as_bins
from repsim._base.validation import warn as _warn
from repsim._fitting.likelihood import parameter_bounds as _parameter_bounds
from repsim._kde.kde import planar_points as _planar_points
from repsim._laws.adapter import as_law as _as_law
from repsim._sampling.rejection import envelope_of as _envelope_of

if _typing.TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes

    from repsim._base.types import Array, Count, Intervals, LawLike
    from repsim._fitting.likelihood import LikelihoodFit
    from repsim._fitting.residuals import HistogramResiduals
    from repsim._kde.grid import DensityGrid
    from repsim._kde.kde import KDE
    from repsim._laws.source import DataLike
    from repsim._laws.univariate import UnivariateLaw
    from repsim._sampling.rejection import RejectionSampler

__all__ = [
    "cdf",
    "contours",
    "envelope",
    "histogram",
    "kde",
    "likelihood",
    "points",
    "residuals",
    "scatter",
]

# These sizes are matters of appearance. A curve has about one vertex for each pixel of
# a default figure, but a profile has few, because each of its points costs a fit.
_CURVE_POINTS = 400
_HISTOGRAM_CURVE_POINTS = 500
_PROFILE_POINTS = 41
# A law's curve leaves out this mass at each end. It also stops so many interquartile
# ranges past each quartile, so that a heavy tail does not squeeze the rest of the picture.
_HIDDEN_TAIL_MASS = 5e-4
_MAX_TAIL_IN_IQRS = 8
# The flat ends of a point set's CDF are this share of its range.
_CDF_MARGIN = 0.05
# A profile is drawn this many times as far from the best fit as its interval reaches.
_PROFILE_REACH = 2.5
# A dot's area, in points squared, is the first plus up to the second for its weight.
_LEAST_DOT_AREA = 3
_WEIGHTED_DOT_AREA = 40
# The band, in standard deviations, in which about 95% of residuals should lie.
_RESIDUAL_BAND = 2
# Contours take these styles in turn, from the innermost out.
_CONTOUR_STYLES = ("solid", "dashed", "dotted", "dashdot")
# A region ends within so many bandwidths of its points, and a default grid resolves so many.
_CONTOUR_MARGIN = 4
_MAX_CONTOUR_BANDWIDTHS = 1000
# The dots of a scatter share this area, in points squared, within limits for each.
_TOTAL_SCATTER_AREA = 20_000
_SCATTER_DOT_AREAS = (1, 30)
# With more dots than this, a vector file would be slow to open, so they become an image.
_MAX_VECTOR_DOTS = 10_000
# The error of a plotted density, as a share of its peak.
_PLOT_TOLERANCE = 1e-8


def _given_or_current(ax: Axes | None) -> Axes:
    """Return the caller's axes, or else pyplot's current ones."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plots need Matplotlib: pip install matplotlib") from None
    return pyplot.gca()


def _curve_grid(law: UnivariateLaw, include: Sequence[float] = ()) -> Array:
    """Return ascending x at which to draw a law, over a range that covers `include`."""
    levels = np.linspace(_HIDDEN_TAIL_MASS, 1 - _HIDDEN_TAIL_MASS, _CURVE_POINTS)
    quantiles = law.quantiles(levels)
    quarter = _CURVE_POINTS // 4
    lower_quartile = quantiles[quarter]
    upper_quartile = quantiles[-1 - quarter]
    max_tail = _MAX_TAIL_IN_IQRS * (upper_quartile - lower_quartile)
    low = max(quantiles[0], lower_quartile - max_tail)
    high = min(quantiles[-1], upper_quartile + max_tail)
    low = min([low, *include])
    high = max([high, *include])
    # Even steps serve the tails, and the quantiles crowd into any narrow peak.
    even_steps = np.linspace(low, high, _CURVE_POINTS)
    return np.union1d(even_steps, quantiles.clip(low, high))


def _density(law: UnivariateLaw, x: Array) -> Array:
    """Return the density at x. The law's own `pdf` is that of its standard variable."""
    return law.pdf(law.to_standard(x)) / law.scale


def _draw_law(ax: Axes, x: Array, y: Array) -> None:
    """Draw the curve of a law, in the style that all the plots share."""
    ax.plot(x, y, color="black", linestyle="--", linewidth=1, label="law")


def _add_labels(ax: Axes, ylabel: str) -> Axes:
    """Label the y axis, add the legend, and return the axes."""
    ax.set_ylabel(ylabel)
    ax.legend()
    return ax


def points(
    discrete: DataLike, law: LawLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw points as stems, over the density of a law.

    The dots' areas grow with the weights. With a law the stems reach its density, and
    without one their heights are the weights.

    Parameters
    ----------
    discrete : Discrete or array_like
        One-dimensional points.
    law : law, optional
        A SciPy distribution, a `Law` or a `KDE`, drawn as a dashed line.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default the current axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    repsim.plot.cdf : The same points as the steps of a CDF.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> ax = repsim.plot.points(repsim.mse_points(stats.norm, 9), stats.norm)
    """
    data = _as_weighted_sample(discrete, "discrete", ndim=(1,))
    ax = _given_or_current(ax)
    if law is None:
        heights = data.masses
        ylabel = "weight"
    else:
        reference = _as_law(law)
        x = _curve_grid(reference, include=data.extent)
        heights = _density(reference, data.points)
        ylabel = "density"
        _draw_law(ax, x, _density(reference, x))
    ax.vlines(data.points, 0, heights, color="C0", linewidth=0.8)
    areas = _LEAST_DOT_AREA + _WEIGHTED_DOT_AREA * data.masses / data.masses.max()
    ax.scatter(data.points, heights, s=areas, color="C0", label=f"{len(data)} points")
    return _add_labels(ax, ylabel)


def cdf(
    discrete: DataLike, law: LawLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the steps of a point set's CDF, over the CDF of a law.

    Parameters
    ----------
    discrete : Discrete or array_like
        One-dimensional points.
    law : law, optional
        A SciPy distribution, a `Law` or a `KDE`, drawn as a dashed line.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default the current axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    repsim.cdf_distance : The distance between the two curves.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> ax = repsim.plot.cdf(repsim.quantile_points(stats.norm, 9), stats.norm)
    """
    data = _as_weighted_sample(discrete, "discrete", ndim=(1,))
    ax = _given_or_current(ax)
    first, last = data.extent
    width = last - first
    if width == 0:
        width = 1  # a single point has no scale of its own
    left = first - _CDF_MARGIN * width
    right = last + _CDF_MARGIN * width
    if law is not None:
        reference = _as_law(law)
        x = _curve_grid(reference, include=(left, right))
        _draw_law(ax, x, reference.cdf(reference.to_standard(x)))
        # The steps run as far as the law's curve does.
        left = x[0]
        right = x[-1]
    corners = np.union1d([left, right], data.points)
    ax.step(corners, data.cdf(corners), where="post", label=f"{len(data)} points")
    return _add_labels(ax, "CDF")


def kde(estimate: KDE, law: LawLike | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a one-dimensional `KDE`, over the density of a law.

    Parameters
    ----------
    estimate : KDE
        An estimate from data of shape (n,). The legend gives its bandwidth.
    law : law, optional
        A SciPy distribution, a `Law` or another `KDE`, drawn as a dashed line.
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
    x = _curve_grid(_as_law(estimate))
    ax = _given_or_current(ax)
    if law is not None:
        # Both curves are drawn over the range of either, with the detail of both.
        reference = _as_law(law)
        x = np.union1d(x, _curve_grid(reference, include=(x[0], x[-1])))
        _draw_law(ax, x, _density(reference, x))
    ax.plot(x, estimate.pdf(x), label=f"KDE, h = {estimate.bandwidth:.3g}")
    return _add_labels(ax, "density")


def _extent_around(grid: DensityGrid, rows: Array, bandwidths: Array) -> Array | None:
    """Return an extent that also covers any rows outside a grid, or None to keep its own."""
    extent = np.array([(axis[0], axis[-1]) for axis in grid.axes])
    wider = extent.copy()
    for column, x in enumerate(rows.T):
        low, high = extent[column]
        margin = _CONTOUR_MARGIN * bandwidths[column]
        wider[column, 0] = np.min(x[x < low] - margin, initial=low)
        wider[column, 1] = np.max(x[x > high] + margin, initial=high)
    if (wider == extent).all():
        return None
    if (np.ptp(wider, axis=1) > _MAX_CONTOUR_BANDWIDTHS * bandwidths).any():
        _warn(
            "parts of the regions lie far out, around lone points or small modes, and are "
            "not drawn; pass extent to choose what is shown"
        )
        return None
    return wider


def contours(
    estimate: KDE,
    masses: ArrayLike = (0.68, 0.95),
    *,
    size: Count | Sequence[Count] | None = None,
    extent: Intervals | None = None,
    color: str | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the contours of a two-dimensional `KDE` that hold given masses.

    Parameters
    ----------
    estimate : KDE
        An estimate from data of shape (n, 2).
    masses : float or array_like, default (0.68, 0.95)
        The mass within each contour, between 0 and 1.
    size, extent : optional
        The grid on which the contours are traced, as in `KDE.grid`. The default extent is
        widened to take in any far part of the regions.
    color : str, optional
        The colour of the lines. By default the next one of the axes.
    label : str, optional
        A name for the estimate, which the legend puts before each mass.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default the current axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Warns
    -----
    RuntimeWarning
        If parts of the regions lie too far out to be drawn with the rest.

    See Also
    --------
    repsim.KDE.level : The heights of the contours.
    repsim.plot.scatter : The data, coloured by the density.

    Examples
    --------
    >>> import numpy as np
    >>> import repsim
    >>> data = np.random.default_rng(0).normal(size=(500, 2))
    >>> ax = repsim.plot.contours(repsim.KDE(data))
    """
    rows = _planar_points(estimate, "estimate")
    ascending = np.unique(_as_array(masses, "masses", ndim=(0, 1)))
    levels = estimate.level(ascending)
    grid = estimate.grid(size, extent=extent, tol=_PLOT_TOLERANCE)
    if extent is None:
        is_inside = estimate.pdf(rows, tol=_PLOT_TOLERANCE) >= levels[-1]
        wider = _extent_around(
            grid, rows[is_inside], np.sqrt(np.diag(estimate.bandwidth))
        )
        if wider is not None:
            grid = estimate.grid(size, extent=wider, tol=_PLOT_TOLERANCE)

    ax = _given_or_current(ax)
    n_earlier = len(ax.collections)
    for k, (mass, level) in enumerate(zip(ascending, levels, strict=True)):
        style = _CONTOUR_STYLES[k % len(_CONTOUR_STYLES)]
        name = f"{100 * mass:g}%" if label is None else f"{label}, {100 * mass:g}%"
        # A contour has no entry in a legend, so an empty line stands for it.
        (key,) = ax.plot([], [], color=color, linestyle=style, label=name)
        color = key.get_color()  # type: ignore[assignment]
        ax.contour(*grid.axes, grid.pdf.T, [level], colors=[color], linestyles=style)
    # Matplotlib would end the axes at the grid, with no margin for what else is drawn there.
    for contour in ax.collections[n_earlier:]:
        contour.sticky_edges.x.clear()
        contour.sticky_edges.y.clear()
    ax.autoscale_view()
    ax.legend()
    return ax


def scatter(estimate: KDE, *, ax: Axes | None = None) -> Axes:
    """Draw the data of a two-dimensional `KDE`, coloured by the density at each point.

    The densest points are drawn last, so that they stay in view. For a colour bar, call
    ``ax.figure.colorbar(ax.collections[-1])`` next.

    Parameters
    ----------
    estimate : KDE
        An estimate from data of shape (n, 2). Points of no weight are left out.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default the current axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    repsim.plot.contours : The regions that hold given masses.

    Examples
    --------
    >>> import numpy as np
    >>> import repsim
    >>> data = np.random.default_rng(0).normal(size=(500, 2))
    >>> ax = repsim.plot.scatter(repsim.KDE(data))
    """
    rows = _planar_points(estimate, "estimate")
    density = estimate.pdf(rows, tol=_PLOT_TOLERANCE)
    order = np.argsort(density)
    ax = _given_or_current(ax)
    ax.scatter(
        rows[order, 0],
        rows[order, 1],
        s=np.clip(_TOTAL_SCATTER_AREA / len(rows), *_SCATTER_DOT_AREAS),
        c=density[order],
        vmin=0,
        linewidths=0,
        rasterized=len(rows) > _MAX_VECTOR_DOTS,
    )
    return ax


def histogram(
    data: ArrayLike,
    law: LawLike | None = None,
    *,
    bins: Count | ArrayLike = 50,
    ax: Axes | None = None,
) -> Axes:
    """Draw a histogram of unit area, under the density of a law or a KDE.

    Parameters
    ----------
    data : array_like, shape (n,)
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
    values = _as_array(data, "data", ndim=(1,))
    ax = _given_or_current(ax)
    edges = _as_bins(bins, values.min(), values.max())
    counts, _ = np.histogram(values, edges)
    # Data outside the edges count in the divisor, so the heights still match the law's.
    heights = counts / len(values) / np.diff(edges)
    ax.stairs(heights, edges, fill=True, alpha=0.5, label="sample")
    if law is not None:
        x = np.linspace(edges[0], edges[-1], _HISTOGRAM_CURVE_POINTS)
        _draw_law(ax, x, _density(_as_law(law), x))
    return _add_labels(ax, "density")


def _profile_grid(fit: LikelihoodFit, name: str, interval_ends: Array) -> Array:
    """Return values of a parameter around its interval, and within its bounds."""
    best = fit.params[name]
    finite_ends = interval_ends[np.isfinite(interval_ends)]
    reach = _PROFILE_REACH * max(abs(finite_ends - best), default=0)
    if reach == 0:  # the interval gives no scale: its ends are infinite, or at the fit
        reach = max(1, abs(best))
    lower_bound, upper_bound = _parameter_bounds(fit, name)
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
    ax = _given_or_current(ax)
    ends = np.array([interval.low, interval.high])
    x = _profile_grid(fit, name, ends)
    ax.plot(x, fit.profile(name, x))
    ax.axhline(delta, color="black", linestyle=":", linewidth=1)
    # An infinite end is shaded as far as the curve goes.
    left, right = ends.clip(x[0], x[-1])
    label = f"{fit.params[name]:.5g} in [{interval.low:.5g}, {interval.high:.5g}]"
    ax.axvspan(left, right, alpha=0.2, label=label)
    ax.set_xlabel(name)
    return _add_labels(ax, "fall in ln L")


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
    laws, log_bound = _envelope_of(sampler)
    ax = _given_or_current(ax)
    x = np.union1d(_curve_grid(laws.target), _curve_grid(laws.proposal))
    # The sampler's bound is for the target as it was given, whose area need not be 1.
    bound = np.exp(log_bound - laws.target.log_mass)
    ax.fill_between(x, _density(laws.target, x), alpha=0.5, label="target")
    heights = bound * _density(laws.proposal, x)
    ax.plot(x, heights, color="C1", label=f"{bound:.4g} × proposal")
    return _add_labels(ax, "density")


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
    ax = _given_or_current(ax)
    label = f"χ² = {result.chi2:.1f} on {result.dof}, p = {result.pvalue:.2g}"
    ax.axhspan(-_RESIDUAL_BAND, _RESIDUAL_BAND, color="0.9")
    ax.stairs(result.residuals, _finite_edges(result.edges), fill=True, label=label)
    return _add_labels(ax, "residual in standard deviations")
