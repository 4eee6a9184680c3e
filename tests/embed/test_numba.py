import ctypes
import gc
import pickle
import subprocess
import sys
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import LowLevelCallable, stats

import repsim
from repsim._resampling import _statistic
from repsim._resampling.statistic import as_statistic

pytestmark = pytest.mark.toolchain
numba = pytest.importorskip("numba")
CODEBOOK = repsim.mse_points(stats.norm, 16)


def test_published_levels_encode_and_do_not_draw():
    levels = repsim.Quantizer.from_points([-1, 0, 0, 4, 4])
    coded = numba.njit(lambda q, x: (q.encode(x), q.quantize(x)))
    assert [coded(levels, x) for x in (-3.0, 0.1, 9.0)] == [(0, -1), (1, 0), (3, 4)]
    with pytest.raises(numba.TypingError, match="sample"):
        numba.njit(lambda q, rng: q.sample(rng=rng))(levels, np.random.default_rng(0))


def test_draws():
    @numba.njit(nogil=True)
    def draw(points, rng):
        return points.sample(rng=rng), points.sample((3, 50), rng=rng)

    for points in (
        CODEBOOK,
        repsim.Discrete([1, 2, 5], [1, 0, 3]),
        repsim.Discrete([1, 2]),
    ):
        one, many = draw(points, np.random.default_rng(0))
        assert_array_equal(
            [one, *many.flat], points.ppf(np.random.default_rng(0).random(151))
        )


def test_index_draws_also_among_rows():
    @numba.njit
    def draw(points, rng):
        return points.sample_indices(rng=rng), points.sample_indices(99, rng=rng)

    weights = [0, 2, 0, 1, 5]
    u = np.random.default_rng(0).random(100)
    for points in ([9, 7, 8, 1, 1], np.eye(5)):
        one, many = draw(repsim.Discrete(points, weights), np.random.default_rng(0))
        assert many.dtype == np.int64
        assert_array_equal([one, *many], repsim.Discrete(range(5), weights).ppf(u))
    with pytest.raises(numba.TypingError, match="several dimensions"):
        numba.njit(lambda d, rng: d.sample(rng=rng))(
            repsim.Discrete(np.eye(5)), np.random.default_rng(0)
        )


def test_inverse_sampler():
    @numba.njit(nogil=True)
    def use(sampler, u, rng):
        return sampler.sample(rng=rng), sampler.sample(99, rng=rng), sampler.ppf(u)

    sampler = repsim.InverseSampler(stats.norm)
    u = np.array([[0, 1e-9], [0.3, 1]])
    one, many, quantiles = use(sampler, u, np.random.default_rng(0))
    assert_array_equal([one, *many], sampler.ppf(np.random.default_rng(0).random(100)))
    assert_array_equal(quantiles, sampler.ppf(u))
    for bad, words in ((u + 1, "between 0 and 1"), (u * np.nan, "NaN")):
        with pytest.raises(ValueError, match=words):
            use(sampler, bad, np.random.default_rng(0))

    # The first word of this generator is 0, and so is its first uniform.
    zeros = np.random.SFC64()
    zeros.state = zeros.state | {"state": {"state": np.zeros(4, np.uint64)}}
    assert -9 < use(sampler, u, np.random.Generator(zeros))[0] < -8


def test_sample_indices_gives_the_draws_of_python(rng):
    @numba.njit(nogil=True)
    def draw(weights, method, log, rng, out):
        return (
            repsim.sample_indices(weights, method=method, log=log, rng=rng),
            repsim.sample_indices(weights, (2, 3), rng=rng, out=out),
            repsim.sample_indices(weights > 0.5, 7, rng=rng),
        )

    weights = rng.random(1400, np.float32)[::-2]
    out = np.empty((2, 3), np.int64)
    for method in ("random", "stratified", "systematic"):
        for log in (False, True):
            arguments = weights, method, log
            found = draw(*arguments, np.random.default_rng(1), out)
            expected = draw.py_func(*arguments, np.random.default_rng(1), out.copy())
            assert found[1] is out
            assert all(map(np.array_equal, found, expected))

    overlapping = np.ones(3, np.float32).repeat(4).view(np.int64).reshape(2, 3)
    for words, bad_weights, method, bad_out in (
        ("NaN", np.full(4, np.nan, np.float32)[::2], "random", out),
        ("empty", weights[:0], "random", out),
        ("method", weights, "residual", out),
        ("shape", weights, "random", out.reshape(3, 2)),
        ("overlaps", overlapping.ravel().view(np.float32)[::2], "random", overlapping),
    ):
        with pytest.raises(ValueError, match=words):
            draw(bad_weights, method, False, rng, bad_out)
    with pytest.raises(numba.TypingError, match="int64"):
        draw(weights, "random", False, rng, out.astype(np.int32))


