"""Codebooks from stored levels, narrow types out, and the columns of data frames."""

import json
import pickle
import tracemalloc
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ml_dtypes import bfloat16, float4_e2m1fn
from numpy.testing import assert_array_equal

import repsim
from repsim import Codebooks, Quantizer

MATRIX = np.random.default_rng(0).normal(size=(6, 5, 40))
FRAME = pd.DataFrame(MATRIX[0].T * [1, 2, 3, 4, 5], columns=list("abcde"))


def copies(thing):
    stored = json.loads(json.dumps(thing.to_dict(), allow_nan=False))
    return [thing, type(thing).from_dict(stored), pickle.loads(pickle.dumps(thing))]


@given(st.lists(st.integers(-4, 4), min_size=1, max_size=40).map(sorted))
def test_the_first_of_the_nearest_levels_gets_the_code(levels):
    x = np.arange(-5, 5, 0.25)
    nearest = abs(x[:, None] - levels).argmin(axis=1)
    books = Codebooks.from_points([levels])
    for codebook in (*copies(Quantizer.from_points(levels)), books[0]):
        assert_array_equal(codebook.encode(x), nearest)
        assert_array_equal(codebook.decode(range(len(levels))), levels)
        assert_array_equal(codebook.boundaries, books.boundaries[0])
        assert codebook.quantize(np.inf) == levels[-1]
    assert_array_equal(books.encode([x]), [nearest])


def test_vectors_keep_their_order():
    points = MATRIX[0, :, :3].astype(np.float16)
    for codebook in copies(Quantizer.from_points(points)):
        assert_array_equal(codebook.encode(points), range(5))
        assert np.isnan(codebook.cov()).all()


def test_what_needs_data_is_nan_or_refused():
    levels = Quantizer.from_points([-1, 0, 2])
    numbers = [levels.mse, levels.mean(), levels.std(), levels.kurtosis()]
    assert np.isnan([*numbers, *levels.weights, levels.expect(np.cos)]).all()
    assert levels.support() == (-1, 2) and "mse=nan" in repr(levels)
    for call in (
        levels.sample,
        levels.sample_indices,
        lambda: levels.cdf(0),
        lambda: levels.sf(0),
        lambda: levels.ppf(0.5),
        lambda: repsim.KDE(levels),
        lambda: repsim.InverseSampler(levels),
        lambda: repsim.resample(levels, "mean"),
        lambda: repsim.mse_points(levels, 2),
    ):
        with pytest.raises(ValueError, match="has no weights"):
            call()


@pytest.mark.parametrize("axis", [-1, 0, (0, 2), (0, 1, 2)])
def test_many_codebooks_come_back_from_their_points(axis):
    books = repsim.codebooks(MATRIX, 4, axis=axis)
    for copy in copies(Codebooks.from_points(books.points, axis=axis)):
        assert_array_equal(copy.encode(MATRIX), books.encode(MATRIX))
        assert copy.mse.shape == books.mse.shape and np.isnan(copy.mse).all()
        assert (
            copy.weights.shape == books.weights.shape and np.isnan(copy.weights).all()
        )
    middles = (books.points[..., 1:] + books.points[..., :-1]) / 2
    assert_array_equal(books.boundaries, middles, strict=True)
    assert not books.boundaries.flags.writeable


def test_boundaries_past_the_last_distinct_point_are_infinite():
    books = repsim.codebooks([[0, 2, 2], [0, 4, 6]], 3)
    assert books.boundaries.tolist() == [[1, np.inf], [2, 5]]
    assert books.encode([[9], [9]]).tolist() == [[1], [2]]


@pytest.mark.parametrize("make", [Quantizer.from_points, Codebooks.from_points])
@pytest.mark.parametrize(
    ("points", "words"),
    [([1, 0], "ascending"), ([0, np.nan], "NaN"), ([], "empty|shape"), (3, "shape")],
)
def test_bad_levels(make, points, words):
    with pytest.raises(ValueError, match=words):
        make(points)


def test_stored_levels_of_version_3_open():
    stored = json.loads((Path(__file__).parents[1] / "data/levels_v3.json").read_text())
    assert Quantizer.from_dict(stored["levels"]).encode([0.4, 3]).tolist() == [0, 1]
    assert Codebooks.from_dict(stored["many"]).quantize([[0.9, 12]]).tolist() == [
        [1, 10]
    ]
    days = Quantizer.from_dict(stored["days"])
    assert days.encode([[900, 0.1]]) == 0 and days.indices.tolist() == [0, 1]
    with pytest.raises(ValueError, match="column 0"):
        days.encode(pd.DataFrame({"price": [0.1], "load": [900]}))


