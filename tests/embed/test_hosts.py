"""The example hosts build by the recipes of the manual, which shows their files in full."""

import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from scipy import stats

import repsim
from repsim._cli import main

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples" / "embedding"
PAGE = (ROOT / "docs" / "embedding.md").read_text(encoding="utf-8")
build = runpy.run_path(str(EXAMPLES / "build.py"))["build"]

pytestmark = [
    pytest.mark.toolchain,
    pytest.mark.skipif(os.name == "nt", reason="the recipes are for Unix"),
]
needs_native_tools = pytest.mark.skipif(
    "RUNNER" in os.environ, reason="Meson would build for the machine that emulates"
)


def run(*command, folder):
    """Run a command as if this Python's environment were active."""
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_manual_shows_every_file():
    files = [*EXAMPLES.glob("project/*.*"), *EXAMPLES.glob("standalone/*.*")]
    assert len(files) == 8
    for path in files:
        assert f"\n{path.read_text()}```" in PAGE, path.name


USE_OF_THE_PROJECT = """
import numpy as np, pytest, codec, particles, repsim

assert round(codec.quantize(1.5), 4) == 1.6725
with pytest.raises(ValueError, match="a value is NaN"):
    codec.quantize(np.nan)

mover = particles.Mover(repsim.InverseSampler(repsim.Law.from_histogram([1], [0, 1])))
cloud, rng = repsim.Discrete([10, 20, 30, 40], [0, 3, 0, 1]), np.random.default_rng(0)
moved = mover.step(cloud.points, cloud.weights, rng)
assert moved.astype(int).tolist() == [20, 20, 20, 40] and len(set(moved)) == 4
with pytest.raises(ValueError, match="negative"):
    mover.step(cloud.points, -cloud.weights, rng)
with pytest.raises(ValueError, match="wrong class"):
    particles.Mover(cloud)
"""


@needs_native_tools
def test_the_project(tmp_path):
    project = shutil.copytree(EXAMPLES / "project", tmp_path / "project")
    install = [sys.executable, "-m", "pip", "install", "--no-build-isolation"]
    # Without optimisation it compiles in a third of the time.
    options = ["--no-deps", "--no-index", "-Csetup-args=-Dbuildtype=plain"]
    run(*install, *options, "--target", tmp_path / "site", ".", folder=project)
    run(sys.executable, "-c", USE_OF_THE_PROJECT, folder=tmp_path / "site")


def has_a_library_to_embed():
    names = sysconfig.get_config_vars()
    places = (("LIBDIR", "LDLIBRARY"), ("LIBPL", "LIBRARY"))
    return any(Path(names[folder], names[file]).exists() for folder, file in places)


@needs_native_tools
def test_the_program_that_starts_python(tmp_path):
    if not has_a_library_to_embed():
        pytest.skip("this Python came without libpython")
    run("meson", "setup", tmp_path, folder=EXAMPLES / "standalone")
    run("meson", "compile", "-C", tmp_path, folder=tmp_path)
    law = stats.maxwell
    expected = f"median {law.median():.6f}, mean {law.mean():.2f}\n"
    assert run(tmp_path / "with_python", folder=tmp_path) == expected
    assert expected in PAGE


def test_the_program_without_python(compiler, run_program, tmp_path, capsys):
    arguments = "sampler weibull_min --params 2 0 8 --name wind"
    assert f"repsim {arguments} > wind.h" in PAGE
    main(arguments.split())
    (tmp_path / "wind.h").write_text(capsys.readouterr().out)
    source = shutil.copy(EXAMPLES / "standalone" / "without_python.c", tmp_path)
    run(*compiler("CC"), "-O2", source, "-o", "turbine", folder=tmp_path)
    power = stats.weibull_min(2, 0, 8).expect(lambda v: min(v / 12, 1) ** 3, ub=25)
    expected = f"{power:.3f} of the rated power\n"
    assert run_program(tmp_path / "turbine").decode() == expected
    assert expected in PAGE


def test_the_option_prices(capsys):
    pytest.importorskip("numba")
    runpy.run_path(str(EXAMPLES / "run.py"), run_name="__main__")
    assert capsys.readouterr().out.count(" agrees") == 3


MODULE = """
#include <repsim.h>
int version_in_other_file(void);
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "mixed", NULL, -1, NULL};
PyMODINIT_FUNC PyInit_mixed(void)
{
    PyObject *module = repsim_import() < 0 ? NULL : PyModule_Create(&definition);
    if (module)
        PyModule_AddIntConstant(module, "version", version_in_other_file());
    return module;
}
"""
OTHER_FILE = """
#include <repsim.h>
extern "C" int version_in_other_file(void) { return repsim ? repsim->version : -1; }
"""


def test_files_of_c_and_cpp_share_one_import(compiler, tmp_path):
    (tmp_path / "mixed.c").write_text(MODULE)
    (tmp_path / "other.cpp").write_text(OTHER_FILE)
    includes = [f"-I{repsim.get_include()}", f"-I{sysconfig.get_path('include')}"]
    strict = ["-Wall", "-Wextra", "-Werror", "-fPIC"]
    run(*compiler("CXX"), *includes, *strict, "-c", "other.cpp", folder=tmp_path)
    assert build(tmp_path / "mixed.c", tmp_path, tmp_path / "other.o").version == 5


def test_a_host_built_for_a_newer_table_does_not_import(tmp_path):
    source = tmp_path / "mixed.c"
    source.write_text(MODULE + "int version_in_other_file(void) { return 0; }")
    with pytest.raises(ImportError, match=r"built for version 99 .* upgrade repsim"):
        build(source, tmp_path, "-DREPSIM_API_VERSION=99")
