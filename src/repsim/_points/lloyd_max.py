"""Optimal points of a one-dimensional law with a density."""

import numpy as np

from repsim import _core
from repsim._checks import warn
from repsim._laws.form import LawForm
from repsim._laws.panels import Panels
from repsim._points.quantizer import Quantizer
from repsim._types import Array

_CELLS_PER_CALL = 2**16  # a few milliseconds, after which Ctrl-C gets through


def _companded(panels: Panels, levels: Array) -> Array:
    """Return quantiles of the density's cube root: the optimum for large n."""
    pieces = 32
    widths = np.diff(panels.edges)[:, None]
    roots = np.cbrt(panels.heights((np.arange(pieces) + 0.5) / pieces))
    running = np.append(0, np.cumsum(roots * np.cbrt(widths) ** 2))
    x = panels.edges[:-1, None] + widths * (np.arange(pieces) / pieces)
    return np.interp(levels * running[-1], running, np.append(x, panels.edges[-1]))


def _run(solver: _core.LloydMax, newton: bool, max_iter: int) -> _core.LloydMax:
    chunk = max(1, _CELLS_PER_CALL // len(solver.points))
    while (left := max_iter - solver.iterations) and solver.iterate(
        newton, min(chunk, left)
    ):
        pass
    return solver


def solve_law(form: LawForm, n: int, method: str, max_iter: int | None) -> Quantizer:
    newton = method != "lloyd"
    if max_iter is None:
        # Lloyd's step needs on the order of n² repeats; cap them at about a minute.
        max_iter = 500 if newton else min(100 * n * n + 1000, 2 * 10**8 // n)
    if form.kind == "normal":
        solver = _run(_core.LloydMax(np.empty(n)), newton, max_iter)
    else:
        panels = form.panels
        start = _companded(panels, (np.arange(n) + 0.5) / n)
        solver = _run(_core.LloydMax(start, panels.kernel), newton, max_iter)
    if not solver.converged:
        warn(
            f"mse_points stopped after {solver.iterations} steps without converging; "
            + ("raise max_iter" if newton else "raise max_iter or use method='newton'")
        )
    return Quantizer._solved(
        form.to_x(solver.points),
        solver.masses,
        solver.mse * form.scale * form.scale,
        solver.converged,
        solver.iterations,
    )
