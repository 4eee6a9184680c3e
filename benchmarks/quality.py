"""The error of vector codebooks beside scikit-learn's."""

import numpy as np
from sklearn import datasets
from sklearn.cluster import KMeans

import repsim

from . import tables
from .races.quantize.vectors import normal_rows, photo

SEEDS = range(5)


def blobs(size, d, centres, **options):
    return datasets.make_blobs(size, d, centers=centres, random_state=0, **options)[0]


CASES = {
    "300 blobs, 9,000 x 20": (lambda: blobs(9000, 20, 300), 300),
    "100 blobs that overlap, 5,000 x 2": (
        lambda: blobs(5000, 2, 100, cluster_std=0.4),
        100,
    ),
    "a photo": (photo, 64),
    "digits, one point a digit": (lambda: datasets.load_digits().data, 10),
    "digits": (lambda: datasets.load_digits().data, 256),
    "normal, 2,000 x 2": (lambda: normal_rows(2000, 2), 20),
    "normal, 2e5 x 8": (lambda: normal_rows(200_000, 8), 256),
    "normal, 5e4 x 64": (lambda: normal_rows(50_000, 64), 256),
}


def table():
    columns = ["KMeans, median", "repsim, median", "its worst over KMeans's best"]
    yield from tables.header(["data", "n", *columns])
    for name, (make, n) in CASES.items():
        x = make().astype(float)
        ours = [repsim.mse_points(x, n, rng=seed).mse for seed in SEEDS]
        theirs = [
            KMeans(n, n_init=1, random_state=seed).fit(x).inertia_ / len(x)
            for seed in SEEDS
        ]
        medians = [f"{np.median(theirs):.4g}", f"{np.median(ours):.4g}"]
        yield tables.row([name, n, *medians, f"{max(ours) / min(theirs) - 1:+.2%}"])
