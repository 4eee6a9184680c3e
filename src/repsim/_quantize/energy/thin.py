"""Thin a Markov chain to the rows that best stand for all of it.

A long chain is cut to a stratified sample (`stratified.py`). Its columns are
standardised, and kernel herding (`herding.py`) picks the rows. Weighted draws are first
resampled, which turns their weights into repeats.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from repsim._base.random import as_generator
from repsim._base.types import Array, ArrayLike, Count, Indices, Seed
from repsim._base.validation import as_array, as_choice, as_count, as_weights, warn
from repsim._quantize.batches import MAX_MULTIVARIATE_POINTS, next_power_of_two
from repsim._quantize.energy.herding import kernel_herding
from repsim._quantize.energy.mean_distances import mean_distances
from repsim._quantize.energy.spreads import winsorised_stds
from repsim._quantize.energy.stratified import stratified_rows
from repsim._quantize.vector.kmeans_effort import EffortName


class _Effort(NamedTuple):
    """What one `effort` spends. Past the ample number, many points get fewer candidates each."""

    candidates_per_point: int
    least_candidates: int
    ample_candidates: int
    least_candidates_per_point: int
    max_sweeps: int


# The time grows with the square of the number of candidates, and in proportion to the sweeps.
# For 128 of 2¹⁴ rows, the energy distance is about 25% over what all the rows would give at low
# effort, and 6% at medium. The first sweep gains twice as much as all the others.
_EFFORTS: dict[EffortName, _Effort] = {
    "low": _Effort(8, 2**10, 2**12, 3, max_sweeps=1),
    "medium": _Effort(32, 2**12, 2**14, 6, max_sweeps=10),
    "high": _Effort(128, 2**14, 2**16, 12, max_sweeps=10),
}

# In the typical deviations of `spreads.py`. Only a stray value, or a far mode, lies beyond.
_OUTLIER_FENCE = 30
# In standard deviations. From this far out a row acts only by its direction, and still
# larger distances would drown the others in a sum.
_MAX_COORDINATE = 1e6


def _ambiguous_shape_message(shape: tuple[int, ...]) -> str:
    """Return advice if the shape looks like (chains, draws), and else ""."""
    if len(shape) != 2:
        return ""
    n_rows, n_columns = shape
    if n_rows >= n_columns:
        return ""
    return (
        f"A chain of shape {shape} is read as {n_rows} draws of {n_columns} "
        "coordinates. If it is (chains, draws), pass chain[..., None]; if that reading "
        "is right, pass chain[None]."
    )


def _count_candidates(n: int, effort: _Effort) -> int:
    """Return the size of the stratified sample from which n rows are picked."""
    wanted = min(effort.candidates_per_point * n, effort.ample_candidates)
    least = max(effort.least_candidates, effort.least_candidates_per_point * n)
    return next_power_of_two(max(wanted, least))


def _standardise(rows: Array) -> Array:
    """Return columns of median 0, divided by their winsorised standard deviations."""
    rows = rows - np.median(rows, axis=0)
    rows /= winsorised_stds(rows, None, _OUTLIER_FENCE)
    return rows.clip(-_MAX_COORDINATE, _MAX_COORDINATE)


def _as_row_weights(weights: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Check a caller's weights for a chain of some shape, and return one for each row."""
    given = as_array(weights, "weights")
    draws_shape = shape[:-1] if len(shape) > 1 else shape
    n_rows = math.prod(draws_shape)
    if given.shape not in (draws_shape, (n_rows,), (n_rows, 1)):
        raise ValueError(
            f"weights must have shape {draws_shape}, one for each draw, not {given.shape}"
        )
    return as_weights(given.ravel(), n_rows)


def _thin_weighted(
    states: Array,
    weights: Array,
    n: int,
    effort: _Effort,
    rng: np.random.Generator,
    workers: int,
) -> Indices:
    """Return n row numbers, by way of a sample of rows with repeats."""
    sampled = stratified_rows(states, weights, _count_candidates(n, effort), rng)
    rows, firsts, counts = np.unique(sampled, return_index=True, return_counts=True)
    distinct = _standardise(states[sampled])[firsts]
    attraction = mean_distances(distinct, distinct, counts / len(sampled), workers)
    # A row is a candidate as many times as n of its weight comes to, rounded up.
    quotas = (n * counts + len(sampled) - 1) // len(sampled)
    copies = np.repeat(np.arange(len(rows)), quotas)
    chosen = kernel_herding(distinct[copies], attraction[copies], n, effort.max_sweeps)
    return rows[copies[chosen]]


