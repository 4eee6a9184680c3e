"""Checked calls of the compiled step functions behind cdf, ppf and the cells."""

from typing import Any

from repsim._blocks import map_array
from repsim._checks import as_array, nan_error

_BLOCK = 2**20


def apply_steps(kernel: Any, x: Any, dtype: Any = float, workers: int = 1) -> Any:
    """Apply a method of `_core.Steps`, which reports NaN as it goes, to x."""

    def checked(values: Any, out: Any) -> None:
        if kernel(values, out):
            raise nan_error("x")

    array = as_array(x, "x", allow="nan", keep_float32=True)
    return map_array(checked, array, _BLOCK, workers, dtype)
