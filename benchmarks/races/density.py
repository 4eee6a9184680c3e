import numpy as np
from scipy import stats

import repsim

from ..race import Race, race


def numpy_kde(x, at, h):
    out, rows = np.empty(len(at)), max(1, 2**15 // len(x))
    x, at = x / (h * np.sqrt(2)), at / (h * np.sqrt(2))
    for i in range(0, len(at), rows):
        z = at[i : i + rows, None] - x
        out[i : i + rows] = np.exp(np.multiply(z, -z, out=z), out=z).sum(axis=1)
    return out / (len(x) * h * np.sqrt(2 * np.pi))


def share_of_peak(x, at, h):
    """Return a function that gives the error of a density, checked at 200 places."""
    step = len(at) // 200
    exact = numpy_kde(x, at[::step], h)
    return lambda values: abs(values[::step] - exact).max() / exact.max()


def loop_kde(x, at, h):
    out = np.empty(len(at))
    for i in range(len(at)):
        total = 0.0
        for source in x:
            total += np.exp(-0.5 * ((at[i] - source) / h) ** 2)
        out[i] = total
    return out / (len(x) * h * np.sqrt(2 * np.pi))


@race("direct KDE, 1e4 x 1e4")
def direct():
    import numba

    x, at = np.random.default_rng(0).normal(size=(2, 10**4))
    h, compiled = repsim.KDE(x).bandwidth, numba.njit(fastmath=True)(loop_kde)
    compiled(x[:1], at[:1], h)
    return Race(
        lambda: repsim.KDE(x).pdf(at),
        {
            "gaussian_kde": lambda: stats.gaussian_kde(x)(at),
            "Numba loop": lambda: compiled(x, at, h),
            "NumPy": lambda: numpy_kde(x, at, h),
        },
        {"gaussian_kde": 10},
        error=share_of_peak(x, at, h),
    )
