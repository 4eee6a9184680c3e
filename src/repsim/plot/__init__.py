"""Plots. Each takes a Matplotlib `ax`, or uses the current one, and returns it.

Only `corner` makes a figure of its own.

Matplotlib is optional: ``pip install matplotlib``.
"""

from repsim.plot._corner import corner
from repsim.plot._curves import envelope, histogram, kde
from repsim.plot._fits import likelihood, residuals
from repsim.plot._planes import contours, scatter
from repsim.plot._points import cdf, points

__all__ = [
    "cdf",
    "contours",
    "corner",
    "envelope",
    "histogram",
    "kde",
    "likelihood",
    "points",
    "residuals",
    "scatter",
]

# As in the facade, pickles and help() name this module, so that the private ones can move.
for _name in __all__:
    globals()[_name].__module__ = __name__
