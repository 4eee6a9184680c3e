"""Checks of what callers pass, and the warnings and errors that go back to them.

Each `as_...` function returns an argument in the one form that the rest of the library
trusts, or raises an error that names the argument (`name`) and the remedy.
"""

import math
import numbers
import operator
import os
import sys
import warnings
from collections.abc import Collection
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from repsim._base import _status
from repsim._base.conversion import is_real_dtype, is_real_number, to_numpy, to_real
from repsim._base.memory import check_memory
from repsim._base.types import Array, Size

MAX_POINTS = _status.MAX_POINTS  # in a point set that the library computes
MAX_ROWS = _status.MAX_ROWS  # in a point set or data set that the caller gives
# More than any machine will draw, and few enough to be counted exactly in float64.
MAX_DRAWS = 2**50
# The ranks of an array that has an axis. NumPy allows no more.
ANY_RANK = range(1, 65)

# The values that an array may hold. Each choice includes those before it.
Allowed: TypeAlias = Literal["finite", "infinite", "nan"]
_Choice = TypeVar("_Choice", bound=str)

_FLOAT64 = np.dtype(np.float64)
_FLOAT32 = np.dtype(np.float32)
_WORD_BYTES = 8  # of a float64 or an int64, the widest values that are made here
_SHAPE_OF_RANK = ("()", "(n,)", "(n, d)", "(m, n, d)")
_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep
# Weights whose largest lies between these can be summed and divided without rescaling.
_LEAST_SAFE_WEIGHT = 1e-200
_MOST_SAFE_WEIGHT = 1e200
# A few units in the last place: a sum this near to 1 is as normalised as it can get.
_SUM_ROUNDING = 1e-15


def warn(message: str) -> None:
    """Issue a RuntimeWarning that points at the caller's own line."""
    level = 1
    frame = sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        level += 1
        frame = frame.f_back
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def nan_error(name: str) -> ValueError:
    """Return the error for an argument that holds NaN."""
    return ValueError(f"{name} contains NaN; drop or fill those entries first")


def _infinity_error(name: str) -> ValueError:
    return ValueError(f"{name} contains infinity; drop or clip those entries")


def _with_rank(array: NDArray[Any], name: str, ndim: Collection[int]) -> NDArray[Any]:
    """Check the rank and the length. One column serves where a vector is wanted."""
    if array.ndim not in ndim:
        if 1 in ndim and array.shape[1:] == (1,):
            array = array[:, 0]
        else:
            shapes = " or ".join(
                shape for rank, shape in enumerate(_SHAPE_OF_RANK) if rank in ndim
            )
            raise ValueError(f"{name} must have shape {shapes}, not {array.shape}")
    if not array.size:
        raise ValueError(f"{name} is empty; pass at least one value")
    if array.ndim and len(array) > MAX_ROWS:
        raise ValueError(f"{name} is longer than the limit of {MAX_ROWS:,} rows")
    return array


def as_array(
    values: Any,
    name: str,
    *,
    ndim: Collection[int] | None = None,
    allow: Allowed = "finite",
    copy: bool = False,
    keep_float32: bool = False,
) -> Array:
    """Return values as an aligned, C-contiguous array of native float64.

    Every array of numbers enters through here. With `ndim`, it must have one of those
    ranks and not be empty. `allow="nan"` skips the pass that checks the values, for
    callers whose kernel finds NaN on its way. Without `copy` the result may be the
    caller's own array, and must be neither changed nor kept.
    """
    array = values if type(values) is np.ndarray else to_real(values, name)
    if ndim is not None:
        array = _with_rank(array, name, ndim)
    dtype = _FLOAT32 if keep_float32 and array.dtype == _FLOAT32 else _FLOAT64
    flags = array.flags
    if copy or array.dtype != dtype or not (flags.c_contiguous and flags.aligned):
        check_memory(_WORD_BYTES * array.size, name)
        try:
            array = np.array(to_real(array, name), dtype, order="C")
        except OverflowError:
            raise ValueError(f"{name} holds a number too large for float64") from None
    if allow == "finite" and not np.isfinite(array).all():
        raise nan_error(name) if np.isnan(array).any() else _infinity_error(name)
    # The least is NaN if any is, and finding it makes no temporary array.
    if (
        allow == "infinite"
        and array.size
        and math.isnan(np.minimum.reduce(array, None))
    ):
        raise nan_error(name)
    return array


def is_strided_float(array: NDArray[Any]) -> bool:
    """Whether an array is aligned float64 or float32, which some kernels read at any stride."""
    return array.dtype in (_FLOAT64, _FLOAT32) and array.flags.aligned


def as_strided_vector(values: Any, name: str) -> NDArray[Any]:
    """Return an unchecked vector of aligned float64 or float32, uncopied if it is one."""
    array = values if type(values) is np.ndarray else to_real(values, name)
    array = _with_rank(array, name, ndim=(1,))
    return array if is_strided_float(array) else as_array(array, name, allow="nan")


