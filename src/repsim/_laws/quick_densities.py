"""The densities of SciPy's other families, without the fixed cost of its `pdf`.

That method spends about 0.1 ms on checking and broadcasting its arguments, and the panel
fitter calls it many times. The shapes were checked when the law was made. So inside
the support, the formula that SciPy would reach can be called at once.
"""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from repsim._base.types import Array, Function
from repsim._laws.families import callers_methods


def quick_pdf(
    stats: ModuleType,
    family: Any,
    shapes: Sequence[float],
    support: tuple[float, float],
) -> Function | None:
    """Return a continuous family's density, or None if it may be more than its formula."""
    if callers_methods(family) or type(family).pdf is not stats.rv_continuous.pdf:
        return None
    low, high = support

    def pdf(z: Array) -> Array:
        is_float_array = isinstance(z, np.ndarray) and z.dtype == np.float64 and z.size
        # A NaN fails both comparisons.
        if not (is_float_array and low < z.min() and z.max() < high):
            return family.pdf(z, *shapes)
        # As in SciPy, a formula may return one number for all, and gets a copy to work on.
        values = np.empty(z.size)
        # `_pdf` is what a family defines. It expects each shape to be an array like z.
        values[:] = family._pdf(z.flatten(), *(np.full(z.size, s) for s in shapes))
        return values.reshape(z.shape)

    return pdf
