"""Random batches of points that stand for a law, or for data, in several dimensions.

A weighted sum over a batch is an unbiased estimate of a mean over the whole source.
Both kinds of batch are made so that it has less noise than with plain random draws.

References
----------
O. Bachem, M. Lucic and A. Krause (2017). Practical coreset constructions for machine
learning. arXiv:1703.06476.
"""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np

from repsim._base.points.weighted_sample import WeightedPoints, WeightedSample
from repsim._base.sobol import SobolNet
from repsim._base.types import Array, Function
from repsim._laws.multivariate import MultivariateLaw
from repsim._quantize.vector.kmeans_common import Rows, Runner
from repsim._sampling.population import population_of_law

# The most points that a solver of this package is asked for. Its work grows with the
# square of their number.
MAX_MULTIVARIATE_POINTS = 10**4
# A mass or an error under this has an inverse whose products could overflow.
_NEGLIGIBLE = 1e-200


def next_power_of_two(at_least: float) -> int:
    """Return the least of 1, 2, 4, ... that is not below a positive number."""
    return 1 << (math.ceil(at_least) - 1).bit_length()


class SobolBatches:
    """Batches from a law: scrambled Sobol' points, mapped through its quantiles.

    The points are offsets from `law.centre`, so that a far centre costs no digits.
    """

    def __init__(self, law: MultivariateLaw) -> None:
        self._law = law
        # A quantile table is slow to build, so factors that are one object share one.
        by_identity: dict[int, Function] = {}
        for factor in law.factors:
            if id(factor) not in by_identity:
                by_identity[id(factor)] = population_of_law(factor).source.quantiles
        self._quantile_functions = [by_identity[id(factor)] for factor in law.factors]
        self._nets_by_size: dict[int, SobolNet] = {}

    def draw(self, size: int, rng: np.random.Generator) -> WeightedPoints:
        """Return a newly scrambled net of equal weights. `size` is a power of two."""
        if size not in self._nets_by_size:
            self._nets_by_size[size] = SobolNet(len(self._law.factors), size)
        uniforms = self._nets_by_size[size].scrambled(rng)
        offsets = self._law.offsets(uniforms, self._quantile_functions)
        return WeightedPoints(offsets, None)


def _inverse(values: Array) -> Array:
    """Return 1 / values, or 0 where a value is too small to matter."""
    return 1 / np.where(values > _NEGLIGIBLE, values, np.inf)


class CoresetBatches:
    """Batches from data by importance sampling, guided by a rough codebook.

    A few far rows, or a small cluster, can decide much of the error, and most plain batches
    would miss them. So, in the manner of Bachem et al., rows are drawn from an even mixture:

    - by their weight;
    - by their squared error in the rough codebook;
    - from a random cell of it, by their weight;
    - from a random cell of it, by their squared error.

    A row's weight in the batch is its own, over the number of times that it is expected.
    """

    def __init__(self, rows: Rows, pilot: Array, runner: Runner) -> None:
        sums = rows.cell_sums(pilot, runner.workers)
        runner.count_step()
        errors = sums.squared_errors
        # A row's probability is its weight times flat + slope * its squared distance.
        flat = 1 + _inverse(len(pilot) * sums.masses)
        slope = _inverse(errors.sum()) + _inverse(len(pilot) * errors)
        probabilities = slope.take(rows.labels)
        probabilities *= rows.squared_distances
        probabilities += flat.take(rows.labels)
        probabilities *= rows.weights
        probabilities /= probabilities.sum()
        self._rows = rows
        # Only row numbers are drawn from this, so its points are of no consequence.
        self._proposal = WeightedSample(probabilities, probabilities)

    def draw(self, size: int, rng: np.random.Generator) -> WeightedPoints:
        """Return `size` rows, drawn with replacement."""
        indices = self._proposal.draw_indices(size, rng=rng)
        expected = size * self._proposal.masses.take(indices)
        points = self._rows.points.take(indices, axis=0)
        return WeightedPoints(points, self._rows.weights.take(indices) / expected)


Batches: TypeAlias = SobolBatches | CoresetBatches
