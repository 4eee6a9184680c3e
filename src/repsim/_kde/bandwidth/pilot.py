"""Where data are sparse, and which way they lie: the pilot of the adaptive rule.

A place's *radius* is its mean distance to the nearest share of the weight. Unlike the distance to
the k-th neighbour, that is smooth. Unlike a pilot density, it grows only in proportion to the
distance from the data, so an outlier gets a kernel of a sensible size.
"""

import math

import numpy as np

from repsim._base.blocks import for_each_block
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.subsample import fixed_offsets, stratified_resample
from repsim._base.types import Array
from repsim._kde.domain import Domain
from repsim._kde.multivariate import is_singular

# The data are stood for by evenly spread rows, of which each share has this many.
_NEIGHBOURS = 32
# No row counts for more than this part of a share, or it would be its own only neighbour.
_MAX_WEIGHT_IN_SHARES = 1 / 4
_ROWS_PER_BLOCK = 2**15

# The shape comes from the differences between so many rows and the nearest part of them. It starts
# from their covariance, without so many at the ends of each column, and has settled after so many
# rounds for clusters that lie 20 standard deviations apart.
_ROWS_FOR_SHAPE = 512
_SHAPE_SHARE = 1 / 8
_TRIMMED_SHARE = 0.01
_SHAPE_ROUNDS = 10
# Neighbours may all lie on a line. This much of a sphere keeps each round's step bounded.
_SHAPE_RIDGE = 0.05


def local_shape(data: WeightedSample) -> Array | None:
    """Return a covariance under which near rows differ alike in every direction, if there is one.

    Separate clusters and outliers do not distort it. Each round is a step of Tyler's estimator [1]
    on the differences from the neighbours that the last round finds.

    [1] D. E. Tyler, "A distribution-free M-estimator of multivariate scatter", 1987.
    """
    from scipy.spatial import cKDTree

    positions = stratified_resample(data.masses, fixed_offsets(_ROWS_FOR_SHAPE))
    rows = np.unique(data.points[positions], axis=0)
    n, d = rows.shape
    low, high = np.quantile(rows, [_TRIMMED_SHARE, 1 - _TRIMMED_SHARE], axis=0)
    bulk = rows[((low <= rows) & (rows <= high)).all(axis=1)]
    covariance = WeightedSample(bulk if len(bulk) > d else rows).cov()
    if is_singular(covariance):
        return None
    root = np.linalg.cholesky(covariance)
    n_neighbours = min(max(round(_SHAPE_SHARE * n), _NEIGHBOURS), n - 1)
    for _ in range(_SHAPE_ROUNDS):
        z = (rows - rows[n // 2]) @ np.linalg.inv(root).T
        distances, neighbours = cKDTree(z).query(z, range(2, n_neighbours + 2))
        # Far neighbours count most, as the nearest lie in any direction whatever the shape.
        differences = (z[neighbours] - z[:, None]) / distances[:, -1:, None]
        differences = differences.reshape(-1, d)
        scatter = differences.T @ differences
        scatter *= d / np.trace(scatter)
        root = root @ np.linalg.cholesky(
            (scatter + _SHAPE_RIDGE * np.eye(d)) / (1 + _SHAPE_RIDGE)
        )
    return root @ root.T


class Pilot:
    """The radii of places, in standard deviations of a shape, from rows within their domains."""

    def __init__(
        self, rows: Array, masses: Array, shape: Array, domains: list[Domain]
    ) -> None:
        from scipy.spatial import cKDTree

        self._domains = domains
        self._centre = rows[len(rows) // 2]
        self._whitening = np.linalg.inv(np.linalg.cholesky(shape))
        # In this order near rows follow one another, so even steps through it spread evenly.
        if len(domains) == 1:
            order = np.argsort(rows[:, 0], kind="stable")
        else:
            order = cKDTree(self._whiten(rows), leafsize=2).indices
        self._rows = rows[order]
        self._masses = masses[order] / masses.sum()

    def _whiten(self, rows: Array) -> Array:
        return (rows - self._centre) @ self._whitening.T

    def _references(self, share: float) -> Array:
        """Return rows of equal weight that stand for the data, and their nearest images."""
        masses = np.minimum(self._masses, _MAX_WEIGHT_IN_SHARES * share)
        midpoints = np.full(math.ceil(_NEIGHBOURS / share), 0.5)
        rows = self._rows[stratified_resample(masses, midpoints)]
        for column, domain in enumerate(self._domains):
            folds = domain.folds(reach=0)
            images = np.concatenate([fold.image_of(rows[:, column]) for fold in folds])
            rows = np.tile(rows, (len(folds), 1))
            rows[:, column] = images
        return rows

    def radii(self, places: Array, share: float) -> Array:
        """Return the mean distance from each place to the nearest share of the weight."""
        from scipy.spatial import cKDTree

        references = self._whiten(self._references(share))
        tree = cKDTree(references)
        places = self._whiten(places)
        nodes = places
        if len(self._domains) == 1:
            # On a line, the radius is all but linear between the references and their midpoints.
            x = np.unique(np.append(references, [places.min(), places.max()]))
            nodes = np.union1d(x, x[:-1] / 2 + x[1:] / 2)[:, None]
        radii = np.empty(len(nodes))

        def query_block(_: int, start: int, stop: int) -> None:
            radii[start:stop] = tree.query(nodes[start:stop], _NEIGHBOURS)[0].mean(
                axis=1
            )

        for_each_block(query_block, len(nodes), _ROWS_PER_BLOCK, workers=1)
        return radii if nodes is places else np.interp(places[:, 0], nodes[:, 0], radii)
