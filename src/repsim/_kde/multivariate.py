"""A KDE in several dimensions: its density and its draws.

Let the kernel's covariance have the Cholesky factorisation H = L L'. The matrix
W = inv(L) whitens the kernel to a standard normal, so that

    pdf(x) = sum_i w_i exp(-|W (x - x_i)|^2 / 2) / ((2 pi)^(d/2) det L),

and a draw is x_i + L e, for a source x_i and a standard normal vector e. With bounds or
periods, both are then folded. This file chooses how to sum. Arguments are trusted.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from repsim._base.blocks import Team, for_each_block
from repsim._base.cached import cached
from repsim._base.memory import check_memory
from repsim._base.points import _draws
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.random import as_generator, fill_with_draws
from repsim._base.types import Array, Indices, Seed
from repsim._base.validation import as_array
from repsim._kde.domain import Domain, column_of
from repsim._kde.sums import _folded
from repsim._kde.sums.cloud_sum import CloudSum
from repsim._kde.sums.folded_sum import FoldedSum
from repsim._kde.sums.product_sum import is_diagonal
from repsim._kde.sums.tolerance import (
    LEAST_TOL,
    kernel_reach,
    sum_tolerance_for_log,
)
from repsim._kde.univariate import (
    MAX_BANDWIDTH_IN_INTERVALS,
    SummationMethod,
    UnivariateKDE,
)

# The dimensions in which there is a fast sum.
FAST_DIMENSIONS = (2, 3)
# The eigenvalues of a correlation matrix are computed to a few times 2e-16, so one
# below this may be a zero that rounding has hidden.
_LEAST_EIGENVALUE = 1e-13
# The relative asymmetry that is put down to rounding in a caller's matrix.
_SYMMETRY_TOLERANCE = 1e-10
# A kernel holds four matrices, and needs as many again while it is checked.
_BYTES_PER_KERNEL_ENTRY = 8 * 8
# Draws are transformed in blocks, which keeps the temporary arrays small.
_ROWS_PER_BLOCK = 2**14
# Below any of these, "auto" sums directly: the fast method would save little or nothing.
_LEAST_PAIRS_FOR_FAST = 2**21
_LEAST_SOURCES_FOR_FAST = 128
_LEAST_TARGETS_FOR_FAST = 64
# A factor past this exponent may be outside float64's range where its root is not.
_MAX_LOG_FACTOR = 600
# A fast sum takes this many targets at once, or as many as there are sources. Its memory is
# in proportion to those, and it spreads the sources again each time.
_TARGETS_PER_FAST_SUM = 2**22


def _standard_normal() -> _draws.Sampler:
    """Return a sampler of N(0, 1): the single point 0, smoothed with bandwidth 1."""
    origin = _draws.PointSampler(np.zeros(1), None)
    return _folded.SmoothedSampler(origin, 1.0, Domain())


def is_singular(covariance: Array) -> bool:
    """Return whether a symmetric matrix falls short of being positive definite.

    It is judged by the correlations, so that the columns' units do not matter.
    """
    variances = np.diag(covariance)
    if not variances.min() > 0:
        return True
    if is_diagonal(covariance) and variances.max() < math.inf:
        return False  # in thousands of dimensions, eigenvalues would take minutes
    scales = np.sqrt(variances)
    correlation = covariance / np.outer(scales, scales)
    least_eigenvalue = np.linalg.eigvalsh(correlation)[0]
    return bool(least_eigenvalue < _LEAST_EIGENVALUE)


def as_kernel_covariance(bandwidth: object, d: int) -> Array:
    """Return a new d x d covariance from one standard deviation, d of them, or a matrix."""
    given = as_array(bandwidth, "bandwidth", ndim=(0, 1, 2), copy=True)
    if given.shape not in ((), (d,), (d, d)):
        raise ValueError(
            f"bandwidth must be one sd, {d} of them, or a {d} x {d} covariance matrix"
        )
    check_memory(
        _BYTES_PER_KERNEL_ENTRY * d * d,
        f"a kernel in {d:,} dimensions",
        remedy="a point is a row, so transpose data that are laid out as SciPy's",
    )
    if given.ndim == 2:
        covariance = given
        asymmetry = abs(covariance - covariance.T)
        is_symmetric = bool((asymmetry <= _SYMMETRY_TOLERANCE * abs(covariance)).all())
    elif given.min() > 0:
        covariance = np.eye(d) * given**2
        is_symmetric = True
    else:
        raise ValueError("bandwidth must be greater than 0")
    if not is_symmetric or is_singular(covariance):
        raise ValueError("a bandwidth matrix must be symmetric and positive definite")
    return covariance


def _without_flat_axes(covariance: Array, domains: list[Domain]) -> Array:
    """Return a narrower kernel that gives the same folded density, to rounding.

    If a kernel is far wider than a closed axis, even with the other coordinates fixed, the
    density is flat along that axis. A wider one would only need more images.
    """
    covariance = covariance.copy()
    for axis, domain in enumerate(domains):
        widest = MAX_BANDWIDTH_IN_INTERVALS * domain.repeat / 2
        if math.isfinite(widest) and conditional_scales(covariance)[axis] > widest:
            covariance[axis] = 0
            covariance[:, axis] = 0
            covariance[axis, axis] = widest**2
    return covariance


def conditional_scales(covariance: Array) -> Array:
    """Return the kernel's standard deviation along each axis, with the others held fixed."""
    scales = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(scales, scales)
    return scales / np.sqrt(np.diag(np.linalg.inv(correlation)))


