"""Each shortcut of the bootstrap has the whole law of plain resampling."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from repsim import bootstrap
from repsim._base import _buffers
from repsim._resampling import _bootstrap, _statistic, sum_resampler
from repsim._resampling.percentiles import PercentileResampler
from repsim._resampling.plain_resamplers import UnitResampler, ValueResampler
from repsim._resampling.sum_resampler import SumResampler

pytestmark = pytest.mark.filterwarnings(
    "ignore:every resample gave the same", "ignore:no interval within the data"
)

KINDS = {
    "skewed": lambda rng, n: rng.lognormal(size=n),
    "ratings": lambda rng, n: rng.choice([1.0, 2, 5], n, p=[0.25, 0.25, 0.5]),
    "sales": lambda rng, n: rng.lognormal(size=n) * (rng.random(n) < 0.1),
}


PERCENTILES = {"min", "max", "median", "p2.5", "p95", "iqr"}
# The names that have no shortcut. All the others are made of sums.
PLAIN_RESAMPLERS = {"mad": ValueResampler, "spearman": UnitResampler}


def jackknife_of(name):
    if name in PLAIN_RESAMPLERS:
        return "recomputing"
    return "ranks" if name in PERCENTILES else "sums"


def table_of(resamplers):
    """Return the one table of the one resampler, which must be of sums."""
    (resampler,) = resamplers
    assert type(resampler) is SumResampler
    (table,) = resampler._tables
    return table


def distribution(data, statistic, n_resamples=4000, **options):
    options = {"method": "percentile", "rng": 0, "n_resamples": n_resamples} | options
    return bootstrap(data, statistic, **options).bootstrap_distribution


@pytest.mark.parametrize("kind", KINDS)
def test_every_name_has_the_law_of_plain_resampling(
    resamplers, rng, named, kind, assert_same_law
):
    x = KINDS[kind](rng, 400)
    samples = (x, x + rng.integers(2, size=400))[: named.n_samples]
    rows = rng.integers(400, size=(3000, 400))
    plain = named.function(*(sample[rows] for sample in samples), axis=-1)
    assert_same_law(distribution(samples, named.name), plain)
    (used,) = resamplers()
    if named.name in PLAIN_RESAMPLERS:
        assert type(used) is PLAIN_RESAMPLERS[named.name]
    elif named.name in PERCENTILES:
        assert type(used) is PercentileResampler
    else:
        has_merged_ties = len(table_of([used]).tied_rows) > 0
        assert has_merged_ties == (kind != "skewed")


@pytest.mark.parametrize(
    ("name", "rank"), [("min", 1), ("p5", 11), ("median", 101), ("max", 201)]
)
def test_an_order_statistic_has_its_exact_law(kinds_of_resampler, name, rank):
    found = distribution(np.arange(201)[::-1], name, 10**6).astype(int)
    # It is at most k if `rank` or more of the draws are.
    exact = stats.binom.sf(rank - 1, 201, np.arange(1, 202) / 201)
    cdf = np.bincount(found, minlength=201).cumsum() / 10**6
    assert abs(cdf - exact).max() < 2e-3
    assert kinds_of_resampler() == {PercentileResampler}


def test_percentiles_keep_their_joint_law(kinds_of_resampler, rng, assert_same_law):
    x = rng.normal(size=150)
    names = ["p40", "median", "p50.2", "iqr", "p25", "p75"]
    p40, median, next_up, iqr, low, high = distribution(x, names, 20000)
    plain = np.percentile(rng.choice(x, (20000, 150)), [40, 50, 50.2], axis=1)
    assert_same_law(median - p40, plain[1] - plain[0])
    assert_same_law(next_up - median, plain[2] - plain[1])
    assert_array_equal(iqr, high - low)
    assert kinds_of_resampler() == {PercentileResampler}


def test_a_count_of_successes_is_binomial(resamplers):
    sums = distribution([1] * 30 + [0] * 970, "sum", 10**5)
    cdf = np.bincount(sums.astype(int), minlength=99).cumsum() / 10**5
    assert abs(cdf - stats.binom.cdf(np.arange(len(cdf)), 1000, 0.03)).max() < 6e-3
    assert [0] in table_of(resamplers()).tied_rows.tolist()


def test_tied_data_need_no_draws_of_rows(spy, resamplers, rng):
    draws = spy(_bootstrap, "sum_draws")
    x = KINDS["ratings"](rng, 10**5)
    assert_allclose(bootstrap(x, "mean", rng=0).standard_error, stats.sem(x), rtol=0.03)
    assert len(table_of(resamplers()).tied_rows) == 3
    assert not draws


def test_long_sorted_data_are_not_stratified_by_their_parts(
    resamplers, rng, assert_same_law
):
    x = np.sort(rng.exponential(size=100_003))
    means = distribution(x, "mean", 1000)
    assert_same_law(means, rng.normal(x.mean(), stats.sem(x), 10**5))
    assert len(table_of(resamplers()).part_edges) > 2


@pytest.mark.parametrize("n_groups", [1, 3, 17])
def test_many_parts_and_ties_together(
    spy, resamplers, rng, monkeypatch, n_groups, assert_same_law
):
    counted = spy(_bootstrap, "count_draws")
    monkeypatch.setattr(sum_resampler, "_VALUES_PER_PART", 1)
    x = np.sort(rng.lognormal(size=500) * (rng.random(500) < 0.6))
    found = distribution((np.tile(x, (n_groups, 1)),), ["mean", "var"], axis=1)
    plain = rng.choice(x, (4000, 500))
    assert_same_law(found[0, -1], plain.mean(axis=1))
    assert_same_law(found[1, -1], plain.var(axis=1, ddof=1))
    table = table_of(resamplers())
    assert len(table.tied_rows) == 1
    assert len(table.part_edges) > 2
    assert bool(counted) == (n_groups == 17)


@pytest.mark.parametrize("width", [1, 2, 3, 4, 5, 8, 9, 16, 17, 35])
def test_the_kernels_add_the_rows_that_they_count(at_each_level, rng, width):
    n_draws = np.array([0, 1, 3, 4, 5, 15, 16, 17, 2047, 2048, 2049, 5000] + [9] * 4)
    table = rng.normal(size=(23, width))
    flat = np.append(table, np.full(_buffers.ARRAY_PADDING, np.nan))

    def both_ways():
        counts = _bootstrap.count_draws(23, n_draws, (1, 2))
        counted = np.zeros((width, 16))
        _bootstrap.add_counted_rows(flat, counts, counted)
        return counts, counted, _bootstrap.sum_draws(flat, 23, width, n_draws, (1, 2))

    first, *others = at_each_level(both_ways)
    counts, counted, added = first
    assert_array_equal(counts.sum(axis=0), n_draws)
    assert_allclose(counted, table.T @ counts, atol=1e-10)
    assert_allclose(added, counted.T, atol=1e-10)
    for other in others:
        for found, expected in zip(other, first, strict=True):
            assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("offset", "scale"), [(2.0**40, 1), (0, 2.0**-400), (0, 2.0**400)]
)
def test_offset_and_scale_cost_no_accuracy(
    kinds_of_resampler, jackknives, rng, acceleration, offset, scale
):
    x, y = rng.integers(10**4, size=(2, 300)) ** 2 / 64
    far = offset + scale * x
    names = ["std", "skewness", "kurtosis"]
    units = np.array([[scale], [1], [1]])
    assert_allclose(distribution(far, names) / units, distribution(x, names), rtol=1e-9)
    assert_allclose(distribution((far, y), "pearson"), distribution((x, y), "pearson"))
    names += ["mean"]
    assert_allclose(acceleration(far, names), acceleration(x, names), rtol=1e-9)
    assert kinds_of_resampler() == {SumResampler}
    assert jackknives() == {"sums"}


def test_resamples_without_a_far_outlier_keep_their_digits(kinds_of_resampler, rng):
    x = rng.normal(size=200)
    near, far = (distribution(np.append(x, last), "var") for last in (0.5, 1e15))
    lacks_outlier = far < 100
    assert 0.3 < lacks_outlier.mean() < 0.45
    assert_allclose(far[lacks_outlier], near[lacks_outlier], rtol=1e-12)
    assert kinds_of_resampler() == {SumResampler}


def test_resamples_of_equal_values_have_no_skewness_and_no_correlation(
    kinds_of_resampler, rng
):
    x = np.append(np.full(199, 0.1), 0.7)
    for data, name in ((x, "skewness"), ((x, rng.random(200)), "pearson")):
        with pytest.warns(RuntimeWarning, match="NaN for"):
            values = distribution(data, name)
        assert_allclose(np.isnan(values).mean(), (199 / 200) ** 200, atol=0.03)
        assert kinds_of_resampler() == {SumResampler}


@pytest.mark.parametrize(
    "options", [{}, {"block_size": 7}, {"clusters": np.arange(61) ** 2 % 37}]
)
def test_each_jackknife_equals_recomputing(
    jackknives, rng, named, acceleration, options
):
    samples = tuple(np.round(rng.lognormal(size=(named.n_samples, 61, 3)), 2))
    samples[0][5, 0] = 1e9
    found = acceleration(samples, named.name, **options)
    assert jackknives() == {jackknife_of(named.name)}
    expected = acceleration(samples, named.function, paired=True, **options)
    assert jackknives() == {"recomputing"}
    assert_allclose(found, expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("name", ["kurtosis", "p95", "iqr", "max", "pearson", "ratio"])
@pytest.mark.parametrize("options", [{}, {"block_size": 5}])
def test_long_jackknives_do_not_recompute(jackknives, rng, acceleration, name, options):
    samples = tuple(rng.lognormal(size=(1 + (name in ("pearson", "ratio")), 10**5)))
    assert abs(acceleration(samples, name, **options)) < 1 / 6
    assert jackknives() == {jackknife_of(name)}


@given(
    st.lists(st.integers(-3, 3), min_size=2, max_size=_statistic.MAX_TILED_SIZE),
    st.sampled_from([0, 37.5, 100]),
)
def test_percentiles_stay_within_the_data(kinds_of_resampler, data, percent):
    # Short data are left to the kernel.
    repeats = _statistic.MAX_TILED_SIZE // len(data) + 1
    for copies, kind in ((1, ValueResampler), (repeats, PercentileResampler)):
        values = distribution(data * copies, f"p{percent}", 50)
        assert min(data) <= values.min() and values.max() <= max(data)
        assert kinds_of_resampler() == {kind}
