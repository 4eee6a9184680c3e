import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from repsim import KDE


@pytest.mark.parametrize("rule", ["scott", "silverman"])
@pytest.mark.parametrize(("n", "d"), [(5, 1), (31, 2), (33, 3), (2081, 7)])
def test_equals_scipy(simd, rng, n, d, rule):
    x = rng.normal(size=(n, d)) @ rng.normal(size=(d, d)) * np.logspace(-3, 3, d) + 5
    for weights in (None, rng.random(n)):
        ours, theirs = (
            KDE(x, weights=weights, bandwidth=rule),
            stats.gaussian_kde(x.T, rule, weights),
        )
        at = ours.sample(40, rng=0)
        assert_allclose(ours.bandwidth, theirs.covariance, rtol=1e-11)
        assert_allclose(ours.pdf(at), theirs(at.T), rtol=1e-10)
        assert_allclose(ours.logpdf(at + 99), theirs.logpdf(at.T + 99), rtol=1e-10)


def test_given_bandwidths_and_shapes(rng):
    at = rng.normal(size=(2, 3, 2))
    for bandwidth, covariance in (
        (2, 4),
        ([1, 3], [1, 9]),
        ([[2, 1], [1, 2]], [[2, 1], [1, 2]]),
    ):
        kde = KDE([[1, -1]], bandwidth=bandwidth)
        assert_allclose(
            kde.pdf(at), stats.multivariate_normal([1, -1], covariance).pdf(at)
        )
    assert np.ndim(kde.pdf([0, 0])) == 0 and kde.pdf([np.inf, 0]) == 0


def test_draws_and_threads(on_several_threads, rng):
    x = rng.normal(size=(3000, 2)) @ [[1, 2], [0, 1]]
    kde = KDE(x, bandwidth=[[1, -0.5], [-0.5, 2]])
    draws = kde.sample(300_000, rng=0)
    assert_allclose(np.cov(draws.T), np.cov(x.T) + kde.bandwidth, atol=0.05)
    assert_allclose(kde.var(), draws.var(axis=0), rtol=0.01)
    with on_several_threads("fill_block", "transform_block"):
        assert (kde.sample(300_000, rng=0, workers=2) == draws).all()
    at = draws[:40_000]
    with on_several_threads("read_block"):
        assert (kde.pdf(at, workers=2) == kde.pdf(at)).all()


def test_errors_name_the_remedy(rng):
    x = rng.normal(size=(9, 2))
    for flat in (x[:, [0, 0]] * [1, 3], x * [1, 0], x.T):
        with pytest.raises(ValueError, match=r"singular.*drop it"):
            KDE(flat)
    for options in (
        {"bandwidth": [1, 2, 3]},
        {"bandwidth": [[1, 2], [2, 1]]},
        {"bandwidth": "isj"},
        {"bounds": (0, 1)},
    ):
        with pytest.raises(ValueError, match=next(iter(options))):
            KDE(x, **options)
    with pytest.raises(ValueError, match="one row a point"):
        KDE(x).pdf(x.T)
    with pytest.raises(ValueError, match="one-dimensional"):
        KDE(x).cdf(x)


@pytest.mark.parametrize("rule", ["scott", "cv", "sheather-jones"])
@pytest.mark.parametrize("d", [1, 2])
def test_scipys_layout_is_refused_before_any_matrix_is_made(rule, d, rng):
    x = rng.normal(size=(d, 20_000))
    tracemalloc.start()
    with pytest.raises(ValueError, match="transpose"):
        KDE(x, bandwidth=rule)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20 * x.nbytes
