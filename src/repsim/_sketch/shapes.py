"""How values are taken to lie within a bin, given their mean and variance.

They are a uniform part and an atom:

- Most bins are uniform, with that mean and variance.
- If that would cross an edge of the bin, they are uniform from that edge, with an atom on it.
- If a bin is nearly all one value, such as a cap or a list price, its moments tell that value to
  many digits. It is *located* if an edge of the bin fits them. A far shorter decimal also serves,
  if the rest are about as many as the bins beside it suggest, though a narrow peak can pass that.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from repsim._base.types import Array, Indices, Mask

UNIFORM_WIDTH = math.sqrt(12)  # in standard deviations
# A slope or chance also presses values to an edge a little. A smaller atom is put down to those.
_LEAST_SHARE_AT_EDGE = 0.25
# An atom is sought if it has this share of a bin of so many values. It lies within so many standard
# errors of its estimate, and a decimal counts if one so short would lie there by this chance.
_LEAST_SHARE_TO_LOCATE = 0.75
_LEAST_COUNT_TO_LOCATE = 100
_STANDARD_ERRORS = 4
_CHANCE_OF_DECIMAL = 0.01
# The root of a count varies by 1/2, and that of the rest's estimate by more. It may be this far
# from the neighbours', or by this share, if it is not under this share of it.
_ROOT_COUNT_NOISE = 2.5
_ROOT_COUNT_SLOPE = 0.3
_LEAST_ROOT_SHARE = 0.25
# The atom's place and the share of the rest follow from each other, and settle in so many rounds.
_ROUNDS = 4


class Shapes(NamedTuple):
    """Each bin's uniform part, and its atom, which lies within that."""

    starts: Array
    stops: Array
    atoms: Array
    atom_shares: Array
    is_located: Mask

    def take(self, bins: Indices) -> Shapes:
        """Return the shapes of some bins."""
        return Shapes._make(field[bins] for field in self)

    def _uniform_share_below(self, x: Array) -> Array:
        with np.errstate(all="ignore"):  # the part may have no width
            along = (x - self.starts) / (self.stops - self.starts)
        return (1 - self.atom_shares) * np.nan_to_num(along).clip(0, 1)

    def cdf(self, x: Array) -> Array:
        """Return the share of each bin that is at most its own x."""
        shares = self._uniform_share_below(x) + self.atom_shares * (x >= self.atoms)
        return np.where(x < self.stops, shares, 1)

    def ppf(self, shares: Array) -> Array:
        """Return the value below which a share of each bin lies."""
        past_atom = shares - self._uniform_share_below(self.atoms)
        is_in_atom = (past_atom > 0) & (past_atom <= self.atom_shares)
        with np.errstate(all="ignore"):  # a bin may be all atom
            along = (shares - self.atom_shares * (past_atom > 0)) / (
                1 - self.atom_shares
            )
        values = self.starts + np.nan_to_num(along).clip(0, 1) * (
            self.stops - self.starts
        )
        return np.where(is_in_atom, self.atoms, np.minimum(values, self.stops))


def _short_decimal(value: float, margin: float) -> float:
    """Return a decimal near a value that is too short to be so near by chance, or NaN."""
    decimals = -math.ceil(math.log10(2 * margin / _CHANCE_OF_DECIMAL))
    try:
        rounded = round(value, decimals)
    except OverflowError:
        return math.nan
    return rounded if abs(rounded - value) <= margin else math.nan


def _locate(
    lows: Array, highs: Array, means: Array, stds: Array, counts: Array
) -> tuple[Array, Array]:
    """Return each bin's atom, or NaN, and its share, if the rest are uniform over the bin."""
    widths = highs - lows
    mean_places = (means - lows) / widths
    variances = (stds / widths) ** 2
    places = mean_places
    for _ in range(_ROUNDS):
        # The uniform part has all of the mean square about the atom.
        rest = (variances + (mean_places - places) ** 2) / (
            1 / 12 + (0.5 - places) ** 2
        )
        rest = np.minimum(rest, 1 - _LEAST_SHARE_TO_LOCATE)
        places = (mean_places - rest / 2) / (1 - rest)
    estimates = lows + places * widths
    margins = _STANDARD_ERRORS * stds / np.sqrt(counts) + abs(
        means - np.nextafter(means, 0)
    )
    atoms = np.full(len(lows), np.nan)
    is_dominant = rest < 1 - _LEAST_SHARE_TO_LOCATE
    for k in np.flatnonzero(is_dominant):
        atoms[k] = _short_decimal(float(estimates[k]), float(margins[k]))
    for edges in (lows, highs):
        atoms = np.where(
            is_dominant & (abs(edges - estimates) <= margins), edges, atoms
        )
    return atoms.clip(lows, highs), 1 - rest


def _neighbours_in_width(lows: Array, highs: Array, counts: Array) -> Array:
    """Return the count that each bin would have if it were as dense as its denser neighbour."""
    widths = highs - lows
    with np.errstate(all="ignore"):  # a gap may overflow, and then gives 0
        from_below = counts[:-1] * (widths[1:] / (lows[1:] - lows[:-1]))
        from_above = counts[1:] * (widths[:-1] / (highs[1:] - highs[:-1]))
    return np.maximum(np.append(0, from_below), np.append(from_above, 0))


def fit_shapes(
    lows: Array, highs: Array, means: Array, stds: Array, counts: Array
) -> Shapes:
    """Return the shapes of bins that have these edges, moments and effective counts."""
    is_lower = means - lows <= highs - means
    to_edge = np.minimum(means - lows, highs - means)
    reach = UNIFORM_WIDTH / 2 * stds
    is_pressed = to_edge < reach
    # A share p, uniform up to L from the edge, has the mean p L / 2 and the mean square p L² / 3.
    with np.errstate(all="ignore"):  # only bins that are pressed count
        lengths = np.fmin(1.5 * (to_edge + stds * (stds / to_edge)), highs - lows)
        shares = 1 - 2 * to_edge / lengths
        starts = np.where(
            is_pressed, np.where(is_lower, lows, highs - lengths), means - reach
        )
        stops = np.where(
            is_pressed, np.where(is_lower, lows + lengths, highs), means + reach
        )
    starts = starts.clip(lows, highs)
    stops = stops.clip(lows, highs)
    shares = np.where(is_pressed & (shares > _LEAST_SHARE_AT_EDGE), shares, 0)
    atoms = np.where(is_lower, starts, stops)

    k = np.flatnonzero((stds > 0) & (counts >= _LEAST_COUNT_TO_LOCATE))
    found, found_shares = _locate(lows[k], highs[k], means[k], stds[k], counts[k])
    n_rest = (1 - found_shares) * counts[k]
    n_expected = _neighbours_in_width(lows, highs, counts)[k]
    roots = np.sqrt(n_rest)
    expected = np.sqrt(n_expected)
    fits = abs(roots - expected) <= np.maximum(
        _ROOT_COUNT_NOISE, _ROOT_COUNT_SLOPE * expected
    )
    fits &= roots >= _LEAST_ROOT_SHARE * np.maximum(expected, 1)
    fits |= (found == lows[k]) | (found == highs[k])
    is_located = np.zeros(len(lows), bool)
    is_located[k] = fits & ~np.isnan(found)
    atoms[is_located] = found[is_located[k]]
    shares[is_located] = found_shares[is_located[k]]
    return Shapes(
        np.where(is_located, lows, starts),
        np.where(is_located, highs, stops),
        atoms,
        shares,
        is_located,
    )
