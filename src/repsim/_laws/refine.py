"""Adaptive piecewise Chebyshev interpolation: split panels until each one is resolved.

This is recursive subdivision, as in Chebfun [1], but at a fixed degree and breadth first,
so that each round calls the law's function on one array. A round fits every pending
panel (`interpolation.py`), and then does one of four things with it.

1. It is *resolved*, and kept, if its error is small beside its own height, or too small
   to matter to the mass and the variance of the law.
2. It is kept as *noisy* if its error is modest and has stopped falling. The function
   itself then has no more correct digits.
3. It is a *sliver* if it has mass but is too narrow for a series. It becomes a staircase
   with a step at every float.
4. Otherwise it is split, and its children are pending in the next round.

Jumps, kinks and poles get no search of their own. The panel that holds one fails again
and again, until it is too narrow to matter.

References
----------
.. [1] R. Pachón, R. B. Platte and L. N. Trefethen, "Piecewise-smooth chebfuns", IMA
       Journal of Numerical Analysis 30 (2010), 898-916, doi:10.1093/imanum/drp008.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.types import Array, Function
from repsim._laws import _panels
from repsim._laws.interpolation import (
    NEGLIGIBLE_ERROR,
    PanelFits,
    fit_panels,
    fit_sliver,
    float_spacing,
    is_too_narrow,
)
from repsim._laws.panels import constant_series, series_masses
from repsim._laws.target import Target

# The error allowed in a panel, relative to its own height: 2e-13.
_TOLERANCE = _panels.PANEL_TOLERANCE
# Takes the place of a height of zero, as a divisor.
_MIN_HEIGHT = 1e-300
# A mass that is too small to show at that tolerance, beside the total of 1.
_INVISIBLE_MASS = 1e-13

# A target of low precision has about ten digits and is slow, so it gets an absolute
# tolerance and few rounds.
_LOW_PRECISION_TOLERANCE = 1e-11
_LOW_PRECISION_MAX_DEPTH = 6

# A split has stalled if it did not divide the relative error by this. Halving a panel
# of a smooth function divides it by thousands.
_MIN_GAIN_PER_SPLIT = 8
# The relative errors that are accepted as noise after one, two and three stalled splits
# in a row. A larger error needs more evidence, since a fine ripple looks like noise at
# first. Each further split multiplies the panels of a function that is truly noisy.
_NOISE_AFTER_ONE_STALL = 1e-11
_NOISE_AFTER_TWO_STALLS = 1e-9
_NOISE_AFTER_THREE_STALLS = 1e-6

# Panels are halved in the first rounds, which is enough for most smooth stretches. What
# fails after that is likely to hold a singularity, and quarters reach it in half as
# many rounds.
_HALVING_ROUNDS = 3
_HALVES = np.linspace(0, 1, 3)
_QUARTERS = np.linspace(0, 1, 5)
# Cuts at 0, 2^-40, ..., 1/2, 1 of a panel. A power of x is smooth on each doubling of x,
# so one such geometric split does the work of forty rounds of halving.
_GEOMETRIC_CUTS = np.append(0, 2.0 ** np.arange(-40, 1))
# Never reached: fewer halvings than this lead from the largest float to MIN_PANEL_WIDTH.
_MAX_DEPTH = 2000

# Where a density turns to NaN, it is read at these two distances from the border, in
# units of the law's scale. It has died away if the nearer value, times the scale, is
# negligible, or has fallen from the farther by the given factor. The second test passes
# a density that vanishes like d^p, for p above 0.14.
_NEAR_BORDER = 1e-9
_FAR_FROM_BORDER = 1e-4
_NEGLIGIBLE_AT_BORDER = 1e-9
_MIN_FALL_TO_BORDER = 5


class Refinement(NamedTuple):
    """Ascending edges, the series between them, and the mass that may be in error."""

    edges: Array
    series: Array
    error: float


class _Pending(NamedTuple):
    """The panels that a round is to fit. Each field has an entry for each panel."""

    low: Array
    high: Array
    parent: NDArray[np.intp]  # a number that the children of one panel share
    parent_error: Array  # the parent's relative error
    parent_stalls: Array  # the stalled splits in a row that led to the parent


class _Convergence(NamedTuple):
    """How the fit of each pending panel has turned out."""

    relative_error: Array
    stalls: Array  # the stalled splits in a row that led to this panel
    is_unresolved: NDArray[np.bool_]
    is_noisy: NDArray[np.bool_]


class _Children(NamedTuple):
    """The parts of some panels, and for each the index of the panel that it came from."""

    low: Array
    high: Array
    parent: NDArray[np.intp]


def _assess_convergence(
    target: Target, pending: _Pending, fits: PanelFits, depth: int
) -> _Convergence:
    """Find which panels miss the tolerance, and which are limited by noise."""
    # An error in the mass at the distance d changes the variance by d^2 times as much.
    distance = np.maximum(
        abs(pending.low - target.centre), abs(pending.high - target.centre)
    )
    weighted_error = fits.error * (1 + (distance / target.scale) ** 2)
    relative_error = fits.error / np.maximum(fits.height, _MIN_HEIGHT)
    is_unresolved = (relative_error > _TOLERANCE) & (weighted_error > NEGLIGIBLE_ERROR)
    if target.is_low_precision:
        is_unresolved &= fits.error > _LOW_PRECISION_TOLERANCE
        is_unresolved &= depth < _LOW_PRECISION_MAX_DEPTH

    # A kink and noise both keep the error from falling. But a split leaves a kink in
    # one child, and noise in all. So a split has stalled if several children gained little.
    gained_little = is_unresolved & (
        relative_error > pending.parent_error / _MIN_GAIN_PER_SPLIT
    )
    count_by_parent = np.bincount(pending.parent, weights=gained_little)
    has_stalled = count_by_parent[pending.parent] > 1
    stalls = np.where(has_stalled, pending.parent_stalls + 1, 0)

    is_noisy = (stalls >= 1) & (relative_error < _NOISE_AFTER_ONE_STALL)
    is_noisy |= (stalls >= 2) & (relative_error < _NOISE_AFTER_TWO_STALLS)
    is_noisy |= (stalls >= 2) & (weighted_error < _INVISIBLE_MASS)
    is_noisy |= (stalls >= 3) & (relative_error < _NOISE_AFTER_THREE_STALLS)
    return _Convergence(
        relative_error=relative_error,
        stalls=stalls,
        is_unresolved=is_unresolved,
        is_noisy=is_noisy,
    )


def _is_limited_by_rounding_of_x(
    pending: _Pending, fits: PanelFits, convergence: _Convergence
) -> NDArray[np.bool_]:
    """Return which unresolved panels are as accurate as the spacing of floats allows.

    Near a pole away from zero, a density changes much from one float to the next. The
    rounding of x inside its formula is then noise, of a size that grows towards the pole.
    """
    # T_1 runs from -1 to 1, so twice its coefficient is about the rise across the panel.
    rise = 2 * abs(fits.series[:, 1])
    width = pending.high - pending.low
    rise_per_float = rise * float_spacing(pending.low, pending.high) / width
    return (
        convergence.is_unresolved
        & ~convergence.is_noisy
        & (convergence.stalls >= 1)
        & (fits.error < 2 * rise_per_float)
    )


def _rescale_to_cdf(cdf: Function, series: Array, low: Array, high: Array) -> Array:
    """Return the series, scaled so that each panel has the mass that the CDF gives it."""
    masses = cdf(high) - cdf(low)
    return series * (masses / series_masses(series))[:, None]


def _cut(
    low: Array,
    high: Array,
    chosen: NDArray[np.bool_],
    shares: Array,
    from_high_end: bool = False,
) -> _Children:
    """Cut the chosen panels at ascending shares of their width, which run from 0 to 1.

    With `from_high_end` the shares are measured down from the high end, so that tiny
    ones keep their digits there.
    """
    low = low[chosen]
    high = high[chosen]
    width = (high - low)[:, None]
    if from_high_end:
        cuts = high[:, None] - width * shares[::-1]
    else:
        cuts = low[:, None] + width * shares
    # Rounding must not open a gap between neighbours, nor leave an empty child.
    cuts[:, 0] = low
    cuts[:, -1] = high
    has_width = cuts[:, 1:] > cuts[:, :-1]
    return _Children(
        low=cuts[:, :-1][has_width],
        high=cuts[:, 1:][has_width],
        parent=np.repeat(np.flatnonzero(chosen), np.count_nonzero(has_width, axis=1)),
    )


def _split(target: Target, low: Array, high: Array, depth: int) -> _Children:
    """Split panels evenly, or geometrically towards a likely singularity at one end."""
    # Densities behave like powers of the distance at zero and at the ends of their
    # support. Such a panel is still halved once, in case it is only too wide.
    singularities = np.array([[0.0], [target.support[0]], [target.support[1]]])
    singular_low = (low == singularities).any(axis=0)
    singular_high = (high == singularities).any(axis=0)
    is_geometric = (singular_low != singular_high) & (depth > 0)
    towards_low = is_geometric & singular_low
    towards_high = is_geometric & singular_high

    even_cuts = _HALVES if depth < _HALVING_ROUNDS else _QUARTERS
    evenly_cut = _cut(low, high, ~is_geometric, even_cuts)
    if not is_geometric.any():
        return evenly_cut
    groups = [
        evenly_cut,
        _cut(low, high, towards_low, _GEOMETRIC_CUTS),
        _cut(low, high, towards_high, _GEOMETRIC_CUTS, from_high_end=True),
    ]
    return _Children(
        low=np.concatenate([group.low for group in groups]),
        high=np.concatenate([group.high for group in groups]),
        parent=np.concatenate([group.parent for group in groups]),
    )


def _check_undefined_regions(fit: Refinement, borders: Array, scale: float) -> None:
    """Raise unless the density dies away before each region where it is not finite.

    Such regions were given no mass. That is right where a formula overflows far out in
    a tail, or leaves its domain as the density reaches zero, and nowhere else.
    `borders` holds the edges of the panels that lie in them.
    """
    # The constant term of a series is near enough to its mean.
    densities = fit.series[:, 0] / np.diff(fit.edges) * scale

    def on_both_sides(distance: float) -> Array:
        x = borders + np.array([[-distance], [distance]]) * scale
        return densities.take(np.searchsorted(fit.edges, x) - 1, mode="clip")

    near = on_both_sides(_NEAR_BORDER)
    far = on_both_sides(_FAR_FROM_BORDER)
    is_cut_off = (near > _NEGLIGIBLE_AT_BORDER) & (near > far / _MIN_FALL_TO_BORDER)
    bad_borders = borders[is_cut_off.any(axis=0)]
    if bad_borders.size:
        raise ValueError(
            f"the density is not a finite number near {bad_borders[0]:g}; give its "
            "logpdf if the formula overflows, or else a support on which it is defined"
        )


class _Refiner:
    """One run of the subdivision: the pending panels, and those that have been kept."""

    def __init__(self, target: Target, edges: Array) -> None:
        n_panels = len(edges) - 1
        self.target = target
        self.last_edge = edges[-1]
        self.pending = _Pending(
            low=edges[:-1],
            high=edges[1:],
            parent=np.arange(n_panels),
            parent_error=np.full(n_panels, np.inf),
            parent_stalls=np.zeros(n_panels),
        )
        self.n_tried = n_panels
        # Kept panels arrive in no order. They cover the range, so low edges are enough.
        self.kept_lows: list[Array] = []
        self.kept_series: list[Array] = []
        self.undefined_borders: list[Array] = []
        self.error = 0.0

    def run(self) -> Refinement:
        """Fit and split until no panel is pending, and return the panels in order."""
        for depth in range(_MAX_DEPTH):
            fits = fit_panels(self.target, self.pending.low, self.pending.high)
            convergence = _assess_convergence(self.target, self.pending, fits, depth)
            is_finished = self._keep_finished(fits, convergence)
            if is_finished.all():
                break
            self._split_pending(~is_finished, convergence, depth)

        lows = np.concatenate(self.kept_lows)
        order = np.argsort(lows)
        fit = Refinement(
            edges=np.append(lows[order], self.last_edge),
            series=np.concatenate(self.kept_series)[order],
            error=self.error,
        )
        borders = np.concatenate(self.undefined_borders)
        _check_undefined_regions(fit, borders, self.target.scale)
        return fit

    def _keep_finished(
        self, fits: PanelFits, convergence: _Convergence
    ) -> NDArray[np.bool_]:
        """Keep the pending panels that need no further split, and return which they are."""
        low = self.pending.low
        high = self.pending.high
        series = fits.series

        # A narrow panel cannot be split. Its nodes run together, so only the constant
        # term of its series has a meaning, and that will do only if it has next to no mass.
        is_narrow = is_too_narrow(low, high)
        series[is_narrow, 1:] = 0
        may_have_mass = (fits.height > _INVISIBLE_MASS) | (fits.error == np.inf)
        is_sliver = is_narrow & may_have_mass

        # Where the rounding of x limits a density, its shape is as good as it can be. If
        # there is a CDF to give the mass, such a panel is therefore resolved.
        is_unresolved = convergence.is_unresolved
        if self.target.pdf is not None and self.target.cdf is not None:
            limited = _is_limited_by_rounding_of_x(self.pending, fits, convergence)
            limited &= ~is_narrow
            if limited.any():
                series[limited] = _rescale_to_cdf(
                    self.target.cdf, series[limited], low[limited], high[limited]
                )
                is_unresolved = is_unresolved & ~limited

        is_over_budget = self.n_tried > self.target.max_panels
        is_finished = ~is_unresolved | convergence.is_noisy | is_narrow | is_over_budget
        keeps_series = is_finished & ~is_sliver
        self.kept_lows.append(low[keeps_series])
        self.kept_series.append(series[keeps_series])
        # An error may be infinite, but no more can be wrong than the panel holds.
        errors = np.minimum(fits.error, fits.height)
        self.error += float(errors[keeps_series & is_unresolved].sum())

        for i in np.flatnonzero(is_sliver):
            staircase = fit_sliver(self.target, low[i], high[i])
            self.kept_lows.append(staircase.edges[:-1])
            self.kept_series.append(constant_series(staircase.masses))
            self.error += staircase.error

        # A narrow panel that is not finite is a pole, and no region of its own.
        is_undefined = fits.is_undefined & ~is_narrow
        self.undefined_borders += [low[is_undefined], high[is_undefined]]
        return is_finished

    def _split_pending(
        self, chosen: NDArray[np.bool_], convergence: _Convergence, depth: int
    ) -> None:
        """Replace the pending panels by the children of the chosen ones."""
        low = self.pending.low[chosen]
        high = self.pending.high[chosen]
        children = _split(self.target, low, high, depth)
        self.pending = _Pending(
            low=children.low,
            high=children.high,
            parent=children.parent,
            parent_error=convergence.relative_error[chosen][children.parent],
            parent_stalls=convergence.stalls[chosen][children.parent],
        )
        self.n_tried += len(children.low)


def refine(target: Target, edges: Array) -> Refinement:
    """Return panels that resolve the target, between the first and the last of the edges.

    The given edges are the starting panels, and all remain edges. A peak that lies
    between the nodes of a starting panel is not seen, so they must come near every mode.
    """
    return _Refiner(target, edges).run()
