"""The bootstrap of a `Sketch`, or of the contrast of two: its checks, its doubts and its result."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from repsim._base.memory import check_memory
from repsim._base.progress import progress_bar
from repsim._base.types import Array, StatisticName
from repsim._base.validation import as_choice
from repsim._resampling.coverage import (
    FEW_UNITS,
    MANY_ROWS,
    far_percentile_message,
    sides_of,
)
from repsim._resampling.design import CONTRASTS, contrast_of
from repsim._resampling.doubts import Doubts
from repsim._resampling.exact import exact_ranks
from repsim._resampling.frames import Names
from repsim._resampling.intervals import Alternative, Estimates
from repsim._resampling.names import traits_of
from repsim._resampling.outcome import Settings, summarise
from repsim._resampling.results import BootstrapResult
from repsim._resampling.sketch_resampler import SketchResampler
from repsim._resampling.statistic import CompiledStatistic, as_statistic
from repsim._resampling.summary import std_of_rows
from repsim._resampling.table import Arguments, Table
from repsim._sketch.bins import Bins, coarse_message
from repsim._sketch.sketch import Sketch, bins_of

# The counts of so many resamples stay in the L2 cache.
_RESAMPLES_PER_BLOCK = 512
# Two arms, their contrast, and its join with an earlier result.
_BYTES_PER_RESAMPLE = 4 * 8
# A bias of so many standard errors takes a 95% interval down to 92%.
_MAX_BIAS = 0.5
# The bins that a percentile may fall in are within so many standard errors of it. One bin's moments
# may hide a rounding step by chance, so this many more on each side are looked at.
_REACH = 2
_NEIGHBOURS = 2


def has_sketch(data: object) -> bool:
    """Whether `data` is a sketch, or a few samples of which one is."""
    items = data[:2] if isinstance(data, tuple | list) else [data]
    return any(isinstance(item, Sketch) for item in items)


def _as_sketches(arguments: Arguments) -> list[Bins]:
    data = arguments.data
    given: list[Any] = list(data) if isinstance(data, tuple | list) else [data]
    if not all(isinstance(item, Sketch) for item in given):
        raise TypeError(
            "data holds a Sketch and an array; pass Sketch(array) for that too"
        )
    if arguments.contrast is not None:
        as_choice(arguments.contrast, "contrast", CONTRASTS)
    if len(given) != (1 if arguments.contrast is None else 2):
        raise ValueError(
            "data must be one Sketch, or two with a contrast such as 'difference'"
        )
    of_rows = arguments.of_rows._asdict() | {"paired": arguments.paired or None}
    for name, option in of_rows.items():
        if option is not None:
            raise TypeError(
                f"{name} needs the rows, which a Sketch does not keep; it takes weights itself, "
                "and each group needs a sketch of its own"
            )
    if min(item.n for item in given) < 2:
        raise ValueError("each sample in data needs at least two values")
    return [bins_of(item) for item in given]


def _as_named(statistic: Any, size: int) -> CompiledStatistic:
    checked = as_statistic(statistic, size)
    if isinstance(checked, CompiledStatistic):
        traits = map(traits_of, checked.names)
        if all(each.order or each.percents for each in traits):
            return checked
    raise ValueError(
        "the statistic of a Sketch must be a named moment or percentile, such as 'mean', 'std', "
        "'median' or 'p99'; others need the values"
    )


def _percentile_is_blurred(bins: Bins, p: float, is_exact: bool) -> bool:
    """Whether the error of the ranks near the quantile p is a notable part of its own."""
    if not 0 < p < 1:
        return False
    shares = bins.shares
    below = (p - bins.levels_before).clip(0, shares) / shares
    standard_error = math.sqrt(
        bins.relative_tallies @ (below * (1 - p) ** 2 + (1 - below) * p**2)
    )
    reach = _REACH * standard_error
    first, last = bins.bins_at(np.clip([p - reach, p + reach], 0, 1))
    blurred = np.where(bins.lows < bins.highs, shares, 0)[first : last + 1].max()
    if is_exact:
        return bool(blurred > reach)
    # Well inside an atom, the rest of its bin does not matter.
    leeway = reach + bins.interpolation_errors[first]
    low, high = bins.quantiles(np.clip([p - leeway, p + leeway], 0, 1))
    if first == last and low == high:
        return not bins.has_sure_atom[first] and bool(blurred)
    near = slice(max(first - _NEIGHBOURS, 0), last + 1 + _NEIGHBOURS)
    roughness = (bins.interpolation_errors[near] / shares[near]).max()
    return bool(roughness * blurred > _MAX_BIAS * standard_error)


def _shape_is_blurred(bins: Bins, standard_error: float) -> bool:
    """Whether the bins' third moments, which are not kept, could move a skewness or kurtosis."""
    mean, std = bins.mean_and_std
    if not std:
        return False
    effects = (bins.stds / std) ** 3 * (1 + 4 * abs(bins.means / std - mean / std))
    return bool(bins.interpolation_errors @ effects > _MAX_BIAS * standard_error)


