"""The corner plot: every marginal of one or two columns of a posterior sample."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from repsim._base.points.discrete import as_weighted_sample
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array, ArrayLike, Intervals, Mask
from repsim._base.validation import as_array
from repsim._kde.bandwidth.atoms import holds_atom
from repsim._kde.chains import Marginal, autocorrelation_time, marginal
from repsim._kde.domain import Domain, as_domains, column_of
from repsim._kde.regions import as_masses
from repsim._laws.source import DataLike
from repsim._sketch.sample import as_draws
from repsim.plot._common import import_pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Past this, a panel is too small to read, and the fits take minutes.
_MAX_COLUMNS = 20
# The size of a grid's axes, by the dimension.
_GRID_SIZES = {1: 512, 2: 160}

# An axis covers all but the first share of the weight at each end, and the margin more. Of a long
# tail it shows at most as much again as the span without the second share.
_HIDDEN_SHARES = (0.002, 0.02)
_MARGIN = 0.1
# A smaller share of the rows at one value may be a chain that stuck there.
_LEAST_ATOM = 0.03
# A column with so few values is a flag or the number of a model, and has no smooth density.
_FEW_VALUES = 8
# An atom's spike is cut off at this many times the height that a tenth of its panel exceeds. The
# panel is wider by this share, so that the frame hides no spike at a bound.
_SPIKE_HEIGHT = 3
_SPIKE_MARGIN = 0.03
_PANEL_INCHES = 1.7
_LABEL_INCHES = 0.9
_LEAST_INCHES = 3.5
_MAX_TICKS = 6
_TICK_REACH = 0.44  # from the middle of an axis, as a share of its length
_HEADROOM = 1.1
# The opacity of the outermost region and of the innermost.
_OPACITIES = (0.25, 0.6)


def _as_names(names: Sequence[str] | None, rows: Any, d: int) -> list[str]:
    if names is None:
        columns = getattr(rows, "column_names", getattr(rows, "columns", None))
        return (
            [f"x{k}" for k in range(d)] if columns is None else list(map(str, columns))
        )
    if isinstance(names, str) or len(names) != d:
        raise ValueError(f"names must have one name for each of the {d} columns")
    return list(map(str, names))


def _as_rows(rows: DataLike, weights: ArrayLike | None) -> WeightedSample:
    """Check a caller's sample, and return its rows of positive weight."""
    points, masses = as_draws(as_weighted_sample(rows, "rows", weights)).positive
    points = points.reshape(len(points), -1)
    if points.shape[1] > _MAX_COLUMNS:
        raise ValueError(
            f"a corner plot is for up to {_MAX_COLUMNS} columns, not {points.shape[1]}; choose "
            "some, and pass one row for each draw"
        )
    data = WeightedSample(points, masses)
    constant = np.flatnonzero(np.ptp(data.extents, axis=0) == 0)
    if len(constant):
        raise ValueError(f"column {constant[0]} of rows is constant; drop it")
    return data


def _limits(column: WeightedSample, domain: Domain) -> Array:
    """Return the ends of a column's axis."""
    outer, inner = (
        column.quantiles(np.array([share, 1 - share])) for share in _HIDDEN_SHARES
    )
    if inner[0] == inner[1]:  # one value has nearly all the weight
        outer = inner = np.array(column.extent)
    outward = np.array([-1, 1])
    ends = outer.clip(*(inner + outward * np.ptp(inner)))
    return (ends + outward * _MARGIN * np.ptp(ends)).clip(*domain.bounds)


def _is_spike(column: Array) -> Mask:
    """Return whether each value is an atom, or one of the few that a column takes."""
    n_values = len(np.unique(column))
    if n_values <= min(_FEW_VALUES, _LEAST_ATOM * len(column)):
        return np.ones(len(column), bool)
    return holds_atom(column, _LEAST_ATOM)


def _ticks(ends: Array) -> Array:
    """Return a few round ticks, whose labels stay within their panel."""
    from matplotlib.ticker import MaxNLocator

    ticks = np.asarray(
        MaxNLocator(_MAX_TICKS, steps=[1, 2, 5, 10], min_n_ticks=4).tick_values(*ends)
    )
    return ticks[abs(ticks - ends.mean()) < _TICK_REACH * np.ptp(ends)]


def _panels(figure: Figure | None, names: list[str]) -> Any:
    """Return the d x d axes of an earlier corner plot, or of a new one."""
    d = len(names)
    if figure is not None:
        if len(figure.axes) != d * d:
            raise ValueError(f"figure must be an earlier corner plot of {d} columns")
        return np.reshape(np.array(figure.axes, object), (d, d))
    inches = max(_PANEL_INCHES * d + _LABEL_INCHES, _LEAST_INCHES)
    figure, axes = import_pyplot().subplots(
        d,
        d,
        figsize=(inches, inches),
        sharex="col",
        squeeze=False,
        layout="constrained",
    )
    assert figure is not None
    figure.set_layout_engine("constrained", w_pad=0.02, h_pad=0.02, wspace=0, hspace=0)
    for (i, j), ax in np.ndenumerate(axes):
        ax.set_visible(j <= i)
        ax.tick_params(direction="in", labelsize="small", labelleft=j == 0)
        ax.tick_params("x", labelrotation=45)
        if j == i:
            ax.set_yticks([])
        elif j == 0:
            ax.set_ylabel(names[i])
        elif j < i:
            ax.sharey(axes[i, 0])
        if i == d - 1:
            ax.set_xlabel(names[j])
    figure.align_labels()
    return axes


