"""Find where a cloud is crowded enough for a lattice, when one lattice cannot hold it all.

Space is cut into equal cubes, of which only those that hold points are stored. The
sources of a crowded cube become a `Patch`, and its targets come from the cubes around it.
So an outlier or a long tail costs no more than its own points.
A k-d tree finds the neighbours of the other points, which is several times slower for each.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.blocks import ALONE, Team
from repsim._base.points.weighted_sample import WeightedPoints
from repsim._base.types import Array, Indices
from repsim._kde.sums import _cloud_sum
from repsim._kde.sums.patch import Patch

# The side of a cube in bandwidths, by the dimension. Smaller cubes would spend their time
# on the margins that the kernels reach, and larger ones on empty nodes.
_CUBE_SIDE = {2: 64, 3: 40}
# A cube with fewer sources costs each target under a microsecond without a lattice.
_LEAST_CROWD = 1024
# Further than this many cubes from the origin, rounding could put a target in the wrong one.
_MAX_EXACT_KEY = 2.0**30


class PatchTask(NamedTuple):
    """A patch, and the targets that it reaches, with their numbers among all targets."""

    patch: Patch
    targets: Array
    rows: Indices

    @property
    def n_points(self) -> int:
        """The number of sources and targets."""
        return len(self.patch.sources.points) + len(self.targets)


class Division(NamedTuple):
    """The work for lattices, and a mask of the sources that are left to be summed directly."""

    tasks: list[PatchTask]
    is_scattered: NDArray[np.bool_]


def _rows_of(cubes: _cloud_sum.Cubes, cube: int) -> Indices:
    return cubes.order[cubes.offsets[cube] : cubes.offsets[cube + 1]]


def _task_for(
    patch: Patch, key: Array, targets: Array, cubes: _cloud_sum.Cubes
) -> PatchTask:
    """Find the targets that a patch reaches. `key` is its cube, and `cubes` hold the targets."""
    if abs(key).max() < _MAX_EXACT_KEY:
        steps = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=len(key))))
        neighbours = [cube for cube in cubes.find(key + steps) if cube >= 0]
        no_rows = np.empty(0, np.int64)
        rows = np.concatenate([no_rows, *(_rows_of(cubes, k) for k in neighbours)])
    else:
        rows = np.arange(len(targets))
    candidates = targets.take(rows, axis=0)
    reached = patch.reached.affine.rows_in_box(candidates, *patch.reached.box)
    return PatchTask(patch, candidates.take(reached, axis=0), rows[reached])


def divide_into_patches(
    sources: WeightedPoints,
    targets: Array,
    centre: Array,
    whitening: Array,
    tol: float,
    team: Team,
) -> Division:
    """Give each cube to a lattice if that is cheaper. `centre` is the middle of one cube."""
    points, weights = sources
    affine = _cloud_sum.AffineMap(centre, whitening / _CUBE_SIDE[len(centre)])
    source_cubes, target_cubes = team.run(
        lambda k, *_: _cloud_sum.Cubes(affine, (points, targets)[k]), total=2, size=1
    )
    crowded = np.flatnonzero(np.diff(source_cubes.offsets) >= _LEAST_CROWD)
    is_scattered = np.ones(len(points), bool)

    def plan_cube(k: int, *_: int) -> PatchTask | None:
        rows = _rows_of(source_cubes, crowded[k])
        cube_weights = None if weights is None else weights[rows]
        cube_sources = WeightedPoints(points.take(rows, axis=0), cube_weights)
        patch = Patch(cube_sources, None, whitening, tol, len(rows), ALONE)
        task = _task_for(patch, source_cubes.keys[crowded[k]], targets, target_cubes)
        if len(task.rows) == 0:
            is_scattered[rows] = False  # no target needs these sources
        elif patch.pays(len(task.rows)):
            is_scattered[rows] = False
            return task
        return None

    tasks = team.run(plan_cube, len(crowded), size=1)
    return Division([task for task in tasks if task is not None], is_scattered)
