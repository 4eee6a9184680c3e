"""The KDE of a cloud in two and three dimensions."""

import itertools

import numpy as np
from scipy import stats

import repsim

from ...race import CHUNK, LOOSER_TOLERANCES, Race, compiled, race

REACH = 6  # of the grids, in standard deviations


def normal_cloud(n, d):
    return np.random.default_rng(0).normal(size=(n, d))


def grid_rows(axis, d):
    return np.stack(np.meshgrid(*[axis] * d, indexing="ij"), axis=-1).reshape(-1, d)


def exact_kde(x, at, h):
    columns = x.T.copy() / h
    squares = (((columns - row[:, None] / h) ** 2).sum(axis=0) for row in at)
    sums = np.array([np.exp(-square / 2).mean() for square in squares])
    return sums / (h * np.sqrt(2 * np.pi)) ** x.shape[1]


def share_of_peak(x, at, h):
    """Return a function that gives the error of a density, at 100 places amid the cloud."""
    central = np.flatnonzero(abs(at).max(axis=1) < 2)
    rows = np.random.default_rng(0).choice(central, 100, replace=False)
    exact = exact_kde(x, at[rows], h)
    return lambda values: abs(values.ravel()[rows] - exact).max() / exact.max()


def cell_corners(x, axis):
    """Yield the flat index of each corner of the rows' cells, and its linear weight."""
    positions = (np.ascontiguousarray(x.T) - axis[0]) * (1 / (axis[1] - axis[0]))
    cells = positions.astype(np.intp)
    upper = positions - cells
    shares = (1 - upper, upper)
    strides = len(axis) ** np.arange(len(cells))[::-1]
    first = sum(stride * cell for stride, cell in zip(strides, cells, strict=True))
    for corner in itertools.product((0, 1), repeat=len(cells)):
        weight = shares[corner[0]][0]
        for k in range(1, len(cells)):
            weight = weight * shares[corner[k]][k]
        yield first + strides @ corner, weight


def numpy_counts(x, axis):
    counts = np.zeros(len(axis) ** x.shape[1])
    for start in range(0, len(x), CHUNK):
        for nodes, shares in cell_corners(x[start : start + CHUNK], axis):
            np.add.at(counts, nodes, shares)
    return counts


def visit_corners(d, is_binning):
    """Return a loop that adds each row to its cell's corners, or reads them into `out`.

    Both arguments are constants to Numba, which unrolls the inner loops.
    """

    @compiled
    def visit(x, axis, nodes, out):
        size = len(axis)
        low = axis[0]
        per_unit = 1 / (axis[1] - low)
        for row in range(len(x)):
            u = (x[row, 0] - low) * per_unit
            v = (x[row, 1] - low) * per_unit
            w = (x[row, 2] - low) * per_unit if d == 3 else 0.0
            total = 0.0
            for k in range(d - 1):
                depth = w - int(w) if k else int(w) + 1 - w
                for i in range(2):
                    height = depth * (u - int(u) if i else int(u) + 1 - u)
                    for j in range(2):
                        share = height * (v - int(v) if j else int(v) + 1 - v)
                        node = (int(u) + i) * size + int(v) + j
                        if d == 3:
                            node = node * size + int(w) + k
                        if is_binning:
                            nodes[np.uint64(node)] += share
                        else:
                            total += nodes[np.uint64(node)] * share
            if not is_binning:
                out[row] = total

    return visit


BINNING_LOOPS = {d: visit_corners(d, is_binning=True) for d in (2, 3)}
READING_LOOPS = {d: visit_corners(d, is_binning=False) for d in (2, 3)}


def numba_counts(x, axis):
    counts = np.zeros(len(axis) ** x.shape[1])
    BINNING_LOOPS[x.shape[1]](x, axis, counts, np.empty(0))
    return counts


def histogram_counts(x, axis):
    """Count the rows that are nearest to each node."""
    from fast_histogram import histogram2d, histogramdd

    half_step = (axis[1] - axis[0]) / 2
    ranges = [(axis[0] - half_step, axis[-1] + half_step)] * x.shape[1]
    if x.shape[1] == 2:
        return histogram2d(*x.T, len(axis), ranges)
    return histogramdd(x, len(axis), ranges)


def read_in_a_loop(pdf, axis, at):
    out = np.empty(len(at))
    READING_LOOPS[at.shape[1]](at, axis, pdf.ravel(), out)
    return out


