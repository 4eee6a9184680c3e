"""`nan_policy="omit"` gives what dropping the gaps by hand does, from every container."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import repsim

VALUES = np.random.default_rng(0).permutation(1000)[:60]
IS_GAP = np.arange(60) % 7 == 0
WITH_NAN = np.where(IS_GAP, np.nan, VALUES)
WITH_NONE = [None if gap else int(x) for x, gap in zip(VALUES, IS_GAP, strict=True)]

CONTAINERS = {
    "NaN": WITH_NAN,
    "float32": WITH_NAN.astype(np.float32),
    "list": WITH_NONE,
    "masked": np.ma.array(np.where(IS_GAP, np.inf, VALUES), mask=IS_GAP),
    "nullable": pd.Series(WITH_NONE, dtype="Int64"),
    "objects": pd.Series([pd.NA if x is None else x for x in WITH_NONE], dtype=object),
    "pandas on Arrow": pd.Series(WITH_NONE, dtype="int64[pyarrow]"),
    "Polars": pl.Series(WITH_NONE),
    "Arrow": pa.chunked_array([WITH_NONE[:9], WITH_NONE[9:]]),
    "dictionary": pa.chunked_array([pa.array(WITH_NONE).dictionary_encode()]),
}
CALLS = {
    "mse_points": lambda x, **k: repsim.mse_points(x, 4, **k).points,
    "quantile_points": lambda x, **k: repsim.quantile_points(x, 4, **k).points,
    "moment_points": lambda x, **k: repsim.moment_points(x, 3, **k).points,
    "degree": lambda x, **k: repsim.moment_points(x, degree=2, **k).points,
    "random_points": lambda x, **k: repsim.random_points(x, 4, rng=0, **k).points,
    "support_points": lambda x, **k: repsim.support_points(x, 4, **k).points,
    "codebooks": lambda x, **k: repsim.codebooks(x, 4, **k).points,
    "KDE": lambda x, **k: repsim.KDE(x, **k).pdf([100, 500]),
    "kde_grids": lambda x, **k: repsim.kde_grids(x, **k).pdf,
    "mad": repsim.mad,
    "qn": lambda x, **k: repsim.qn(x, scale="unbiased", **k),
    "sn": repsim.sn,
    "shamos": repsim.shamos,
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("container", CONTAINERS)
def test_omitting_equals_dropping_and_the_default_refuses(call, container):
    summarise = CALLS[call]
    data = CONTAINERS[container]
    expected = summarise(VALUES[~IS_GAP])
    assert_allclose(summarise(data, nan_policy="omit"), expected, rtol=1e-12)
    with pytest.raises((ValueError, TypeError), match=r"NaN|masked|missing"):
        summarise(data)


@pytest.mark.parametrize("call", CALLS)
def test_bad_policies_and_infinity_are_refused(call):
    with pytest.raises(ValueError, match="nan_policy must be one of 'raise', 'omit'"):
        CALLS[call](VALUES, nan_policy="propagate")
    with pytest.raises(ValueError, match="infinity"):
        CALLS[call](np.append(WITH_NAN, np.inf), nan_policy="omit")


@pytest.mark.parametrize("call", CALLS)
def test_nothing_left_is_reported(call):
    # A robust scale warns, which these tests turn into an error.
    with pytest.raises((ValueError, RuntimeWarning), match="missing"):
        CALLS[call]([np.nan, None], nan_policy="omit")


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
def test_points_lose_whole_rows_with_their_weights_and_scales(rng, table):
    other = rng.normal(size=60)
    weights, scales = rng.random((2, 60)) + 0.5
    other[1], weights[2], scales[3] = np.nan, np.nan, np.nan
    data = table({"a": WITH_NONE, "b": other})
    rows = np.column_stack([WITH_NAN, other])

    kept = ~np.isnan(rows.sum(axis=1) + weights)
    found = repsim.mse_points(data, 3, weights=weights, nan_policy="omit", rng=0)
    expected = repsim.mse_points(rows[kept], 3, weights=weights[kept], rng=0)
    assert_array_equal(found.points, expected.points)

    kept[3] = False
    found = repsim.KDE(data, weights=weights, scales=scales, nan_policy="omit")
    expected = repsim.KDE(rows[kept], weights=weights[kept], scales=scales[kept])
    assert_array_equal(found.pdf(rows[kept]), expected.pdf(rows[kept]))
    with pytest.raises(ValueError, match="the incomplete ones too"):
        repsim.KDE(data, weights=weights[kept], nan_policy="omit")


def test_laws_and_point_sets_have_nothing_to_omit():
    for source in (stats.norm, repsim.Discrete([1, 2, 6], [3, 1, 1])):
        found = repsim.mse_points(source, 2, nan_policy="omit")
        assert_array_equal(found.points, repsim.mse_points(source, 2).points)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_slices_lose_only_their_own_gaps(rng, is_weighted):
    table = rng.normal([0, 100, -50], 1, size=(40, 3))
    table[rng.random(table.shape) < 0.3] = np.nan
    table[3:, 2] = np.nan
    table[:3, 2] = -50, -51, -53
    weights = np.append(rng.random(39), np.nan) if is_weighted else None
    options = {"axis": 0, "weights": weights, "nan_policy": "omit"}
    books = repsim.codebooks(table, 4, **options)
    grids = repsim.kde_grids(table, **options)
    scales = repsim.qn(table, scale="unbiased", nan_policy="omit")
    for k, column in enumerate(table.T):
        present = ~np.isnan(column)
        assert scales[k] == repsim.qn(column[present], scale="unbiased")
        present[-1] &= not is_weighted
        own = {"weights": weights[present]} if is_weighted else {}
        assert_allclose(
            books.points[k], repsim.codebooks(column[present], 4, **own).points
        )
        assert_allclose(grids.pdf[k], repsim.kde_grids(column[present], **own).pdf)


def test_a_sample_with_too_few_values_gets_nan_and_spares_the_rest():
    table = [[1, np.nan, np.nan], [3, 2, np.nan], [4, np.nan, np.nan]]
    with pytest.warns(RuntimeWarning, match="NaN for 2 of 3 samples"):
        assert_array_equal(repsim.shamos(table, nan_policy="omit"), [2, np.nan, np.nan])
    with pytest.raises(ValueError, match=r"slice \[:, 2\].*missing"):
        repsim.codebooks(table, 1, axis=0, nan_policy="omit")


LARGE = 2**60
LABELS = [None if gap else LARGE + k % 3 for k, gap in enumerate(IS_GAP)]


@pytest.mark.parametrize(
    "labels",
    [
        LABELS,
        pd.Series(LABELS, dtype="Int64"),
        pd.Series(LABELS, dtype="int64[pyarrow]"),
        pd.Series(LABELS, dtype=object).astype("category"),
        pl.Series(LABELS),
        pa.array(LABELS),
        np.ma.array(LARGE + np.arange(60) % 3, mask=IS_GAP),
    ],
)
def test_rows_with_no_label_are_left_out_and_the_others_stay_exact(labels):
    found = repsim.kde_grids(VALUES, by=labels, nan_policy="omit")
    expected = repsim.kde_grids(VALUES[~IS_GAP], by=np.arange(60)[~IS_GAP] % 3)
    assert found.groups.tolist() == [LARGE, LARGE + 1, LARGE + 2]
    assert_array_equal(found.pdf, expected.pdf)
    with pytest.raises(ValueError, match="by has missing labels"):
        repsim.kde_grids(VALUES, by=labels)


@pytest.mark.parametrize(
    "call",
    [repsim.KDE, repsim.kde_grids, repsim.mad, lambda x: repsim.mse_points(x, 2)],
)
def test_the_error_for_a_gap_names_the_policy(call):
    with pytest.raises(ValueError, match="nan_policy='omit'"):
        call([1.0, np.nan, 3.0, 4.0])
