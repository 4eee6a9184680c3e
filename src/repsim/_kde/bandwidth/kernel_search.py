"""The search of the adaptive rule, for the kernels under which left-out rows are likeliest.

A pilot that has seen a row narrows the kernels around it, which flatters that likelihood: on normal
data the error was then half again as large. So each half of the rows is judged with the other's.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array
from repsim._kde.bandwidth.floor import least_scale, widened_to_steps
from repsim._kde.bandwidth.held_out import Trial
from repsim._kde.bandwidth.pilot import Pilot
from repsim._kde.domain import Domain
from repsim._kde.multivariate import conditional_scales
from repsim._kde.scales import MAX_SCALE

# Scales are powers of this ratio, so that each rung of them takes one fast sum. Kernels between two
# rungs are shared out, which adds about 1% to the estimate's variance.
_RUNGS_PER_DOUBLING = 2
_RUNG_RATIO = 2 ** (1 / _RUNGS_PER_DOUBLING)
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
# Radii are kept within this factor of their median, so that the scales are in range.
_MAX_LOG_RADIUS = math.log(MAX_SCALE) / 2

# Shares fall by this factor from the first, while they hold so many rows and each is better than
# the last by so much in the log-likelihood.
_FIRST_SHARE = 1 / 2
_SHARE_RATIO = 4
_LEAST_ROWS_IN_SHARE = 6
_LEAST_GAIN = 1
# The search steps through the powers from 0 to 1 in so many steps, and through sizes by rungs.
_N_POWER_STEPS = 4
# It starts from the median radius times this over d, times Scott's factor: about right for normal
# data. Flat data between bounds would draw it on for ever, so it rises by only so many rungs.
_FIRST_SIZE = 3
_RUNGS = range(-40, 6)
_SUM_TOLERANCE = 1e-4
_TINY = 1e-300  # keeps the logarithm finite where even the floor underflows

# A lone row has next to no likelihood, and would decide everything. So each density has a rough one
# added, as of so many rows within the radius of this share, but at most this part of them all.
_FLOOR_ROWS = 0.5
_FLOOR_SHARE = 1 / 16
_MAX_FLOOR_WEIGHT = 0.02
# The floor is at most a fiftieth of the density, so a fit that is not even ten times it has failed.
_LEAST_LOG_OVER_FLOOR = math.log(10)
# The likelihood is often flat toward narrow kernels, and its peak was under half the best size for
# one normal sample in twenty. A prior in proportion to this power of the size settles such cases.
_PRIOR_POWER = 2


class Kernels(NamedTuple):
    """A covariance, and each row's factor on its standard deviations."""

    covariance: Array
    scales: Array


class Fit(NamedTuple):
    """The best kernels for one share. A row of the median radius has the size."""

    log_likelihood: float
    share: float
    power: float
    size: float
    log_median_radius: float


def _scales_of(rungs: Array) -> Array:
    # This is exact at the powers of 2, where the bands of a ladder begin.
    return np.exp2(rungs / _RUNGS_PER_DOUBLING)


def _on_rungs(log_scales: Array, ranks: Array) -> Array:
    """Return scales that are moved to the rung above or below, so that their mean trend stays.

    Rounding to the nearest would leave a ripple where one rung gives way to the next.
    """
    offsets = (ranks + 0.5) * _GOLDEN_RATIO
    offsets -= np.floor(offsets)
    return _scales_of(np.floor(log_scales / math.log(_RUNG_RATIO) + offsets))


def rung_above(scales: Array) -> Array:
    """Return the least scales on the rungs that are at least these."""
    return _scales_of(np.ceil(np.log(scales) / math.log(_RUNG_RATIO)))


def relative_logs(radii: Array, log_median: float) -> Array:
    """Return the logarithms of radii over their median."""
    with np.errstate(divide="ignore"):
        return (np.log(radii) - log_median).clip(-_MAX_LOG_RADIUS, _MAX_LOG_RADIUS)


class Setting(NamedTuple):
    """What limits every kernel of the rule."""

    shape: Array  # a covariance, of which sizes and radii are multiples
    steps: Array
    domains: list[Domain]

    def kernels(self, size: float, log_scales: Array, ranks: Array | None) -> Kernels:
        """Return the kernels that are nearest to those of some sizes, on rungs if given ranks."""
        d = len(self.domains)
        # A kernel that would resolve the steps changes its shape, and the scales undo its growth.
        wanted = self.shape * size**2
        covariance = widened_to_steps(wanted, self.steps)
        growth = np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(wanted)[1]
        log_scales = log_scales - growth / (2 * d)
        scales = np.exp(log_scales) if ranks is None else _on_rungs(log_scales, ranks)
        # Past half a repeat along every axis a kernel is flat, and would only need more images.
        repeats = np.array([domain.repeat for domain in self.domains])
        most = (repeats / 2 / conditional_scales(covariance)).max()
        least = least_scale(covariance, self.steps)
        return Kernels(covariance, scales.clip(least, max(least, most)))


class _Peak(NamedTuple):
    """The best node of a climb, and the vertex of the parabola through it and its neighbours."""

    node: int
    place: float
    height: float


def _climb(function: Callable[[int], float], node: int, nodes: range) -> _Peak:
    """Return the first peak that is reached uphill from a node."""

    @cache
    def height(k: int) -> float:
        return function(k) if k in nodes else -math.inf

    while (best := max(node, node - 1, node + 1, key=height)) != node:
        node = best
    before, middle, after = map(height, range(node - 1, node + 2))
    curvature = before - 2 * middle + after
    if not -math.inf < curvature < 0:
        return _Peak(node, node, middle)
    shift = (before - after) / (2 * curvature)
    return _Peak(node, node + shift, middle - (before - after) * shift / 4)


