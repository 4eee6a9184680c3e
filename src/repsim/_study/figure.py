"""The picture of a study: each kind of points, its CDF and its KDE.

The figure shows the bulk of the law, and a column's title counts the points that lie farther out.

Importing this module needs Matplotlib, so only `repsim study --plot` does.
"""

import math
from collections.abc import Sequence

import numpy as np

from repsim import plot
from repsim._base.types import LawLike
from repsim._kde.kde import KDE
from repsim._laws.adapter import as_law
from repsim._study.comparison import Assessment, Comparison, assessments_by_kind

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError:
    raise ImportError("plots need Matplotlib: pip install matplotlib") from None

_COLUMN_INCHES = 3.7
_ROW_INCHES = 2.8
# A title stands so many points above its axes, which leaves room for the legend.
_TITLE_PAD = 24
# Far points and poles must not squeeze the pictures. The view goes at most this share of the
# bulk's width past it, and this many times as high as the quantile points' stems.
_MAX_MARGIN = 0.5
_MAX_HEIGHT = 3


def _move_legend_above(ax: Axes) -> None:
    """Put the legend in one row above the axes, where it can cover no curve."""
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=2,
        frameon=False,
        borderaxespad=0,
        columnspacing=1,
    )


def _draw_column(axes: Sequence[Axes], assessment: Assessment, law: LawLike) -> None:
    points_axes, cdf_axes, *kde_row = axes
    plot.points(assessment.points, law, ax=points_axes)
    plot.cdf(assessment.points, law, ax=cdf_axes)
    for kde_axes in kde_row:
        kde = KDE(assessment.points, bandwidth=assessment.bandwidth)
        plot.kde(kde, law, ax=kde_axes)
    for ax in axes:
        _move_legend_above(ax)


def study_figure(study: Comparison, law: LawLike) -> Figure:
    """Return a figure with a column for each kind of points, drawn against the law."""
    assessments = assessments_by_kind(study)
    # A density whose square has no finite integral has no best bandwidth, and so no KDEs.
    n_rows = 3 if math.isfinite(study.mse.bandwidth) else 2
    # A figure that is made without pyplot needs no display, and leaves no global state.
    size = (_COLUMN_INCHES * len(assessments), _ROW_INCHES * n_rows)
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(n_rows, len(assessments), sharex=True, sharey="row")

    columns = dict(zip(assessments, axes.T, strict=True))

    # The quantile points' pictures show the bulk of the law, and so give the view its scale.
    _draw_column(columns["quantile"], study.quantile, law)
    top_left = axes[0, 0]
    bulk_low, bulk_high = top_left.get_xlim()
    tallest_stem = np.exp(as_law(law).log_density(study.quantile.points.points).max())
    _draw_column(columns["random"], study.random, law)
    _draw_column(columns["mse"], study.mse, law)
    low, high = top_left.get_xlim()
    margin = _MAX_MARGIN * (bulk_high - bulk_low)
    low, high = top_left.set_xlim(
        max(low, bulk_low - margin), min(high, bulk_high + margin)
    )
    # Moment points nearly always reach far out, and do not widen the view at all.
    if study.moment is not None:
        _draw_column(columns["moment"], study.moment, law)
    if top_left.get_ylim()[1] > _MAX_HEIGHT * tallest_stem:
        top_left.set_ylim(0, _MAX_HEIGHT * tallest_stem)

    for kind, assessment in assessments.items():
        points = assessment.points.points
        n_outside = np.count_nonzero((points < low) | (points > high))
        note = f" ({n_outside} farther out)" if n_outside else ""
        columns[kind][0].set_title(f"{kind} points{note}", pad=_TITLE_PAD)
    return figure