def as_real_array(values: Any, name: str) -> NDArray[Any]:
    """Return unchecked real numbers in their own type and layout, to be read in blocks."""
    array = to_real(values, name)
    if array.dtype.kind == "O":
        return as_array(array, name, allow="nan")
    return array


def is_missing(label: Any) -> bool:
    """Whether a value is None, or like NaN in that it differs from itself."""
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas.NA has no truth value
        return True


def _needs_float64(array: NDArray[Any]) -> bool:
    """Whether an array holds real numbers that NumPy's functions handle badly.

    Sums of bfloat16 stall at 256, and Decimal does not mix with floats. Python's own
    integers stay as they are, because they may be too large for any dtype.
    """
    if array.dtype.kind == "O":
        are_integers = all(isinstance(value, numbers.Integral) for value in array.flat)
        return not are_integers and all(map(is_real_number, array.flat))
    is_numpys_own = issubclass(array.dtype.type, np.number | np.bool_)
    return is_real_dtype(array.dtype) and not is_numpys_own


def as_typed_array(values: Any, name: str, ndim: Collection[int]) -> NDArray[Any]:
    """Return a copy for a caller's statistic, in the values' own dtype if that is usable."""
    array = _with_rank(to_numpy(values, name), name, ndim)
    check_memory(array.nbytes, name)
    if array.dtype.kind == "O" and any(map(is_missing, array.flat)):
        raise ValueError(f"{name} has missing entries; drop or fill those first")
    if _needs_float64(array):
        return as_array(array, name, copy=True)
    # Floats, complex numbers, dates and durations can each be NaN.
    if array.dtype.kind in "fcMm" and not np.isfinite(array).all():
        if np.isnan(array).any():
            raise nan_error(name)
        raise _infinity_error(name)
    copy = np.array(array, order="C")
    if not copy.dtype.isnative:
        return copy.astype(copy.dtype.newbyteorder("="))
    return copy


def check_row_length(array: Any, name: str, d: int) -> None:
    """Refuse an array, of NumPy or Dask, whose last axis does not hold d coordinates."""
    if array.shape[-1:] != (d,):
        raise ValueError(
            f"{name} must have shape (..., {d}), one row a point, not {array.shape}"
        )


def as_rows(values: Any, name: str, d: int, allow: Allowed = "finite") -> Array:
    """Return an array of any rank whose last axis holds d coordinates."""
    array = as_array(values, name, allow=allow)
    check_row_length(array, name, d)
    return array


def as_probabilities(values: Any, name: str) -> Array:
    """Return an array of any shape, with values from 0 to 1."""
    if isinstance(values, float) and 0 <= values <= 1:  # kept cheap for small calls
        return np.array(values)
    q = as_array(values, name, allow="nan")
    # NaN fails this comparison too, so valid input needs no pass of its own for it.
    if q.size and not 0 <= q.min() <= q.max() <= 1:
        if np.isnan(q).any():
            raise nan_error(name)
        raise ValueError(f"{name} must lie between 0 and 1")
    return q


def as_levels(u: Any, rng: Any, size: Size, batch: tuple[int, ...] = ()) -> Array:
    """Return a caller's uniforms, one for each draw. The axes of `size` follow those of `batch`."""
    if rng is not None:
        raise ValueError("pass u or rng, not both")
    levels = as_probabilities(u, "u")
    shape = batch + (levels.shape[len(batch) :] if size is None else as_shape(size))
    if levels.shape != shape:
        raise ValueError(
            f"u has shape {levels.shape}, and needs one uniform for each draw: {shape}"
        )
    return levels


def as_weights(values: Any, n: int, name: str = "weights") -> Array:
    """Return n non-negative weights in a new array that sums to 1."""
    weights = as_array(values, name, ndim=(1,), copy=True)
    if len(weights) != n:
        raise ValueError(f"{name} has {len(weights)} entries, and needs {n}")
    if weights.min() < 0:
        raise ValueError(f"{name} must not be negative")
    largest = weights.max()
    if largest == 0:
        raise ValueError(f"{name} are all zero; at least one must be positive")
    if not _LEAST_SAFE_WEIGHT < largest < _MOST_SAFE_WEIGHT:
        weights /= largest
    # Weights that are already normalised keep their last bits.
    total = weights.sum()
    if abs(total - 1) > _SUM_ROUNDING:
        weights /= total
    return weights


def as_codes(
    values: Any, name: str, n: int, bytes_per_code: int = _WORD_BYTES
) -> NDArray[Any]:
    """Return contiguous integers from 0 up to n, if there is memory for what each becomes."""
    codes = to_real(values, name)
    check_memory(bytes_per_code * codes.size, name)
    if codes.size == 0:  # an empty list is read as floats
        return np.asarray(codes, np.intp, order="C")
    if codes.dtype.kind not in "iu":
        raise TypeError(f"{name} must be integers, not {codes.dtype.name}")
    if not 0 <= codes.min() <= codes.max() < n:
        raise ValueError(f"{name} must lie between 0 and {n - 1}")
    return np.asarray(codes, order="C")


