"""What the plots share: their axes, their labels, and the curve of a law."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from repsim._base.types import Array
from repsim._laws.univariate import UnivariateLaw
from repsim.plot._legend import add_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The error of a plotted KDE, as a share of its peak: under a pixel of a default figure.
# Low contours take less.
PLOT_TOLERANCE = 1e-3
# A curve has about one vertex for each pixel of a default figure.
_CURVE_POINTS = 400
# A law's curve leaves out this mass at each end. It also stops so many interquartile
# ranges past each quartile, so that a heavy tail does not squeeze the rest of the picture.
_HIDDEN_TAIL_MASS = 5e-4
_MAX_TAIL_IN_IQRS = 8


def import_pyplot() -> Any:
    """Return pyplot, or say how to install it."""
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plots need Matplotlib: pip install matplotlib") from None
    return pyplot


def given_or_current(ax: Axes | None) -> Axes:
    """Return the caller's axes, or else pyplot's current ones."""
    return import_pyplot().gca() if ax is None else ax


def curve_grid(law: UnivariateLaw, include: Sequence[float] = ()) -> Array:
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


def density_of(law: UnivariateLaw, x: Array) -> Array:
    """Return the density at x. The law's own `pdf` is that of its standard variable."""
    return law.pdf(law.to_standard(x)) / law.scale


def draw_law(ax: Axes, x: Array, y: Array) -> None:
    """Draw the curve of a law, in the style that all the plots share."""
    ax.plot(x, y, color="black", linestyle="--", linewidth=1, label="law")


def add_labels(ax: Axes, ylabel: str) -> Axes:
    """Label the y axis, add the legend, and return the axes."""
    ax.set_ylabel(ylabel)
    add_legend(ax)
    return ax
