"""Draws from weights that change a few at a time: the public `SumTree`."""

from __future__ import annotations

from typing import Any, overload

import numpy as np

from repsim._base import _status
from repsim._base.blocks import map_array
from repsim._base.cached import cached
from repsim._base.conversion import to_numpy
from repsim._base.memory import check_memory
from repsim._base.numba_hook import EntryPoint, NativeTables, NumbaTyped
from repsim._base.points._draws import UniformSampler
from repsim._base.random import draw_values
from repsim._base.storage import Stored
from repsim._base.types import (
    Array,
    ArrayLike,
    Count,
    FloatOrArray,
    Indices,
    Number,
    Seed,
    Shape,
    Size,
)
from repsim._base.validation import as_array, as_levels
from repsim._sampling._sum_tree import WeightTree

# A draw takes some tens of nanoseconds, and keeps the GIL.
_DRAWS_PER_BLOCK = 2**14
_UNIFORMS = UniformSampler()
# The single values that skip the checks of an array. A bool is no position.
_PLAIN_INDICES = (int, np.int64)
_PLAIN_WEIGHTS = (float, np.float64)

# Numba's version gives the same messages.
NO_WEIGHT = (
    "the tree's weights are all zero, so nothing can be drawn; test its total first"
)
BAD_INDEX = "an index is out of range for the tree"
NAN_WEIGHT = "weights contains NaN; give those entries no weight"
NEGATIVE_WEIGHT = (
    "weights must not be negative; clip one that rounding has taken below 0"
)
INFINITE_WEIGHT = (
    "weights contains infinity, or the total would be infinite; scale them down"
)
_FAULTS = {
    _status.STATUS_NAN: NAN_WEIGHT,
    _status.STATUS_NEGATIVE: NEGATIVE_WEIGHT,
    _status.STATUS_INFINITE: INFINITE_WEIGHT,
}


def _check(status: int) -> None:
    if status == _status.STATUS_NO_MEMORY:
        raise MemoryError("the tree is out of memory")
    if status != _status.STATUS_OK:
        raise ValueError(_FAULTS[status])


