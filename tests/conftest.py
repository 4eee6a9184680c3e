import inspect
import os
import re
import shlex
import shutil
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from repsim import _core
from repsim._base.blocks import Team

# These variables, and RUNNER, name the compilers and the emulator for another machine.
DEFAULT_COMPILERS = {"CC": "cc", "CXX": "c++", "FC": "gfortran"}

SOURCE = Path(__file__).parents[1] / "src" / "repsim"
# A second thread that has not begun after this many seconds is not coming.
THREAD_TIMEOUT = 30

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
def spy(monkeypatch):
    """Return a function that watches an attribute of a module or class until the test ends.

    It gives a list, which gains the `args` and `result` of each call that returns. A function
    that was imported by name must be watched in the module that calls it.
    """

    def watch(owner, name):
        original = getattr(owner, name)
        calls = []

        def recorded(*args, **options):
            result = original(*args, **options)
            calls.append(SimpleNamespace(args=args, result=result))
            return result

        is_bound = inspect.ismethod(original)
        monkeypatch.setattr(
            owner, name, staticmethod(recorded) if is_bound else recorded
        )
        return calls

    return watch


def name_of(job):
    """Return a name such as "Patch.sum_at.read_block", or that of a job's class."""
    return getattr(job, "__qualname__", type(job).__name__).replace("<locals>.", "")


def assert_among(wanted, jobs, what):
    """Check that there are jobs, and that some job's name ends with each wanted name."""
    assert jobs, f"no job ran {what}"
    for name in wanted:
        is_found = any(f".{job}".endswith(f".{name}") for job in jobs)
        assert is_found, f"{name} did not run {what}, as {sorted(jobs)} did"


@pytest.fixture
def in_several_blocks():
    """Return a context, within which each named job must run more than one block."""
    original = Team.each

    @contextmanager
    def expect(*names):
        jobs = set()

        def each(team, job, total, size, span=1):
            if total > size:
                jobs.add(name_of(job))
            return original(team, job, total, size, span)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Team, "each", each)
            yield
        assert_among(names, jobs, "in several blocks")

    return expect


@pytest.fixture
def on_several_threads():
    """Return a context, within which each named job, or else any, must be shared out.

    The calling thread may finish a short job before a helper wakes. So the first block waits
    until a second thread has one too. A caller's executor must get more than one task.
    """
    original = Team._share

    @contextmanager
    def expect(*names):
        jobs = set()

        def share(team, executor, job, total, size, span, max_pending):
            threads = set()
            has_met = threading.Event()

            def meet_and_run(*block):
                threads.add(threading.get_ident())
                if len(threads) > 1:
                    jobs.add(name_of(job))
                    has_met.set()
                assert has_met.wait(THREAD_TIMEOUT), "only one thread took blocks"
                return job(*block)

            has_several_tasks = total > size * span
            watched = job
            if has_several_tasks and executor is team._pool:
                watched = meet_and_run
            elif has_several_tasks:
                jobs.add(name_of(job))
            return original(team, executor, watched, total, size, span, max_pending)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Team, "_share", share)
            yield
        assert_among(names, jobs, "on several threads")

    return expect


@pytest.fixture
def compiled_limit():
    """Return a function that reads from a source file a size that no module exports."""

    def read(path, name):
        text = (SOURCE / path).read_text(encoding="utf-8")
        pattern = rf"\b{name} = (\d+)(?: << (\d+))?(?:,| }};)?$"
        number, shift = re.search(pattern, text, re.M).groups()
        return int(number) << int(shift or 0)

    return read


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


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(**settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client
