"""The sketch itself, against NumPy on the whole data."""

import copy
import json
import math
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import repsim
from repsim import Sketch
from repsim._sketch import feeding

FLOATS = st.floats(allow_nan=False, allow_infinity=False)
LEVELS = np.linspace(0, 1, 1001)
DATA = Path(__file__).parents[1] / "data"


def naive_bins(x, max_bins):
    """Return the dropped bits, and the ascending bins' counts, by trying every number of bits."""
    bits = np.sort(np.asarray(x, float) + 0.0).view(np.uint64)
    for dropped in range(53):
        starts = np.flatnonzero(
            np.append(True, np.diff(bits >> np.uint64(dropped)) != 0)
        )
        if len(starts) <= max_bins:
            break
    return dropped, np.diff(starts, append=len(bits)).tolist()


def bins_in(sketch):
    stored = sketch.to_dict()
    return stored["dropped_bits"], stored["weights"]


@pytest.mark.parametrize("n", [1, 7, 9, 2047, 2049, 20_011])
def test_the_bins_are_the_finest_that_fit(simd, rng, n):
    for x in (
        rng.standard_cauchy(n),
        1e9 + rng.normal(size=n),
        rng.integers(-3000, 3000, n),
    ):
        for max_bins in (100, 5000):
            assert bins_in(Sketch(x, max_bins=max_bins)) == naive_bins(x, max_bins)


@given(st.lists(FLOATS, min_size=1, max_size=80), st.randoms(use_true_random=False))
def test_any_floats_in_any_order_and_chunks(values, random):
    whole = Sketch(values, max_bins=16)
    random.shuffle(values)
    cut = random.randrange(len(values))
    parts = Sketch(values[:cut], max_bins=40) + Sketch(values[cut:], max_bins=16)
    assert bins_in(whole) == bins_in(parts) == naive_bins(values, 16)
    assert (parts.n, parts.min, parts.max) == (len(values), min(values), max(values))
    exact_mean = float(sum(map(Fraction, values)) / len(values))
    assert abs(parts.mean() - exact_mean) <= 1e-14 * max(map(abs, values)) + 1e-322
    ranks = np.searchsorted(np.sort(values), values, "right") / len(values)
    assert abs(parts.cdf(values) - ranks).max() <= parts.rank_error + 1e-15
    quantiles = parts.ppf(LEVELS)
    assert (quantiles[1:] >= quantiles[:-1]).all()


def test_long_data_do_not_depend_on_order_chunks_or_merging(rng):
    x = rng.lognormal(size=400_000)
    whole = Sketch(x)
    assert bins_in(whole) == naive_bins(x, 2**16)
    updated = Sketch()
    for chunk in np.array_split(np.sort(x), 37):
        updated.update(chunk)
    merged = sum(Sketch(chunk) for chunk in np.array_split(x, 5))
    for other in (updated, merged, Sketch(iter(np.array_split(x[::-1], 3)))):
        assert bins_in(other) == bins_in(whole)
        assert_allclose(other.ppf(LEVELS), whole.ppf(LEVELS), rtol=1e-12)
        assert_allclose([other.mean(), other.var()], [x.mean(), x.var()], rtol=1e-13)


def test_the_variance_keeps_its_digits_far_from_zero(rng):
    x = 1e9 + rng.normal(size=10**5)
    assert_allclose(Sketch(x, max_bins=64).var(), np.var(x - 1e9), rtol=1e-13)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_extreme_scales(rng, scale):
    x = rng.normal(size=5000)
    sketch = Sketch(x * scale, max_bins=256)
    assert_allclose(sketch.std(), x.std() * scale, rtol=1e-13)
    result = repsim.bootstrap(Sketch(x * scale * 1e-12), "mean", rng=0)
    assert_allclose(result.standard_error / scale, 1e-12 / 5000**0.5, rtol=0.05)
    assert_allclose(sketch.ppf(0.9), np.quantile(x, 0.9) * scale, rtol=0.01)


def test_few_distinct_values_are_kept_exactly(rng):
    x = rng.choice(rng.normal(size=2**16), 300_000)
    sketch = Sketch(x)
    assert sketch.rank_error == 0
    assert_array_equal(sketch.ppf(LEVELS), repsim.Discrete(x).ppf(LEVELS))
    assert_array_equal(sketch.cdf(x[:999]), repsim.Discrete(x).cdf(x[:999]))


def test_counts_are_repeats_and_weights_are_not(simd, rng):
    x = rng.normal(size=5000)
    counts = rng.integers(4, size=5000)
    table = Sketch(x, counts=counts, max_bins=256)
    repeated = Sketch(np.repeat(x, counts), max_bins=256)
    weighted = Sketch(x, weights=counts / 7, max_bins=256)
    assert bins_in(table) == bins_in(repeated)
    assert (table.n, weighted.n) == (counts.sum(), np.count_nonzero(counts))
    for sketch in (table, weighted):
        assert (sketch.min, sketch.max) == (repeated.min, repeated.max)
        assert_allclose(sketch.ppf(LEVELS), repeated.ppf(LEVELS), atol=1e-6)
        assert_allclose(sketch.var(), repeated.var(), rtol=1e-13)


