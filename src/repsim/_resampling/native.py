"""Statistics that are C functions: a `numba.cfunc` or a `scipy.LowLevelCallable`.

Both are recognised by their attributes, so that neither library has to be imported.
"""

import ctypes
import re
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from repsim._base.types import Array
from repsim._resampling import _statistic

# `double (double *, intptr_t)` in SciPy's notation, under any of the usual names of a
# length, and with an optional pointer to the user's data. On Windows, SciPy writes the
# length of a ctypes function as "longlong".
_SIGNATURE = re.compile(
    r"double \((?:const )?double(?: const)? \*, "
    r"(?:intptr_t|npy_intp|Py_ssize_t|s?size_t|int64_t|long|long ?long)"
    r"(?P<user_data>, void \*)?\)"
)
_C_TYPE_NAMES = {
    ctypes.c_double: "double",
    ctypes.POINTER(ctypes.c_double): "double *",
    ctypes.c_ssize_t: "intptr_t",
    ctypes.c_void_p: "void *",
}


@dataclass(frozen=True)
class NativeFunction:
    """A C function of one sample, which can be called as a vectorized statistic."""

    owner: object  # the caller's object, which keeps both addresses valid
    address: int
    takes_user_data: bool
    user_data: int  # an address, or 0 for NULL

    def __call__(self, rows: Array, axis: int) -> Array:
        """Return the function of each row. `axis` is always the last."""
        matrix = np.ascontiguousarray(rows).reshape(-1, rows.shape[-1])
        values = _statistic.call_on_rows(
            self.address, self.takes_user_data, self.user_data, matrix
        )
        return values.reshape(rows.shape[:-1])

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a compiled statistic is an address in this process and cannot be sent to "
            "another; use workers=, or a function that can be pickled"
        )


def _c_type_name(ctype: Any) -> str:
    """Return a ctypes type as it is written in a signature. None stands for void."""
    if ctype in _C_TYPE_NAMES:
        return _C_TYPE_NAMES[ctype]
    return getattr(ctype, "__name__", "void")


def _ctypes_signature(function: Any) -> str:
    """Return the signature of a ctypes function, in SciPy's notation."""
    arguments = ", ".join(map(_c_type_name, function.argtypes))
    return f"{_c_type_name(function.restype)} ({arguments})"


def find_native(statistic: Any) -> NativeFunction | None:
    """Return the C function behind a statistic, or None if it is of another kind.

    A C function with the wrong signature raises TypeError, since a call could crash.
    """
    if isinstance(statistic, tuple) and hasattr(statistic, "signature"):
        # A LowLevelCallable is a tuple that starts with a capsule, and refuses indexing.
        capsule = tuple.__getitem__(statistic, 0)
        signature = statistic.signature
        address, user_data = _statistic.capsule_contents(capsule)
    elif hasattr(statistic, "address") and hasattr(statistic, "ctypes"):
        signature = _ctypes_signature(statistic.ctypes)
        address = statistic.address
        user_data = 0  # a numba.cfunc carries none
    else:
        return None

    match = _SIGNATURE.fullmatch(signature)
    if match is None:
        raise TypeError(
            "a compiled statistic must have the signature double (double *, intptr_t), "
            f"optionally with a last void *, not {signature}"
        )
    return NativeFunction(
        owner=statistic,
        address=address,
        takes_user_data=match["user_data"] is not None,
        user_data=user_data,
    )
