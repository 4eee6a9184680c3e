"""The bootstrap of groups, quantiles, two samples and dependent data.

The error is the mean distance of an interval's ends from those of a formula, or of a longer
run of NumPy or SciPy, in standard errors.
"""

from functools import partial

import numpy as np
from scipy import signal, special, stats

import repsim

from ...race import Race, at_level, race
from ..sampling.sfc64 import fastest_generator
from .resampling_loops import numba_pair_sums, numba_sums, numpy_pair_sums, numpy_sums

N = 10**4
RESAMPLES = 9999
LONGER = 4  # a reference run has this many times the resamples, and so half the noise
Z = stats.norm.ppf(0.975)


def ends_error(exact):
    """Return the error of an interval, against one whose width is about 4 standard errors."""
    low, high = exact
    return lambda ends: np.mean(abs(np.subtract(ends, exact)) / (high - low) * 2 * Z)


def percentile_ends(values):
    return np.quantile(values, [0.025, 0.975], axis=0)


def bca_ends(values, estimate, influences):
    """Return Efron's BCa interval. `influences` are proportional to the jackknife's."""
    below = np.count_nonzero(values < estimate) + np.count_nonzero(values <= estimate)
    bias = special.ndtri(below / (2 * len(values)))
    squares = influences * influences
    acceleration = squares @ influences / (6 * squares.sum() ** 1.5)
    z = bias + np.array([-Z, Z])
    return np.quantile(values, special.ndtr(bias + z / (1 - acceleration * z)))


def with_foostrap(arguments, options):
    from foostrap.interface import foostrap

    return foostrap(*arguments, **options, boot_samples=RESAMPLES, parallel=False).ci


def against_foostrap(ours, arguments, options, by_hand, target=None, exact=None):
    """Return a race for a BCa interval. Those `by_hand` take the number of resamples."""
    if exact is None:
        exact = by_hand["NumPy"](LONGER * RESAMPLES)
    peers = {name: partial(interval, RESAMPLES) for name, interval in by_hand.items()}
    return Race(
        lambda: ours().confidence_interval,
        {"foostrap": lambda: with_foostrap(arguments, options), **peers},
        {"foostrap": target},
        error=ends_error(exact),
        error_is_noise=True,
    )


def from_sums(interval):
    """Return both versions of an interval whose first argument sums resamples."""
    return {
        "NumPy": partial(interval, numpy_sums),
        "Numba": partial(interval, numba_sums),
    }


@race("bootstrap: means of 2,000 groups of 20")
def groups():
    rng = fastest_generator()
    x = rng.normal(size=(20, 2000))
    options = {"n_resamples": 1000, "method": "percentile", "rng": rng}

    def with_scipy(batch):
        return stats.bootstrap(
            (x,), np.mean, batch=batch, **options
        ).confidence_interval

    def with_numpy():
        shares = rng.multinomial(20, np.full(20, 1 / 20), 1000) / 20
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
        error_is_noise=True,
    )


def numpy_percentile(x, percent, count, rng):
    """Return a percentile's BCa interval, by the same shortcuts as repsim's.

    An order statistic of uniforms is a Beta draw, and the next is the least of the
    others above it. Left out in turn, the values give only three results.
    """
    x = np.sort(x)
    n = len(x)
    rank, share = divmod(percent / 100 * (n - 1), 1)
    rank = int(rank)
    lower = rng.beta(rank + 1, n - rank, count)
    upper = 1 - (1 - lower) * rng.random(count) ** (1 / (n - rank - 1))
    values = (1 - share) * x[(n * lower).astype(int)] + share * x[
        (n * upper).astype(int)
    ]
    estimate = (1 - share) * x[rank] + share * x[rank + 1]

    rank, share = divmod(percent / 100 * (n - 2), 1)
    rank = int(rank)
    without = (1 - share) * x[[rank + 1, rank, rank]]
    without += share * x[[rank + 2, rank + 2, rank + 1]]
    jackknife = np.repeat(without, [rank + 1, 1, n - rank - 2])
    return bca_ends(values, estimate, jackknife.mean() - jackknife)


@race("bootstrap: median", 50)
@race("bootstrap: 95th percentile", 95)
def percentile(percent):
    rng = fastest_generator()
    x = np.random.default_rng(0).lognormal(size=N)
    # The number of values below the true percentile is binomial, for any continuous law.
    ranks = stats.binom.ppf([0.025, 0.975], N, percent / 100) - [1, 0]
    contest = against_foostrap(
        lambda: repsim.bootstrap(x, f"p{percent}", rng=rng),
        (x,),
        {"statistic": "quantile", "q": percent / 100},
        {"NumPy": lambda count: numpy_percentile(x, percent, count, rng)},
        target=200,
        exact=np.sort(x)[ranks.astype(int)],
    )
    contest.targets["NumPy"] = 1
    return contest