class SumTree(Stored, NumbaTyped):
    """Weights that can be changed and drawn from, each in a time that grows as log n.

    Use it for the rates of a Gillespie or kinetic Monte Carlo loop, or the priorities of a
    replay buffer. It is indexed as a vector is: ``tree[i] = w`` changes weights, and ``tree[:]``
    gives a copy of them all.

    Parameters
    ----------
    weights : array_like, shape (n,)
        Non-negative weights, which may all be zero. They are copied, and n stays fixed, so give
        a replay buffer its full length in zeros.

    Attributes
    ----------
    total : float
        The sum of the weights.

    See Also
    --------
    sample_indices : Draws from weights that all change between draws.

    Notes
    -----
    An index may be an integer, an array of them, a slice or a mask. If it names a position
    twice, the later weight counts. An update with a bad index, with a weight that is NaN,
    negative or infinite, or whose total would overflow, raises and changes nothing.

    Each sum is recomputed from its parts. So the total and the draws depend only on the present
    weights, and a zero weight is never drawn, whatever updates came before. The total has a
    relative error of at most log₂(n) roundings, and is exactly 0 when the weights are. The tree
    takes 9.2 bytes a weight.

    `pickle` and `copy.copy` work. Compiled threads must not share a tree that any of them updates.

    Examples
    --------
    >>> import repsim
    >>> rates = repsim.SumTree([2, 0, 1])
    >>> rates[[0, 1]] = [0, 3]
    >>> print(rates.total, rates.sample_indices(u=[0.1, 0.7, 0.8]))
    4.0 [1 1 2]
    """

    _own_attributes = ("_tree",)

    def __init__(self, weights: ArrayLike) -> None:
        if hasattr(self, "_tree"):  # compiled code may hold the tree's address
            raise TypeError("a SumTree is set up once; assign to tree[:] instead")
        if isinstance(weights, int):
            raise ValueError(
                f"weights must have shape (n,); for zeros, pass np.zeros({weights})"
            )
        values = as_array(weights, "weights", ndim=(1,), allow="nan")
        check_memory(2 * values.nbytes, "weights")
        tree = WeightTree(values)
        _check(tree.status)
        self._tree = tree

    def _state(self) -> dict[str, Any]:
        return {"weights": SumTree.__getitem__(self, slice(None))}

    def _restore(self, state: dict[str, Any]) -> None:
        SumTree.__init__(self, state["weights"])

    def __repr__(self) -> str:
        return f"SumTree(<{len(self)} weights>, total={self.total:.6g})"

    def __len__(self) -> int:
        return self._tree.length

    @cached
    def _native(self) -> NativeTables:
        return NativeTables(EntryPoint(0, self._tree.handle_address()))

    @property
    def total(self) -> float:
        """The sum of the weights."""
        return self._tree.total()

    def _positions(self, index: Any) -> Indices:
        """Return the positions, from 0, that an index stands for, in a new array."""
        n = len(self)
        if isinstance(index, tuple) and len(index) == 1:  # as `np.nonzero` gives
            (index,) = index
        if index is Ellipsis:
            index = slice(None)
        if isinstance(index, slice):
            return np.arange(*index.indices(n), dtype=np.int64)
        array = to_numpy(index, "index")
        if array.dtype.kind == "b" and array.shape == (n,):
            return np.flatnonzero(array)
        if isinstance(index, tuple) or (array.size and array.dtype.kind not in "iu"):
            raise IndexError(
                f"an index must be an integer, an array of them, a slice or a mask of {n:,} values"
            )
        if array.size and not -n <= int(array.min()) <= int(array.max()) < n:
            raise IndexError(f"{BAD_INDEX} of {n:,} weights")
        positions = array.astype(np.int64, order="C")
        positions[positions < 0] += n
        return positions

    @overload
    def __getitem__(self, index: Count) -> float: ...
    @overload
    def __getitem__(self, index: ArrayLike | slice) -> Array: ...
    def __getitem__(self, index: Any) -> float | FloatOrArray:
        if type(index) in _PLAIN_INDICES and 0 <= index < self._tree.length:
            return self._tree.get(index)
        positions = self._positions(index)
        return map_array(self._tree.get_many, positions, positions.size)

    def __setitem__(self, index: ArrayLike | slice, weights: ArrayLike) -> None:
        i: Any = index
        is_plain = type(i) in _PLAIN_INDICES and type(weights) in _PLAIN_WEIGHTS
        if is_plain and 0 <= i < self._tree.length:
            _check(self._tree.set(i, weights))  # type: ignore[arg-type]
            return
        positions = self._positions(index)
        values = as_array(weights, "weights", allow="nan")
        if values.shape != positions.shape:
            try:
                values = np.broadcast_to(values, positions.shape)
            except ValueError:
                raise ValueError(
                    f"weights has shape {values.shape}, and the index {positions.shape}"
                ) from None
        _check(self._tree.set_many(positions.ravel(), values.ravel()))

    @overload
    def sample_indices(
        self, size: None = None, *, rng: Seed = None, u: Number | None = None
    ) -> np.int64: ...
    @overload
    def sample_indices(
        self, size: Shape, *, rng: Seed = None, u: ArrayLike | None = None
    ) -> Indices: ...
    @overload
    def sample_indices(self, size: Size = None, *, u: ArrayLike) -> Indices: ...
    def sample_indices(
        self, size: Size = None, *, rng: Seed = None, u: ArrayLike | None = None
    ) -> np.int64 | Indices:
        """Draw positions independently, in proportion to their weights.

        Parameters
        ----------
        size : int or tuple of ints, optional
            The shape of the result. By default it is that of `u`, or else one draw.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. In a loop pass a generator, as a seed repeats its draw.
        u : array_like, optional
            Your own uniforms from 0 to 1, in place of `rng`. Each gives the first positive weight
            at which the running sum reaches that share of the total, to within rounding. For a
            stratified batch of k, pass ``(np.arange(k) + rng.random(k)) / k``.

        Returns
        -------
        int or ndarray of int64
            Positions from 0 to n - 1.

        Raises
        ------
        ValueError
            If the total is zero.
        """
        if not self.total > 0:
            raise ValueError(NO_WEIGHT)
        if u is None:
            levels = draw_values(_UNIFORMS, size, None, rng, 1)
        else:
            levels = as_levels(u, rng, size)
        if levels.ndim:
            return map_array(self._invert, levels, _DRAWS_PER_BLOCK, dtype=np.int64)
        position = self._tree.invert(levels)
        if position < 0:  # another thread has emptied the tree
            raise ValueError(NO_WEIGHT)
        return np.int64(position)

    def _invert(self, levels: Array, out: Indices) -> None:
        if not self._tree.invert_many(levels, out):
            raise ValueError(NO_WEIGHT)
