"""The KDE in one dimension."""

import numpy as np
from scipy import stats

import repsim

from ..race import CHUNK, Race, compiled, race


def scott(x):
    return x.std(ddof=1) * len(x) ** -0.2


def numpy_kde(x, at, h):
    out, rows = np.empty(len(at)), max(1, 2**15 // len(x))
    x, at = x / (h * np.sqrt(2)), at / (h * np.sqrt(2))
    for i in range(0, len(at), rows):
        z = at[i : i + rows, None] - x
        out[i : i + rows] = np.exp(np.multiply(z, -z, out=z), out=z).sum(axis=1)
    return out / (len(x) * h * np.sqrt(2 * np.pi))


def share_of_peak(x, at, h):
    """Return a function that gives the error of a density, checked at up to 200 places."""
    step = len(at) // min(200, 2 * 10**8 // len(x))
    exact = numpy_kde(x, at[::step], h)
    return lambda values: abs(values[::step] - exact).max() / exact.max()


def one_exp_a_pair(x):
    out = np.empty(len(x))
    return lambda: [np.exp(x, out=out) for _ in x]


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
    x, at = np.random.default_rng(0).normal(size=(2, 10**4))
    h = scott(x)
    loop = compiled(loop_kde, fastmath=True)
    return Race(
        lambda: repsim.KDE(x).pdf(at, method="direct"),
        {
            "gaussian_kde": lambda: stats.gaussian_kde(x)(at),
            "Numba": lambda: loop(x, at, h),
            "NumPy": lambda: numpy_kde(x, at, h),
        },
        {"gaussian_kde": 10},
        floor=one_exp_a_pair(x),
        error=share_of_peak(x, at, h),
    )


def fft_kde(x, grid):
    from KDEpy import FFTKDE

    return FFTKDE(bw=scott(x)).fit(x).evaluate(grid)


def binned_kde(x, grid):
    """Bin linearly, and convolve the counts with the kernel."""
    h = scott(x)
    step = grid[1] - grid[0]
    counts = np.zeros(len(grid))
    upper = np.zeros(len(grid))
    for start in range(0, len(x), CHUNK):
        positions = (x[start : start + CHUNK] - grid[0]) * (1 / step)
        cells = positions.astype(np.intp)
        counts += np.bincount(cells, minlength=len(grid))
        upper += np.bincount(cells, positions - cells, len(grid))
    counts -= upper
    counts[1:] += upper[:-1]
    reach = int(5 * h / step)
    kernel = np.exp(-((np.arange(-reach, reach + 1) * step / h) ** 2) / 2)
    return np.convolve(counts, kernel, "same") / (len(x) * h * np.sqrt(2 * np.pi))


@race("KDE, 1e7 sources on a grid of 1,024", 10**7, None)
@race("KDE, 1e6 sources on a grid of 1,024", 10**6, 3)
@race("KDE, 1e5 sources on a grid of 1,024", 10**5, None)
def on_a_grid(n, target):
    x, grid = np.random.default_rng(0).normal(size=n), np.linspace(-6, 6, 1024)
    return Race(
        lambda: repsim.KDE(x).pdf(grid),
        {
            "KDEpy": lambda: fft_kde(x, grid),
            "NumPy": lambda: binned_kde(x, grid),
        },
        {"KDEpy": target},
        error=share_of_peak(x, grid, scott(x)),
        floor=x.copy,
    )


def read_grid(values, grid, at):
    """Interpolate on an even grid, which needs no search."""
    slopes = np.diff(values)
    out = np.empty(len(at))
    for start in range(0, len(at), CHUNK):
        positions = (at[start : start + CHUNK] - grid[0]) * (1 / (grid[1] - grid[0]))
        cells = positions.astype(np.intp)
        positions -= cells
        out[start : start + CHUNK] = values.take(cells) + positions * slopes.take(cells)
    return out


@race("KDE, 1e6 x 1e6 scattered", 10**6, {"KDEpy + interp": 1})
@race("KDE, 1e4 x 1e4 scattered", 10**4, {"gaussian_kde": 500})
def scattered(n, targets):
    x, at = np.random.default_rng(0).normal(size=(2, n))
    grid = np.linspace(-6, 6, 1024)
    slow_peers = {"gaussian_kde": lambda: stats.gaussian_kde(x)(at)}
    return Race(
        lambda: repsim.KDE(x).pdf(at),
        {
            "KDEpy + interp": lambda: read_grid(fft_kde(x, grid), grid, at),
            "NumPy": lambda: read_grid(binned_kde(x, grid), grid, at),
        },
        targets,
        error=share_of_peak(x, at, scott(x)),
        floor=lambda: (x.copy(), at.copy()),
        slow_peers=slow_peers if "gaussian_kde" in targets else {},
    )
