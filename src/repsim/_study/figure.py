"""The picture of a study: each kind of points, its CDF and its KDE.

Importing this module needs Matplotlib, so only `repsim study --plot` does.
"""

import math
from collections.abc import Sequence

from repsim import plot
from repsim._density.kde import KDE
from repsim._study.comparison import Assessment, Comparison, assessments_by_kind
from repsim._utils.types import LawLike

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError:
    raise ImportError("plots need Matplotlib: pip install matplotlib") from None

_COLUMN_INCHES = 3.7
_ROW_INCHES = 2.8
# A title stands so many points above its axes, which leaves room for the legend.
_TITLE_PAD = 24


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


def _draw_column(
    axes: Sequence[Axes], kind: str, assessment: Assessment, law: LawLike
) -> None:
    points_axes, cdf_axes, *kde_row = axes
    plot.points(assessment.points, law, ax=points_axes)
    points_axes.set_title(f"{kind} points", pad=_TITLE_PAD)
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

    for column, (kind, assessment) in enumerate(assessments.items()):
        if kind == "moment":
            # Their far points would squeeze every picture, so the others set the range.
            axes[0, 0].set_xlim(axes[0, 0].get_xlim())
        _draw_column(axes[:, column], kind, assessment, law)

    if study.moment is not None:
        low, high = axes[0, 0].get_xlim()
        points = study.moment.points.points
        n_outside = ((points < low) | (points > high)).sum()
        if n_outside:
            title = f"moment points ({n_outside} lie farther out)"
            axes[0, -1].set_title(title, pad=_TITLE_PAD)
    return figure
