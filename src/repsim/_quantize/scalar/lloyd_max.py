"""The optimal quantizer of a one-dimensional law with a density.

The points x[1] < ... < x[n] that minimise E min (X - x[j])² meet the conditions of
Lloyd (1982) and Max (1960): each boundary lies midway between its two points, and each
point is the mean of its cell. lloyd.pxd solves them from a given start. This
file chooses the starts, keeps the best result, and checks that it can be trusted.

The first start is the companded one: quantiles of pdf^(1/3), which is how optimal points
are spread as n grows, drawn in a little from the tails. Many laws have only one solution
(`one_optimum.py`). The rest also get the exact optimum on a fine grid as a second start. With
fixed points that is the only start, as it also settles how many points go between them.

`make sweep` solves SciPy's own list of continuous laws at n = 2, 10 and 100, and confirms each
cell's mass, and its mean to 1e-8 of the law's sd, by independent quadrature. It checks
`studentized_range` by its masses and its overall mean.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from repsim._base.types import Array
from repsim._base.validation import warn
from repsim._laws.panels import Panels
from repsim._laws.univariate import UnivariateLaw
from repsim._quantize.quantizer import Quantizer, make_quantizer
from repsim._quantize.scalar import _lloyd
from repsim._quantize.scalar.kmeans_1d import kmeans_1d
from repsim._quantize.scalar.one_optimum import has_one_optimum

Method: TypeAlias = Literal["auto", "newton", "lloyd"]

# Cells that one compiled call updates: a few milliseconds, then Ctrl-C gets through.
_CELLS_PER_CALL = 2**16
# Lloyd's method needs on the order of n² steps. It gets ample room for those, up to
# about a minute's worth of cells.
_LLOYD_STEPS_PER_SQUARE = 100
_MAX_LLOYD_CELLS = 2 * 10**8

# The grid of the second start. More cells tell nearer local optima apart, and cost
# time in proportion; past _MAX_POINTS_FOR_GRID points, even the largest grid would have
# under eight cells a point, so the second start is skipped.
_GRID_CELLS_PER_POINT = 32
_MIN_GRID_CELLS = 4096
_MAX_GRID_CELLS = 800_000
_MAX_POINTS_FOR_GRID = 10**5

# A median this many interquartile ranges from zero would cost the points three digits.
_FAR_LOCATION = 1e3
# Two errors this near in ratio are equal but for rounding.
_MSE_TIE = 1e-12
# How far the unknown part of a tail may move an outer point, relative to its distance
# from the median, before a warning is due.
_TAIL_TOLERANCE = 1e-6
# Cells whose masses miss 1 by more than this overlap, or leave a gap.
_MASS_TOLERANCE = 1e-6


class _Solution(NamedTuple):
    """The best solver's state, and what the panels leave out of it."""

    solver: _lloyd.LloydMax
    origin: float = 0.0  # from which the solver's points are measured
    tail_mse: float = 0.0  # the error of the mass past the last panels
    are_points_known: bool = True
    is_mse_known: bool = True


def infinite_variance_error() -> ValueError:
    """Return the error for a law that no points can stand for in mean square."""
    return ValueError(
        "the law's variance is not finite, or lies too far out in its tail to compute, "
        "so no points minimise the mean squared error; use quantile_points, or truncate the law"
    )


def _too_narrow_error(n: int) -> ValueError:
    return ValueError(
        f"the law is too narrow for {n} distinct float64 points at its location; "
        "centre it on zero, or use fewer points"
    )


def _discretise(panels: Panels, n: int) -> tuple[Array, Array]:
    """Return the means and masses of a grid of cells, much finer than n points."""
    count = max(_MIN_GRID_CELLS, min(_GRID_CELLS_PER_POINT * n, _MAX_GRID_CELLS))
    # With the panels' edges among them, no cell of the grid spans a gap.
    edges = np.union1d(_lloyd.companded_grid(panels.compiled, count), panels.edges)
    middles = edges[:-1] / 2 + edges[1:] / 2
    masses, first_moments, _ = panels.compiled.cells(edges, middles).T
    has_mass = masses > 0
    means = middles[has_mass] + first_moments[has_mass] / masses[has_mass]
    return means, masses[has_mass]


def _started_solvers(
    law: UnivariateLaw, panels: Panels, origin: float, n: int, fixed: Array
) -> Iterator[_lloyd.LloydMax]:
    """Yield solvers at the companded start, and at the grid's optimum if that may be better.

    The panels and the fixed points are measured from `origin`.
    """
    if not fixed.size:
        start = _lloyd.companded_start(panels.compiled, n)
        is_symmetric = law.is_symmetric and law.has_one_optimum
        yield _lloyd.LloydMax(start, panels.compiled, is_symmetric=is_symmetric)
        if law.has_one_optimum or not 1 < n <= _MAX_POINTS_FOR_GRID:
            return
        if has_one_optimum(panels, (law.support[0] - origin, law.support[1] - origin)):
            return
    start = kmeans_1d(*_discretise(panels, n), n, fixed).points
    if len(start) == n:
        is_fixed = np.isin(start, fixed).astype(np.float64)
        yield _lloyd.LloydMax(start, panels.compiled, is_fixed)


