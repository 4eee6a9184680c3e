"""Units that keep squares and higher powers within the range of float64.

Dividing by a power of two changes only a number's exponent, so a result that is
computed in such a unit and multiplied back has the same digits.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from repsim._base.types import Array, Mask

# A sum of squares between these has neither overflowed nor lost terms to underflow,
# with a margin of over fifty powers of ten for the number and spread of its terms.
_LEAST_SAFE_SQUARES = 1e-250
_MOST_SAFE_SQUARES = 1e250
# The floats over which the results of a short computation may scatter.
_ROUNDING_FLOATS = 8


def power_of_two_unit(magnitude: ArrayLike) -> Any:
    """Return the largest power of two that is at most each magnitude; 1/2 for zero."""
    _, exponent = np.frexp(magnitude)  # magnitude = fraction * 2^exponent, fraction < 1
    return np.ldexp(1.0, exponent - 1)


def is_constant(low: Array, high: Array) -> Mask:
    """Whether values between these ends differ only by rounding, as totals of shares do.

    Ends that float32 can hold, unless both are whole numbers, are taken to have been rounded to it.
    """
    ends = np.array([low, high])
    with np.errstate(over="ignore", invalid="ignore"):
        narrow = ends.astype(np.float32)
        is_narrow = (narrow == ends).all(axis=0) & (ends % 1).any(axis=0)
        step = np.where(is_narrow, np.spacing(abs(narrow[1])), np.spacing(abs(high)))
        return high - low <= _ROUNDING_FLOATS * step


def is_safe_sum_of_squares(squares: Any) -> Any:
    """Whether a sum of squares that was taken without a unit can be trusted."""
    return (squares > _LEAST_SAFE_SQUARES) & (squares < _MOST_SAFE_SQUARES)
