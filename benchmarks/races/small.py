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
