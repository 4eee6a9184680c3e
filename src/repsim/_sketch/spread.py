"""Weighted points that stand for a sketch's bins, and keep each one's mean and variance."""

from typing import NamedTuple

import numpy as np

from repsim._base.types import Array, Indices, Mask
from repsim._sketch.bins import Bins

# Spreading the bins adds at most so many points, which take a few seconds in the slowest use.
MAX_SPREAD_POINTS = 2**19


class Spread(NamedTuple):
    """Ascending points, and each one's bin and share of that bin's weight."""

    points: Array
    bins: Indices
    shares: Array


def _pairs(bins: Bins, chosen: Mask) -> tuple[Array, Array]:
    """Return two rows of points for some bins, and their shares."""
    means = bins.means[chosen]
    stds = bins.stds[chosen]
    room = np.array([means - bins.lows[chosen], bins.highs[chosen] - means])
    distances = np.minimum(stds, room)
    # The product of the two distances is the variance, so a near edge pushes the other out.
    with np.errstate(all="ignore"):  # the mean may round to an edge
        distances = np.fmin(stds * (stds / distances[::-1]), room)
        shares = np.nan_to_num(distances[::-1] / distances.sum(axis=0), nan=0.5)
    return means + distances * [[-1], [1]], shares


def _triples(bins: Bins, chosen: Mask) -> tuple[Array, Array]:
    """Do the same with three rows: the two edges, and the atom between them."""
    points = np.array([bins.lows, bins.shapes.atoms, bins.highs])[:, chosen]
    widths = points[2] - points[0]
    below, above = np.diff(points, axis=0) / widths
    first = (bins.means[chosen] - points[1]) / widths
    second = (bins.stds[chosen] / widths) ** 2 + first**2
    at_low = np.maximum(second - first * above, 0) / below
    at_high = np.maximum(second + first * below, 0) / above
    return points, np.array([at_low, 1 - at_low - at_high, at_high])


def spread(bins: Bins, wanted: Array | float = 2) -> Spread:
    """Return one point for a bin of one value, and two or more for any other.

    A bin gets as many as are `wanted`, evenly spaced, if it has so many values and no atom.
    """
    shapes = bins.shapes
    most = np.where(
        shapes.atom_shares > 0, 2, np.minimum(bins.counts, MAX_SPREAD_POINTS)
    )
    extra = np.maximum(np.fmin(np.ceil(wanted), most) - 2, 0)
    extra *= MAX_SPREAD_POINTS / max(extra.sum(), MAX_SPREAD_POINTS)
    has_inner_atom = shapes.is_located & ~bins.has_sure_atom
    counts = np.where(bins.stds > 0, 2 + has_inner_atom + extra.astype(np.int64), 1)
    firsts = counts.cumsum() - counts
    owners = np.repeat(np.arange(len(bins)), counts)
    k = counts[owners]
    from_middle = np.arange(len(owners)) - firsts[owners] - (k - 1) / 2
    standardised = from_middle * np.sqrt(12 / np.maximum(k * k - 1, 1))
    with np.errstate(over="ignore"):
        points = bins.means[owners] + bins.stds[owners] * standardised
    shares = 1 / k

    for rule, chosen in ((_pairs, counts == 2), (_triples, has_inner_atom)):
        own_points, own_shares = rule(bins, chosen)
        places = firsts[chosen] + np.arange(len(own_points))[:, None]
        points[places] = own_points
        shares[places] = own_shares
    kept = shares > 0
    points = points.clip(bins.lows[owners], bins.highs[owners])
    return Spread(points[kept], owners[kept], shares[kept])
