"""The rule "cv" in several dimensions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from repsim import KDE
from repsim._kde.bandwidth import cross_validation


def normal_pdf(x, covariance):
    return stats.multivariate_normal(cov=covariance).pdf(x)


def integrated_squared_error(x, kernel, means, covariance):
    """Return it in closed form, for an even mixture of normal laws of one covariance."""
    own = normal_pdf(x[:, None] - x, 2 * kernel).mean()
    cross = normal_pdf(x[:, None] - means, kernel + covariance).mean()
    true = np.mean(normal_pdf(means[:, None] - means, 2 * covariance))
    return own - 2 * cross + true


RIDGE = np.array([[1, 0.98], [0.98, 1]])
MIXTURES = {
    "side by side": ([[0, 0], [20, 0]], np.eye(2)),
    "along a diagonal": ([[0, 0], [20, 20], [40, 40]], np.eye(2)),
    "parallel ridges": ([[0, 0], [10, -10], [20, -20]], RIDGE),
    "three dimensions": ([[0, 0, 0], [20, 0, 5], [0, 30, 9]], np.eye(3)),
    "four dimensions": ([[0] * 4, [30] * 4], np.eye(4)),
}


@pytest.mark.parametrize("name", MIXTURES)
def test_beats_scott_on_separate_clusters(rng, name):
    means, covariance = map(np.array, MIXTURES[name])
    n_clusters, d = means.shape
    x = rng.multivariate_normal(np.zeros(d), covariance, 600)
    x += means[rng.integers(n_clusters, size=600)]
    one_cluster = covariance * (4 * n_clusters / (d + 2) / 600) ** (2 / (d + 4))
    cv, scott, oracle = (
        integrated_squared_error(x, kernel, means, covariance)
        for kernel in (KDE(x, bandwidth="cv").bandwidth, KDE(x).bandwidth, one_cluster)
    )
    assert cv < scott / 3
    assert cv < 1.6 * oracle


def test_the_size_minimises_the_naive_risk(rng):
    x = rng.standard_t(5, size=(300, 2))
    weights = rng.dirichlet(np.full(300, 3))
    pairs = np.outer(weights, weights)
    others = pairs * (1 - np.eye(300))

    def risk(kernel):
        left_out = (others * normal_pdf(x[:, None] - x, kernel)).sum() / others.sum()
        return (pairs * normal_pdf(x[:, None] - x, 2 * kernel)).sum() - 2 * left_out

    kernel = KDE(x, weights=weights, bandwidth="cv").bandwidth
    assert risk(kernel) < min(risk(0.85 * kernel), risk(1.15 * kernel))


def scales(x, **options):
    return np.sqrt(np.diag(KDE(x, bandwidth="cv", **options).bandwidth))


def test_units_and_order_do_not_matter(rng):
    x = rng.gamma(3, size=(200, 2))
    units = np.array([1e-6, 1e8])
    assert_allclose(
        scales(rng.permutation(x) * units + [1, 0]) / units, scales(x), rtol=1e-3
    )


MESSES = {
    "rounded": lambda x, rng: np.round(2 * x) / 2,
    "one column rounded": lambda x, rng: np.c_[np.round(2 * x[:, 0]) / 2, x[:, 1]],
    "repeated": lambda x, rng: np.repeat(x, rng.integers(1, 7, len(x)), axis=0),
    "repeated and printed": lambda x, rng: np.repeat(x.round(3), 4, axis=0),
    "coarse and repeated": lambda x, rng: np.repeat(x.round(1), 4, axis=0),
    "partly again as float32": lambda x, rng: np.vstack([x, x[:120].astype("f")]),
    "again with noise": lambda x, rng: np.vstack([x, rng.normal(x, 1e-3)]),
    "an outlier": lambda x, rng: np.vstack([x, [1e12, 1e12]]),
}


@pytest.mark.parametrize("name", MESSES)
def test_ties_and_outliers_do_not_collapse_the_kernel(rng, name):
    x = rng.normal(size=(600, 2))
    assert_allclose(np.log(scales(MESSES[name](x, rng)) / scales(x)), 0, atol=0.3)


@pytest.mark.parametrize("n_grouped_columns", [1, 2])
def test_grouped_rows_are_left_out_together(spy, rng, n_grouped_columns):
    groupings = spy(cross_validation, "_groupings")
    sites = np.repeat(rng.normal(size=(60, n_grouped_columns)), 12, axis=0)
    found = scales(np.column_stack([sites, rng.normal(size=len(sites))]))
    assert (found > 0.2).all() and (found < 1).all()
    assert [len(call.result) for call in groupings] == [1]


def test_even_data_on_a_torus_get_no_needless_width(rng):
    assert scales(rng.random((200, 2)), period=[1, 1]).max() < 0.501


def test_an_atom_is_left_out_with_a_warning(rng):
    x = rng.gamma(5, size=(500, 2))
    dry = np.c_[rng.gamma(5, size=400), np.zeros(400)]
    with pytest.warns(RuntimeWarning, match="in column 1 have an atom"):
        found = scales(np.vstack([x, dry]))
    assert_allclose(found, scales(x), rtol=0.15)


@pytest.mark.parametrize("d", [2, 4])
def test_long_data_are_thinned_without_losing_heavy_rows(spy, rng, monkeypatch, d):
    thinnings = spy(cross_validation, "thinned")
    x = rng.normal(size=(1500, d))
    weights = np.where(np.arange(1500) < 900, 1, 1e-9)
    x[900:] *= 50
    expected = scales(x[:900])
    monkeypatch.setattr(cross_validation, "_MAX_ROWS_FOR_SHAPE", 400)
    assert_allclose(scales(x, weights=weights), expected, rtol=0.25)
    assert [len(call.result) for call in thinnings] == [900, 400]


def test_errors(rng):
    x = rng.normal(size=(50, 2))
    with pytest.raises(ValueError, match="a column is constant"):
        KDE(x * [1, 0], bandwidth="cv")
    for unit in (1e-170, 1e170):
        with pytest.raises(ValueError, match="change their units"):
            KDE(x * unit, bandwidth="cv")
    with pytest.raises(ValueError, match="transpose"):
        KDE(x.T, bandwidth="cv")
    with pytest.raises(ValueError, match="use 'cv'"):
        KDE(x, bandwidth="isj")