@race("bootstrap: difference of two means")
def difference():
    rng = fastest_generator()
    x, y = np.random.default_rng(0).lognormal(size=(2, N))

    def interval(sums, count):
        sizes = np.full(count, N)
        values = (sums(x, sizes, rng) - sums(y, sizes, rng)) / N
        return bca_ends(
            values, x.mean() - y.mean(), np.append(x - x.mean(), y.mean() - y)
        )

    return against_foostrap(
        lambda: repsim.bootstrap((x, y), "mean", contrast="difference", rng=rng),
        (x, y),
        {},
        from_sums(interval),
        target=3,
    )


@race("bootstrap: Pearson")
def pearson():
    rng = fastest_generator()
    x, y = np.random.default_rng(0).normal(size=(2, N)).cumsum(axis=0)

    def interval(pair_sums, count):
        u, v = stats.zscore([x, y], axis=1)
        estimate = u @ v / N
        a, b, aa, bb, ab = pair_sums(np.column_stack([u, v]), count, rng).T / N
        values = (ab - a * b) / np.sqrt((aa - a * a) * (bb - b * b))
        return bca_ends(values, estimate, u * v - estimate * (u * u + v * v) / 2)

    return against_foostrap(
        lambda: repsim.bootstrap((x, y), "pearson", rng=rng),
        (np.column_stack([x, y]),),
        {"statistic": "pearson"},
        {
            "NumPy": partial(interval, numpy_pair_sums),
            "Numba": partial(interval, numba_pair_sums),
        },
        target=2,
    )


@race("bootstrap: mean, 97% zeros")
def sparse():
    rng = fastest_generator()
    x = rng.lognormal(size=N) * (rng.random(N) < 0.03)

    def interval(sums, count):
        sales = x[x != 0]
        values = sums(sales, rng.binomial(N, len(sales) / N, count), rng) / N
        return bca_ends(values, x.mean(), x - x.mean())

    return against_foostrap(
        lambda: repsim.bootstrap(x, "mean", rng=rng),
        (x,),
        {},
        from_sums(interval),
        target=2,
    )


@race("bootstrap: median of 1,000 values", np.median, 15)
@race("bootstrap: mean of 1,000 values", np.mean, 8)
def short_sample(statistic, target):
    rng = fastest_generator()
    x = np.random.default_rng(0).lognormal(size=1000)

    def with_scipy(count=RESAMPLES):
        result = stats.bootstrap((x,), statistic, n_resamples=count, batch=100, rng=rng)
        return result.confidence_interval

    def interval_of_mean(sums, count):
        values = sums(x, np.full(count, len(x)), rng) / len(x)
        return bca_ends(values, x.mean(), x - x.mean())

    by_hand = from_sums(interval_of_mean)
    if statistic is np.median:
        by_hand = {"NumPy": lambda count: numpy_percentile(x, 50, count, rng)}
    contest = against_foostrap(
        lambda: repsim.bootstrap((x,), statistic, rng=rng),
        (x,),
        {"statistic": "quantile", "q": 0.5} if statistic is np.median else {},
        by_hand,
        exact=with_scipy(LONGER * RESAMPLES),
    )
    contest.peers["SciPy"] = with_scipy
    contest.targets["SciPy"] = target
    return contest


@race("bootstrap: Pearson, AVX2 forced", pearson)
@race("bootstrap: difference of two means, AVX2 forced", difference)
@race(
    "bootstrap: mean of 1,000 values, AVX2 forced", partial(short_sample, np.mean, None)
)
def with_avx2(make_race):
    contest = make_race()
    return Race(
        at_level("avx2", contest.ours),
        {name: contest.peers[name] for name in ("Numba", "NumPy")},
        {"Numba": 1.2},
        error=contest.error,
        error_is_noise=True,
    )


@race("bootstrap: mean in blocks of 50")
def blocks():
    rng = fastest_generator()
    x = signal.lfilter([1], [1, -0.7], rng.normal(size=N))
    length = 50

    def with_arch():
        from arch.bootstrap import CircularBlockBootstrap

        sampler = CircularBlockBootstrap(length, x, seed=rng)
        return sampler.conf_int(np.mean, RESAMPLES, method="percentile").ravel()

    def with_tsbootstrap():
        import tsbootstrap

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

    def interval(sums):
        n_blocks = N // length
        return percentile_ends(
            sums(block_means(), np.full(RESAMPLES, n_blocks), rng) / n_blocks
        )

    margin = Z * block_means().std() / np.sqrt(N // length)
    peers = {"tsbootstrap, compiled": with_tsbootstrap, "arch": with_arch}
    return Race(
        lambda: (
            repsim.bootstrap(x, "mean", block_size=length, rng=rng).confidence_interval
        ),
        peers | from_sums(interval),
        dict.fromkeys(peers, 3),
        error=ends_error([x.mean() - margin, x.mean() + margin]),
        error_is_noise=True,
    )
