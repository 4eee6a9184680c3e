"""Draws from point sets and from laws."""

import math
from types import SimpleNamespace

import numpy as np
from scipy import stats
from scipy.stats import sampling

import repsim

from ...race import Race, optional, race
from .alias import alias_table, draws_in_a_loop, numpy_draws
from .sfc64 import fastest_generator, fresh_state

DRAWS = 10**7


@race("1e7 draws, 1e6 points", 10**6, 4)
@race("1e7 draws, 1,000 points", 1000, 6)
@race("1e7 draws, 31 points", 31, 6)
def discrete_draws(n, target):
    rng = np.random.default_rng(0)
    points = np.arange(float(n))
    weights = rng.random(n)
    weights /= weights.sum()
    mean = weights @ points
    sd = np.sqrt(weights @ (points - mean) ** 2)
    ours = repsim.Discrete(points, weights)
    fast_rng = fastest_generator()
    urn = sampling.DiscreteAliasUrn(weights, random_state=fast_rng)
    table = alias_table(points, weights)

    def with_numba():
        out = np.empty(DRAWS)  # from NumPy, which asks for large pages
        return draws_in_a_loop(
            table.integer_cuts, table.values, out, fresh_state(fast_rng)
        )

    return Race(
        lambda: ours.sample(DRAWS, rng=rng),
        {
            "DiscreteAliasUrn": lambda: urn.rvs(DRAWS),
            "Numba, alias": with_numba,
            "NumPy, alias": lambda: numpy_draws(table, DRAWS, fast_rng),
        },
        {"DiscreteAliasUrn": target},
        error=lambda x: abs(x.mean() - mean) / sd,
        error_is_noise=True,
        floor=lambda: np.empty(DRAWS).fill(1),
        slow_peers={"NumPy, choice": lambda: fast_rng.choice(points, DRAWS, p=weights)},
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


def mkl_draws(law, *parameters, **options):
    import mkl_random

    draw = getattr(mkl_random.MKLRandomState(0, brng="SFMT19937"), law)
    return lambda: draw(*parameters, size=DRAWS, **options)


def randompack_draws(law, engine, **parameters):
    import randompack

    draw = getattr(randompack.Rng(engine), law)
    return lambda: draw(size=DRAWS, **parameters)


@race("1e7 draws of gamma(2.5)")
def continuous_draws():
    rng = fastest_generator()
    ours = repsim.InverseSampler(stats.gamma(2.5))
    theirs = scipy_inverse(GammaDensity(), rng)
    return Race(
        lambda: ours.sample(DRAWS, rng=rng),
        {
            "mkl_random": optional(mkl_draws, "standard_gamma", 2.5),
            "NumericalInversePolynomial": lambda: theirs.rvs(DRAWS),
            "NumPy": lambda: rng.standard_gamma(2.5, DRAWS),
        },
        {"NumericalInversePolynomial": 4},
        error=lambda x: abs(x.mean() - 2.5) / 2.5**0.5,
        error_is_noise=True,
        floor=lambda: np.empty(DRAWS).fill(1),
    )


@race("1e7 normal draws by inversion")
def normal_draws():
    rng = fastest_generator()
    ours = repsim.InverseSampler(stats.norm)
    return Race(
        lambda: ours.sample(DRAWS, rng=rng),
        {
            "mkl_random": optional(lambda: mkl_draws("standard_normal", method="ICDF")),
            "randompack": optional(randompack_draws, "normal", "x256++simd"),
            "NumPy": lambda: rng.standard_normal(DRAWS),
        },
        {"mkl_random": 1},
        error=lambda x: abs(x.mean()),
        error_is_noise=True,
        floor=lambda: np.empty(DRAWS).fill(1),
    )


def numpy_inverse():
    """Tabulate the CDF by the trapezoid rule, to be read backwards by interpolation."""
    x = np.linspace(0, 30, 2**16)
    pdf = x * np.sqrt(x) * np.exp(-x)
    cdf = pdf.cumsum() - pdf / 2
    cdf /= cdf[-1]
    return SimpleNamespace(ppf=lambda u: np.interp(u, cdf, x))


@race("set-up of gamma(2.5)")
def inversion_set_up():
    law = stats.gamma(2.5)

    def from_the_law():
        with np.errstate(invalid="ignore"):  # it asks for the density at infinity
            return scipy_inverse(law)

    return Race(
        lambda: repsim.InverseSampler(law),
        {
            "NumericalInversePolynomial": from_the_law,
            "SciPy, given a formula": lambda: scipy_inverse(GammaDensity()),
            "NumPy, a table": numpy_inverse,
        },
        {"NumericalInversePolynomial": 3, "NumPy, a table": 1},
        error=u_error,
    )


class NormalDensity:
    """A density and its derivative, from which SciPy builds an envelope of its own."""

    def pdf(self, x):
        return math.exp(-x * x / 2)

    def dpdf(self, x):
        return -x * math.exp(-x * x / 2)


def normal_logpdf(x):
    return x * x * -0.5 - math.log(2 * math.pi) / 2


def logistic_logpdf(x):
    x = -abs(x)
    return x - 2 * np.log1p(np.exp(x))


@race("1e6 draws by rejection, NumPy densities", False)
@race("1e6 draws by rejection, SciPy densities", True)
def rejection(from_scipy):
    rng = fastest_generator()
    bound = 4 / math.sqrt(2 * math.pi)
    size = 10**6
    if from_scipy:
        laws = (stats.norm, stats.logistic)
        logs = (stats.norm.logpdf, stats.logistic.logpdf)
    else:
        logs = (normal_logpdf, logistic_logpdf)
        laws = [repsim.Law(logpdf=log) for log in logs]
    sampler = repsim.RejectionSampler(*laws, bound=bound)
    theirs = sampling.TransformedDensityRejection(NormalDensity(), random_state=rng)

    def with_numpy():
        kept = []
        while sum(map(len, kept)) < size:
            u, v = rng.random((2, 2**14))
            x = np.log(u / (1 - u))
            kept.append(x.compress(bound * v < np.exp(logs[0](x) - logs[1](x))))
        return np.concatenate(kept)[:size]

    return Race(
        lambda: sampler.sample(size, rng=rng),
        {"TransformedDensityRejection": lambda: theirs.rvs(size), "NumPy": with_numpy},
        {"NumPy": 1},
        error=lambda x: abs(x.var() - 1),
        error_is_noise=True,
    )
