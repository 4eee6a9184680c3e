"""Representative points for laws and data, and fast simulation with them."""

from repsim import _config, _core, plot
from repsim._choose import mse_points, quantile_points, random_points, support_points
from repsim._config import get_include, show_config
from repsim._density.kde import KDE
from repsim._density.optimal import optimal_bandwidth
from repsim._finite.calibrate import calibrate
from repsim._finite.designed import designed_sequences
from repsim._finite.expected import bias_factor, expected_statistic
from repsim._finite.scale import mad, qn, shamos, sn
from repsim._fitting.likelihood import fit_likelihood
from repsim._fitting.residuals import histogram_residuals
from repsim._laws.law import Law
from repsim._points.discrete import Discrete
from repsim._points.distance import cdf_distance
from repsim._points.quantizer import Quantizer
from repsim._resampling.bootstrap import bootstrap
from repsim._resampling.resample import resample
from repsim._samplers.inverse import InverseSampler
from repsim._samplers.rejection import RejectionSampler
from repsim._spatial.energy import energy_distance
from repsim._spatial.thin import thin
from repsim._study import compare

__all__ = [
    "KDE",
    "Discrete",
    "InverseSampler",
    "Law",
    "Quantizer",
    "RejectionSampler",
    "bias_factor",
    "bootstrap",
    "calibrate",
    "cdf_distance",
    "compare",
    "designed_sequences",
    "energy_distance",
    "expected_statistic",
    "fit_likelihood",
    "get_include",
    "histogram_residuals",
    "mad",
    "mse_points",
    "optimal_bandwidth",
    "plot",
    "qn",
    "quantile_points",
    "random_points",
    "resample",
    "shamos",
    "show_config",
    "sn",
    "support_points",
    "thin",
]
__version__ = _core.version

_config.choose_simd_level()
