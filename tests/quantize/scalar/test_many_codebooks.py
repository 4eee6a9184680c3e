import json
import pickle
import tracemalloc

import ckwrap
import ml_dtypes
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose, assert_array_equal

from repsim import Codebooks, Quantizer, codebooks, mse_points
from repsim._quantize.scalar import _kmeans_1d, kmeans_1d

HALVES = [np.float16, ml_dtypes.bfloat16]


def peers_error(x, n, weights=None):
    x = np.asarray(x, float)
    weights = np.ones(len(x)) if weights is None else np.asarray(weights, float)
    theirs = ckwrap.ckmeans(x, n, weights=weights)
    return np.average((x - theirs.centers[theirs.labels]) ** 2, weights=weights)


@pytest.mark.parametrize("length", [7, 8, 9, 17, 128, 343, 1031, 6000])
@pytest.mark.parametrize("n", [2, 6])
def test_each_row_is_optimal_and_the_same_at_every_level(at_each_level, rng, length, n):
    x = rng.standard_t(3, (12, length))
    weights = rng.random(x.shape) ** 4
    books, *others = at_each_level(lambda: codebooks(x, n, weights=weights))
    least = [peers_error(row, n, w) for row, w in zip(x, weights, strict=True)]
    assert_allclose(books.mse, least, rtol=1e-10)
    attained = np.average((x - books.quantize(x)) ** 2, axis=1, weights=weights)
    assert_allclose(attained, least, rtol=1e-10)
    for other in others:
        assert_array_equal(other.points, books.points)


@given(
    arrays.arrays(
        np.int8,
        arrays.array_shapes(min_dims=1, max_dims=4, max_side=5),
        elements=st.integers(-5, 5),
        fill=st.nothing(),
    ),
    st.integers(1, 6),
    st.data(),
)
def test_every_slice_agrees_with_a_call_of_its_own(x, n, choices):
    axes = choices.draw(st.sets(st.integers(0, x.ndim - 1), min_size=1))
    books = codebooks(x, n, axis=tuple(axes))
    codes = books.encode(x)
    assert_array_equal(books.decode(codes), books.quantize(x))
    batch_shape = tuple(size for k, size in enumerate(x.shape) if k not in axes)
    assert books.points.shape == books.weights.shape == (*batch_shape, n)
    for index in np.ndindex(batch_shape):
        outer = iter(index)
        where = tuple(slice(None) if k in axes else next(outer) for k in range(x.ndim))
        values = x[where].ravel()
        alone = mse_points(values, min(n, len(set(values))))
        assert_array_equal(books[index].points, alone.points)
        assert_array_equal(codes[where].ravel(), alone.encode(values))
        assert books.mse[index] == books[index].mse == alone.mse


def test_slices_with_few_values_are_coded_exactly():
    x = np.array([[0.1, 0.1, 0.1, 0.1], [1e300, -3, 1e300, 5e-324], [1, 2, 3, 5]])
    books = codebooks(x, 300)
    assert_array_equal(books.quantize(x), x)
    assert_array_equal(books.mse, 0)
    assert_array_equal(books.weights[1, :4], [0.25, 0.25, 0.5, 0])
    assert [len(book) for book in books] == [1, 3, 4] and len(books) == 3
    codes = books.encode(np.full((3, 1), np.inf))
    assert codes.dtype == np.uint16 and codes.ravel().tolist() == [0, 2, 3]


def test_weights_broadcast_and_equal_repeats(rng):
    x = rng.normal(size=(40, 40))
    counts = rng.integers(4, size=40)
    expected = codebooks(np.repeat(x, counts, axis=1), 5).points
    for weights in (
        counts,
        counts[None],
        counts * rng.random((40, 1)),
        counts * 1e-320,
    ):
        assert_allclose(codebooks(x, 5, weights=weights).points, expected)
    for weights in (counts, counts[:, None] * 5e307):
        assert_allclose(codebooks(x.T, 5, axis=0, weights=weights).points, expected)


