"""Walker's alias method, for the NumPy and Numba contestants that draw from weights."""

from typing import NamedTuple

import numpy as np

from ..race import CHUNK


class AliasTable(NamedTuple):
    """A uniform on [0, n) gives values[2 i + 1] if it lies in [i, cuts[i]), else values[2 i]."""

    cuts: np.ndarray
    values: np.ndarray


def fastest_generator():
    """Return the fastest of NumPy's generators. repsim takes only a seed from its own."""
    return np.random.Generator(np.random.SFC64(0))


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
    return AliasTable(np.arange(n) + np.minimum(shares, 1), values)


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


def draws_in_a_loop(table, out, rng):
    for i in range(len(out)):
        u = rng.random() * len(table.cuts)
        column = np.uint64(u)
        out[i] = table.values[column + column + np.uint64(u < table.cuts[column])]
    return out
