"""Draws whose law depends on a given value: the public `ConditionalSampler`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Generic, Protocol, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from repsim._base.cached import cached
from repsim._base.numba_hook import EntryPoint, NativeTables, NumbaTyped
from repsim._base.storage import Stored
from repsim._base.types import ArrayLike, LawLike, Number, Seed
from repsim._sampling.inverse import InverseSampler, inverter_of
from repsim._sampling.inverter import Inverter
from repsim._sampling.inverters import as_inverter
from repsim._sampling.row_table import Cells, RowTable, is_sparse
from repsim._sampling.table_stack import LawStack, as_grid

# The type of a draw: that of a column for a matrix of weights, and otherwise a float.
_Draw = TypeVar("_Draw", np.int64, np.float64)


class _SparseMatrix(Protocol):
    """A sparse array or matrix of SciPy's."""

    def tocoo(self) -> Any: ...


def _as_inverters(laws: list[Any]) -> list[Inverter]:
    """Return the quantile function of each law. One that is listed again is set up once."""
    found: dict[int, Inverter] = {}
    for number, law in enumerate(laws):
        if isinstance(law, InverseSampler):
            found[id(law)] = inverter_of(law)
        elif id(law) not in found:
            try:
                found[id(law)] = as_inverter(law)
            except (TypeError, ValueError) as error:
                kind = TypeError if isinstance(error, TypeError) else ValueError
                raise kind(f"laws[{number}]: {error}") from error
    return [found[id(law)] for law in laws]


def _as_list_of_laws(laws: Any) -> list[Any]:
    is_matrix = is_sparse(laws) or getattr(laws, "ndim", 1) > 1
    if not is_matrix and isinstance(laws, Iterable) and not isinstance(laws, Mapping):
        listed = list(laws)
        if not listed:
            raise ValueError("laws is empty; pass at least one law")
        if not isinstance(listed[0], list | tuple | np.ndarray):
            return listed
    raise TypeError(
        "laws must be a list of laws; for a matrix of weights use "
        "ConditionalSampler.from_weights, and for a table of a density Law.from_pdf_table"
    )


