"""The bootstrap's resamples, as one would make them in NumPy or in Numba."""

import numpy as np

from ...race import compiled
from ..sampling.sfc64 import fresh_state, next_word, two_indices

# Batches of about this many values stay in the cache, where NumPy is fastest.
BATCH_VALUES = 10**5


def numpy_sums(x, sizes, rng):
    """Return the sum of a resample of x for each of the sizes, which are positive."""
    sums = []
    for batch in np.array_split(sizes, 1 + sizes.sum() // BATCH_VALUES):
        draws = x.take(rng.integers(len(x), size=batch.sum(), dtype=np.uint16))
        sums.append(np.add.reduceat(draws, batch.cumsum() - batch))
    return np.concatenate(sums)


@compiled
def sums_in_a_loop(x, sizes, state):
    out = np.empty(len(sizes))
    for k, size in enumerate(sizes):
        first = 0.0
        second = 0.0
        for _ in range(size // 2):
            word, state = next_word(state)
            i, j = two_indices(word, len(x))
            first += x[i]
            second += x[j]
        if size % 2:
            word, state = next_word(state)
            first += x[two_indices(word, len(x))[0]]
        out[k] = first + second
    return out


def numba_sums(x, sizes, rng):
    return sums_in_a_loop(x, sizes, fresh_state(rng))


def numpy_pair_sums(pairs, count, rng):
    """Return the sums of u, v, u², v² and uv in each resample of rows (u, v)."""
    u, v = pairs.T
    n = len(pairs)
    terms = np.array([u, v, u * u, v * v, u * v])
    draws = (rng.integers(n, size=n) for _ in range(count))
    return np.array(
        [terms @ np.bincount(rows, minlength=n).astype(float) for rows in draws]
    )


@compiled
def pair_sums_in_a_loop(pairs, count, state):
    out = np.empty((count, 5))
    for k in range(count):
        sum_u = sum_v = sum_uu = sum_vv = sum_uv = 0.0
        for _ in range(len(pairs) // 2):
            word, state = next_word(state)
            i, j = two_indices(word, len(pairs))
            sum_u += pairs[i, 0] + pairs[j, 0]
            sum_v += pairs[i, 1] + pairs[j, 1]
            sum_uu += pairs[i, 0] ** 2 + pairs[j, 0] ** 2
            sum_vv += pairs[i, 1] ** 2 + pairs[j, 1] ** 2
            sum_uv += pairs[i, 0] * pairs[i, 1] + pairs[j, 0] * pairs[j, 1]
        out[k] = (sum_u, sum_v, sum_uu, sum_vv, sum_uv)
    return out


def numba_pair_sums(pairs, count, rng):
    """Do what `numpy_pair_sums` does, for an even number of rows."""
    return pair_sums_in_a_loop(pairs, count, fresh_state(rng))
