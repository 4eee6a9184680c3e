"""Codebooks of vectors, and their codes."""

import numpy as np
from scipy.sparse import csc_array

import repsim

from ...race import LOW_EFFORT, Race, optional, race

# These are faiss's settings in the race, and the NumPy version follows them.
N_STEPS = 25
ROWS_PER_CENTRE = 256
ROWS_PER_PRODUCT = 2048  # whose scores stay in the cache


def photo():
    from sklearn.datasets import load_sample_image

    return load_sample_image("china.jpg").reshape(-1, 3).astype(np.float32)


def normal_rows(size, d):
    return np.random.default_rng(0).standard_normal((size, d), np.float32)


DATA = {
    "a photo, n = 64": (photo, 64),
    "2e5 x 8, n = 256": (lambda: normal_rows(200_000, 8), 256),
    "5e4 x 64, n = 256": (lambda: normal_rows(50_000, 64), 256),
}


def one_thread_faiss():
    import faiss

    faiss.omp_set_num_threads(1)
    return faiss


def numpy_codes(x, centres):
    halves = (centres**2).sum(axis=1) / 2
    codes = np.empty(len(x), np.intp)
    for start in range(0, len(x), ROWS_PER_PRODUCT):
        block = slice(start, start + ROWS_PER_PRODUCT)
        scores = x[block] @ centres.T
        scores -= halves
        codes[block] = scores.argmax(axis=1)
    return codes


def numpy_lloyd(sample, n, n_steps):
    """Take Lloyd's steps from the first n rows."""
    centres = sample[:n].copy()
    ones = np.ones(len(sample), np.float32)
    for _ in range(n_steps):
        codes = numpy_codes(sample, centres)
        members = csc_array((ones, codes, np.arange(len(sample) + 1)), (n, len(sample)))
        counts = np.bincount(codes, minlength=n)[:, None]
        np.divide(members @ sample, counts, out=centres, where=counts > 0)
    return centres


def numpy_kmeans(x, n):
    rng = np.random.default_rng(0)
    sample = x[rng.choice(len(x), min(len(x), ROWS_PER_CENTRE * n), replace=False)]
    centres = numpy_lloyd(sample, n, N_STEPS)
    return centres, numpy_codes(x, centres)


def faiss_kmeans(x, n, **options):
    kmeans = one_thread_faiss().Kmeans(x.shape[1], n, **options)
    kmeans.train(x)
    return kmeans.centroids, kmeans.assign(x)[1]


def super_kmeans(x, n):
    from superkmeans import SuperKMeans

    kmeans = SuperKMeans(
        n_clusters=n,
        dimensionality=x.shape[1],
        iters=N_STEPS,
        n_threads=1,
        hierarchical=False,
        sampling_fraction=min(1, ROWS_PER_CENTRE * n / len(x)),
    )
    centres = kmeans.train(x)
    return centres, kmeans.assign(x, centres)


def training(name):
    make, n = DATA[name]
    x = make()

    def with_repsim(effort="medium"):
        codebook = repsim.mse_points(x, n, effort=effort, rng=0)
        return codebook.points, codebook.encode(x)

    def mse(result):
        centres, codes = result
        return ((x - centres.astype(float)[codes]) ** 2).sum(axis=1).mean()

    numpy_mse = mse(numpy_kmeans(x, n))
    peers = {
        "faiss": lambda: faiss_kmeans(x, n, niter=N_STEPS),
        "NumPy": lambda: numpy_kmeans(x, n),
    }
    # superkmeans is made for long vectors, and loses to faiss on short ones.
    if x.shape[1] >= 64:
        peers["superkmeans"] = lambda: super_kmeans(x, n)
    # This is how faiss's user would buy a lower error.
    slow_peers = {
        "faiss, 100 steps on all rows": lambda: faiss_kmeans(
            x, n, niter=100, max_points_per_centroid=len(x)
        )
    }
    return Race(
        with_repsim,
        peers,
        {"faiss": 1 / 4},
        error=lambda result: mse(result) / numpy_mse - 1,
        slow_peers=slow_peers,
        cheaper=LOW_EFFORT,
    )


def faiss_search(x, centres):
    index = one_thread_faiss().IndexFlatL2(x.shape[1])
    index.add(centres)
    return lambda: index.search(x, 1)[1].ravel()


def encoding(name):
    make, n = DATA[name]
    x = make()
    codebook = repsim.mse_points(x, n, effort="low", rng=0)
    centres = codebook.points.astype(np.float32)
    exact = numpy_codes(x.astype(float), codebook.points)
    return Race(
        lambda: codebook.encode(x),
        {
            "faiss": optional(faiss_search, x, centres),
            "NumPy": lambda: numpy_codes(x, centres),
        },
        {"faiss": 1},
        error=lambda codes: np.mean(codes != exact),
    )


for name in DATA:
    race(f"vectors, {name}", name)(training)
    race(f"vectors, {name}, encode", name)(encoding)
