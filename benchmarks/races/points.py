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
