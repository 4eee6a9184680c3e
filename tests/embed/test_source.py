"""The text of `to_source` is compiled, run, and compared with Python to the bit."""

import json
import re
import subprocess
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import repsim
from repsim import Discrete, InverseSampler, Quantizer, to_source
from repsim._cli import main

LONGEST_NAME = "n" * 52
STRICT = ["-O1", "-Wall", "-Wextra", "-pedantic", "-Werror", "-ffp-contract=off"]
STRICT_C = [*STRICT, "-Wconversion", "-Wshadow", "-Wdouble-promotion"]
BUILDS = {
    "C99": ("c", "CC", ["-std=c99", *STRICT_C]),
    "C++": ("c", "CXX", ["-std=c++11", "-x", "c++", *STRICT_C]),
    "Fortran": ("fortran", "FC", ["-std=f2008", "-fcheck=all", *STRICT]),
}
BAD_LEVELS = [-1e-300, 1 + 2**-52, np.inf, np.nan]


@cache
def objects():
    """Some are named as the text's own variables are, or as functions of the languages."""
    rng = np.random.default_rng(0)
    gaps = repsim.Law.from_histogram([1, 0, 0, 5], np.arange(5))
    rows = rng.normal(size=(300, 3))
    uneven = rng.random(700) ** 9 * (np.arange(700) % 3 > 0)
    return {
        "gamma": InverseSampler(stats.gamma(0.3)),
        LONGEST_NAME: InverseSampler(stats.t(3, 1e9, 1e-3)),
        "piece": InverseSampler(gaps),
        "s" * 52: InverseSampler(
            repsim.Law.from_pdf_table([-1, 0, 1, 2, 5], [0, 3, 0, 0, 1])
        ),
        "share": InverseSampler(stats.poisson(3.5)),
        "t": Discrete(rng.normal(size=700).round(1), uneven),
        "u": Discrete([-1.7e308, 5e-324, 0, 1e-310], [1, 2, 1e-315, 1e-30]),
        "x": Discrete(np.arange(10)[::-1], [0] + [0.1] * 9),
        "real": Discrete([3, 1, 2]),
        "code": repsim.mse_points(stats.norm, 31),
        "N" * 51: repsim.mse_points([4.5], 1),
        "rows": Discrete(rows[:4], [0, 1, 3, 0]),
        "r" * 52: repsim.mse_points(rows, 7, effort="low", rng=0),
        "tiny": repsim.mse_points(rows * 1e-200, 5, effort="low", rng=0),
        "factors": repsim.mse_points(rows * [1, 1e-3, 50], 6, standardize=True, rng=0),
        "levels": Quantizer.from_points([-1, 0, 0, 0.5, 2, 2]),
        "vectors": Quantizer.from_points(rows[:5]),
    }


def calls_of(thing, rng):
    """Yield a function's suffix, its arguments, and the results that Python expects."""
    if isinstance(thing, InverseSampler) or not np.isnan(thing.weights[0]):
        yield from draws_of(thing, rng)
    if isinstance(thing, Quantizer):
        yield from codes_of(thing, rng)


def draws_of(thing, rng):
    if isinstance(thing, InverseSampler):
        seams = thing._table.piece_starts
    else:
        seams = np.cumsum(thing.weights).clip(0, 1)
        if thing.points.ndim == 1:
            seams = thing.cdf(thing.points)
    near = [np.nextafter(seams, 0), seams, np.nextafter(seams, 1)]
    u = np.concatenate([[0, 1], rng.random(999), np.arange(64) / 64, *near])

    if isinstance(thing, InverseSampler) or thing.points.ndim == 1:
        yield "ppf", [*u, *BAD_LEVELS], [*thing.ppf(u), *[np.nan] * len(BAD_LEVELS)]
    else:
        positions = Discrete(np.arange(len(thing)), thing.weights).ppf(u)
        yield "index", [*u, *BAD_LEVELS], [*positions, *[-1] * len(BAD_LEVELS)]


