import functools
from importlib import import_module

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from repsim import Discrete, resample

X = np.random.default_rng(0).integers(50, size=37)
SOURCES = {
    "floats": X / 7,
    "integers": X,
    "float32": (X / 7).astype(np.float32),
    "booleans": X > 20,
    "strided": np.repeat(X / 7, 2)[::2],
    "list": (X / 7).tolist(),
    "constant": np.full(5, 0.1),
    "Discrete": Discrete(X, X + 1),
}
STATISTICS = ["mean", "p90", ["max", "qn"], np.median, np.std]
STATISTICS += [lambda x: (x[0], x.itemsize), lambda x, *, axis: x.sum(axis)]


@pytest.fixture
def short_calls(spy):
    """The calls that try the short path, whose result is None if it declines."""
    return spy(import_module("repsim._resampling.resample"), "values_if_small")


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize(("size", "n_resamples"), [(None, 1), (5, 100), (300, 17)])
def test_the_short_path_equals_the_general_one(
    short_calls, resamplers, source, statistic, size, n_resamples
):
    arguments = (SOURCES[source], statistic, size)
    short, general = (
        resample(*arguments, n_resamples=n_resamples, rng=0, workers=workers)
        for workers in (1, 2)
    )
    assert [call.result is None for call in short_calls] == [False]
    assert len(resamplers()) == 1
    for field in ("values", "mean", "std", "mc_error"):
        assert_array_equal(getattr(short, field), getattr(general, field), strict=True)
        assert type(getattr(short, field)) is type(getattr(general, field))


def test_integers_past_float64_reach_a_function_whole(short_calls):
    result = resample(np.array([2**60 + 1] * 3), lambda x: x[0] % 2, n_resamples=3)
    assert_array_equal(result.values, 1)
    assert [call.result for call in short_calls] == [None]


@pytest.mark.parametrize(
    "source", [np.array([1, np.nan]), [1.0, np.inf], [1, [2]], [1, None]]
)
def test_bad_data_are_still_refused(short_calls, source):
    with pytest.raises((ValueError, TypeError), match="source"):
        resample(source, "mean", n_resamples=3)
    assert [call.result for call in short_calls] == [None]


def test_a_decorated_function_is_known_to_take_axis(short_calls):
    shapes = []

    def spread(x, axis):
        shapes.append(x.shape)
        return x.std(axis)

    @functools.wraps(spread)
    def decorated(*args, **options):
        return spread(*args, **options)

    resample(X, decorated, n_resamples=9)
    assert shapes == [(9, 37)]
    assert [call.result is None for call in short_calls] == [False]
