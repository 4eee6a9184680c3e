"""The module paths under which releases pickled classes and functions that have since moved.

A pickle names each class and function by its module. For the public ones that is `repsim`
itself, but in the first release it was the private module that held the definition. The tables
below make those names resolve, wherever the code lives now.
"""

import sys
from types import ModuleType

from repsim._base import results, storage, validation
from repsim._sampling import rejection

_PUBLIC_NAMES = {
    "_choose": "mse_points quantile_points random_points support_points",
    "_config": "get_include show_config",
    "_density.kde": "KDE",
    "_density.optimal": "optimal_bandwidth",
    "_finite.calibrate": "Calibration calibrate",
    "_finite.designed": "designed_sequences",
    "_finite.expected": "Expectation bias_factor expected_statistic",
    "_finite.scale": "mad qn shamos sn",
    "_fitting.likelihood": "LikelihoodFit LikelihoodInterval fit_likelihood",
    "_fitting.residuals": "HistogramResiduals histogram_residuals",
    "_laws.law": "Law",
    "_points.discrete": "Discrete",
    "_points.distance": "cdf_distance",
    "_points.quantizer": "Quantizer",
    "_resampling.bootstrap": "BootstrapResult ConfidenceInterval bootstrap",
    "_resampling.resample": "ResampleResult resample",
    "_samplers.inverse": "InverseSampler",
    "_samplers.rejection": "RejectionSampler",
    "_spatial.energy": "energy_distance",
    "_spatial.thin": "thin",
    "_study": "Assessment Comparison compare",
}

# cloudpickle stores a class method, such as `Law.from_histogram`, or a property as its code,
# with the names of the helpers that the code calls. So these grow when such a helper moves.
_CHECKS = "as_ascending as_choice as_probabilities as_weights warn"
_HELPERS = {
    "_checks": (validation, _CHECKS),
    "_samplers.rejection": (rejection, "_exp"),
    "_storage": (storage, "check_version"),
    "_utils.results": (results, "as_result"),
    "_utils.storage": (storage, "check_version"),
    "_utils.validation": (validation, _CHECKS),
}


class _Cost:
    """Receives the logpdf, data, names and bounds that a pickled fit held in one object."""


def _module(path: str) -> ModuleType:
    """Return the module of this name, or an empty stand-in for one that is gone."""
    if path not in sys.modules:
        parent, _, _ = path.rpartition(".")
        _module(parent)  # unpickling imports the packages above a module first
        sys.modules[path] = ModuleType(path)
    return sys.modules[path]


def _alias(path: str, home: ModuleType, names: str) -> None:
    """Make some names of the module `home` appear under an old path."""
    module = _module(f"repsim.{path}")
    for name in names.split():
        setattr(module, name, getattr(home, name))


def register() -> None:
    """Put each name at its old path. Call this once the facade has imported them all."""
    for path, names in _PUBLIC_NAMES.items():
        _alias(path, sys.modules["repsim"], names)
    for path, (home, names) in _HELPERS.items():
        _alias(path, home, names)
    _alias("_fitting.likelihood", sys.modules[__name__], "_Cost")
    # Numba's on-disk caches import the modules whose functions they hold.
    _module("repsim._samplers.indices")
