"""The bootstrap of groups, quantiles, two samples and dependent data.

The error is the mean distance of an interval's ends from those of a longer run of foostrap,
or of a formula, in standard errors. Each peer runs on one thread.
"""

import numpy as np
from scipy import signal, stats

import repsim

from ..race import Race, race

N = 10**4
RESAMPLES = 9999
Z = stats.norm.ppf(0.975)
# Batches of about this many values stay in the cache, where NumPy and SciPy are fastest.
BATCH_VALUES = 2 * 10**5


def ends_error(exact):
    """Return the error of an interval, against one whose width is about 4 standard errors."""
    low, high = exact
    return lambda ends: np.mean(abs(np.subtract(ends, exact)) / (high - low) * 2 * Z)


def numpy_values(function, samples, rng, paired=True):
    """Return a statistic of RESAMPLES resamples, from batches of row numbers."""
    rows = BATCH_VALUES // N
    values = []
    for _ in range(-(-RESAMPLES // rows)):
        shared = rng.integers(N, size=(rows, N), dtype=np.uint16)
        batches = [samples[0].take(shared)]
        for sample in samples[1:]:
            own = shared if paired else rng.integers(N, size=(rows, N), dtype=np.uint16)
            batches.append(sample.take(own))
        values.append(function(*batches))
    return np.concatenate(values)


def percentile_ends(values):
    return np.quantile(values, [0.025, 0.975], axis=0)


def against_foostrap(ours, arguments, options, with_numpy, target, exact=None):
    from foostrap.interface import foostrap

    def theirs(count=RESAMPLES):
        return foostrap(*arguments, **options, boot_samples=count, parallel=False).ci

    theirs(100)  # compiles it
    if exact is None:
        exact = theirs(5 * RESAMPLES)
    return Race(
        lambda: ours().confidence_interval,
        {
            "foostrap": theirs,
            "NumPy, percentile": lambda: percentile_ends(with_numpy()),
        },
        {"foostrap": target},
        error=ends_error(exact),
    )


@race("bootstrap: means of 2,000 groups of 20")
def groups():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(20, 2000))
    options = {"n_resamples": 1000, "method": "percentile", "rng": rng}

    def with_scipy(batch):
        return stats.bootstrap(
            (x,), np.mean, batch=batch, **options
        ).confidence_interval

    def with_numpy():
        from threadpoolctl import threadpool_limits

        shares = rng.multinomial(20, np.full(20, 1 / 20), 1000) / 20
        with threadpool_limits(1):
            means = x.T @ shares.T
        means.sort()
        return means[:, [25, 974]].T

    margin = Z * x.std(axis=0) / np.sqrt(20)
    return Race(
        lambda: repsim.bootstrap((x,), "mean", **options).confidence_interval,
        {
            "SciPy": lambda: with_scipy(None),
            "SciPy, batch=5": lambda: with_scipy(5),
            "NumPy, counts and BLAS": with_numpy,
        },
        {"SciPy": 5, "SciPy, batch=5": 5},
        error=ends_error([x.mean(axis=0) - margin, x.mean(axis=0) + margin]),
    )


@race("bootstrap: median", 50)
@race("bootstrap: 95th percentile", 95)
def percentile(percent):
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=N)

    def with_numpy():
        # One order statistic is a Beta draw in NumPy too. This does not interpolate.
        rank = round(percent / 100 * (N - 1)) + 1
        return np.sort(x)[(N * rng.beta(rank, N + 1 - rank, RESAMPLES)).astype(int)]

    # The number of values below the true percentile is binomial, for any continuous law.
    ranks = stats.binom.ppf([0.025, 0.975], N, percent / 100) - [1, 0]
    return against_foostrap(
        lambda: repsim.bootstrap(x, f"p{percent}", rng=rng),
        (x,),
        {"statistic": "quantile", "q": percent / 100},
        with_numpy,
        target=200,
        exact=np.sort(x)[ranks.astype(int)],
    )