def as_count(value: Any, name: str, *, low: int = 1, high: int = MAX_POINTS) -> int:
    """Return an integer from low to high."""
    try:
        count = operator.index(value)
    except TypeError:
        count = None
    if count is None or isinstance(value, bool):  # True as a count is surely a slip
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if count < low:
        raise ValueError(f"{name} must be at least {low}, not {count}")
    if count > high:
        raise ValueError(f"{name} = {count:,} is past the limit of {high:,}")
    return count


def as_repetitions(value: Any, name: str, *, low: int = 1) -> int:
    """Return a number of repetitions, which people also write as 1e4."""
    if type(value) is int and low <= value <= MAX_DRAWS:  # kept cheap for small calls
        return value
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    return as_count(value, name, low=low, high=MAX_DRAWS)


def as_number(value: Any, name: str, *, above: float = -math.inf) -> float:
    """Return a finite float that is greater than `above`."""
    if isinstance(value, float) and math.isfinite(value):
        number = float(value)
    else:
        number = float(as_array(value, name, ndim=(0,)))
    if not number > above:
        raise ValueError(f"{name} must be greater than {above:g}, not {number:g}")
    return number


def as_confidence_level(value: Any) -> float:
    """Return a probability strictly between 0 and 1."""
    level = as_number(value, "confidence_level", above=0)
    if level >= 1:
        raise ValueError(f"confidence_level must be below 1, as 0.95 is, not {level:g}")
    return level


def _as_end(value: Any, name: str) -> float:
    if isinstance(value, float) and not math.isnan(value):  # kept cheap for small calls
        return float(value)
    return float(as_array(value, name, ndim=(0,), allow="infinite"))


def as_interval(pair: Any, name: str) -> tuple[float, float]:
    """Return (low, high) with low < high; None stands for an open end."""
    try:
        low, high = pair
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a pair (low, high), not {pair!r}") from None
    if low is None:
        low = -math.inf
    if high is None:
        high = math.inf
    low = _as_end(low, name)
    high = _as_end(high, name)
    if not low < high:
        raise ValueError(f"{name} must have low < high, not {pair!r}")
    return low, high


def as_ascending(values: Any, name: str, allow: Allowed = "finite") -> Array:
    """Return a new vector of two or more strictly increasing values."""
    array = as_array(values, name, ndim=(1,), allow=allow, copy=True)
    if len(array) < 2 or not (array[1:] > array[:-1]).all():
        raise ValueError(f"{name} must hold two or more strictly increasing values")
    return array


def as_bins(bins: Any, low: float, high: float, allow: Allowed = "finite") -> Array:
    """Return the edges that were given, or those of so many equal bins."""
    if to_numpy(bins, "bins").ndim:
        return as_ascending(bins, "bins", allow)
    return np.histogram_bin_edges([low, high], as_count(bins, "bins"))


def as_flag(value: Any, name: str) -> bool:
    """Return True or False. A string or an array in their place is surely a slip."""
    if not isinstance(value, bool | np.bool_ | int | None):
        raise TypeError(f"{name} must be True or False, not {type(value).__name__}")
    return bool(value)


def as_choice(value: Any, name: str, choices: Collection[_Choice]) -> _Choice:
    """Return a string that is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, not {value!r}")
    return value  # type: ignore[return-value]


def as_shape(size: Any) -> tuple[int, ...]:
    """Return the shape that a `size` argument stands for."""
    if size is None:
        return ()
    is_sequence = isinstance(size, tuple | list) or np.ndim(size) > 0
    lengths = size if is_sequence else (size,)
    return tuple(as_count(k, "size", low=0, high=MAX_DRAWS) for k in lengths)


def as_output(
    size: Size, out: Any, dtype: DTypeLike = np.float64, row: tuple[int, ...] = ()
) -> NDArray[Any]:
    """Return the array that draws go into: `out` if it is fit, or else a new one.

    `row` is the shape of one draw, which follows the axes of `size`.
    """
    if out is None:
        shape = as_shape(size) + row
        check_memory(_WORD_BYTES * math.prod(shape), "size")
        return np.empty(shape, dtype)
    is_masked = hasattr(out, "_mask")  # its mask would hide draws
    if not isinstance(out, np.ndarray) or out.dtype != dtype or is_masked:
        raise TypeError(f"out must be a NumPy array of native {np.dtype(dtype).name}")
    if not out.flags.carray:
        raise ValueError("out must be writable, aligned and C-contiguous")
    batch = out.shape[: out.ndim - len(row)] if size is None else as_shape(size)
    if out.shape != batch + row:
        raise ValueError(f"out has shape {out.shape}; the draws have {batch + row}")
    return out


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Lock an array, and return a view of it that cannot be made writable again."""
    array.setflags(write=False)
    return array.view()


def scalar_or_array(array: NDArray[Any]) -> Any:
    """Return a scalar for a scalar argument, as NumPy's functions do."""
    return array if array.ndim else array[()]
