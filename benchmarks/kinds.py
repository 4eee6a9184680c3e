"""The error of each kind of points at several tasks.

Exact values are closed forms. Random points give the median error of 51 seeds.
"""

import numpy as np
from scipy import special, stats

import repsim

from . import tables

SEEDS = range(51)
# The error at one kink or jump depends on where it falls among the points, so these are averaged.
LEVELS = np.linspace(0.05, 0.95, 91)
NORMAL, GAMMA = stats.norm(), stats.gamma(2.5)
MEAN_COSINES = {NORMAL: np.exp(-0.5), GAMMA: ((1 - 1j) ** -2.5).real}
MEAN_EXCESSES = {
    NORMAL: lambda k: NORMAL.pdf(k) - k * NORMAL.sf(k),
    GAMMA: lambda k: 2.5 * stats.gamma(3.5).sf(k) - k * GAMMA.sf(k),
}


def root_mean_square(errors):
    return np.sqrt(np.mean(np.square(errors)))


def smooth(points, law):
    return abs(points.expect(np.cos) - MEAN_COSINES[law])


def kink(points, law):
    k = law.ppf(LEVELS)
    found = points.weights @ np.maximum(points.points[:, None] - k, 0)
    return root_mean_square(found - MEAN_EXCESSES[law](k))


def jump(points, law):
    return root_mean_square(points.cdf(law.ppf(LEVELS)) - LEVELS)


def resampled_variance(points, law):
    """A resample's variance, with divisor n - 1, has the points' own as its mean."""
    return abs(points.var() - law.var())


def resampled_median(points, law):
    """The median of 15 draws is at most x if 8 of them are, which gives its exact law."""

    def cdf_of_median(level):
        return special.betainc(8, 8, np.clip(level, 0, 1))

    x = law.ppf(np.linspace(0.001, 0.999, 9999))
    return abs(cdf_of_median(points.cdf(x)) - cdf_of_median(law.cdf(x))).max()


def density(points, law):
    bandwidth = repsim.optimal_bandwidth(points, law)
    return repsim.KDE(points, bandwidth=bandwidth).l2_distance(law)


TASKS = {
    "smooth: E cos X": smooth,
    "a kink: E max(X − k, 0)": kink,
    "a jump: P(X ≤ k)": jump,
    "resampling: the mean of a variance": resampled_variance,
    "resampling: the CDF of a median of 15": resampled_median,
    "a density: L2 error of the best KDE": density,
}
KINDS = (repsim.quantile_points, repsim.mse_points, repsim.moment_points)


def row(title, task, name, law, n):
    of_random = [task(repsim.random_points(law, n, rng=seed), law) for seed in SEEDS]
    errors = [np.median(of_random), *(task(make(law, n), law) for make in KINDS)]
    texts = [
        f"{e:.1e}".replace("e-0", "e-") if e > 1e-14 else "rounding" for e in errors
    ]
    best = np.argmin(errors)
    texts[best] = f"**{texts[best]}**"
    return tables.row([title, name, *texts])


def table():
    yield from tables.header(["task", "law", "random", "quantile", "mse", "moment"])
    for title, task in TASKS.items():
        yield row(title, task, "normal", NORMAL, 15)
        yield row("", task, "gamma(2.5)", GAMMA, 15)
