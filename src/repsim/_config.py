"""The choice of CPU level, and a report of the build."""

import os
import platform

import numpy as np

from repsim import _core


def choose_simd_level() -> None:
    """Use the fastest vector loops that this CPU runs, or those that REPSIM_SIMD names."""
    levels = _core.simd_levels()
    fastest = levels[-1]
    level = os.environ.get("REPSIM_SIMD") or fastest
    if level not in levels:
        raise ImportError(
            f"REPSIM_SIMD={level} is not available here; use one of {', '.join(levels)}"
        )
    _core.set_simd_level(level)


def get_include() -> str:
    """Return the folder that holds repsim.h, for a C compiler's include path.

    Examples
    --------
    >>> import repsim
    >>> import os
    >>> os.listdir(repsim.get_include())
    ['repsim.h']
    """
    return os.path.join(os.path.dirname(__file__), "include")


def show_config() -> None:
    """Print the versions, the compiler and the CPU level in use.

    Examples
    --------
    >>> import repsim
    >>> repsim.show_config()
    repsim ...
    """
    import scipy

    rows = {
        "repsim": _core.version,
        "Python": platform.python_version(),
        "NumPy": np.__version__,
        "SciPy": scipy.__version__,
        "platform": f"{platform.system()} {platform.machine()}",
        "compiler": _core.compiler,
        "SIMD": f"{_core.simd_level()} (available: {', '.join(_core.simd_levels())})",
    }
    for name, value in rows.items():
        print(f"{name:<9}{value}")
