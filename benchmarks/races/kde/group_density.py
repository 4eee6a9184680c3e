"""The densities of many groups."""

import numpy as np
from scipy import fft

import repsim

from ...race import LOOSER_TOLERANCES, Race, compiled, race
from .density import numpy_kde

SIZE = 256
MARGIN = 4  # of the grids, in bandwidths
ROWS_AT_A_TIME = 32  # so that NumPy's arrays stay in the cache


def numpy_block(rows):
    """Bin each row linearly on its own grid, and convolve all by the FFT."""
    k, n = rows.shape
    h = rows.std(axis=1, ddof=1) * n**-0.2
    low = rows.min(axis=1) - MARGIN * h
    step = (rows.max(axis=1) + MARGIN * h - low) / (SIZE - 1)
    positions = (rows - low[:, None]) / step[:, None]
    cells = positions.astype(np.intp)
    upper = (positions - cells).ravel()
    nodes = (cells + SIZE * np.arange(k)[:, None]).ravel()
    counts = np.bincount(nodes, 1 - upper, k * SIZE)
    counts += np.bincount(nodes + 1, upper, k * SIZE)
    frequencies = 2 * np.pi * fft.rfftfreq(SIZE) * (h / step)[:, None]
    spectra = fft.rfft(counts.reshape(k, SIZE)) * np.exp(-(frequencies**2) / 2)
    x = low[:, None] + step[:, None] * np.arange(SIZE)
    return x, fft.irfft(spectra, SIZE) / (n * step[:, None]), h


def with_numpy(data):
    blocks = np.array_split(data, len(data) // ROWS_AT_A_TIME)
    return tuple(map(np.concatenate, zip(*map(numpy_block, blocks), strict=True)))


def in_loops(data):
    """Bin each row linearly, and add a kernel for each node."""
    k, n = data.shape
    x = np.empty((k, SIZE))
    pdf = np.zeros((k, SIZE))
    h = np.empty(k)
    for i in range(k):
        row = data[i]
        h[i] = row.std() * np.sqrt(n / (n - 1)) * n**-0.2
        low = row.min() - MARGIN * h[i]
        step = (row.max() + MARGIN * h[i] - low) / (SIZE - 1)
        x[i] = low + step * np.arange(SIZE)
        counts = np.zeros(SIZE)
        for value in row:
            position = (value - low) * (1 / step)
            cell = int(position)
            counts[np.uint64(cell)] += cell + 1 - position
            counts[np.uint64(cell + 1)] += position - cell
        reach = int(MARGIN * h[i] / step)
        kernel = np.exp(-((np.arange(-reach, reach + 1) * step / h[i]) ** 2) / 2)
        kernel /= n * h[i] * np.sqrt(2 * np.pi)
        for node in range(reach, SIZE - reach):
            if counts[node]:
                target = pdf[i, node - reach : node + reach + 1]
                for j in range(len(kernel)):
                    target[j] += counts[node] * kernel[j]
    return x, pdf, h


@race("KDE, 2,000 groups of 500")
def many_groups():
    data = np.random.default_rng(0).normal(size=(2000, 500))
    loops = compiled(in_loops, fastmath=True)

    def ours(tol=1e-12):
        grids = repsim.kde_grids(data, SIZE, tol=tol)
        return grids.x, grids.pdf, grids.bandwidth

    def with_arviz():
        from arviz_stats.base import array_stats

        # Its Scott's rule has a factor of 1.06, and its grid is extended in standard deviations.
        return array_stats.kde(
            data,
            axis=-1,
            grid_len=SIZE,
            bw="scott",
            bw_fct=1 / 1.06,
            bound_correction=False,
            extend=True,
            extend_fct=MARGIN * data.shape[1] ** -0.2,
        )

    def error(result):
        """Judge each side on its own grids, with its own bandwidths."""
        errors = []
        for row, x, pdf, h in zip(data[:20], *result, strict=False):
            exact = numpy_kde(row, x, h)
            errors.append(abs(pdf - exact).max() / exact.max())
        return max(errors)

    peers = {
        "arviz-stats": with_arviz,
        "NumPy": lambda: with_numpy(data),
        "Numba": lambda: loops(data),
    }
    return Race(
        ours,
        peers,
        error=error,
        floor=data.copy,
        cheaper=LOOSER_TOLERANCES,
        equal_error_targets={"arviz-stats": 10},
    )
