"""repsim against itself: more workers, more data, more effort, and narrower vectors."""

import warnings

import numpy as np
from scipy import stats

import repsim

from ..race import Race, at_level, race
from .quantize.spatial import chain, mse_on
from .quantize.vectors import DATA
from .sampling.sfc64 import fastest_generator


def two_against_one(work, target):
    one = "repsim, one worker"
    return Race(lambda: work(2), {one: lambda: work(1)}, {one: target})


@race("two workers, resampling")
def threaded_resampling():
    q = repsim.mse_points(stats.norm, 31)

    def work(workers):
        return repsim.resample(q, "var", n_resamples=4 * 10**6, workers=workers)

    return two_against_one(work, target=1.7)


@race("two workers, direct KDE")
def threaded_kde():
    x = np.random.default_rng(0).normal(size=15_000)

    def work(workers):
        return repsim.KDE(x).pdf(x, method="direct", workers=workers)

    return two_against_one(work, target=1.7)


@race("two workers, KDE, d = 3, 1e6 at the samples", 3, 0.2)
@race("two workers, KDE, d = 2, 1e6 at the samples", 2, 0.1)
def threaded_cloud(d, h):
    x = np.random.default_rng(0).normal(size=(10**6, d))
    kde = repsim.KDE(x, bandwidth=h)
    return two_against_one(lambda workers: kde.pdf(x, workers=workers), target=1.6)


@race("adaptive KDE of 1e6 lognormal values, on a grid", "lognormal")
@race("adaptive KDE of 1e6 normal values, on a grid", "normal")
def adaptive_kde(law):
    x = getattr(np.random.default_rng(0), law)(size=10**6)
    fixed = "repsim, Sheather-Jones"
    return Race(
        lambda: repsim.KDE(x, bandwidth="adaptive").grid(),
        {fixed: lambda: repsim.KDE(x, bandwidth="sheather-jones").grid()},
        {fixed: 0.1},
    )


@race("1e7 draws, 31 points, into out=")
def draws_into_out():
    rng = np.random.default_rng(0)
    out = np.zeros(10**7)
    q = repsim.mse_points(stats.norm, 31)
    fill = "NumPy, filling it with ones"
    return Race(
        lambda: q.sample(rng=rng, out=out), {fill: lambda: out.fill(1)}, {fill: 0.4}
    )


@race("bootstrap: 100 resamples of 3e6 values")
def long_sample():
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=3 * 10**6)
    short = "repsim, as many draws from 1e4 values"
    return Race(
        lambda: repsim.bootstrap(x, "mean", n_resamples=100, rng=rng),
        {
            short: lambda: repsim.bootstrap(
                x[: 10**4], "mean", n_resamples=30_000, rng=rng
            )
        },
        {short: 0.5},
    )


@race("thin 1e6 rows to 1,000")
def thinning_at_scale():
    rows = chain(10**6)
    short = "repsim on 1e5 rows"
    return Race(
        lambda: repsim.thin(rows, 1000, rng=0),
        {short: lambda: repsim.thin(rows[: 10**5], 1000, rng=0)},
        {short: 1 / 12},
    )


@race("thin 4,000 rows to 100, d = 400")
def thinning_in_many_dimensions():
    rows = np.random.default_rng(0).normal(size=(4000, 400))
    narrow = "repsim at d = 10"
    return Race(
        lambda: repsim.thin(rows, 100, rng=0),
        {narrow: lambda: repsim.thin(rows[:, :10], 100, rng=0)},
        {narrow: 1 / 40},
    )


@race("high effort, 2e5 x 8, n = 256", "2e5 x 8, n = 256")
@race("high effort, a photo, n = 64", "a photo, n = 64")
def high_effort(name):
    make, n = DATA[name]
    x = make()

    def at_effort(effort):
        return repsim.mse_points(x, n, effort=effort, rng=0).points

    usual = mse_on(x, at_effort("medium"))
    return Race(
        lambda: at_effort("high"),
        {"repsim at medium effort": lambda: at_effort("medium")},
        error=lambda points: mse_on(x, points) / usual - 1,
    )


@race("variance of 1e6 resamples of 31, AVX2 forced")
def variances_at_two_levels():
    q = repsim.mse_points(stats.norm, 31)

    def variances():
        return repsim.resample(q, "var", n_resamples=10**6, rng=0).values

    wide = "repsim with AVX-512"
    return Race(
        at_level("avx2", variances), {wide: at_level("avx512", variances)}, {wide: 0.5}
    )


@race("KDE, periodic grid of 64³, tol 1e-3", {"period": [1] * 3}, 1e-3)
@race("KDE, periodic grid of 64³", {"period": [1] * 3}, 1e-12)
@race("KDE, bounded grid of 64³, tol 1e-3", {"bounds": [(0, 1)] * 3}, 1e-3)
@race("KDE, bounded grid of 64³", {"bounds": [(0, 1)] * 3}, 1e-12)
def folded_grid(domains, tol):
    x = np.random.default_rng(0).random((10**4, 3))
    kernel = repsim.KDE(x).bandwidth  # Scott's, which has small correlations

    def grid(**domains):
        kde = repsim.KDE(x, bandwidth=kernel, **domains)
        return kde.grid(64, extent=[(0, 1)] * 3, tol=tol)

    return Race(
        lambda: grid(**domains), {"repsim, unbounded": grid}, {"repsim, unbounded": 0.5}
    )


@race("bootstrap: mean, median and p95 of 3e5 whole minutes", 300_000, np.round)
@race("bootstrap: mean, median and p95 of 1e4 real values", 10_000, np.asarray)
def several_statistics(n, recorded):
    rng = fastest_generator()
    # Delays of flights are much like these: most are a few minutes early, and some hours late.
    x = recorded(np.random.default_rng(0).lognormal(2.6, 1.1, n) - 15)
    names = ["mean", "median", "p95"]
    apart = "repsim, three calls apart"

    def intervals(statistic):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "ties|every resample")
            return repsim.bootstrap(x, statistic, rng=rng).confidence_interval

    return Race(
        lambda: intervals(names),
        {apart: lambda: [intervals(name) for name in names]},
        {apart: 0.67},
    )
