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
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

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
# An interval of so few floats is not halved, and all of its integral counts as an error.
_LEAST_FLOATS = 4
# The outer nodes lie just inside their interval, as the function may have a pole at its end.
_NODES = NODES.clip(2.0**-24, 1 - 2.0**-24)
# An open end that has less mass past its last panel's inner edge is a tail that was cut short.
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


def _integrate(
    values_at: Callable[[Array], NDArray[Any]],
    law: UnivariateLaw,
    intervals: _Intervals,
) -> _Integrals:
    panels = law.panels
    panel, start, stop = intervals
    # There is a row for each node, and a column for each interval.
    shares = start + (stop - start) * _NODES[:, None]
    low = panels.edges[panel]
    high = panels.edges[panel + 1]
    z = low + (high - low) * shares
    z = z.clip(np.nextafter(low, high), np.nextafter(high, low))
    heights = chebyshev.chebval(2 * shares - 1, panels.series[panel].T, tensor=False)
    masses = np.maximum(heights, 0) * (stop - start)

    values = values_at(law.from_standard(z))
    values = values.reshape(*z.shape, *values.shape[1:])
    with np.errstate(all="ignore"):  # f may be infinite, and the result then shows that
        terms = np.einsum("ij,ij...->ij...", masses, values)
        sums = np.einsum("ki,i...->k...", _rule(), terms)
        absolute = np.einsum("i,i...->...", _rule()[0], abs(terms))
        misfits = abs(panels.series[panel, -_LAST_TERMS:]).sum(axis=1) * (stop - start)
        density_errors = np.einsum("i,j,ij...->j...", _rule()[0], misfits, abs(values))
    errors = abs(sums[1:]).sum(axis=0)
    one_float = np.maximum(np.spacing(stop), np.spacing(abs(z[0])) / (high - low))
    can_split = stop - start > _LEAST_FLOATS * one_float
    errors[~can_split] = absolute[~can_split]
    return _Integrals(sums[0], absolute, errors, density_errors, can_split)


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


def expectation_of_law(
    law: UnivariateLaw, f: Callable[[Any], Any], point_shape: tuple[int, ...] = ()
) -> Any:
    """Return E f(X), in the shape of one of f's values. f takes points of shape () or (1,)."""

    def values_at(x: Array) -> NDArray[Any]:
        return values_at_points(f, x.reshape(-1, *point_shape))

    intervals = _Intervals.covering(law.panels)
    latest = _integrate(values_at, law, intervals)
    rests_on_tail = _rests_on_far_tail(law, intervals.panel, latest.absolute)
    mean = size = error = 0.0
    n_splits = 0
    for n_rounds in range(1, _MAX_ROUNDS + 1):
        allowed = _TOLERANCE * (size + latest.absolute.sum(axis=0))
        is_rough = (latest.errors > allowed).reshape(len(latest.errors), -1).any(axis=1)
        is_rough &= latest.can_split
        n_splits += int(is_rough.sum())
        if n_splits > _MAX_SPLITS or n_rounds == _MAX_ROUNDS:
            is_rough[:] = False
        with np.errstate(invalid="ignore"):
            mean += latest.signed[~is_rough].sum(axis=0)
        size += latest.absolute[~is_rough].sum(axis=0)
        error += (latest.errors + latest.density_errors)[~is_rough].sum(axis=0)
        if not is_rough.any():
            break
        intervals = intervals.halves(is_rough)
        latest = _integrate(values_at, law, intervals)

    if rests_on_tail:
        warn(
            "the mean of f may be far off, or not finite: it rests on the law's tail, farther "
            "out than that is known"
        )
    elif np.any(error > _MAX_SILENT_ERROR * size):
        warn(
            f"the mean of f may be off by {np.max(error):.1g}; f is noisy, swings too fast, "
            "has a pole, or rests on values that are too rare"
        )
    return mean
