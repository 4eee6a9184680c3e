import math

import numpy as np
from scipy import stats
from scipy.stats import sampling

import repsim

from ..race import Race, race

DRAWS = 10**7


@race("1e7 draws, 1e6 points", 10**6, 4)
@race("1e7 draws, 1,000 points", 1000, 6)
@race("1e7 draws, 31 points", 31, 6)
def discrete_draws(n, target):
    rng = np.random.default_rng(0)
    d = repsim.Discrete(np.arange(n), rng.random(n))
    urn = sampling.DiscreteAliasUrn(d.weights.copy(), random_state=rng)
    return Race(
        lambda: d.sample(DRAWS, rng=rng),
        {
            "DiscreteAliasUrn": lambda: urn.rvs(DRAWS),
            "Generator.choice": lambda: rng.choice(d.points, DRAWS, p=d.weights),
        },
        {"DiscreteAliasUrn": target},
        error=lambda x: abs(x.mean() - d.mean()) / d.std(),
        floor=lambda: np.empty(DRAWS).fill(1),
    )


class GammaDensity:
    """The quickest Python density that SciPy's set-up can call."""

    def pdf(self, x):
        return x**1.5 * math.exp(-x)


def scipy_inverse(law, rng=None):
    return sampling.NumericalInversePolynomial(
        law,
        center=1.5,
        domain=(0, np.inf),
        u_resolution=1e-10,
        random_state=rng,
    )


def u_error(sampler):
    u = np.random.default_rng(0).random(10**5)
    return abs(stats.gamma.cdf(sampler.ppf(u), 2.5) - u).max()


@race("1e7 draws of gamma(2.5)")
def continuous_draws():
    rng = np.random.default_rng(0)
    ours, theirs = (
        repsim.InverseSampler(stats.gamma(2.5)),
        scipy_inverse(GammaDensity(), rng),
    )
    return Race(
        lambda: ours.sample(DRAWS, rng=rng),
        {
            "NumericalInversePolynomial": lambda: theirs.rvs(DRAWS),
            "Generator.gamma": lambda: rng.gamma(2.5, size=DRAWS),
        },
        {"NumericalInversePolynomial": 4},
        error=lambda x: abs(x.mean() - 2.5) / 2.5**0.5,
        floor=lambda: np.empty(DRAWS).fill(1),
    )


@race("1e7 normal draws by inversion")
def normal_draws():
    rng = np.random.default_rng(0)
    ours = repsim.InverseSampler(stats.norm)
    peers = {}
    try:
        import mkl_random
    except ImportError:
        print("mkl_random is skipped: it is not installed, and exists only for x86-64")
    else:
        mkl = mkl_random.MKLRandomState(0, brng="SFMT19937")
        peers["mkl_random"] = lambda: mkl.standard_normal(DRAWS, method="ICDF")
    peers["Generator.standard_normal"] = lambda: rng.standard_normal(DRAWS)
    return Race(
        lambda: ours.sample(DRAWS, rng=rng),
        peers,
        {"mkl_random": 1},
        error=lambda x: abs(x.mean()),
        floor=lambda: np.empty(DRAWS).fill(1),
    )


@race("set-up of gamma(2.5)")
def inversion_set_up():
    law = stats.gamma(2.5)
    return Race(
        lambda: repsim.InverseSampler(law),
        {
            "NumericalInversePolynomial": lambda: scipy_inverse(law),
            "the same, given a scalar formula": lambda: scipy_inverse(GammaDensity()),
        },
        {"NumericalInversePolynomial": 3},
        error=u_error,
    )


def normal_logpdf(x):
    return x * x * -0.5 - math.log(2 * math.pi) / 2


def logistic_logpdf(x):
    x = -abs(x)
    return x - 2 * np.log1p(np.exp(x))


@race("1e6 draws by rejection, NumPy densities", False)
@race("1e6 draws by rejection, SciPy densities", True)
def rejection(from_scipy):
    rng, bound, size = np.random.default_rng(0), 4 / math.sqrt(2 * math.pi), 10**6
    if from_scipy:
        laws, logs = (
            (stats.norm, stats.logistic),
            (stats.norm.logpdf, stats.logistic.logpdf),
        )
    else:
        logs = normal_logpdf, logistic_logpdf
        laws = [repsim.Law(logpdf=log) for log in logs]
    sampler = repsim.RejectionSampler(*laws, bound=bound)

    def with_numpy():
        kept = []
        while sum(map(len, kept)) < size:
            u, v = rng.random((2, 2**14))
            x = np.log(u / (1 - u))
            kept.append(x.compress(bound * v < np.exp(logs[0](x) - logs[1](x))))
        return np.concatenate(kept)[:size]

    return Race(
        lambda: sampler.sample(size, rng=rng),
        {"NumPy loop": with_numpy},
        {"NumPy loop": 1},
        error=lambda x: abs(x.var() - 1),
    )


@race("1e7 draws, 31 points, into out=")
def draws_into_out():
    rng, out = np.random.default_rng(0), np.zeros(DRAWS)
    q = repsim.mse_points(stats.norm, 31)
    return Race(
        lambda: q.sample(rng=rng, out=out),
        {"ndarray.fill": lambda: out.fill(1)},
        {"ndarray.fill": 0.4},
        floor=lambda: out.fill(1),
    )
