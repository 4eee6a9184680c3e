import os
import subprocess
import sys

from repsim import _core


def python(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )


def test_import_leaves_scipy_alone():
    assert (
        python("-c", "import sys, repsim; print('scipy' in sys.modules)").stdout
        == "False\n"
    )


def test_the_environment_chooses_the_level():
    show = "import repsim; repsim.show_config()"
    for level in _core.simd_levels():
        assert f"SIMD     {level} " in python("-c", show, REPSIM_SIMD=level).stdout
    assert "use one of baseline" in python("-c", show, REPSIM_SIMD="sse9").stderr


def test_runs_as_a_module():
    assert "0.136826" in python("-m", "repsim", "study", "norm", "-n", "31").stdout
