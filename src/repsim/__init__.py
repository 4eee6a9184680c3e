"""Representative points for laws and data, and fast simulation with them."""

import inspect as _inspect

from repsim import _config, _core, _old_paths, plot
from repsim._base.points.discrete import Discrete
from repsim._base.types import LawLike
from repsim._bias.calibrate import Calibration, calibrate
from repsim._bias.designed import designed_sequences
from repsim._bias.expected import Expectation, bias_factor, expected_statistic
from repsim._bias.scale import mad, qn, shamos, sn
from repsim._config import get_include, show_config
from repsim._embed.source import to_source
from repsim._fitting.likelihood import LikelihoodFit, LikelihoodInterval, fit_likelihood
from repsim._fitting.residuals import HistogramResiduals, histogram_residuals
from repsim._kde.bandwidth.optimal import optimal_bandwidth
from repsim._kde.grid import DensityGrid
from repsim._kde.kde import KDE
from repsim._kde.kde_grids import DensityGrids, kde_grids
from repsim._law import Law
from repsim._quantize.cdf_distance import cdf_distance
from repsim._quantize.energy.distance import energy_distance
from repsim._quantize.energy.thin import thin
from repsim._quantize.equal_points import quantile_points, random_points, support_points
from repsim._quantize.moment_points import moment_points
from repsim._quantize.mse_points import mse_points
from repsim._quantize.quantizer import Quantizer
from repsim._quantize.scalar.codebooks import Codebooks, codebooks
from repsim._resampling.bootstrap import bootstrap
from repsim._resampling.resample import resample
from repsim._resampling.results import (
    BootstrapResult,
    ConfidenceInterval,
    ResampleResult,
)
from repsim._sampling.conditional import ConditionalSampler
from repsim._sampling.counts import binomial_ppf, poisson_ppf
from repsim._sampling.indices import sample_indices
from repsim._sampling.inverse import InverseSampler
from repsim._sampling.keyed import keyed_uniforms
from repsim._sampling.rejection import RejectionSampler
from repsim._sampling.sum_tree import SumTree
from repsim._sketch.sketch import Sketch
from repsim._study.comparison import Assessment, Comparison, compare

__all__ = [
    "KDE",
    "Assessment",
    "BootstrapResult",
    "Calibration",
    "Codebooks",
    "Comparison",
    "ConditionalSampler",
    "ConfidenceInterval",
    "DensityGrid",
    "DensityGrids",
    "Discrete",
    "Expectation",
    "HistogramResiduals",
    "InverseSampler",
    "Law",
    "LawLike",
    "LikelihoodFit",
    "LikelihoodInterval",
    "Quantizer",
    "RejectionSampler",
    "ResampleResult",
    "Sketch",
    "SumTree",
    "bias_factor",
    "binomial_ppf",
    "bootstrap",
    "calibrate",
    "cdf_distance",
    "codebooks",
    "compare",
    "designed_sequences",
    "energy_distance",
    "expected_statistic",
    "fit_likelihood",
    "get_include",
    "histogram_residuals",
    "kde_grids",
    "keyed_uniforms",
    "mad",
    "moment_points",
    "mse_points",
    "optimal_bandwidth",
    "plot",
    "poisson_ppf",
    "qn",
    "quantile_points",
    "random_points",
    "resample",
    "sample_indices",
    "shamos",
    "show_config",
    "sn",
    "support_points",
    "thin",
    "to_source",
]
__version__ = _core.version


def _present_as_public() -> None:
    """Make pickles, reprs and help() say `repsim.X`, so that private modules can move."""
    for name in __all__:
        definition = globals()[name]
        if not callable(definition):  # the module `plot`
            continue
        if _inspect.isclass(definition):
            # Tools look up the names in a class's annotations in its module, so do it now.
            resolved = _inspect.get_annotations(definition, eval_str=True)
            definition.__annotations__ = resolved
        definition.__module__ = __name__
        for member in vars(definition).values():
            if _inspect.isfunction(member):  # a method, which can be pickled by itself
                member.__module__ = __name__


_present_as_public()
_old_paths.register()
_config.choose_simd_level()