def test_weighted_values_that_differ_only_in_their_last_bits(spy, rng):
    sorts = spy(_kmeans_1d, "nearly_sort_rows")
    steps = rng.permutation(3000).reshape(3, -1)
    weights = rng.random(steps.shape)
    far = codebooks(2.0**52 + 2 * steps, 4, weights=weights)
    assert_allclose(far.mse, 4 * codebooks(steps, 4, weights=weights).mse)
    # Only the far values need their order corrected.
    assert [is_exact for *_, is_exact in (call.result for call in sorts)] == [
        False,
        True,
    ]


def test_fixed_points_for_all_slices_or_for_each(rng):
    x = rng.normal(size=(2, 3, 50))
    x[0, 0] = abs(x[0, 0]) * (x[0, 0] > 0)  # its least value is the fixed zero
    each = np.stack([x.max(axis=-1), np.zeros((2, 3)), x.min(axis=-1)], axis=-1)
    for fixed in ([0.5, -1], each):
        books = codebooks(x, 6, fixed=fixed)
        for index in np.ndindex(2, 3):
            own = each[index] if fixed is each else fixed
            alone = mse_points(x[index], 6, fixed=own)
            assert_array_equal(books.points[index], alone.points)


@pytest.mark.parametrize("length", [300, 300_001])
@pytest.mark.parametrize("dtype", [np.float32, ">f2", *HALVES])
def test_narrow_types_give_the_result_of_float64(spy, rng, dtype, length):
    counted = spy(kmeans_1d, "_solve_by_counting")
    is_counted = length > 300 and dtype is not np.float32
    x = rng.normal(size=(length, 2)).astype(dtype)
    x[:2] = [[0.0], [-0.0]]
    for weights in (None, rng.random(x.shape).astype(dtype)):
        counted.clear()
        books = codebooks(x, 7, axis=0, weights=weights, fixed=0)
        assert bool(counted) == is_counted
        wide_weights = None if weights is None else weights.astype(float)
        wide = codebooks(x.astype(float), 7, axis=0, weights=wide_weights, fixed=0)
        assert_allclose(books.points, wide.points, rtol=1e-12)
        assert_allclose(books.mse, wide.mse, rtol=1e-12)
        assert_array_equal(books.encode(x), books.encode(x.astype(float)))


