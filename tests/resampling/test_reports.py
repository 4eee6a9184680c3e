"""Groups of any size, gaps, the exact method, the result as a table, and the one warning."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from repsim import BootstrapResult, bootstrap, kde_grids

SIZES = [70, 70, 128, 129, 400]
quietly = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def shuffled_labels(rng, sizes):
    return rng.permutation(np.repeat(np.arange(len(sizes)), sizes))


@quietly
def test_each_group_gets_what_it_would_alone(rng, named, assert_same_law):
    labels = shuffled_labels(rng, SIZES)
    samples = tuple(rng.lognormal(labels, size=(named.n_samples, len(labels))))
    result = bootstrap(samples, named.name, by=labels, n_resamples=3000, rng=0)
    assert_array_equal(result.groups, range(5))
    assert_array_equal(result.n, SIZES)
    for k in range(5):
        own = tuple(sample[labels == k] for sample in samples)
        assert_allclose(result.estimate[k], named.function(*own, axis=-1), rtol=1e-10)
        values = result.bootstrap_distribution[k]
        assert_same_law(
            values, bootstrap(own, named.name, rng=1).bootstrap_distribution
        )
        earlier = BootstrapResult(None, None, values)
        alone = bootstrap(own, named.name, n_resamples=0, bootstrap_result=earlier)
        assert_allclose(
            np.array(result.confidence_interval)[:, k], alone.confidence_interval
        )


@pytest.mark.parametrize("statistic", ["mean", np.average])
@pytest.mark.parametrize("n", [20, 200])
def test_groups_draw_their_own_rows_and_columns_share_them(rng, statistic, n):
    x = np.tile(rng.normal(size=n), 2)
    table = np.column_stack([x, 1e200 * x])
    result = bootstrap((table,), statistic, by=np.arange(2 * n) // n, rng=0)
    (first, second), (scaled, _) = result.bootstrap_distribution
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.04
    assert_allclose(scaled / 1e200, first, atol=1e-12)


@pytest.mark.parametrize("statistic", ["mean", ["mean", "qn"], np.average])
def test_a_group_too_small_gets_nan_and_spares_the_rest(rng, statistic):
    labels = np.array(["one", "gone", "gone"] + ["many"] * 40)
    x = np.append([7, np.nan, np.nan], rng.normal(size=40))
    with pytest.warns(RuntimeWarning, match="too few.*2 of 3 groups: 'gone', 'one'"):
        frame = bootstrap(x, statistic, by=labels, nan_policy="omit", rng=0).to_frame()
    is_small = frame["group"] != "many"
    assert frame.loc[is_small, ["low", "high", "standard_error"]].isna().all(axis=None)
    assert frame[~is_small].notna().all(axis=None)
    assert_array_equal(frame["method"], np.where(is_small, "none", "BCa"))
    first = frame.drop_duplicates("group")
    assert first["n"].tolist() == [0, 40, 1]
    assert_allclose(
        first["estimate"], [np.nan, x[3:].mean(), np.nan if callable(statistic) else 7]
    )


def test_groups_with_clusters_and_blocks(rng):
    labels = np.repeat([0, 1, 2], [2000, 1000, 20])
    x = np.repeat(rng.normal(size=151), 20)
    errors = [stats.sem(x[labels == k][::20]) for k in (0, 1)]
    with pytest.warns(RuntimeWarning, match="too few.*1 of 3 groups: 2"):
        result = bootstrap(x, "mean", by=labels, clusters=np.arange(3020) // 20, rng=0)
    assert_allclose(result.standard_error, [*errors, np.nan], rtol=0.04)
    with pytest.warns(RuntimeWarning, match="too few.*1 of 3 groups: 2"):
        assert bootstrap(x, "mean", by=labels, block_size=50, rng=0).block_size == 50
    lengths = bootstrap(
        x[:3000], "mean", by=labels[:3000], block_size="auto", rng=0
    ).block_size
    alone = [
        bootstrap(x[labels == k], "mean", block_size="auto").block_size for k in (0, 1)
    ]
    assert lengths.tolist() == alone


def test_independent_samples_have_labels_of_their_own(rng):
    x, y = rng.normal(size=300), rng.normal(5, size=200)
    of_x, of_y = np.resize(["c", "a", "b"], 300), np.resize(["b", "c"], 200)
    with pytest.warns(RuntimeWarning, match="1 of 3 groups: 'a'"):
        result = bootstrap(
            (y, x), "mean", contrast="difference", by=(of_y, of_x), rng=0
        )
    gaps = [y[of_y == k].mean() - x[of_x == k].mean() for k in "bc"]
    assert_allclose(result.estimate, [np.nan, *gaps])
    assert result.to_frame()[["n1", "n2"]].to_numpy().tolist() == [
        [0, 100],
        [100, 100],
        [100, 100],
    ]
    with pytest.raises(ValueError, match=r"by must be a tuple of 2.*paired=True"):
        bootstrap((x, x), "mean", contrast="difference", by=of_x)


def test_an_error_in_a_function_names_its_group():
    def slope(x):
        return np.polyfit(x, x, 1, cov=True)[0][0]

    with pytest.raises(ValueError, match="in the group 'b', of size 2"):
        bootstrap(np.arange(12.0), slope, by=["a"] * 10 + ["b"] * 2)


TABLES = {
    "NumPy": lambda columns: np.array(list(columns.values()), float).T,
    "masked": lambda columns: np.ma.masked_invalid(TABLES["NumPy"](columns)),
    "pandas": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "Polars": pl.DataFrame,
    "Arrow": pa.table,
}


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("statistic", ["mean", np.average])
def test_gaps_go_column_by_column(rng, kind, statistic):
    full = rng.integers(1000, size=(2, 300))
    is_gap = rng.random((2, 300)) < [[0.1], [0.5]]
    table = TABLES[kind](
        dict(zip("ab", np.where(is_gap, None, full).tolist(), strict=True))
    )
    result = bootstrap((table,), statistic, nan_policy="omit", rng=0)
    present = [column[~gaps] for column, gaps in zip(full, is_gap, strict=True)]
    assert_array_equal(result.n, list(map(len, present)))
    assert_allclose(result.estimate, list(map(np.mean, present)))
    assert_allclose(result.standard_error, list(map(stats.sem, present)), rtol=0.03)
    names = [0, 1] if kind in ("NumPy", "masked") else ["a", "b"]
    assert result.to_frame()["column"].tolist() == names
    with pytest.raises((ValueError, TypeError), match="nan_policy='omit'"):
        bootstrap((table,), statistic)


def test_paired_samples_lose_whole_rows_and_independent_ones_do_not(rng):
    x, y = rng.normal(size=(2, 200))
    x[:10], y[5:30] = np.nan, np.nan
    for statistic, options in (
        ("pearson", {}),
        ("mean", {"contrast": "ratio", "paired": True}),
    ):
        found = bootstrap((x, y), statistic, nan_policy="omit", rng=0, **options)
        expected = bootstrap((x[30:], y[30:]), statistic, rng=0, **options)
        assert (found.n, found.confidence_interval) == (
            170,
            expected.confidence_interval,
        )
    result = bootstrap((x, y), "mean", contrast="difference", nan_policy="omit", rng=0)
    assert result.n == (190, 175)
    assert_allclose(result.estimate, np.nanmean(x) - np.nanmean(y))


@pytest.mark.parametrize("argument", ["by", "clusters", "strata", "weights"])
def test_rows_with_a_missing_label_or_weight_are_omitted(rng, argument):
    x = rng.normal(size=400)
    entries = np.append(np.full(40, np.nan), 1 + np.arange(360) % 12)
    found = bootstrap(x, "mean", nan_policy="omit", rng=0, **{argument: entries})
    expected = bootstrap(x[40:], "mean", rng=0, **{argument: entries[40:]})
    assert_array_equal(found.confidence_interval, expected.confidence_interval)


def test_a_function_gets_what_is_left_in_its_own_type():
    days = np.append(np.datetime64("NaT", "D"), np.arange(40).astype("datetime64[D]"))
    result = bootstrap(days, lambda x: (x < days[11]).mean(), nan_policy="omit", rng=0)
    assert (result.n, result.estimate) == (40, 0.25)
    result = bootstrap(
        ["a", None, "b"] * 20, lambda x: (x == "a").mean(), nan_policy="omit", rng=0
    )
    assert (result.n, result.estimate) == (40, 0.5)
    with pytest.raises(ValueError, match="at least two values"):
        bootstrap([1, np.nan], "mean", nan_policy="omit")


@quietly
@given(
    st.lists(st.integers(0, 50), min_size=2, max_size=300),
    st.sampled_from([2.5, 25, 50, 95]),
    st.sampled_from([0.5, 0.9, 0.95]),
    st.sampled_from(["two-sided", "less", "greater"]),
)
def test_the_exact_interval_is_scipys(data, percent, level, alternative):
    expected = stats.quantile_test(data, p=percent / 100, alternative=alternative)
    options = {"confidence_level": level, "alternative": alternative, "n_resamples": 2}
    result = bootstrap(data, f"p{percent}", method="exact", **options)
    assert_array_equal(result.confidence_interval, expected.confidence_interval(level))


def test_exact_intervals_of_groups_warn_only_of_ends_beyond_the_data(rng):
    labels = shuffled_labels(rng, SIZES)
    x = rng.poisson(3, len(labels))
    with pytest.warns(
        RuntimeWarning, match=r"^the exact.*2 of 10 intervals.*groups: 0, 1\)$"
    ):
        result = bootstrap(x, ["median", "p95"], by=labels, method="exact", rng=0)
    for row in result.to_frame().itertuples():
        p = 0.5 if row.statistic == "median" else 0.95
        expected = stats.quantile_test(
            x[labels == row.group], p=p
        ).confidence_interval()
        assert_array_equal([row.low, row.high], expected)
        assert row.method == "exact"


@pytest.mark.parametrize(
    ("statistic", "options"),
    [
        ("mean", {}),
        (["median", "iqr"], {}),
        (np.std, {}),
        ("median", {"block_size": 2}),
        ("median", {"weights": np.ones(12)}),
        ("median", {"clusters": np.arange(12) // 2}),
    ],
)
def test_the_exact_method_is_refused_where_it_would_not_be_exact(statistic, options):
    with pytest.raises(ValueError, match="method='exact'"):
        bootstrap(np.arange(12), statistic, method="exact", **options)


def test_the_frame_has_a_named_row_for_each_interval(rng):
    table = pd.DataFrame(rng.normal([0, 100], size=(900, 2)), columns=["early", "late"])
    table.loc[::7, "late"] = np.nan
    table["method"] = pd.Categorical(rng.choice(["rail", "air"], 900), ["rail", "air"])
    table["year"] = rng.integers(2020, 2023, 900)
    keys, columns, names = ["method", "year"], ["early", "late"], ["mean", "std"]
    result = bootstrap(table[columns], names, by=table[keys], nan_policy="omit", rng=0)
    frame = result.to_frame()
    assert list(frame) == [
        *("method_group", "year", "column", "statistic", "n"),
        *("estimate", "standard_error", "low", "high", "method"),
    ]
    grouped = table.groupby(keys, observed=True)[columns]
    assert_allclose(frame["estimate"], grouped.agg(names).to_numpy().ravel())
    assert_array_equal(frame["n"][::2], grouped.count().to_numpy().ravel())
    assert_array_equal(frame["low"], result.confidence_interval.low.T.ravel())
    assert frame.iloc[6, :4].tolist() == ["rail", 2021, "late", "mean"]
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).to_frame(), frame)


def test_the_frame_names_a_series_and_the_values_of_a_function(rng):
    def spread(x):
        return x.std(), x.var()

    frame = bootstrap(
        pd.Series(rng.normal(size=50), name="delay"), spread, rng=0
    ).to_frame()
    assert frame[["column", "statistic", "n"]].to_numpy().tolist() == [
        ["delay", "spread[0]", 50],
        ["delay", "spread[1]", 50],
    ]


def test_a_result_without_the_newer_fields_opens_and_makes_a_frame():
    result = bootstrap(np.arange(30.0), ["mean", "std"], rng=0)
    old = BootstrapResult.__new__(BootstrapResult)
    old.__setstate__({name: vars(result)[name] for name in list(vars(result))[:4]})
    assert (old.estimate, old.n, old.groups) == (None, None, None)
    assert "standard_error" in repr(old)
    assert_array_equal(old.to_frame()["high"], result.confidence_interval.high)


def test_tied_medians_give_one_warning_that_counts_them(rng):
    labels = shuffled_labels(rng, rng.integers(300, 900, 103))
    x = np.round(rng.lognormal(2.5, size=len(labels)))
    with pytest.warns(RuntimeWarning) as caught:
        frame = bootstrap(
            x, ["mean", "median"], by=labels, n_resamples=999, rng=0
        ).to_frame()
    (warning,) = caught
    fell_back = frame[frame["method"] == "percentile"]
    assert len(fell_back) > 50
    assert set(fell_back["statistic"]) == {"median"}
    assert str(warning.message).startswith("ties make")
    assert f"in {len(fell_back)} of 103 groups" in str(warning.message)
    assert warning.filename == __file__


def test_several_causes_share_the_warning(rng):
    x = np.append(rng.normal(size=51), np.ones(400))
    with pytest.warns(RuntimeWarning) as caught:
        bootstrap(
            x, ["p99", "skewness"], by=np.repeat(list("abcd"), [1, 20, 30, 400]), rng=0
        )
    (warning,) = caught
    for words in (
        "too few rows",
        "groups: 'b', 'c'; the figures",
        "NaN for up to 9999",
        "single point",
    ):
        assert words in str(warning.message)


@pytest.mark.parametrize("n_resamples", [100, 2500])
@pytest.mark.parametrize("lengths", [[5000], [20, 4000, 4000]])
@pytest.mark.parametrize("stratum_size", [None, 2, 50])
def test_the_jackknife_calls_no_more_often_than_the_resamples(
    rng, lengths, n_resamples, stratum_size
):
    calls = []

    def total(*samples):
        calls.append(sum(map(len, samples)))
        return sum(sample.mean() for sample in samples)

    samples = tuple(rng.lognormal(size=n) for n in lengths)
    strata = stratum_size and tuple(np.arange(n) // stratum_size for n in lengths)
    result = bootstrap(samples, total, strata=strata, n_resamples=n_resamples, rng=0)
    n_reduced = sum(size < sum(lengths) for size in calls)
    assert n_reduced <= max(n_resamples, 1000)
    assert n_reduced > 400 or stratum_size == 2
    assert result.to_frame()["method"][0] == "BCa"


class CountingExecutor(ThreadPoolExecutor):
    def __init__(self):
        super().__init__(2)
        self.jobs = []

    def submit(self, function, job, *args):
        self.jobs.append(type(job).__name__)
        return super().submit(function, job, *args)


@pytest.mark.parametrize(
    ("workers", "least_tasks"), [(1, 32), (64, 128), (100_000, 300)]
)
def test_a_cluster_shares_both_the_resamples_and_the_jackknife(
    rng, workers, least_tasks
):
    def trimmed(x):
        return np.sort(x)[30:-30].mean()

    x = rng.lognormal(size=300)
    with CountingExecutor() as executor:
        found = bootstrap(
            x, trimmed, n_resamples=400, executor=executor, workers=workers, rng=0
        )
    assert executor.jobs.count("_Job") >= least_tasks
    assert executor.jobs.count("_WithoutEachGroup") >= least_tasks
    expected = bootstrap(x, trimmed, n_resamples=400, rng=0)
    assert found.confidence_interval == expected.confidence_interval


@pytest.mark.parametrize("option", ["by", "weights", "strata", "clusters"])
def test_an_index_in_another_order_warns(option):
    table = pd.DataFrame({"x": np.sin(np.arange(200)), "k": 1 + np.arange(200) % 20})
    x = table["x"].sort_values()
    call = partial(bootstrap, x, "mean", n_resamples=99, rng=0)
    with pytest.warns(RuntimeWarning, match=f"{option} has the index of the data"):
        by_position = call(**{option: table["k"]})
    assert np.array_equal(
        call(**{option: table["k"].to_numpy()}).estimate, by_position.estimate
    )
    call(**{option: table["k"].loc[x.index]})
    call(**{option: table["k"].set_axis(range(500, 700))})


def test_pairs_and_columns_in_another_order_warn():
    table = pd.DataFrame({"a": np.sin(np.arange(50)), "b": np.cos(np.arange(50))})
    with pytest.warns(RuntimeWarning, match="a paired sample has the index"):
        bootstrap((table["a"], table["b"].sort_values()), "pearson", rng=0)
    with pytest.warns(RuntimeWarning, match="columns in different orders"):
        bootstrap((table, table[["b", "a"]]), "mean", contrast="difference", rng=0)
    with pytest.warns(RuntimeWarning, match="columns in different orders"):
        both = (pl.from_pandas(table), pl.from_pandas(table[["b", "a"]]))
        bootstrap(both, "mean", contrast="difference", rng=0)
    with pytest.warns(RuntimeWarning, match="by has the index"):
        kde_grids(table["a"].sort_values(), axis=0, by=table["b"] > 0)


def test_an_earlier_result_of_other_groups_is_refused():
    x = np.sin(np.arange(60))
    first = bootstrap(x, "mean", by=["a", "b"] * 30, rng=0)
    with pytest.raises(ValueError, match="other groups"):
        bootstrap(x, "mean", by=["a", "c"] * 30, bootstrap_result=first)
    with pytest.raises(ValueError, match="another estimate"):
        bootstrap(x, "mean", by=["b", "a"] * 30, bootstrap_result=first)


def test_labels_keep_their_time_zone_and_their_names():
    days = pd.Series(pd.to_datetime(["2007-01-01", "2007-01-02"] * 20)).dt.tz_localize(
        "Asia/Tokyo"
    )
    call = partial(bootstrap, np.sin(np.arange(40)), "mean", rng=0)
    for by in (pl.from_pandas(days), pa.array(days)):
        assert [day.day for day in call(by=by).groups] == [1, 2]
    labels = {"u": [1, 2] * 20, "v": ["p"] * 40}
    for by in (
        pd.MultiIndex.from_frame(pd.DataFrame(labels)),
        pl.DataFrame(labels).to_struct(),
    ):
        assert list(call(by=by).to_frame())[:2] == ["u", "v"]


def test_a_warning_names_the_column_that_it_is_about():
    table = pd.DataFrame({"full": np.sin(np.arange(40)), "void": np.nan})
    with pytest.warns(RuntimeWarning, match="2 of 4 cells, in 1 of 2 columns: 'void'"):
        bootstrap(table, "mean", by=[0, 1] * 20, nan_policy="omit", rng=0)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, 2, 3], {"weights": "w"}, r"weights=table\['w'\]"),
        (
            [1, 2, 3],
            {"by": pd.DataFrame({"k": [1, 1, 2]}).groupby("k")},
            "not a groupby",
        ),
        ([1, 2, 3], {"by": pl.col("k")}, "is an expression"),
        (pl.LazyFrame({"x": [1, 2, 3]}), {}, r"data.collect\(\)"),
        (pd.DataFrame({"x": [1, 2], "name": ["a", "b"]}), {}, "its column 'name'"),
    ],
)
def test_slips_with_tables_are_explained(data, options, message):
    with pytest.raises(TypeError, match=message):
        bootstrap(data, "mean", **options)
