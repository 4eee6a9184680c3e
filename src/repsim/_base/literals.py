"""Any float64 as text that C, Fortran or JSON reads back as the same number."""

import math
import struct
from typing import Any

import numpy as np


def c_literal(value: float) -> str:
    """Return a number that is not NaN. An infinite one needs <math.h>."""
    if math.isinf(value):
        return "HUGE_VAL" if value > 0 else "-HUGE_VAL"
    return repr(float(value))  # the shortest text that reads back as the same number


def fortran_literal(value: float) -> str:
    """Return a constant expression. It needs real64, and also int64 unless it is finite."""
    if math.isfinite(value):
        return f"{float(value)!r}_real64"
    # The module ieee_arithmetic has these too, but makes each call save the CPU's flags.
    (bits,) = struct.unpack("q", struct.pack("d", value))
    return f"transfer({bits}_int64, 1.0_real64)"


def for_json(values: Any) -> Any:
    """Return a number or an array as plain values, with infinity as "inf", which JSON lacks."""
    array = np.asarray(values)
    if array.dtype.kind == "f" and np.isposinf(array).any():
        array = np.where(np.isposinf(array), "inf", array.astype(object))
    return array.tolist()
