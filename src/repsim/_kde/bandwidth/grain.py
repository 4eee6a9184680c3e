"""Tell the density from the way that the data were recorded, before a rule sees them.

One principle serves: a density is smooth at the scale of the gaps between values. So a value should
have about as much company as the places beside it, and whatever is rough at that scale is *grain*.

- Empty stretches between tied values are a rounding step. No kernel may resolve it.
- A crowd at one value is an atom. It is cut down to what its neighbours predict.
- Company that most values have, and the places beside them lack, is copies: the rejected moves of
  a Markov chain, or rows that were stored twice. Copies are not further observations.

Copies are recognised if their noise is under about 0.3% of the data's spread, for 1,000 rows. A
crowd of over 32 distinct values, or a thirtieth of the data, is taken for a narrow peak. But 12
such peaks at even steps are taken for rounding with noise, and so are 5 that are under 1% of a step
wide.

This affects only the bandwidth. The estimate itself uses the data as given.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.subsample import fixed_offsets, probe_positions
from repsim._base.types import Array, Indices
from repsim._kde.bandwidth import _grain
from repsim._kde.bandwidth.atoms import NOTABLE_ATOM, find_atoms, without_atoms
from repsim._kde.bandwidth.doubts import Doubt, Fault, in_column
from repsim._kde.bandwidth.floor import LEAST_BANDWIDTH_IN_STEPS
from repsim._kde.bandwidth.subsets import robust_scales
from repsim._kde.domain import Domain
from repsim._kde.sums.gaussian_sum import GaussianSum

# Rounding makes a row about as likely to equal another as to be one step from it. Equal pairs
# that are this many times commoner than that are copies.
_COPY_RATIO = 1.4
# A heap of equal values reaches as far as this share of its weight again.
_HEAP_SHARE = 1 / 2

# The spectrum is scanned if values are tied so many times each, up to a width of so many steps.
# A power that is so many times that of noise, and then falls by as much, marks a step.
_LEAST_TIES_FOR_SPECTRUM = 6
_MAX_HEAP_IN_STEPS = 8
_SMOOTHNESS_RATIO = 8
_WIDTH_RATIO = 1.2
_SIXTH_DERIVATIVE_AT_ZERO = -15 / math.sqrt(2 * math.pi)  # of the normal density

# Near copies are sought about so many rows, at these shares of the span of n^(2/3) neighbours. A
# density's curvature adds no company so near, for any n. Shorter distances have less noise.
_ROWS_FOR_COPIES = 2**12
_COPY_DISTANCES = 4.0 ** -np.arange(1.5, 7)
# The company of copies grows by under this factor from one distance to the next.
_MAX_GROWTH = 1.75
# Each line that rows are projected onto lowers the noise, and takes a sort.
_MAX_LINES = 12
_VALUES_ON_ALL_LINES = 2**18
# Company counts if it is this many standard errors, and this much more, above what is predicted.
_STANDARD_ERRORS = 4
_LEAST_COPIES = 0.05
# A row's copies are at most one in so many of all rows, within these limits.
_LEAST_GROUPS = 30
_MOST_COPIES = (5, 32)
# Copies are merged if they are nearer than this share of the spacing of distinct rows.
_COPY_IN_SPACINGS = 1 / 20


class Observations(NamedTuple):
    """What a rule takes the data to be: rows of positive weight, in an order of their own."""

    data: WeightedSample  # of shape (n, d)
    steps: Array  # of each column, or 0
    design_effect: float  # 1 plus the mean number of a row's copies
    doubts: list[Doubt]

    @property
    def size(self) -> float:
        """The effective number of independent observations."""
        return max(self.data.effective_size / self.design_effect, 1)

    def in_units(self, unit: float) -> Observations:
        """Return them divided by a unit."""
        data = WeightedSample(self.data.points / unit, self.data.weights)
        return self._replace(data=data, steps=self.steps / unit)


def dithered(
    data: WeightedSample, steps: Array, domains: list[Domain], rng: np.random.Generator
) -> WeightedSample:
    """Return rows with each value at a random place within its step, or that of its column."""
    if not steps.any():
        return data
    rows = data.points + steps * (rng.random(data.points.shape) - 0.5)
    for column, domain in enumerate(domains):
        if domain.period is None:  # data on a circle stay as they were cut open
            rows[:, column] = domain.fold(rows[:, column])
    return WeightedSample(rows, data.weights)


def heap_steps(column: WeightedSample, places: Array) -> Array:
    """Return the step that the value at each place stands for, which is 0 unless it is tied.

    People round large numbers more coarsely, and favour round ones. So a heap of equal values
    stands for the stretch beside it, on the nearer side, that holds half as much weight.
    """
    values, masses = column.merge_ties()
    ascending = column.ascending.points
    if masses is None or len(values) == len(ascending):
        return np.zeros(len(places))
    ends = np.cumsum(masses)
    reaches = _HEAP_SHARE * without_atoms(masses)
    below = np.searchsorted(ends, ends - masses - reaches, side="right")
    above = np.searchsorted(ends, ends + reaches)
    last = len(values) - 1
    # A weight that is lost in the rounding of the sums may find its stretch on the wrong side.
    steps = np.minimum(
        values - values[below.clip(0, last)], values[above.clip(0, last)] - values
    ).clip(0)
    sites = values.searchsorted(places).clip(0, last)
    is_tied = np.diff(ascending.searchsorted(values), append=len(ascending)) > 1
    return np.where((values[sites] == places) & is_tied[sites], steps[sites], 0)


def _in_own_order(data: WeightedSample) -> tuple[Array, Array]:
    """Return the rows and their weights, in an order that does not depend on the caller's."""
    points, weights = data.positive
    if points.size == len(points):
        points, weights = data.flattened().ascending
    else:
        order = np.lexsort(points.T[::-1])
        points, weights = points[order], None if weights is None else weights[order]
    masses = np.ones(len(points)) if weights is None else weights.copy()
    return points.reshape(len(points), -1), masses


