"""A bandwidth matrix in several dimensions, by least-squares cross-validation.

Write S(H) for the weighted mean, over all pairs of rows, of the kernel of covariance H at
their difference. Two kernels convolve to one of twice the covariance, so

    risk(H) = S(2 H) - 2 (S(H) - K_H(0) / n) / (1 - 1 / n)

estimates the integrated squared error of the KDE, less a constant. K_H(0) / n is the part of
S that pairs a row with itself or a copy, and n is the effective size. S is the mean of a KDE at
its own data, which the fast sum gives in linear time. Rows that share a value in some column, as
in panel data, are not independent, so their pairs are left out with each row's own.

The risk is noisy and has false minima at narrow kernels, so the search is cautious:

1. Scan the size of the kernel downward, for two shapes: that of the data's covariance, and
   that of the columns' own "isj" bandwidths, with no correlation. Separated clumps and outliers
   do not distort the second.
2. In two or three dimensions, descend from the better one over all matrices.
3. Long data are thinned for those steps. Then scan the size again on all of them. Beyond three
   dimensions that would take quadratic time, so the size is scaled by the usual power of n.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from repsim._base.blocks import ALONE
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array, Indices
from repsim._kde.bandwidth.edges import (
    correlation_limits,
    has_mirror,
    limit_correlations,
)
from repsim._kde.bandwidth.grain import (
    Observations,
    dithered,
    find_observations,
)
from repsim._kde.bandwidth.held_out import own_kernels
from repsim._kde.bandwidth.selectors import (
    StandardisedSample,
    improved_sheather_jones,
    lowest_local_minimum,
)
from repsim._kde.bandwidth.subsets import thinned, thinned_design_effect
from repsim._kde.domain import Domain, column_of, wrap_sample
from repsim._kde.multivariate import FAST_DIMENSIONS, MultivariateKDE, is_singular

# The search for a shape takes about a hundred sums, on at most this many rows.
_MAX_ROWS_FOR_SHAPE = 2**13
# With fewer rows for each free entry of the matrix, its shape would be mostly noise.
_LEAST_ROWS_PER_ENTRY = 20
# A descent always gains something by fitting noise, and then adds to the true error. So it counts
# only if its gain, in units of that noise, is this much for each entry. In trials on normal
# mixtures, one descent in ten or fewer gained so much from a start of the right shape.
_LEAST_GAIN_PER_ENTRY = 0.7
# The risk is flat to about 1e-5 near its minimum, so the sums need not be more accurate.
_SUM_TOLERANCE = 1e-8

# A column groups the rows if its tied pairs weigh this much of the rows' own pairs. Fewer
# cannot pull the kernel to zero.
_LEAST_TIED_SHARE = 0.1
# Groups that are this many bandwidths apart add nothing to one another.
_GROUP_SPACING = 20
# A floor for a divisor, which vanishes if nearly all the rows are in one group.
_LEAST_SHARE_OF_FREE_PAIRS = 1e-6
# A kernel that is half a period wide leaves under 1% of any wave round its circle. A wider one
# would only need more images.
_WIDEST_IN_PERIODS = 1 / 2

# A scan halves the covariance at each step, so that each S serves two risks. It starts so many
# steps above its guess, and goes on for so many past the best so far, or in all.
_STEPS_ABOVE_ROUGH_GUESS = 6
_STEPS_ABOVE_CLOSE_GUESS = 2
_LOOK_AHEAD_STEPS = 3
_MAX_STEPS = 46

# The descent may change the kernel's standard deviations by up to this factor. One that gets so
# much narrower has found rows that lie in a plane, and not the density.
_MAX_STRETCH = 100
# The step of its differences, and the slope at which it stops. The logarithms of the standard
# deviations are then within about 0.1 of their best, which adds 1% to the error.
_DIFFERENCE_STEP = 3e-3
_SLOPE_TOLERANCE = 0.08
_MAX_ITERATIONS = 30


class _Candidate(NamedTuple):
    """A kernel's covariance, and its risk."""

    risk: float
    covariance: Array


def _tied_weight(groups: Indices, masses: Array) -> float:
    """Return the weight of the pairs of two different rows that are in one group."""
    group_masses = np.bincount(groups, masses)
    return float(group_masses @ group_masses - masses @ masses)


def _groupings(data: WeightedSample) -> dict[int, Indices]:
    """Return the number of each row's group, for every column whose ties matter."""
    masses = data.masses
    ranks = [np.unique(column, return_inverse=True)[1] for column in data.points.T]
    weights = [_tied_weight(groups, masses) for groups in ranks]
    groupings: dict[int, Indices] = {}
    for axis in np.argsort(weights)[::-1]:
        # Columns such as a site's two coordinates tie the same pairs, which count once.
        new_weight = weights[axis]
        for groups in groupings.values():
            _, joint = np.unique(groups * len(data) + ranks[axis], return_inverse=True)
            new_weight -= _tied_weight(joint, masses)
        if new_weight > max(weights[axis] / 2, _LEAST_TIED_SHARE * (masses @ masses)):
            groupings[axis] = ranks[axis]
    return groupings