def _draw_curve(ax: Axes, density: Marginal, is_mixed: bool, **style: Any) -> Any:
    """Draw the marginal of one column, and return its colour."""
    top = _HEADROOM * density.pdf.max()
    if is_mixed:  # of atoms and a density
        top = min(top, _SPIKE_HEIGHT * np.quantile(density.pdf, 0.9))
    if ax.lines:
        top = max(top, ax.get_ylim()[1])
    (line,) = ax.plot(density.axes[0], density.pdf, **style)
    ax.set_ylim(0, top)
    return line.get_color()


def _draw_regions(ax: Axes, density: Marginal, masses: Array, color: Any) -> None:
    """Draw the regions of two columns that hold some masses."""
    from matplotlib.colors import to_rgba

    levels = np.unique(density.levels(masses))
    shades = [
        to_rgba(color, opacity) for opacity in np.linspace(*_OPACITIES, len(levels))
    ]
    ax.contourf(
        *density.axes, density.pdf.T, [*levels, 2 * density.pdf.max()], colors=shades
    )
    ax.contour(*density.axes, density.pdf.T, levels, colors=[color], linewidths=0.8)


def _add_legend(figure: Figure, diagonal: Sequence[Axes]) -> None:
    """Put the legend in the empty corner, or above the panels if it is too large for that."""
    entries = diagonal[0].get_legend_handles_labels()
    figure.legends.clear()
    legend = figure.legend(*entries, loc="upper right", frameon=False)
    figure.draw_without_rendering()
    if any(legend.get_window_extent().overlaps(ax.bbox) for ax in diagonal):
        figure.legends.clear()
        figure.legend(
            *entries, loc="outside upper right", frameon=False, fontsize="small"
        )


def corner(
    rows: DataLike,
    *,
    weights: ArrayLike | None = None,
    bounds: Intervals | None = None,
    names: Sequence[str] | None = None,
    masses: ArrayLike = (0.68, 0.95),
    color: str | None = None,
    label: str | None = None,
    figure: Figure | None = None,
) -> Figure:
    """Draw the density of each column of a posterior sample, and the regions of each pair.

    Parameters
    ----------
    rows : array_like, shape (n, d), or Discrete
        The draws, of up to 20 columns. Keep a Markov chain in its order, so that its
        autocorrelation is allowed for.
    weights : array_like, shape (n,), optional
        As from importance or nested sampling.
    bounds : sequence of d pairs (low, high), optional
        The edges of the prior, as in `KDE`. None leaves an end, or a whole column, open.
    names : sequence of d str, optional
        The labels of the axes. By default the columns of a data frame.
    masses : float or array_like, default (0.68, 0.95)
        The share of the sample's weight within each region.
    color : str, optional
        By default the next colour of the figure.
    label : str, optional
        A name for the sample, in a legend above the diagonal.
    figure : matplotlib.figure.Figure, optional
        An earlier corner plot of the same columns, to draw over.

    Returns
    -------
    matplotlib.figure.Figure
        ``figure.axes[i * d + j]`` is the panel in row i and column j.

    See Also
    --------
    repsim.plot.contours : One pair of columns, from a `KDE` of your choice.

    Notes
    -----
    Each panel has one kernel, which is chosen from rows that are an autocorrelation time apart.
    Unlike a `KDE`, and as in getdist, it is corrected for the kernel's blur, and keeps the
    density's slope at a bound. A panel takes about a quarter of a second.

    An atom, or each value of a column that has up to 8, is drawn as a spike.
    A long tail is cut short, by at most 2% of the weight.

    Examples
    --------
    >>> import numpy as np
    >>> import repsim
    >>> draws = np.random.default_rng(0).gamma([1, 5], size=(500, 2))
    >>> figure = repsim.plot.corner(draws, bounds=[(0, None)] * 2, names=["rate", "delay"])
    """
    data = _as_rows(rows, weights)
    d = data.points.shape[1]
    domains = as_domains(data, bounds, None)
    shares = as_masses(as_array(masses, "masses", ndim=(0, 1)))
    is_overlaid = figure is not None
    axes = _panels(figure, _as_names(names, rows, d))
    times = np.array([autocorrelation_time(column) for column in data.points.T])
    at_atom = np.column_stack([_is_spike(column) for column in data.points.T])
    ends = np.array([_limits(column_of(data, k), domains[k]) for k in range(d)])

    def estimate(columns: list[int]) -> Marginal:
        sample = WeightedSample(data.points.take(columns, axis=1), data.weights)
        own_domains = [domains[k] for k in columns]
        size = _GRID_SIZES[len(columns)]
        return marginal(
            sample,
            at_atom[:, columns],
            times[columns].min(),
            own_domains,
            ends[columns],
            size,
        )

    has_atom = np.asarray(at_atom.any(axis=0))
    shown = ends + np.outer(_SPIKE_MARGIN * has_atom * np.ptp(ends, axis=1), [-1, 1])
    if is_overlaid:
        earlier = np.array([axes[k, k].get_xlim() for k in range(d)])
        shown[:, 0] = np.minimum(shown[:, 0], earlier[:, 0])
        shown[:, 1] = np.maximum(shown[:, 1], earlier[:, 1])
    for i in range(d):
        is_mixed = bool(has_atom[i] and not at_atom[:, i].all())
        color = _draw_curve(
            axes[i, i], estimate([i]), is_mixed, color=color, label=label
        )
        for j in range(i):
            _draw_regions(axes[i, j], estimate([j, i]), shares, color)
    for k in range(d):
        axes[k, k].set(xticks=_ticks(shown[k]), xlim=shown[k])
        if k:
            axes[k, 0].set(yticks=_ticks(shown[k]), ylim=shown[k])
    figure = axes[0, 0].figure
    assert figure is not None
    if label is not None:
        _add_legend(figure, axes.diagonal())
    return figure
