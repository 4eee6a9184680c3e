"""Draws of indices from weights that are used only once: the public `sample_indices`."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from repsim._base import _status
from repsim._base.random import draw_key
from repsim._base.types import ArrayLike, Indices, Seed, Size
from repsim._base.validation import (
    as_choice,
    as_output,
    as_strided_vector,
    scalar_or_array,
)
from repsim._sampling import _indices

Method: TypeAlias = Literal["random", "stratified", "systematic"]

# What can be wrong with the weights. Numba's version gives the same messages.
NAN_WEIGHT = "weights contains NaN; give those entries no weight, or drop them"
NEGATIVE_WEIGHT = "weights must not be negative; for log weights, pass log=True"
INFINITE_WEIGHT = (
    "weights contains +infinity; if an exponential overflowed, pass its argument with "
    "log=True"
)
NO_WEIGHT = (
    "weights are all zero; if exponentials underflowed, pass their arguments with "
    "log=True"
)
INFINITE_LOG_WEIGHT = "weights contains +infinity; a log weight must be finite or -inf"
NO_LOG_WEIGHT = "weights are all -inf; at least one log weight must be finite"


def describe_fault(status: int, log: bool) -> str:
    """Return the message for what the kernel found wrong with the weights."""
    if status == _status.STATUS_NAN:
        return NAN_WEIGHT
    if status == _status.STATUS_NEGATIVE:
        return NEGATIVE_WEIGHT
    if status == _status.STATUS_INFINITE:
        return INFINITE_LOG_WEIGHT if log else INFINITE_WEIGHT
    return NO_LOG_WEIGHT if log else NO_WEIGHT


def _as_indices(size: Size, out: Any, weights: NDArray[Any]) -> Indices:
    """Return the array that the draws go into."""
    if out is None:
        return as_output(len(weights) if size is None else size, None, np.int64)
    indices = as_output(size, out, np.int64)
    if np.may_share_memory(indices, weights):
        raise ValueError("out overlaps weights, which are read while it is written")
    return indices


def sample_indices(
    weights: ArrayLike,
    size: Size = None,
    *,
    method: Method = "random",
    log: bool = False,
    rng: Seed = None,
    out: Indices | None = None,
) -> Indices:
    """Draw positions in proportion to weights that are used only once.

    This is the resampling step of a particle filter. To draw many times from the same
    weights, make a `Discrete`, whose table is then worth its cost.

    Parameters
    ----------
    weights : array_like, shape (n,)
        Non-negative weights, which need not sum to 1. A float64 or float32 array is
        read where it lies, whatever its stride. Other types are first converted.
    size : int or tuple of int, optional
        The shape of the result. By default that of `out`, or else n draws, one for each
        weight. ``size=()`` gives a single index.
    method : {"random", "stratified", "systematic"}, default "random"
        "random" draws are independent. The other two spread the draws evenly, so that
        averages over them vary less, and return them in ascending order.
    log : bool, default False
        Whether `weights` holds logarithms. They may be of any size, and -inf stands for
        a weight of zero.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. A seed gives the same draws on every CPU.
    out : ndarray, optional
        A C-contiguous int64 array to fill.

    Returns
    -------
    ndarray of int64
        Positions from 0 to n - 1, in `out` if that is given. That of a zero weight is
        never among them.

    Raises
    ------
    ValueError
        If a weight is NaN, negative or infinite, or if all are zero.

    See Also
    --------
    Discrete.sample_indices : Independent draws from weights that stay the same.

    Notes
    -----
    Lay the weights end to end, and cut that line into as many equal strata as there are
    draws. A stratified draw is the weight under a uniform place in its stratum.
    Systematic draws use the same place in every stratum. With m draws and normalised
    weights w, every method draws position i on average m w[i] times. Systematic draws
    do so that many times, rounded up or down, and stratified ones miss it by under 2.

    If the weights repeat in a cycle, as those of interleaved chains do, systematic draws
    can fall in phase with it and miss a whole group. Stratified ones cannot.

    All the entries of the result form one sample, whatever its shape. A part of an
    ascending result is not a fair sample, so shuffle it before you split it.

    Examples
    --------
    >>> import repsim
    >>> repsim.sample_indices([1, 0, 2, 1], method="systematic", rng=0)
    array([0, 2, 2, 3])
    >>> repsim.sample_indices([-5000, -1000], 3, log=True, rng=0)
    array([1, 1, 1])
    """
    code = _indices.INDEX_METHODS[as_choice(method, "method", _indices.INDEX_METHODS)]
    if not isinstance(log, bool | np.bool_):
        raise TypeError(f"log must be True or False, not {log!r}")
    vector = as_strided_vector(weights, "weights")
    indices = _as_indices(size, out, vector)
    fresh = _indices.FreshWeights(vector, log)
    if fresh.status != _status.STATUS_OK:
        raise ValueError(describe_fault(fresh.status, log))
    fresh.draw(code, draw_key(rng), indices)
    return scalar_or_array(indices)