def _coarsest_step(x: Array, weights: Array) -> float:
    """Return the step of ascending values, whose weights total 1, or 0.

    Readings in two units, or heaps on every fifth step, lie on no one grid. But unlike copies,
    which are as rough at every scale, they turn smooth once a kernel spans their coarsest step.
    """
    step = _grain.step_of(x)
    values, masses = WeightedSample.from_ascending(x, weights).merge_ties()
    if masses is None or len(values) * _LEAST_TIES_FOR_SPECTRUM > len(x):
        return step
    masses = without_atoms(masses)
    masses = masses / masses.sum()
    width = step or float(np.median(np.diff(values))) / 2
    widest = min(robust_scales(x[:, None])[0] / 2, _MAX_HEAP_IN_STEPS * step or np.inf)
    least_peak = _SMOOTHNESS_RATIO * float(weights @ weights)
    peak = 0.0
    while width < widest:
        # This derivative passes a band of frequencies. For n independent values its power is 1 / n.
        sites = WeightedSample.from_ascending((values - x[len(x) // 2]) / width, masses)
        power = GaussianSum(sites, 1).pair_mean(6) / _SIXTH_DERIVATIVE_AT_ZERO
        if peak > max(least_peak, _SMOOTHNESS_RATIO * power):
            step = width / LEAST_BANDWIDTH_IN_STEPS
            peak = 0
        peak = max(peak, power)
        width *= _WIDTH_RATIO
    return step


def cut_atoms(rows: Array, weights: Array) -> tuple[Array, list[Doubt]]:
    """Cut down the weights of rows that hold an atom, in place. Return the steps, and doubts."""
    d = rows.shape[1]
    given_weights = weights / weights.sum()
    steps = np.zeros(d)
    doubts = []
    for column in range(d):
        order = np.argsort(rows[:, column]) if column else np.arange(len(rows))
        x = rows[order, column]
        steps[column] = _coarsest_step(x, given_weights[order])
        atoms = []
        for run, share in find_atoms(x, steps[column]):
            weights[order[run]] *= share
            atoms.append((given_weights[order[run]].sum(), x[run.start] + 0))  # not -0
        notable = [atom for atom in atoms if atom[0] >= NOTABLE_ATOM]
        if notable:
            mass, value = max(notable)
            finding = f"the data{in_column(column, d)} have an atom: "
            finding += f"{mass:.0%} of them equal {value:g}"
            if len(notable) > 1:
                finding += f", one of {len(notable)} values that stand out like that"
            doubts.append(Doubt(Fault.ATOM, finding))
    return steps, doubts


def _excess_company(x: Array, masses: Array, probe: Indices) -> Array:
    """Return the weight within r of some values, less that from r to 2 r, for each distance r."""
    n = len(x)
    order = np.argsort(x, kind="stable")
    ascending = x[order]
    mass_before = np.append(0, np.cumsum(masses[order]))
    places = x[probe]

    def company(distances: Array) -> Array:
        stops = ascending.searchsorted(places + distances, side="right")
        starts = ascending.searchsorted(places - distances)
        return mass_before[stops] - mass_before[starts]

    ranks = ascending.searchsorted(places)
    reach = math.ceil(n ** (2 / 3))
    below = places - ascending[np.maximum(ranks - reach, 0)]
    above = ascending[np.minimum(ranks + reach, n - 1)] - places
    # The shorter side does not cross a gap between clusters, and is short at an edge.
    distances = np.outer(_COPY_DISTANCES, np.minimum(below, above))
    return 2 * company(distances) - company(2 * distances) - masses[probe]


def _design_effect(data: WeightedSample) -> float:
    """Return 1 plus the mean number of a row's near copies.

    On a line, as many other values lie within a distance r of each as from r to 2 r, but for its
    copies. Rows are projected onto several lines, on all of which only copies stay together.
    """
    rows = data.points
    masses = data.masses
    n, d = rows.shape
    lines = rows.T
    if d > 1:
        n_lines = min(max(_VALUES_ON_ALL_LINES // n, 1), _MAX_LINES)
        directions = fixed_offsets(n_lines * d).reshape(n_lines, d) - 0.5
        lines = (directions / robust_scales(rows)) @ (rows - rows[n // 2]).T
    probe = probe_positions(n, _ROWS_FOR_COPIES)
    excess = np.mean([_excess_company(x, masses, probe) for x in lines], axis=0)
    excess *= masses[probe] / (masses[probe] @ masses[probe])
    copies = excess.sum(axis=1)
    # Each pair is counted from both of its ends.
    errors = math.sqrt(2 * len(probe)) * excess.std(axis=1)
    # Fine structure adds ever more company with the distance, and copies soon add no more.
    has_settled = copies[:-1] < _MAX_GROWTH * copies[1:]
    lower_bounds = np.where(has_settled, (copies - _STANDARD_ERRORS * errors)[1:], 0)
    best = 1 + lower_bounds.argmax()
    if lower_bounds.max() < _LEAST_COPIES:
        return 1
    # The rows that have copies have about this many. A larger crowd is a narrow peak.
    group_size = len(probe) * (excess[best] @ excess[best]) / copies[best]
    is_peak = group_size > np.clip(n / _LEAST_GROUPS, *_MOST_COPIES)
    return 1 if is_peak else 1 + float(copies[best])


def _merged(data: WeightedSample, distances: Array | float) -> WeightedSample:
    """Return one row for each run of rows that are within some distances in every column."""
    is_apart = (abs(np.diff(data.points, axis=0)) > distances).any(axis=1)
    if is_apart.all():
        return data
    starts = np.flatnonzero(np.append(True, is_apart))
    return WeightedSample(data.points[starts], np.add.reduceat(data.masses, starts))


def _rounding_explains_ties(rows: Array, steps: Array) -> bool:
    """Return whether rows are equal no more often than they are one step apart."""
    # In a single column, a steep density would fail that test.
    if len(steps) == 1 or not steps.all():
        return bool(steps.all())
    finest = (robust_scales(rows) / steps).argmax()
    # With the finest column sorted last, rows that are one step apart in it are neighbours.
    ordered = rows[np.lexsort(np.roll(rows.T, -finest, axis=0))]
    n_steps = np.round(abs(np.diff(ordered, axis=0)) / steps).sum(axis=1)
    ends = np.flatnonzero(n_steps)
    counts = without_atoms(np.diff(ends, prepend=-1, append=len(rows) - 1))
    # Roots keep the commonest rows from deciding.
    adjacent = np.sqrt(counts[:-1] * counts[1:])[n_steps[ends] == 1].sum()
    return bool(np.sqrt(counts * (counts - 1)).sum() <= _COPY_RATIO * adjacent)


def find_observations(
    data: WeightedSample, domains: list[Domain], rng: np.random.Generator
) -> Observations:
    """Return the observations that some data stand for. No column may be constant."""
    rows, weights = _in_own_order(data)
    steps, doubts = cut_atoms(rows, weights)
    data = WeightedSample(
        rows, None if np.ptp(weights) == 0 else weights / weights.sum()
    )
    if not _rounding_explains_ties(rows, steps):
        data = _merged(data, distances=0)
    design_effect = _design_effect(dithered(data, steps, domains, rng))
    if design_effect > 1 and not steps.all():
        # Copies that can be told from their neighbours are merged, and only the rest estimated.
        n_distinct = len(data) / design_effect
        spacings = robust_scales(rows) / n_distinct ** (1 / len(domains))
        data = _merged(data, _COPY_IN_SPACINGS * spacings)
        design_effect = _design_effect(dithered(data, steps, domains, rng))
    return Observations(data, steps, design_effect, doubts)
