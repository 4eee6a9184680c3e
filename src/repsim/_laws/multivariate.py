"""The internal type for a law in several dimensions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from repsim._base.types import Array, Function
from repsim._laws.univariate import UnivariateLaw

# The error that is allowed in a correlation: the rounding of some thousands of terms.
_COVARIANCE_TOLERANCE = 1e-12
_CORRELATION_DECIMALS = 12


@dataclass(frozen=True)
class MultivariateLaw:
    """A law in d dimensions, as a function of independent one-dimensional factors.

    A list of marginals and the multivariate normal law are X = centre + axes @ Z. Student's
    t law with v degrees of freedom is X = centre + axes @ Z * sqrt(v / W), where W follows
    the chi-square law with as many. So one uniform for each factor gives one point, and
    evenly spread uniforms give evenly spread points.

    Attributes
    ----------
    factors : tuple of UnivariateLaw
        The laws of the d coordinates of Z. For the t law, that of W comes before them.
    centre : array, shape (d,)
        The location. It is zero for a list of marginals, which have their own.
    axes : array of shape (d, d), or None
        A square root of the covariance or shape matrix. None stands for the identity.
    degrees_of_freedom : float or None
        Those of the t law, and None for any other.
    """

    factors: tuple[UnivariateLaw, ...]
    centre: Array
    axes: Array | None = None
    degrees_of_freedom: float | None = None

    @property
    def d(self) -> int:
        """The number of dimensions."""
        return len(self.centre)

    def has_moment(self, order: float) -> bool:
        """Return whether E|X|^order is finite."""
        if self.degrees_of_freedom is not None:
            return order < self.degrees_of_freedom
        return all(factor.has_moment(order) for factor in self.factors)

    def stds(self) -> Array:
        """Return the standard deviation of each coordinate, which must be finite."""
        if self.axes is None:
            return np.array([factor.std() for factor in self.factors])
        stds = np.hypot.reduce(self.axes, axis=1, initial=0)
        if self.degrees_of_freedom is None:
            return stds
        return stds / math.sqrt(1 - 2 / self.degrees_of_freedom)

    def in_units(self, units: Array) -> MultivariateLaw:
        """Return the law of X / units, which are of the size of its standard deviations."""
        if self.axes is None:
            factors = tuple(map(UnivariateLaw.in_units, self.factors, units))
            return replace(self, factors=factors)
        axes = self.axes / units[:, None]
        # The principal axes turn with the units. Rounding keeps the last bits from deciding their
        # signs, which for two columns are always a tie.
        shape = np.round(axes @ axes.T, _CORRELATION_DECIMALS)
        return replace(self, centre=self.centre / units, axes=principal_axes(shape))

    def clip_offsets(self, offsets: Array) -> Array:
        """Return rows of X - centre, each moved into the support of any marginal laws."""
        if self.axes is not None:
            return offsets
        supports = [law.from_standard(np.array(law.support)) for law in self.factors]
        return offsets.clip(*np.transpose(supports))

    def offsets(self, u: Array, quantiles: Sequence[Function] | None = None) -> Array:
        """Return X - centre, of shape (n, d), from a row of n uniforms for each factor.

        `quantiles` may hold faster versions of the factors' quantile functions.
        """
        if quantiles is None:
            quantiles = [factor.quantiles for factor in self.factors]
        z = np.array([ppf(row) for ppf, row in zip(quantiles, u, strict=True)])
        if self.degrees_of_freedom is not None:
            # The first row is W, and the others are Z.
            z = z[1:] * np.sqrt(self.degrees_of_freedom / z[0])
        if self.axes is not None:
            z = np.einsum("ij,jk->ik", self.axes, z)
        return z.T


def _axes_by_correlation(covariance: Array) -> Array:
    """Return principal axes whose every row is accurate, whatever the columns' units."""
    sds = np.sqrt(np.diag(covariance))
    units = np.where(sds > 0, sds, 1)
    variances, directions = np.linalg.eigh(covariance / units / units[:, None])
    root = sds[:, None] * directions * np.sqrt(variances.clip(0))
    # A rotation from the right keeps root @ root.T, and this one makes the columns orthogonal.
    _, _, rotation = np.linalg.svd(root)
    return root @ rotation.T


def principal_axes(covariance: Array) -> Array:
    """Return a matrix A with A @ A.T = covariance, whose columns are its principal axes.

    The longest comes first, because the first coordinates of a quasi-random point set
    are the most evenly spread. A singular covariance is allowed.
    """
    variances, directions = np.linalg.eigh(covariance)
    # An eigenvector's sign is arbitrary. Fixing it keeps results the same across builds
    # of LAPACK: the largest entry of each is made positive.
    largest_rows = abs(directions).argmax(axis=0)
    directions *= np.sign(directions[largest_rows, range(len(variances))])
    # Rounding can leave a zero variance slightly negative.
    axes = directions * np.sqrt(variances.clip(0))
    # Eigenvalues are accurate only beside the largest, so a column in small units can be lost.
    sds = np.sqrt(np.diag(covariance))
    if (
        abs(axes @ axes.T - covariance) > _COVARIANCE_TOLERANCE * np.outer(sds, sds)
    ).any():
        return _axes_by_correlation(covariance)
    return axes[:, np.argsort(-variances, kind="stable")]
