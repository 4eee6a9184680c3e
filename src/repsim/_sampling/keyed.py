"""Uniforms that depend only on a seed, an id and a step: the public `keyed_uniforms`."""

from __future__ import annotations

import numbers
from functools import partial
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from repsim._base.blocks import CHEAP_VALUES_PER_BLOCK
from repsim._base.broadcast import map_broadcast
from repsim._base.conversion import to_numpy
from repsim._base.memory import check_memory
from repsim._base.types import Array, ArrayLike, Count, FloatOrArray
from repsim._base.validation import as_count
from repsim._sampling import _keyed

_WORDS = 2**64


def _is_word(value: Any) -> bool:
    return type(value) in (int, np.int64) and 0 <= int(value) < _WORDS


def _words_of_objects(objects: NDArray[Any], name: str) -> NDArray[np.uint64]:
    for value in objects.flat:
        if not isinstance(value, numbers.Integral):
            raise _not_integers_error(name, type(value).__name__)
        if not -_WORDS // 2 <= int(value) < _WORDS:
            raise ValueError(f"{name} holds {value}, which does not fit in 64 bits")
    words = [int(value) % _WORDS for value in objects.flat]
    return np.array(words, np.uint64).reshape(objects.shape)


def _not_integers_error(name: str, found: str) -> TypeError:
    return TypeError(
        f"{name} must be integers, not {found}; drop missing values and convert whole "
        "numbers with astype(np.int64), or hash labels, as pandas.util.hash_array does"
    )


def _as_words(values: Any, name: str) -> NDArray[np.uint64]:
    """Return integers modulo 2^64. Floats are refused, as they may have lost their last digits."""
    array = to_numpy(values, name)
    check_memory(np.dtype(np.uint64).itemsize * array.size, name)
    if array.dtype == np.int64:
        return array.view(np.uint64)
    if array.dtype.kind in "iub" or not array.size:
        return array.astype(np.uint64, copy=False)
    if array.dtype.kind == "O":
        return _words_of_objects(array, name)
    # NumPy reads a list as floats if no one integer type holds all its values.
    if array.dtype.kind == "f" and isinstance(values, list | tuple):
        return _words_of_objects(np.array(values, object), name)
    raise _not_integers_error(name, array.dtype.name)


@overload
def keyed_uniforms(
    ids: Count, step: Count = 0, *, seed: Count, out: None = None
) -> np.float64: ...
@overload
def keyed_uniforms(
    ids: ArrayLike, step: ArrayLike = 0, *, seed: Count, out: Array | None = None
) -> Array: ...
def keyed_uniforms(
    ids: ArrayLike, step: ArrayLike = 0, *, seed: Count, out: Array | None = None
) -> FloatOrArray:
    """Return uniform numbers that depend only on a seed, an id and a step.

    An agent gets the same number whichever other agents there are, in whatever order, and on
    any thread. So two scenarios can share their random numbers, and a parallel loop repeats.

    Parameters
    ----------
    ids : int or array_like of ints
        Who each number is for. Any integers of up to 64 bits, signed or not. Turn labels into
        ids with a stable hash, such as `pandas.util.hash_array`, and not with Python's `hash`.
    step : int or array_like of ints, default 0
        What it is for, such as a day. It broadcasts against `ids`. For k decisions a day,
        use ``k * day + decision``: equal arguments give an equal number.
    seed : int
        From 0 to 2⁶⁴ - 1. Each seed gives independent numbers, even consecutive ones.
    out : ndarray, optional
        A C-contiguous float64 array to fill.

    Returns
    -------
    float or ndarray
        Numbers strictly between 0 and 1, in `out` if that is given.

    See Also
    --------
    sample_indices : Takes these numbers as `u`. The samplers take them in `ppf`.
    to_source : Writes this function for C and Fortran.

    Notes
    -----
    The mapping is the same in every release. Take the id, the step and the seed modulo 2⁶⁴,
    and cut each into its lower and its upper 32 bits. Philox4x32-10 [1]_ enciphers the
    counter (lower id, upper id, lower step, upper step) with the key (lower seed, upper seed),
    which gives the words x0 to x3. With w = x0 + 2³² x1, the number is (⌊w / 2¹²⌋ + ½) / 2⁵².

    References
    ----------
    .. [1] J. K. Salmon, M. A. Moraes, R. O. Dror and D. E. Shaw, "Parallel random numbers:
           as easy as 1, 2, 3", SC11, 2011.

    Examples
    --------
    >>> import repsim
    >>> repsim.keyed_uniforms([0, 7, 12], step=0, seed=0).round(4)
    array([0.8805, 0.0425, 0.2515])
    >>> print(repsim.keyed_uniforms(12, step=0, seed=0).round(4))
    0.2515
    """
    key = as_count(seed, "seed", low=0, high=_WORDS - 1)
    if (
        out is None and _is_word(ids) and _is_word(step)
    ):  # kept cheap for an agent's own call
        return np.float64(_keyed.uniform(ids, step, key))
    kernel = partial(_keyed.fill, key)
    arguments = {"ids": _as_words(ids, "ids"), "step": _as_words(step, "step")}
    return map_broadcast(kernel, arguments, out, np.float64, CHEAP_VALUES_PER_BLOCK)