def test_a_common_round_value_and_a_cap_keep_their_ranks(rng):
    x = np.minimum(np.where(rng.random(10**5) < 0.3, 5, rng.uniform(1, 12, 10**5)), 9.9)
    sketch = Sketch(x, max_bins=2000)
    assert_array_equal(sketch.ppf([0.4, 0.95]), [5, 9.9])
    places = [5 - 1e-9, 5, 9.9 - 1e-9]
    assert_allclose(
        sketch.cdf(places), [np.mean(x <= place) for place in places], atol=2e-4
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chunk": [1, np.nan]}, "NaN"),
        ({"chunk": [1, -np.inf]}, "infinity"),
        ({"chunk": np.append(np.ones(5000), np.inf)}, "infinity"),
        ({"chunk": [1, np.nan], "weights": [1, 0]}, "NaN"),
        ({"chunk": [1, 2], "counts": [1, 0.5]}, "whole"),
        ({"chunk": [1, 2], "counts": [1, -1]}, "negative"),
        ({"chunk": [1, 2], "counts": [1, 2**53]}, "at most"),
        ({"chunk": [1, 2], "weights": [1, 1e101]}, "at most"),
        ({"chunk": [1, 2], "weights": [1, np.nan]}, "weights contains NaN"),
        ({"chunk": [1, 2], "weights": [1]}, "needs 2"),
        ({"chunk": np.ones((3, 2))}, "one variable"),
    ],
)
@pytest.mark.parametrize("is_long", [False, True])
def test_a_bad_chunk_changes_nothing(simd, monkeypatch, options, message, is_long):
    if is_long:
        monkeypatch.setattr(feeding, "_MOST_TO_CHECK_FIRST", 1)
    sketch = Sketch([3, 4])
    before = sketch.to_dict()
    with pytest.raises(ValueError, match=message):
        sketch.update(**options)
    assert sketch.to_dict() == before


def test_an_iterator_that_fails_changes_nothing():
    sketch = Sketch([3, 4])
    with pytest.raises(ValueError, match="NaN"):
        sketch.update(iter([[1, 2], [np.nan]]))
    with pytest.raises(ValueError, match="fewer chunks"):
        sketch.update(iter([[1, 2], [5]]), weights=iter([[1, 1]]))
    with pytest.raises(ValueError, match="more chunks"):
        sketch.update(iter([[1, 2]]), weights=iter([[1, 1], [1]]))
    sketch.update(iter([[1, 2], [5]]), counts=iter([[1, 2], [3]]))
    assert (sketch.n, sketch.mean()) == (8, 27 / 8)


def test_gaps_are_omitted_from_any_container():
    sketch = Sketch(nan_policy="omit")
    sketch.update(np.array([1, np.nan], np.float32))
    sketch.update(pd.Series([2, None], dtype="Int64"))
    sketch.update(pl.Series([None, 3]))
    sketch.update(np.ma.array([4, 9], mask=[0, 1]))
    sketch.update([5, 6], weights=[1, None])
    sketch.update([None, None])
    assert sketch.to_dict()["anchors"] == [1, 2, 3, 4, 5]


@pytest.mark.unsanitized
def test_a_memory_map_is_read_in_pieces(tmp_path, rng):
    x = np.memmap(tmp_path / "x", np.float32, "w+", shape=10**6)
    x[:] = rng.normal(size=10**6)
    tracemalloc.start()
    sketch = Sketch(x, nan_policy="omit")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6
    assert_allclose(sketch.var(), np.var(x, dtype=float), rtol=1e-13)


def test_an_empty_sketch():
    empty = pickle.loads(pickle.dumps(Sketch([])))
    assert (empty.n, math.isnan(empty.min), repr(empty)) == (0, True, "Sketch(n=0)")
    assert (empty + Sketch([2])).max == 2
    for use in (Sketch.mean, repsim.KDE, lambda sketch: repsim.mse_points(sketch, 1)):
        with pytest.raises(ValueError, match="empty"):
            use(empty)


def test_stored_sketches_go_on_as_the_original_does(rng):
    sketch = Sketch(rng.normal(size=9999), weights=rng.random(9999), max_bins=300)
    exported = json.loads(json.dumps(sketch.to_dict(), allow_nan=False))
    copies = [
        pickle.loads(pickle.dumps(sketch)),
        Sketch.from_dict(exported),
        copy.copy(sketch),
    ]
    more = rng.normal(5, size=999)
    for each in (sketch, *copies):
        each.update(more)
    assert all(each.to_dict() == sketch.to_dict() for each in copies)
    for damage in (
        {"version": 99},
        {"weights": [1.0]},
        {"min": 0},
        {"dropped_bits": 53},
    ):
        with pytest.raises(ValueError, match=r"version|stored|limit"):
            Sketch.from_dict(exported | damage)


def test_sketches_of_the_first_release_that_had_them_open():
    """They are of `np.arange(1000) / 7` in 16 bins."""
    pickled = pickle.loads((DATA / "sketch_v3.pickle").read_bytes())
    exported = Sketch.from_dict(json.loads((DATA / "sketch_v3.json").read_text()))
    x = np.arange(1000) / 7
    for sketch in (pickled, exported):
        assert bins_in(sketch) == naive_bins(x, 16)
        assert_allclose([sketch.mean(), sketch.var()], [x.mean(), x.var()], rtol=1e-14)


def test_threads_may_update_one_sketch(rng):
    chunks = rng.normal(size=(40, 10_000))
    sketch = Sketch(max_bins=5000)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(sketch.update, chunks))
    assert bins_in(sketch) == naive_bins(chunks.ravel(), 5000)
