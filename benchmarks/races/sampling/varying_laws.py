"""Draws whose law differs each time: own parameters, own bounds, and tables at an energy."""

import numpy as np
from scipy import special, stats

import repsim

from ...race import CHUNK, Race, compiled, optional, race
from .sfc64 import fastest_generator

DRAWS = 10**6
# The accuracy of so many results is checked.
CHECKED = 10**4


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high), DRAWS))


def error_of_sum(law):
    mean, sd = law.mean().sum(), np.sqrt(law.var().sum())
    return lambda drawn: abs(drawn.sum() - mean) / sd


def mkl_counts(name, *parameters):
    import mkl_random

    draw = getattr(mkl_random.MKLRandomState(0, brng="SFMT19937"), name)
    return lambda: draw(*parameters)


@compiled
def poisson_by_sums(mean, rng):
    """Invert by adding up the probabilities, which is quick only for small means."""
    out = np.empty(len(mean))
    for i in range(len(mean)):
        probability = np.exp(-mean[i])
        shortfall = rng.random() - probability
        k = 0
        while shortfall > 0 and probability > 0:
            k += 1
            probability *= mean[i] / k
            shortfall -= probability
        out[i] = k
    return out


@race("Poisson, own means from 1e-3 to 1e9", 1e-3, 1e9)
@race("Poisson, own means from 5 to 50", 5, 50)
@race("Poisson, own means from 1e-3 to 1", 1e-3, 1)
def poisson(least, most):
    rng = fastest_generator()
    mean = log_uniform(rng, least, most)
    peers = {"NumPy, Generator": lambda: rng.poisson(mean)}
    peers["mkl_random"] = optional(mkl_counts, "poisson", mean)
    if most < 700:  # past that, its first probability underflows
        peers["Numba, by sums"] = lambda: poisson_by_sums(mean, rng)
    return Race(
        lambda: repsim.InverseSampler(stats.poisson(mean)).sample(rng=rng),
        peers,
        {"NumPy, Generator": 1},
        error=error_of_sum(stats.poisson(mean)),
        error_is_noise=True,
    )


@race("binomial, own p and n from 1 to 1e9", 1e9)
@race("binomial, own p and n from 1 to 100", 100)
def binomial(most):
    rng = fastest_generator()
    n = log_uniform(rng, 1, most).round().astype(np.int64)
    p = rng.random(DRAWS)
    return Race(
        lambda: repsim.InverseSampler(stats.binom(n, p)).sample(rng=rng),
        {"NumPy, Generator": lambda: rng.binomial(n, p)},
        {"NumPy, Generator": 1},
        error=error_of_sum(stats.binom(n, p)),
        error_is_noise=True,
    )


def between_by_ndtr(u, low, high):
    """Work in place, in chunks. This is right only within about five standard deviations."""
    out = np.empty(len(u))
    for start in range(0, len(u), CHUNK):
        part = slice(start, start + CHUNK)
        below = special.ndtr(low[part])
        level = special.ndtr(high[part])
        level -= below
        level *= u[part]
        level += below
        special.ndtri(level, out=out[part])
    return out


@race("a normal with its own bounds")
def own_bounds():
    rng = fastest_generator()
    low = rng.uniform(-3, 3, DRAWS)
    high = low + rng.uniform(0.1, 3, DRAWS)
    u = rng.random(DRAWS)
    sampler = repsim.InverseSampler(stats.norm)

    def error(x):
        levels = stats.truncnorm.cdf(x[:CHECKED], low[:CHECKED], high[:CHECKED])
        return abs(levels - u[:CHECKED]).max()

    return Race(
        lambda: sampler.ppf(u, low=low, high=high),
        {"NumPy, ndtr and ndtri": lambda: between_by_ndtr(u, low, high)},
        {"NumPy, ndtr and ndtri": 3},
        error=error,
    )


def invert_tables(x, pdf, cdf, guide, at, u, given):
    """Invert the two tables beside each value exactly. A guide takes the place of a search."""
    out = np.empty(len(u))
    per_step = (len(at) - 1) / (at[-1] - at[0])  # the values are evenly spaced
    for i in range(len(u)):
        place = (given[i] - at[0]) * per_step
        below = min(int(place), len(at) - 2)
        total = 0.0
        for side in range(2):
            law = below + side
            k = guide[law, int(u[i] * guide.shape[1])]
            while cdf[law, k + 1] < u[i]:
                k += 1
            rest = u[i] - cdf[law, k]
            slope = (pdf[law, k + 1] - pdf[law, k]) / (x[k + 1] - x[k])
            root = np.sqrt(pdf[law, k] ** 2 + 2 * slope * rest)
            weight = place - below if side else 1 - (place - below)
            total += weight * (x[k] + 2 * rest / (pdf[law, k] + root))
        out[i] = total
    return out


def invert_tables_in_numpy(x, pdf, cdf, at, u, given):
    """One search serves all the tables, since each is raised by its number."""
    stacked = (cdf + np.arange(len(at))[:, None]).ravel()
    below = np.clip(at.searchsorted(given) - 1, 0, len(at) - 2)
    slopes = np.diff(pdf) / np.diff(x)
    quantiles = []
    for law in (below, below + 1):
        k = np.clip(stacked.searchsorted(u + law) - 1 - law * len(x), 0, len(x) - 2)
        rest = u - cdf[law, k]
        root = np.sqrt(pdf[law, k] ** 2 + 2 * slopes[law, k] * rest)
        quantiles.append(x[k] + 2 * rest / (pdf[law, k] + root))
    weight = (given - at[below]) / np.diff(at)[below]
    return (1 - weight) * quantiles[0] + weight * quantiles[1]


@race("100 tables of 201 rows, at a real energy")
def tables():
    """The Klein-Nishina law of a photon's scattering angle, at energies in electron masses."""
    rng = fastest_generator()
    x = np.linspace(-1, 1, 201)
    at = np.linspace(np.log(0.02), np.log(20), 100)
    kept = 1 / (1 + np.exp(at)[:, None] * (1 - x))
    pdf = kept**2 * (kept + 1 / kept - 1 + x**2)
    sampler = repsim.ConditionalSampler(
        [repsim.Law.from_pdf_table(x, row) for row in pdf], at
    )
    masses = (pdf[:, 1:] + pdf[:, :-1]) / 2 * np.diff(x)
    cdf = np.pad(masses.cumsum(axis=1), ((0, 0), (1, 0)))
    pdf = pdf / cdf[:, -1:]
    cdf = cdf / cdf[:, -1:]
    slots = np.arange(1024) / 1024
    guide = np.array([row.searchsorted(slots, "right") - 1 for row in cdf], np.uint8)
    u = rng.random(DRAWS)
    given = rng.uniform(at[0], at[-1], DRAWS)
    by_guide = compiled(invert_tables, fastmath=True, error_model="numpy")
    checked = (
        np.longdouble(each) for each in (x, pdf, cdf, at, u[:CHECKED], given[:CHECKED])
    )
    exact = invert_tables_in_numpy(*checked)
    return Race(
        lambda: sampler.ppf(u, given),
        {
            "Numba, exact with a guide": lambda: by_guide(
                x, pdf, cdf, guide, at, u, given
            ),
            "NumPy, searchsorted": lambda: invert_tables_in_numpy(
                x, pdf, cdf, at, u, given
            ),
        },
        {"Numba, exact with a guide": 1},
        error=lambda found: float(abs(found[:CHECKED] - exact).max()),
    )
