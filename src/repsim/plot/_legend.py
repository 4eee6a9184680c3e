"""A legend that covers no curve."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.transforms import Bbox

# The legend keeps this far from the curves and the frame, as a share of the axes' height.
_CLEARANCE = 0.03
# With a taller legend than this share of the axes, room above the curves would squeeze them flat.
_MAX_HEADROOM = 0.45
# Beside the axes, it may take this share of their width.
_MAX_WIDTH = 0.7


def _covers_curve(ax: Axes, box: Bbox) -> bool:
    """Return whether a box on the canvas meets a line, a bar or a filled curve."""
    from matplotlib.collections import PathCollection

    artists: list[Any] = [*ax.lines, *ax.patches]
    paths = [(artist, artist.get_path()) for artist in artists]
    for collection in ax.collections:
        if not isinstance(collection, PathCollection):  # whose paths are only markers
            paths += [(collection, path) for path in collection.get_paths()]
    return any(
        artist.get_transform().transform_path(path).intersects_bbox(box, filled=False)
        for artist, path in paths
        if len(path.vertices)
    )


def _put_beside(ax: Axes, box: Bbox) -> None:
    """Put a legend of some size to the right of the axes, in columns that are no taller.

    The axes give way to it, unless that would leave too little of them.
    """
    style: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    height = box.height
    if height > ax.bbox.height or box.width > _MAX_WIDTH * ax.bbox.width / 2:
        style |= {"fontsize": "x-small", "columnspacing": 1, "handlelength": 1.5}
        height = ax.legend(**style).get_window_extent().height
    legend = ax.legend(ncols=math.ceil(height / ax.bbox.height), **style)
    figure: Any = ax.figure
    cell = ax.get_subplotspec()
    if cell is None:
        return
    room = cell.get_position(figure)
    legend_width = legend.get_window_extent().width / figure.bbox.width + _CLEARANCE
    if legend_width > _MAX_WIDTH * room.width:
        legend.set_in_layout(False)
    elif figure.get_layout_engine() is None:
        right = 1 if len(figure.axes) == 1 else room.x1
        left, bottom, width, frame_height = ax.get_position().bounds
        ax.set_position(
            (left, bottom, min(width, right - legend_width - left), frame_height)
        )


def add_legend(ax: Axes) -> None:
    """Put the legend where it is clear of the curves, or make room for it above or beside them."""
    if not ax.get_legend_handles_labels()[0]:
        return
    ax.autoscale_view()  # takes back any room that an earlier legend needed
    legend = ax.legend()
    frame = ax.bbox
    # Matplotlib's best place comes first, as it follows later changes. It cannot see contours.
    places: list[Any] = [
        "best",
        "upper right",
        "upper left",
        "lower right",
        "lower left",
    ]
    for place in places:
        legend.set_loc(place)
        box = legend.get_window_extent()
        fits = box.height < frame.height
        if fits and not _covers_curve(ax, box.padded(_CLEARANCE * frame.height / 2)):
            return

    headroom = box.height / frame.height + 2 * _CLEARANCE
    if headroom > _MAX_HEADROOM or not ax.get_autoscaley_on():
        _put_beside(ax, box)
        return
    top = (frame.x0, frame.y0 + frame.height / (1 - headroom))
    ax.set_ylim(top=ax.transData.inverted().transform(top)[1], auto=None)
    legend.set_loc("upper right")
