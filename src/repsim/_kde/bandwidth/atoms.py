"""Find atoms: single values, such as zero rain, that have a probability of their own.

Values are pooled in cells of one rounding step, and each cell's count is predicted from the cells
on either side. It holds an atom if

    count > 4 * the greater prediction + a margin for chance.

Of an atom's count, only the predicted part belongs to the density.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.subsample import probe_rows
from repsim._base.types import Array, Indices
from repsim._kde.bandwidth import _grain

# Smaller atoms, as a share of the data, are left out without a warning.
NOTABLE_ATOM = 0.01
# The number of cells on each side from which `_predict_from_below` extrapolates. Its
# formula is written out for three.
_N_NEIGHBOURS = 3
# Among values that occur once, these make 8 the least count of an atom. By chance, a
# site of a grid that has half a value on average gets 8 with probability under 1e-7.
_ATOM_RATIO = 4
_ATOM_MARGIN = 3
# The margin grows with the median count only this far. Beyond, the ratio is enough.
_MAX_TYPICAL_COUNT = 2 * _ATOM_RATIO
# The commonest of so few steps is no atom: it may be the favourite on a scale of ratings.
_FEW_STEPS = 8
# A value within this share of a step from the grid has only the noise of storage.
_NEAR_STEP = 0.02
# With more of the data off it, the grid is uneven, and tells nothing of single values.
_MAX_SHARE_BETWEEN = 0.3
# Values that are this near, in median gaps, count as equal: 0.1 + 0.2 and 0.3.
_TIE_IN_GAPS = 1e-6
_GAPS_FOR_MEDIAN = 1024


def without_atoms(counts: NDArray[Any]) -> NDArray[Any]:
    """Return counts of which the two greatest, which may be atoms, are cut down to the third."""
    return np.minimum(counts, np.sort(counts)[-3:][0])


def _growth(before: Array, after: Array) -> Array:
    """Return a cautious estimate of the ratio of two counts, which is at least 1.

    Each count is moved by its Poisson standard error, so that noise is not a trend.
    """
    return np.maximum((after - np.sqrt(after)) / (before + np.sqrt(before)), 1)


def _predict_from_below(counts: Array) -> Array:
    """Extrapolate each count from the three before it, allowing for a geometric rise.

    One extrapolation skips the nearest neighbour. The lesser of the two is taken, so
    that one atom does not hide another next to it.
    """
    padded = np.append(np.ones(_N_NEIGHBOURS), counts)
    one_back = padded[2:-1]
    two_back = padded[1:-2]
    three_back = padded[:-3]
    from_one_back = one_back * _growth(two_back, one_back)
    from_two_back = two_back * _growth(three_back, two_back) ** 2
    return np.minimum(from_one_back, from_two_back)


def _continuous_shares(counts: NDArray[Any], may_repeat: bool) -> Array:
    """Return the share of each count, in order of value, that belongs to the density.

    `may_repeat` says that ties may be copies of one observation, as in a Markov chain.
    """
    from_below = _predict_from_below(counts.astype(float))
    from_above = _predict_from_below(counts[::-1].astype(float))[::-1]
    predicted = np.maximum(from_below, from_above)
    # Chance adds more where counts are larger, and far more to runs of repeats.
    typical_count = min(float(np.median(counts)), _MAX_TYPICAL_COUNT)
    margin = _ATOM_MARGIN * (typical_count**2 if may_repeat else typical_count)
    return np.where(counts > _ATOM_RATIO * predicted + margin, predicted / counts, 1.0)


def _shares_on_grid(values: Array, counts: Indices, step: float) -> Array:
    # The two commonest values may be atoms, so the third anchors the grid.
    anchor = np.argsort(counts)[-3]
    multiples = (values - values[anchor]) / step
    # A value between the steps, such as an imputed mean, is compared with others like it. There may
    # be no others, so single values are added as neighbours.
    shares = np.ones(len(values))
    is_between = abs(multiples - np.round(multiples)) > _NEAR_STEP
    share_between = np.average(is_between, weights=without_atoms(counts))
    between = np.flatnonzero(is_between & (share_between < _MAX_SHARE_BETWEEN))
    padded = np.pad(counts[between], _N_NEIGHBOURS, constant_values=1)
    shares[between] = _continuous_shares(padded, may_repeat=False)[
        _N_NEIGHBOURS:-_N_NEIGHBOURS
    ]

    _, cells = np.unique(np.round(multiples), return_inverse=True)
    if cells[-1] >= _FEW_STEPS:
        totals = np.bincount(cells, counts * shares)
        shares *= _continuous_shares(totals, may_repeat=False)[cells]
    return shares


def find_atoms(x: Array, step: float) -> list[tuple[slice, float]]:
    """Return each run of ascending values that is an atom, and the share of it that is density.

    The values are not all equal. `step` is that of their rounding, or 0.
    """
    gaps = np.diff(x)
    tolerance = _TIE_IN_GAPS * np.median(probe_rows(gaps[gaps > 0], _GAPS_FOR_MEDIAN))
    starts = np.flatnonzero(np.append(True, gaps > tolerance))
    counts = np.diff(starts, append=len(x))
    if counts.max() <= _ATOM_RATIO + _ATOM_MARGIN or len(starts) <= _N_NEIGHBOURS + 1:
        return []
    if step:
        shares = _shares_on_grid(x[starts], counts, step)
    else:
        shares = _continuous_shares(counts, may_repeat=True)
    atoms = np.flatnonzero(shares < 1)
    return [(slice(starts[k], starts[k] + counts[k]), shares[k]) for k in atoms]


def notable_atoms(x: Array, least_share: float = NOTABLE_ATOM) -> Array:
    """Return the atoms that have some share of the values, which are in any order."""
    ascending = np.sort(x)
    runs = [run for run, _ in find_atoms(ascending, _grain.step_of(ascending))]
    notable = [
        run.start for run in runs if run.stop - run.start >= least_share * len(x)
    ]
    return ascending[notable]


def holds_atom(x: Array, least_share: float = NOTABLE_ATOM) -> NDArray[np.bool_]:
    """Return whether each value is one of its `notable_atoms`."""
    return np.isin(x, notable_atoms(x, least_share))
