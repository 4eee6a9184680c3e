"""The public function for the densities of many groups: its checks, warnings and result."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.blocks import for_each_block
from repsim._base.memory import check_memory
from repsim._base.missing import NanPolicy, omits
from repsim._base.results import Result
from repsim._base.types import Array, ArrayLike, Count, Intervals, Number
from repsim._base.validation import (
    MAX_DRAWS,
    as_array,
    as_choice,
    as_count,
    as_number,
    warn,
)
from repsim._kde.bandwidth.doubts import Fault
from repsim._kde.bandwidth.rules import RULES, BandwidthRule
from repsim._kde.domain import Domain, as_intervals, check_within
from repsim._kde.grid import MAX_STEP_IN_BANDWIDTHS
from repsim._kde.group_densities import Curves, Settings, fill_curves
from repsim._kde.grouping import Grouped, as_grouped, names_of
from repsim._kde.sums.tolerance import LEAST_TOL, as_tolerance
from repsim._kde.univariate import LEAST_BANDWIDTH

_DEFAULT_SIZE = 256
# A block has about this many values and places. It stays in the cache, and takes a millisecond.
_POINTS_PER_BLOCK = 2**17
_BYTES_PER_PLACE = 2 * 8


@dataclass(frozen=True, repr=False, eq=False)
class DensityGrids(Result):
    """The densities of many groups, as `kde_grids` returns them.

    The leading axes of each array are those of the groups: first the labels of `by`, if it was
    given, and then the data's axes other than `axis`.

    Attributes
    ----------
    x : ndarray, shape (..., size)
        The evenly spaced places of each group.
    pdf : ndarray, shape (..., size)
        The density at each place, or NaN for a group that has none.
    bandwidth : ndarray
        The standard deviation of each group's kernel. Under "adaptive" it is that of a
        typical one.
    groups : ndarray or None
        The sorted labels of `by`. Categories of pandas, and Polars's Enum, keep their own order.

    Examples
    --------
    >>> import repsim
    >>> grids = repsim.kde_grids([1, 2, 4, 8, 9], 100, by=["b", "b", "b", "a", "a"])
    >>> grids.groups.tolist(), grids.x.shape, grids.pdf.shape
    (['a', 'b'], (2, 100), (2, 100))
    """

    x: Array
    pdf: Array
    bandwidth: Array
    groups: NDArray[Any] | None


def _looked_up(bandwidths: Any, labels: Iterable[Any]) -> list[float]:
    """Return the entries of a dict or a pandas Series, in the order of some labels."""
    if len(set(bandwidths.keys())) < len(bandwidths):
        raise ValueError("bandwidth has a label twice; give each group one")
    try:
        return [as_number(bandwidths[label], "bandwidth") for label in labels]
    except TypeError:
        raise TypeError(
            "bandwidth must have a number for each label, or be one rule"
        ) from None


def _by_label(bandwidths: Any, grouped: Grouped) -> Array:
    """Return labelled bandwidths in the shape of the groups. They are never read by position."""
    is_table = np.ndim(bandwidths) == 2
    if is_table and grouped.labels is not None and grouped.columns is not None:
        columns = [_looked_up(bandwidths[k], grouped.labels) for k in grouped.columns]
        return np.column_stack(columns)
    labels = grouped.columns if grouped.labels is None else grouped.labels
    if is_table or labels is None:
        raise TypeError(
            "a labelled bandwidth needs labels, from by or from a table's columns with axis=0; "
            "otherwise pass an array, in the order of the groups"
        )
    each = _looked_up(bandwidths, labels)
    return np.repeat(each, math.prod(grouped.shape[1:])).reshape(grouped.shape)


def _as_bandwidths(bandwidth: Any, grouped: Grouped) -> Array:
    """Return a new, flat array of bandwidths, from one for all groups or one for each."""
    shape = grouped.shape
    if hasattr(bandwidth, "keys"):
        try:
            bandwidth = _by_label(bandwidth, grouped)
        except KeyError as error:
            raise ValueError(f"bandwidth has no entry for the group {error}") from None
    given = as_array(bandwidth, "bandwidth")
    if given.shape not in ((), shape):
        raise ValueError(
            f"bandwidth must be a rule, a number, or one for each group in the shape {shape}"
        )
    if not given.min() > LEAST_BANDWIDTH:
        raise ValueError(f"bandwidth must be greater than {LEAST_BANDWIDTH:g}")
    return np.broadcast_to(given, shape).flatten()


def _warn_of_faults(curves: Curves, grouped: Grouped) -> None:
    has_no_bandwidth = np.isnan(curves.bandwidths)
    has_no_grid = np.isnan(curves.pdf[:, 0]) & ~has_no_bandwidth
    causes = []
    if has_no_bandwidth.any():
        causes.append(
            f"{names_of(has_no_bandwidth, grouped)} have no weight, one value or too little spread "
            "for the rule; for the last two, pass a number as bandwidth"
        )
    if has_no_grid.any():
        causes.append(
            f"{names_of(has_no_grid, grouped)} have no room for a grid; give both ends in extent"
        )
    if causes:
        warn("some densities are NaN: " + ". ".join(causes))
    for fault, has_fault in curves.faults.items():
        if has_fault.any():
            warn(f"{names_of(has_fault, grouped)} {fault.of_groups}. {fault.advice}")
    if curves.x.shape[1] == _DEFAULT_SIZE:
        steps = curves.x[:, 1] - curves.x[:, 0]
        is_coarse = steps / MAX_STEP_IN_BANDWIDTHS > curves.bandwidths
        if is_coarse.any():
            warn(
                f"{names_of(is_coarse, grouped)} have places over {MAX_STEP_IN_BANDWIDTHS} "
                "bandwidths apart, which may miss narrow peaks; pass a larger size, or a "
                "narrower extent"
            )


def kde_grids(
    data: ArrayLike,
    size: Count = _DEFAULT_SIZE,
    *,
    axis: int | Sequence[int] | None = -1,
    by: Any = None,
    weights: ArrayLike | None = None,
    bandwidth: BandwidthRule | ArrayLike | Mapping[Any, float] = "scott",
    bounds: Intervals | None = None,
    extent: Intervals | None = None,
    tol: Number = LEAST_TOL,
    nan_policy: NanPolicy = "raise",
    workers: int = 1,
) -> DensityGrids:
    """Return the one-dimensional density of each of many groups, on a grid.

    This is for violins, ridgelines and the variables of a chain. Each group gets what
    ``KDE(group).grid(size)`` would give, in a small part of the time of a loop.

    Parameters
    ----------
    data : array_like
        The values. Each slice along `axis` is one group, unless `by` divides it further.
    size : int, default 256
        The number of places for each group.
    axis : int, tuple of int or None, default -1
        The axes along which a group's values lie; None for all. Pass 0 for the columns of a
        table, and (0, 1) for draws shaped (chain, draw, variable).
    by : array_like, optional
        A label for each value along `axis`. Several columns, as a table or a list, give labels
        that are tuples.
    weights : array_like, optional
        One for each value, or for each position along `axis`. They are scaled to sum to 1 in
        each group.
    bandwidth : str, float, array_like or dict, default "scott"
        A rule of `KDE`, which is applied to each group; or the kernel's standard deviation, for
        all groups or for each. An array is in the order of the result. A dict or a pandas Series
        is looked up by the labels of `by`, or without `by` by a table's columns, and a data frame
        by both. Rules other than "scott" and "silverman" cost what they do in a loop.
    bounds : (low, high), optional
        Reflect every density at these ends, between which the data must lie. None leaves an
        end open.
    extent : (low, high), optional
        The first and the last place of every group. None leaves an end to each group's own
        default, which is that of `KDE.grid`.
    tol : float, default 1e-12
        The greatest error, as a share of each density's peak. 1e-3 serves a plot.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves out each value that is missing, or whose weight or label is.
    workers : int, default 1
        Threads; -1 for all cores. The result does not depend on it.

    Returns
    -------
    DensityGrids
        Its `x` and `pdf` have a row for each group, and its `groups` the labels of `by`.

    Warns
    -----
    RuntimeWarning
        Once, naming them, if some groups get NaN: those with one value or no spread, for which
        a rule has no bandwidth, those with no weight, and those that lie beyond the one end given
        in `extent`. Likewise if a rule has one of the doubts that `KDE` warns of, or if a size of
        256 leaves places over two bandwidths apart.

    See Also
    --------
    KDE.grid : One density, in up to three dimensions.

    Examples
    --------
    >>> import numpy as np
    >>> import repsim
    >>> draws = np.random.default_rng(0).normal([0, 5, 10], 1, size=(1000, 3))
    >>> grids = repsim.kde_grids(draws, axis=0)
    >>> modes = grids.x[range(3), grids.pdf.argmax(axis=1)]
    >>> abs(modes).round()
    array([ 0.,  5., 10.])
    """
    size = as_count(size, "size", low=2, high=MAX_DRAWS)
    rule = (
        as_choice(bandwidth, "bandwidth", RULES) if isinstance(bandwidth, str) else None
    )
    (ends,) = as_intervals(extent, "extent", d=1)
    domain = Domain(*as_intervals(bounds, "bounds", d=1)[0])
    settings = Settings(rule, domain, ends, as_tolerance(tol))
    grouped = as_grouped(data, axis, by, weights, omits(nan_policy))
    if not domain.is_free:
        check_within(domain, float(grouped.values.min()), float(grouped.values.max()))

    n_groups = math.prod(grouped.shape)
    check_memory(
        _BYTES_PER_PLACE * n_groups * size,
        f"a grid for each of {n_groups:,} groups",
        remedy="check axis, or pass a smaller size",
    )
    curves = Curves(
        x=np.empty((n_groups, size)),
        pdf=np.empty((n_groups, size)),
        bandwidths=np.empty(n_groups) if rule else _as_bandwidths(bandwidth, grouped),
        faults={fault: np.zeros(n_groups, bool) for fault in Fault},
    )

    def fill_block(_: int, start: int, stop: int) -> None:
        part = curves.part(slice(start, stop))
        offsets = grouped.offsets[start : stop + 1]
        fill_curves(grouped.values, grouped.weights, offsets, settings, part)

    points_per_group = len(grouped.values) / n_groups + size
    block_size = math.ceil(_POINTS_PER_BLOCK / points_per_group)
    for_each_block(fill_block, n_groups, block_size, workers)
    _warn_of_faults(curves, grouped)
    return DensityGrids(
        x=curves.x.reshape(*grouped.shape, size),
        pdf=curves.pdf.reshape(*grouped.shape, size),
        bandwidth=curves.bandwidths.reshape(grouped.shape),
        groups=grouped.labels,
    )
