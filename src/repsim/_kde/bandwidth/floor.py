"""The narrowest kernel that draws no comb on rounded data."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.types import Array

# Kernels of width h on a grid leave a ripple of 2 exp(-2 (pi h / step)^2). At half a step that is
# 1.4%, which still shows as a comb on a broad peak. At this width it is 0.05%.
LEAST_BANDWIDTH_IN_STEPS = 0.65


def widened_to_steps(covariance: Array, steps: Array) -> Array:
    """Return the kernel, widened in just those directions in which it would resolve the steps."""
    if not steps.any():
        return covariance
    cholesky = np.linalg.cholesky(covariance)
    directions, excesses = _step_excesses(cholesky, steps)
    if excesses.max() <= 1:
        return covariance
    root = cholesky @ (directions * np.maximum(excesses, 1))
    return root @ root.T


def least_scale(covariance: Array, steps: Array) -> float:
    """Return the least factor on a kernel's size at which it does not resolve the steps."""
    if not steps.any():
        return 0
    return float(_step_excesses(np.linalg.cholesky(covariance), steps)[1].max())


def _step_excesses(cholesky: NDArray[Any], steps: Array) -> tuple[Array, Array]:
    """Return the axes and the widths of the least kernel, where the given one is standard."""
    units = np.diag(cholesky)
    least = np.diag(LEAST_BANDWIDTH_IN_STEPS * steps / units)
    return np.linalg.svd(np.linalg.solve(cholesky / units[:, None], least))[:2]
