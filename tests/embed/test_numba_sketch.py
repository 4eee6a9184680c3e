"""A sketch that compiled code updates, against one that Python does."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

from repsim import Sketch

pytestmark = pytest.mark.toolchain
numba = pytest.importorskip("numba")


def test_numbers_and_vectors_give_the_sketch_of_python(rng):
    @numba.njit(fastmath=True)
    def feed(sketch, x, counts):
        for i in range(len(x)):
            sketch.update(x[i])
            sketch.update(x[i], counts=counts[i], weights=0.5)
        sketch.update(x)
        sketch.update(x[::2], weights=2)
        sketch.update(x.astype(np.float32), counts=counts)
        sketch.update(x[:0])
        return sketch.n

    x = rng.normal(size=5000)
    counts = rng.integers(3, size=5000)
    sketch = Sketch([9], max_bins=300)
    assert sketch.max == 9  # what was read before must not be kept
    expected = Sketch([9, *x, *x], max_bins=300)
    expected.update(x, counts=counts, weights=0.5)
    expected.update(x[::2], weights=2)
    expected.update(x.astype(np.float32), counts=counts)
    assert feed(sketch, x, counts) == expected.n
    assert sketch.to_dict()["weights"] == expected.to_dict()["weights"]
    assert_allclose(sketch.var(), expected.var(), rtol=1e-13)


def test_a_bad_value_raises_and_changes_nothing():
    update = numba.njit(lambda sketch, x, counts: sketch.update(x, counts=counts))
    sketch = Sketch([1])
    for x, counts, message in (
        (np.nan, 1.0, "NaN"),
        (1.0, 0.5, "whole"),
        (np.array([1, np.inf]), np.ones(2), "infinite"),
        (np.ones(2), -np.ones(2), "negative"),
        (np.ones(2), np.ones(3), "as long"),
    ):
        with pytest.raises(ValueError, match=message):
            update(sketch, x, counts)
    assert sketch.n == 1


def test_threads_may_share_a_sketch(rng):
    @numba.njit(nogil=True)
    def feed(sketch, x):
        for value in x:
            sketch.update(value)

    x = rng.normal(size=(4, 20_000))
    sketch = Sketch(max_bins=5000)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(feed, [sketch] * 4, x))
    assert (
        sketch.to_dict()["weights"]
        == Sketch(x.ravel(), max_bins=5000).to_dict()["weights"]
    )
