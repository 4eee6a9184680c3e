"""Checked calls of the compiled step functions behind cdf, ppf and a codebook's cells."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.blocks import CHEAP_VALUES_PER_BLOCK, map_array
from repsim._base.points import _steps
from repsim._base.types import ArrayLike
from repsim._base.validation import as_array, nan_error


def evaluate_steps(
    steps: _steps.StepFunction,
    x: ArrayLike,
    code_type: np.dtype[Any] | None = None,
    workers: int = 1,
) -> Any:
    """Return the height of each x's step, or with `code_type` the step's number."""
    kernel = steps.look_up if code_type is None else steps.encode

    def checked_kernel(values: NDArray[Any], out: NDArray[Any]) -> None:
        has_nan = kernel(values, out)
        if has_nan:
            raise nan_error("x")

    # The kernel finds NaN on its way, which saves a pass over x.
    array = as_array(x, "x", allow="nan", keep_float32=True)
    dtype = np.float64 if code_type is None else code_type
    return map_array(checked_kernel, array, CHEAP_VALUES_PER_BLOCK, workers, dtype)
