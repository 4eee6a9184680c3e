import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import repsim
from repsim._resampling import _statistic
from repsim._resampling.names import STATISTICS

PERCENTS = [0, 0.1, 2.5, 7, 50, 95, 99.9, 100]


def test_the_table_and_the_kernel_know_the_same_names():
    kernel_names = set(_statistic.STATISTIC_CODES) - {"percentile"}
    assert set(STATISTICS) == kernel_names | {"min", "max"}


@pytest.mark.parametrize("name", STATISTICS)
def test_the_bootstrap_of_every_name_has_the_kernels_law(assert_same_law, rng, name):
    """The data are long enough for any shortcut that the name's row in the table allows."""
    x = rng.gamma(2, size=2 * _statistic.MAX_TILED_SIZE)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # no interval covers an extreme
        found = repsim.bootstrap(x, name, n_resamples=999, method="basic", rng=0)
    expected = repsim.resample(x, name, n_resamples=999, rng=1)
    assert_same_law(found.bootstrap_distribution, expected.values)


@pytest.mark.parametrize("distinct", [1, 3, 5000])
@pytest.mark.parametrize("size", [1, 2, 21, 101, 128, 129, 1001, 2050])
def test_percentiles_sums_and_extremes_equal_numpys(simd, rng, size, distinct):
    source = rng.normal(size=distinct)

    def values(statistic):
        return repsim.resample(source, statistic, size, n_resamples=40, rng=0).values

    names = [f"p{percent}" for percent in PERCENTS] + ["min", "max", "sum"]
    expected = values(lambda x: [*np.percentile(x, PERCENTS), min(x), max(x), x.sum()])
    together = values(names)
    assert_allclose(together, expected, rtol=1e-12, atol=1e-12)
    # One percentile alone is selected, and several are read from the sorted sample.
    for name, column in zip(names[:-1], together.T, strict=False):
        assert_array_equal(values(name), column)


def test_a_percentile_between_the_ends_of_float64():
    values = repsim.resample(
        [-1.6e308, 1.6e308], "p75", 2, n_resamples=99, rng=0
    ).values
    assert_allclose(np.unique(values), [-1.6e308, 0.8e308, 1.6e308])


@pytest.mark.parametrize(
    "name", ["p", "p101", "p-1", "p1e1", "p 5", "P5", "pnan", "p5\n", "percentile"]
)
def test_misspelt_percentiles_are_refused(name):
    with pytest.raises(ValueError, match="'p0' to 'p100'"):
        repsim.resample([1, 2], name)


def test_statistics_of_pairs_point_to_bootstrap():
    with pytest.raises(ValueError, match=r"bootstrap\(\(x, y\), 'pearson'\)"):
        repsim.resample([1, 2], "pearson")


def test_expected_order_statistics_of_an_exponential_sample():
    # The k-th least of n has the mean 1/n + 1/(n - 1) + ... + 1/(n - k + 1).
    means = np.cumsum(1 / np.arange(11, 0, -1))
    names = ["min", "p90", "p95", "max", "sum"]
    exact = [means[0], means[9], means[9:].mean(), means[10], 11]
    result = repsim.expected_statistic(stats.expon, names, 11, rng=0)
    assert (abs(result.value - exact) < 4 * result.standard_error).all()


def test_a_percentile_needs_moments_only_on_its_own_side():
    law = stats.pareto(1.5)
    least = repsim.expected_statistic(law, "min", 10, rng=0)
    assert abs(least.value - 15 / 14) < 4 * least.standard_error  # it is Pareto(15)
    for name in ("max", "p95", "sum"):
        with pytest.raises(ValueError, match="no finite variance"):
            repsim.expected_statistic(law, name, 10)
    with pytest.raises(ValueError, match="no finite variance"):
        repsim.expected_statistic(stats.levy_l, "min", 10)
