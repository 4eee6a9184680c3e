"""Read a lattice off on a regular grid, one axis at a time.

`lattice` filters all its nodes, and then gives each target a window over every axis. A
grid needs far less. The map to the lattice's coordinates is lower triangular:

    u0 = a x0,    u1 = b x0 + c x1,    u2 = d x0 + e x1 + f x2.

So all places with one x0 share u0, and one pass along the first axis reduces the lattice
to a plane for them. Those that also have one x1 share u1, which reduces the plane to a
line. Only the last axis is read place by place. The windows and taps are the same as for
scattered targets, and so is the error.
"""

import math
from typing import NamedTuple

import numpy as np

from repsim._base.blocks import Team
from repsim._base.types import Array
from repsim._kde.sums import _lattice
from repsim._kde.sums.window import Window

# Planes are made this many at a time, which bounds their memory.
_PLANES_PER_PASS = 32
# Blocks of these sizes take a millisecond or less.
_COLUMNS_PER_BLOCK = 64 * _lattice.LATTICE_STEP
_VALUES_PER_BLOCK = 2**15

# Costs in the units of `lattice`: the multiply-adds in one unit, the Python calls for a
# plane, and the window of one place.
_OPERATIONS_PER_COST = 6
_COST_PER_PLANE = 2 * 10**4
_COST_PER_PLACE = 12


class SpreadNodes(NamedTuple):
    """A lattice that holds its sources' windows, and has not been filtered."""

    values: Array
    first_cell: Array
    # The lattice's coordinates are matrix @ (x - origin).
    origin: Array
    matrix: Array


def grid_cost(
    node_shape: tuple[int, ...], grid_shape: tuple[int, ...], window: Window
) -> float:
    """Estimate the work of `read_grid`, in terms of a direct sum."""
    n_planes = math.prod(grid_shape[:-2])
    n_lines = math.prod(grid_shape[:-1])
    # A line is made by one filter, and is then convolved with another.
    n_filtered = 2 * n_lines * node_shape[-1]
    if len(grid_shape) == 3:
        n_filtered += n_planes * math.prod(node_shape[1:])
    length = window.width + 2 * window.tap_reach * window.nodes_per_bandwidth
    cost = n_filtered * length / _OPERATIONS_PER_COST
    return cost + _COST_PER_PLANE * n_planes + _COST_PER_PLACE * math.prod(grid_shape)


class _Grid:
    """The work for one grid. Below, a plane has the last two axes."""

    def __init__(
        self, nodes: SpreadNodes, axes: tuple[Array, ...], window: Window
    ) -> None:
        self._nodes = nodes
        self._reader = _lattice.GridReader(
            window.width, window.coefficients, window.taps
        )
        # _terms[k][j] is what each value of the grid's axis j adds to the coordinate k.
        offsets = [x - x0 for x, x0 in zip(axes, nodes.origin, strict=True)]
        self._terms = [
            [row[j] * offsets[j] for j in range(k + 1)]
            for k, row in enumerate(nodes.matrix)
        ]

    def make_planes(self, start: int, stop: int, team: Team) -> Array:
        """Return the lattice of three axes at some values of the grid's first axis."""
        values = self._nodes.values
        columns = values.reshape(len(values), -1)
        places = self._terms[0][0][start:stop]
        planes = np.empty((len(places), columns.shape[1]))
        first_cell = self._nodes.first_cell[0]

        def filter_block(_: int, low: int, high: int) -> None:
            self._reader.filter_columns(columns, first_cell, places, planes, low, high)

        team.run(filter_block, columns.shape[1], _COLUMNS_PER_BLOCK)
        return planes.reshape(len(places), *values.shape[1:])

    def read_planes(
        self, planes: Array, first_index: int, out: Array, team: Team
    ) -> None:
        """Fill planes of the grid, from the one at `first_index` on."""
        n_planes, n_lines, line_length = out.shape
        lines_per_block = math.ceil(_VALUES_PER_BLOCK / (line_length + planes.shape[2]))
        blocks_per_plane = math.ceil(n_lines / lines_per_block)

        def read_block(block: int, *_: int) -> None:
            plane, part = divmod(block, blocks_per_plane)
            lines = slice(part * lines_per_block, (part + 1) * lines_per_block)
            self._read_lines(
                planes[plane], first_index + plane, lines, out[plane, lines]
            )

        team.run(read_block, n_planes * blocks_per_plane, 1)

    def _read_lines(self, plane: Array, index: int, lines: slice, out: Array) -> None:
        down, across = self._terms[-2:]
        first_cell = self._nodes.first_cell
        places = down[-1][lines]
        shifts = across[-2][lines]
        if len(self._terms) == 3:
            # A grid that is too far away for float64 gives NaN, which gets no density.
            with np.errstate(over="ignore", invalid="ignore"):
                places = places + down[0][index]
                shifts = shifts + across[0][index]
        n_columns = plane.shape[1]
        rows = np.empty((len(out), n_columns))
        self._reader.filter_columns(plane, first_cell[-2], places, rows, 0, n_columns)
        self._reader.read_rows(rows, first_cell[-1], shifts, across[-1], out)


def read_grid(
    nodes: SpreadNodes, axes: tuple[Array, ...], window: Window, team: Team
) -> Array:
    """Return the sum of the kernels at each point of the grid that has these axes."""
    with np.errstate(over="ignore", invalid="ignore"):
        grid = _Grid(nodes, axes, window)
    out = np.empty([len(x) for x in axes])
    if out.ndim == 2:
        grid.read_planes(nodes.values[None], 0, out[None], team)
        return out
    for start in range(0, len(out), _PLANES_PER_PASS):
        stop = start + _PLANES_PER_PASS
        planes = grid.make_planes(start, stop, team)
        grid.read_planes(planes, start, out[start:stop], team)
    return out
