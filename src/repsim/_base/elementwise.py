"""Call a function of one number on whole arrays, however it was written.

People write formulas for scalars, with `if` and the math module, or wrap those in
`np.vectorize`. That takes its output type from the first value, so a first value of 0
truncates all the others to integers. Both kinds are called value by value here.
"""

import math
import re
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.conversion import to_numpy
from repsim._base.subsample import probe_positions
from repsim._base.types import Array

# What scalar code raises on an array: `if x > 0`, `math.exp(x)`, `x.is_integer()`.
ARRAY_ERRORS = (TypeError, ValueError, AttributeError)
# Values that are computed again, alone, when a result holds only integers. Truncation
# shows at nearly any of them, and each costs a call.
_SPOT_CHECKS = 16

# The functions of math that are not defined everywhere, and arguments that show it.
_PARTIAL_FUNCTIONS = (
    *("log", "log2", "log10", "log1p", "sqrt", "pow", "gamma", "lgamma"),
    *("sin", "cos", "tan", "asin", "acos", "acosh", "atanh", "fmod", "remainder"),
)
_BAD_ARGUMENTS = ((-2.0,), (-2,), (0.0,), (math.inf,), (-2.0, 0.5), (2.0, 0.0))
_NUMBER = re.compile(r"[-+]?\b(\d[\d.]*(e[-+]?\d+)?|inf|nan)\b")


def _without_numbers(error: Exception) -> str:
    return _NUMBER.sub("", str(error))


@cache
def _domain_errors() -> frozenset[str]:
    """Return what this Python's math module says of arguments outside a function's domain.

    Its ValueError has no class of its own, and each Python words it differently. A
    ValueError from anywhere else is a fault in the caller's function, and must get through.
    """
    messages = set()
    for name, arguments in product(_PARTIAL_FUNCTIONS, _BAD_ARGUMENTS):
        try:
            getattr(math, name)(*arguments)
        except ValueError as error:
            messages.add(_without_numbers(error))
        except (TypeError, ArithmeticError):
            continue  # these arguments do not suit this function
    return frozenset(messages)


def is_math_error(error: Exception) -> bool:
    """Whether the math module raised this where NumPy returns NaN or infinity."""
    if isinstance(error, ValueError):
        return _without_numbers(error) in _domain_errors()
    return isinstance(error, ArithmeticError)


def call_on_scalars(function: Callable[[Any], Any], x: Array) -> list[Any]:
    """Return function(value) for each value, and NaN where the math module fails."""
    results = []
    for value in x:
        try:
            results.append(function(value))
        except (ArithmeticError, ValueError) as error:
            if not is_math_error(error):
                raise
            results.append(math.nan)
    return results


def call_on_singles(function: Callable[[Any], Any], x: Array) -> NDArray[Any]:
    """Return the results of calls on arrays of one value each."""
    results = [function(x[k : k + 1].copy()) for k in range(len(x))]
    arrays = [to_numpy(result, "the function's result") for result in results]
    return np.concatenate([np.atleast_1d(array) for array in arrays])


def _was_truncated(function: Callable[[Any], Any], x: Array, values: Any) -> bool:
    """Whether an array of integers stands for values that are not whole."""
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "iu":
        return False
    if values.shape != (len(x),) or len(x) < 2:
        return False
    chosen = np.append(probe_positions(len(x), _SPOT_CHECKS), values.argmax())
    try:
        fractions = call_on_singles(function, x[chosen]) % 1
        return bool((fractions > 0).any())
    except (*ARRAY_ERRORS, IndexError):  # it needs whole arrays, so it is no wrapper
        return False


def is_for_scalars(function: Callable[[Any], Any], x: Array) -> bool:
    """Whether a function fails on an array of two or more values."""
    try:
        function(x.copy())
    except (*ARRAY_ERRORS, ArithmeticError):  # the last from math, inside np.vectorize
        return True
    return False


def call_elementwise(function: Callable[[Any], Any], x: Array) -> Any:
    """Return the function's values along the first axis of x, which is not changed."""
    if isinstance(function, np.vectorize) and not function.signature and x.ndim == 1:
        return call_on_scalars(function.pyfunc, x)
    try:
        values = function(x.copy())
    except ARRAY_ERRORS:
        return call_on_scalars(function, x.copy())
    if _was_truncated(function, x, values):
        return call_on_singles(function, x)
    return values


def values_at_points(f: Callable[[Any], Any], points: Array) -> NDArray[Any]:
    """Return what the function given to an `expect` method makes of each point, as rows."""
    if not callable(f):
        raise TypeError(f"f must be a function of the points, not {type(f).__name__}")
    values = to_numpy(call_elementwise(f, points), "the result of f")
    if values.shape[:1] != points.shape[:1]:
        raise ValueError(
            f"f must return one value for each of the {len(points)} points, "
            f"not shape {values.shape}; it gets them all at once, so write it as in "
            "np.column_stack([x, x**2]), or for rows as in x[:, 0] * x[:, 1]"
        )
    return values
