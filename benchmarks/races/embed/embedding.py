"""The C interface, called from a Cython host."""

import runpy
import tempfile
from pathlib import Path

import numpy as np

from ...race import Race, race

EXAMPLES = Path(__file__).parents[3] / "examples" / "embedding"


def compiled_walk():
    build = runpy.run_path(str(EXAMPLES / "build.py"))["build"]
    with tempfile.TemporaryDirectory() as folder:
        return build(EXAMPLES / "walk.pyx", folder).Walk(np.random.SFC64(0))


@race("C interface, 1e6 single draws")
def single_draws():
    walk = compiled_walk()
    return Race(
        lambda: walk.mean_of_single_draws(10**6),
        {
            "NumPy's next_double": lambda: walk.mean_of_single_draws(
                10**6, quantized=False
            )
        },
        {"NumPy's next_double": 0.5},
    )


@race("C interface, 1e5 walks of 252 steps")
def host():
    walk, option = compiled_walk(), (100, 105, 0.03, 0.2, 10**5)
    return Race(
        lambda: walk.price(*option),
        {"NumPy's normals": lambda: walk.price(*option, quantized=False)},
        error=lambda result: abs(result[0] - 7.128065),
        error_is_noise=True,
    )
