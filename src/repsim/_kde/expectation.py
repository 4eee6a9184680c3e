"""The mean of a caller's function under a KDE in several dimensions, by quasi-Monte Carlo.

Each kernel gets its own share of the draws, so that the data's weights enter exactly. Its noise
comes from scrambled Sobol' points, each taken with both signs, which makes a linear function
exact. The scramblings are fixed, so a call always gives the same result, and their spread gives
its standard error.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from repsim._base.elementwise import values_at_points
from repsim._base.sobol import SobolNet
from repsim._base.subsample import FIXED_SEED
from repsim._base.types import Array, Indices
from repsim._base.validation import warn
from repsim._kde.multivariate import MultivariateModel

_N_SCRAMBLINGS = 8
# The points of one net. With both signs and all the scramblings, f gets about 10⁶ draws or more.
_NET_SIZE = 2**16
# The standard error that calls for a warning, as a share of E|f(X)|.
_MAX_SILENT_ERROR = 0.01


def _share_draws(masses: Array) -> tuple[Indices, Array]:
    """Return the kernel of each draw, and the weight that it has with either sign."""
    kernels = np.flatnonzero(masses)
    # A run of points whose length is a power of two, and whose start a multiple of that, is a net
    # itself. So each kernel takes such a run, and the longest come first.
    wanted = np.maximum(masses[kernels] * _NET_SIZE, 1)
    counts = 2 ** np.ceil(np.log2(wanted)).astype(np.int64)
    order = np.argsort(-counts, kind="stable")
    positions = np.repeat(kernels[order], counts[order])
    weights = np.repeat((masses[kernels] / (2 * counts))[order], counts[order])
    return positions, weights


def _one_estimate(
    model: MultivariateModel,
    f: Callable[[Any], Any],
    positions: Indices,
    weights: Array,
    rng: np.random.Generator,
) -> tuple[Any, Any]:
    """Return unbiased estimates of E f(X) and of E|f(X)|."""
    from scipy.special import ndtri

    net = SobolNet(model.d, _NET_SIZE)
    mean = size = 0.0
    for start in range(0, len(positions), _NET_SIZE):
        block = slice(start, start + _NET_SIZE)
        normals = ndtri(net.scrambled(rng).T[: len(positions[block])])
        for noise in (normals, -normals):
            values = values_at_points(f, model.displace(positions[block], noise))
            mean += np.einsum("i,i...->...", weights[block], values)
            size += np.einsum("i,i...->...", weights[block], abs(values))
    return mean, size


def expectation_by_draws(model: MultivariateModel, f: Callable[[Any], Any]) -> Any:
    """Return E f(X), in the shape of one of f's values."""
    rng = np.random.default_rng(FIXED_SEED)
    positions, weights = _share_draws(model.data.masses)
    estimates = [
        _one_estimate(model, f, positions, weights, rng) for _ in range(_N_SCRAMBLINGS)
    ]
    means, sizes = map(np.array, zip(*estimates, strict=True))
    with np.errstate(all="ignore"):  # f may be infinite, and the result then shows that
        error = means.std(axis=0, ddof=1) / math.sqrt(_N_SCRAMBLINGS)
    if np.any(error > _MAX_SILENT_ERROR * sizes.mean(axis=0)):
        warn(
            f"the mean of f has a standard error of {np.max(error):.1g}, as it rests on "
            "rare values; average f over many draws from sample"
        )
    return means.mean(axis=0)