def codes_of(thing, rng):
    if thing.points.ndim == 1:
        edges = thing.boundaries
        x = [*rng.normal(size=999), *edges, *np.nextafter(edges, 9), np.inf, -np.inf]
        yield "encode", [*x, np.nan], [*thing.encode(x).tolist(), -1]
    else:
        x = rng.normal(size=(999, 3)) * abs(thing.points).max(axis=0)
        bad = [[0, np.nan, 0], [np.inf, 0, 0]]
        yield "encode", [*x, *bad], [*thing.encode(x).tolist(), -1, -1]


def c_program(names, calls):
    """Return a program that reads each call's arguments, and writes the results as doubles."""
    lines = [f'#include "{name}.h"' for name in names * 2]
    lines += ["#include <stdio.h>", "int main(void) { double a[3]; double b;"]
    for function, shape in calls:
        width, argument = (3, "a") if len(shape) > 1 else (1, "a[0]")
        call = re.sub(r"a\((\d)\)", r"a[\1 - 1]", function).replace("int(", "(int)(")
        call = call if "(" in call else f"{function}({argument})"
        lines.append(f"for (int i = 0; i < {shape[0]}; i++) {{")
        lines.append(f"if (fread(a, 8, {width}, stdin) != {width}) return 1;")
        lines.append(f"b = {call}; fwrite(&b, 8, 1, stdout); }}")
    return "\n".join([*lines, "return 0; }\n"])


def fortran_program(names, calls):
    lines = ["program host", *(f"use {name}" for name in names), "implicit none"]
    lines += ["double precision :: a(3), b", "integer :: i"]
    lines.append("open(10, file='in', access='stream')")
    lines.append("open(11, file='out', access='stream')")
    for function, shape in calls:
        argument = "a" if len(shape) > 1 else "a(1)"
        lines += [f"do i = 1, {shape[0]}", f"read(10) {argument}"]
        call = function if "(" in function else f"{function}({argument})"
        lines += [f"b = {call}", "write(11) b", "end do"]
    return "\n".join([*lines, "end program\n"])


def run_host(language, command, names, calls, given, run_program, folder):
    """Compile a program that makes the calls, and return its results for these bytes."""
    if language == "c":
        (folder / "host.c").write_text(c_program(names, calls))
        # A second file must be able to include a header too, and use none of it.
        (folder / "other.c").write_text(f'#include "{names[-1]}.h"\n')
        subprocess.run([*command, "host.c", "other.c", "-lm"], cwd=folder, check=True)
        return np.frombuffer(run_program(folder / "host", given))
    (folder / "host.f90").write_text(fortran_program(names, calls))
    (folder / "in").write_bytes(given)
    subprocess.run([*command, "host.f90"], cwd=folder, check=True)
    run_program(folder / "host")
    return np.frombuffer((folder / "out").read_bytes())


@pytest.mark.parametrize("build", BUILDS)
def test_compiled_source_gives_the_same_bits(
    build, compiler, run_program, tmp_path, rng
):
    language, variable, flags = BUILDS[build]
    command = [*compiler(variable), *flags, "-o", "host"]
    calls, given, expected = [], b"", []
    for name, thing in objects().items():
        path = tmp_path / (name + (".h" if language == "c" else ".f90"))
        path.write_text(to_source(thing, language, name=name), encoding="ascii")
        if language == "fortran":
            command.append(path)
        for suffix, arguments, results in calls_of(thing, rng):
            calls.append((f"{name}_{suffix}", np.shape(arguments)))
            given += np.array(arguments, float).tobytes()
            expected += results
    output = run_host(
        language, command, list(objects()), calls, given, run_program, tmp_path
    )
    assert_array_equal(output, expected)


