"""Fit a Chebyshev series on each of a batch of panels, and estimate its error.

On the panel [a, b], let t = 2 (x - a) / (b - a) - 1. The series c satisfies

    (b - a) f(x) = sum_k c_k T_k(t),    k = 0, ..., TERMS - 1,

at the TERMS Chebyshev points of the panel. The coefficients of a smooth function fall
geometrically, so the size of the last few estimates the error. If only the CDF is known,
that is interpolated instead, and its series is differentiated.

All the panels of a batch are evaluated in one call of the law's function. Nothing here
chooses panels: `refine.py` does that, from the errors.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from repsim._base.types import Array, Function
from repsim._laws import _panels
from repsim._laws.panels import NODES, TERMS, constant_series
from repsim._laws.target import Target

# An error below this share of the law's mass, and of its variance, is ignored. It is so
# small because the outermost of millions of optimal points lie far out in the tails.
NEGLIGIBLE_ERROR = 1e-30

# A panel needs to be this many floats wide for a series. Its closest nodes are 1% of its
# width apart, which is then five floats.
_MIN_FLOATS_PER_PANEL = 512
# The share of its width, 1e-17, by which a panel's end nodes move into it at least.
_END_NODE_INSET = _panels.PANEL_NODE_INSET
# The least width of a panel with a series. Floats near zero would allow less, but the
# first node is then at 1e-297, and a pole like 1 / x is close to overflowing.
MIN_PANEL_WIDTH = 1e-280

# So many last coefficients estimate the error. One is not enough, because every second
# coefficient vanishes if the function is symmetric on the panel.
_ERROR_TERMS = 3
# Rounding that moves nodes by less than this share of a panel is ignored. It is a
# twentieth of the tolerance that `refine` applies.
_HARMLESS_NODE_SHIFT = 1e-14

# A CDF's formula may cancel digits, so it may fall or leave [0, 1] by this much before
# it is refused.
CDF_SLACK = 1e-9
# The relative error that is expected of a value of a CDF: about two roundings.
_CDF_VALUE_NOISE = 4e-16
# The most of a panel's mass that is put down to the rounding of x inside a CDF. Without
# a limit, a narrow panel would pass with any error.
_MAX_CDF_ARGUMENT_NOISE = 1e-12
# A CDF is differentiated only where it rises by this many times its noise, because
# differentiation amplifies noise. Other panels get a uniform density.
_MIN_RISE_TO_NOISE = 100

# A pole d^(p - 1) is integrable if p > 0. The estimate of p is inexact, so it must
# reach this.
_MIN_POLE_EXPONENT = 1e-3
# The error that is reported for a sliver, as a share of its heaviest step. It is a rough
# allowance for the trapezoidal rule next to a pole, and no bound.
_SLIVER_ERROR = 0.02


class PanelFits(NamedTuple):
    """The fits on a batch of panels. Each field has one entry, or row, for each panel.

    Attributes
    ----------
    series : array, shape (n, TERMS)
        The Chebyshev coefficients of the density times the panel's width.
    error : array
        The estimated error of the series, which has the unit of a mass. It is infinite
        if the density is not finite at some nodes, and matters at others.
    height : array
        The size against which the error is relative: the greatest density times the
        width, or for a fit to a CDF, the mass.
    is_undefined : array of bool
        Whether the density is NaN or infinite at every node. The series is then zero.
    """

    series: Array
    error: Array
    height: Array
    is_undefined: NDArray[np.bool_]


class Staircase(NamedTuple):
    """A piecewise constant density: its edges, the masses between them, and their error."""

    edges: Array
    masses: Array
    error: float


def float_spacing(low: Array, high: Array) -> Array:
    """Return the widest gap between floats in each panel, with a floor near zero."""
    farthest = np.maximum(abs(low), abs(high))
    return np.maximum(np.spacing(farthest), MIN_PANEL_WIDTH / _MIN_FLOATS_PER_PANEL)


def is_too_narrow(low: Array, high: Array) -> NDArray[np.bool_]:
    """Return whether each panel holds too few floats for a series."""
    return high - low <= _MIN_FLOATS_PER_PANEL * float_spacing(low, high)


@cache
def _values_to_series() -> Array:
    """Return the matrix that takes a row of values at NODES to a row of coefficients."""
    vandermonde = chebyshev.chebvander(2 * NODES - 1, TERMS - 1)
    return np.linalg.inv(vandermonde).T


def _nodes(low: Array, high: Array) -> Array:
    """Return the Chebyshev points of each panel, as a row."""
    return low[:, None] + (high - low)[:, None] * NODES


def _interpolate(x: Array, values: Array, low: Array, high: Array) -> Array:
    """Return the series through each row of values, which were taken at the nodes x."""
    # Taking out the first value keeps a constant function exactly constant.
    rises = values - values[:, :1]
    series = rises @ _values_to_series()

    # In a panel that is narrow beside its distance from zero, rounding has moved the
    # nodes off the Chebyshev points. The shared matrix would turn that into noise, so
    # each such panel solves its own system, at the nodes' true positions.
    width = high - low
    node_shift = float_spacing(low, high) / width
    are_distinct = node_shift < 1 / _MIN_FLOATS_PER_PANEL
    moved = (node_shift > _HARMLESS_NODE_SHIFT) & are_distinct
    if moved.any():
        t = 2 * (x[moved] - low[moved, None]) / width[moved, None] - 1
        vandermonde = chebyshev.chebvander(t, TERMS - 1)
        series[moved] = np.linalg.solve(vandermonde, rises[moved, :, None])[..., 0]

    series[:, 0] += values[:, 0]
    return series


def _truncation_error(series: Array) -> Array:
    return abs(series[:, -_ERROR_TERMS:]).max(axis=1)


def _fit_density(pdf: Function, low: Array, high: Array) -> PanelFits:
    """Interpolate a density on each panel."""
    width = high - low
    x = _nodes(low, high)
    # With its end nodes just inside, a panel does not see a jump or a pole on its edge.
    x[:, 0] = np.maximum(np.nextafter(low, high), low + width * _END_NODE_INSET)
    x[:, -1] = np.minimum(np.nextafter(high, low), high - width * _END_NODE_INSET)
    values = pdf(x.ravel()).reshape(x.shape) * width[:, None]

    # Formulas give NaN or infinity outside their domain, and where they overflow. Such
    # values count as zero, and `refine` checks at the end that no mass was lost by that.
    is_missing = ~np.isfinite(values)
    values[is_missing] = 0
    series = _interpolate(x, values, low, high)
    error = _truncation_error(series)
    # A panel with values of both kinds must be split until the border is found.
    error[is_missing.any(axis=1) & (error > NEGLIGIBLE_ERROR)] = np.inf
    return PanelFits(
        series=series,
        error=error,
        height=values.max(axis=1),
        is_undefined=np.all(is_missing, axis=1),
    )


def _fit_cdf(cdf: Function, low: Array, high: Array) -> PanelFits:
    """Interpolate a CDF on each panel, and differentiate the result."""
    width = high - low
    x = _nodes(low, high)
    # Neighbours must share their end node exactly, for their masses to add up.
    x[:, -1] = high
    values = cdf(x.ravel()).reshape(x.shape)
    if np.diff(values).min() < -CDF_SLACK:
        raise ValueError("cdf must not decrease; if it is a formula, give its support")
    mass = np.maximum(values[:, -1] - values[:, 0], 0)
    cdf_series = _interpolate(x, values - values[:, :1], low, high)

    # A CDF near 1 has only absolute accuracy, and the rounding of x inside its formula
    # adds to that. Splitting removes neither, so they do not count as error.
    argument_noise = np.minimum(
        2 * float_spacing(low, high) / width, _MAX_CDF_ARGUMENT_NOISE
    )
    noise = _CDF_VALUE_NOISE * values[:, -1] + mass * argument_noise
    error = np.maximum(_truncation_error(cdf_series) - noise, 0)

    # The density times the width is (b - a) dF/dx, which is 2 dF/dt.
    series = constant_series(mass)
    above_noise = mass > _MIN_RISE_TO_NOISE * noise
    series[above_noise, :-1] = 2 * chebyshev.chebder(cdf_series[above_noise], axis=1)
    return PanelFits(
        series=series, error=error, height=mass, is_undefined=np.zeros(len(low), bool)
    )


def fit_panels(target: Target, low: Array, high: Array) -> PanelFits:
    """Return the fit on each panel from low[i] to high[i]."""
    if target.pdf is not None:
        return _fit_density(target.pdf, low, high)
    assert target.cdf is not None
    return _fit_cdf(target.cdf, low, high)


def interpolate_density(pdf: Function, edges: Array) -> Array:
    """Return the series between edges that are known to be close enough together."""
    return _fit_density(pdf, edges[:-1], edges[1:]).series


def _mass_beside_pole(pdf: Function, pole: float, step: float) -> float | None:
    """Return the mass from a pole to pole + step, or None if the density is zero there.

    The density is taken as c d^(p - 1) at the distance d. Its values at d = h and 2 h
    give p, and its integral from 0 to h is f(h) h / p.
    """
    near, far = pdf(pole + step * np.array([1.0, 2.0]))
    if not (near > 0 and far > 0):
        return None
    exponent = 1 + np.log2(far / near)
    if exponent < _MIN_POLE_EXPONENT:
        raise ValueError(f"the density cannot be integrated near {pole:g}")
    return near * abs(step) / exponent


def fit_sliver(target: Target, low: float, high: float) -> Staircase:
    """Return a staircase with a step between each two floats of a sliver.

    A sliver is a panel that is too narrow for a series, and yet has mass. Slivers arise
    at poles, and in laws whose whole width is only some thousands of floats.
    """
    step = float(float_spacing(np.asarray(low), np.asarray(high)))
    edges = np.unique(np.append(np.arange(low, high, step), [low, high]))
    edges = edges[edges <= high]  # `arange` can overshoot by rounding
    if target.cdf is not None:
        masses = np.maximum(np.diff(target.cdf(edges)), 0)
        return Staircase(edges, masses, error=0.0)

    assert target.pdf is not None
    densities = target.pdf(edges)
    widths = np.diff(edges)
    # A formula may hide a pole at an end of its support, by returning zero there.
    is_pole = ~np.isfinite(densities) | np.isin(edges, target.support)
    densities = np.where(is_pole, 0, densities)
    # The trapezoidal rule serves every step but those that touch a pole.
    masses = (densities[:-1] + densities[1:]) / 2 * widths
    for i in np.flatnonzero(is_pole[:-1] != is_pole[1:]):
        if is_pole[i]:
            mass = _mass_beside_pole(target.pdf, edges[i], widths[i])
        else:
            mass = _mass_beside_pole(target.pdf, edges[i + 1], -widths[i])
        if mass is not None:
            masses[i] = mass
    return Staircase(edges, masses, error=_SLIVER_ERROR * float(masses.max()))
