import numpy as np
from scipy import linalg, special, stats

import repsim

from ..race import Race, race


def normal_cells(x):
    edges = np.concatenate([[-np.inf], (x[1:] + x[:-1]) / 2, [np.inf]])
    pdf, cdf = np.exp(-edges * edges / 2) / np.sqrt(2 * np.pi), special.ndtr(edges)
    return cdf[1:] - cdf[:-1], pdf[:-1] - pdf[1:], pdf[1:-1]


def normal_start(n):
    return np.sqrt(3) * special.ndtri(np.arange(1, n + 1) / (n + 1))


def numpy_newton(n):
    x, bands, step = normal_start(n), np.zeros((3, n)), np.ones(1)
    while abs(step).max() > 1e-9:
        mass, moment, pdf = normal_cells(x)
        bands[0, 1:] = bands[2, :-1] = pdf * (x[:-1] - x[1:]) / 4
        bands[1] = mass + bands[0] + bands[2]
        step = linalg.solve_banded((1, 1), bands, moment - x * mass, check_finite=False)
        x += step
    return x


def numpy_lloyd(n):
    x, previous = normal_start(n), 0
    while abs(x - previous).max() > 1e-12:
        mass, moment, _ = normal_cells(x)
        x, previous = moment / mass, x
    return x


def komm_points(pdf, n, span):
    import komm

    return komm.LloydMaxQuantizer(pdf, span, n).levels


@race("normal points, n = 31")
def normal_points():
    exact = numpy_newton(31)
    return Race(
        lambda: repsim.mse_points(stats.norm, 31).points,
        {
            "NumPy Newton": lambda: numpy_newton(31),
            "NumPy Lloyd": lambda: numpy_lloyd(31),
            "komm": lambda: komm_points(
                lambda x: np.exp(-x * x / 2) / np.sqrt(2 * np.pi), 31, (-8, 8)
            ),
        },
        {"NumPy Newton": 15},
        error=lambda x: abs(x - exact).max(),
    )


@race(
    "t(5) points, n = 256",
    stats.t(5),
    lambda x: 0.3796067 / (1 + x * x / 5) ** 3,
    (-150, 150),
)
@race(
    "gamma(2.5) points, n = 256",
    stats.gamma(2.5),
    lambda x: 0.7522528 * x**1.5 * np.exp(-x),
    (0, 30),
)
def law_points(law, pdf, span):
    exact = repsim.mse_points(law, 256)
    grid = repsim.mse_points(law, 50_000)

    def excess_mse(points):
        nearest = points[np.searchsorted((points[1:] + points[:-1]) / 2, grid.points)]
        return abs(grid.weights @ (grid.points - nearest) ** 2 / exact.mse - 1)

    return Race(
        lambda: repsim.mse_points(law, 256).points,
        {"komm": lambda: komm_points(pdf, 256, span)},
        {"komm": 1000},
        error=excess_mse,
    )


@race("1e7 values, n = 16", 10**7, 16, None)
@race("1e5 values, n = 256", 10**5, 256, 10)
@race("1e6 values, n = 16", 10**6, 16, 3)
def data_points(size, n, target):
    import ckmeans

    x = np.random.default_rng(0).normal(size=size)
    best = repsim.mse_points(x, n).mse

    def with_ckmeans():
        # Its count of clusters is a byte, so 255 is the nearest that it comes to 256.
        return np.array([part.mean() for part in ckmeans.ckmeans(x, min(n, 255))])

    def excess_mse(points):
        nearest = points[np.searchsorted((points[1:] + points[:-1]) / 2, x)]
        least = best if len(points) == n else repsim.mse_points(x, len(points)).mse
        return abs(np.mean((x - nearest) ** 2) / least - 1)

    return Race(
        lambda: repsim.mse_points(x, n).points,
        {"ckmeans": with_ckmeans},
        {"ckmeans": target},
        floor=lambda: np.sort(x),
        error=excess_mse,
    )


@race("encode 1e7 values, 256 points", 256)
@race("encode 1e7 values, 16 points", 16)
def encoding(n):
    q, x = repsim.mse_points(stats.norm, n), np.random.default_rng(0).normal(size=10**7)
    exact = np.searchsorted(q.boundaries, x)
    return Race(
        lambda: q.encode(x),
        {"searchsorted": lambda: np.searchsorted(q.boundaries, x)},
        {"searchsorted": 10},
        error=lambda codes: np.mean(codes != exact),
        floor=x.max,
    )