def calls_of_varying_laws(rng):
    """Yield a sampler, its function, and the arguments and results, some of which are refused."""
    u = np.append(rng.random(598), [0, 1] * 51)
    x = np.linspace(-1, 1, 21)
    tables = [
        repsim.Law.from_pdf_table(x, np.maximum(np.sin(k * x), 0)) for k in (1, 5, 9)
    ]
    for laws, at in (
        (tables, [0, 0.5, 2]),
        ([stats.norm, tables[1], stats.expon], [0, 1, 2]),
        ([stats.poisson(3), tables[1], stats.norm], None),
    ):
        sampler = repsim.ConditionalSampler(laws, at)
        given = (
            rng.uniform(0, 2, len(u)).round(1) if at else rng.integers(3, size=len(u))
        )
        arguments = [*np.c_[u, given, given], [2, 0, 0], [0.5, -1, 0], [0.5, 3, 0]]
        call = "ppf(a(1), a(2))" if at else "ppf(a(1), int(a(2)))"
        yield sampler, call, arguments, [*sampler.ppf(u, given), *[np.nan] * 3]

    valley = stats.Mixture([stats.Normal(mu=-12), stats.Normal(mu=12)])
    for law, places in (
        (stats.norm(-3, 0.5), rng.uniform(-25, 19, len(u))),
        (valley, rng.uniform(-14, 14, len(u))),
        (tables[2], rng.uniform(-1.2, 1.2, len(u))),
        (stats.poisson(3), rng.uniform(-2, 60, len(u))),
    ):
        sampler = InverseSampler(law)
        low = np.where(rng.random(len(u)) < 0.1, -np.inf, places)
        high = places + rng.choice([-1, 0, 1e-9, 1e-3, 0.3, 5, np.inf], len(u))
        expected = np.full(len(u), np.nan)
        for i in range(len(u)):
            with suppress(ValueError):
                expected[i] = sampler.ppf(u[i], low=low[i], high=high[i])
        assert 0.1 < np.isnan(expected).mean() < 0.8
        yield sampler, "between(a(1), a(2), a(3))", np.c_[u, low, high], expected


@pytest.mark.parametrize("build", BUILDS)
def test_varying_laws_give_the_same_bits(build, compiler, run_program, tmp_path, rng):
    language, variable, flags = BUILDS[build]
    command = [*compiler(variable), *flags, "-o", "host"]
    names, calls, given, expected = [], [], b"", []
    for number, (sampler, call, arguments, results) in enumerate(
        calls_of_varying_laws(rng)
    ):
        name = f"{LONGEST_NAME[1:]}{number}"
        path = tmp_path / (name + (".h" if language == "c" else ".f90"))
        path.write_text(
            to_source(sampler, language, name=name, truncated="between" in call)
        )
        if language == "fortran":
            command.append(path)
        names.append(name)
        calls.append((f"{name}_{call}", np.shape(arguments)))
        given += np.array(arguments, float).tobytes()
        expected += list(results)
    output = run_host(language, command, names, calls, given, run_program, tmp_path)
    assert_array_equal(output, expected)


def test_the_source_of_many_tables_is_short(rng):
    x = np.sort(rng.uniform(-1e-3, 0, 201))
    tables = [repsim.Law.from_pdf_table(x, rng.random(201)) for _ in range(100)]
    assert (
        len(to_source(repsim.ConditionalSampler(tables, range(100)), "c", name="a"))
        < 2.2e6
    )


def test_source_without_ramps_needs_no_library():
    assert "sqrt" not in to_source(objects()["gamma"], "c", name="a")


def test_laws_that_source_cannot_hold_are_refused():
    for sampler, message in (
        (InverseSampler(stats.norm([0, 1])), "array parameters"),
        (InverseSampler(stats.poisson(1e9)), "too many values"),
        (repsim.ConditionalSampler([stats.poisson(1e9)]), "too many values"),
    ):
        with pytest.raises(ValueError, match=message):
            to_source(sampler, "c", name="a")
    with pytest.raises(TypeError, match="needs an InverseSampler"):
        to_source(Discrete([1]), "c", name="a", truncated=True)


KEYED_DRAWS = {
    "c": """
#include <stdio.h>
#include "chain.h"
#include "keyed.h"
int main(void) {
    int64_t a[4];
    double level;
    while (fread(a, 8, 4, stdin) == 4 && fread(&level, 8, 1, stdin) == 1) {
        double b[2] = {keyed_uniform((uint64_t)a[0], (uint64_t)a[1], (uint64_t)a[2]), 0};
        b[1] = chain_ppf(level, a[3]) + 1000 * (chain_n_rows + 10 * chain_n_columns);
        fwrite(b, 8, 2, stdout);
    }
    return 0;
}
""",
    "fortran": """
program host
  use chain
  use keyed
  use, intrinsic :: iso_fortran_env, only: int64
  integer(int64) :: a(4)
  double precision :: level
  integer :: status
  open(10, file='in', access='stream')
  open(11, file='out', access='stream')
  do
    read(10, iostat=status) a, level
    if (status /= 0) exit
    write(11) keyed_uniform(a(1), a(2), a(3))
    write(11) dble(chain_ppf(level, int(a(4))) + 1000 * (chain_n_rows + 10 * chain_n_columns))
  end do
end program
""",
}


