import ast
import os
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import repsim
from repsim import _core


def python(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )


def test_import_leaves_slow_packages_alone():
    script = """
import sys, numpy
before = set(sys.modules)  # NumPy 1 imports its own subpackages
import repsim
print({"scipy", "numpy.random", "matplotlib", "numba"} & (set(sys.modules) - before))
"""
    assert python("-c", script).stdout == "set()\n"


def test_the_environment_chooses_the_level():
    show = "import repsim; repsim.show_config()"
    for level in _core.simd_levels():
        assert f"SIMD     {level} " in python("-c", show, REPSIM_SIMD=level).stdout
    assert "use one of baseline" in python("-c", show, REPSIM_SIMD="sse9").stderr


def test_runs_as_a_module():
    assert "0.136826" in python("-m", "repsim", "study", "norm", "-n", "31").stdout


LAYERS = [
    "_simd",
    "_base",
    "_sketch",
    "_laws",
    "_sampling _fitting",
    "_kde _law _quantize",
    "_resampling _core",
    "_bias _embed _config _old_paths",
    "plot",
    "_study",
    "_cli",
    "__init__ __main__",
]
RANKS = {name: rank for rank, layer in enumerate(LAYERS) for name in layer.split()}


def imported_names(source, package):
    """Yield the dotted name of all that is imported from the library, in any form."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name for name in names if name.split(".")[0] == "repsim")


def imported_layers(source, package):
    for name in imported_names(source, package):
        _, *rest = name.split(".")
        # A name that is no module comes from the facade.
        yield rest[0] if rest and rest[0] in RANKS else "__init__"


def sources():
    """Return the text of each module by its dotted name."""
    root = Path(repsim.__file__).parents[1]
    return {
        ".".join(path.relative_to(root).with_suffix("").parts): path.read_text("utf-8")
        for path in root.glob("repsim/**/*.py")
    }


def package_of(module):
    return module.rpartition(".")[0]


@pytest.mark.parametrize(
    ("source", "layers"),
    [
        ("import repsim._cli", ["_cli"]),
        ("import numpy, repsim", ["__init__"]),
        ("from repsim import _core, plot, KDE", ["_core", "plot", "__init__"]),
        ("def f():\n    from repsim._base.points.discrete import Discrete", ["_base"]),
        ("from .. import _cli\nfrom .form import UnivariateLaw", ["_cli", "_laws"]),
    ],
)
def test_every_form_of_import_is_seen(source, layers):
    assert list(imported_layers(source, "repsim._laws")) == layers


def test_imports_point_down():
    for module, source in sources().items():
        layer = module.split(".")[1]
        for other in set(imported_layers(source, package_of(module))) - {layer}:
            assert RANKS[other] < RANKS[layer], f"{module} imports {other}"


def test_imports_have_no_cycle_within_a_layer():
    modules = sources()
    graph = {}
    for module, source in modules.items():
        names = imported_names(source, package_of(module))
        graph[module] = {n if n in modules else package_of(n) for n in names}
    assert len(list(TopologicalSorter(graph).static_order())) >= len(modules)


SHARED_PRIVATE_NAMES = {
    *("_asdict", "_fields", "_make", "_replace", "_getframe"),  # Python's
    *("_pdf", "_cdf", "_ppf", "_getvalue"),  # SciPy's and Numba's
    *("_main", "_cells"),  # members of the struct in Numba's code
    *(
        "_native",
        "_univariate_law",
        "_weighted_sample",
    ),  # hooks by which a public class offers its model
}


def foreign_private_members(source):
    """Return the private members that a file uses on other objects, and does not define."""
    used, defined = set(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef):
            defined.add(node.name)
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            defined.add(node.target.id)
        elif isinstance(node, ast.Attribute):
            is_own = ast.unparse(node.value) in ("self", "cls", "super()")
            (defined if is_own else used).add(node.attr)
    return {name for name in used - defined if re.match("_[^_]", name)}


def test_no_file_reaches_into_private_members_of_another():
    assert foreign_private_members("data._sample.points + self._own") == {"_sample"}
    for module, source in sources().items():
        assert foreign_private_members(source) <= SHARED_PRIVATE_NAMES, module


def test_the_public_names_are_the_promised_ones():
    promised = """
        Assessment BootstrapResult Calibration Codebooks Comparison ConditionalSampler
        ConfidenceInterval DensityGrid DensityGrids Discrete Expectation HistogramResiduals
        InverseSampler KDE Law LawLike LikelihoodFit LikelihoodInterval Quantizer RejectionSampler
        ResampleResult Sketch SumTree
        bias_factor binomial_ppf bootstrap calibrate cdf_distance codebooks
        compare designed_sequences energy_distance expected_statistic fit_likelihood get_include
        histogram_residuals kde_grids keyed_uniforms mad moment_points mse_points optimal_bandwidth
        plot poisson_ppf qn quantile_points random_points resample sample_indices shamos
        show_config sn support_points thin to_source
    """
    public = sorted(name for name in vars(repsim) if not name.startswith("_"))
    assert public == sorted(repsim.__all__) == promised.split()
