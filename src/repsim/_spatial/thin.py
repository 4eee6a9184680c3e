"""Rows that stand for a whole Markov chain."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from repsim import _core
from repsim._blocks import each_block
from repsim._checks import as_array, as_count
from repsim._points.columns import PAIRS_PER_BLOCK, as_cloud, mean_distances
from repsim._points.discrete import Discrete
from repsim._random import as_generator
from repsim._spatial.supply import MAX_POINTS, power_of_two, stratified_rows
from repsim._types import Indices, Seed

_SWEEPS = 10


def thin(chain: ArrayLike, n: int, *, rng: Seed = None, workers: int = 1) -> Indices:
    """Pick n rows whose distribution is close to that of the whole chain.

    Rows are chosen greedily, and then swapped, to minimise `energy_distance` on
    standardised columns. A long chain is first cut to a stratified sample.

    Parameters
    ----------
    chain : array_like, shape (draws,), (draws, d) or (chains, draws, d)
        The states, with the warm-up removed and rejected moves left in as repeats.
    n : int
        The number of rows, at most 10⁴.
    rng : int or numpy.random.Generator, optional
        Seeds the stratified sample.
    workers : int, default 1
        Threads; -1 for all cores.

    Returns
    -------
    ndarray of int64, shape (n,)
        Distinct, ascending row numbers. For several chains they count the rows of
        ``chain.reshape(-1, d)``.

    Examples
    --------
    >>> import repsim
    >>> repsim.thin([5, 1, 9, 2, 8, 0, 4, 6, 10], 3)
    array([0, 1, 2])
    """
    states, generator = as_array(chain, "chain", ndim=(1, 2, 3)), as_generator(rng)
    states = states.reshape(-1, states.shape[-1] if states.ndim > 1 else 1)
    if (n := as_count(n, "n", high=MAX_POINTS)) > len(states):
        raise ValueError(f"chain has {len(states)} rows, fewer than n = {n}")
    candidates = stratified_rows(states, power_of_two(max(2**14, 6 * n)), generator)
    rows = Discrete._adopt(states[candidates])._centred()[1]
    rows /= np.where(rows.any(axis=0), rows.std(axis=0), 1)
    attraction = mean_distances(rows, rows, None, workers).ravel()

    herder, chosen = (
        _core.Herder(as_cloud(rows), rows, attraction),
        np.full(n, -1, np.int64),
    )
    for _ in range(1 + _SWEEPS):
        before = chosen.copy()
        each_block(
            lambda _, a, b: herder.choose(chosen, a, b), n, PAIRS_PER_BLOCK // len(rows)
        )
        if (chosen == before).all():
            break
    return np.sort(candidates[chosen])
