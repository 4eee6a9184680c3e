"""Rules within bounds, and the warnings of a kernel that does not suit the data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from repsim import KDE, kde_grids

RIDGE = np.array([[1, 0.9], [0.9, 1]])
QUADRANT = [(0, None), (0, None)]
DOMAINS = {
    "one bound": ((0, None), lambda x: [x, -x]),
    "two bounds": (
        (0, 1),
        lambda x: [s * x + 2 * k for s in (1, -1) for k in range(-3, 4)],
    ),
}


def pair_kernels(x, images, order, h):
    z = (x[:, None] - np.array(images(x))[:, None]) / h
    derivative = special.eval_hermitenorm(order, z) * stats.norm.pdf(z)
    return derivative.sum(axis=0) / h ** (order + 1)


@pytest.mark.parametrize("name", DOMAINS)
def test_sheather_jones_solves_the_reflected_equation(rng, name):
    bounds, images = DOMAINS[name]
    x = rng.beta(1, 2, 150)
    n, scale = len(x), min(x.std(ddof=1), stats.iqr(x) / 1.349)
    h = KDE(x, bandwidth="sheather-jones", bounds=bounds).bandwidth
    second = pair_kernels(x, images, 4, 1.24 * scale * n ** (-1 / 7)).mean()
    third = -pair_kernels(x, images, 6, 1.23 * scale * n ** (-1 / 9)).mean()
    pilot = 1.357 * (second / third) ** (1 / 7) * h ** (5 / 7)
    roughness = pair_kernels(x, images, 4, pilot).mean()
    assert_allclose(h**-5, 2 * np.sqrt(np.pi) * n * roughness, rtol=1e-7)


@pytest.mark.parametrize("name", DOMAINS)
def test_cv_minimises_the_reflected_risk(rng, name):
    bounds, images = DOMAINS[name]
    x = rng.beta(1, 3, 150)
    is_other = ~np.eye(len(x), dtype=bool)

    def risk(h):
        square = pair_kernels(x, images, 0, np.sqrt(2) * h).mean()
        return square - 2 * pair_kernels(x, images, 0, h)[is_other].mean()

    h = KDE(x, bandwidth="cv", bounds=bounds).bandwidth
    best = optimize.minimize_scalar(risk, bounds=(h / 1.5, 1.5 * h)).x
    assert_allclose(h, best, rtol=2e-3)


@pytest.mark.parametrize("rule", ["sheather-jones", "isj", "adaptive"])
def test_an_edge_is_not_taken_for_roughness(rule):
    for seed in range(5):
        x = abs(np.random.default_rng(seed).normal(size=4000))
        kde = KDE(x, bandwidth=rule, bounds=(0, None))
        assert 0.11 < kde.bandwidth < 0.3
        assert_allclose(kde.hdi(0.94), [[0, 1.88]], atol=0.12)


def positive_pairs(rng, n):
    x = rng.multivariate_normal([0, 0], RIDGE, n)
    return x[(x > 0).all(axis=1)]


@pytest.mark.parametrize("rule", ["scott", "silverman", "cv", "adaptive"])
def test_a_corner_is_not_overstated(rng, rule):
    kde = KDE(positive_pairs(rng, 20_000), bandwidth=rule, bounds=QUADRANT)
    assert_allclose(kde.pdf([0, 0]), 0.853, rtol=0.15)


@pytest.mark.parametrize(("correlation", "n_bounds"), [(0.9, 2), (0.9, 1), (0.99, 1)])
def test_the_error_along_an_edge_falls_with_n(rng, correlation, n_bounds):
    law = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]])
    x = law.rvs(1_000_000, random_state=rng)
    is_kept = (x[:, :n_bounds] > 0).all(axis=1)
    x = x[is_kept]
    at = x[x[:, 0] < 0.05][:500]
    bounds = [(0, None), (0, None) if n_bounds == 2 else None]
    errors = [
        abs(KDE(x[:n], bounds=bounds).pdf(at) * is_kept.mean() / law.pdf(at) - 1).mean()
        for n in (2000, len(x))
    ]
    assert errors[1] < min(errors[0] / 2, 0.05)


def test_bounds_that_the_data_do_not_reach_leave_the_kernel(rng):
    x = rng.multivariate_normal([6, 6], [[1, 0.99], [0.99, 1]], 1000)
    assert (KDE(x, bounds=QUADRANT).bandwidth == KDE(x).bandwidth).all()


def test_a_callers_tilted_kernel_is_kept_with_a_warning(rng):
    x = positive_pairs(rng, 2000)
    with pytest.warns(RuntimeWarning, match="off by 71%; name a rule"):
        kde = KDE(x, bandwidth=RIDGE / 25, bounds=QUADRANT)
    assert (kde.bandwidth == RIDGE / 25).all()


@pytest.mark.parametrize("rule", ["scott", "silverman"])
def test_a_reference_rule_warns_of_a_long_tail(rng, rule):
    x = rng.lognormal(0, 2.5, 5000)
    for data in (x, np.column_stack([rng.normal(size=5000), x])):
        with pytest.warns(RuntimeWarning, match="middle half.*'adaptive'"):
            KDE(data, bandwidth=rule)
        KDE(data, bandwidth="adaptive")
    with pytest.warns(RuntimeWarning, match=r"1 of 2 groups \(1\).*'adaptive'"):
        kde_grids([np.log(x), x], 500, bandwidth=rule)


def test_the_middle_half_follows_the_weights(rng):
    x = np.append(rng.normal(size=500), rng.normal(0, 1000, 2000))
    KDE(x)
    with pytest.warns(RuntimeWarning, match="middle half"):
        KDE(x, weights=np.repeat([20, 1], [500, 2000]))


@pytest.mark.parametrize("n", [5, 20, 40, 300, 10_000])
def test_it_is_quiet_on_mild_skew_and_tiny_samples(rng, n):
    samples = [rng.exponential(size=(50, n)), rng.lognormal(0, 0.5, (50, n))]
    samples.append(rng.poisson(0.3, (50, n)) + np.eye(50, n, dtype=int))
    if n <= 20:
        samples.append(rng.standard_cauchy((50, n)))
    for x in np.vstack(samples):
        if x.std():
            assert KDE(x).bandwidth > 0


@pytest.mark.parametrize("d", [1, 2])
def test_a_den_among_wide_roaming(rng, d):
    def positions(n):
        roaming = rng.normal(0, [400, 300], (80 * n, 2))
        return np.vstack([roaming, rng.normal(0, 5 / (3 - d) ** 2, (20 * n, 2))])[:, :d]

    x, fresh = positions(1), positions(50)
    with pytest.warns(RuntimeWarning, match="so narrow.*'adaptive'"):
        KDE(x, bandwidth="cv")
    kde = KDE(x, bandwidth="adaptive")
    assert (kde.pdf(fresh) >= kde.level(0.95)).mean() > 0.9
    assert kde.scales[80:].max() < np.median(kde.scales[:80]) / 4