def _doubts_of_name(
    bins: Bins,
    name: StatisticName,
    standard_error: float,
    settings: Settings,
    side: Alternative,
) -> Iterator[str]:
    traits = traits_of(name)
    is_exact = settings.method == "exact"
    is_blurred = any(
        _percentile_is_blurred(bins, percent / 100, is_exact)
        for percent in traits.percents
    )
    if is_blurred or (traits.order > 2 and _shape_is_blurred(bins, standard_error)):
        consequence = (
            "it is wider than need be" if is_exact else "it may miss the truth"
        )
        yield coarse_message(f"an interval for {name!r}", consequence)
    if len(traits.percents) == 1 and not is_exact:
        p = traits.percents[0] / 100
        n = bins.n
        if bins.is_weighted and 0 < p < 1:
            is_beyond = bins.levels > p if p >= 0.5 else bins.levels_before < p
            beyond = bins.masses[is_beyond].sum() / bins.total
            n = round(beyond / bins.relative_tallies[is_beyond].sum())
        message = far_percentile_message(
            repr(name), p, bins.n, n, settings.confidence_level, side
        )
        if message is not None:
            yield message


class SketchReport:
    """What `Report` is to a table. `table` has no rows, and only names the statistic."""

    def __init__(self, arguments: Arguments, rng: np.random.Generator) -> None:
        self._sketches = _as_sketches(arguments)
        self._statistic = _as_named(arguments.statistic, size=2)
        self._arms = [
            SketchResampler(bins, self._statistic.names) for bins in self._sketches
        ]
        self._estimates = [arm.estimate() for arm in self._arms]
        self._rng = rng
        self.table = Table(self._statistic, arguments.contrast, [], None, None)
        self.estimate = self._combine(self._estimates)

    def _shaped(self, by_name: Array) -> Array:
        return by_name if self._statistic.shape else by_name[0, ...]

    def _combine(self, by_arm: list[Array]) -> Array:
        return self._shaped(contrast_of(by_arm, self.table.contrast))

    def _resample(self, count: int, progress: bool) -> list[Array]:
        by_arm = [np.empty((len(self._statistic.names), count)) for _ in self._arms]
        with progress_bar(progress, count, "resamples") as advance_bar:
            for start in range(0, count, _RESAMPLES_PER_BLOCK):
                length = min(count - start, _RESAMPLES_PER_BLOCK)
                for arm, values in zip(self._arms, by_arm, strict=True):
                    values[:, start : start + length] = arm.resample(length, self._rng)
                advance_bar(length)
        return by_arm

    def _acceleration(self, standard_errors: Array) -> Array:
        """Return that of the result. It is a sixth of a skewness, so the arms' add as cubes."""
        by_arm = np.array([arm.accelerations() for arm in self._arms])
        if self.table.contrast is None:
            return self._shaped(by_arm[0])
        with np.errstate(all="ignore"):  # it is NaN where it is not defined
            parts = standard_errors * [[1], [-1]]
            if self.table.contrast == "ratio":
                parts[1] *= self._estimates[0] / self._estimates[1]
                parts *= np.sign(self._estimates[1])
            parts /= np.hypot(*parts)
            return self._shaped(np.where(parts == 0, 0, by_arm * parts**3).sum(axis=0))

    def _exact_ends(self, levels: Array, alternative: Alternative) -> Array:
        """Return the outer edges of the bins that hold the order statistics."""
        (bins,) = self._sketches
        by_name = []
        for name in self._statistic.names:
            ranks = exact_ranks(
                bins.n, traits_of(name).percents[0], levels, alternative
            )
            _, k = bins.at_ranks(ranks.astype(np.float64) + 0.5)
            is_lower = np.array([alternative != "less", False])[: len(ranks)]
            ends = np.where(is_lower, bins.lows[k], bins.highs[k])
            by_name.append(np.where((ranks >= 0) & (ranks < bins.n), ends, np.nan))
        return self._shaped(np.array(by_name))

    def _doubts(self, standard_errors: Array, settings: Settings) -> Doubts:
        messages = []
        for bins, errors, side in zip(
            self._sketches,
            standard_errors,
            sides_of(settings.alternative),
            strict=False,
        ):
            if bins.n >= MANY_ROWS and round(bins.effective_size) < FEW_UNITS:
                messages.append(
                    f"the {bins.n:,} values have weights so unequal that their effective number is "
                    f"only {bins.effective_size:.1f}; the interval is too narrow"
                )
            for name, error in zip(self._statistic.names, errors, strict=True):
                messages += _doubts_of_name(bins, name, error, settings, side)
        return Doubts(self.table._replace(doubts=list(dict.fromkeys(messages))))

    def run(self, settings: Settings, earlier: Array, names: Names) -> BootstrapResult:
        """Resample, add the `earlier` resamples, and return the intervals, with any warning."""
        if settings.method == "exact" and self._sketches[0].is_weighted:
            raise ValueError(
                "method='exact' needs a Sketch without weights; with them leave it out"
            )
        shape = self.estimate.shape
        n_in_all = settings.n_resamples + earlier.shape[-1]
        check_memory(_BYTES_PER_RESAMPLE * math.prod(shape) * n_in_all, "n_resamples")
        # The arms' standard errors need some resamples, even if none are to be added.
        by_arm = self._resample(
            max(settings.n_resamples, _RESAMPLES_PER_BLOCK), settings.progress
        )
        standard_errors = np.array([std_of_rows(values)[0] for values in by_arm])
        fresh = self._combine(by_arm)[..., : settings.n_resamples]
        estimates = Estimates(
            self.estimate, self._acceleration(standard_errors), np.full(shape, np.inf)
        )
        sizes = tuple(bins.n for bins in self._sketches)
        return summarise(
            np.concatenate([earlier, fresh], axis=-1),
            estimates,
            settings,
            self._doubts(standard_errors, settings),
            self._exact_ends,
            np.ones(shape, bool),
            n=sizes if len(sizes) > 1 else sizes[0],
            _names=names,
        )
