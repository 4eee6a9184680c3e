"""Plots of a point set, over the law that it stands for."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from repsim._base.points.discrete import as_weighted_sample
from repsim._base.types import LawLike
from repsim._laws.adapter import as_law
from repsim._laws.source import DataLike
from repsim._sketch.sample import as_draws, warn_if_ranks_are_coarse, with_fine_steps
from repsim.plot._common import (
    add_labels,
    curve_grid,
    density_of,
    draw_law,
    given_or_current,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The flat ends of a point set's CDF are this share of its range.
_CDF_MARGIN = 0.05
# A dot's area, in points squared, is the first plus up to the second for its weight.
_LEAST_DOT_AREA = 3
_WEIGHTED_DOT_AREA = 40


def points(
    discrete: DataLike, law: LawLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw points as stems, over the density of a law.

    The dots' areas grow with the weights. With a law the stems reach its density, and
    without one their heights are the weights.

    Parameters
    ----------
    discrete : Discrete, Sketch or array_like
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
    given = as_weighted_sample(discrete, "discrete", ndim=(1,))
    data = as_draws(given)
    ax = given_or_current(ax)
    if law is None:
        heights = data.masses
        ylabel = "weight"
    else:
        reference = as_law(law)
        x = curve_grid(reference, include=data.extent)
        heights = density_of(reference, data.points)
        ylabel = "density"
        draw_law(ax, x, density_of(reference, x))
    ax.vlines(data.points, 0, heights, color="C0", linewidth=0.8)
    areas = _LEAST_DOT_AREA + _WEIGHTED_DOT_AREA * data.masses / data.masses.max()
    ax.scatter(
        data.points, heights, s=areas, color="C0", label=f"{given.n_values} points"
    )
    return add_labels(ax, ylabel)


def cdf(
    discrete: DataLike, law: LawLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the steps of a point set's CDF, over the CDF of a law.

    Parameters
    ----------
    discrete : Discrete, Sketch or array_like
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
    data = with_fine_steps(as_weighted_sample(discrete, "discrete", ndim=(1,)))
    warn_if_ranks_are_coarse(data, "a plot")
    ax = given_or_current(ax)
    first, last = data.extent
    width = last - first
    if width == 0:
        width = 1  # a single point has no scale of its own
    left = first - _CDF_MARGIN * width
    right = last + _CDF_MARGIN * width
    if law is not None:
        reference = as_law(law)
        x = curve_grid(reference, include=(left, right))
        draw_law(ax, x, reference.cdf(reference.to_standard(x)))
        # The steps run as far as the law's curve does.
        left = x[0]
        right = x[-1]
    corners = np.union1d([left, right], data.points)
    ax.step(corners, data.cdf(corners), where="post", label=f"{data.n_values} points")
    return add_labels(ax, "CDF")
