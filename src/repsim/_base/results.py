"""What the small result classes share."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

# Longer arrays show only their shape, so that a repr fits on a line or two.
_MAX_VALUES_SHOWN = 8


def _comparison(name: str) -> Callable[[Any, Any], Any]:
    """Return NumPy's comparison of this name, made to give Python's own bool."""

    def compare(self: Any, other: Any) -> Any:
        outcome = getattr(np.float64, name)(self, other)
        return bool(outcome) if isinstance(outcome, np.bool_) else outcome

    return compare


class Scalar(np.float64):
    """NumPy's float64, which prints, rounds and compares as Python's float does.

    Programs may rely on either. A plain float64 would break those that write
    `repr(q.mse)` into source code, or pass `pvalue < 0.05` to `json.dump`.
    """

    __eq__ = _comparison("__eq__")
    __ne__ = _comparison("__ne__")
    __lt__ = _comparison("__lt__")
    __le__ = _comparison("__le__")
    __gt__ = _comparison("__gt__")
    __ge__ = _comparison("__ge__")
    __hash__ = float.__hash__
    __repr__ = float.__repr__
    __round__ = float.__round__  # type: ignore[assignment]


def as_result(value: Any) -> Any:
    """Return an array as it is, and one of rank 0, or a number, as a NumPy scalar."""
    if isinstance(value, float):
        return Scalar(value)
    array = np.asarray(value)
    if array.ndim:
        return array
    return Scalar(array) if array.dtype == np.float64 else array[()]


def _with_scalars(value: Any) -> Any:
    """Return a result's field with its floats as `Scalar`, which a pickle does not keep."""
    if isinstance(value, float):
        return Scalar(value)
    if isinstance(value, dict):
        return {key: _with_scalars(item) for key, item in value.items()}
    if _is_named_tuple(value):
        return type(value)(*map(_with_scalars, value))
    return value


def _is_named_tuple(value: Any) -> bool:
    return isinstance(value, tuple) and hasattr(value, "_asdict")


def _brief(value: Any) -> str:
    """Return a short repr of a result's field."""
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, np.ndarray):
        if value.size > _MAX_VALUES_SHOWN:
            return f"<array of shape {value.shape}>"
        return np.array2string(value, precision=6, separator=", ")
    if _is_named_tuple(value):
        fields = ", ".join(f"{k}={_brief(v)}" for k, v in value._asdict().items())
        return f"{type(value).__name__}({fields})"
    if isinstance(value, tuple):
        items = ", ".join(map(_brief, value))
        return f"({items},)" if len(value) == 1 else f"({items})"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k!r}: {_brief(v)}" for k, v in value.items()) + "}"
    return repr(value)


class Result:
    """The base of the frozen dataclasses that public functions return."""

    def __repr__(self: Any) -> str:
        shown = []
        for field in dataclasses.fields(self):
            if field.repr and not field.name.startswith("_"):
                shown.append(f"{field.name}={_brief(getattr(self, field.name))}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_with_scalars(state))
