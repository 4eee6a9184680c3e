from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from repsim import KDE
from repsim._kde.bandwidth import selectors
from repsim._kde.bandwidth.ties import resolve_ties
from repsim._kde.sums.gaussian_sum import GaussianSum

RULES = ["scott", "silverman", "sheather-jones", "isj", "cv"]


@pytest.fixture(params=["equal", "weighted"])
def sample(request, rng):
    x = np.append(rng.normal(size=200), rng.normal(4, 0.5, 100))
    weights = rng.random(300) + 0.2 if request.param == "weighted" else np.ones(300)
    return x, weights / weights.sum()


@pytest.fixture
def binned_sums(spy):
    return spy(GaussianSum, "pair_mean")


def roughness(x, w, s, g):
    z = (x[:, None] - x) / g
    kernel = special.eval_hermitenorm(2 * s, z) * stats.norm.pdf(z)
    return (-1) ** s * (w @ kernel @ w) / g ** (2 * s + 1)


def test_sheather_jones_solves_its_equation(binned_sums, sample):
    x, w = sample
    n, scale = 1 / (w @ w), np.sqrt(np.cov(x, aweights=w))
    h = KDE(x, weights=w, bandwidth="sheather-jones").bandwidth
    second = roughness(x, w, 2, 1.24 * scale * n ** (-1 / 7))
    third = roughness(x, w, 3, 1.23 * scale * n ** (-1 / 9))
    pilot = 1.357 * (second / third) ** (1 / 7) * h ** (5 / 7)
    assert_allclose(
        h**-5, 2 * np.sqrt(np.pi) * n * roughness(x, w, 2, pilot), rtol=1e-8
    )
    assert binned_sums


def test_isj_solves_its_equation(binned_sums, sample):
    x, w = sample
    n, h = 1 / (w @ w), KDE(x, weights=w, bandwidth="isj").bandwidth
    t = h * h
    for s in range(6, 1, -1):
        top = (1 + 0.5 ** (s + 0.5)) / 3 * special.factorial2(2 * s - 1)
        t = (
            top / (n * np.sqrt(np.pi / 2) * roughness(x, w, s + 1, np.sqrt(2 * t)))
        ) ** (2 / (3 + 2 * s))
    assert_allclose(
        h**-5, 2 * np.sqrt(np.pi) * n * roughness(x, w, 2, np.sqrt(2 * t)), rtol=1e-7
    )
    assert binned_sums


def test_cv_minimises_the_leave_one_out_risk(binned_sums, sample):
    x, w = sample
    pairs = np.outer(w, w) * (1 - np.eye(len(x)))

    def risk(h):
        left_out = np.average(stats.norm.pdf(x[:, None], x, h), weights=pairs)
        return roughness(x, w, 0, np.sqrt(2) * h) - 2 * left_out

    (best,) = optimize.brute(lambda h: risk(h[0]), [(0.05, 1.5)])
    assert_allclose(KDE(x, weights=w, bandwidth="cv").bandwidth, best, rtol=2e-3)
    assert binned_sums


@pytest.mark.parametrize("rule", RULES[2:])
def test_large_normal_samples_even_rounded_or_with_an_outlier(rng, rule):
    x = rng.normal(size=20_000)
    plain = KDE(x, bandwidth=rule).bandwidth
    assert_allclose(plain, 1.059 * len(x) ** -0.2, rtol=0.3 if rule == "cv" else 0.1)
    for changed in (x.round(1), np.append(x, 1e12), x + 1.7e9):
        assert_allclose(KDE(changed, bandwidth=rule).bandwidth, plain, rtol=0.15)


@pytest.mark.parametrize("rule", RULES)
def test_proportional_to_the_scale(rule):
    x = np.array([1, 2, 4, 8, 9])
    found = [KDE(c * x, bandwidth=rule).bandwidth / c for c in (1e-9, 1e-3, 1, 7, 1e9)]
    assert_allclose(found, found[2], rtol=1e-6)


@pytest.mark.parametrize("rule", RULES)
def test_heavy_ties(rng, rule):
    tied = [
        [2] * 9 + [3, 8],
        [0, 1],
        [0, 1] * 500,
        rng.poisson(2, 5000),
    ]
    for x in tied:
        assert 0.005 * np.std(x) < KDE(x, bandwidth=rule).bandwidth < 3 * np.std(x)
    x = rng.normal(size=999).clip(0)
    with (
        pytest.warns(RuntimeWarning, match="atom")
        if rule in RULES[2:]
        else nullcontext()
    ):
        assert 0.005 * np.std(x) < KDE(x, bandwidth=rule).bandwidth < 3 * np.std(x)


@pytest.mark.parametrize("rule", RULES)
def test_no_spread_asks_for_a_number(rule):
    for x, weights in (([3], None), ([0.1] * 7, None), ([1, 2], [1, 0])):
        with pytest.raises(ValueError, match=r"bandwidth=0\.1"):
            KDE(x, weights=weights, bandwidth=rule)


