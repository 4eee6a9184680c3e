"""Points that minimise the energy distance (Mak and Joseph, arXiv:1609.01811)."""

from __future__ import annotations

import numpy as np

from repsim._checks import warn
from repsim._laws.joint import JointForm
from repsim._points.columns import mean_distances
from repsim._points.discrete import Discrete
from repsim._spatial.supply import LawSupply, power_of_two, stratified_rows
from repsim._types import Array


def _target(
    source: Discrete | JointForm, count: int, rng: np.random.Generator
) -> tuple[Array, Array | None]:
    if isinstance(source, JointForm):
        return LawSupply(source).batch(count, rng)[0] + source.centre, None
    rows, weights = source._live
    if len(rows) < 1.5 * count:
        return rows, weights
    if weights is not None:
        levels = (np.arange(16 * count) + rng.random()) / (16 * count)
        rows = rows[np.searchsorted(np.cumsum(weights[:-1]), levels)]
    return rows[stratified_rows(rows, count, rng)], None


def solve_support(
    target: Discrete | JointForm, n: int, generator: np.random.Generator, workers: int
) -> Discrete:
    from scipy.optimize import minimize

    rows, weights = _target(target, power_of_two(max(2**14, 16 * n)), generator)
    centre = np.median(rows, axis=0)
    if not (
        scale := float(np.average(abs(rows - centre).max(axis=1), weights=weights))
    ):
        return Discrete._adopt(np.tile(centre, (n, 1)))
    rows = (rows - centre) / scale

    def energy(flat: Array) -> tuple[float, Array]:
        x = flat.reshape(n, -1)
        attraction = mean_distances(x, rows, weights, workers, gradient=True)
        repulsion = mean_distances(x, x, None, workers, gradient=True)
        value = (attraction[:, 0] - repulsion[:, 0] / 2).sum()
        return value, (attraction - repulsion)[:, 1:].ravel()

    start = rows[Discrete._adopt(rows, weights).sample_indices(n, rng=generator)]
    start += 1e-3 * generator.normal(size=start.shape)
    found = minimize(
        energy,
        start.ravel(),
        jac=True,
        method="L-BFGS-B",
        options={"ftol": 1e-6 / n, "gtol": 0, "maxiter": 2000},
    )
    if found.status == 1:  # status 2 is a kink of the energy at one of the rows
        warn(f"support_points stopped after {found.nit} steps without converging")
    return Discrete._adopt(centre + scale * found.x.reshape(n, -1))
