"""From whatever holds a caller's values to a NumPy array, in their own type."""

import numbers
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.arrow import decoded, is_arrow
from repsim._base.lazy import check_loadable

# What an array library raises when NumPy has no counterpart of a tensor.
_EXPORT_ERRORS = (TypeError, RuntimeError, BufferError)
# Lists of lists are looked into to this depth. Only one that holds itself goes on for ever.
_MAX_NESTING = 8
# What NumPy reads rightly from a list, and the commonest single values.
_PLAIN_TYPES = frozenset({float, int, bool, np.float64, np.ndarray})
_NESTED_TYPES = frozenset({list, tuple})


def is_sketch(values: object) -> bool:
    """Whether an object is a `Sketch`. That is defined in a higher layer, so its hook tells."""
    return hasattr(type(values), "_weighted_sample")


def _from_tensor(tensor: Any, name: str) -> NDArray[Any]:
    """Read an object that offers DLPack, by the cheapest way that it allows."""
    if getattr(tensor, "requires_grad", False):
        tensor = tensor.detach()
    try:
        if hasattr(tensor, "__array__"):
            return np.asarray(tensor)
        return np.from_dlpack(tensor)
    except _EXPORT_ERRORS as error:
        if hasattr(tensor, "tolist"):  # the only way out for PyTorch's bfloat16
            return np.asarray(tensor.tolist())
        raise TypeError(
            f"{name} is a tensor that NumPy cannot read ({error}); copy it to the CPU "
            "as float32 or float64"
        ) from error


def is_container(kind: type) -> bool:
    """Whether the objects of a type hold values, as lists, tensors and columns do."""
    if issubclass(kind, np.generic):  # NumPy's scalars have `__array__` too
        return False
    is_array = hasattr(kind, "__array__") or hasattr(kind, "__dlpack__")
    return is_array or issubclass(kind, list | tuple)


def _is_plain(values: Sequence[Any]) -> bool:
    """Whether lists, however nested, hold only what NumPy can be left to read.

    NumPy would not detach a tensor in a list, nor decode a column, nor heed a mask.
    """
    for depth in range(_MAX_NESTING):
        items: Iterable[Any] = values
        for _ in range(depth):
            items = chain.from_iterable(items)
        kinds = set(map(type, items))
        if not kinds or not kinds <= _NESTED_TYPES:
            return not any(map(is_container, kinds - _PLAIN_TYPES))
    return True


def _by_numpy(values: Any, name: str) -> NDArray[Any]:
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers") from error
    except NotImplementedError as error:  # Arrow's, for some of its encodings
        raise TypeError(
            f"{name} has a type that NumPy cannot read ({error}); cast it to a plain one"
        ) from error


def _from_sequence(values: Sequence[Any], name: str) -> NDArray[Any]:
    """Read a list or a tuple, whose items may be anything that `to_numpy` reads."""
    # A list that starts with a number seldom holds anything else, so it is tried unsearched.
    if values and type(values[0]) in (float, int):
        with suppress(*_EXPORT_ERRORS):
            return _by_numpy(values, name)
    if not _is_plain(values):
        values = [
            to_numpy(item, name) if is_container(type(item)) else item
            for item in values
        ]
    return _by_numpy(values, name)


def _unmasking_advice(name: str, ndim: int) -> str:
    if ndim < 2:
        return f"pass {name}.compressed() or fill them"
    # `compressed` would flatten the array, and so change its meaning.
    return "drop their rows, or fill them and give any weights there the value 0"


def to_numpy(values: Any, name: str) -> NDArray[Any]:
    """Return values as an array of any dtype, which may share their memory."""
    if isinstance(values, np.ndarray):
        # The first test keeps plain arrays from importing numpy.ma.
        if hasattr(values, "_mask") and np.ma.is_masked(values):
            raise ValueError(
                f"{name} has masked entries; {_unmasking_advice(name, values.ndim)}"
            )
        return np.asarray(values)
    if isinstance(values, list | tuple):
        return _from_sequence(values, name)
    if hasattr(type(values), "__dask_graph__"):
        check_loadable(values, name)
    values = decoded(values)
    if hasattr(type(values), "__dlpack__"):
        return _from_tensor(values, name)
    # A `Discrete` is known by its methods, as it is defined in a higher layer.
    if hasattr(type(values), "sample_indices"):
        raise TypeError(
            f"{name} must be an array of values, not a point set; pass draws from its "
            "sample method, or its .points if their weights do not matter"
        )
    if is_sketch(values):
        raise TypeError(
            f"{name} must be an array of values here, not a Sketch; "
            f"random_points({name}, n).points gives values that stand for it"
        )
    if hasattr(type(values), "collect_schema") and not hasattr(
        type(values), "__array__"
    ):
        raise TypeError(f"{name} is a lazy table; pass {name}.collect()")
    return _by_numpy(values, name)


def is_real_dtype(dtype: np.dtype[Any]) -> bool:
    """Whether a dtype is NumPy's own real one, or an added one such as bfloat16."""
    if dtype.kind == "V":  # records, and also the dtypes that ml_dtypes adds
        return np.can_cast(dtype, np.float64)
    return dtype.kind in "fiub"


def is_real_number(value: object) -> bool:
    """Whether one entry of an array of objects is a real number."""
    if isinstance(value, np.generic):
        return is_real_dtype(value.dtype)
    if isinstance(value, numbers.Real):
        return True
    # Decimal is not registered as Real. A caller who holds one has imported its module.
    decimal = sys.modules.get("decimal")
    return decimal is not None and isinstance(value, decimal.Decimal)


def _not_real_error(name: str, found: str, dtype: np.dtype[Any]) -> TypeError:
    """Return the error for values of the type `found`, with advice that can be run."""
    variable = name if name.isidentifier() else "x"
    if dtype.kind == "M":  # dates
        duration = f"({variable} - np.datetime64('2000-01-01'))"
        advice = f"choose a unit, as in {duration} / np.timedelta64(1, 'D')"
    elif dtype.kind == "m":  # durations
        advice = f"choose a unit, as in {variable} / np.timedelta64(1, 'D')"
    else:
        advice = "convert it and drop missing values"
    return TypeError(f"{name} must hold real numbers, not {found}; {advice}")


def _place_in(table: Any, position: int) -> str:
    """Return the words that name the column of an entry, if this is a table."""
    if not hasattr(type(table), "columns") or is_arrow(table, "Table", "RecordBatch"):
        return ""
    return f", as in its column {table.columns[position % len(table.columns)]!r}"


def is_mixed_frame(values: Any) -> bool:
    """Whether this is a pandas table of numbers that NumPy would read as objects."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(values, pandas.DataFrame):
        return False
    dtypes = set(values.dtypes)
    kinds = {dtype.kind for dtype in dtypes}
    has_own_types = not all(isinstance(dtype, np.dtype) for dtype in dtypes)
    is_mixed = has_own_types or ("b" in kinds and len(kinds) > 1)
    return is_mixed and kinds <= set("fiub")


def to_real(values: Any, name: str) -> NDArray[Any]:
    """Like `to_numpy`, for values that must all be real numbers."""
    if is_mixed_frame(values):
        return values.to_numpy(np.float64, na_value=np.nan)
    array = to_numpy(values, name)
    if is_real_dtype(array.dtype):
        return array
    if array.dtype.kind != "O":
        raise _not_real_error(name, array.dtype.name, array.dtype)
    for position, value in enumerate(array.flat):
        if not is_real_number(value):
            raise _not_real_error(
                name, type(value).__name__ + _place_in(values, position), array.dtype
            )
    return array