@pytest.mark.parametrize("build", BUILDS)
def test_keyed_uniforms_and_rows_give_the_same_bits(
    build, compiler, run_program, tmp_path, rng
):
    language, variable, flags = BUILDS[build]
    matrix = rng.random((7, 60)) ** 20 * (rng.random((7, 60)) < 0.7)
    chain = repsim.ConditionalSampler.from_weights(matrix)
    seams = chain._table.cells().levels
    near = np.ravel([np.nextafter(seams, 0), seams, np.nextafter(seams, 1)])
    u = np.concatenate([near, np.zeros(7), rng.random(999)])
    given = np.concatenate([np.tile(matrix.nonzero()[0], 3), np.arange(1006) % 7])
    columns = [*chain.ppf(u, given), *[-1] * 6]
    u, given = [*u, *BAD_LEVELS, 0.5, 0.5], [*given, 0, 0, 0, 0, -1, 7]
    words = rng.integers(2**64, size=(len(u), 3), dtype=np.uint64)
    words[:2] = [[0], [2**64 - 1]]
    uniforms = [repsim.keyed_uniforms(k, step, seed=seed) for k, step, seed in words]
    records = np.column_stack([words.view(np.int64), given, np.array(u).view(np.int64)])

    is_c = language == "c"
    files = []
    for name, thing in (("chain", chain), ("keyed", repsim.keyed_uniforms)):
        files.append(tmp_path / (name + (".h" if is_c else ".f90")))
        files[-1].write_text(to_source(thing, language, name=name), encoding="ascii")
    host = tmp_path / ("host.c" if is_c else "host.f90")
    host.write_text(KEYED_DRAWS[language])
    sources = [host] if is_c else ["-ftrapv", *files, host]
    subprocess.run(
        [*compiler(variable), *flags, "-o", "host", *sources], cwd=tmp_path, check=True
    )
    (tmp_path / "in").write_bytes(records.tobytes())
    output = (
        run_program(tmp_path / "host", records.tobytes())
        or (tmp_path / "out").read_bytes()
    )
    assert_array_equal(np.frombuffer(output)[::2], uniforms)
    assert_array_equal(np.frombuffer(output)[1::2] - 607_000, columns)


DECODING = {
    "c": """
#include <stdio.h>
#include "die.h"
int main(void) {
    int i = die_index(0.5);
    printf("%d %d %.2f %.2f", die_size, i, die_points[i], die_weights[i]);
}
""",
    "fortran": """
use die
integer :: i(2)
i = die_index([0.1d0, 0.5d0])
print "(I0, 1X, I0, 2(1X, F4.2))", die_size, i(2), die_points(i(2)), die_weights(i(2))
end
""",
}


@pytest.mark.parametrize("language", DECODING)
def test_a_position_indexes_the_arrays(language, compiler, run_program, tmp_path):
    text = to_source(Discrete([7, 9, 3], [3, 0, 1]), language, name="die")
    if language == "c":
        (tmp_path / "die.h").write_text(text)
        command, source, text = compiler("CC"), tmp_path / "host.c", ""
    else:
        command, source = compiler("FC"), tmp_path / "host.f90"
    source.write_text(text + DECODING[language])
    subprocess.run([*command, source, "-o", "host"], cwd=tmp_path, check=True)
    assert run_program(tmp_path / "host").strip() == b"3 0 7.00 0.75"


