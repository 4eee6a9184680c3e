"""Kernel herding: choose points one at a time so as to lower the energy distance.

With m - 1 points x_j chosen, the m-th is the candidate x that minimises

    m E|x - Y| - Σ_j |x - x_j|,

where Y follows the target. That is the only part of the energy distance between the m
points and the target that depends on x. The first term attracts x to the target, and
the second repels it from the points that are there already.

References
----------
Y. Chen, M. Welling and A. Smola (2010). Super-samples from kernel herding. Uncertainty
in Artificial Intelligence, 109-116.
"""

import numpy as np

from repsim._base.blocks import for_each_block
from repsim._base.points.point_cloud import as_point_cloud, points_per_block
from repsim._base.types import Array, Indices
from repsim._quantize.energy import _distances

_NOT_CHOSEN = -1  # how the kernel knows a place that it has yet to fill


def kernel_herding(
    candidates: Array, attraction: Array, n: int, max_sweeps: int
) -> Indices:
    """Return the row numbers of n distinct candidates that stand for a target.

    Parameters
    ----------
    candidates : ndarray, shape (N, d)
        The points to choose from.
    attraction : ndarray, shape (N,)
        The mean distance E|x - Y| from each candidate to the target.
    n : int
        How many to choose, at most N.
    max_sweeps : int
        The most passes after the greedy one. Each chooses every point again with all
        the others in place, which cannot raise the energy distance.
    """
    herder = _distances.KernelHerding(
        as_point_cloud(candidates), candidates, attraction
    )
    chosen = np.full(n, _NOT_CHOSEN, np.int64)

    def choose_block(block: int, start: int, stop: int) -> None:
        herder.choose(chosen, start, stop)

    # Each choice depends on those before, so the blocks run in order on one thread.
    # They are there to let Ctrl-C through.
    block_size = points_per_block(candidates)
    for _ in range(1 + max_sweeps):
        before = chosen.copy()
        for_each_block(choose_block, n, block_size)
        if (chosen == before).all():
            break
    return chosen
