"""The covariance matrix adaptation evolution strategy, for costs with kinks or walls.

CMA-ES only ranks costs, so an infinite one does no harm, and it learns the shape of a
narrow valley or cone in which a simplex would collapse. Each generation draws trials
m + A z, for standard normal z, and sorts them by cost. The better half gets positive
weights w_i, and the worse half negative ones. With the mean step of the better half,
s = Σ w_i z_i, the updates are

    m ← m + A s
    p ← (1 - c_σ) p + √(c_σ (2 - c_σ) μ_eff) s
    A ← A [(1 - c_1) I + c_1 p pᵀ + c_μ Σ w_i (z_i z_iᵀ - I)]^(1/2)
          × exp(c_σ / d_σ × (|p| / E|z| - 1)).

The negative weights make this *active* CMA-ES, which a minimum on a wall needs. Trials
beyond the wall rank last, so the law narrows across the wall and stays long along it.
Without them it shrinks in all directions, and creeps or stops short of the minimum.

For the method and its symbols see Hansen, "The CMA Evolution Strategy: A Tutorial" (2016),
arXiv:1604.00772. This variant has one evolution path p, and adapts A itself. It never
forms the covariance A Aᵀ, whose condition number is the square of A's. Compare Beyer and
Sendhoff, "Simplify Your Covariance Matrix Adaptation Evolution Strategy" (2017).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from repsim._base.types import Array
from repsim._fitting.frame import (
    Cost,
    Point,
    SearchResult,
    parameter_scales,
    rescale_axis,
)

# These two only cap the work on a cost that has no minimum.
_MAX_GENERATIONS_PER_PARAMETER = 250
_MAX_RUNS = 6

# The *spread* of a generation is how far its median cost lies above the best one seen.
# At this spread the trials are about a standard error apart, so their axes are a frame.
_FRAME_SPREAD = 0.5
# A spread below this may be the noise of the cost, and a run that ends above it has failed.
_NOISE_SPREAD = 1e-3
# Generations without progress after which a run has stalled. Fewer would save calls on a
# noisy cost, and cut short more runs that are still learning the shape of a valley.
_PATIENCE = 60
# Progress is a gain, or a spread that falls by this factor, which noise would not allow.
_CONTRACTION = 10
# A restart only has to confirm the minimum, which it does to this multiple of the tolerance.
_RESTART_SLACK = 100


class _SearchDistribution:
    """The normal law from which trials are drawn: mean + axes @ z."""

    def __init__(self, point: Point) -> None:
        n = point.axes.shape[1]
        self.mean = point.x
        self.axes = point.axes
        self.path = np.zeros(n)
        # This is above the customary 4 + 3 ln n. It costs calls, and leaves more trials
        # to rank when a wall makes some of them invalid.
        self.population = 2 + 4 * n

        ranks = np.arange(1, self.population // 2 + 1)
        self.weights = np.log((self.population + 1) / 2 / ranks)
        self.weights /= self.weights.sum()
        mu_eff = 1 / (self.weights @ self.weights)
        self.mu_eff = mu_eff  # the effective number of selected trials

        # The learning rates of the path, and of the rank-one and rank-μ updates.
        self.c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
        self.c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
        c_mu = 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff)
        self.c_mu = min(1 - self.c_1, c_mu)
        self.negative_weights = self._negative_weights(n)
        # The damping of changes in the step size.
        extra_damping = 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
        self.d_sigma = 1 + self.c_sigma + extra_damping
        # An approximation to E|z| in n dimensions.
        self.expected_norm = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))

    def _negative_weights(self, n: int) -> Array:
        """Return the weights of the worse half, for n parameters."""
        ranks = np.arange(len(self.weights) + 1, self.population + 1)
        shares = np.log(ranks / ((self.population + 1) / 2))
        shares /= shares.sum()
        mu_eff_negative = 1 / (shares @ shares)

        # Their total is the least of three limits. At the first, the old covariance does
        # not decay. The second keeps them in proportion to the positive weights, and the
        # third keeps the covariance positive definite.
        alpha_mu = 1 + self.c_1 / self.c_mu
        alpha_mu_eff = 1 + 2 * mu_eff_negative / (self.mu_eff + 2)
        alpha_pos_def = (1 - self.c_1 - self.c_mu) / (n * self.c_mu)
        return -min(alpha_mu, alpha_mu_eff, alpha_pos_def) * shares

    def update(self, ranked_z: Array) -> None:
        """Adapt to a generation, whose rows of z are sorted with the best first."""
        n = len(self.path)
        better, worse = np.split(ranked_z, 2)
        step = self.weights @ better
        self.mean = self.mean + self.axes @ step

        # This factor keeps the path standard normal if the ranking is pure chance.
        normaliser = math.sqrt(self.c_sigma * (2 - self.c_sigma) * self.mu_eff)
        self.path = (1 - self.c_sigma) * self.path + normaliser * step

        # The worse trials are scaled to |z|² = n, which bounds how much they can take away.
        worse = worse * math.sqrt(n) / np.linalg.norm(worse, axis=1, keepdims=True)
        weight_sum = 1 + self.negative_weights.sum()

        # The new covariance, in the coordinates of the present axes, and its square root.
        covariance = (1 - self.c_1 - self.c_mu * weight_sum) * np.eye(n)
        covariance += self.c_1 * np.outer(self.path, self.path)
        covariance += self.c_mu * (better.T * self.weights) @ better
        covariance += self.c_mu * (worse.T * self.negative_weights) @ worse
        variances, directions = np.linalg.eigh(covariance)
        root = (directions * np.sqrt(variances.clip(0))) @ directions.T

        # A path longer than chance shows steps that agree, so they should be longer. They
        # grow by a factor of e at most.
        excess = np.linalg.norm(self.path) / self.expected_norm - 1
        growth = math.exp(min(self.c_sigma / self.d_sigma * excess, 1))
        self.axes = self.axes @ root * growth


class _Run(NamedTuple):
    """The best point of one run, and the spread of its last generation."""

    best: Point
    spread: float


def _run(
    cost: Cost,
    start: Point,
    tolerance: float,
    rng: np.random.Generator,
    is_restart: bool,
) -> _Run:
    """Run CMA-ES once from a point and its frame, until the spread is below `tolerance`."""
    n = start.axes.shape[1]
    distribution = _SearchDistribution(start)
    best = start
    spread = math.inf
    spread_at_last_contraction = math.inf
    idle_generations = 0
    for _ in range(_MAX_GENERATIONS_PER_PARAMETER * n):
        z = rng.normal(size=(distribution.population, n))
        trials = distribution.mean + z @ distribution.axes.T
        values = np.array([cost(x) for x in trials])
        # Invalid trials tie, and only a stable sort orders ties alike on every CPU.
        order = values.argsort(kind="stable")

        winner = order[0]
        if values[winner] < best.value - tolerance:
            idle_generations = 0
        else:
            idle_generations += 1
        if values[winner] < best.value:
            best = Point(trials[winner], values[winner], best.axes)
        # For each parameter, whether the trials differ by no more than its rounding.
        is_unresolved = parameter_scales(distribution.axes) <= np.spacing(abs(best.x))

        valid_count = int(np.count_nonzero(values < math.inf))
        if valid_count < 2:
            # There is nothing to rank, so draw closer to a point that is known to be valid.
            if is_unresolved.all():
                return _Run(best, spread=0.0)
            distribution.mean = best.x
            distribution.axes = distribution.axes / 2
            continue

        # If the median trial is invalid, the worst valid one stands in for it.
        median_rank = min(valid_count - 1, distribution.population // 2)
        spread = values[order[median_rank]] - best.value
        if spread > _FRAME_SPREAD:
            best = best._replace(axes=distribution.axes)
        # A run that starts close to the minimum cannot gain until it has shrunk to that
        # distance, and must not count as stalled on the way.
        if spread < spread_at_last_contraction / _CONTRACTION:
            spread_at_last_contraction = spread
            idle_generations = 0

        only_confirms = is_restart and best.value == start.value
        target_spread = _RESTART_SLACK * tolerance if only_confirms else tolerance
        if spread < target_spread:
            break
        has_stalled = idle_generations > _PATIENCE
        if spread < _NOISE_SPREAD and (has_stalled or is_unresolved.all()):
            break  # what is left of the spread is noise
        if spread > _NOISE_SPREAD and has_stalled and is_unresolved.any():
            break  # floats cannot follow the cost any farther, as at a pole
        distribution.update(z[order])
    return _Run(best, spread)


def cma_es(cost: Cost, point: Point, tolerance: float) -> SearchResult:
    """Minimise a cost of two or more parameters, to about `tolerance`.

    One run can shrink before it reaches the minimum. So the search restarts from its best
    point with a frame of full size, and has converged when a run gains next to nothing.
    """
    rng = np.random.default_rng(0)  # fixed, so that a fit is repeatable
    axes = [rescale_axis(cost, point, axis) for axis in point.axes.T]
    point = point._replace(axes=np.column_stack(axes))
    for run_index in range(_MAX_RUNS):
        value_before = point.value
        point, spread = _run(cost, point, tolerance, rng, is_restart=run_index > 0)
        if spread > _NOISE_SPREAD:
            break
        if value_before - point.value < max(_RESTART_SLACK * tolerance, spread):
            return SearchResult(point, converged=True)
    return SearchResult(point, converged=False)
