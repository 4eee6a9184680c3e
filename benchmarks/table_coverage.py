"""How often 95% intervals cover the truth for groups, gaps, surveys and the exact method.

Each row also has the ratio of the standard error to the true spread of the estimate, by root mean
squares, and the coverage of the call that one would make without the option.
"""

import warnings

import numpy as np
from scipy import stats

import repsim

from . import tables

REPEATS = 4000
rng = np.random.default_rng(0)


def interval(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return repsim.bootstrap(*arguments, n_resamples=999, rng=rng, **options)


def coverage(results, truth):
    low, high = np.hstack(
        [np.reshape(each.confidence_interval, (2, -1)) for each in results]
    )
    return f"{np.mean((low <= truth) & (truth <= high)):.0%}"


def row(title, truth, trial, repeats=REPEATS):
    """`trial` returns the result with the option, and that without it or None."""
    results, without = zip(*(trial() for _ in range(repeats)), strict=True)
    errors = np.hstack([each.standard_error for each in results])
    spread = np.hstack([each.estimate for each in results]).std()
    ratio = np.sqrt(np.mean(errors**2)) / spread
    naive = "" if without[0] is None else coverage(without, truth)
    return tables.row([title, coverage(results, truth), f"{ratio:.2f}", naive])


def groups(size):
    law = stats.gamma(4)
    labels = np.repeat(range(REPEATS), size)
    x = law.rvs(len(labels), random_state=rng)
    title = f"`by`: means of groups of {size} gamma values"
    return row(
        title, law.mean(), lambda: (interval(x, "mean", by=labels), None), repeats=1
    )


def gaps():
    def trial():
        x = np.where(rng.random(200) < 0.3, np.nan, rng.gamma(4, size=200))
        return interval(x, "mean", nan_policy="omit"), None

    return row("`nan_policy`: the mean of 200, 30% missing at random", 4, trial)


def weighted(name, truth):
    """The population is N(0, 1), and it is sampled as N(1/2, 1)."""

    def trial():
        x = rng.normal(0.5, size=500)
        weights = np.exp(-x / 2)
        result = interval(x, name, weights=weights)
        points = repsim.Discrete(x, weights)
        values = repsim.resample(points, name, n_resamples=999, rng=rng).values
        by_weight = repsim.BootstrapResult(
            np.quantile(values, [0.025, 0.975]), None, values
        )
        return result, by_weight

    return row(
        f"`weights`: the {name} of 500; without, rows are drawn by weight", truth, trial
    )


def stratified(n_strata, size):
    strata = np.repeat(range(n_strata), size)
    centres = np.linspace(-2, 2, n_strata)

    def trial():
        x = rng.normal(centres[strata])
        picks = strata * size + rng.integers(size, size=(999, len(x)))
        values = x[picks].mean(axis=1)
        within = repsim.BootstrapResult(
            np.quantile(values, [0.025, 0.975]), None, values
        )
        return interval(x, "mean", strata=strata), within

    title = f"`strata`: the mean of {n_strata} strata of {size}; without, n of n are drawn in each"
    return row(title, 0, trial)


def survey(name, share=1):
    """Like a national health survey. Everything is symmetric about 0."""
    unit = np.repeat(range(30), 50)
    strata, clusters = np.divmod(unit, 2)
    centres = np.linspace(-1, 1, 15)

    def trial():
        x = centres[strata] + rng.normal(0, 0.3, 30)[unit] + rng.normal(size=len(unit))
        x[rng.random(len(x)) >= share] = np.nan
        options = {"weights": rng.lognormal(0, 0.5, len(x)), "nan_policy": "omit"}
        design = {"strata": strata, "clusters": clusters}
        return interval(x, name, **options, **design), interval(x, name, **options)

    part = "" if share == 1 else f" of {share:.0%} of the rows"
    title = f"a survey, 15 strata of 2 clusters of 50: the {name}{part}; without, weights alone"
    return row(title, 0, trial)


def exact(percent, n):
    def trial():
        x = rng.lognormal(size=n)
        return interval(x, f"p{percent}", method="exact"), interval(x, f"p{percent}")

    truth = stats.lognorm(1).ppf(percent / 100)
    return row(
        f'`"exact"`: p{percent} of {n} lognormal values; without, BCa', truth, trial
    )


def table():
    yield from tables.header(
        ["design", "coverage", "standard error over the true one", "without"]
    )
    for size in (5, 20, 200):
        yield groups(size)
    yield gaps()
    yield weighted("mean", 0)
    yield weighted("median", 0)
    yield stratified(15, 2)
    yield stratified(50, 3)
    yield survey("mean")
    yield survey("median")
    yield survey("mean", share=0.05)
    yield exact(50, 15)
    yield exact(95, 100)