@race("bootstrap: difference of two means")
def difference():
    rng = np.random.default_rng(0)
    x, y = rng.lognormal(size=(2, N))
    return against_foostrap(
        lambda: repsim.bootstrap((x, y), "mean", contrast="difference", rng=rng),
        (x, y),
        {},
        lambda: numpy_values(lambda a, b: a.mean(1) - b.mean(1), (x, y), rng, False),
        target=3,
    )


@race("bootstrap: Pearson")
def pearson():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, N)).cumsum(axis=0)

    def correlation(a, b):
        mean_a, mean_b = a.mean(1), b.mean(1)
        aa, bb, ab = (
            np.einsum("ij,ij->i", *pair) / N for pair in ((a, a), (b, b), (a, b))
        )
        return (ab - mean_a * mean_b) / np.sqrt((aa - mean_a**2) * (bb - mean_b**2))

    return against_foostrap(
        lambda: repsim.bootstrap((x, y), "pearson", rng=rng),
        (np.column_stack([x, y]),),
        {"statistic": "pearson"},
        lambda: numpy_values(correlation, (x, y), rng),
        target=2,
    )


@race("bootstrap: mean, 97% zeros")
def sparse():
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=N) * (rng.random(N) < 0.03)

    def with_numpy():
        sales = x[x != 0]
        counts = rng.binomial(N, len(sales) / N, RESAMPLES)
        draws = sales.take(rng.integers(len(sales), size=counts.sum(), dtype=np.uint16))
        return np.add.reduceat(draws, counts.cumsum() - counts) / N

    return against_foostrap(
        lambda: repsim.bootstrap(x, "mean", rng=rng), (x,), {}, with_numpy, target=2
    )


@race("bootstrap: mean of 3e6 values, 100 resamples")
def long_sample():
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=3 * 10**6)
    same_draws = "repsim, as many draws from 1e4 values"
    return Race(
        lambda: repsim.bootstrap(x, "mean", n_resamples=100, rng=rng),
        {
            same_draws: lambda: repsim.bootstrap(
                x[:N], "mean", n_resamples=30_000, rng=rng
            ),
            "NumPy, percentile": lambda: percentile_ends(
                [x.take(rng.integers(len(x), size=len(x))).mean() for _ in range(100)]
            ),
        },
        {same_draws: 0.5},
    )


@race("bootstrap: mean in blocks of 50")
def blocks():
    import numba
    import tsbootstrap
    from arch.bootstrap import CircularBlockBootstrap

    numba.set_num_threads(1)
    rng = np.random.default_rng(0)
    x = signal.lfilter([1], [1, -0.7], rng.normal(size=N))
    length = 50

    def with_arch():
        sampler = CircularBlockBootstrap(length, x, seed=rng)
        return sampler.conf_int(np.mean, RESAMPLES, method="percentile").ravel()

    def with_tsbootstrap():
        result = tsbootstrap.bootstrap_reduce(
            x,
            method=tsbootstrap.CircularBlock(block_length=length),
            statistic="mean",
            n_bootstraps=RESAMPLES,
            backend="compiled",
        )
        return percentile_ends(result.statistics.ravel())

    def block_means():
        return np.convolve(
            np.append(x, x[: length - 1]), np.ones(length) / length, "valid"
        )

    def with_numpy():
        starts = rng.integers(N, size=(RESAMPLES, N // length), dtype=np.uint16)
        return percentile_ends(block_means().take(starts).mean(axis=1))

    with_tsbootstrap()  # compiles it
    margin = Z * block_means().std() / np.sqrt(N // length)
    peers = {"tsbootstrap, compiled": with_tsbootstrap, "arch": with_arch}
    return Race(
        lambda: (
            repsim.bootstrap(x, "mean", block_size=length, rng=rng).confidence_interval
        ),
        {**peers, "NumPy, sums of blocks": with_numpy},
        dict.fromkeys(peers, 3),
        error=ends_error([x.mean() - margin, x.mean() + margin]),
    )
