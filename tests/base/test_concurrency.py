"""Threads, forks, interrupts and executors."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import sysconfig
import threading
import time
import tracemalloc
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import repsim

DATA = np.random.default_rng(0).lognormal(size=300)


def expected_mad(method, **options):
    law = repsim.Law(pdf=lambda x: np.exp(-x * x))
    return repsim.expected_statistic(law, "mad", 99, method=method, **options)


# Each is a call, and the field of its result that is compared.
JOBS = [
    (partial(repsim.resample, DATA, ["var", "median"], n_resamples=40_000), "values"),
    (partial(repsim.resample, repsim.KDE(DATA), np.max), "values"),
    (partial(repsim.bootstrap, DATA, np.std), "confidence_interval"),
    (partial(repsim.resample, DATA > 1, np.count_nonzero), "values"),
    (partial(expected_mad, "qmc"), "value"),
    (partial(expected_mad, "calibrated"), "value"),
]


@pytest.fixture
def check_every_job(on_several_threads):
    """Return a function that compares an executor's results with the local ones."""

    def check(executor):
        for call, field in JOBS:
            with on_several_threads():
                remote = call(rng=0, executor=executor)
            assert_array_equal(getattr(remote, field), getattr(call(rng=0), field))

    return check


def on_threads(work, n_threads=4):
    """Return `work(k)` of several threads, which start together."""
    barrier = threading.Barrier(n_threads, timeout=30)

    def start(k):
        barrier.wait()
        return work(k)

    with ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(start, range(n_threads)))


def test_fresh_objects_can_be_shared_between_threads():
    def make():
        return (
            repsim.mse_points(DATA, 40),
            repsim.KDE(DATA, bounds=(0, None)),
            repsim.InverseSampler(stats.norm),
        )

    def use(objects):
        q, kde, sampler = objects
        x = sampler.sample(20_000, rng=0) ** 2
        return (
            q.sample(len(x), rng=0),
            q.encode(x),
            q.cdf(x),
            kde.logpdf(x),
            kde.sf(x),
            kde.sample(len(x), rng=0),
        )

    expected = use(make())
    shared = make()
    for result in on_threads(lambda _: use(shared), 8):
        assert_array_equal(result, expected)


ROWS = np.random.default_rng(0).normal(size=(3000, 2))
LEVELS = np.linspace(0.01, 0.99, 5000)
# Each is how to make an object, and a use of it that builds tables at its first call.
SHARED = {
    "a cloud's density": (
        lambda: repsim.KDE(ROWS),
        lambda kde: np.append(kde.pdf(ROWS), kde.grid(32).pdf),
    ),
    "an adaptive density": (
        lambda: repsim.KDE(DATA, bandwidth="adaptive"),
        lambda kde: np.append(kde.pdf(LEVELS), kde.ppf(LEVELS[::100])),
    ),
    "a vector codebook": (
        lambda: repsim.mse_points(ROWS, 20, effort="low", rng=0),
        lambda codebook: codebook.decode(codebook.encode(ROWS)),
    ),
    "a law": (
        lambda: repsim.Law(pdf=lambda x: np.exp(-x * x)),
        lambda law: np.append(law.ppf(LEVELS), repsim.mse_points(law, 9).points),
    ),
    "a sampler between bounds": (
        lambda: repsim.InverseSampler(stats.norm),
        lambda sampler: sampler.ppf(LEVELS, low=8 * LEVELS),
    ),
    "a transition matrix": (
        lambda: repsim.ConditionalSampler.from_weights(DATA.reshape(10, 30)),
        lambda sampler: sampler.sample(np.arange(5000) % 10, rng=0),
    ),
    "a sketch": (lambda: repsim.Sketch(ROWS[:, 0]), lambda sketch: sketch.ppf(LEVELS)),
    "a fit": (
        lambda: repsim.fit_likelihood(stats.expon.logpdf, DATA, {"scale": 1}),
        lambda fit: tuple(fit.interval("scale")),
    ),
}


