"""The bootstrap of a table: clusters, strata and unequal groups.

The error is that of `bootstrap.py`.
"""

import numpy as np
from scipy import stats

import repsim

from ...race import Race, compiled, race
from ..sampling.sfc64 import fastest_generator
from .bootstrap import RESAMPLES, Z, ends_error, percentile_ends
from .resampling_loops import sums_in_a_loop


@race("bootstrap: p99 of 1e5 rows in 1e4 clusters")
def clustered_percentile():
    rng = fastest_generator()
    n, n_clusters, count = 10**5, 10**4, 1999
    source = np.random.default_rng(0)
    labels = source.integers(n_clusters, size=n)
    x = source.lognormal(source.normal(size=n_clusters)[labels])

    def by_counting(n_top, count=count):
        """Count down from the greatest value. Only the top rows can hold the percentile."""
        top = x.argsort()[::-1][:n_top]
        clusters = labels[top]
        sizes = np.bincount(labels, minlength=n_clusters)
        values = np.empty(count)
        for k in range(count):
            draws = rng.integers(n_clusters, size=n_clusters, dtype=np.uint16)
            counts = np.bincount(draws, minlength=n_clusters)
            rank, share = divmod(0.01 * (counts @ sizes - 1), 1)
            upper, lower = (
                counts[clusters].cumsum().searchsorted([rank, rank + 1], "right")
            )
            values[k] = (1 - share) * x[top[upper]] + share * x[top[lower]]
        return percentile_ends(values)

    options = {"n_resamples": count, "method": "percentile", "rng": rng}
    return Race(
        lambda: (
            repsim.bootstrap(x, "p99", clusters=labels, **options).confidence_interval
        ),
        {
            "NumPy, sorting once and counting": lambda: by_counting(n),
            "NumPy, counting only the top 2%": lambda: by_counting(n // 50),
        },
        {"NumPy, sorting once and counting": 3},
        error=ends_error(by_counting(n // 50, 20 * count)),
        error_is_noise=True,
    )


@race("bootstrap: weighted mean of 1e4 rows in 15 strata of 2 clusters")
def survey():
    rng = fastest_generator()
    n, n_strata = 10**4, 15
    source = np.random.default_rng(0)
    units = source.integers(2 * n_strata, size=n)
    x = source.normal(source.normal(size=2 * n_strata)[units])
    weights = source.lognormal(size=n)
    strata, clusters = np.divmod(units, 2)

    def by_half_samples(count=RESAMPLES):
        totals = np.array(
            [np.bincount(units, weights * x), np.bincount(units, weights)]
        )
        first, second = totals[:, ::2], totals[:, 1::2]
        takes_second = rng.integers(2, size=(n_strata, count), dtype=bool)
        sums = first.sum(axis=1, keepdims=True) + (second - first) @ takes_second
        return percentile_ends(sums[0] / sums[1])

    design = {"weights": weights, "strata": strata, "clusters": clusters}
    return Race(
        lambda: (
            repsim.bootstrap(
                x, "mean", **design, method="percentile", rng=rng
            ).confidence_interval
        ),
        {"NumPy": by_half_samples},
        error=ends_error(by_half_samples(20 * RESAMPLES)),
        error_is_noise=True,
    )


@compiled
def means_of_groups(x, edges, count, states):
    means = np.empty((len(edges) - 1, count))
    for k in range(len(means)):
        group = x[edges[k] : edges[k + 1]]
        state = (states[k, 0], states[k, 1], states[k, 2], states[k, 3])
        means[k] = sums_in_a_loop(group, np.full(count, len(group)), state) / len(group)
    return means


@race("bootstrap: means of 2,000 unequal groups of about 20")
def unequal_groups():
    rng = fastest_generator()
    n_groups, count = 2000, 1000
    source = np.random.default_rng(0)
    labels = source.integers(n_groups, size=20 * n_groups)
    x = source.normal(size=len(labels))
    options = {"n_resamples": count, "method": "percentile", "rng": rng}

    def in_groups():
        order = labels.astype(np.uint16).argsort(kind="stable")
        return x[order], np.append(0, np.bincount(labels).cumsum())

    def with_scipy():
        values, edges = in_groups()
        results = [
            stats.bootstrap((group,), np.mean, **options)
            for group in np.split(values, edges[1:-1])
        ]
        return np.transpose([result.confidence_interval for result in results])

    def with_numba():
        states = rng.bit_generator.random_raw((n_groups, 4))
        means = means_of_groups(*in_groups(), count, states)
        means.sort()  # NumPy's vector sort is far quicker than any of Numba's selections
        return means[:, [25, 974]].T

    def with_numpy():
        values, edges = in_groups()
        sizes = np.diff(edges)
        ends = np.empty((2, n_groups))
        for size in np.unique(sizes):
            groups = np.flatnonzero(sizes == size)
            # One matrix of counts serves all the groups of a size, which then share their draws.
            counts = rng.multinomial(size, np.full(size, 1 / size), count) / size
            means = values[edges[groups, None] + np.arange(size)] @ counts.T
            means.sort()
            ends[:, groups] = means[:, [25, 974]].T
        return ends

    sizes = np.bincount(labels)
    centres = np.bincount(labels, x) / sizes
    margins = Z * np.sqrt(np.bincount(labels, (x - centres[labels]) ** 2)) / sizes
    return Race(
        lambda: repsim.bootstrap(x, "mean", by=labels, **options).confidence_interval,
        {
            "SciPy, in a loop": with_scipy,
            "Numba": with_numba,
            "NumPy, shared draws": with_numpy,
        },
        {"SciPy, in a loop": 30, "Numba": 1},
        error=ends_error([centres - margins, centres + margins]),
        error_is_noise=True,
    )
