"""A KDE on a regular grid, whose extent and size follow from the data unless they are given."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from repsim._base.blocks import Team
from repsim._base.memory import check_memory
from repsim._base.results import Result
from repsim._base.types import Array
from repsim._base.validation import MAX_DRAWS, as_count, warn
from repsim._kde.domain import Domain, as_intervals, wrap_rows
from repsim._kde.extent import default_extent
from repsim._kde.multivariate import Model
from repsim._kde.sums.gaussian_sum import Quantity
from repsim._kde.univariate import UnivariateKDE

# The default step, in bandwidths. At 1/2 a sum over the grid is an integral to rounding, and
# a peak is missed by at most 3%. At 2 those errors are 1% and 40%, and call for a warning.
_STEP_IN_BANDWIDTHS = 1 / 2
MAX_STEP_IN_BANDWIDTHS = 2
# The least and the greatest default size of an axis, by the dimension.
_DEFAULT_SIZES = {1: (1024, 2**16), 2: (256, 1024), 3: (64, 192)}
_BYTES_PER_VALUE = 8


@dataclass(frozen=True, repr=False, eq=False)
class DensityGrid(Result):
    """A density on a regular grid, as `KDE.grid` returns it.

    Attributes
    ----------
    axes : tuple of ndarray
        The evenly spaced values of each coordinate. In one dimension it has one entry.
    pdf : ndarray
        The density, with an axis for each coordinate: ``pdf[i, j]`` is that at
        ``(axes[0][i], axes[1][j])``. Matplotlib wants the transpose, as in
        ``ax.contour(*grid.axes, grid.pdf.T)``.

    Examples
    --------
    >>> import repsim
    >>> grid = repsim.KDE([0], bandwidth=1).grid(3, extent=(-1, 1))
    >>> grid.axes
    (array([-1.,  0.,  1.]),)
    >>> grid.pdf.round(3)
    array([0.242, 0.399, 0.242])
    """

    axes: tuple[Array, ...]
    pdf: Array


class _Axis(NamedTuple):
    """What a grid must know of one coordinate of a KDE."""

    domain: Domain
    bandwidth: float  # the standard deviation along it of a kernel of scale 1


def _axes_of(model: Model) -> list[_Axis]:
    if isinstance(model, UnivariateKDE):
        return [_Axis(model.domain, model.bandwidth)]
    return list(map(_Axis, model.domains, np.sqrt(model.covariance.diagonal())))


def _as_extents(
    extent: Any, model: Model, axes: list[_Axis]
) -> list[tuple[float, float]]:
    """Check a caller's extent, and fill in the ends that it leaves open."""
    extents = []
    for column, (low, high) in enumerate(as_intervals(extent, "extent", len(axes))):
        if math.isinf(low) or math.isinf(high):
            domain, bandwidth = axes[column]
            default = default_extent(
                model.data, column, bandwidth, model.scales, domain
            )
            low = default[0] if math.isinf(low) else low
            high = default[1] if math.isinf(high) else high
        if not 0 < high - low < math.inf:
            raise ValueError(
                f"a grid cannot run from {low:g} to {high:g}; give both ends in extent"
            )
        extents.append((low, high))
    return extents


def _default_shape(extents: list[tuple[float, float]], model: Model) -> tuple[int, ...]:
    """Return sizes that resolve the narrowest kernel, and warn if those would be too large."""
    least, most = _DEFAULT_SIZES[len(extents)]
    with np.errstate(over="ignore"):
        lengths = np.ptp(extents, axis=1) / model.narrowest
        sizes = np.ceil(lengths / _STEP_IN_BANDWIDTHS + 1).clip(least, most)
    step = (lengths / (sizes - 1)).max()
    if step > MAX_STEP_IN_BANDWIDTHS:
        warn(
            f"the grid's points are {step:.3g} bandwidths apart, so it may miss narrow "
            "peaks; pass a larger size, or a narrower extent"
        )
    return tuple(map(int, sizes))


def _as_shape(size: Any, d: int) -> tuple[int, ...]:
    """Return the size of each axis, from one for all or from d of them."""
    sizes = list(size) if np.iterable(size) else [size] * d
    if len(sizes) != d:
        raise ValueError(f"size must be an integer, or {d} of them, not {size!r}")
    return tuple(as_count(k, "size", low=2, high=MAX_DRAWS) for k in sizes)


def evaluate_on_grid(
    model: Model,
    size: Any,
    extent: Any,
    tol: float,
    workers: int,
) -> DensityGrid:
    """Check a caller's size and extent, and return the density on that grid."""
    axes = _axes_of(model)
    if len(axes) not in _DEFAULT_SIZES:
        raise ValueError(
            f"a grid is for up to three dimensions, not {len(axes)}; fit a KDE to fewer "
            "columns, or call pdf at the places that you need"
        )
    shape = None if size is None else _as_shape(size, len(axes))
    if shape is not None:
        n_bytes = _BYTES_PER_VALUE * (math.prod(shape) + sum(shape))
        check_memory(n_bytes, f"a grid of shape {shape}")
    extents = _as_extents(extent, model, axes)
    if shape is None:
        shape = _default_shape(extents, model)
    coordinates = tuple(
        np.linspace(*ends, k) for ends, k in zip(extents, shape, strict=True)
    )

    wrapped = [
        wrap_rows(x, [axis.domain]) for x, axis in zip(coordinates, axes, strict=True)
    ]
    if isinstance(model, UnivariateKDE):
        values = model.evaluate(Quantity.PDF, wrapped[0], "auto", workers, tol=tol)
        return DensityGrid(coordinates, values)
    with Team(workers) as team:
        return DensityGrid(coordinates, model.pdf_on_grid(wrapped, tol, team))