def _thin_equal(
    states: Array, n: int, effort: _Effort, rng: np.random.Generator, workers: int
) -> Indices:
    """Return n distinct row numbers, by way of a sample of the rows."""
    # The stratified sample is both the target to match and the rows to choose from.
    sampled = stratified_rows(states, None, _count_candidates(n, effort), rng)
    candidates = _standardise(states[sampled])
    attraction = mean_distances(candidates, candidates, None, workers)
    return sampled[kernel_herding(candidates, attraction, n, effort.max_sweeps)]


def thin(
    chain: ArrayLike,
    n: Count,
    *,
    weights: ArrayLike | None = None,
    effort: EffortName = "medium",
    rng: Seed = None,
    workers: int = 1,
) -> Indices:
    """Pick n rows whose distribution is close to that of the whole chain.

    Rows are chosen greedily, and then swapped, to minimise `energy_distance` on
    standardised columns. A long chain is first cut to a stratified sample.

    Parameters
    ----------
    chain : array_like, shape (draws,), (draws, d) or (chains, draws, d)
        The states, with the warm-up removed and rejected moves left in as repeats.
    n : int
        The number of rows, at most 10⁴, and without `weights` no more than the chain has.
    weights : array_like, shape (draws,) or (chains, draws), optional
        The weight of each draw, as from importance or nested sampling. The rows that are
        picked have equal weights.
    effort : {"low", "medium", "high"}, default "medium"
        How many rows to choose among: 1,024, 4,096 or 16,384 for n = 128. Each level takes
        seven to nine times as long as the last. For 128 of 2¹⁴ rows in three dimensions, they
        leave energy distances of 0.0024, 0.0020 and 0.0019, as means over ten chains.
    rng : int or numpy.random.Generator, optional
        Seeds the stratified sample.
    workers : int, default 1
        Threads; -1 for all cores.

    Returns
    -------
    ndarray of int64, shape (n,)
        Ascending row numbers. For several chains they count the rows of
        ``chain.reshape(-1, d)``. They are distinct, except that a row with more than
        about 1 / n of the `weights` may be repeated.

    Warns
    -----
    RuntimeWarning
        If a two-dimensional `chain` has more columns than rows, as an array of shape
        (chains, draws) would.

    See Also
    --------
    support_points : Points with the same aim, which need not be rows of the data.
    energy_distance : Measures how well the rows stand for the chain.

    Notes
    -----
    The greedy choice is kernel herding [1]_. The rows that it keeps are not independent
    draws, so do not compute Monte Carlo errors or convergence diagnostics from them.

    A state is picked twice only if the chain stayed there for more than about 1 / n of its
    length.

    Because of the stratified sample, the time is linear in the chain's length and in d. At n =
    10⁴ it is about half a minute. The sample is fair in any order of the rows, so walkers may
    be interleaved. A chain that is no longer than the default's sample is used whole, and high
    effort then changes nothing unless it has weights.

    References
    ----------
    .. [1] Y. Chen, M. Welling and A. Smola (2010). Super-samples from kernel herding.
       Uncertainty in Artificial Intelligence, 109-116.

    Examples
    --------
    >>> import repsim
    >>> repsim.thin([5, 1, 9, 2, 8, 0, 4, 6, 10], 3)
    array([0, 1, 2])
    >>> repsim.thin([5, 1, 9], 4, weights=[3, 0, 1], rng=0)
    array([0, 0, 0, 2])
    """
    states = as_array(chain, "chain", ndim=(1, 2, 3))
    generator = as_generator(rng)
    n = as_count(n, "n", high=MAX_MULTIVARIATE_POINTS)
    settings = _EFFORTS[as_choice(effort, "effort", _EFFORTS)]
    shape_message = _ambiguous_shape_message(states.shape)
    masses = None if weights is None else _as_row_weights(weights, states.shape)
    d = states.shape[-1] if states.ndim > 1 else 1
    states = states.reshape(-1, d)
    if masses is None and n > len(states):
        message = f"chain has {len(states)} rows, fewer than n = {n}. {shape_message}"
        raise ValueError(message.strip())
    if shape_message:
        warn(shape_message)

    if masses is None:
        return np.sort(_thin_equal(states, n, settings, generator, workers))
    rows = np.flatnonzero(masses)
    states = states[rows]
    masses = masses[rows]
    if masses.min() == masses.max() and n <= len(rows):
        chosen = _thin_equal(states, n, settings, generator, workers)
    else:
        chosen = _thin_weighted(states, masses, n, settings, generator, workers)
    return np.sort(rows[chosen])
