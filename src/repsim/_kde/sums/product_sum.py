"""The folded sum of a kernel without correlations, whose cost is linear in the dimension.

Such a kernel is a product of one Gaussian for each axis. So the sum over all the images of
a target, which may be 3^d or more, is a product of d sums over the images along one axis.
"""

import numpy as np

from repsim._base.blocks import Team
from repsim._base.points.weighted_sample import WeightedPoints
from repsim._base.types import Array
from repsim._kde.domain import Domain
from repsim._kde.sums.images import folds_for_digits

# The pairs of a target and a source in one step. Their images then stay in the L2 cache.
_PAIRS_PER_STEP = 2**13


def is_diagonal(matrix: Array) -> bool:
    """Whether a kernel's matrix has no correlations."""
    return np.count_nonzero(matrix) == np.count_nonzero(np.diag(matrix))


def _log_sum_exp(logs: Array, axis: int) -> Array:
    """Do as SciPy's `logsumexp` does, for finite values, at a tenth of its fixed cost."""
    largest = logs.max(axis=axis, keepdims=True)
    return np.log(np.exp(logs - largest).sum(axis=axis)) + largest.squeeze(axis)


def log_product_sum(
    sources: WeightedPoints,
    sharpness: Array | None,
    scales: Array,
    domains: list[Domain],
    targets: Array,
    team: Team,
) -> Array:
    """Return what `FoldedSum.log_direct` does, for a kernel of these standard deviations.

    `sharpness` is as in `CloudSum`.
    """
    if sharpness is None:
        sharpness = np.ones(len(sources.points))
    points = sources.points
    log_weights = np.log(sources.masses)
    folds = list(map(folds_for_digits, domains, scales / sharpness.min()))
    out = np.full(len(targets), -np.inf)

    def sum_block(_: int, start: int, stop: int) -> None:
        columns = targets[start:stop].T
        images = [
            np.array([fold.image_of(x) for fold in axis_folds])
            for axis_folds, x in zip(folds, columns, strict=True)
        ]
        for first in range(0, len(points), _PAIRS_PER_STEP):
            part = slice(first, first + _PAIRS_PER_STEP)
            terms = log_weights[part]
            for axis, places in enumerate(images):
                # The axes are the image, the target and the source.
                z = (places[:, :, None] - points[part, axis]) * (
                    sharpness[part] / scales[axis]
                )
                terms = terms + _log_sum_exp(-z * z / 2, axis=0)
            out[start:stop] = np.logaddexp(out[start:stop], _log_sum_exp(terms, axis=1))

    team.run(sum_block, len(targets), max(1, _PAIRS_PER_STEP // len(points)))
    return out