@pytest.mark.parametrize("name", SHARED)
def test_threads_may_race_for_an_objects_first_use(name):
    make, use = SHARED[name]
    expected = use(make())
    shared = make()
    for result in on_threads(lambda _: use(shared)):
        assert_array_equal(result, expected)


def test_threads_see_a_sum_tree_between_updates():
    n = 2000
    tree = repsim.SumTree(np.ones(n))

    def work(k):
        totals = set()
        for _ in range(200):
            tree[:] = k + 1
            totals.add(tree.total)
            assert np.ptp(tree[:]) == 0
        return totals

    assert set.union(*on_threads(work)) <= {n, 2 * n, 3 * n, 4 * n}


def test_threads_lose_no_update_of_a_sketch():
    sketch = repsim.Sketch(max_bins=64)

    def work(k):
        for value in DATA:
            sketch.update([value + k] * 10)
        return sketch.ppf(0.5)

    on_threads(work)
    assert sketch.n == 4 * 10 * len(DATA)
    assert sketch.mean() == pytest.approx(DATA.mean() + 1.5, rel=1e-12)


def test_threads_that_share_a_generator_get_different_draws():
    sampler = repsim.InverseSampler(stats.uniform)
    rng = np.random.default_rng(0)
    draws = on_threads(lambda _: [sampler.sample(rng=rng) for _ in range(2000)])
    assert len(np.unique(draws)) == 4 * 2000


IMPORT_EVERY_EXTENSION = """
import importlib, pathlib, sys, sysconfig, repsim
root = pathlib.Path(repsim.__file__).parent
suffix = sysconfig.get_config_var("EXT_SUFFIX")
paths = list(root.rglob("*" + suffix))
assert len(paths) > 30
for path in paths:
    parts = path.relative_to(root.parent).parts
    importlib.import_module(".".join(parts).removesuffix(suffix))
assert not sys._is_gil_enabled()
"""


@pytest.mark.skipif(
    not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="this Python has a GIL"
)
def test_no_extension_turns_the_gil_on(monkeypatch):
    monkeypatch.delenv("PYTHON_GIL", raising=False)
    assert (
        subprocess.run([sys.executable, "-c", IMPORT_EVERY_EXTENSION]).returncode == 0
    )


FORK = """
import os, repsim, signal, threading
helpers = set()
threading.setprofile(lambda *_: helpers.add(threading.get_ident()))
run = lambda: repsim.resample(range(99), "var", n_resamples=10**5, rng=0, workers=2).mean
before = run()
assert helpers
if not (child := os.fork()):
    signal.alarm(20)
    os._exit(run() != before)
assert os.waitpid(child, 0)[1] == 0
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows has no fork")
def test_a_fork_after_use_does_not_hang():
    assert subprocess.run([sys.executable, "-c", FORK]).returncode == 0


INTERRUPTED = """
import signal, sys, threading, numpy as np, repsim
from scipy import stats
def announce_helper(*_):
    sys.setprofile(None)
    print("shared", flush=True)
threading.setprofile(announce_helper)
x = np.random.default_rng(0).normal(size=10**6)
for call in (
    lambda: repsim.resample(x[:99], "qn", n_resamples=10**10, keep_values=False),
    lambda: repsim.resample(x[:99], "var", n_resamples=10**10, keep_values=False, workers=2),
    lambda: repsim.KDE(x).pdf(x, method="direct", workers=2),
    lambda: repsim.mse_points(stats.norm, 10**4, method="lloyd"),
    lambda: repsim.codebooks(np.broadcast_to(x[:4096], (10**6, 4096)), 4, workers=2),
    lambda: repsim.expected_statistic(stats.norm, "sn", 50, n_sequences=10**9),
):
    signal.alarm(60)  # in case the test waits for a line that never comes
    try:
        print("started", flush=True)
        call()
    except KeyboardInterrupt:
        print("stopped", flush=True)