def test_two_laws_of_one_name_do_not_compile(compiler, tmp_path):
    texts = [to_source(Discrete([point]), "c", name="law") for point in (1, 2)]
    (tmp_path / "both.c").write_text("".join(texts))
    command = [*compiler("CC"), "-c", "both.c"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode != 0
    # The same law twice is no error.
    (tmp_path / "both.c").write_text(texts[0] * 2)
    subprocess.run(command, cwd=tmp_path, check=True)


@pytest.mark.parametrize("language", ["c", "fortran"])
@pytest.mark.parametrize("name", ["", "2x", "a b", "a-b", "é", "a\n", "a;int b", "$a"])
def test_a_name_must_be_an_identifier(language, name):
    with pytest.raises(ValueError, match="identifier"):
        to_source(Discrete([1]), language, name=name)


def test_other_refusals():
    one = Discrete([1])
    for name, words in (("_a", "letter"), ("n" * 53, "limit"), ("Sum", "my_Sum")):
        with pytest.raises(ValueError, match=words):
            to_source(one, "fortran", name=name)
        assert f"{name}_ppf" in to_source(one, "c", name=name)
    with pytest.raises(TypeError, match="name"):
        to_source(one, "c", name=None)
    with pytest.raises(ValueError, match="'c', 'fortran'"):
        to_source(one, "rust", name="a")
    with pytest.raises(TypeError, match=r"InverseSampler\(obj\)"):
        to_source(stats.norm, "c", name="a")
    with pytest.raises(ValueError, match="limit"):
        to_source(Discrete(np.zeros(10**6 + 1)), "c", name="a")


def test_quantiles_past_the_range_of_floats_are_refused():
    with pytest.warns(RuntimeWarning):
        sampler = InverseSampler(stats.cauchy(0, 1e300))
    for language in ("c", "fortran"):
        with pytest.raises(ValueError, match="past the range of float64"):
            to_source(sampler, language, name="wide")


OVERFLOWING = ["points", "norm", "--params", "0", "1e200", "-n", "2", "--format"]
READERS_OF_MSE = {
    "c": """
int main(void) { return codebook_mse > 1.7e308 && codebook_points[1] > 7e199 ? 0 : 1; }
""",
    "fortran": """
program main
  use codebook
  if (.not. (codebook_mse > huge(codebook_mse))) error stop 1
end program
""",
}


@pytest.mark.parametrize(
    ("language", "variable", "suffix"), [("c", "CC", "c"), ("fortran", "FC", "f90")]
)
def test_an_mse_that_has_overflowed_compiles(
    language, variable, suffix, capsys, compiler, run_program, tmp_path
):
    assert main([*OVERFLOWING, language]) == 0
    source = tmp_path / f"main.{suffix}"
    source.write_text(capsys.readouterr().out + READERS_OF_MSE[language])
    command = [*compiler(variable), "-pedantic", "-Werror", source, "-o", "main"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert run_program(tmp_path / "main") == b""


def test_an_mse_that_has_overflowed_is_valid_json(capsys):
    assert main([*OVERFLOWING, "json"]) == 0
    stored = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert Quantizer.from_dict(stored).mse == np.inf
    books = repsim.codebooks([[0, 1e200, 3e200], [0, 1, 3]], 2)
    stored = json.loads(json.dumps(books.to_dict(), allow_nan=False))
    assert repsim.Codebooks.from_dict(stored).mse.tolist() == [np.inf, books.mse[1]]


def test_the_command(capsys):
    def printed(arguments):
        assert main(["sampler", *arguments.split()]) == 0
        return capsys.readouterr().out

    sampler = InverseSampler(stats.gamma(2.5))
    assert printed("gamma --params 2.5") == to_source(sampler, "c", name="gamma")
    codebook = to_source(repsim.mse_points(stats.norm(), 4), "fortran", name="q")
    assert printed("norm -n 4 --format fortran --name q") == codebook
    assert "    10.0, 11.0, 12.0,\n" in printed("binom --params 2 0.5 10")
    below = InverseSampler(stats.truncnorm(-np.inf, 2, -1e3))
    assert printed("truncnorm --params -inf 2 -1e3 --name a") == to_source(
        below, "c", name="a"
    )
    assert main(["points", "zipf", "--params", "1.5", "--kind", "quantile"]) == 0
    for arguments, words in (
        ("zipf --params 1.5", "--kind quantile"),
        ("poisson --params 1e9", "--kind quantile"),
        ("norm --name 2x", "identifier"),
    ):
        assert main(["sampler", *arguments.split()]) == 2
        assert words in capsys.readouterr().err
