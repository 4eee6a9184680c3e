"""What the small result classes share."""

import dataclasses
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """Return a Python number for a scalar, and an array as it is."""
    array = np.asarray(value)
    return array if array.ndim else array.item()


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, np.ndarray):
        if value.size > 8:
            return f"<array of shape {value.shape}>"
        return np.array2string(value, precision=6, separator=", ")
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k!r}: {_brief(v)}" for k, v in value.items()) + "}"
    return repr(value)


class Result:
    """Gives a dataclass a repr that stays short."""

    def __repr__(self: Any) -> str:
        names = (f.name for f in dataclasses.fields(self) if f.name[0] != "_")
        listed = ", ".join(f"{name}={_brief(getattr(self, name))}" for name in names)
        return f"{type(self).__name__}({listed})"
