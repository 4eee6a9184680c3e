"""Calls so small that their fixed cost is all of it."""

import bisect

import numpy as np
from scipy import stats
from scipy.stats import sampling

import repsim

from ..race import Race, compiled, race
from .kde.density import loop_kde
from .sampling.sfc64 import fastest_generator


@race("small: one draw")
def one_draw():
    q = repsim.mse_points(stats.norm, 31)
    rng = fastest_generator()
    points, levels = q.points, np.cumsum(q.weights)[:-1]
    urn = sampling.DiscreteAliasUrn(q.weights.copy(), random_state=rng)
    point_list = points.tolist()
    level_list = levels.tolist()
    return Race(
        lambda: q.sample(rng=rng),
        {
            "DiscreteAliasUrn": lambda: points[urn.rvs()],
            "bisect": lambda: point_list[bisect.bisect(level_list, rng.random())],
            "NumPy": lambda: points[levels.searchsorted(rng.random())],
        },
        {"NumPy": 1},
    )


@race("small: one pdf value of 31 kernels")
def one_density():
    x = np.random.default_rng(0).normal(size=31)
    kde = repsim.KDE(x)
    slope, height = (
        -0.5 / kde.bandwidth**2,
        1 / (31 * kde.bandwidth * np.sqrt(2 * np.pi)),
    )
    h = kde.bandwidth
    theirs = stats.gaussian_kde(x)
    loop = compiled(loop_kde, fastmath=True)
    at = np.array([0.3])
    return Race(
        lambda: kde.pdf(0.3),
        {
            "gaussian_kde": lambda: theirs(0.3),
            "Numba": lambda: loop(x, at, h),
            "NumPy": lambda: height * np.exp(slope * (x - 0.3) ** 2).sum(),
        },
        {"NumPy": 1},
    )


@race("small: one encode")
def one_code():
    q = repsim.mse_points(stats.norm, 31)
    edges = q.boundaries
    edge_list = edges.tolist()
    return Race(
        lambda: q.encode(0.3),
        {
            "bisect": lambda: bisect.bisect_left(edge_list, 0.3),
            "NumPy": lambda: edges.searchsorted(0.3),
        },
        {"NumPy": 1},
    )


@race("small: 100 resamples of 31, a function", 100, True)
@race("small: 1 resample of 31, a function", 1, True)
@race("small: 100 resamples of 31", 100, False)
@race("small: 1 resample of 31", 1, False)
def few_resamples(count, as_function):
    rng = fastest_generator()
    x = rng.normal(size=31)
    statistic = (lambda rows, axis: rows.mean(axis)) if as_function else "mean"

    def values():
        return x[rng.integers(31, size=(count, 31))].mean(axis=1)

    def summarised():
        means = values()
        return means, means.mean(), means.std()

    def with_scipy():
        # Its standard error is not defined for one resample.
        options = {"n_resamples": max(count, 2), "method": "percentile", "rng": rng}
        return stats.bootstrap((x,), np.mean, **options)

    return Race(
        lambda: repsim.resample(x, statistic, n_resamples=count, rng=rng),
        {
            "SciPy": with_scipy,
            "NumPy, values only": values,
            "NumPy, with their mean and sd": summarised,
        },
        {"NumPy, values only": 1},
    )
