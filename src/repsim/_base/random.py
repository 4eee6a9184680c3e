"""From a caller's `rng` to draws in the compiled streams.

NumPy's generators are too slow for the bulk of the draws, so a call takes only a key of
128 bits from `rng`. The key and a block's number seed that block's own stream
(_simd/stream.pxd), which is why threads can share the blocks and change no draw.
"""

from __future__ import annotations

import os
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.blocks import for_each_block
from repsim._base.points import _draws
from repsim._base.types import Array, Indices, Seed, Size, StreamKey
from repsim._base.validation import as_output, scalar_or_array

# Each block has its own stream, so changing this would change what a seed gives.
DRAWS_PER_BLOCK = _draws.DRAWS_PER_BLOCK


def as_generator(rng: Seed) -> np.random.Generator:
    """Return a NumPy generator: the caller's own, or a new one from a seed."""
    if isinstance(rng, np.random.RandomState):
        # `default_rng` does this too, but only from NumPy 2.2 on.
        return np.random.Generator(getattr(rng, "_bit_generator"))  # noqa: B009
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, a non-negative integer or a NumPy Generator, not {rng!r}"
        ) from None


def draw_key(rng: Seed) -> StreamKey:
    """Return the 128 bits from which all the streams of one call are seeded."""
    # Making a generator costs more than a small call, so both shortcuts avoid it.
    if rng is None:
        return struct.unpack("QQ", os.urandom(16))
    generator = rng if type(rng) is np.random.Generator else as_generator(rng)
    return _draws.draw_key(generator.bit_generator)


def block_generator(key: StreamKey, block: int) -> np.random.Generator:
    """Return a NumPy generator for one block, for draws that the kernels do not have."""
    return np.random.default_rng([*key, block])


def draw_values(
    sampler: _draws.Sampler, size: Size, out: Any, rng: Seed, workers: int
) -> Any:
    """Return float64 draws for the arguments that every `sample` method takes."""
    if out is None and workers == 1:
        # For a few draws, the general checks would cost more than the draws.
        draws = sampler.sample_if_small(size, rng)
        if draws is not None:
            return draws
    return fill_with_draws(sampler, as_output(size, out), rng, workers)


def fill_with_draws(
    sampler: _draws.Sampler, out: NDArray[Any], rng: Seed, workers: int
) -> Any:
    """Fill `out` with draws, and return it."""
    key = draw_key(rng)
    flat = np.asarray(out).ravel()  # a view, also of a subclass such as np.matrix

    def fill_block(block: int, start: int, stop: int) -> None:
        sampler.fill(key, block, flat[start:stop])

    for_each_block(fill_block, out.size, DRAWS_PER_BLOCK, workers)
    return scalar_or_array(out)


def priority_sample(
    weights: Array, size: int, rng: np.random.Generator
) -> tuple[Indices, Array]:
    """Return `size` distinct positions among more, and weights that stand for all of those.

    A weight w is kept with the probability min(1, w / threshold), and becomes w over that.
    So the heavy ones are all kept, as they are.
    """
    priorities = weights / (1 - rng.random(len(weights)))
    n_dropped = len(weights) - size
    threshold = np.partition(priorities, n_dropped - 1)[n_dropped - 1]
    kept = np.flatnonzero(priorities > threshold)
    return kept, np.maximum(weights[kept], threshold)
