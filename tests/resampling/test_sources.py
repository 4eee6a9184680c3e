"""Weights and samplers as the source of `resample`."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import repsim
from repsim._resampling.scheduling import resamples_per_block

VALUES = np.array([1, 2, 6, 40])
WEIGHTS = [1, 2, 5, 0]


class Dice:
    def __init__(self, shape=()):
        self.shape = shape

    def sample(self, count, rng=None):
        return rng.integers(1, 7, (count, *self.shape))


@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize("statistic", ["max", lambda x: x.max()])
def test_weights_give_the_draws_of_a_point_set(statistic, dtype):
    ours = repsim.resample(VALUES.astype(dtype), statistic, weights=WEIGHTS, rng=0)
    theirs = repsim.resample(repsim.Discrete(VALUES, WEIGHTS), "max", rng=0)
    assert_array_equal(ours.values, theirs.values)


def test_weighted_rows_and_labels_keep_their_type():
    letters = repsim.resample(
        list("abcd"), lambda x: np.mean(x == "c"), 50, weights=WEIGHTS, rng=0
    )
    assert letters.mean == pytest.approx(5 / 8, abs=0.003)
    rows = np.column_stack([VALUES, -VALUES]).astype(float)
    means = repsim.resample(rows, np.mean, 50, weights=WEIGHTS, rng=0)
    assert_allclose(means.mean, [35 / 8, -35 / 8], atol=0.015)


@pytest.mark.parametrize(
    "source", [stats.norm, repsim.Discrete([1]), repsim.KDE([1, 2]), Dice()]
)
def test_weights_go_only_with_data(source):
    with pytest.raises(TypeError, match="weights go with an array of data"):
        repsim.resample(source, "mean", 5, weights=[1])


@pytest.mark.parametrize(
    ("make", "law"),
    [
        (lambda: repsim.RejectionSampler(stats.norm, stats.logistic), stats.norm),
        (lambda: repsim.SumTree([1, 0, 0, 3]), stats.bernoulli(0.75)),
        (lambda: repsim.KDE([[0.0]], bandwidth=1), stats.norm),
        (Dice, stats.randint(1, 7)),
    ],
)
def test_any_sampler(make, law):
    sampler = make()
    unit = 3 if isinstance(sampler, repsim.SumTree) else 1
    options = {"size": 100, "n_resamples": 25_000, "rng": 0}  # three blocks
    result = repsim.resample(sampler, ["mean", "var"], **options)
    exact = [unit * law.mean(), unit**2 * law.var()]
    assert (abs(result.mean - exact) < 4 * result.mc_error).all()
    assert result.std[0] == pytest.approx(unit * law.std() / 10, rel=0.02)
    blocks = result.values[: 2 * resamples_per_block(100)].reshape(2, -1)
    assert (blocks[0] != blocks[1]).mean() > 0.8
    again = repsim.resample(sampler, lambda x: x.mean(), workers=2, **options)
    assert_allclose(again.values, result.values[:, 0], atol=1e-12)


def test_rows_of_a_kde():
    kde = repsim.KDE(np.random.default_rng(0).gamma(2, size=(30, 2)))
    result = repsim.resample(kde, lambda rows: np.cov(rows.T), rng=0)
    assert (abs(result.mean - kde.cov()) < 4 * result.mc_error).all()
    assert repsim.resample(kde, len, n_resamples=2).mean == 30


def test_a_function_gets_a_samplers_own_type():
    counts = repsim.resample(Dice(), lambda x: np.bincount(x, minlength=7), 6, rng=0)
    assert_allclose(counts.mean, [0, 1, 1, 1, 1, 1, 1], atol=0.04)
    assert (
        repsim.resample(repsim.SumTree([0, 0, 1]), lambda i: VALUES[i].mean()).mean == 6
    )


@pytest.mark.sweep
def test_a_sampler_goes_to_other_processes():
    sampler = repsim.RejectionSampler(stats.norm(), stats.logistic())
    options = {"size": 100, "n_resamples": 25_000, "rng": 0}
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        far = repsim.resample(sampler, "p90", executor=pool, **options)
    assert_array_equal(far.values, repsim.resample(sampler, "p90", **options).values)


def test_a_series_is_data_though_it_has_a_method_sample():
    series = repsim.resample(pd.Series(VALUES), "mean", rng=0)
    assert_array_equal(series.values, repsim.resample(VALUES, "mean", rng=0).values)


def test_bad_samplers():
    class Short(Dice):
        def sample(self, count, rng):
            return rng.random(count - 1)

    with pytest.raises(ValueError, match="must return 64 values"):
        repsim.resample(Short(), "mean", 5)
    with pytest.raises(TypeError, match="size is needed"):
        repsim.resample(Dice(), "mean")
    with pytest.raises(TypeError, match="must be a Python function"):
        repsim.resample(Dice((2,)), "mean", 5)
    with pytest.raises(TypeError, match="holds many laws"):
        repsim.resample(repsim.ConditionalSampler([stats.norm]), "mean", 5)
