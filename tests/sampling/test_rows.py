"""`sample_indices` with `axis` and with `u`, against the definition of the inverse CDF."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal
from scipy import sparse

from repsim import sample_indices
from repsim._base import conversion

WIDTHS = [1, 2, 3, 8, 17, 255, 256, 257, 1000]


def with_zeros(rng, shape):
    """Return weights that float32 holds, with zeros at both ends of some rows."""
    weights = (rng.random(shape, np.float32) ** 4 * (rng.random(shape) < 0.6)).astype(
        float
    )
    weights[::2, [0, -1]] = 0
    weights[:, shape[1] // 2] = 0.5
    return weights


def logs_of(weights):
    with np.errstate(divide="ignore"):
        return np.log(weights)


def layouts(matrix):
    for each in (matrix, matrix.astype(np.float32)):
        yield each
        yield np.asfortranarray(each)
        yield each[::-1, ::-1].copy()[::-1, ::-1]
        yield each.repeat(2, axis=1)[:, ::2]
    yield matrix.astype(">f8")


@pytest.mark.parametrize("n", WIDTHS)
@pytest.mark.parametrize("size", [1, 3, 40])
def test_levels_give_the_inverse_cdf(simd, rng, inverse_cdf, n, size):
    weights = with_zeros(rng, (37, n))
    u = rng.random((37, size))
    u[::5], u[1::5, 0] = 0, 1
    logs = (logs_of(weights) - 90).astype(np.float32).astype(float)
    for matrix, log, masses in ((weights, False, weights), (logs, True, np.exp(logs))):
        expected = inverse_cdf(masses[:, None], u)
        for form in layouts(matrix):
            found = sample_indices(form, axis=1, log=log, u=u)
            # At 1, weights that the sum's rounding has lost may count or not.
            assert_array_equal(found[u < 1], expected[u < 1])
            assert np.take_along_axis(masses, found, 1).all()
            assert (
                masses.cumsum(1)[1::5, :][range(8), found[1::5, 0]]
                > (1 - 1e-12) * masses[1::5].sum(1)
            ).all()


@pytest.mark.parametrize("n", [4, 512, 2**19])
@pytest.mark.parametrize("log", [False, True])
def test_a_level_at_a_step_gives_the_weight_that_reaches_it(simd, n, log):
    weights = np.tile([0.0, 1], n // 2)
    given_weights = logs_of(weights) if log else weights
    steps = np.array([1, max(n // 4, 1), n // 2 - 1])
    u = np.concatenate([2 * steps / n, np.nextafter(2 * steps / n, 1), [0, 1]])
    expected = [*(2 * steps - 1), *(2 * steps + 1), 1, n - 1]
    assert [sample_indices(given_weights, log=log, u=level) for level in u] == expected
    for repeats in (1, 300):
        found = sample_indices(given_weights, log=log, u=np.tile(u, repeats))
        assert found.tolist() == expected * repeats


def test_the_last_bits_of_exponentials_decide_alike_everywhere(at_each_level, rng):
    logs = rng.normal(size=3000)
    steps = (np.exp(logs).cumsum() / np.exp(logs).sum())[:-1:30]
    u = (steps[:, None] + np.arange(-8, 9) * 2.0**-53).ravel()
    rows = np.broadcast_to(logs, (len(u), 3000))
    expected = sample_indices(logs, log=True, u=u)
    assert (np.diff(expected) >= 0).all() and len(set(expected)) > 1.5 * len(steps)
    for found in at_each_level(lambda: sample_indices(rows, axis=1, log=True, u=u)):
        assert_array_equal(found, expected)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(("n", "size"), [(5, 1), (5, 50), (300, 1), (300, 7)])
def test_each_row_has_its_own_law(rng, assert_law, n, size, log):
    kinds = rng.integers(0, 4, (3, n)).astype(float)
    kinds[:, 1] = 2
    kinds /= kinds.sum(axis=1, keepdims=True)
    repeats = 20_000 // size
    rows = np.broadcast_to(logs_of(kinds) + 800 if log else kinds, (repeats, 3, n))
    drawn = sample_indices(rows, size, axis=2, log=log, rng=rng)
    assert_law(drawn + n * np.arange(3)[:, None], kinds)


def test_rows_and_blocks_are_independent(rng, assert_law):
    drawn = sample_indices(np.ones((2**17, 4)), axis=1, rng=rng)
    for lag in (1, 16, 2**15):
        pairs = drawn.reshape(-1, 2, lag)
        assert_law(4 * pairs[:, 0] + pairs[:, 1], np.ones(16))


@pytest.mark.parametrize(
    "options",
    [{}, {"size": 2, "method": "stratified"}, {"size": 2, "replace": False}],
)
def test_threads_levels_and_layouts_give_the_same_draws(
    at_each_level, on_several_threads, rng, options
):
    weights = rng.integers(1, 9, (40_001, 3))

    def draw(form=weights, axis=1, workers=1):
        return sample_indices(form, axis=axis, rng=5, workers=workers, **options)

    expected = draw()
    with on_several_threads():
        assert_array_equal(draw(workers=2), expected)
    for found in (
        *at_each_level(draw),
        draw(weights.T.astype("f2"), 0),
        draw(weights * 5e-324),
        draw(weights * 2.0**1020),
    ):
        assert_array_equal(found, expected)


@given(
    arrays(np.int8, array_shapes(max_dims=4, max_side=5), elements=st.integers(1, 3)),
    st.integers(-4, 3),
    st.sampled_from([None, (), 2, (2, 0), (1, 2)]),
)
def test_any_axis_and_size(weights, axis, size):
    axis %= weights.ndim
    slices = np.moveaxis(weights, axis, -1)
    drawn = sample_indices(weights, size, axis=axis, rng=0)
    assert drawn.shape == slices.shape[:-1] + np.empty(size or ()).shape
    matrix = slices.reshape(-1, slices.shape[-1]).astype(float)
    assert_array_equal(
        drawn.ravel(), sample_indices(matrix, size, axis=-1, rng=0).ravel()
    )


def test_even_draws_from_each_row(rng):
    counts = rng.multinomial(12, np.full(5, 0.2), 40)
    drawn = sample_indices(counts, 12, axis=1, method="systematic", rng=rng)
    assert_array_equal([np.bincount(row, minlength=5) for row in drawn], counts)


def test_no_form_is_copied_whole():
    whole = np.ones((100, 100, 1000), np.float32)
    for weights, axis in (
        (whole, 2),
        (whole, 0),
        (whole, 1),
        (whole.view(np.int32), 2),
    ):
        tracemalloc.start()
        sample_indices(weights, axis=axis)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < whole.nbytes / 4


@pytest.mark.parametrize(("n", "row"), [(3, 0), (3, 39_990), (3, 40_000), (300, 17)])
@pytest.mark.parametrize(
    ("fill", "bad", "log", "words"),
    [
        (1, np.nan, False, "NaN"),
        (1, np.nan, True, "NaN"),
        (1, -1e-30, False, "negative"),
        (1, np.inf, False, "overflowed"),
        (1, np.inf, True, "finite or -inf"),
        (0, 0, False, "all zero"),
        (-np.inf, -np.inf, True, "all -inf"),
    ],
)
def test_the_first_bad_row_is_named(simd, n, row, fill, bad, log, words):
    weights = np.ones((120_003 // n, n), np.float32)
    for position in (0, -1):
        weights[row:] = fill
        weights[row:, position] = bad
        weights[row + 1 : -1] = 1
        with pytest.raises(
            ValueError, match=rf"row {row}, weights\[{row}, :\]: .*{words}"
        ):
            sample_indices(weights, axis=1, log=log, workers=2)


def test_shapes_and_errors():
    ones = np.ones((2, 3))
    assert sample_indices(ones[:0], axis=1).shape == (0,)
    assert np.isscalar(sample_indices([1, 2], axis=0))
    out = np.empty((3, 4), np.int64)
    assert sample_indices(ones, axis=0, out=out) is out and out.max() < 2
    cube = np.ones((2, 3, 4))
    cube[1, :, 2] = 0
    for error, words, weights, options in (
        (ValueError, r"weights\[1, :, 2\]", cube, {"axis": 1}),
        (ValueError, "column 1", ones * [1, 0, 1], {"axis": 0}),
        (ValueError, "pass axis", ones, {}),
        (ValueError, "out of bounds", ones, {"axis": 2}),
        (TypeError, "axis", ones, {"axis": 1.0}),
        (ValueError, "along axis 1", ones[:, :0], {"axis": 1}),
        (ValueError, "one uniform for each", ones, {"axis": 1, "u": 0.5}),
        (ValueError, "one uniform for each", ones, {"axis": 1, "u": ones, "size": 2}),
        (ValueError, "between 0 and 1", ones, {"axis": 1, "u": [0, 2]}),
        (ValueError, "not both", ones, {"axis": 1, "u": ones, "rng": 0}),
        (ValueError, "independent", ones, {"axis": 1, "u": ones, "replace": False}),
        (ValueError, "shape", ones, {"axis": 1, "out": out}),
        (ValueError, "overlaps", ones, {"axis": 1, "out": ones.view(np.int64)}),
        (ValueError, "workers", ones[0], {"workers": 0}),
        (TypeError, "ConditionalSampler", sparse.csr_array(ones), {"axis": 1}),
    ):
        with pytest.raises(error, match=words):
            sample_indices(weights, **options)


def test_a_frame_of_mixed_types_is_not_read_value_by_value(rng, spy):
    weights = rng.integers(1, 9, (50, 3)).astype(float)
    weights[:, 0] = weights[:, 0] > 4
    frame = pd.DataFrame(weights)
    calls = spy(conversion, "is_real_number")
    for form in (
        frame.convert_dtypes(),
        frame.convert_dtypes(dtype_backend="pyarrow"),
        frame.astype({0: bool}),
    ):
        assert_array_equal(
            sample_indices(form, axis=1, rng=0), sample_indices(weights, axis=1, rng=0)
        )
    assert not calls
    with pytest.raises(ValueError, match=r"row 0.*NaN"):
        sample_indices(frame.convert_dtypes().shift(), axis=1)