class Search:
    """The likelihood of kernels of one shape, for some rows within their domains."""

    def __init__(
        self,
        data: WeightedSample,
        design_effect: float,
        setting: Setting,
        rng: np.random.Generator,
    ) -> None:
        self._data = data
        self._design_effect = design_effect
        self._setting = setting
        shape, _, domains = setting
        self.n = data.effective_size / design_effect
        self._halves = [
            np.sort(half) for half in np.array_split(rng.permutation(len(data)), 2)
        ]
        self._pilots = [
            Pilot(data.points[half], data.masses[half], shape, domains)
            for half in reversed(self._halves)
        ]
        self._floor_share = min(max(_FLOOR_SHARE, _LEAST_ROWS_IN_SHARE / self.n), 1)
        self._floors = self._rough_densities()

    def _rough_densities(self) -> list[Array]:
        """Return the floor at the rows of each half."""
        d = len(self._setting.domains)
        share = self._floor_share
        unit_volume = math.pi ** (d / 2) / math.gamma(d / 2 + 1)
        unit_volume *= np.prod(np.diag(np.linalg.cholesky(self._setting.shape)))
        mass = min(_FLOOR_ROWS / self.n, _MAX_FLOOR_WEIGHT * share)
        floors = []
        for half, pilot in zip(self._halves, self._pilots, strict=True):
            # The mean distance within a ball is d / (d + 1) of its radius.
            radii = pilot.radii(self._data.points[half], share) * (d + 1) / d
            # A floor that rose with a narrow peak would hide the gain from finding that peak.
            radii = np.maximum(radii, np.median(radii))
            floors.append(mass / unit_volume * (1 / radii) ** d)
        return floors

    def _log_likelihood(self, logs: list[Array], power: float, size: float) -> float:
        """Return it for the relative log radii that the pilot of each half gives to all rows."""
        total = 0.0
        ranks = np.arange(float(len(self._data)))
        for half, log_radii, floor in zip(
            self._halves, logs, self._floors, strict=True
        ):
            covariance, scales = self._setting.kernels(size, power * log_radii, ranks)
            trial = Trial(self._data, covariance, self._setting.domains, scales)
            pdf = trial.pdf(self._data.points[half], _SUM_TOLERANCE)
            held_out = trial.without_own(pdf, half, self._design_effect)
            logs_held_out = np.log(np.maximum(held_out + floor, _TINY))
            total += float(self._data.masses[half] @ logs_held_out)
        return self.n * total

    def fit(self, share: float, start: Fit | None) -> Fit:
        """Return the best power and size for a share, by a climb over a lattice of them."""
        d = len(self._setting.domains)
        radii = [pilot.radii(self._data.points, share) for pilot in self._pilots]
        log_median = math.log(
            _weighted_median(radii[0] + radii[1], self._data.masses) / 2
        )
        logs = [relative_logs(each, log_median) for each in radii]
        first_size = _FIRST_SIZE / d * math.exp(log_median) * self.n ** (-1 / (d + 4))
        first_step = _N_POWER_STEPS // 2
        if start is not None:
            first_size = start.size
            first_step = round(start.power * _N_POWER_STEPS)
        sizes: dict[int, _Peak] = {}  # the best rung for each step of the power

        def profile(step: int) -> float:
            def height(rung: int) -> float:
                size = first_size * _RUNG_RATIO**rung
                log_prior = _PRIOR_POWER * math.log(size)
                power = step / _N_POWER_STEPS
                return log_prior + self._log_likelihood(logs, power, size)

            beside = sizes.get(step - 1) or sizes.get(step + 1)
            sizes[step] = _climb(height, beside.node if beside else 0, _RUNGS)
            return sizes[step].height

        peak = _climb(profile, first_step, range(_N_POWER_STEPS + 1))
        steps = sorted(sizes)
        rung = float(
            np.interp(peak.place, steps, [sizes[step].place for step in steps])
        )
        size = first_size * _RUNG_RATIO**rung
        return Fit(peak.height, share, peak.place / _N_POWER_STEPS, size, log_median)

    def best_fit(self) -> Fit:
        """Return the fit of the best share."""
        best = self.fit(_FIRST_SHARE, start=None)
        # Kernels that span the gaps between tight clusters are all but lost under the floor, and
        # leave no slope to climb. The floor's own share sees within those clusters.
        log_floor = sum(
            self._data.masses[half] @ np.log(np.maximum(floor, _TINY))
            for half, floor in zip(self._halves, self._floors, strict=True)
        )
        if best.log_likelihood < self.n * (log_floor + _LEAST_LOG_OVER_FLOOR):
            other = self.fit(self._floor_share, start=None)
            best = max(best, other, key=lambda fit: fit.log_likelihood)
        while best.share / _SHARE_RATIO * self.n >= _LEAST_ROWS_IN_SHARE:
            fit = self.fit(best.share / _SHARE_RATIO, start=best)
            if fit.log_likelihood < best.log_likelihood + _LEAST_GAIN:
                break
            best = fit
        return best


def _weighted_median(x: Array, masses: Array) -> float:
    order = np.argsort(x)
    return float(x[order[np.cumsum(masses[order]).searchsorted(0.5)]])
