"""Walker's alias method, for the NumPy and Numba contestants that draw from weights."""

from typing import NamedTuple

import numpy as np

from ...race import CHUNK, compiled
from .sfc64 import next_word

FRACTION_BITS = 43  # which leaves room in a word for two million columns


class AliasTable(NamedTuple):
    """A uniform on [0, n) gives values[2 i + 1] if it lies in [i, cuts[i]), else values[2 i]."""

    cuts: np.ndarray
    values: np.ndarray
    integer_cuts: np.ndarray  # in units of 2^-FRACTION_BITS


def alias_table(points, weights):
    """Build the table by Vose's method. That is set-up, and is not timed."""
    n = len(weights)
    shares = (weights * n / weights.sum()).tolist()
    aliases = list(range(n))
    small = [i for i in range(n) if shares[i] < 1]
    large = [i for i in range(n) if shares[i] >= 1]
    while small and large:
        poor = small.pop()
        rich = large[-1]
        aliases[poor] = rich
        shares[rich] -= 1 - shares[poor]
        if shares[rich] < 1:
            small.append(large.pop())
    values = np.column_stack([points[aliases], points]).ravel()
    cuts = np.arange(n) + np.minimum(shares, 1)
    return AliasTable(cuts, values, (cuts * 2.0**FRACTION_BITS).astype(np.uint64))


def numpy_draws(table, size, rng):
    out = np.empty(size)
    for start in range(0, size, CHUNK):
        part = out[start : start + CHUNK]
        rng.random(out=part)
        part *= len(table.cuts)
        columns = part.astype(np.intp)
        is_own = part < table.cuts.take(columns, mode="clip")
        columns += columns
        columns += is_own
        table.values.take(columns, out=part, mode="clip")
    return out


@compiled
def draw_from_word(cuts, values, word):
    place = (word >> np.uint64(64 - FRACTION_BITS)) * np.uint64(len(cuts))
    column = place >> np.uint64(FRACTION_BITS)
    return values[column + column + np.uint64(place < cuts[column])]


@compiled
def draws_in_a_loop(cuts, values, out, state):
    for i in range(len(out)):
        word, state = next_word(state)
        out[i] = draw_from_word(cuts, values, word)
    return out