def _mean_at_own_rows(
    data: WeightedSample, covariance: Array, domains: list[Domain]
) -> float:
    model = MultivariateKDE(data, covariance, domains)
    density = model.pdf(data.positive.points, "auto", _SUM_TOLERANCE, ALONE)
    return float(data.average(density))


class _Risk:
    """The risk of kernels for some rows, which are wrapped round any circles."""

    def __init__(
        self, data: WeightedSample, design_effect: float, domains: list[Domain]
    ) -> None:
        self._data = wrap_sample(data, domains)
        self._domains = domains
        self.n = data.effective_size / design_effect
        self._groupings = _groupings(data)
        tied = sum(
            _tied_weight(groups, data.masses) for groups in self._groupings.values()
        )
        self._share_of_free_pairs = max(
            1 - 1 / self.n - tied, _LEAST_SHARE_OF_FREE_PAIRS
        )

    def excess_width(self, covariance: Array) -> Array:
        """Return a kernel's standard deviations over the widest that are of any use."""
        periods = np.array([domain.repeat for domain in self._domains])
        return np.sqrt(np.diag(covariance)) / (_WIDEST_IN_PERIODS * periods)

    def pair_mean(self, covariance: Array) -> float:
        """Return S(H)."""
        return _mean_at_own_rows(self._data, covariance, self._domains)

    def own_kernels(self, covariance: Array) -> float:
        """Return K_H(0) / n."""
        peaks = own_kernels(self._data.points, covariance, self._domains)
        return float(np.average(peaks, weights=self._data.masses**2)) / self.n

    def _tied_pairs(self, covariance: Array, axis: int) -> float:
        """Return the part of S(H) from different rows that share their value in a column."""
        # With the groups moved far apart along that column, only those pairs are left.
        points = self._data.points.copy()
        spacing = _GROUP_SPACING * math.sqrt(covariance[axis, axis])
        points[:, axis] = spacing * self._groupings[axis]
        domains = self._domains.copy()
        domains[axis] = Domain()
        apart = WeightedSample(points, self._data.weights)
        own = float(apart.masses**2 @ own_kernels(points, covariance, domains))
        return _mean_at_own_rows(apart, covariance, domains) - own

    def from_pair_means(self, covariance: Array, plain: float, doubled: float) -> float:
        """Return the risk of H, given S(H) and S(2 H)."""
        free_pairs = plain - self.own_kernels(covariance)
        for axis in self._groupings:
            free_pairs -= self._tied_pairs(covariance, axis)
        return doubled - 2 * free_pairs / self._share_of_free_pairs

    def __call__(self, covariance: Array) -> float:
        """Return the risk of H."""
        plain = self.pair_mean(covariance)
        return self.from_pair_means(covariance, plain, self.pair_mean(2 * covariance))

    def best_multiple(self, guess: Array, steps_above: int) -> _Candidate | None:
        """Return the best multiple of a covariance, or None if the risk has no minimum."""
        widest = guess * 2.0**steps_above
        widest /= max(self.excess_width(widest).max(), 1) ** 2

        def covariance_at(step: float) -> Array:
            return widest / 2.0**step

        @cache
        def pair_mean_at(step: int) -> float:
            return self.pair_mean(covariance_at(step))

        @cache
        def risk_at(step: int) -> float:
            doubled = pair_mean_at(step - 1)
            return self.from_pair_means(
                covariance_at(step), pair_mean_at(step), doubled
            )

        best = lowest_local_minimum(risk_at, _MAX_STEPS, _LOOK_AHEAD_STEPS)
        rival = 1 if best is None else best
        if risk_at(0) <= risk_at(rival):  # as for even data on circles
            return _Candidate(risk_at(0), widest)
        if best is None:
            return None
        # Take the vertex of the parabola through the best step and its neighbours.
        before, least, after = map(risk_at, range(best - 1, best + 2))
        shift = (before - after) / (2 * (before - 2 * least + after))
        return _Candidate(
            least - (before - after) * shift / 4, covariance_at(best + shift)
        )


