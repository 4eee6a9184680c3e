import ctypes
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import LowLevelCallable, stats

import repsim
from repsim._resampling.statistic import as_statistic

numba = pytest.importorskip("numba")
CODEBOOK = repsim.mse_points(stats.norm, 16)


def test_draws():
    @numba.njit(nogil=True)
    def draw(points, rng):
        return points.sample(rng=rng), points.sample((3, 50), rng=rng)

    for points in (
        CODEBOOK,
        repsim.Discrete([1, 2, 5], [1, 0, 3]),
        repsim.Discrete([1, 2]),
    ):
        one, many = draw(points, np.random.default_rng(0))
        assert_array_equal(
            [one, *many.flat], points.ppf(np.random.default_rng(0).random(151))
        )


def test_quantizing_with_an_argument_or_a_global(rng):
    @numba.njit
    def quantize(codebook, x):
        return [(codebook.encode(v), CODEBOOK.quantize(v)) for v in x]

    x = np.append(rng.normal(size=99), CODEBOOK.boundaries)
    assert_array_equal(
        np.transpose(quantize(CODEBOOK, x)), [CODEBOOK.encode(x), CODEBOOK.quantize(x)]
    )
    with pytest.raises(ValueError, match="NaN"):
        quantize(CODEBOOK, np.array([np.nan]))


def test_kde(rng):
    @numba.njit
    def evaluate(kde, x):
        return [kde.pdf(v) for v in x], [kde.logpdf(v) for v in x]

    x = np.linspace(-0.5, 1.5, 21)
    for bounds in (None, (0, None), (0, 1)):
        kde = repsim.KDE(rng.random(50), weights=rng.random(50), bounds=bounds)
        assert_allclose(evaluate(kde, x), [kde.pdf(x), kde.logpdf(x)], rtol=1e-12)
    with pytest.raises(ValueError, match="one-dimensional"):
        evaluate(repsim.KDE(rng.random((9, 2))), x)


def test_compiled_statistics(rng):
    pointer, types = numba.types.CPointer(numba.float64), numba.types

    @numba.cfunc(numba.float64(pointer, numba.intp))
    def largest(x, n):
        return numba.carray(x, n).max()

    @numba.cfunc(numba.float64(pointer, numba.intp, types.voidptr))
    def scaled(x, n, data):
        return numba.carray(x, n).max() * numba.carray(data, 1, np.float64)[0]

    x, two = rng.normal(size=30), ctypes.c_double(2)
    expected = repsim.resample(x, np.max, n_resamples=70_000, rng=0).values
    closure = LowLevelCallable(scaled.ctypes, ctypes.c_void_p(ctypes.addressof(two)))
    for statistic, factor in (
        (largest, 1),
        (LowLevelCallable(largest.ctypes), 1),
        (closure, 2),
    ):
        values = repsim.resample(
            x, statistic, n_resamples=70_000, rng=0, workers=2
        ).values
        assert_array_equal(values, factor * expected)
    for run in (
        lambda f: repsim.bootstrap(x, f, rng=0).confidence_interval,
        lambda f: repsim.expected_statistic(stats.norm, f, 5, rng=0).value,
    ):
        assert run(largest) == run(np.max)

    with pytest.raises(TypeError, match="signature"):
        repsim.resample(x, numba.cfunc("float64(float64)")(lambda v: v))
    with pytest.raises(TypeError, match="cannot be sent"):
        pickle.dumps(as_statistic(largest, 30))