ROUNDED = {
    "readings": (lambda g, n: g.normal([20, 32], 3, (n // 2, 2)).round().ravel(), 1),
    "counts": (lambda g, n: g.poisson(2, n), 1),
    "rare counts": (lambda g, n: g.poisson(0.1, n), 1),
    "ratings": (lambda g, n: g.choice(5, n, p=[0.1, 0.05, 0.08, 0.17, 0.6]), 1),
    "prices": (lambda g, n: g.lognormal(2, 0.8, n).round(2), 0.01),
    "price changes": (lambda g, n: np.diff(100 + g.normal(size=n).round(1)), 0.1),
    "J-shaped ratings": (
        lambda g, n: g.choice(5, n, p=[0.1, 0.04, 0.06, 0.15, 0.65]),
        1,
    ),
    "imputed": (
        lambda g, n: np.append(g.poisson(6, n), [6.013] * 3 + [3.5]),
        1,
    ),
    "partly float32": (
        lambda g, n: np.append(
            *(g.normal(20, 1, n // 2).round(1).astype(t) for t in "fd")
        ),
        0.1,
    ),
    "mixed precision": (
        lambda g, n: np.append(
            g.normal(50, 5, n).round(), g.normal(50, 5, n // 9).round(2)
        ),
        1,
    ),
    "heavy tails": (lambda g, n: g.standard_t(2, n).round(1), 0.1),
}


def rounded_cases():
    """Try each kind and rule at both sizes. Most of the large cases are left to the sweep."""
    for k, kind in enumerate(ROUNDED):
        for j, rule in enumerate(RULES[2:]):
            yield kind, 500, rule
            if kind == "prices":
                yield kind, 2000, rule
            marks = pytest.mark.sweep if (k + j) % 3 else ()
            yield pytest.param(kind, 10_000, rule, marks=marks)


@pytest.mark.parametrize(("kind", "size", "rule"), list(rounded_cases()))
def test_rounded_data_give_what_dithered_data_give(spy, rng, kind, size, rule):
    make, step = ROUNDED[kind]
    x = make(rng, size)
    # One dither alone is noisy, above all for cross-validation.
    dithers = x + step * rng.uniform(-0.5, 0.5, (7, len(x)))
    found = [KDE(row, bandwidth=rule).bandwidth for row in dithers]
    cells = spy(selectors, "resolve_ties")
    assert min(found) / 1.15 < KDE(x, bandwidth=rule).bandwidth < 1.15 * max(found)
    # So few prices have too few ties for their grid to be used.
    assert cells[0].result.widths.any() == ((kind, size) != ("prices", 500))


@pytest.mark.parametrize("order", [0, 4, 14])
def test_sums_over_cells_are_the_mean_over_dithers(rng, order):
    x = np.repeat([0, 1, 2, 3], [3, 9, 4, 2])
    weights = rng.dirichlet(np.full(len(x), 5))
    dithers = x + rng.uniform(-0.5, 0.5, (4000, len(x)))
    sums = [roughness(row, weights, order // 2, 0.3) for row in dithers]
    cells = resolve_ties(x.astype(float), weights)
    assert cells.widths.all()
    found = (-1) ** (order // 2) * cells.pair_mean(order, 0.3, cells.nodes(0.3))
    assert abs(found - np.mean(sums)) < 4 * stats.sem(sums) < 0.05 * found


@pytest.mark.parametrize("rule", RULES[2:])
def test_more_rounded_data_never_widen_the_bandwidth(rule):
    x = np.random.default_rng(0).normal([20, 32], 3, (100_000, 2)).round().ravel()
    sizes = [100, 1000, 10_000, 200_000]
    found = [KDE(x[:size], bandwidth=rule).bandwidth for size in sizes]
    assert found == sorted(found, reverse=True) and 0.5 < found[2] < 1.2


@pytest.mark.parametrize("rule", RULES[2:])
@pytest.mark.parametrize(
    ("atom", "count", "decimals"),
    [(0, 15_000, 12), (0, 15_000, 0), (0, 300_000, 12), (80, 999, 12), (-999, 5000, 1)],
)
def test_an_atom_neither_collapses_nor_inflates_it(atom, count, decimals, rule):
    rest = np.random.default_rng(0).gamma(2, 50, 35_000).round(decimals)
    with pytest.warns(RuntimeWarning, match=f"atom: .* equal {atom}\\."):
        found = KDE(np.append(rest, [atom] * count), bandwidth=rule).bandwidth
    assert_allclose(found, KDE(rest, bandwidth=rule).bandwidth, rtol=0.1)
    assert 3 < found < 5


@pytest.mark.parametrize("rule", RULES[2:])
@pytest.mark.parametrize("size", [300, 1000, 30_000])
@pytest.mark.parametrize("atom", [0, -999, 50.2, 81])
def test_an_atom_among_rounded_values_at_any_size(rng, atom, size, rule):
    rest = rng.normal(50, 10, size).round()
    with pytest.warns(RuntimeWarning, match=f"atom: .* equal {atom}\\."):
        found = KDE(np.append(rest, [atom] * (size // 6)), bandwidth=rule).bandwidth
    assert_allclose(found, KDE(rest, bandwidth=rule).bandwidth, rtol=0.15)


@pytest.mark.parametrize("rule", RULES[2:])
def test_repeats_count_as_weights(rng, rule):
    x, stays = rng.normal(size=2000), rng.geometric(0.25, 2000)
    assert_allclose(
        KDE(np.repeat(x, stays), bandwidth=rule).bandwidth,
        KDE(x, weights=stays, bandwidth=rule).bandwidth,
        rtol=1e-3,
    )


@pytest.mark.parametrize("rule", RULES)
def test_one_column_gives_the_density_of_a_vector(rng, rule):
    x = rng.gamma(2, size=99)
    column = KDE(x[:, None], bandwidth=rule)
    assert_allclose(column.pdf(x[:, None]), KDE(x, bandwidth=rule).pdf(x), rtol=1e-9)


def test_scipys_layout_is_named(rng):
    with pytest.raises(ValueError, match="transpose"):
        KDE(rng.normal(size=(2, 99)))