class ConditionalSampler(Stored, NumbaTyped, Generic[_Draw]):
    """Draws from one of many laws, which is chosen for each draw by a given value.

    Parameters
    ----------
    laws : sequence of laws
        Each is a single law that `InverseSampler` takes, or such a sampler. For a matrix of
        weights use `from_weights`.
    at : array_like, optional
        An increasing value for each law, such as an energy or a shape parameter. A draw may
        then be given any value in their range. Without `at`, it is given the number of a law.
        Laws on the integers take no `at`.

    See Also
    --------
    InverseSampler : One law, whose location, scale and bounds may differ for each draw.
    sample_indices : A draw from each row of weights that are used only once.

    Notes
    -----
    Between two values of `at`, the quantile at each level is interpolated linearly. So a peak
    that moves between two laws is in between, and not at both places. To interpolate in a
    logarithm, pass logarithms as both `at` and `given`.

    With a spacing h, a quantile is off by up to h² / 8 times its second derivative in `at`. So a
    location or a scale that is linear in `at` has no such error. For gamma laws with shapes from
    1 to 4, the largest error in probability is 4e-4 if each shape is 10% above the last, and 4e-6
    if it is 1% above.

    Interpolation also moves a spectral line or an edge that should keep its place. For such laws
    leave `at` out, and choose one of the two neighbours at random, as the last example does.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> peaks = repsim.ConditionalSampler([stats.norm(0), stats.norm(10)], at=[1, 2])
    >>> peaks.ppf(0.5, given=[1.25, 2]).round(6)
    array([ 2.5, 10. ])
    >>> weather = repsim.ConditionalSampler.from_weights([[0.9, 0.1], [0.5, 0.5]])
    >>> weather.ppf(0.7, given=[0, 1])
    array([0, 1])

    Here each energy takes the law of a neighbour on the grid, more often that of the nearer:

    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> grid, energies = [1, 2], np.full(10_000, 1.25)
    >>> lines = repsim.ConditionalSampler([stats.norm(0), stats.norm(10)])
    >>> place = np.interp(energies, grid, np.arange(len(grid)))
    >>> numbers = (place + rng.random(len(place))).astype(int)
    >>> print(np.mean(lines.sample(numbers, rng=rng) > 5).round(2))
    0.25
    """

    _own_attributes = ("_table",)
    _table: RowTable | LawStack

    def __init__(
        self: ConditionalSampler[np.float64],
        laws: Iterable[LawLike | InverseSampler],
        at: ArrayLike | None = None,
    ) -> None:
        listed = _as_list_of_laws(laws)
        grid = None if at is None else as_grid(at, len(listed))
        self._table = LawStack.of(_as_inverters(listed), grid)

    @classmethod
    def from_weights(
        cls, matrix: ArrayLike | _SparseMatrix
    ) -> ConditionalSampler[np.int64]:
        """Return a sampler that is given a row of a matrix, and draws a column.

        Parameters
        ----------
        matrix : array_like or SciPy sparse array, shape (n, m)
            Non-negative weights, such as a Markov chain's transition matrix. Each row needs a
            positive one, and need not sum to 1.

        Returns
        -------
        ConditionalSampler
            It takes 24 bytes for each positive weight and 28 for each row. A draw takes constant
            time on average, and is never the column of a zero weight.

        Raises
        ------
        ValueError
            If a row has a weight that is NaN, negative or infinite, or has only zeros. The
            message names the first such row.
        """
        sampler: Any = cls.__new__(cls)
        sampler._table = RowTable.of_matrix(matrix)
        return sampler

    def _state(self) -> dict[str, Any]:
        if isinstance(self._table, LawStack):
            return self._table.state()
        # Released pickles have these keys, so they must not change.
        return {**self._table.cells()._asdict(), "n_columns": self._table.shape[1]}

    def _restore(self, state: dict[str, Any]) -> None:
        if "stack" in state:
            self._table = LawStack.restore(state)
            return
        cells = Cells(state["starts"], state["columns"], state["levels"])
        self._table = RowTable.of_cells(cells, state["n_columns"])

    def __repr__(self) -> str:
        return f"ConditionalSampler(<{self._table.describe()}>)"

    @cached
    def _native(self) -> NativeTables:
        return NativeTables(EntryPoint(0, self._table.handle_address()))

    @overload
    def ppf(self, u: Number, given: Number) -> _Draw: ...
    @overload
    def ppf(self, u: ArrayLike, given: ArrayLike) -> NDArray[_Draw]: ...
    def ppf(self, u: ArrayLike, given: ArrayLike) -> _Draw | NDArray[_Draw]:
        """Return quantiles, which never fall as u rises.

        Parameters
        ----------
        u : array_like
            Levels from 0 to 1, such as those of `keyed_uniforms`.
        given : array_like
            For each, a value within the range of `at`, or else the number of a law or of a row,
            counted from 0. It broadcasts against `u`.

        Returns
        -------
        float or ndarray of float64
            The quantiles. For a matrix of weights they are int64: the first column of positive
            weight at which the row's CDF reaches u. A u within rounding of a step may fall on
            either side of it.

        Raises
        ------
        ValueError
            If a given value is outside the range of `at`.
        """
        return self._table.ppf(u, given)

    @overload
    def sample(
        self, given: Number, *, rng: Seed = None, out: None = None, workers: int = 1
    ) -> _Draw: ...
    @overload
    def sample(
        self,
        given: ArrayLike,
        *,
        rng: Seed = None,
        out: NDArray[_Draw] | None = None,
        workers: int = 1,
    ) -> NDArray[_Draw]: ...
    def sample(
        self,
        given: ArrayLike,
        *,
        rng: Seed = None,
        out: NDArray[_Draw] | None = None,
        workers: int = 1,
    ) -> _Draw | NDArray[_Draw]:
        """Draw once for each given value, by `ppf` at independent random levels.

        Parameters
        ----------
        given : array_like
            As in `ppf`, such as the energy of each particle or the present state of each agent.
            For k draws at one value, pass ``np.full(k, value)``.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. In a loop pass a generator, as a seed repeats its numbers.
        out : ndarray, optional
            A C-contiguous array of the result's type to fill. It may be `given` itself.
        workers : int, default 1
            The number of threads, or -1 for all cores. The draws do not depend on it.

        Returns
        -------
        float or ndarray of float64
            The draws, in the shape of `given`, and in `out` if that is given. For a matrix of
            weights they are columns, as int64.
        """
        return self._table.sample(given, rng, out, workers)


def table_of(sampler: ConditionalSampler[Any]) -> RowTable | LawStack:
    """Return the table inside a sampler."""
    return sampler._table