def _lower_triangular_inverse(matrix: Array) -> Array:
    """Return the inverse by forward substitution, whose accuracy no column's unit affects."""
    if is_diagonal(matrix):
        return np.diag(1 / np.diag(matrix))
    inverse = np.eye(len(matrix))
    for row in range(len(matrix)):
        inverse[row] -= matrix[row, :row] @ inverse[:row]
        inverse[row] /= matrix[row, row]
    return inverse


def _boxes(shape: tuple[int, ...], size: int) -> Iterator[tuple[slice, ...]]:
    """Return boxes of at most `size` points that cover a grid."""
    slices: list[list[slice]] = []
    for length in reversed(shape):
        step = min(length, size)
        slices.insert(
            0, [slice(start, start + step) for start in range(0, length, step)]
        )
        size //= step
    return itertools.product(*slices)


class MultivariateModel:
    """The density and draws of a KDE in several dimensions. A subclass has the sums.

    The data, and all targets, have their periodic columns within their domains. `scales` is None,
    or each point's factor on the kernel's standard deviations. All weights are then positive.
    """

    def __init__(
        self,
        data: WeightedSample,
        covariance: Array,
        domains: list[Domain],
        scales: Array | None = None,
    ) -> None:
        self.data = data
        self.domains = domains
        self.d = len(domains)
        self.covariance = covariance
        self.scales = scales
        self._cholesky = np.linalg.cholesky(covariance).astype(np.float64)
        log_determinant = np.log(np.diag(self._cholesky)).sum()
        self.log_kernel_peak = -log_determinant - self.d / 2 * math.log(2 * math.pi)

    @property
    def narrowest(self) -> Array:
        """The least kernel's standard deviation along each axis, with the others held fixed."""
        least_scale = 1 if self.scales is None else self.scales.min()
        return conditional_scales(self.covariance) * least_scale

    @cached
    def marginals(self) -> list[UnivariateKDE]:
        """The law of each column, which is a KDE too."""
        bandwidths = np.sqrt(np.diag(self.covariance)).tolist()
        return [
            UnivariateKDE(
                column_of(self.data, axis), bandwidths[axis], domain, self.scales
            )
            for axis, domain in enumerate(self.domains)
        ]

    def uses_fast(self, method: SummationMethod, n_targets: int, tol: float) -> bool:
        """Return whether a fast sum is asked for, or should beat the direct one."""
        raise NotImplementedError

    def log_direct(self, rows: Array, team: Team) -> Array:
        """Return the log density, summed over every source."""
        raise NotImplementedError

    def log_nearby(self, tol: float, rows: Array, team: Team) -> Array:
        """Return the log density to `tol`, from the sources that matter."""
        raise NotImplementedError

    def fast_pdf(self, rows: Array, tol: float, team: Team) -> Array:
        """Return the density, to `tol` of its peak."""
        raise NotImplementedError

    def fast_with_errors(
        self, rows: Array, tol: float, team: Team
    ) -> tuple[Array, Array]:
        """Return `fast_pdf` and a bound on each error, both over the kernel's peak."""
        raise NotImplementedError

    def pdf_on_grid(self, axes: list[Array], tol: float, team: Team) -> Array:
        """Return the density on a grid. Without a shortcut, its places count as scattered ones."""
        pdf = np.empty([len(values) for values in axes])
        # The places are made a block at a time, as all of them would take more than the result.
        for box in _boxes(pdf.shape, max(_TARGETS_PER_FAST_SUM, len(self.data))):
            parts = [values[part] for values, part in zip(axes, box, strict=True)]
            places = np.stack(np.meshgrid(*parts, indexing="ij", copy=False), axis=-1)
            values = self.pdf(places.reshape(-1, self.d), "auto", tol, team)
            pdf[box] = values.reshape(places.shape[:-1])
        return pdf

    def _in_blocks(self, function: Callable[[Array], Array], rows: Array) -> Array:
        """Return a function of the rows, which it is given in blocks that bound its memory."""
        size = max(_TARGETS_PER_FAST_SUM, len(self.data))
        if 0 < len(rows) <= size:
            return function(rows)
        out = np.empty(len(rows))
        for start in range(0, len(rows), size):
            out[start : start + size] = function(rows[start : start + size])
        return out

    def logpdf(
        self, rows: Array, method: SummationMethod, tol: float, team: Team
    ) -> Array:
        """Return the log density at each row. `tol` is the fast method's error, however far out."""
        sum_tol = sum_tolerance_for_log(tol)
        if not self.uses_fast(method, len(rows), sum_tol):
            return self.log_direct(rows, team)

        def log_fast(block: Array) -> Array:
            values, errors = self.fast_with_errors(block, sum_tol, team)
            is_small = values * (tol / (1 + tol)) <= errors
            np.log(values, out=values, where=~is_small)
            values += self.log_kernel_peak
            if is_small.any():
                values[is_small] = self.log_nearby(tol, block[is_small], team)
            return values

        return self._in_blocks(log_fast, rows)

    def pdf(
        self, rows: Array, method: SummationMethod, tol: float, team: Team
    ) -> Array:
        """Return the density at each row. `tol` is the fast method's error over the peak."""
        if not self.uses_fast(method, len(rows), tol):
            return np.exp(self.log_direct(rows, team))
        return self._in_blocks(lambda block: self.fast_pdf(block, tol, team), rows)

    def displace(self, positions: Indices, normals: Array) -> Array:
        """Return the draws that the points at some positions make with rows of standard normals."""
        noise = normals @ self._cholesky.T
        if self.scales is not None:
            noise *= self.scales[positions, None]
        draws = self.data.points[positions] + noise
        for axis, domain in enumerate(self.domains):
            if not domain.is_free:
                draws[:, axis] = domain.fold(draws[:, axis])
        return draws

    def fill(self, out: Array, rng: Seed, workers: int) -> Array:
        """Fill a contiguous array of shape (..., d) with draws, and return it."""
        # One generator serves both steps. A seed passed twice would tie them together.
        generator = as_generator(rng)
        rows = np.asarray(out).reshape(-1, self.d)
        chosen = self.data.draw_indices(len(rows), rng=generator, workers=workers)
        fill_with_draws(_standard_normal(), rows, generator, workers)

        def transform_block(_: int, start: int, stop: int) -> None:
            rows[start:stop] = self.displace(chosen[start:stop], rows[start:stop])

        for_each_block(transform_block, len(rows), _ROWS_PER_BLOCK, workers)
        return out