def _rough_guesses(
    data: WeightedSample, n: float, domains: list[Domain], rng: np.random.Generator
) -> list[Array]:
    """Return kernels of the two shapes from which the search starts."""
    d = len(domains)
    scott_factor = n ** (-1 / (d + 4))
    bandwidths = scott_factor * data.std()
    for axis, domain in enumerate(domains):
        column = find_observations(column_of(data, axis), [domain], rng)
        sample = StandardisedSample(column, domain)
        bandwidth = improved_sheather_jones(sample)
        if bandwidth is not None:  # the best one shrinks as n^(-1/5) in one dimension
            bandwidths[axis] = bandwidth * sample.scale * n**0.2 * scott_factor
    guesses = [np.diag(bandwidths**2), data.cov() * scott_factor**2]
    return [guess for guess in guesses if not is_singular(guess)]


def _descend(risk: _Risk, start: Array, limits: Array) -> Array:
    """Return the matrix of least risk near `start`, which is L L', if it is clearly better.

    The search is over L exp(2 A) L' for symmetric A, all of which are positive definite.
    `limits` are those on the columns' correlations.
    """
    from scipy.optimize import minimize

    cholesky = np.linalg.cholesky(start)
    lower = np.tril_indices(len(start))
    # In units of the KDE's integrated variance, the risk has a curvature near 1.
    unit = risk.own_kernels(2 * start)
    start_risk = risk(start)
    limit = math.log(_MAX_STRETCH)

    def stretches(entries: Array) -> tuple[Array, Array]:
        """Return the eigenvalues and eigenvectors of A."""
        matrix = np.zeros_like(start)
        matrix[lower] = entries
        logarithms, directions = np.linalg.eigh(matrix)
        return logarithms.clip(-limit, limit), directions

    def covariance_of(entries: Array) -> Array:
        logarithms, directions = stretches(entries)
        root = cholesky @ (directions * np.exp(logarithms))
        root /= np.maximum(risk.excess_width(root @ root.T), 1)[:, None]
        covariance = root @ root.T
        return (
            covariance
            if is_singular(covariance)
            else limit_correlations(covariance, limits)
        )

    def objective(entries: Array) -> float:
        covariance = covariance_of(entries)
        if is_singular(covariance):
            return -start_risk / unit  # as for the risk 0 of an endless kernel
        return (risk(covariance) - start_risk) / unit

    options = {
        "eps": _DIFFERENCE_STEP,
        "gtol": _SLOPE_TOLERANCE,
        "maxiter": _MAX_ITERATIONS,
    }
    n_entries = len(lower[0])
    best = minimize(objective, np.zeros(n_entries), method="L-BFGS-B", options=options)
    has_collapsed = stretches(best.x)[0].min() == -limit
    # The noise falls as the root of the number of kernels that it takes to cover the data.
    noise = math.sqrt(risk.pair_mean(2 * start) / (risk.n * unit))
    is_significant = -best.fun > _LEAST_GAIN_PER_ENTRY * n_entries * noise
    return covariance_of(best.x) if is_significant and not has_collapsed else start


def cross_validated_covariance(
    observations: Observations, domains: list[Domain], rng: np.random.Generator
) -> Array | None:
    """Return the kernel's covariance for rows of two or more columns, or None if there is none.

    Data on circles are given as `cut_open` leaves them.
    """
    d = len(domains)
    rows = dithered(observations.data, observations.steps, domains, rng)
    if rows.masses.max() == 1 or not rows.std().all():
        return None
    summed_domains = domains
    if d not in FAST_DIMENSIONS:  # each sum would take 2^d images or more
        summed_domains = [
            Domain() if has_mirror(domain) else domain for domain in domains
        ]
    few_rows = thinned(rows, _MAX_ROWS_FOR_SHAPE, rng)
    design_effect = thinned_design_effect(
        observations.design_effect, len(few_rows) / len(rows)
    )
    risk = _Risk(few_rows, design_effect, summed_domains)
    guesses = _rough_guesses(few_rows, risk.n, domains, rng)
    if not guesses:
        return None
    limits = correlation_limits(rows, guesses[0], domains)
    scans = [
        risk.best_multiple(limit_correlations(guess, limits), _STEPS_ABOVE_ROUGH_GUESS)
        for guess in guesses
    ]
    candidates = [scan for scan in scans if scan is not None]
    if not candidates:
        return None
    covariance = min(candidates, key=lambda candidate: candidate.risk).covariance
    if d in FAST_DIMENSIONS and risk.n >= _LEAST_ROWS_PER_ENTRY * d * (d + 1) / 2:
        covariance = _descend(risk, covariance, limits)
    if few_rows is rows:
        return covariance

    # The best standard deviations shrink as n^(-1 / (d + 4)).
    covariance = covariance * (risk.n / observations.size) ** (2 / (d + 4))
    if d not in FAST_DIMENSIONS:  # sums over all the rows would take quadratic time
        return covariance
    whole_risk = _Risk(rows, observations.design_effect, domains)
    best = whole_risk.best_multiple(covariance, _STEPS_ABOVE_CLOSE_GUESS)
    return covariance if best is None else best.covariance