CODEBOOKS = {
    "values": Quantizer.from_points(np.sort(MATRIX[0, 0])),
    "vectors": Quantizer.from_points(MATRIX[0].T),
    "many": Codebooks.from_points(np.sort(MATRIX[0, :4])),
}


@pytest.mark.parametrize("kind", CODEBOOKS)
@pytest.mark.parametrize("dtype", [np.float32, "float16", bfloat16, float, ">f4"])
def test_decode_rounds_once(kind, dtype, rng):
    codebook = CODEBOOKS[kind]
    for length in (3, 9001):
        codes = rng.integers(40, size=(4, length), dtype=np.uint8)
        expected = codebook.decode(codes).astype(dtype)
        assert_array_equal(codebook.decode(codes, dtype=dtype), expected, strict=True)
    lazy = codebook.decode(da.from_array(codes, (2, 5000)), dtype=dtype)
    assert lazy.dtype == dtype
    assert_array_equal(lazy.compute(), expected)


@pytest.mark.unsanitized
@pytest.mark.parametrize("kind", CODEBOOKS)
def test_decode_makes_no_wide_copy(kind):
    codes = np.zeros((4, 500_000), np.uint8)
    tracemalloc.start()
    values = CODEBOOKS[kind].decode(codes, dtype=np.float16)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * values.nbytes


@pytest.mark.parametrize("make", [Quantizer.from_points, Codebooks.from_points])
def test_a_type_that_cannot_hold_the_points(make):
    with pytest.raises(ValueError, match="float16 cannot hold"):
        make([0, 1e5]).decode([0], dtype=np.float16)
    with pytest.raises(ValueError, match="cannot hold"):
        make([0, 9]).decode([0], dtype=float4_e2m1fn)
    for dtype in (np.uint8, bool, complex, str):
        with pytest.raises(TypeError, match="floating-point"):
            make([0, 1]).decode([0], dtype=dtype)


FITS = {
    "k-means": lambda table: repsim.mse_points(table, 4, rng=0, nan_policy="omit"),
    "medoids": lambda table: repsim.mse_points(table, 4, medoids=True, rng=0),
    "from_points": Quantizer.from_points,
    "by column": lambda table: repsim.codebooks(table, 4, axis=0, nan_policy="omit"),
}


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("as_table", [pd.DataFrame, pl.from_pandas, pa.table])
def test_columns_in_another_order_are_refused(fit, as_table):
    for codebook in copies(FITS[fit](as_table(FRAME))):
        codes = codebook.encode(FRAME.to_numpy())
        assert_array_equal(codebook.encode(as_table(FRAME)), codes)
        assert_array_equal(codebook.encode(FRAME.rename(columns=str.upper)), codes)
        for method in (codebook.encode, codebook.quantize):
            with pytest.raises(ValueError, match=r"'d' as column 2, where .* had 'c'"):
                method(as_table(FRAME[list("abdce")]))


def test_rows_and_codes_are_checked_too():
    codebook = repsim.mse_points(FRAME, 4, fixed=FRAME.iloc[3], rng=0)
    assert_array_equal(codebook.quantize(FRAME.iloc[3]), FRAME.iloc[3])
    books = repsim.codebooks(FRAME, 4, axis=0)
    codes = pd.DataFrame(books.encode(FRAME), columns=FRAME.columns)
    for call in (
        lambda: codebook.encode(FRAME.iloc[3, ::-1]),
        lambda: repsim.mse_points(FRAME, 4, fixed=FRAME.iloc[:2, ::-1]),
        lambda: books.decode(codes.iloc[:, ::-1]),
    ):
        with pytest.raises(ValueError, match="as column 0"):
            call()


def test_columns_that_have_shifted_warn():
    shifted = FRAME.set_axis(list("bcdef"), axis=1)
    with pytest.warns(RuntimeWarning, match="'b' as column 0"):
        FITS["k-means"](FRAME).encode(shifted)


def test_the_order_of_columns_is_free_where_each_row_has_its_codebook():
    books = repsim.codebooks(FRAME, 2)
    assert_array_equal(books.encode(FRAME.iloc[:, ::-1]), books.encode(FRAME)[:, ::-1])
