"""Read the `source` argument of `resample`, which may be data, a point set, a law or a sampler."""

import inspect
from typing import Any

import numpy as np

from repsim._base.points.discrete import Discrete, as_weighted_sample
from repsim._base.types import ArrayLike
from repsim._kde.kde import KDE, size_of, univariate_model
from repsim._law import Law
from repsim._laws.adapter import find_law, find_multivariate_law
from repsim._sampling.conditional import ConditionalSampler
from repsim._sampling.inverse import InverseSampler, inverter_of
from repsim._sampling.population import (
    Drawable,
    Population,
    half_range,
    population_of_inverter,
    population_of_law,
)
from repsim._sampling.sum_tree import SumTree
from repsim._sketch.sketch import Sketch


def needs_own_draws(source: Any) -> bool:
    """Whether a source has no compiled draws of values, and has ``sample(size, rng=rng)``."""
    if isinstance(source, KDE):
        return bool(np.ndim(source.bandwidth))
    if isinstance(source, Discrete | InverseSampler | Law):
        return False
    if isinstance(source, ConditionalSampler):
        raise TypeError(
            "a ConditionalSampler holds many laws, and resample needs one; apply the "
            "statistic to the rows of source.sample(np.full((n_resamples, size), given))"
        )
    method = getattr(source, "sample", None)
    # A data frame has a method of this name too, which takes no `rng`.
    if (
        not inspect.ismethod(method)
        or "rng" not in inspect.signature(method).parameters
    ):
        return False
    return find_law(source) is None


def is_data(source: object) -> bool:
    """Whether a source is an array, or like one, and not a law or a point set."""
    if isinstance(source, Discrete | KDE | InverseSampler | Sketch | SumTree):
        return False
    return find_law(source) is None and find_multivariate_law(source) is None


def as_population(
    source: Any, weights: ArrayLike | None = None
) -> Population[Drawable]:
    """Check the `source` argument of `resample`, and return its population."""
    # A KDE is also a law, but data plus noise are exact draws that need no table.
    if isinstance(source, KDE):
        model = univariate_model(source, "resample")
        data = model.data
        return Population(model, size=size_of(source), spread=data.std() + model.widest)
    if isinstance(source, InverseSampler):
        return population_of_inverter(inverter_of(source))
    law = find_law(source)
    if law is not None:
        return population_of_law(law)
    if find_multivariate_law(source) is not None:
        raise TypeError("to resample a law in several dimensions, pass its points")
    points = as_weighted_sample(source, "source", weights)
    return Population(points, size=points.n_values, spread=half_range(*points.extent))
