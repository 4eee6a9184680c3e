"""The adaptive rule: narrow kernels where the data are dense, and wide ones where they are sparse.

Row i gets a kernel of the size c r_i^p, for its radius r_i from `pilot`. The power p = 0 gives one
kernel for all, 1/2 is Abramson's rule in one dimension [1], and 1 is that of Breiman et al. [2].
The power, the size c and the share of the weight that defines a radius are all chosen by the
likelihood of each row under the others' kernels, in `kernel_search`.

So data that need one bandwidth get about that. All kernels have one shape, under which neighbours
lie alike in every direction. Scales are powers of sqrt(2), and rows between two are shared out, so
equal values may differ in scale. The same data give the same kernels, in any order.

[1] I. S. Abramson, "On bandwidth variation in kernel estimates - a square root law", 1982.
[2] L. Breiman, W. Meisel and E. Purcell, "Variable kernel estimates of multivariate densities",
    1977.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array
from repsim._kde.bandwidth.atoms import notable_atoms
from repsim._kde.bandwidth.edges import correlation_limits, limit_correlations
from repsim._kde.bandwidth.floor import LEAST_BANDWIDTH_IN_STEPS
from repsim._kde.bandwidth.grain import Observations, dithered, heap_steps
from repsim._kde.bandwidth.kernel_search import (
    Kernels,
    Search,
    Setting,
    relative_logs,
    rung_above,
)
from repsim._kde.bandwidth.pilot import Pilot, local_shape
from repsim._kde.bandwidth.subsets import robust_scales, thinned, thinned_design_effect
from repsim._kde.domain import Domain, column_of, wrap_sample

# With fewer observations, each half has too few neighbours.
LEAST_SIZE_TO_ADAPT = 12
# The search sees at most so many rows, by the dimension. The size is then scaled to the rest.
_MAX_ROWS = {1: 2**16, 2: 2**14, 3: 2**13}
# A heap leaves a kernel as it is if that is too narrow by less than this.
_ROUNDING_MARGIN = 1.05
# The error rises faster on the narrow side. These factors, by the dimension, gave the least error
# on 15 laws, and regions of the right mass on maps of earthquakes and airports.
_WIDENING = {1: 1.06, 2: 1.2, 3: 1.2}


class Whole(NamedTuple):
    """The (n, d) rows that are to get kernels, and the effective size that they stand for."""

    rows: Array
    size: float


def _kernel_shape(
    rows: WeightedSample, n: float, domains: list[Domain]
) -> Array | None:
    d = len(domains)
    if d == 1:
        return robust_scales(rows.points)[:, None] ** 2
    shape = local_shape(rows)
    if shape is None:
        return None
    limits = correlation_limits(rows, shape * n ** (-2 / (d + 4)), domains)
    return limit_correlations(shape, limits)


def _smoothed_rows(
    data: WeightedSample,
    observations: Observations,
    domains: list[Domain],
    rng: np.random.Generator,
) -> WeightedSample:
    """Return the observations, with each spread over its step or its heap, which is no peak."""
    rows = observations.data.points
    heaps = [
        heap_steps(
            column_of(data, axis),
            domain.fold(rows[:, axis]) if domain.period else rows[:, axis],
        )
        for axis, domain in enumerate(domains)
    ]
    steps = np.maximum(np.column_stack(heaps), observations.steps)
    return dithered(observations.data, steps, domains, rng)


def _ranks(rows: Array) -> Array:
    """Return the rows' ranks, which unlike their numbers do not depend on the caller's order."""
    order = np.argsort(rows[:, 0]) if rows.shape[1] == 1 else np.lexsort(rows.T)
    ranks = np.empty(len(rows))
    ranks[order] = np.arange(len(rows))
    return ranks


def adaptive_kernels(
    data: WeightedSample,
    observations: Observations,
    domains: list[Domain],
    rng: np.random.Generator,
    whole: Whole | None = None,
) -> Kernels | None:
    """Return a kernel for each row of (n, d) data, or None if they lie in a plane.

    On circles, the data are wrapped, and their observations are as `cut_open` leaves them. If
    they are only a subsample, the kernels are for the rows of the `whole`.
    """
    d = len(domains)
    places, n = whole or Whole(data.points, observations.size)
    rows = _smoothed_rows(data, observations, domains, rng)
    shape = _kernel_shape(rows, observations.size, domains)
    if shape is None:
        return None
    rows = wrap_sample(rows, domains)
    few_rows = thinned(rows, _MAX_ROWS[d], rng)
    design_effect = thinned_design_effect(
        observations.design_effect, len(few_rows) / len(rows)
    )
    setting = Setting(shape, observations.steps, domains)
    search = Search(few_rows, design_effect, setting, rng)
    fit = search.best_fit()

    radii = Pilot(rows.points, rows.masses, shape, domains).radii(places, fit.share)
    log_scales = fit.power * relative_logs(radii, fit.log_median_radius)
    size = fit.size * _WIDENING[d] * (search.n / n) ** (1 / (d + 4))
    # Sharing the rows out among rungs adds noise, which a sketch's heavy points would show.
    ranks = _ranks(places) if whole is None else None
    covariance, scales = setting.kernels(size, log_scales, ranks)
    # The pilot has seen an atom as a single row, and would smear one that stands apart.
    for column in range(d if observations.doubts else 0):
        is_atom = np.isin(places[:, column], notable_atoms(data.points[:, column]))
        scales[is_atom] = np.minimum(scales[is_atom], 1)
    # In several dimensions, one column's heap would widen its kernels along the others too.
    if d == 1:
        heaps = heap_steps(column_of(data, 0), places[:, 0])
        least = LEAST_BANDWIDTH_IN_STEPS * heaps / math.sqrt(covariance[0, 0])
        is_narrow = scales * _ROUNDING_MARGIN < least
        scales[is_narrow] = rung_above(least[is_narrow])
    return Kernels(covariance, scales)
