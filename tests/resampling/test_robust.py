import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import repsim


def gaps(x):
    return np.sort(abs(x[:, None] - x)[np.triu_indices(len(x), 1)])


def naive_sn(x):
    inner = np.sort(abs(x[:, None] - x), axis=1)[:, len(x) // 2]
    return np.sort(inner)[(len(x) + 1) // 2 - 1]


NAIVE = {
    "median": lambda x: np.median(x),
    "iqr": lambda x: np.subtract(*np.quantile(x, [0.75, 0.25])),
    "mad": lambda x: np.median(abs(x - np.median(x))),
    "hodges_lehmann": lambda x: np.median(
        (x[:, None] + x)[np.triu_indices(len(x))] / 2
    ),
    "qn": lambda x: gaps(x)[math.comb(len(x) // 2 + 1, 2) - 1],
    "sn": naive_sn,
    "shamos": lambda x: np.median(gaps(x)),
}
SCALES = ["mad", "qn", "sn", "shamos"]


@pytest.mark.parametrize("distinct", [1, 2, 7, 5000])
@pytest.mark.parametrize("size", [2, 3, 4, 9, 24, 25, 47, 128, 129, 402])
def test_names_equal_their_definitions(simd, rng, size, distinct):
    source, options = (
        rng.standard_cauchy(distinct),
        {"n_resamples": 17 if size < 99 else 3, "rng": 0},
    )
    expected = repsim.resample(
        source, lambda x: [f(x) for f in NAIVE.values()], size, **options
    ).values
    together = repsim.resample(source, [*NAIVE, "var"], size, **options).values
    assert_allclose(together[:, :-1], expected, rtol=1e-13)
    assert_array_equal(
        repsim.resample(source, "median", size, **options).values, expected[:, 0]
    )


@pytest.mark.parametrize(("size", "n_chunks"), [(2047, 1), (2050, 2), (5001, 3)])
def test_samples_of_several_chunks(compiled_limit, simd, rng, size, n_chunks):
    assert math.ceil(size / compiled_limit("_simd/sizes.h", "RS_CHUNK")) == n_chunks
    source, options = rng.normal(size=9999), {"n_resamples": 20, "rng": 0}
    expected = repsim.resample(
        source, lambda x: [np.median(x), NAIVE["mad"](x), x.mean()], size, **options
    ).values
    assert_allclose(
        repsim.resample(source, ["median", "mad", "mean"], size, **options).values,
        expected,
    )
    assert_array_equal(
        repsim.resample(source, "median", size, **options).values, expected[:, 0]
    )


@given(
    st.lists(st.integers(-5, 5) | st.floats(-1e300, 1e300), min_size=2, max_size=200),
    st.integers(1, 3),
)
def test_any_data(data, repeats):
    x = np.tile(np.array(data, float), repeats)
    for name in SCALES:
        assert_allclose(
            getattr(repsim, name)(x), NAIVE[name](x), rtol=1e-15, atol=1e-322
        )


def test_counts_past_32_bits():
    n = 200_001
    at_most = np.cumsum(np.arange(n - 1, 0, -1))  # pairs with a gap of 1, 2, ...
    assert math.comb(n // 2 + 1, 2) > 2**32
    assert (
        repsim.qn(np.arange(n))
        == np.searchsorted(at_most, math.comb(n // 2 + 1, 2)) + 1
    )
    assert repsim.shamos(np.arange(n)) == np.searchsorted(at_most, at_most[-1] // 2) + 1


@pytest.mark.parametrize("name", SCALES)
def test_axis(rng, name):
    x, f = rng.normal(size=(3, 130, 5)), getattr(repsim, name)
    for axis in (0, 1, -1):
        assert_allclose(f(x, axis=axis), np.apply_along_axis(NAIVE[name], axis, x))
    assert f(x, axis=None) == f(x.ravel())
    with pytest.raises(ValueError, match="axis"):
        f(x, axis=3)


def test_known_values():
    assert repsim.mad([1, 3, 5, 7, 50]) == 2
    assert_allclose(repsim.mad([1, 3, 5, 7, 50], scale="normal"), 2.965204, atol=5e-7)
    assert_allclose(repsim.qn([0, 1], scale="unbiased"), 0.886227, atol=5e-7)


@pytest.mark.parametrize("name", SCALES)
def test_normal_scale_is_consistent(name):
    x = repsim.quantile_points(stats.norm, 500_000).points
    assert_allclose(getattr(repsim, name)(x, scale="normal"), 1, rtol=3e-5)


@pytest.mark.parametrize("size", [3, 10, 101, 120])
@pytest.mark.parametrize("name", SCALES)
def test_unbiased_scale_is_unbiased(rng, name, size):
    values = getattr(repsim, name)(
        rng.normal(size=(size, 10**6 // size)), scale="unbiased"
    )
    assert abs(values.mean() - 1) < 4 * stats.sem(values)


@pytest.mark.parametrize(
    ("name", "size", "published"),
    [
        ("mad", 5, 1.803927),  # Park, Kim and Wang, doi:10.1080/03610918.2019.1699114
        ("mad", 41, 1.511078),
        ("shamos", 5, 1.048358 / 1.1011748),
        ("qn", 5, 1.872989),  # Akinshin, github.com/AndreyAkinshin/paper-frc
        ("sn", 5, 1.608409),
    ],
)
def test_published_factors(name, size, published):
    x, f = np.arange(size), getattr(repsim, name)
    assert_allclose(f(x, scale="unbiased") / f(x), published, rtol=5e-4)
