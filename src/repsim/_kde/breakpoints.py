"""Panels on which a one-dimensional KDE is smooth.

Their edges are the multiples of a kernel's width near its source. No peak can hide between two of
these from a quadrature rule or a series, and their number follows the data, not their range.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.memory import check_memory
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array
from repsim._kde.domain import Domain

# A rough allowance for the nodes and series that are built between two breakpoints.
_BYTES_PER_BREAKPOINT = 2000
# Breakpoints are one step apart, up to rounding. A panel of this many is a gap.
_GAP_IN_STEPS = 4


class Kernels(NamedTuple):
    """Sources, and the extremes of their kernels' standard deviations."""

    data: WeightedSample
    narrowest: float
    widest: float


class Breakpoints(NamedTuple):
    """Ascending edges, and whether each panel between two is out of every kernel's reach."""

    edges: Array
    is_gap: NDArray[np.bool_]


def _multiples_near(sources: Array, step: float, reach: int, domain: Domain) -> Array:
    """Return the multiples of a step that are within `reach` steps of any source."""
    if domain.period is not None:
        margin = reach * step
        width = domain.period + 2 * margin
        sources = domain.images(sources, domain.low - margin, width).places
    # A source between the multiples c and c + 1 asks for c - reach to c + 1 + reach.
    cells = np.unique(np.floor(sources / step))
    count = np.minimum(np.diff(cells), 2 * reach + 2).sum()
    check_memory(int(_BYTES_PER_BREAKPOINT * count), "so narrow a bandwidth")
    # Where two such runs overlap, the second starts at the stop of the first.
    stops = cells + reach + 2
    starts = np.maximum(cells - reach, np.append(-np.inf, stops[:-1]))
    # Past 2^53, rounding can leave a run empty.
    lengths = (stops - starts).astype(np.int64).clip(1)
    run_offsets = np.cumsum(lengths) - lengths
    place_in_run = np.arange(lengths.sum()) - np.repeat(run_offsets, lengths)
    multiples = np.repeat(starts, lengths) + place_in_run
    return np.unique((multiples * step).clip(*domain.bounds))


def find_breakpoints(sets: list[Kernels], domain: Domain, reach: int) -> Breakpoints:
    """Return panels that resolve each kernel, out to so many of its standard deviations.

    The sets come narrowest first.
    """
    least_step = sets[0].narrowest
    steps = []
    multiples = []
    for data, narrowest, widest in sets:
        # Steps differ by powers of two, so the multiples of each are among those of the finer.
        step = math.ldexp(least_step, math.floor(math.log2(narrowest / least_step)))
        n_steps = math.ceil(reach * (widest / step))
        steps.append(step)
        multiples.append(_multiples_near(data.positive.points, step, n_steps, domain))

    edges = np.unique(np.concatenate(multiples))
    is_gap = np.ones(len(edges) - 1, bool)
    for step, own_edges in zip(steps, multiples, strict=True):
        lengths = np.diff(own_edges, prepend=-np.inf, append=np.inf)
        own_panels = own_edges.searchsorted(edges[:-1], side="right")
        is_gap &= lengths[own_panels] > _GAP_IN_STEPS * step
    return Breakpoints(edges, is_gap)