def _iterate(solver: _lloyd.LloydMax, use_newton: bool, max_iter: int) -> None:
    """Step until the solver has finished or has taken max_iter steps."""
    steps_per_call = max(1, _CELLS_PER_CALL // len(solver.points))
    while solver.iterations < max_iter:
        steps = min(steps_per_call, max_iter - solver.iterations)
        can_improve = solver.iterate(use_newton, steps)
        if not can_improve:
            break


def _best_of(solvers: list[_lloyd.LloydMax]) -> _lloyd.LloydMax:
    """Return the solver of least error.

    Among equals, take one that converged, and then the first, whose start is symmetric
    if the law is.
    """
    if len(solvers) == 1:
        return solvers[0]
    least = min(solver.mse for solver in solvers) * (1 + _MSE_TIE)
    equals = [solver for solver in solvers if solver.mse <= least]
    return max(equals, key=lambda solver: solver.converged)


def _tails_leave_points_in_place(panels: Panels, solver: _lloyd.LloydMax) -> bool:
    """Whether the mass past the panels would hardly move the two outer cells' means."""
    masses = solver.masses
    rms_error = math.sqrt(solver.mse)
    for outer, moment in zip((0, -1), panels.tail_moments(1), strict=True):
        if solver.is_fixed is not None and solver.is_fixed[outer]:
            continue
        distance = abs(solver.points.item(outer) - panels.median) + rms_error
        if abs(moment) > _TAIL_TOLERANCE * distance * masses.item(outer):
            return False
    return True


def _solve_on_panels(
    law: UnivariateLaw, n: int, fixed: Array, use_newton: bool, max_iter: int
) -> _Solution:
    """Solve the standardised law from each start."""
    if not law.has_moment(2):
        raise infinite_variance_error()
    panels = law.panels
    origin = 0.0
    if abs(panels.median) > _FAR_LOCATION * panels.iqr:
        origin = panels.median
        panels = panels.shifted(-origin)

    standard_fixed = law.to_standard(fixed) - origin if fixed.size else fixed
    if fixed.size and not (np.diff(standard_fixed) > 0).all():
        raise ValueError("two fixed points are too near for the law's scale; drop one")
    solvers = list(_started_solvers(law, panels, origin, n, standard_fixed))
    if not solvers:
        raise _too_narrow_error(n)
    for solver in solvers:
        _iterate(solver, use_newton, max_iter)
    best = _best_of(solvers)
    if best.mse == np.inf:  # some cell is empty
        raise _too_narrow_error(n)

    if fixed.size and abs(best.masses.sum() - 1) > _MASS_TOLERANCE:
        raise ValueError(
            "the fixed points are so far from the law that rounding hides the boundary "
            "between them; bring them nearer"
        )

    tail_mse = float(sum(panels.tail_moments(2)))
    if not _tails_leave_points_in_place(panels, best):
        return _Solution(best, origin, tail_mse, are_points_known=False)
    is_mse_known = law.check_tails(2, best.mse + tail_mse)
    return _Solution(best, origin, tail_mse, is_mse_known=is_mse_known)


def _default_max_iter(n: int, use_newton: bool) -> int:
    if use_newton:
        return _lloyd.MAX_NEWTON_STEPS
    ample = _LLOYD_STEPS_PER_SQUARE * n * n + _lloyd.MAX_NEWTON_STEPS
    return min(ample, _MAX_LLOYD_CELLS // n)


def _warn_if_unfinished(solution: _Solution, use_newton: bool) -> None:
    if not solution.solver.converged:
        advice = "raise max_iter"
        if not use_newton:
            advice += " or use method='newton'"
        steps = solution.solver.iterations
        warn(f"mse_points stopped after {steps} steps without converging; {advice}")
    elif not solution.are_points_known:
        warn(
            "the law's tail is not known far enough out for the outer points; "
            "use fewer, truncate it, or if you gave another function, give its logpdf"
        )


def solve_lloyd_max(
    law: UnivariateLaw, n: int, fixed: Array, method: Method, max_iter: int | None
) -> Quantizer:
    """Return the n points of least mean squared error for a law with a density."""
    if fixed.size and n > _MAX_POINTS_FOR_GRID:
        raise ValueError(
            f"with fixed points, a law takes at most n = {_MAX_POINTS_FOR_GRID:,}"
        )
    use_newton = method != "lloyd"
    if max_iter is None:
        max_iter = _default_max_iter(n, use_newton)
    if law.kind == "normal" and not fixed.size:
        # Its cells have closed forms, so it needs no panels, and it makes its own start.
        solution = _Solution(_lloyd.LloydMax(np.empty(n)))
        _iterate(solution.solver, use_newton, max_iter)
    else:
        solution = _solve_on_panels(law, n, fixed, use_newton, max_iter)

    solver = solution.solver
    points = solver.points
    if solution.origin != 0:
        points = points + solution.origin
    if law.loc != 0 or law.scale != 1:
        points = law.from_standard(points)
    if solver.is_fixed is not None:  # the way to standard units and back may round them
        points[solver.is_fixed != 0] = fixed
    # Adding a location may round neighbouring points together.
    is_shifted = law.loc != 0 or solution.origin != 0
    if is_shifted and not (points[1:] > points[:-1]).all():
        raise _too_narrow_error(n)

    _warn_if_unfinished(solution, use_newton)
    mse = (solver.mse + solution.tail_mse) * law.scale * law.scale
    converged = solver.converged and solution.are_points_known and solution.is_mse_known
    return make_quantizer(points, solver.masses, mse, converged, solver.iterations)
