"""Turn any source into something that the resampling kernels can draw from."""

import math
from typing import Any, NamedTuple

import numpy as np

from repsim._density.kde import KDE
from repsim._laws.adapter import find_law
from repsim._laws.atoms import list_atoms
from repsim._points.discrete import Discrete
from repsim._points.source import as_discrete
from repsim._samplers.inverse import InverseSampler


class Population(NamedTuple):
    """A picklable object with a `_sampler`, its own sample size, and a rough scale."""

    source: Any
    size: int | None
    spread: float


def as_population(source: Any) -> Population:
    if isinstance(source, KDE):
        source._line("resample")
        return Population(
            source, len(source._data), source._data.std() + source.bandwidth
        )
    form = find_law(source)
    if form and form.kind == "discrete":
        z, masses, lumped = list_atoms(form)
        if lumped == math.inf:
            raise ValueError("the discrete law's tail is too long to list; truncate it")
        return as_population(Discrete(form.to_x(z), masses))._replace(size=None)
    if form or isinstance(source, InverseSampler):
        sampler = InverseSampler._of(form) if form else source
        return Population(sampler, None, float(np.ptp(sampler.ppf([0.01, 0.99]))))
    points = as_discrete(source, "source", ndim=(1,))
    low, high = points._range
    return Population(points, len(points), high / 2 - low / 2)
