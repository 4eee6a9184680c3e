import os
import re
import subprocess
import sys
from pathlib import Path

import repsim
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


LAYERS = [
    "_types _core _cached _results _storage",
    "_checks _config _sobol",
    "_blocks",
    "_random",
    "_laws",
    "_points",
    "_density _samplers _fitting",
    "_resampling",
    "_finite _spatial _embed",
    "_choose",
    "_study plot",
    "_study_figure",
    "_cli",
    "__init__ __main__",
]


def test_imports_point_down():
    rank = {name: k for k, layer in enumerate(LAYERS) for name in layer.split()}
    root = Path(repsim.__file__).parent
    for path in root.rglob("*.py"):
        own = path.relative_to(root).parts[0].removesuffix(".py")
        found = re.findall(
            r"from repsim(?:\.(\w+)| import (\w+))", path.read_text(encoding="utf-8")
        )
        for other in {"".join(names) for names in found} - {own}:
            assert rank[other] < rank[own] or other == "_types", (
                f"{path} imports {other}"
            )


def test_the_public_names_are_the_promised_ones():
    promised = """
        Discrete InverseSampler KDE Law Quantizer RejectionSampler bias_factor bootstrap calibrate
        cdf_distance compare designed_sequences energy_distance expected_statistic fit_likelihood
        get_include histogram_residuals mad mse_points optimal_bandwidth plot qn quantile_points
        random_points resample shamos show_config sn support_points thin
    """
    public = sorted(name for name in vars(repsim) if not name.startswith("_"))
    assert public == sorted(repsim.__all__) == promised.split()
