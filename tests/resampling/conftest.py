from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

from repsim._resampling import driver, jackknife
from repsim._resampling.cells import cells_of
from repsim._resampling.recomputing import JackknifeOptions
from repsim._resampling.row_sets import RowOptions
from repsim._resampling.table import Arguments, as_table


@pytest.fixture
def acceleration():
    """Return a function that takes `bootstrap`'s arguments, and gives BCa's acceleration."""

    def of(data, statistic, n_resamples=9999, **options):
        of_rows = RowOptions(*(options.pop(name, None) for name in RowOptions._fields))
        table = as_table(Arguments(data, statistic, of_rows=of_rows, **options))
        (cell,) = cells_of(table, np.random.default_rng(0))
        return cell.design.acceleration(JackknifeOptions(n_resamples))

    return of


@pytest.fixture
def resamplers(spy):
    """Return a function that lists the resamplers that have run since it was last called."""
    calls = spy(driver, "run_blocks_with_source")

    def take():
        found = [call.args[0].resampler for call in calls]
        calls.clear()
        return found

    return take


@pytest.fixture
def kinds_of_resampler(resamplers):
    """Return a function like `resamplers`, which gives the set of their classes."""
    return lambda: set(map(type, resamplers()))


@pytest.fixture
def jackknives(spy):
    """Return a function that names the jackknives that have run since it was last called."""
    calls = {
        "sums": spy(jackknife, "_changes_from_sums"),
        "ranks": spy(jackknife, "_changes_from_ranks"),
        "counts": spy(jackknife, "_changes_from_counts"),
        "recomputing": spy(jackknife, "changes_by_recomputing"),
    }

    def take():
        found = {way for way in calls if calls[way]}
        for made in calls.values():
            made.clear()
        return found

    return take


ONE_SAMPLE = {
    "mean": lambda x, axis: x.mean(axis),
    "sum": lambda x, axis: x.sum(axis),
    "var": lambda x, axis: x.var(axis, ddof=1),
    "std": lambda x, axis: x.std(axis, ddof=1),
    "skewness": lambda x, axis: central(x, 3) / central(x, 2) ** 1.5,
    "kurtosis": lambda x, axis: central(x, 4) / central(x, 2) ** 2 - 3,
    "min": lambda x, axis: x.min(axis),
    "max": lambda x, axis: x.max(axis),
    "median": lambda x, axis: np.median(x, axis),
    "p2.5": lambda x, axis: np.percentile(x, 2.5, axis),
    "p95": lambda x, axis: np.percentile(x, 95, axis),
    "iqr": lambda x, axis: np.subtract(*np.percentile(x, [75, 25], axis)),
    "mad": lambda x, axis: stats.median_abs_deviation(x, axis),
}
PAIRS = {
    "ratio": lambda x, y, axis: x.sum(axis) / y.sum(axis),
    "pearson": lambda x, y, axis: pearson(x, y),
    "spearman": lambda x, y, axis: pearson(
        *(stats.rankdata(v, axis=-1) for v in (x, y))
    ),
}


def centred(x):
    return x - x.mean(-1, keepdims=True)


def central(x, order):
    return (centred(x) ** order).mean(-1)


def pearson(x, y):
    return (centred(x) * centred(y)).mean(-1) / np.sqrt(central(x, 2) * central(y, 2))


class Named(NamedTuple):
    """A statistic's name, its definition along the last axis, and how many samples it takes."""

    name: str
    function: object
    n_samples: int


@pytest.fixture(params=[*ONE_SAMPLE, *PAIRS])
def named(request):
    name = request.param
    return Named(name, (ONE_SAMPLE | PAIRS)[name], 2 if name in PAIRS else 1)


@pytest.fixture
def assert_same_law():
    """Return a Kolmogorov-Smirnov check of two samples, for which rounding breaks no ties."""

    def check(found, expected):
        step = 1e-9 * np.pi * np.abs(expected).max() or 1
        rounded = (np.round(values / step) for values in (found, expected))
        assert stats.ks_2samp(*rounded, method="asymp").pvalue > 1e-4

    return check