def test_quantizing_with_an_argument_or_a_global(rng):
    @numba.njit
    def quantize(codebook, x):
        return [(codebook.encode(v), CODEBOOK.quantize(v)) for v in x]

    x = np.append(rng.normal(size=99), CODEBOOK.boundaries)
    assert_array_equal(
        np.transpose(quantize(CODEBOOK, x)), [CODEBOOK.encode(x), CODEBOOK.quantize(x)]
    )
    with pytest.raises(ValueError, match="NaN"):
        quantize(CODEBOOK, np.array([np.nan]))


def test_fastmath_keeps_the_checks_for_nan():
    for method, thing in (
        (lambda codebook, x: codebook.quantize(x), CODEBOOK),
        (lambda kde, x: kde.pdf(x), repsim.KDE([0, 1])),
    ):
        with pytest.raises(ValueError, match="NaN"):
            numba.njit(fastmath=True)(method)(thing, np.nan)


def test_scalar_results_are_numbers_to_numba():
    assert numba.njit(lambda x: 2 * x)(CODEBOOK.mse) == 2 * CODEBOOK.mse


def test_kde(rng):
    @numba.njit
    def evaluate(kde, x):
        return [kde.pdf(v) for v in x], [kde.logpdf(v) for v in x]

    x = np.linspace(-0.5, 1.5, 21)
    for bounds in (None, (0, None), (0, 1)):
        kde = repsim.KDE(rng.random(50), weights=rng.random(50), bounds=bounds)
        assert_allclose(evaluate(kde, x), [kde.pdf(x), kde.logpdf(x)], rtol=1e-12)
        kde = repsim.KDE(rng.random(50), scales=rng.lognormal(size=50), bounds=bounds)
        assert_allclose(evaluate(kde, x), [kde.pdf(x), kde.logpdf(x)], rtol=1e-12)
    kde = repsim.KDE(rng.random(50), period=0.7)
    at = np.linspace(-2, 2, 41)
    assert_allclose(evaluate(kde, at), [kde.pdf(at), kde.logpdf(at)], rtol=1e-12)
    with pytest.raises(ValueError, match="one-dimensional"):
        evaluate(repsim.KDE(rng.random((9, 2))), x)


@numba.njit
def draws(points, rng):
    for _ in range(99):
        yield points.sample(rng=rng)


def kept_by_a_generator(points, rng):
    generator = draws(points, rng)
    return lambda: set(generator)


def kept_by_a_typed_list(points, rng):
    @numba.njit
    def draw(kept, rng):
        return kept[0].sample(rng=rng)

    kept = numba.typed.List([points])
    assert kept[0] is points
    return lambda: {draw(kept, rng) for _ in range(99)}


def kept_by_a_jitclass(points, rng):
    @numba.experimental.jitclass([("points", numba.typeof(points))])
    class Holder:
        def __init__(self, points):
            self.points = points

        def draw(self, rng):
            return self.points.sample(rng=rng)

    holder = Holder(repsim.Discrete([0]))
    holder.points = points
    return lambda: {holder.draw(rng) for _ in range(99)}


@pytest.mark.parametrize(
    "keep", [kept_by_a_generator, kept_by_a_typed_list, kept_by_a_jitclass]
)
def test_compiled_code_keeps_an_object_alive_and_then_lets_go(keep, rng):
    points = repsim.Discrete([1, 2, 3])
    watcher, draw = weakref.ref(points), keep(points, rng)
    del points
    gc.collect()
    others = [repsim.Discrete([7, 8, 9]) for _ in range(99)]
    assert min(other.sample() for other in others) == 7
    assert watcher() is not None and draw() == {1, 2, 3}
    del draw
    gc.collect()
    assert watcher() is None


def test_calls_leave_the_reference_count_as_it_was():
    @numba.njit
    def swap(a, b):
        return b, a, CODEBOOK

    points, kde = repsim.Discrete([1, 2]), repsim.KDE([1, 2])
    assert swap(points, kde) == (kde, points, CODEBOOK)
    before = [sys.getrefcount(thing) for thing in (points, kde, CODEBOOK)]
    for _ in range(99):
        swap(points, kde)
    assert [sys.getrefcount(thing) for thing in (points, kde, CODEBOOK)] == before