@pytest.mark.parametrize(
    ("dtype", "shape"),
    [(np.float32, (1024, 4096)), (np.float16, (1024, 4096)), (HALVES[1], (1, 2**22))],
)
def test_there_is_no_wide_copy(spy, rng, dtype, shape):
    counted = spy(kmeans_1d, "_solve_by_counting")
    x = rng.standard_normal(shape, np.float32).astype(dtype)
    tracemalloc.start()
    codebooks(x, 4, weights=np.float32(2)).encode(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * x.size  # the codes take one byte each
    assert bool(counted) == (len(x) == 1)


def test_threads_and_progress_change_nothing(on_several_threads, rng, capsys):
    x = rng.standard_normal((3, 3000, 128), np.float32)
    books = codebooks(x, 16)
    with on_several_threads("solve_block"):
        shared = codebooks(x, 16, workers=2, progress=True)
    assert "9.00k/9.00k" in capsys.readouterr().err
    assert_array_equal(shared.points, books.points)
    with on_several_threads("map_block"):
        codes = books.encode(np.asfortranarray(x), workers=2)
    assert_array_equal(codes, abs(x[..., None] - books.points[:, :, None]).argmin(-1))
    with on_several_threads("map_block"):
        decoded = books.decode(codes, workers=2)
    with on_several_threads("map_block"):
        assert_array_equal(decoded, books.quantize(x, workers=2))


@pytest.mark.parametrize(("dtype", "length"), [(float, 9000), (np.float16, 2**16)])
@pytest.mark.parametrize(
    ("value", "weight", "words"),
    [
        (np.nan, None, "data contains NaN"),
        (-np.nan, 1, "data contains NaN"),
        (np.nan, 0, "data contains NaN"),
        (-np.inf, 1, "data contains infinity"),
        (0, -1, "not be negative"),
        (0, np.nan, "weights contains NaN"),
        (0, np.inf, "weights contains infinity"),
    ],
)
def test_an_error_names_its_slice(
    spy, on_several_threads, dtype, length, value, weight, words
):
    counted = spy(kmeans_1d, "_solve_by_counting")
    x = np.zeros((3, length, 4), dtype)
    x[2, 77, 1] = value
    weights = None
    if weight is not None:
        weights = np.ones(x.shape)
        weights[2, 77, 1] = weight
    with (
        on_several_threads("solve_block"),
        pytest.raises(ValueError, match=rf"{words}.* slice \[2, :, 1\]"),
    ):
        codebooks(x, 2, axis=1, weights=weights, workers=2)
    assert bool(counted) == (dtype is np.float16)


def test_other_errors():
    x = np.arange(12.0).reshape(3, 4)
    books = codebooks(x, 2)
    for call, error, words in [
        (lambda: codebooks(x, 2, weights=x > 3), ValueError, r"zero .*\[0, :\]"),
        (lambda: codebooks(x, 2, weights=[1, 2, 3]), ValueError, "broadcast"),
        (lambda: codebooks(x, 2, axis=2), ValueError, "out of range"),
        (lambda: codebooks(x, 2, axis=(1, -1)), ValueError, "each once"),
        (lambda: codebooks(x, 2, axis=0.5), TypeError, "axis"),
        (lambda: codebooks(x, 2, fixed=np.eye(2)), ValueError, "each slice"),
        (lambda: codebooks(x, 2, fixed=np.eye(3)), ValueError, "raise n"),
        (lambda: codebooks(np.broadcast_to(0, (10**9, 2)), 10**6), MemoryError, "GiB"),
        (lambda: books.encode(x.T), ValueError, r"shape \(3, any\)"),
        (lambda: books.encode([[0], [np.nan], [0]]), ValueError, r"NaN .*\[1, :\]"),
        (lambda: books.decode([[0], [2], [0]]), ValueError, "between 0 and 1"),
        (lambda: books[:2], TypeError, "one integer"),
        (lambda: books[3], IndexError, "out of bounds"),
        (lambda: books.points.fill(0), ValueError, "read-only"),
        (Codebooks, TypeError, "come from"),
    ]:
        with pytest.raises(error, match=words):
            call()
    assert books.encode(np.empty((3, 0))).shape == (3, 0)


@pytest.mark.parametrize("axis", [1, (0, 2), (0, 1, 2)])
def test_storage_keeps_every_bit(rng, axis):
    x = rng.normal(size=(2, 9, 3)).round()
    books = codebooks(x, 4, axis=axis)
    stored = json.loads(json.dumps(books.to_dict()))
    for copy in (pickle.loads(pickle.dumps(books)), Codebooks.from_dict(stored)):
        assert copy.to_dict() == stored and repr(copy) == repr(books)
        assert_array_equal(copy.quantize(x), books.quantize(x))
        assert isinstance(copy[(0,) * copy.mse.ndim], Quantizer)
    assert b"repsim._" not in pickle.dumps(books)


@pytest.mark.parametrize(
    "damage",
    [
        {"points": [[2, 1]]},
        {"weights": [[1, 1]]},
        {"mse": [0, 0]},
        {"axes": [5]},
        {"version": 99},
        {"type": "Quantizer"},
    ],
)
def test_a_damaged_dict_is_refused(damage):
    with pytest.raises(ValueError, match=r"must|stored|range"):
        Codebooks.from_dict(codebooks([[1, 2, 3]], 2).to_dict() | damage)
