"""The mean of a caller's function under a law with a density, by adaptive quadrature.

The density is a polynomial on each of the law's panels, so only the function is left to resolve.
Each interval is integrated by the Clenshaw-Curtis rule, and halved while the last Chebyshev
coefficients of the integrand show an error. A closed rule is used since an open one, as in
`scipy.integrate.quad`, cannot see a jump that lies between an end and the first node.

References
----------
C. W. Clenshaw and A. R. Curtis (1960). A method for numerical integration on an automatic
computer. Numerische Mathematik 2, 197-205.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from repsim._base.elementwise import values_at_points
from repsim._base.types import Array, Indices, Mask
from repsim._base.validation import warn
from repsim._laws.panels import NODES, TERMS, Panels
from repsim._laws.univariate import UnivariateLaw

# The error that is aimed for, and that above which there is a warning, as shares of E|f(X)|.
_TOLERANCE = 1e-12
_MAX_SILENT_ERROR = 1e-6
# No first interval holds more than one such share of the mass. A feature of the function that
# spans a tenth of that share then meets a node.
_LEAST_INTERVALS = 2**10
# The work stops after so many more intervals. So many halvings span most of the range of floats,
# as a pole at zero needs.
_MAX_SPLITS = 2**16
_MAX_ROUNDS = 900
# An interval of so few floats is not halved.
_LEAST_FLOATS = 8
# The outer nodes lie just inside their interval, as the function may have a pole at its end.
_NODES = NODES.clip(2.0**-24, 1 - 2.0**-24)
# A panel of less mass than this is far out. At an open end, it is where the tail was cut short.
_FAR_MASS = 1e-12
# Of the powers of ten by which such a tail falls, the function must not rest on the last fifth.
_TRUSTED_DEPTH = 0.8
# So many of the last Chebyshev coefficients measure an interval's error.
_LAST_TERMS = 3


@cache
def _rule() -> Array:
    """Return the rows that take values at the nodes to their integral, and to the last terms."""
    to_series = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, TERMS - 1))
    # The mean of T_k over its interval is 1 / (1 - k²) for an even k, and otherwise 0.
    weights = 1 / (1 - np.arange(0, TERMS, 2) ** 2) @ to_series[::2]
    return np.vstack([weights, to_series[-_LAST_TERMS:]])


class _Intervals(NamedTuple):
    """Parts of panels. Their ends are shares of the panel's width."""

    panel: Indices
    start: Array
    stop: Array

    @classmethod
    def covering(cls, panels: Panels) -> _Intervals:
        """Return each panel that has mass, cut evenly into as many parts as its mass asks."""
        counts = np.ceil(panels.masses * _LEAST_INTERVALS).astype(np.int64)
        panel = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(panel)) - (np.cumsum(counts) - counts)[panel]
        return cls(panel, rank / counts[panel], (rank + 1) / counts[panel])

    def halves(self, chosen: Mask) -> _Intervals:
        """Return both halves of some of the intervals."""
        start = self.start[chosen]
        stop = self.stop[chosen]
        middle = (start + stop) / 2
        return _Intervals(
            np.tile(self.panel[chosen], 2),
            np.append(start, middle),
            np.append(middle, stop),
        )


class _Integrals(NamedTuple):
    """What the rule finds, with a row for each interval and then the shape of a value of f."""

    signed: Array
    absolute: Array
    errors: Array  # of the rule
    density_errors: Array  # from the fit of the density, which no halving lowers
    can_split: Mask


def _nodes_of(panels: Panels, intervals: _Intervals) -> tuple[Array, Array]:
    """Return the nodes, and the density there times the width, in a column for each interval."""
    panel, start, stop = intervals
    shares = start + (stop - start) * _NODES[:, None]
    low = panels.edges[panel]
    z = low + (panels.edges[panel + 1] - low) * shares
    heights = chebyshev.chebval(2 * shares - 1, panels.series[panel].T, tensor=False)
    return z, np.maximum(heights, 0) * (stop - start)


