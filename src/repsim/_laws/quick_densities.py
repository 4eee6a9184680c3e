"""The densities of SciPy's own families, without the fixed cost of its `pdf`.

That method spends about 0.1 ms on checking and broadcasting its arguments, and the panel
fitter calls it a dozen times. The shapes were checked when the law was made. So inside
the support, the formula that SciPy would reach can be called at once.
"""

import math
from collections.abc import Sequence
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from repsim._base.types import Array, Function
from repsim._laws.families import callers_methods, is_family


def _student_pdf(z: Array, df: float) -> Array:
    """Return Student's density. SciPy finds its constant again for each value."""
    from scipy.special import poch

    log_constant = np.log(poch(df / 2, 0.5)) - (np.log(df) + np.log(np.pi)) / 2
    return np.exp(log_constant - (df + 1) / 2 * np.log1p(z * z / df))


def _formula_of(stats: ModuleType, family: Any, shapes: Sequence[float]) -> Function:
    """Return the density as a function of a vector of values inside the support."""
    if is_family(stats, family, "t") and math.isfinite(shapes[0]):
        return partial(_student_pdf, df=shapes[0])
    # `_pdf` is what a family defines. It expects each shape to be an array like z.
    return lambda z: family._pdf(z, *(np.full(len(z), shape) for shape in shapes))


def quick_pdf(
    stats: ModuleType,
    family: Any,
    shapes: Sequence[float],
    support: tuple[float, float],
) -> Function | None:
    """Return a continuous family's density, or None if it may be more than its formula."""
    if callers_methods(family) or type(family).pdf is not stats.rv_continuous.pdf:
        return None
    formula = _formula_of(stats, family, shapes)
    low, high = support

    def pdf(z: Array) -> Array:
        is_float_array = isinstance(z, np.ndarray) and z.dtype == np.float64 and z.size
        # A NaN fails both comparisons.
        if not (is_float_array and low < z.min() and z.max() < high):
            return family.pdf(z, *shapes)
        # As in SciPy, a formula may return one number for all, and gets a copy to work on.
        values = np.empty(z.size)
        values[:] = formula(z.flatten())
        return values.reshape(z.shape)

    return pdf
