"""The parts of long data on which rules search, and from which they take a rough scale."""

from __future__ import annotations

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.random import priority_sample
from repsim._base.subsample import probe_rows
from repsim._base.types import Array

_ROWS_FOR_SCALES = 2**12


def robust_scales(rows: Array) -> Array:
    """Return a positive spread of each column that is not constant, which outliers do not move."""
    probe = probe_rows(rows, _ROWS_FOR_SCALES)
    scales = np.ptp(np.quantile(probe, [0.25, 0.75], axis=0), axis=0)
    return (
        scales if scales.all() else np.where(scales > 0, scales, np.ptp(rows, axis=0))
    )


def thinned(
    data: WeightedSample, size: int, rng: np.random.Generator
) -> WeightedSample:
    """Return a random subsample of at most so many rows, in which heavy ones keep their weights."""
    if len(data) <= size:
        return data
    rows, weights = priority_sample(data.masses, size, rng)
    return WeightedSample(data.points[rows], weights / weights.sum())


def thinned_design_effect(design_effect: float, share: float) -> float:
    """Return the design effect of a random share of the rows, which has that share of copies."""
    return 1 + (design_effect - 1) * share
