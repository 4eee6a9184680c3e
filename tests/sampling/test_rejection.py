import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from repsim import Law, RejectionSampler

CUT_LOGISTIC = Law(pdf=stats.logistic.pdf, support=(-10, 10))


@pytest.mark.parametrize(
    ("target", "proposal", "bound", "rate"),
    [
        (stats.norm, stats.logistic, 4 / np.sqrt(2 * np.pi), 0.626657),
        (CUT_LOGISTIC, stats.uniform(-10, 20), 5, 0.199982),
        (stats.beta(2, 5), stats.uniform, 2.4576, 1 / 2.4576),
        (stats.beta(1, 3), stats.uniform, 3, 1 / 3),
        (stats.norm(2, 3), stats.norm(2, 3), 1, 1),
        (stats.norm, stats.cauchy, np.sqrt(2 * np.pi / np.e), 0.657745),
        (stats.logistic, stats.laplace, 2, 0.5),  # reached only at infinity
        (stats.cauchy(0, 2), stats.cauchy, 2, 0.5),
        (stats.gamma(0.5), stats.gamma(0.5, 0, 4), 2, 0.5),
        (Law(logpdf=lambda x: -x * x / 2), stats.logistic, 4, 0.626657),
    ],
)
def test_least_bound_rate_and_draws(target, proposal, bound, rate):
    sampler = RejectionSampler(target, proposal)
    assert_allclose(sampler.bound, bound, rtol=1e-8)
    assert np.isnan(sampler.acceptance_rate)
    draws = sampler.sample(100_001, rng=0)
    assert draws.shape == (100_001,)
    assert stats.kstest(draws, target.cdf).pvalue > 1e-3
    assert_allclose(sampler.acceptance_rate, rate, rtol=0.012)


def test_a_density_that_underflows():
    tail = Law(logpdf=stats.norm.logpdf, support=(60, None))
    draws = RejectionSampler(tail, stats.expon(60, 1 / 60)).sample(9999, rng=0)
    assert stats.kstest(draws, stats.truncnorm(60, np.inf).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("target", "proposal", "words"),
    [
        (stats.logistic, stats.norm, "tails are too light"),
        (stats.norm(0, 1.01), stats.norm, "tails are too light"),
        (stats.t(3), stats.t(4), "tails are too light"),
        (stats.gamma(0.5), stats.expon(0, 2), "too low near 0"),
        (stats.norm, stats.uniform(-3, 6), "no density"),
        (stats.uniform(0, 3), Law.from_histogram([1, 0, 1], range(4)), "no density"),
    ],
)
def test_no_bound(target, proposal, words):
    with pytest.raises(ValueError, match=words):
        RejectionSampler(target, proposal)


def test_an_exceeded_envelope_is_an_error():
    sampler = RejectionSampler(stats.beta(2, 5), stats.uniform, bound=1)
    for use in (lambda: sampler.sample(1), lambda: sampler.accept([0.9])):
        with pytest.raises(ValueError, match=r"exceeded .* factor of 2\.45"):
            use()
    seldom = RejectionSampler(stats.norm, stats.norm(0, 0.5), bound=1e4)
    with pytest.raises(ValueError, match="exceeded"):
        seldom.sample(1)


@pytest.mark.parametrize(
    ("target", "proposal", "least"),
    [
        (stats.beta(2, 5), stats.uniform, 2.4576),
        (stats.logistic, stats.laplace, 2),
        (Law(logpdf=lambda x: 30 - x * x / 2), stats.logistic, 4 * np.exp(30)),
    ],
)
def test_the_advised_bound_works(target, proposal, least):
    with pytest.raises(ValueError, match="bound must be at least") as caught:
        RejectionSampler(target, proposal, bound=1).sample(10)
    advised = float(str(caught.value).split()[-1])
    assert least <= advised < least * (1 + 1e-7)
    sampler = RejectionSampler(target, proposal, bound=advised)
    assert sampler.sample(10**5, rng=0).shape == (10**5,)


def test_no_bound_is_advised_where_none_exists():
    with pytest.raises(ValueError, match=r"exceeded .* no bound exists"):
        RejectionSampler(stats.logistic, stats.norm, bound=3).sample(10)


def test_every_batch_is_checked(in_several_blocks):
    spiked = Law(pdf=lambda x: 1 + (x == 0.123456789), support=(0, 1))
    with (
        in_several_blocks("run_batch"),
        pytest.raises(ValueError, match=r"exceeded at 0\.123457, by a factor of 2"),
    ):
        RejectionSampler(spiked, stats.uniform).accept([0.5] * 10**5 + [0.123456789])


def test_budget():
    sampler = RejectionSampler(stats.uniform(0, 1e-12), stats.uniform)
    with pytest.raises(RuntimeError, match="acceptance rate is 0 after"):
        sampler.sample(10**6, rng=0)
    with pytest.raises(RuntimeError, match="budget of 100 "):
        RejectionSampler(stats.norm, stats.logistic).sample(90, max_proposals=100)


def test_accept_keeps_a_subsequence(rng):
    sampler, x = (
        RejectionSampler(stats.norm, stats.logistic, bound=2),
        np.sort(rng.logistic(size=10**5)),
    )
    kept = sampler.accept(x, rng=0)
    assert np.isin(kept, x).all() and (np.diff(kept) > 0).all()
    assert sampler.acceptance_rate == len(kept) / len(x)
    assert stats.kstest(kept, "norm").pvalue > 1e-3


def test_workers_and_pickles_give_equal_draws(on_several_threads):
    sampler = RejectionSampler(stats.norm(), stats.logistic())
    copy = pickle.loads(pickle.dumps(sampler))
    with on_several_threads("run_batch"):
        assert_array_equal(
            copy.sample(10**5, rng=0, workers=2), sampler.sample(10**5, rng=0)
        )
    assert copy.acceptance_rate == sampler.acceptance_rate
    assert np.ndim(sampler.sample()) == 0 and sampler.sample((0, 2)).shape == (0, 2)
