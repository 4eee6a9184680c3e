"""Plots of a KDE in two dimensions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.types import Array, ArrayLike, Count, Intervals
from repsim._base.validation import as_array, warn
from repsim._kde.grid import DensityGrid
from repsim._kde.kde import KDE, planar_model
from repsim._kde.multivariate import MultivariateModel
from repsim._kde.sums.tolerance import LEAST_TOL
from repsim.plot._common import (
    PLOT_TOLERANCE,
    given_or_current,
)
from repsim.plot._legend import add_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Contours take these styles in turn, from the innermost out.
_CONTOUR_STYLES = ("solid", "dashed", "dotted", "dashdot")
# A region ends within so many bandwidths of its points, and a default grid resolves so many.
_CONTOUR_MARGIN = 4
_MAX_CONTOUR_BANDWIDTHS = 1000
_POINTS_PER_BANDWIDTH = 2
_CONTOUR_GRID_SIZES = (256, 1024)
_ROUGH_TOLERANCE = 0.1
# The dots of a scatter share this area, in points squared, within limits for each.
_TOTAL_SCATTER_AREA = 20_000
_SCATTER_DOT_AREAS = (1, 30)
# With more dots than this, a vector file would be slow to open, so they become an image.
_MAX_VECTOR_DOTS = 10_000


def _around(model: MultivariateModel, is_inside: NDArray[np.bool_]) -> Array:
    """Return an extent that covers the kernels of some rows, within the domains."""
    rows = model.data.positive.points[is_inside]
    scales = 1.0 if model.scales is None else model.scales[is_inside, None]
    margins = _CONTOUR_MARGIN * np.sqrt(np.diag(model.covariance)) * scales
    extent = np.column_stack(
        [(rows - margins).min(axis=0), (rows + margins).max(axis=0)]
    )
    for ends, domain in zip(extent, model.domains, strict=True):
        ends[:] = ends.clip(*domain.bounds) if domain.period is None else domain.bounds
    return extent


def _region_extent(grid: DensityGrid, level: float) -> Array:
    """Return the extent of the cells that reach a level, or that of the grid if none does."""
    extent = np.empty((2, 2))
    is_above = grid.pdf >= level
    for axis, x in enumerate(grid.axes):
        reached = np.asarray(is_above.any(axis=1 - axis))
        first = max(int(reached.argmax()) - 1, 0)
        last = min(len(x) - int(reached[::-1].argmax()), len(x) - 1)
        extent[axis] = x[first], x[last]
    return extent


def _default_size(model: MultivariateModel, extent: Array) -> list[int]:
    """Return sizes that resolve the narrowest kernel, as far as a picture can show it."""
    sizes = _POINTS_PER_BANDWIDTH * np.ptp(extent, axis=1) / model.narrowest
    return sizes.clip(*_CONTOUR_GRID_SIZES).astype(int).tolist()


def _framing_grid(
    estimate: KDE,
    model: MultivariateModel,
    is_inside: NDArray[np.bool_],
    level: float,
    size: Any,
    tol: float,
) -> DensityGrid:
    """Return a grid that just covers the region above a level, in which some rows lie."""
    extent = _around(model, is_inside)
    bandwidths = np.sqrt(np.diag(model.covariance))
    # Small modes may lie so far out that the rest would fall between the grid's points.
    bulk = np.array([x[[0, -1]] for x in estimate.grid(2, tol=_ROUGH_TOLERANCE).axes])
    limits = np.maximum(_MAX_CONTOUR_BANDWIDTHS * bandwidths, np.ptp(bulk, axis=1))
    rows = model.data.positive.points[is_inside]
    if (np.ptp(rows, axis=0) > limits).any():
        warn(
            "parts of the regions lie far out, around lone points or small modes, and are "
            "not drawn; pass extent to choose what is shown"
        )
        extent = bulk
    grid = estimate.grid(
        _default_size(model, extent) if size is None else size, extent=extent, tol=tol
    )
    closer = _region_extent(grid, level)
    if (np.ptp(closer, axis=1) > np.ptp(extent, axis=1) / 2).all():
        return grid
    return estimate.grid(
        _default_size(model, closer) if size is None else size, extent=closer, tol=tol
    )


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
        The grid on which the contours are traced, as in `KDE.grid`. By default it, and the
        axes, just frame the regions.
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
    model = planar_model(estimate, "estimate")
    ascending = np.unique(as_array(masses, "masses", ndim=(0, 1)))
    levels = estimate.level(ascending)
    # The error is to be small beside the lowest contour, which may lie far below the peak.
    at_rows = estimate.pdf(model.data.positive.points, tol=PLOT_TOLERANCE**2)
    tol = max(PLOT_TOLERANCE * min(levels[-1] / at_rows.max(), 1), LEAST_TOL)
    if extent is None:
        # A region may lie between rows that are all a little under its level.
        is_inside = at_rows >= min(levels[-1] / 2, at_rows.max())
        grid = _framing_grid(estimate, model, is_inside, levels[-1], size, tol)
        shown = _region_extent(grid, levels[-1])
    else:
        grid = estimate.grid(size, extent=extent, tol=tol)
        shown = np.array([x[[0, -1]] for x in grid.axes])

    ax = given_or_current(ax)
    earlier_limits = ax.dataLim.frozen()
    for k, (mass, level) in enumerate(zip(ascending, levels, strict=True)):
        style = _CONTOUR_STYLES[k % len(_CONTOUR_STYLES)]
        name = f"{100 * mass:g}%" if label is None else f"{label}, {100 * mass:g}%"
        # A contour has no entry in a legend, so an empty line stands for it.
        (key,) = ax.plot([], [], color=color, linestyle=style, label=name)
        color = key.get_color()  # type: ignore[assignment]
        contour = ax.contour(
            *grid.axes, grid.pdf.T, [level], colors=[color], linestyles=style
        )
        # Matplotlib would end the axes at the grid, with no margin.
        contour.sticky_edges.x.clear()
        contour.sticky_edges.y.clear()
    ax.dataLim.set_points(earlier_limits.get_points())
    ax.update_datalim(shown.T)
    # A log scale starts from the least positive value, which only the contours themselves give.
    for path in contour.get_paths():
        ax.update_datalim(path.vertices)
    ax.autoscale_view(tight=False)
    add_legend(ax)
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
    rows = planar_model(estimate, "estimate").data.positive.points
    density = estimate.pdf(rows, tol=PLOT_TOLERANCE)
    order = np.argsort(density)
    ax = given_or_current(ax)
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
