"""The compiled code keeps to its features, so that an edit compiles little and nothing is stale."""

import ast
import re
from importlib import import_module
from pathlib import Path

import pytest
from test_package import RANKS

ROOT = Path(__file__).parents[1] / "src" / "repsim"
CYTHON = sorted(path for path in ROOT.rglob("*.p[xy][dx]") if path.name != "capi.pxd")
EXTENSIONS = [path for path in CYTHON if path.suffix == ".pyx"]
# An edit to a kernel in these compiles all the features that use it.
SHARED_LAYERS = {"_simd", "_base", "_laws"}


def layer_of(path):
    return path.relative_to(ROOT).parts[0].removesuffix(".pyx")


def read(path):
    return path.read_text(encoding="utf-8")


def cimported(path):
    """Return the files that a Cython file cimports from the library, but for the C interface."""
    modules = re.findall(
        r"^(?:from|cimport) repsim\.?(\S*) (?:cimport|as)", read(path), re.M
    )
    return [
        ROOT / f"{name.replace('.', '/')}.pxd" for name in modules if name != "capi"
    ]


def included(path):
    """Return the library's headers that a file includes, or declares for Cython."""
    names = re.findall(r'^(?:#include|cdef extern from) "(.*?)"', read(path), re.M)
    places = [folder / name for name in names for folder in (path.parent, ROOT)]
    return [place for place in places if place.exists()]


def compiled_from(path):
    """Return every file whose text goes into the compilation of this one."""
    found = set()
    waiting = [path]
    if path.suffix == ".pyx" and path.with_suffix(".pxd").exists():
        waiting.append(path.with_suffix(".pxd"))
    while waiting:
        path = waiting.pop()
        if path not in found:
            found.add(path)
            waiting += cimported(path) + included(path)
    return found


def test_the_search_follows_cimports_and_headers():
    names = {path.name for path in compiled_from(ROOT / "_sampling" / "_inverse.pyx")}
    assert {"_inverse.pxd", "inverse_fit.pxd", "panels.pxd", "sizes.h"} <= names


def test_each_cimport_names_a_file():
    """Cython's list of dependencies misses the module in `from package cimport module`."""
    for path in CYTHON:
        assert all(file.exists() for file in cimported(path)), path.name


def test_no_file_is_included_as_text():
    assert [
        path.name for path in CYTHON if re.search("^include ", read(path), re.M)
    ] == []


def test_cimports_point_down():
    for path in CYTHON:
        for layer in set(map(layer_of, cimported(path))) - {layer_of(path)}:
            assert RANKS[layer] < RANKS[layer_of(path)], f"{path.name} cimports {layer}"


def test_a_features_kernels_are_compiled_only_in_its_own_folder():
    for unit in [*EXTENSIONS, *ROOT.rglob("*.c")]:
        for path in compiled_from(unit):
            # The .pxd of an extension only declares what that exports.
            is_kernel = not path.with_suffix(".pyx").exists()
            if is_kernel and layer_of(path) not in SHARED_LAYERS:
                assert path.parent == unit.parent, f"{unit.name} compiles {path.name}"


@pytest.mark.parametrize(
    "stub", sorted(ROOT.rglob("*.pyi")), ids=lambda path: path.stem
)
def test_a_stub_declares_what_its_extension_has(stub):
    name = ".".join(stub.relative_to(ROOT.parent).with_suffix("").parts)
    defined = {name for name in vars(import_module(name)) if not name.startswith("_")}
    declared = set()
    for node in ast.parse(read(stub)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            declared.add(node.name)
        elif isinstance(node, ast.AnnAssign):
            declared.add(node.target.id)
    assert declared == defined - {"np"}
