"""SFC64, the fastest of NumPy's generators, for NumPy and for Numba loops."""

import numpy as np

from ...race import compiled


def fastest_generator():
    """Return the generator that the others draw with. repsim takes only a seed from it."""
    return np.random.Generator(np.random.SFC64(0))


def fresh_state(rng):
    return tuple(rng.bit_generator.random_raw(4))


@compiled
def next_word(state):
    """Return 64 random bits, and the next state.

    Compiled into a loop, this takes half the time of a call to the Generator.
    """
    a, b, c, counter = state
    word = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    next_a = b ^ (b >> np.uint64(11))
    next_b = c + (c << np.uint64(3))
    return word, (next_a, next_b, rotated + word, counter + np.uint64(1))


@compiled
def two_indices(word, n):
    """Return a number below n from each half of a word. Their bias is under n / 2^32."""
    half = np.uint64(32)
    size = np.uint64(n)
    return (word >> half) * size >> half, (word & np.uint64(2**32 - 1)) * size >> half