def binned_kde(x, axis, h, count):
    """Bin with the function `count`, and convolve each axis by a product of matrices."""
    n, d = x.shape
    pdf = count(x, axis).reshape((len(axis),) * d) / n
    kernel = np.exp(-(((axis[:, None] - axis) / h) ** 2) / 2) / (h * np.sqrt(2 * np.pi))
    kernel[kernel < 1e-30] = 0  # subnormal products would slow the matrices down
    for _ in range(d):
        pdf = np.tensordot(pdf, kernel, (0, 0))
    return pdf


def kdepy_on_grid(x, rows, h):
    from KDEpy import FFTKDE

    return FFTKDE(bw=h).fit(x).evaluate(rows)


@race("KDE, d = 3, 1e5 on a grid of 64³", 10**5, 3, 0.2, 64)
@race("KDE, d = 2, 1e6 on a grid of 256²", 10**6, 2, 0.1, 256)
def on_a_grid(n, d, h, size):
    x = normal_cloud(n, d)
    axis = np.linspace(-REACH, REACH, size)
    rows = grid_rows(axis, d)
    extent = [(-REACH, REACH)] * d

    def ours(tol=1e-12):
        return repsim.KDE(x, bandwidth=h).grid(size, extent=extent, tol=tol).pdf

    return Race(
        ours,
        {
            "KDEpy": lambda: kdepy_on_grid(x, rows, h),
            "NumPy": lambda: binned_kde(x, axis, h, numpy_counts),
            "Numba": lambda: binned_kde(x, axis, h, numba_counts),
            "fast-histogram": lambda: binned_kde(x, axis, h, histogram_counts),
        },
        {"KDEpy": 1},
        error=share_of_peak(x, rows, h),
        floor=x.copy,
        cheaper=LOOSER_TOLERANCES,
    )


def read_grid(pdf, axis, at):
    """Interpolate linearly. This is faster than SciPy's RegularGridInterpolator."""
    flat = pdf.ravel()
    out = np.zeros(len(at))
    for start in range(0, len(at), CHUNK):
        for nodes, shares in cell_corners(at[start : start + CHUNK], axis):
            out[start : start + CHUNK] += flat.take(nodes) * shares
    return out


def scattered(x, at, h, size, ours):
    axis = np.linspace(-REACH, REACH, size)
    rows = grid_rows(axis, x.shape[1])
    return Race(
        ours,
        {
            "KDEpy + interp": lambda: read_grid(kdepy_on_grid(x, rows, h), axis, at),
            "NumPy": lambda: read_grid(binned_kde(x, axis, h, numpy_counts), axis, at),
            "Numba": lambda: read_in_a_loop(
                binned_kde(x, axis, h, numba_counts), axis, at
            ),
            "fast-histogram + Numba": lambda: read_in_a_loop(
                binned_kde(x, axis, h, histogram_counts), axis, at
            ),
        },
        error=share_of_peak(x, at, h),
        floor=x.copy,
        cheaper=LOOSER_TOLERANCES,
    )


@race("KDE, d = 2, 1e6 at the samples")
def at_the_samples():
    x = normal_cloud(10**6, 2)
    h = 0.1
    contest = scattered(
        x, x, h, 256, lambda tol=1e-12: repsim.KDE(x, bandwidth=h).pdf(x, tol=tol)
    )
    contest.targets["KDEpy + interp"] = 1
    return contest


@race("KDE, d = 3, 1e4 x 1e4")
def three_dimensions():
    x, at = np.random.default_rng(0).normal(size=(2, 10**4, 3))
    # For whitened data, Scott's rule gives a round kernel, which is all that KDEpy has.
    x = x @ np.linalg.inv(np.linalg.cholesky(np.cov(x.T))).T
    h = len(x) ** (-1 / 7)

    def with_sklearn():
        from sklearn.neighbors import KernelDensity

        return np.exp(KernelDensity(bandwidth=h, rtol=1e-10).fit(x).score_samples(at))

    contest = scattered(x, at, h, 64, lambda tol=1e-12: repsim.KDE(x).pdf(at, tol=tol))
    contest.slow_peers["gaussian_kde"] = lambda: stats.gaussian_kde(x.T)(at.T)
    contest.slow_peers["scikit-learn"] = with_sklearn
    contest.targets["gaussian_kde"] = 8
    return contest
