"""Each shortcut of the bootstrap has the whole law of plain resampling."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from repsim import bootstrap
from repsim._resampling import _bootstrap, _statistic, _units, parted_table
from repsim._resampling.counted import CountedResampler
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


def jackknife_of(name, options=None):
    if name in PLAIN_RESAMPLERS:
        return "recomputing"
    if name in PERCENTILES:
        return "counts" if options else "ranks"
    return "sums"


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
        has_merged_ties = table_of([used]).is_tied.any()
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
    assert 970 in table_of(resamplers()).sizes


def test_tied_data_need_no_draws_of_rows(resamplers, rng):
    x = KINDS["ratings"](rng, 10**5)
    assert_allclose(bootstrap(x, "mean", rng=0).standard_error, stats.sem(x), rtol=0.03)
    assert len(table_of(resamplers()).rows) == 3


def test_long_sorted_data_are_not_stratified_by_their_parts(
    resamplers, rng, assert_same_law
):
    x = np.sort(rng.exponential(size=100_003))
    means = distribution(x, "mean", 1000)
    assert_same_law(means, rng.normal(x.mean(), stats.sem(x), 10**5))
    assert len(table_of(resamplers()).sizes) > 2


@pytest.mark.parametrize("n_groups", [1, 3, 17])
def test_many_parts_and_ties_together(
    resamplers, rng, monkeypatch, n_groups, assert_same_law
):
    monkeypatch.setattr(parted_table, "_VALUES_PER_PART", 1)
    x = np.sort(rng.lognormal(size=500) * (rng.random(500) < 0.6))
    found = distribution((np.tile(x, (n_groups, 1)),), ["mean", "var"], axis=1)
    plain = rng.choice(x, (4000, 500))
    assert_same_law(found[0, -1], plain.mean(axis=1))
    assert_same_law(found[1, -1], plain.var(axis=1, ddof=1))
    table = table_of(resamplers())
    assert table.is_tied.sum() == 1
    assert len(table.sizes) > 2
    assert table.is_counted == (n_groups == 17)


N_DRAWS = np.array([[0.0, 1, 3, 4, 5, 15, 16, 17, 1023, 1024, 1025, 5000, 9, 9, 9, 9]])
NO_RANKS = np.zeros(0, np.int64)


def drawn_sums(table, n_draws, ranks=NO_RANKS):
    """Return the sums of draws from a table of one part, and the rows of some ranks."""
    sums = np.zeros((n_draws.shape[1], table.shape[1]))
    edges = np.array([0, len(table)])
    return sums, _bootstrap.add_drawn_rows(
        table, edges, n_draws, ranks, (1, 2), 0, sums
    )


@pytest.mark.parametrize("width", [1, 2, 4, 8, 12, 16, 36])
@pytest.mark.parametrize("n_rows", [1, 2, 23, 32])
def test_the_kernel_adds_the_rows_that_it_draws(at_each_level, rng, width, n_rows):
    # The draws do not depend on the width, and the sums of unit vectors count them.
    counts, _ = drawn_sums(np.eye(n_rows, 32), N_DRAWS)
    assert_array_equal(counts.sum(axis=1), N_DRAWS[0])
    table = rng.normal(size=(n_rows, width))
    first, *others = at_each_level(lambda: drawn_sums(table, N_DRAWS)[0])
    assert_allclose(first, counts[:, :n_rows] @ table, atol=1e-10)
    for other in others:
        assert_array_equal(other, first)


@pytest.mark.parametrize("n_rows", [3, 4096, 7282, _bootstrap.MAX_PART_LENGTH - 1])
def test_sixteen_bits_favour_no_row(simd, n_rows):
    """Without its correction, this many of the 2^16 numbers would go to each row."""
    uncorrected = np.bincount(np.arange(2**16) * n_rows >> 16)
    is_favoured = uncorrected == uncorrected.max()
    table = np.column_stack([is_favoured, np.arange(n_rows)]).astype(float)
    n_draws = 10**8
    ((favoured, total),), _ = drawn_sums(table, np.array([[float(n_draws)]]))
    share = is_favoured.mean()
    assert abs(favoured - n_draws * share) <= 4 * np.sqrt(n_draws * share * (1 - share))
    assert abs(total / n_draws - (n_rows - 1) / 2) < 4 * table[:, 1].std() / np.sqrt(
        n_draws
    )


@pytest.mark.parametrize("width", [1, 2, 4])
def test_the_rows_of_all_the_ranks_are_the_rows_that_are_summed(
    at_each_level, rng, width
):
    table = rng.normal(size=(256, width))
    n_draws = np.full((1, 16), 300.0)
    (sums, rows), *others = at_each_level(
        lambda: drawn_sums(table, n_draws, np.arange(300))
    )
    assert (np.diff(rows) >= 0).all()
    assert_allclose(sums, table[rows].sum(axis=1), atol=1e-10)
    for other_sums, other_rows in others:
        assert_array_equal(other_sums, sums)
        assert_array_equal(other_rows, rows)


@pytest.mark.parametrize("width", [1, 3, 4, 17])
def test_the_kernel_multiplies_by_its_counts(at_each_level, rng, width):
    def counted(table):
        sums = np.zeros((table.shape[1], 16))
        _bootstrap.add_counted_rows(table, np.array([0, 23]), N_DRAWS, (1, 2), 0, sums)
        return sums

    counts = counted(np.eye(23))
    assert_array_equal(counts.T, drawn_sums(np.eye(23, 24), N_DRAWS)[0][:, :23])
    table = rng.normal(size=(23, width))
    first, *others = at_each_level(lambda: counted(table))
    assert_allclose(first, table.T @ counts, atol=1e-10)
    for other in others:
        assert_array_equal(other, first)


@pytest.mark.parametrize("n_units", [16, 48, 1008])
def test_counted_sums_are_a_matrix_product(at_each_level, rng, n_units):
    terms = rng.normal(size=(3, n_units))
    counts = rng.integers(5, size=(7, n_units), dtype=np.int32)
    first, *others = at_each_level(lambda: _units.counted_sums(terms, counts))
    assert_allclose(first, terms @ counts.T, atol=1e-10)
    for other in others:
        assert_array_equal(other, first)


def test_the_parts_share_the_draws_as_a_multinomial_does():
    sizes = np.array([1, 700, 2, 297])
    shares = _bootstrap.share_draws(sizes, 500, 10**5, (1, 2), 0)
    law = stats.multinomial(500, sizes / 1000)
    assert_array_equal(shares.sum(axis=0), 500)
    assert_allclose(shares.mean(axis=1), law.mean(), rtol=0.02)
    assert_allclose(np.cov(shares), law.cov(), rtol=0.03, atol=0.1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [200, 5000])
def test_moments_and_percentiles_come_from_the_same_resamples(
    kinds_of_resampler, rng, assert_same_law, kind, n
):
    x = KINDS[kind](rng, n)
    found = distribution(x, ["mean", "std", "median", "p95", "max"], 3000)
    draws = rng.choice(x, (2000, n))
    percentiles = np.percentile(draws, [50, 95, 100], axis=1)
    plain = np.vstack([draws.mean(axis=1), draws.std(axis=1, ddof=1), percentiles])
    for k in range(5):
        assert_same_law(found[k], plain[k])
        # This mixture has another law if the two are drawn apart.
        weight = plain[k].std() / plain[0].std()
        assert_same_law(found[k] - weight * found[0], plain[k] - weight * plain[0])
    assert kinds_of_resampler() == {SumResampler}


def test_percentiles_of_clusters_are_numpys_of_the_same_resamples(
    spy, kinds_of_resampler, rng
):
    labels = np.sort(rng.integers(40, size=300))
    x = np.round(rng.lognormal(size=(300, 2)), 1)
    drawn = spy(_units, "draw_counts")
    names = ["min", "p2.5", "median", "p99", "max", "iqr", "mean"]
    found = distribution(x, names, 50, clusters=labels)
    (call,) = drawn
    for values, counts in zip(found.T, call.args[-1], strict=True):
        resample = np.repeat(x, counts[labels], axis=0)
        *expected, lower, upper = np.percentile(
            resample, [0, 2.5, 50, 99, 100, 25, 75], axis=0
        )
        assert_allclose(
            values.T, [*expected, upper - lower, resample.mean(axis=0)], rtol=1e-12
        )
    assert kinds_of_resampler() == {CountedResampler}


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
    "options",
    [
        {},
        {"block_size": 7},
        {"clusters": np.arange(61) ** 2 % 37},
        {"strata": np.arange(61) % 4, "clusters": np.arange(61) % 7},
    ],
)
def test_each_jackknife_equals_recomputing(
    jackknives, rng, named, acceleration, options
):
    samples = tuple(np.round(rng.lognormal(size=(named.n_samples, 61, 3)), 2))
    samples[0][5, 0] = 1e9
    found = acceleration(samples, named.name, **options)
    assert jackknives() == {jackknife_of(named.name, options)}
    expected = acceleration(samples, named.function, paired=True, **options)
    assert jackknives() == {"recomputing"}
    assert_allclose(found, expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("name", ["kurtosis", "p95", "iqr", "max", "pearson", "ratio"])
@pytest.mark.parametrize("options", [{}, {"block_size": 5}])
def test_long_jackknives_do_not_recompute(jackknives, rng, acceleration, name, options):
    samples = tuple(rng.lognormal(size=(1 + (name in ("pearson", "ratio")), 10**5)))
    assert abs(acceleration(samples, name, **options)) < 1 / 6
    assert jackknives() == {jackknife_of(name, options)}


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
