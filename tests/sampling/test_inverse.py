import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from repsim import KDE, InverseSampler, Law, random_points, resample
from repsim._base.points import _draws
from repsim._sampling import _inverse

MIXTURE = stats.Mixture(
    [stats.Normal(mu=-300), stats.Normal(mu=9, sigma=1e-3)], weights=[0.3, 0.7]
)
STEPS = stats.rv_histogram(([1, 0, 0, 5, 2], np.arange(6)))
SMOOTHED = KDE([0, 1, 50], bandwidth=0.3)
SCIPY = [
    stats.norm(),
    stats.gamma(2.5),
    stats.gamma(0.1),
    stats.cauchy(),
    stats.levy(),
    stats.uniform(),
    stats.laplace(3, 1e-3),
    stats.dgamma(0.6),
]
CASES = {
    **{f"{law.dist.name}{law.args}": (law, law.cdf) for law in SCIPY},
    "modes": (MIXTURE, MIXTURE.cdf),
    "kde": (SMOOTHED, SMOOTHED.cdf),
    "gap": (Law.from_histogram([1, 0, 0, 5, 2], np.arange(6)), STEPS.cdf),
    "cdf only": (Law(cdf=stats.logistic.cdf), stats.logistic.cdf),
    "ppf only": (Law(ppf=stats.weibull_min(0.7).ppf), stats.weibull_min(0.7).cdf),
    "far centre": (Law(logpdf=lambda x: -((x - 5e4) ** 2) / 2), stats.norm(5e4).cdf),
    "far tail": (
        Law(logpdf=stats.norm.logpdf, support=(99, None)),
        stats.truncnorm(99, np.inf).cdf,
    ),
    "narrow": (Law(pdf=lambda x: (x > 70) & (x < 70.01)), stats.uniform(70, 0.01).cdf),
}


@pytest.mark.parametrize("case", CASES)
def test_u_error_and_order(rng, case):
    law, cdf = CASES[case]
    sampler, tails = InverseSampler(law), np.logspace(-16, -1, 500)
    u = np.concatenate([rng.random(50_000), tails, 1 - tails])
    error = abs(cdf(sampler.ppf(u)) - u).max()
    assert error <= 1e-10 and sampler.u_error <= 1e-10
    assert error <= 1.1 * sampler.u_error + 3e-12
    seams = np.append(sampler._table.rows[:, 0], u[:500])
    close = (seams[:, None] * (1 + np.arange(-9, 10) * 2.0**-52)).clip(0, 1)
    x = sampler.ppf(np.sort(np.append(u, close)))
    assert (x[1:] >= x[:-1]).all()


def test_a_pole_where_floats_are_coarse(rng):
    sampler, u = (
        InverseSampler(stats.arcsine),
        np.append(rng.random(9999), 1 - np.logspace(-12, -1, 999)),
    )
    x = sampler.ppf(u)
    assert sampler.u_error <= 1e-10
    assert (stats.arcsine.cdf(np.nextafter(x, 0)) - 1e-10 <= u).all()
    assert (stats.arcsine.cdf(np.nextafter(x, 2)) + 1e-10 >= u).all()


@pytest.mark.parametrize("law", [stats.norm, stats.cauchy])
def test_tails_keep_their_shape(law):
    sampler, u = InverseSampler(law), 2.0 ** -np.arange(20, 44)
    assert_allclose(sampler.ppf([u, 1 - u]), [law.ppf(u), law.isf(u)], rtol=2e-3)
    assert sampler.ppf([0, 1]).tolist() == [-np.inf, np.inf]


def test_draws(on_several_threads, at_each_level):
    sampler = InverseSampler(stats.gamma(2.5))
    draws = sampler.sample(600_001, rng=0)
    assert stats.kstest(draws, stats.gamma(2.5).cdf).pvalue > 1e-3
    copy = pickle.loads(pickle.dumps(sampler))
    with on_several_threads("fill_block"):
        for size in (1, 7, 9, 257, 2049, len(draws)):
            for again in at_each_level(lambda k=size: copy.sample(k, rng=0, workers=2)):
                assert_array_equal(again, draws[:size])


@pytest.mark.parametrize("n_pieces", [1, 2, 300, 70_000])
def test_a_draw_is_the_quantile_of_its_uniform(simd, rng, n_pieces):
    """Each piece is flat at its own number, and some start at or beside a uniform."""
    u = np.empty(9001)
    _draws.UniformSampler().fill((1, 2), 0, u)
    starts = [u[0], *np.nextafter(u[1:60], 0), *u[60:120], *np.nextafter(u[120:180], 1)]
    starts += [1 - 2**-53, 1e-17, *rng.random(n_pieces) ** 3]
    rows = np.zeros((n_pieces, 8))
    rows[1:, 0] = np.sort(starts[: n_pieces - 1])
    rows[:, 2] = np.arange(n_pieces)
    drawn = np.empty(len(u))
    _inverse.QuantileSampler(rows, (0, n_pieces)).fill((1, 2), 0, drawn)
    assert_array_equal(drawn, np.searchsorted(rows[1:, 0], u))


@given(st.lists(st.integers(0, 99), min_size=1, max_size=60).filter(any))
def test_empty_bins_are_never_drawn(counts):
    x = InverseSampler(Law.from_histogram(counts, np.arange(len(counts) + 1))).sample(
        999, rng=0
    )
    assert np.take(counts, x.astype(int)).all()


@pytest.mark.parametrize("law", [stats.gamma(2.5, 1e9), stats.poisson(4)])
def test_resample_a_law(law):
    result = resample(law, ["mean", "var"], 20, n_resamples=50_000, rng=0)
    assert (abs(result.mean - law.stats()) < 4 * result.mc_error).all()
    with pytest.raises(TypeError, match="size"):
        resample(law, "mean")


def test_discrete_laws_are_refused():
    with pytest.raises(TypeError, match="density"):
        InverseSampler(stats.poisson(4))


def test_mass_below_the_range_of_floats_is_reported():
    with pytest.warns(RuntimeWarning, match="only to a u-error"):
        assert InverseSampler(stats.beta(0.01, 0.01)).u_error > 1e-4


@pytest.mark.parametrize("shapes", [(0.5, 0.5), (2, 0.5), (0.3, 0.3)], ids=str)
@pytest.mark.parametrize(("loc", "scale"), [(-1, 2), (-5, 10), (-1, 1)])
def test_a_pole_that_its_location_moves_towards_zero(shapes, loc, scale):
    sampler = InverseSampler(stats.beta(*shapes, loc, scale))
    assert sampler.u_error <= 1e-10
    u = 1 - np.logspace(-12, -1, 200)
    z = (sampler.ppf(u) - loc) / scale
    step = 4 * np.spacing(0.9)
    assert (stats.beta.cdf(z - step, *shapes) - 1e-10 <= u).all()
    assert (u <= stats.beta.cdf(z + step, *shapes) + 1e-10).all()


def test_the_error_for_a_discrete_law_has_advice_that_works():
    with pytest.raises(TypeError, match="random_points or resample"):
        InverseSampler(stats.poisson(3))
    assert abs(random_points(stats.poisson(3), 10**4, rng=0).mean() - 3) < 0.1
