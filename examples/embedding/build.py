"""Build one Cython or C file against the installed repsim, and import it.

This is for a quick trial on Linux or macOS. `project/` is the way to build a package.
"""

import importlib.util
import os
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np

import repsim

# NumPy's own C functions for draws, against which walk.pyx races.
NUMPY_RANDOM = Path(np.random.__file__).parent / "lib" / "libnpyrandom.a"


def cythonize(source, folder):
    generated = folder / f"{source.stem}.c"
    packages = Path(repsim.__file__).parents[1]
    command = [sys.executable, "-m", "cython", "-3", "-I", packages]
    subprocess.run([*command, source, "-o", generated], check=True)
    return generated


def build(source, folder, *flags):
    source = Path(source)
    library = Path(folder) / f"{source.stem}.so"
    if source.suffix == ".pyx":
        source = cythonize(source, Path(folder))
    includes = [repsim.get_include(), np.get_include(), sysconfig.get_path("include")]
    command = shlex.split(os.environ.get("CC", "cc"))
    command += ["-O2", "-shared", "-fPIC", *(f"-I{path}" for path in includes)]
    command += ["-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION", *flags]
    if sys.platform == "darwin":
        command += ["-undefined", "dynamic_lookup"]
    subprocess.run([*command, source, NUMPY_RANDOM, "-lm", "-o", library], check=True)
    spec = importlib.util.spec_from_file_location(source.stem, library)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
