import os

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from repsim import _core

os.environ["MPLBACKEND"] = "agg"
settings.register_profile(
    "quick",
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture
def at_each_level():
    """Return a function that calls its argument once at each CPU level."""
    original = _core.simd_level()

    def call(function):
        results = []
        for level in _core.simd_levels():
            _core.set_simd_level(level)
            results.append(function())
        return results

    yield call
    _core.set_simd_level(original)


@pytest.fixture(params=_core.simd_levels())
def simd(request):
    original = _core.simd_level()
    _core.set_simd_level(request.param)
    yield request.param
    _core.set_simd_level(original)


@pytest.fixture
def rng():
    return np.random.default_rng(20140619)