def _integrate(
    values_at: Callable[[Array], Array], panels: Panels, intervals: _Intervals
) -> _Integrals:
    panel, start, stop = intervals
    z, masses = _nodes_of(panels, intervals)
    values = values_at(z)
    widths = np.diff(panels.edges)[panel]
    one_float = np.maximum(np.spacing(stop), np.spacing(abs(z[0])) / widths)
    can_split = stop - start > _LEAST_FLOATS * one_float

    # A node may fall on a pole. The median then stands for the function until the interval has been
    # halved. So it does where floats can get no nearer, and the nodes' spread is then its error.
    is_finite = np.isfinite(values)
    is_doubtful = np.asarray(~is_finite.all(axis=0))
    is_doubtful[~can_split] = True
    finest = np.where(is_finite, values, 0)[:, ~can_split]
    spreads = abs(finest - finest[0]).max(axis=0)
    values[:, is_doubtful] = np.sort(values[:, is_doubtful], axis=0)[TERMS // 2]

    weights = _rule()[0]
    signed = np.einsum("i,ij,ij...->j...", weights, masses, values)
    absolute = np.einsum("i,ij,ij...->j...", weights, masses, abs(values))
    # The rule is exact for the density times a constant, so only the rest has an error.
    varying = np.einsum("ij,ij...->ij...", masses, values - values[TERMS // 2])
    errors = abs(np.einsum("ki,i...->k...", _rule()[1:], varying)).sum(axis=0)
    errors[is_doubtful] = np.inf
    errors[~can_split] = np.einsum(
        "j,j...->j...", masses[:, ~can_split].mean(axis=0), spreads
    )
    # Only far out may the fit of the density err by much of itself.
    misfits = abs(panels.series[panel, -_LAST_TERMS:]).sum(axis=1) * (stop - start)
    misfits[panels.masses[panel] > _FAR_MASS] = 0
    density_errors = np.einsum("i,j,ij...->j...", weights, misfits, abs(values))
    return _Integrals(signed, absolute, errors, density_errors, can_split)


def _rests_on_far_tail(law: UnivariateLaw, panel: Indices, parts: Array) -> bool:
    """Whether the far end of a tail holds much of E|f(X)|, whose `parts` lie in these panels."""
    panels = law.panels
    for end, mass_past in ((0, panels.mass_below[1:]), (-1, panels.mass_above[:-1])):
        if panels.edges[end] == law.support[end] or mass_past[end] > _FAR_MASS:
            continue
        is_far = mass_past[panel] <= mass_past[end] ** _TRUSTED_DEPTH
        if (parts[is_far].sum(axis=0) > _MAX_SILENT_ERROR * parts.sum(axis=0)).any():
            return True
    return False


class _Total(NamedTuple):
    """E f(X), E|f(X)|, and an estimate of the error of the first."""

    mean: Any
    size: Any
    error: Any


def _refine(
    integrate: Callable[[_Intervals], _Integrals],
    intervals: _Intervals,
    latest: _Integrals,
) -> _Total:
    """Halve intervals, whose integrals are given, until each is accurate or the work runs out."""
    mean = size = error = 0.0
    n_splits = 0
    for n_rounds in range(1, _MAX_ROUNDS + 1):
        allowed = _TOLERANCE * (size + latest.absolute.sum(axis=0))
        is_rough = (latest.errors > allowed).reshape(len(latest.errors), -1).any(axis=1)
        is_rough &= latest.can_split
        n_splits += int(is_rough.sum())
        if n_splits > _MAX_SPLITS or n_rounds == _MAX_ROUNDS:
            is_rough[:] = False
        mean += latest.signed[~is_rough].sum(axis=0)
        size += latest.absolute[~is_rough].sum(axis=0)
        error += (latest.errors + latest.density_errors)[~is_rough].sum(axis=0)
        if not is_rough.any():
            break
        intervals = intervals.halves(is_rough)
        latest = integrate(intervals)
    return _Total(mean, size, error)


def expectation_of_law(
    law: UnivariateLaw, f: Callable[[Any], Any], point_shape: tuple[int, ...] = ()
) -> Any:
    """Return E f(X), in the shape of one of f's values. f takes points of shape () or (1,)."""

    def values_at(z: Array) -> Array:
        values = values_at_points(f, law.from_standard(z).reshape(-1, *point_shape))
        as_numbers = values.astype(complex if values.dtype.kind == "c" else float)
        return as_numbers.reshape(*z.shape, *values.shape[1:])

    integrate = partial(_integrate, values_at, law.panels)
    intervals = _Intervals.covering(law.panels)
    with np.errstate(all="ignore"):  # f is called at its poles, and far out
        first = integrate(intervals)
        total = _refine(integrate, intervals, first)
    if not np.isfinite(total.mean).all():
        warn(
            "the mean of f may be wrong: f is infinite or NaN on part of the law's range, "
            "perhaps only because its formula overflows far out in a tail"
        )
    elif _rests_on_far_tail(law, intervals.panel, first.absolute):
        warn(
            "the mean of f may be far off, or not finite: it rests on the law's tail, farther "
            "out than that is known"
        )
    elif np.any(total.error > _MAX_SILENT_ERROR * total.size):
        warn(
            f"the mean of f may be off by {np.max(total.error):.1g}; f is noisy, swings too "
            "fast, has a pole, or rests on values that are too rare"
        )
    return total.mean
