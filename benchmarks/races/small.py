import numpy as np
from scipy import stats

import repsim

from ..race import Race, race


@race("small: one draw")
def one_draw():
    q, rng = repsim.mse_points(stats.norm, 31), np.random.default_rng(0)
    points, levels = q.points, np.cumsum(q.weights)[:-1]
    return Race(
        lambda: q.sample(rng=rng),
        {"NumPy": lambda: points[levels.searchsorted(rng.random())]},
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
    return Race(
        lambda: kde.pdf(0.3),
        {"NumPy": lambda: height * np.exp(slope * (x - 0.3) ** 2).sum()},
        {"NumPy": 1},
    )


@race("small: one encode")
def one_code():
    q = repsim.mse_points(stats.norm, 31)
    edges = q.boundaries
    return Race(
        lambda: q.encode(0.3), {"NumPy": lambda: edges.searchsorted(0.3)}, {"NumPy": 1}
    )


@race("small: 100 resamples of 31, a function", 100, True)
@race("small: 1 resample of 31, a function", 1, True)
@race("small: 100 resamples of 31", 100, False)
@race("small: 10 resamples of 31", 10, False)
@race("small: 1 resample of 31", 1, False)
def few_resamples(count, as_function):
    rng = np.random.default_rng(0)
    x = rng.normal(size=31)
    statistic = (lambda rows, axis: rows.mean(axis)) if as_function else "mean"

    def values():
        return x[rng.integers(31, size=(count, 31))].mean(axis=1)

    def summarised():
        means = values()
        return means, means.mean(), means.std()

    return Race(
        lambda: repsim.resample(x, statistic, n_resamples=count, rng=rng),
        {"NumPy, values only": values, "NumPy, with their mean and sd": summarised},
        {"NumPy, values only": 1},
    )
