"""The series from which `block_size="auto"` reads the dependence that blocks must keep.

The rule of Politis and White is for the mean of one series. Other statistics behave like
the mean of another series, which can be dependent where the data hardly are:

- A spread or a correlation is a mean of squares and products. Returns are nearly
  uncorrelated, and their squares are not.
- A percentile depends on the ranks. One outlier hides the correlation of the values, and
  not that of their ranks.
- A comparison of paired samples depends on their difference, from which any noise that
  they share has cancelled.

The rule is applied to all that may matter, and the longest block is taken.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.scaling import power_of_two_unit
from repsim._base.types import Array, StatisticName
from repsim._resampling.block_size import standardised
from repsim._resampling.names import traits_of
from repsim._resampling.pairs import dense_ranks
from repsim._resampling.scheduling import resamples_per_block


def _mean(series: Array) -> Array:
    return series.mean(axis=-1, keepdims=True)


def _comparisons(a: Array, b: Array) -> Iterator[Array]:
    """Yield the series whose means act as the difference and the ratio of two means do."""
    yield a - b
    yield a * _mean(b) - b * _mean(a)


def _linearised_ratio(x: Array, y: Array) -> Array:
    """Return the series whose mean is Σx / Σy, and follows it to first order."""
    with np.errstate(all="ignore"):
        ratio = _mean(x) / _mean(y)
        series = ratio + (x - ratio * y) / _mean(y)
    return np.where(np.isfinite(series), series, 0)


def _compared_series(
    samples: Sequence[Array], names: Sequence[StatisticName], with_squares: bool
) -> Iterator[Array]:
    """Yield the series that compare each two of several paired samples."""
    # One unit for all keeps their differences, and their products in range.
    largest = np.max([abs(x).max(axis=-1, keepdims=True) for x in samples], axis=0)
    scaled = [x / power_of_two_unit(largest) for x in samples]
    for a, b in itertools.combinations(scaled, 2):
        yield from _comparisons(a, b)
    if "ratio" in names and len(samples) == 4:
        x1, y1, x2, y2 = scaled
        yield from _comparisons(_linearised_ratio(x1, y1), _linearised_ratio(x2, y2))
    if with_squares:
        squares = [(x - _mean(x)) ** 2 for x in scaled]
        for a, b in itertools.combinations(squares, 2):
            yield from _comparisons(a, b)


def _derived_series(
    samples: Sequence[Array], names: Sequence[StatisticName]
) -> Iterator[Array]:
    """Yield the paired samples, and what the statistic makes of them."""
    yield from samples
    with_squares = not all(traits_of(name).is_location for name in names)
    if with_squares:
        deviations = [standardised(x) for x in samples]
        for a, b in itertools.combinations_with_replacement(deviations, 2):
            yield a * b
    if len(samples) > 1:
        yield from _compared_series(samples, names, with_squares)


def series_to_measure(
    samples: Sequence[NDArray[Any]], names: Sequence[StatisticName]
) -> Iterator[Array]:
    """Yield series as rows, a few at a time. A function has no `names`."""
    n = samples[0].shape[-1]
    matrices = [sample.reshape(-1, n) for sample in samples]
    with_ranks = not names or any(traits_of(name).order == 0 for name in names)
    step = resamples_per_block(n)
    for start in range(0, len(matrices[0]), step):
        values = [rows[start : start + step].astype(np.float64) for rows in matrices]
        yield from _derived_series(values, names)
        if with_ranks:
            ranks = [dense_ranks(rows).astype(np.float64) for rows in values]
            yield from _derived_series(ranks, names)
