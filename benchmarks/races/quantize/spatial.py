"""Points of a law in several dimensions, and the thinning of a chain."""

from functools import partial

import numpy as np
from scipy import signal, special, stats

import repsim

from ...race import LOW_EFFORT, Race, race
from .vectors import numpy_codes, numpy_lloyd, one_thread_faiss

LLOYD_STEPS = 100  # for faiss and NumPy, which have no test of convergence
# The mean squared errors of the grids of Pagès and Printems, by d and n.
PUBLISHED = {
    (2, 10): 0.328993,
    (2, 100): 0.038731,
    (3, 100): 0.229376,
    (5, 100): 1.109026,
    (10, 100): 4.823636,
}


def sobol_normals(d, log_size, seed):
    uniforms = stats.qmc.Sobol(d, rng=seed).random_base2(log_size)
    return special.ndtri(uniforms.clip(1e-12))


def mse_on(z, points):
    points = points.astype(float)
    return ((z - points[numpy_codes(z, points)]) ** 2).sum(axis=1).mean()


def normal_grid(d, n):
    law = stats.multivariate_normal(np.zeros(d))
    judged = sobol_normals(d, 22, seed=1)

    def sample(log_size):
        return sobol_normals(d, log_size, seed=0).astype(np.float32)

    def with_sklearn(log_size):
        from sklearn.cluster import KMeans

        return (
            KMeans(n, n_init=1, random_state=0).fit(sample(log_size)).cluster_centers_
        )

    def with_faiss():
        x = sample(15)
        kmeans = one_thread_faiss().Kmeans(
            d, n, niter=LLOYD_STEPS, max_points_per_centroid=len(x)
        )
        kmeans.train(x)
        return kmeans.centroids

    peers = {
        "KMeans, 2¹⁵ points": lambda: with_sklearn(15),
        "NumPy, 2¹⁵ points": lambda: numpy_lloyd(sample(15), n, LLOYD_STEPS),
    }
    slow_peers = {"KMeans, 2¹⁷ points": lambda: with_sklearn(17)}
    # In two or three dimensions faiss is the slower package.
    group = peers if d > 3 else slow_peers
    group["faiss, 2¹⁵ points"] = with_faiss
    return Race(
        lambda effort="medium": repsim.mse_points(law, n, effort=effort, rng=0).points,
        peers,
        error=lambda points: mse_on(judged, points) / PUBLISHED[d, n] - 1,
        cheaper=LOW_EFFORT,
        slow_peers=slow_peers,
    )


for d, n in PUBLISHED:
    race(f"N(0, I) points, d = {d}, n = {n}", d, n)(normal_grid)


def chain(size):
    noise = np.random.default_rng(0).normal(size=(size + 500, 3))
    return signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], noise, axis=0)[
        500:
    ].copy()


def sliced_energy_distance(kept, rows):
    """Return the energy distance in three dimensions, from 32 projections.

    On a line it is twice the integral of the squared gap between the CDFs. The mean
    projection of a vector in three dimensions has half its length.
    """
    directions = sobol_normals(3, 5, seed=0)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    integrals = []
    for direction in directions:
        line = np.sort(rows @ direction)
        kept_cdf = np.sort(kept @ direction).searchsorted(line[:-1], "right") / len(
            kept
        )
        gaps = kept_cdf - np.arange(1, len(line)) / len(line)
        integrals.append(gaps**2 @ np.diff(line))
    return 4 * np.mean(integrals)


def distances(a, b):
    squares = a @ (-2 * b.T)
    squares += (a * a).sum(axis=1)[:, None]
    squares += (b * b).sum(axis=1)
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def numpy_herding(rows, n, size):
    """Add the row that most lowers the energy distance, among `size` evenly spaced ones."""
    x = rows[:: len(rows) // size].astype(np.float32)
    blocks = np.array_split(x, len(x) // 16)
    attraction = np.concatenate([distances(block, x).mean(axis=1) for block in blocks])
    repulsion = np.zeros_like(attraction)
    kept = []
    for count in range(1, n + 1):
        kept.append(x[(count * attraction - repulsion).argmin()])
        repulsion += distances(kept[-1][None], x)[0]
    return np.array(kept, float)


# goodpoints keeps the square root of a power of four.
@race("thin 2²⁰ rows to 1,024", 2**20, [1])
@race("thin 2¹⁴ rows to 128", 2**14, [2, 4])
def thinning(size, oversamplings):
    rows = chain(size)
    n = round(size**0.5)

    def with_goodpoints(g):
        from goodpoints import compress

        # Among those tried, these kernels leave the least energy distance for their time.
        widths = np.array([1.0] if g == 0 else [0.5, 2.0, 8.0])
        return rows[compress.compresspp_kt(rows, b"gaussian", widths, g=g, seed=0)]

    peers = {
        "goodpoints": lambda: with_goodpoints(0),
        "NumPy, 8 candidates a row": lambda: numpy_herding(rows, n, 8 * n),
    }
    return Race(
        lambda effort="medium": rows[repsim.thin(rows, n, effort=effort, rng=0)],
        peers,
        error=lambda kept: sliced_energy_distance(kept, rows),
        cheaper=LOW_EFFORT,
        slow_peers={
            **{
                f"goodpoints, g = {g}": partial(with_goodpoints, g)
                for g in oversamplings
            },
            "NumPy, 32 candidates a row": lambda: numpy_herding(rows, n, 32 * n),
        },
    )
