"""The densities of many groups, against one KDE for each."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from repsim import KDE, kde_grids
from repsim._kde import group_densities


def assert_is_kde_of(grids, index, x, weights=None, extent=None, tol=1e-12, **options):
    kde = KDE(x, weights=weights, **options)
    expected = kde.grid(grids.x.shape[-1], extent=extent).axes[0]
    assert_allclose(grids.bandwidth[index], kde.bandwidth, rtol=1e-12)
    assert_allclose(grids.x[index], expected, rtol=1e-12, atol=1e-12 * np.ptp(expected))
    exact = kde.pdf(grids.x[index], method="direct")
    peak = kde.pdf(x, method="direct").max()
    assert_allclose(grids.pdf[index], exact, rtol=0, atol=tol * peak)


@pytest.mark.parametrize("tol", [0.1, 1e-4, 1e-12])
def test_rows_equal_scipy(simd, spy, rng, tol):
    alone = spy(group_densities, "UnivariateKDE")
    data = rng.gamma([[1], [3], [9]], size=(3, 1001))
    grids = kde_grids(data, 67, tol=tol)
    for row, x, pdf in zip(data, grids.x, grids.pdf, strict=True):
        exact = stats.gaussian_kde(row)(x)
        assert_allclose(pdf, exact, rtol=0, atol=tol * exact.max())
    assert grids.groups is None
    assert not alone


@pytest.mark.filterwarnings("ignore:.*middle half")
def test_any_groups_equal_their_own_kde():
    @settings(max_examples=60)
    @given(
        st.lists(st.sampled_from([2, 3, 17, 150, 2049]), min_size=1, max_size=4),
        st.sampled_from(["scott", "silverman", 0.3, 100.0]),
        st.sampled_from([None, (0, None), (None, 1e4), (0, 1e4)]),
        st.sampled_from([None, (None, 2e4), (-1, 3)]),
        st.booleans(),
        st.sampled_from([1e-2, 1e-12]),
        st.integers(0, 2**32),
    )
    def compare(sizes, bandwidth, bounds, extent, is_weighted, tol, seed):
        rng = np.random.default_rng(seed)
        by = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
        x = np.minimum(rng.lognormal(0, 2, len(by)), 1e4)
        weights = rng.random(len(x)) ** 9 if is_weighted else None
        options = {
            "bandwidth": bandwidth,
            "bounds": bounds,
            "extent": extent,
            "tol": tol,
        }
        grids = kde_grids(x, 33, by=by, weights=weights, **options)
        for k in grids.groups:
            assert_is_kde_of(
                grids,
                k,
                x[by == k],
                weights[by == k] if is_weighted else None,
                **options,
            )

    compare()


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("n", [999, 2**14 + 1])
def test_long_tails_are_trimmed_by_weight(rng, n, is_weighted):
    data = np.sort(rng.standard_cauchy((2, n)))
    data[1] = data[1, ::-1]
    weights = rng.random(n) if is_weighted else np.ones(n)
    grids = kde_grids(
        data, 999, weights=weights if is_weighted else None, bandwidth=0.5
    )
    for k, row in enumerate(data):
        assert_is_kde_of(grids, k, row, weights if is_weighted else None, bandwidth=0.5)
        low, high = grids.x[k, [0, -1]] + [2, -2]
        for is_beyond in (row < low - 1e-9, row > high + 1e-9):
            assert 0 < weights[is_beyond].sum() <= 0.01 * weights.sum()


@pytest.mark.parametrize("rule", ["sheather-jones", "isj", "cv"])
def test_the_other_rules(rng, rule):
    data = rng.normal(size=(2, 200))
    grids = kde_grids(data, bandwidth=rule)
    for k, row in enumerate(data):
        assert_is_kde_of(grids, k, row, bandwidth=rule)


def test_unusual_scales_and_ranges(spy, rng):
    alone = spy(group_densities, "UnivariateKDE")
    data = rng.normal(size=(4, 300)) * [[1e-200], [1e200], [1], [1]]
    data[2] += 1e9
    grids = kde_grids(data)
    for k, row in enumerate(data):
        assert_is_kde_of(grids, k, row)
    data[3, 0] = 1e8
    grids = kde_grids(data[2:], 100, bandwidth=[0.2, 0.1], bounds=(-9, None))
    assert_is_kde_of(grids, 1, data[3], bandwidth=0.1, bounds=(-9, None))
    assert len(alone) == 1


def test_kernels_wider_than_the_bounds(rng):
    data = rng.random((3, 20))
    grids = kde_grids(data, bandwidth=[0.05, 0.7, 1e6], bounds=(0, 1), extent=(-1, 2))
    for k, row in enumerate(data):
        options = {"bandwidth": grids.bandwidth[k], "bounds": (0, 1), "extent": (-1, 2)}
        assert_is_kde_of(grids, k, row, **options)


@pytest.mark.parametrize(
    ("axis", "shape", "index", "sample"),
    [
        (-1, (4, 5), (3, 1), np.s_[3, 1]),
        (0, (5, 6), (1, 2), np.s_[:, 1, 2]),
        ((0, 1), (6,), 2, np.s_[:, :, 2]),
        ((2, 0), (5,), 4, np.s_[:, 4]),
        (None, (), (), np.s_[:]),
    ],
)
def test_axes(rng, axis, shape, index, sample):
    data, weights = rng.random((2, 4, 5, 6))
    kept = weights.copy()
    grids = kde_grids(data, 9, axis=axis, weights=weights)
    assert grids.x.shape == grids.pdf.shape == (*shape, 9)
    assert_is_kde_of(grids, index, data[sample].ravel(), weights[sample].ravel())
    assert_array_equal(weights, kept)


def test_labels_divide_each_column_of_a_table(rng):
    table = pd.DataFrame(rng.normal(size=(90, 2)))
    by = np.tile(["c", "a", "b"], 30)
    weights = rng.integers(3, size=90)
    grids = kde_grids(table, axis=0, by=by, weights=weights)
    assert grids.pdf.shape == (3, 2, 256)
    assert_is_kde_of(grids, (2, 1), table[1][by == "c"], weights[by == "c"])


WORDS = ["b", "c", "a", "c", "a", "b"]
DAYS = np.array([2, 3, 1, 3, 1, 2], "datetime64[D]")
PAIRS = [(1, "b"), (2, "a"), (1, "a"), (2, "a"), (1, "a"), (1, "b")]


@pytest.mark.parametrize(
    ("by", "groups"),
    [
        (WORDS, ["a", "b", "c"]),
        (pd.Series(WORDS, index=range(9, 3, -1)), ["a", "b", "c"]),
        (pd.Categorical(list("bazazb"), ["y", "z", "b", "a"]), ["z", "b", "a"]),
        (
            pl.Series(list("bazazb"), dtype=pl.Enum(["y", "z", "b", "a"])),
            ["z", "b", "a"],
        ),
        (pl.Series(WORDS, dtype=pl.Categorical), ["a", "b", "c"]),
        (pa.array(WORDS).dictionary_encode(), ["a", "b", "c"]),
        (np.array([0, 127, -128, 127, -128, 0], np.int8), [-128, 0, 127]),
        (
            np.array([2, 3, 1, 3, 1, 2], np.uint64) + np.uint64(2**63),
            [2**63 + k for k in (1, 2, 3)],
        ),
        ([pd.Categorical(list("bazazb"), list("zba"))], ["z", "b", "a"]),
        (
            pd.DataFrame(
                {"k": [1] * 6, "c": pd.Categorical(list("bazazb"), list("zba"))}
            ),
            [(1, "z"), (1, "b"), (1, "a")],
        ),
        (
            np.array([[1, 2], [2, 1], [1, 1], [2, 1], [1, 1], [1, 2]]),
            [(1, 1), (1, 2), (2, 1)],
        ),
        (DAYS, np.unique(DAYS).tolist()),
        (PAIRS, sorted(set(PAIRS))),
        ([np.array([1, 2, 1, 2, 1, 1]), pd.Series(list("baaaab"))], sorted(set(PAIRS))),
        (pd.DataFrame(PAIRS), sorted(set(PAIRS))),
    ],
)
def test_labels_are_sorted(by, groups):
    grids = kde_grids([10, 20, 0, 22, 2, 12], 3, by=by)
    assert grids.groups.tolist() == groups
    assert_allclose(grids.x[:, 1], [1, 11, 21])


def test_labels_that_cannot_be_sorted_keep_their_order():
    assert kde_grids([1, 2, 3, 4], by=["a", 1, "a", 1]).groups.tolist() == ["a", 1]


def test_groups_without_a_density_are_named_in_one_warning():
    x = [1, 2, 5, 7, 7, 3, 8, 9]
    by = ["fine"] * 3 + ["tied"] * 2 + ["single"] + ["light"] * 2
    weights = [1, 1, 1, 1, 1, 1, 0, 0]
    with pytest.warns(
        RuntimeWarning, match=r"3 of 4 groups \('light', 'single', 'tied'\)"
    ) as seen:
        grids = kde_grids(x, by=by, weights=weights)
    assert len(seen) == 1
    assert_is_kde_of(grids, 0, x[:3])
    for field in (grids.x, grids.pdf, grids.bandwidth):
        assert np.isnan(field[1:]).all()
    with pytest.warns(RuntimeWarning, match=r"1 of 4 groups \('light'\)"):
        grids = kde_grids(
            x, by=by, weights=weights, bandwidth=1, extent=(0, 9), bounds=(0, 9)
        )
    assert_is_kde_of(grids, 2, [3], bandwidth=1, extent=(0, 9), bounds=(0, 9))
    assert np.isnan(grids.pdf[1]).all()


def test_the_other_warnings(rng):
    with pytest.warns(RuntimeWarning, match=r"24 of 24 groups \(\(0, 0\), .*\.\.\.\)"):
        kde_grids(np.ones((4, 6, 5)))
    with pytest.warns(RuntimeWarning, match=r"1 of 2 groups \(0\) have no room"):
        grids = kde_grids([[1, 2], [21, 22]], extent=(10, None))
    assert np.isnan(grids.pdf).any(axis=1).tolist() == [True, False]
    with pytest.warns(RuntimeWarning, match="may miss narrow peaks"):
        kde_grids([[1, 1.01], [0, 99]], extent=(0, 99))


def test_atoms_are_named_in_one_warning(rng):
    data = rng.exponential(size=(3, 400))
    data[::2, :200] = 0
    with pytest.warns(
        RuntimeWarning, match=r"2 of 3 groups \(0, 2\) have an atom"
    ) as seen:
        kde_grids(data, 1024, bandwidth="sheather-jones")
    assert len(seen) == 1
    with pytest.warns(RuntimeWarning, match="50% of them equal 0"):
        KDE(data[0], bandwidth="sheather-jones")


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_bandwidths_by_label(kind):
    bandwidths = kind({"c": 1, "b": 2, "a": 3})
    assert kde_grids(range(6), by=WORDS, bandwidth=bandwidths).bandwidth.tolist() == [
        3,
        2,
        1,
    ]
    with pytest.raises(ValueError, match="no entry for the group"):
        kde_grids(range(6), by=WORDS, bandwidth=kind({"a": 1}))


def test_bandwidths_by_label_for_a_table(rng):
    table = pd.DataFrame(rng.normal(size=(6, 2)), columns=["u", "v"])
    by_column = kde_grids(table, axis=0, bandwidth=pd.Series({"v": 2, "u": 1}))
    assert by_column.bandwidth.tolist() == [1, 2]
    by_group = kde_grids(table, axis=0, by=WORDS, bandwidth={"c": 1, "b": 2, "a": 3})
    assert by_group.bandwidth.tolist() == [[3, 3], [2, 2], [1, 1]]
    frame = pd.DataFrame({"v": [6, 4, 2], "u": [5, 3, 1]}, index=list("cba"))
    by_both = kde_grids(table, axis=0, by=WORDS, bandwidth=frame)
    assert by_both.bandwidth.tolist() == [[1, 2], [3, 4], [5, 6]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "name"}, "not their name"),
        ({"by": ["first", "second"]}, "names of columns"),
        ({"by": [WORDS, WORDS[1:]]}, "unequal lengths"),
        ({"bandwidth": {"a": 1}}, "needs labels"),
        ({"bandwidth": pd.Series({"a": 1})}, "needs labels"),
        ({"by": WORDS, "bandwidth": pd.DataFrame(np.ones((3, 1)))}, "needs labels"),
        ({"by": WORDS, "bandwidth": pd.Series(1, list("abca"))}, "twice"),
        (
            {"by": WORDS, "bandwidth": dict.fromkeys("abc", "isj")},
            "a number for each label",
        ),
    ],
)
def test_slips_with_labels_are_explained(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        kde_grids(range(6), **options)


def test_threads_and_blocks_change_nothing(on_several_threads, rng):
    by = rng.integers(1200, size=200_000)
    x = rng.normal(by)
    with on_several_threads("fill_block"):
        grids = kde_grids(x, by=by, weights=by + 1, workers=3)
    assert_array_equal(grids.pdf, kde_grids(x, by=by, weights=by + 1).pdf)
    assert_is_kde_of(grids, 1199, x[by == 1199])
    assert_array_equal(pickle.loads(pickle.dumps(grids)).pdf, grids.pdf)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 1}, "size"),
        ({"axis": 2}, "out of range"),
        ({"axis": (0, -2)}, "distinct"),
        ({"by": [1, 2]}, "axis=0"),
        ({"by": [1, None, 2]}, "missing labels"),
        ({"by": pd.Categorical(["a", None, "b"])}, "missing labels"),
        ({"weights": [1, 2]}, "weights must have"),
        ({"weights": [1, -2, 1]}, "negative"),
        ({"weights": [0, 0, 0]}, "all zero"),
        ({"bandwidth": "typo"}, "one of"),
        ({"bandwidth": [1, 2, 3]}, "one for each group"),
        ({"bandwidth": 0}, "greater than"),
        ({"bounds": (2, None)}, "outside the bounds"),
        ({"extent": (2, 1)}, "low < high"),
        ({"tol": 0}, "tol"),
        ({"workers": 0}, "workers"),
    ],
)
def test_errors(options, message):
    with pytest.raises(ValueError, match=message):
        kde_grids([[1, 2, 4], [3, 5, 6]], **options)


def test_too_large_a_result_is_refused_at_once():
    with pytest.raises(MemoryError, match="smaller size"):
        kde_grids(np.ones((1000, 2)), 10**12)