Model: TypeAlias = UnivariateKDE | MultivariateModel


class MultivariateKDE(MultivariateModel):
    """A KDE whose kernels all have one covariance.

    `sharpness` is as in `CloudSum`, and leaves only `log_direct` right.
    """

    def __init__(
        self,
        data: WeightedSample,
        covariance: Array,
        domains: list[Domain],
        sharpness: Array | None = None,
    ) -> None:
        super().__init__(data, _without_flat_axes(covariance, domains), domains)
        whitening = _lower_triangular_inverse(self._cholesky)
        extents = data.extents if self.d in FAST_DIMENSIONS else None
        free = CloudSum(data.positive, whitening, extents, sharpness)
        self._sum: CloudSum | FoldedSum = free
        if not all(domain.is_free for domain in domains):
            self._sum = FoldedSum(free, data.extents, self.covariance, domains)

    def uses_fast(self, method: SummationMethod, n_targets: int, tol: float) -> bool:
        if method != "auto":
            return method == "fast"
        if self.d not in FAST_DIMENSIONS:
            return False
        n_sources: float = len(self.data.positive.points)
        if isinstance(self._sum, FoldedSum):
            n_sources *= self._sum.mean_images(LEAST_TOL)
        return (
            n_sources >= _LEAST_SOURCES_FOR_FAST
            and n_targets >= _LEAST_TARGETS_FOR_FAST
            and n_sources * n_targets >= _LEAST_PAIRS_FOR_FAST
        )

    def log_direct(self, rows: Array, team: Team) -> Array:
        return self._sum.log_direct(rows, team) + self.log_kernel_peak

    def log_nearby(self, tol: float, rows: Array, team: Team) -> Array:
        return self._sum.log_nearby(tol, rows, team) + self.log_kernel_peak

    def fast_pdf(self, rows: Array, tol: float, team: Team) -> Array:
        return self._as_density(self._sum.fast(rows, tol, team).values)

    def fast_with_errors(
        self, rows: Array, tol: float, team: Team
    ) -> tuple[Array, Array]:
        values, errors = self._sum.fast(rows, tol, team, bound_errors=True)
        assert errors is not None
        values *= self._sum.patch_scale
        errors *= self._sum.patch_scale
        # All the weight might lie just out of reach, of each image of a place in a corner.
        n_folded = sum(not domain.is_free for domain in self.domains)
        errors += 2**n_folded * math.exp(-(kernel_reach(tol) ** 2) / 2)
        return values, errors

    def pdf_on_grid(self, axes: list[Array], tol: float, team: Team) -> Array:
        if self.uses_fast("auto", math.prod(map(len, axes)), tol):
            values = self._sum.on_grid(axes, tol, team)
            if values is not None:
                return self._as_density(values)
        return super().pdf_on_grid(axes, tol, team)

    def _as_density(self, values: Array) -> Array:
        """Scale fast sums, in place."""
        log_factor = self.log_kernel_peak + math.log(self._sum.patch_scale)
        if abs(log_factor) < _MAX_LOG_FACTOR:
            values *= self._sum.patch_scale * math.exp(self.log_kernel_peak)
            return values
        root = np.exp(log_factor / 2)
        values *= root
        values *= root
        return values
