"""The acceleration of BCa intervals, from leave-one-out values of the statistic.

Let t_i be the statistic without the i-th of a sample's n units: its rows, its clusters, or
the blocks that partition it. The jackknife estimates that unit's influence as
U_i = (n - 1) (mean(t) - t_i), and the acceleration is

    a = Σ (U_i / n)³ / (6 (Σ (U_i / n)²)^(3/2)).

For several independent samples the sums run over them all, each with its own n and its own mean.
In a survey, each stratum has its own mean.

References
----------
B. Efron and R. J. Tibshirani (1993). An Introduction to the Bootstrap. Chapman & Hall.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from repsim._base.types import Array, Indices

# The relative error of a pairwise sum. Leaving out any value of [0, 1] * 50 gives one
# and the same variance, and differences of this size must not pass for influence.
_ROUNDING = 8 * np.finfo(np.float64).eps


class ChangesByStratum(NamedTuple):
    """Where each stratum's changes begin, and then their number, and how many more are 0.

    Those are of the units outside a domain.
    """

    edges: Indices
    n_zeros: Array | Indices


class Changes(NamedTuple):
    """The changes t_i - t from the statistic of all the data, along a last axis.

    They keep the digits that the t_i have in common. Without strata, `repeats` may say how many
    units have each.
    """

    values: Array
    strata: ChangesByStratum | None = None
    repeats: Any = None


def changes_from(values: Array, estimate: Array) -> Array:
    """Return leave-one-out values minus the estimate, as equal if only rounding differs."""
    least = values.min(axis=-1, keepdims=True)
    greatest = values.max(axis=-1, keepdims=True)
    is_rounding = greatest - least <= _ROUNDING * np.maximum(greatest, -least)
    return (
        np.where(is_rounding & np.isfinite(greatest - least), least, values) - estimate
    )


def _deviations(changes: Changes) -> tuple[Array, Array | None]:
    """Return the changes less their means, and how many units have each, if not just one."""
    values, strata, repeats = changes
    if strata is None:
        # Differences from the first value are exactly zero where the values are equal,
        # which differences from their mean need not be.
        values -= values[..., :1].copy()
        if repeats is None:
            values -= values.sum(axis=-1, keepdims=True) / values.shape[-1]
        else:
            values -= (values * repeats).sum(axis=-1, keepdims=True) / repeats.sum()
        return values, repeats
    lengths = np.diff(strata.edges)
    means = np.add.reduceat(values, strata.edges[:-1], axis=-1) / (
        lengths + strata.n_zeros
    )
    values -= np.repeat(means, lengths, axis=-1)
    of_zeros = np.where(strata.n_zeros > 0, -means, 0)
    repeats = np.append(np.ones(values.shape[-1]), strata.n_zeros)
    return np.concatenate([values, of_zeros], axis=-1), repeats


def acceleration(changes: Sequence[Changes]) -> Array:
    """Return the acceleration from each independent set's changes, which it overwrites.

    It is NaN where the changes are all equal, and infinite where they are not all finite.
    """
    by_set = [_deviations(each) for each in changes]
    largest: Any = 0
    for deviations, _ in by_set:
        largest = np.maximum(largest, deviations.max(axis=-1, keepdims=True))
        largest = np.maximum(largest, -deviations.min(axis=-1, keepdims=True))

    squares: Any = 0
    cubes: Any = 0
    for influence, repeats in by_set:
        n = influence.shape[-1] if repeats is None else repeats.sum()
        # This is U_i / n, in a unit in which the cubes cannot overflow.
        influence *= (1 / n - 1) / largest
        repeated = influence if repeats is None else influence * repeats
        squares += np.einsum("...i,...i", repeated, influence)
        cubes += np.einsum("...i,...i,...i", repeated, influence, influence)
    return np.where(np.isfinite(largest[..., 0]), cubes / (6 * squares**1.5), np.inf)
