"""Build a Cython or C extension against the installed repsim, and import it.

A real project would give the same include folders to its own build system.
"""

import importlib.util
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np

import repsim


def build(source, folder, *flags):
    source, folder = Path(source), Path(folder)
    name, library = source.stem, folder / f"{source.stem}.so"
    if source.suffix == ".pyx":
        generated, packages = folder / f"{name}.c", Path(repsim.__file__).parents[1]
        subprocess.run(
            [
                sys.executable,
                "-m",
                "cython",
                "-3",
                "-I",
                packages,
                source,
                "-o",
                generated,
            ],
            check=True,
        )
        source = generated
    includes = [repsim.get_include(), np.get_include(), sysconfig.get_path("include")]
    numpy_random = Path(np.random.__file__).parent / "lib" / "libnpyrandom.a"
    command = [
        "cc",
        "-O2",
        "-shared",
        "-fPIC",
        "-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION",
        *flags,
    ]
    if sys.platform == "darwin":
        command += ["-undefined", "dynamic_lookup"]
    subprocess.run(
        [
            *command,
            *(f"-I{path}" for path in includes),
            source,
            numpy_random,
            "-lm",
            "-o",
            library,
        ],
        check=True,
    )
    spec = importlib.util.spec_from_file_location(name, library)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