CACHED = """
import sys, numba, numpy as np, repsim
if sys.argv[1:]:
    import repsim._embed.numba
    repsim._embed.numba._LAYOUT_VERSION += 1
KDE = repsim.KDE([0.0], bandwidth=0.5)
assert str(numba.typeof(KDE)) == "repsim.KDE"  # before any compilation

@numba.njit(cache=True)
def from_a_global(x):
    return KDE.pdf(x)

@numba.njit(cache=True)
def from_an_argument(kde, x):
    return kde.pdf(x)

@numba.njit(cache=True)
def resample(rng):
    return repsim.sample_indices(np.arange(2.0), rng=rng)

if not sys.argv[1:]:  # its C function must be found again in the second process
    assert resample(np.random.default_rng()).all()
print(round(from_a_global(0.0), 6), round(from_an_argument(KDE, 0.0), 6))
print(len(from_a_global.stats.cache_hits), len(from_an_argument.stats.cache_hits))
"""


def test_the_disk_cache_holds_no_address_and_no_other_layout(tmp_path):
    script = tmp_path / "cached.py"
    script.write_text(CACHED)
    for arguments, hits in (([], "0 0"), ([], "0 1"), (["another layout"], "0 0")):
        command = [sys.executable, script, *arguments]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.stdout == f"0.797885 0.797885\n{hits}\n", done.stderr


@pytest.mark.parametrize("size", [1e3, (2, 1.5)])
def test_a_size_that_is_no_integer_is_a_typing_error(size, rng):
    with pytest.raises(numba.TypingError, match="size must be an integer"):
        numba.njit(lambda size, rng: CODEBOOK.sample(size, rng=rng))(size, rng)


@pytest.mark.filterwarnings("ignore:no interval within the data")
def test_compiled_statistics(spy, on_several_threads, rng):
    pointer, types = numba.types.CPointer(numba.float64), numba.types

    @numba.cfunc(numba.float64(pointer, numba.intp))
    def largest(x, n):
        return numba.carray(x, n).max()

    @numba.cfunc(numba.float64(pointer, numba.intp, types.voidptr))
    def scaled(x, n, data):
        return numba.carray(x, n).max() * numba.carray(data, 1, np.float64)[0]

    x, two = rng.normal(size=30), ctypes.c_double(2)
    expected = repsim.resample(x, np.max, n_resamples=70_000, rng=0).values
    closure = LowLevelCallable(scaled.ctypes, ctypes.c_void_p(ctypes.addressof(two)))
    native_calls = spy(_statistic, "call_on_rows")
    for statistic, factor in (
        (largest, 1),
        (LowLevelCallable(largest.ctypes), 1),
        (closure, 2),
    ):
        with on_several_threads():
            values = repsim.resample(
                x, statistic, n_resamples=70_000, rng=0, workers=2
            ).values
        assert_array_equal(values, factor * expected)
        assert native_calls
        native_calls.clear()
    for run in (
        lambda f: repsim.bootstrap(x, f, rng=0).confidence_interval,
        lambda f: repsim.expected_statistic(stats.norm, f, 5, rng=0).value,
    ):
        assert run(largest) == run(np.max)
        assert native_calls
        native_calls.clear()

    with pytest.raises(TypeError, match="signature"):
        repsim.resample(x, numba.cfunc("float64(float64)")(lambda v: v))
    with pytest.raises(TypeError, match="cannot be sent"):
        pickle.dumps(as_statistic(largest, 30))


def test_a_draw_of_size_nothing_is_a_number_as_a_markov_chain_needs():
    def walk(transitions, states, rng):
        state = 0
        visited = np.empty(50)
        for step in range(50):
            state = repsim.sample_indices(transitions[state], (), rng=rng)
            visited[step] = state
        # The last line is how a program reads an array of rank 0, and a number too.
        last = states.sample_indices((), rng=rng) if state < 0 else state
        return visited, repsim.sample_indices(transitions[last], (), rng=rng)[()]

    transitions = np.array([[1.0, 2, 1], [0, 1, 3], [5, 0, 1]])
    states = repsim.Discrete(range(3))
    found = numba.njit(walk)(transitions, states, np.random.default_rng(0))
    expected = walk(transitions, states, np.random.default_rng(0))
    assert_array_equal(found[0], expected[0])
    assert found[1] == expected[1]
    draw = numba.njit(lambda points, rng: points.sample((), rng=rng))
    assert type(draw(states, np.random.default_rng(0))) is float
