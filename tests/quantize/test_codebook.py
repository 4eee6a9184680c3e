import io
import json
import pickle
import subprocess
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from repsim import Discrete, Quantizer, mse_points
from repsim._cli import main
from repsim._quantize import quantizer


@pytest.mark.parametrize("law", [stats.norm, stats.lognorm(2)])
@pytest.mark.parametrize(
    ("n", "code"),
    [
        (1, "u1"),
        (2, "u1"),
        (16, "u1"),
        (17, "u1"),
        (32, "u1"),
        (33, "u1"),
        (256, "u1"),
        (257, "u2"),
    ],
)
def test_encode_equals_searchsorted(spy, simd, rng, law, n, code):
    general_calls = spy(quantizer, "evaluate_steps")
    q = mse_points(law, n)
    edges = q.boundaries
    near = [edges, np.nextafter(edges, np.inf), np.nextafter(edges, -np.inf)]
    values = np.concatenate([*near, [-np.inf, np.inf], law.ppf(rng.random(4099))])
    for x in (
        values,
        values.astype(np.float32),
        values[:3],
        values[:14].reshape(2, 7).T,
    ):
        general_calls.clear()
        codes = q.encode(x)
        assert [q.encode(v) for v in x.ravel()[:999].tolist()] == codes.ravel()[
            :999
        ].tolist()
        assert codes.dtype == code
        assert_array_equal(codes, np.searchsorted(edges, x.astype(float)))
        assert_array_equal([q.decode(codes), q.quantize(x)], [q.points[codes]] * 2)
        # Single floats always take the shortcut, and so does a short vector.
        assert len(general_calls) == (0 if x.size == 3 else 2)


def test_wide_codes_and_threads(on_several_threads, rng):
    q, x = mse_points(stats.norm, 65_537), rng.normal(size=2**21 + 3)
    with on_several_threads("map_block"):
        codes = q.encode(x, workers=2)
    assert codes.dtype == np.uint32
    assert_array_equal(codes, np.searchsorted(q.boundaries, x))


def test_neighbouring_floats_keep_their_own_cells():
    x = 1 + np.arange(6) * 2.0**-52
    assert_array_equal(mse_points(x, 6).quantize(x), x)


@pytest.mark.parametrize("n", [4, 100])
def test_nan_is_an_error_wherever_it_stands(simd, n):
    q = mse_points(stats.norm, n)
    for position in (0, 7, 2047, 2050):
        x = np.zeros(2051)
        x[position] = np.nan
        for method in (q.encode, q.quantize):
            with pytest.raises(ValueError, match="x contains NaN"):
                method(x)


def test_bad_codes():
    q = mse_points(stats.norm, 4)
    for codes, error in (([4], ValueError), ([-1], ValueError), ([1.0], TypeError)):
        with pytest.raises(error, match="codes"):
            q.decode(codes)


def test_float32_is_not_copied():
    q, x = mse_points(stats.norm, 16), np.zeros(10**6, np.float32)
    tracemalloc.start()
    q.encode(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.1 * x.size


def test_round_trips(rng):
    for d in (
        mse_points(stats.gamma(2), 300),
        Discrete([3, 1]),
        Discrete(*rng.random((2, 999))),
    ):
        d.sample(3)
        text = json.dumps(d.to_dict())
        for copy in (
            pickle.loads(pickle.dumps(d)),
            Discrete.from_dict(json.loads(text)),
        ):
            assert type(copy) is type(d) and copy.to_dict() == d.to_dict()
            assert not copy.points.flags.writeable
            assert_array_equal(copy.sample(99, rng=0), d.sample(99, rng=0))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 99}, "upgrade"),
        ({"type": "Discrete"}, "stored type"),
        ({"points": [1, 0]}, "increasing"),
        ({"weights": [1]}, "weights"),
    ],
)
def test_damaged_dicts(change, words):
    with pytest.raises(ValueError, match=words):
        Quantizer.from_dict(mse_points(stats.norm, 2).to_dict() | change)


@pytest.fixture
def printed(capsys):
    def run(style, n=7):
        assert (
            main(
                ["points", "gamma", "--params", "2.5", "-n", str(n), "--format", style]
            )
            == 0
        )
        return capsys.readouterr().out, mse_points(stats.gamma(2.5), n)

    return run


@pytest.mark.parametrize(
    ("style", "options"),
    [("csv", {"delimiter": ",", "skiprows": 1}), ("table", {"skiprows": 2})],
)
def test_tables_round_trip(printed, style, options):
    text, q = printed(style)
    _, points, weights, lower, upper = np.loadtxt(io.StringIO(text), **options).T
    assert_array_equal([points, weights], [q.points, q.weights])
    assert_array_equal([lower[1:], upper[:-1]], [q.boundaries] * 2)


def test_json_round_trips(printed):
    text, q = printed("json")
    assert Quantizer.from_dict(json.loads(text)).to_dict() == q.to_dict()


C_MAIN = """#include <stdio.h>
int main(void) {
    for (int i = 0; i < codebook_size; i++)
        printf("%.17g %.17g\\n", codebook_points[i], codebook_weights[i]);
}
"""
FORTRAN_MAIN = """program show
  use codebook
  integer :: i
  print '(2es26.17e3)', (codebook_points(i), codebook_weights(i), i = 1, codebook_size)
end program
"""


@pytest.mark.parametrize("n", [1, 300])
@pytest.mark.parametrize(
    ("style", "command", "program"),
    [
        ("c", "CC -std=c99 -pedantic-errors a.c", C_MAIN),
        ("fortran", "FC -std=f2008 a.f90", FORTRAN_MAIN),
    ],
)
def test_source_code_compiles(
    printed, compiler, run_program, tmp_path, n, style, command, program
):
    variable, *arguments = command.split()
    text, q = printed(style, n)
    (tmp_path / arguments[-1]).write_text(text + program)
    subprocess.run([*compiler(variable), *arguments], cwd=tmp_path, check=True)
    shown = run_program(tmp_path / "a.out").decode()
    assert_array_equal(np.loadtxt(io.StringIO(shown), ndmin=2).T, [q.points, q.weights])
