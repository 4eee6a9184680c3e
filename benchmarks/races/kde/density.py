"""The KDE in one dimension."""

import numpy as np
from scipy import stats

import repsim

from ...race import CHUNK, LOOSER_TOLERANCES, Race, compiled, race


def scott(x):
    variance = (x @ x - x.sum() ** 2 / len(x)) / (len(x) - 1)
    return np.sqrt(variance) * len(x) ** -0.2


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


def numpy_counts(x, low, step, size):
    """Share each value between its two nearest nodes of a grid."""
    counts = np.zeros(size)
    upper = np.zeros(size)
    for start in range(0, len(x), CHUNK):
        positions = (x[start : start + CHUNK] - low) * (1 / step)
        cells = positions.astype(np.intp)
        counts += np.bincount(cells, minlength=size)
        upper += np.bincount(cells, positions - cells, size)
    counts -= upper
    counts[1:] += upper[:-1]
    return counts


@compiled
def numba_counts(x, low, step, size):
    counts = np.zeros(size)
    per_unit = 1 / step
    for value in x:
        position = (value - low) * per_unit
        cell = int(position)
        counts[np.uint64(cell)] += cell + 1 - position
        counts[np.uint64(cell + 1)] += position - cell
    return counts


def histogram_counts(x, low, step, size):
    """Count the values that are nearest to each node."""
    from fast_histogram import histogram1d

    return histogram1d(x, size, (low - step / 2, low + (size - 0.5) * step))


def binned_kde(x, grid, count):
    """Bin with the function `count`, and convolve with the kernel."""
    h = scott(x)
    step = grid[1] - grid[0]
    counts = count(x, grid[0], step, len(grid))
    reach = int(5 * h / step)
    kernel = np.exp(-((np.arange(-reach, reach + 1) * step / h) ** 2) / 2)
    return np.convolve(counts, kernel, "same") / (len(x) * h * np.sqrt(2 * np.pi))


@race("KDE, 1e7 sources on a grid of 1,024", 10**7, None)
@race("KDE, 1e6 sources on a grid of 1,024", 10**6, 3)
@race("KDE, 1e5 sources on a grid of 1,024", 10**5, None)
def on_a_grid(n, target):
    x, grid = np.random.default_rng(0).normal(size=n), np.linspace(-6, 6, 1024)
    return Race(
        lambda tol=1e-12: repsim.KDE(x).pdf(grid, tol=tol),
        {
            "KDEpy": lambda: fft_kde(x, grid),
            "NumPy": lambda: binned_kde(x, grid, numpy_counts),
            "Numba": lambda: binned_kde(x, grid, numba_counts),
            "fast-histogram": lambda: binned_kde(x, grid, histogram_counts),
        },
        {"KDEpy": target},
        error=share_of_peak(x, grid, scott(x)),
        floor=x.copy,
        cheaper=LOOSER_TOLERANCES,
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


@compiled
def read_in_a_loop(values, grid, at):
    out = np.empty(len(at))
    low = grid[0]
    per_unit = 1 / (grid[1] - low)
    for i in range(len(at)):
        position = (at[i] - low) * per_unit
        cell = int(position)
        below = values[np.uint64(cell)]
        out[i] = below + (position - cell) * (values[np.uint64(cell + 1)] - below)
    return out


@race("KDE, 1e6 x 1e6 scattered", 10**6, {"KDEpy + interp": 1})
@race("KDE, 1e4 x 1e4 scattered", 10**4, {"gaussian_kde": 500})
def scattered(n, targets):
    x, at = np.random.default_rng(0).normal(size=(2, n))
    grid = np.linspace(-6, 6, 1024)
    slow_peers = {"gaussian_kde": lambda: stats.gaussian_kde(x)(at)}
    return Race(
        lambda tol=1e-12: repsim.KDE(x).pdf(at, tol=tol),
        {
            "KDEpy + interp": lambda: read_grid(fft_kde(x, grid), grid, at),
            "NumPy": lambda: read_grid(binned_kde(x, grid, numpy_counts), grid, at),
            "Numba": lambda: read_in_a_loop(
                binned_kde(x, grid, numba_counts), grid, at
            ),
        },
        targets,
        error=share_of_peak(x, at, scott(x)),
        floor=lambda: (x.copy(), at.copy()),
        slow_peers=slow_peers if "gaussian_kde" in targets else {},
        cheaper=LOOSER_TOLERANCES,
    )
