"""The public sketch, which checks arguments and stores itself."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, Self, TypeAlias, overload

import numpy as np

from repsim._base.cached import cached
from repsim._base.lazy import is_dask_array, is_lazy, map_lazily
from repsim._base.literals import for_json
from repsim._base.memory import check_memory
from repsim._base.missing import NanPolicy, omits
from repsim._base.numba_hook import EntryPoint, NativeTables, NumbaTyped
from repsim._base.results import as_result
from repsim._base.storage import Stored, from_exported
from repsim._base.types import Array, ArrayLike, Count, FloatOrArray, Number
from repsim._base.validation import (
    as_array,
    as_count,
    as_probabilities,
    as_repetitions,
    scalar_or_array,
)
from repsim._sketch._table import (
    LEAST_MAX_BINS,
    MAX_COUNT,
    MAX_DROPPED_BITS,
    MOST_MAX_BINS,
    BinTable,
)
from repsim._sketch.bins import Bins, Snapshot
from repsim._sketch.feeding import Chunk, feed, merge
from repsim._sketch.reduction import reduce_lazy
from repsim._sketch.sample import SketchedSample

_Chunks: TypeAlias = ArrayLike | Iterator[ArrayLike]

# The version of the stored format that brought sketches.
_FIRST_VERSION = 3
# The stored arrays, in the order of a row of `Snapshot`.
_COLUMNS = ("anchors", "squared_weights", "weights", "offsets", "squared_offsets")
# The most that a table takes for each of its `max_bins`, if that is a power of two.
_BYTES_PER_BIN = 142


def _as_snapshot(state: dict[str, Any]) -> Snapshot:
    """Check the arrays and the totals of a stored sketch that is not empty."""
    columns = [as_array(state[name], name, ndim=(1,)) for name in _COLUMNS]
    if len(set(map(len, columns))) > 1:
        raise ValueError("the stored arrays of a Sketch must have one length")
    anchors, tallies, masses, _, squares = columns
    least, greatest = as_array([state["min"], state["max"]], "min and max").tolist()
    are_inside = least <= anchors.min() and anchors.max() <= greatest
    if not (are_inside and masses.min() > 0 and min(tallies.min(), squares.min()) >= 0):
        raise ValueError("the stored arrays are not those of a Sketch")
    return Snapshot(
        n=as_count(state["n"], "n", high=MAX_COUNT),
        least=least,
        greatest=greatest,
        dropped_bits=as_count(
            state["dropped_bits"], "dropped_bits", low=0, high=MAX_DROPPED_BITS
        ),
        rows=np.column_stack(columns),
    )


class Sketch(Stored, NumbaTyped):
    """One variable, taken in chunks and kept in fixed memory, which stands for its data.

    It needs no range, and sketches add: ``a + b``, or ``sum(sketches)``. The `_points` functions,
    `KDE`, `bootstrap`, the distances and the plots take one in place of the values.

    Parameters
    ----------
    data : array_like, Dask array or series, or iterator of array_like, optional
        The first values, of shape (n,). A memory map or an iterator is read piece by piece, and a
        Dask collection is reduced where it lies.
    counts : array_like, optional
        How often each value occurs, as in a frequency table. They are whole, and add to `n`.
    weights : array_like, optional
        Importance or survey weights, up to 1e100. They do not add to `n`, and must be on one scale
        in all chunks. They and `counts` may be one number. For an iterator, pass iterators.
        Printing a weighted sketch shows its effective size.
    max_bins : int, default 65536
        The most bins to keep, from 16 to 2²⁴. The default takes up to 9 MB. A sum of two sketches
        has the lesser.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves out each value that is missing, or whose count or weight is. It also holds
        for `update`, and a sum has that of its first term.

    Attributes
    ----------
    n : int
        The number of values. One whose weight is 0 does not count.
    min, max : float
        The extremes, which are NaN while there are no values.
    rank_error : float
        A bound on the error of `cdf`.
    max_bins : int
        As given.

    See Also
    --------
    Discrete : Weighted points that all fit in memory.

    Notes
    -----
    A value's bin is its float64 without the last few bits, and each occupied bin keeps its weight,
    mean and variance. The fewest bits are dropped that leave at most `max_bins`, as in [1]_. So the
    bins do not depend on the order or on the chunks, and up to `max_bins` distinct values are kept
    exactly. No bin spans more than a factor of two, so a small sketch of very scattered values may
    have up to 4,094 bins.

    A very common value, such as a cap or a list price, may share its bin with others. It usually
    keeps its rank if it is an extreme or a short decimal, though `rank_error` is then its whole
    share. But a sketch cannot tell a list price from a narrow peak, so an interval there still
    warns. Subtracting that value helps, as bins are finest near zero.

    Bins hide some ties, so for heavily tied data the rules of `KDE` other than "scott" and
    "silverman" may choose otherwise than from the data. `resample` takes weights as chances, as in
    a `Discrete`. The time of `bootstrap` does not grow with n.

    The sketches of a Dask collection's chunks are added as a tree, which survives the loss of a
    worker. Chunks of 10⁶ values or more hide the cost of each sketch.

    Threads may update the same sketch, and then take turns. One for each, added up, is faster.

    References
    ----------
    .. [1] I. Epicoco et al., "UDDSketch: accurate tracking of quantiles in data streams", IEEE
           Access 8, 147604-147617, 2020.

    Examples
    --------
    >>> import numpy as np
    >>> import repsim
    >>> rng = np.random.default_rng(0)
    >>> sketch = repsim.Sketch(rng.exponential(size=10**5) for _ in range(10))
    >>> print(sketch.n, sketch.ppf([0.5, 0.99]).round(2))
    1000000 [0.69 4.61]
    >>> repsim.mse_points(sketch, 2).points.round(1)
    array([0.6, 2.6])
    """

    _own_attributes = ("_table", "_nan_policy", "_last_read")

    def __init__(
        self,
        data: _Chunks | None = None,
        *,
        counts: _Chunks | None = None,
        weights: _Chunks | None = None,
        max_bins: Count = 2**16,
        nan_policy: NanPolicy = "raise",
    ) -> None:
        self._start(max_bins, nan_policy)
        if np.isscalar(data) or getattr(data, "shape", None) == ():
            raise ValueError("data must have shape (n,), not (); the size is max_bins")
        if data is not None:
            self._add(Chunk(data, counts, weights), is_new=True)
        elif counts is not None or weights is not None:
            raise TypeError("counts and weights go with data")

    def _start(self, max_bins: Any, nan_policy: NanPolicy) -> None:
        size = as_count(
            as_repetitions(max_bins, "max_bins"),
            "max_bins",
            low=LEAST_MAX_BINS,
            high=MOST_MAX_BINS,
        )
        check_memory(_BYTES_PER_BIN * size, "max_bins", "pass a smaller one")
        omits(nan_policy)
        self._table = BinTable(size)
        self._nan_policy = nan_policy
        self._last_read: Bins | None = None

    def _add(self, chunk: Chunk, is_new: bool) -> None:
        if any(map(is_lazy, chunk)):
            make = partial(Sketch, max_bins=self.max_bins, nan_policy=self._nan_policy)
            merge(self._table, reduce_lazy(chunk, make)._table)
        else:
            feed(self._table, chunk, omits(self._nan_policy), is_new)

    def update(
        self,
        chunk: _Chunks,
        *,
        counts: _Chunks | None = None,
        weights: _Chunks | None = None,
    ) -> None:
        """Add more values. If any is bad, it raises and the sketch stays as it was.

        Parameters
        ----------
        chunk : float, or anything that the class takes as `data`
            The values.
        counts, weights : array_like, optional
            As for the class.

        Examples
        --------
        >>> import repsim
        >>> sketch = repsim.Sketch()
        >>> sketch.update([1, 2], counts=[3, 1])
        >>> print(sketch.n, sketch.mean())
        4 1.25
        """
        self._add(Chunk(chunk, counts, weights), is_new=False)

    def __add__(self, other: Sketch) -> Sketch:
        if not isinstance(other, Sketch):
            return NotImplemented
        total = Sketch(
            max_bins=min(self.max_bins, other.max_bins), nan_policy=self._nan_policy
        )
        merge(total._table, self._table)
        merge(total._table, other._table)
        return total

    def __radd__(self, other: int) -> Sketch:
        # `sum` starts from 0.
        if isinstance(other, int) and other == 0:
            return self + Sketch(max_bins=self.max_bins)
        return NotImplemented

    def _state(self) -> dict[str, Any]:
        snapshot = Snapshot.of(self._table)
        state: dict[str, Any] = {
            "version": _FIRST_VERSION,
            "max_bins": self.max_bins,
            "nan_policy": self._nan_policy,
            "n": snapshot.n,
        }
        if not snapshot.n:
            return state
        state |= {
            "min": snapshot.least,
            "max": snapshot.greatest,
            "dropped_bits": snapshot.dropped_bits,
        }
        return state | dict(zip(_COLUMNS, snapshot.rows.T.copy(), strict=True))

    def _restore(self, state: dict[str, Any]) -> None:
        self._start(state["max_bins"], state["nan_policy"])
        if state["n"] != 0:
            self._table.add_snapshot(*_as_snapshot(state))

    def to_dict(self) -> dict[str, Any]:
        """Return a versioned dict that `json.dump` can write and `from_dict` reads.

        Examples
        --------
        >>> import repsim
        >>> repsim.Sketch([1, 2, 2]).to_dict()["weights"]
        [1.0, 2.0]
        """
        return {"type": "Sketch"} | {
            key: for_json(item) for key, item in self._state().items()
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Return the sketch that `to_dict` described, bit for bit. It can take more values.

        Examples
        --------
        >>> import repsim
        >>> repsim.Sketch.from_dict(repsim.Sketch([1, 2, 2]).to_dict()).n
        3
        """
        return from_exported(stored, {"Sketch": cls}, "the stored sketch lacks")

    def __repr__(self) -> str:
        if not self.n:
            return "Sketch(n=0)"
        fields = [f"n={self.n}", f"min={self.min:.6g}", f"max={self.max:.6g}"]
        if self._bins().is_weighted:
            with suppress(ValueError):  # the weights are too small to tell
                fields.append(f"effective_size={self._bins().effective_size:.3g}")
        return f"Sketch({', '.join(fields)}, rank_error={self.rank_error:.2g})"

    def __sizeof__(self) -> int:
        return _BYTES_PER_BIN * self.max_bins  # Dask plans by this

    @cached
    def _native(self) -> NativeTables:
        return NativeTables(EntryPoint(0, self._table.handle_address()))

    def _bins(self) -> Bins:
        """Return the present bins. Compiled code may have added values, and then n has grown."""
        bins = self._last_read
        if bins is None or bins.n != self.n:
            if not self.n:
                raise ValueError("the sketch is empty; add at least one value")
            bins = self._last_read = Bins(Snapshot.of(self._table))
        return bins

    def _weighted_sample(self) -> SketchedSample:
        """Return the internal points. By this method the lower layers know a sketch."""
        return SketchedSample(self._bins())

    @property
    def max_bins(self) -> int:
        """The most bins that are kept."""
        return self._table.max_bins

    @property
    def n(self) -> int:
        """The number of values."""
        return self._table.count()

    @property
    def min(self) -> float:
        """The least value."""
        return as_result(self._bins().extent[0] if self.n else math.nan)

    @property
    def max(self) -> float:
        """The greatest value."""
        return as_result(self._bins().extent[1] if self.n else math.nan)

    @property
    def rank_error(self) -> float:
        """A bound on the error of `cdf`, for any data. It is 0 while they are kept exactly.

        It is the share of the heaviest bin that holds unequal values. Where the density is smooth,
        the true error is far less.
        """
        return as_result(self._bins().rank_error if self.n else 0.0)

    def mean(self) -> float:
        """Return the weighted mean of the values, which is exact but for rounding."""
        return as_result(self._bins().mean_and_std[0])

    def var(self) -> float:
        """Return their weighted variance, without any correction. It too is exact."""
        std = self._bins().mean_and_std[1]
        return as_result(std * std)

    def std(self) -> float:
        """Return the square root of `var`."""
        return as_result(self._bins().mean_and_std[1])

    @overload
    def cdf(self, x: Number) -> np.float64: ...
    @overload
    def cdf(self, x: ArrayLike) -> Array: ...
    def cdf(self, x: ArrayLike) -> FloatOrArray:
        """Return the share of the weight that is at most x, to within `rank_error`.

        Parameters
        ----------
        x : array_like
            Values, in any shape. They may be infinite, but not NaN.

        Returns
        -------
        float or ndarray
            A share for each value. That of a Dask array is lazy.

        Examples
        --------
        >>> import repsim
        >>> repsim.Sketch([1, 2, 2, 5]).cdf([0, 2])
        array([0.  , 0.75])
        """
        bins = self._bins()
        if is_dask_array(x):
            snapshot = 0 + self  # a copy, which later updates leave as it is
            return map_lazily(snapshot.cdf, x, np.float64)
        return scalar_or_array(bins.cdf(as_array(x, "x", allow="infinite")))

    @overload
    def ppf(self, q: Number) -> np.float64: ...
    @overload
    def ppf(self, q: ArrayLike) -> Array: ...
    def ppf(self, q: ArrayLike) -> FloatOrArray:
        """Return the least value at which `cdf` reaches q, as `Discrete.ppf` does.

        Parameters
        ----------
        q : array_like
            Shares from 0 to 1, which give `min` and `max`.

        Returns
        -------
        float or ndarray
            A value for each share. It lies in the same bin as the data's own quantile.

        Examples
        --------
        >>> import repsim
        >>> repsim.Sketch([1, 2, 2, 5]).ppf([0.5, 1])
        array([2., 5.])
        """
        return scalar_or_array(self._bins().quantiles(as_probabilities(q, "q")))


def bins_of(sketch: Sketch) -> Bins:
    """Return the present bins of a sketch, which must not be empty."""
    return sketch._bins()


def table_of(sketch: Sketch) -> BinTable:
    """Return the table inside a sketch."""
    return sketch._table


def as_sketch(table: BinTable) -> Sketch:
    """Wrap a table for a caller."""
    sketch = Sketch(max_bins=LEAST_MAX_BINS)
    sketch._table = table
    return sketch