"""


@pytest.mark.unsanitized
@pytest.mark.skipif(os.name == "nt", reason="sends a signal as Unix does")
def test_ctrl_c_stops_long_calls():
    def restore_interrupts():  # a shell's background jobs ignore them
        signal.signal(signal.SIGINT, signal.default_int_handler)

    command = [sys.executable, "-c", INTERRUPTED]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, preexec_fn=restore_interrupts
    ) as child:
        for has_helper in (False, True, True, False, True, False):
            assert child.stdout.readline() == "started\n"
            if has_helper:
                assert child.stdout.readline() == "shared\n"
            time.sleep(0.4)
            child.send_signal(signal.SIGINT)
            sent = time.monotonic()
            assert child.stdout.readline() == "stopped\n"
            assert time.monotonic() - sent < 1


def test_a_process_pool_gives_the_local_values(check_every_job):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        check_every_job(pool)


@pytest.mark.toolchain
def test_a_repeated_call_runs_again_on_dask(on_several_threads, client, tmp_path):
    needed = tmp_path / "needed"

    def mean_once_the_file_exists(x, axis):
        needed.stat()
        return x.mean(axis)

    def run(**options):
        return repsim.resample(DATA, mean_once_the_file_exists, rng=0, **options).mean

    executor = client.get_executor()
    with pytest.raises(FileNotFoundError):
        run(executor=executor)
    needed.touch()
    with on_several_threads():
        assert run(executor=executor) == run()


@pytest.mark.toolchain
def test_a_dask_cluster_gives_the_local_values_though_a_worker_is_killed(
    check_every_job, client
):
    class Killing:
        """Kills a worker once the first task is done and others are under way."""

        def __init__(self, client):
            self.executor, self.futures = client.get_executor(), []
            self.victim = next(iter(client.run(os.getpid).values()))

        def submit(self, *call):
            self.futures.append(self.executor.submit(*call))
            if len(self.futures) == 12:
                self.futures[0].result()
                os.kill(self.victim, getattr(signal, "SIGKILL", signal.SIGTERM))
            return self.futures[-1]

    check_every_job(client.get_executor())
    executor, options = Killing(client), {"n_resamples": 10**6, "rng": 0}
    remote = repsim.resample(DATA, "median", executor=executor, **options)
    assert len(executor.futures) > 12
    assert executor.victim not in client.run(os.getpid).values()
    assert_array_equal(remote.values, repsim.resample(DATA, "median", **options).values)


class Counting:
    """Runs each task when its result is asked for, and keeps count."""

    def __init__(self):
        self.sent = self.waiting = self.most_waiting = 0

    def submit(self, *call):
        self.sent, self.waiting = self.sent + 1, self.waiting + 1
        self.most_waiting = max(self.most_waiting, self.waiting)
        function, *args = pickle.loads(pickle.dumps(call))

        def result():
            self.waiting -= 1
            return function(*args)

        future = Future()
        future.result = result
        return future


def test_tasks_are_few_and_memory_is_constant():
    executor, blocks = Counting(), 1600
    tracemalloc.start()
    result = repsim.resample(
        [0, 1],
        "mean",
        1,
        n_resamples=blocks * 2**16,
        rng=0,
        keep_values=False,
        executor=executor,
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (executor.sent, executor.most_waiting) == (40, 32) and peak < 3e6
    assert result.values is None and abs(result.mean - 0.5) < 4 * result.mc_error


def test_dropping_the_values_changes_nothing_else():
    kept, dropped = (
        repsim.resample(DATA, "var", rng=0, keep_values=keep) for keep in (True, False)
    )
    assert (kept.mean, kept.std, kept.mc_error) == (
        dropped.mean,
        dropped.std,
        dropped.mc_error,
    )
    assert len(kept.values) == 9999
    assert dropped.values is None
