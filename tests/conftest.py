import os
import shlex
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from repsim import _core

# These variables, and RUNNER, name the compilers and the emulator for another machine.
DEFAULT_COMPILERS = {"CC": "cc", "CXX": "c++", "FC": "gfortran"}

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


def pytest_itemcollected(item):
    """Leave every test that runs another tool to the sweep."""
    if "compiler" in item.fixturenames:
        item.add_marker("toolchain")
    if item.get_closest_marker("toolchain"):
        item.add_marker("sweep")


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


@pytest.fixture
def compiler():
    """Return a function from "CC", "CXX" or "FC" to its command, which may skip the test."""

    def find(variable):
        command = shlex.split(os.environ.get(variable, DEFAULT_COMPILERS[variable]))
        if os.name == "nt" or not shutil.which(command[0]):
            pytest.skip(f"needs {command[0]} on Linux or macOS")
        return command

    return find


@pytest.fixture
def run_program():
    """Return a function that runs a compiled program on some bytes, and returns its output."""

    def run(path, given=b""):
        command = [*shlex.split(os.environ.get("RUNNER", "")), path]
        done = subprocess.run(
            command, input=given, capture_output=True, cwd=path.parent
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    return run
