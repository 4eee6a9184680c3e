"""Draws of indices from weights that are used only once: the public `sample_indices`."""

from __future__ import annotations

import math
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from repsim._base.blocks import count_workers
from repsim._base.random import draw_key
from repsim._base.types import Array, ArrayLike, Count, Indices, Seed, Size
from repsim._base.validation import (
    as_choice,
    as_levels,
    as_output,
    as_real_array,
    as_shape,
    as_strided_vector,
    scalar_or_array,
)
from repsim._sampling import _indices, faults
from repsim._sampling.row_table import is_sparse
from repsim._sampling.slices import Slices, check_status

Method: TypeAlias = Literal["random", "stratified", "systematic"]


def _method_code(method: Method, log: bool, replace: bool, has_levels: bool) -> int:
    """Check the options, and return the method's code."""
    code = _indices.INDEX_METHODS[as_choice(method, "method", _indices.INDEX_METHODS)]
    if not isinstance(log, bool | np.bool_):
        raise TypeError(f"log must be True or False, not {log!r}")
    if not isinstance(replace, bool | np.bool_):
        raise TypeError(f"replace must be True or False, not {replace!r}")
    if has_levels and not (method == "random" and replace):
        raise ValueError(faults.NO_LEVELS)
    if method == "stratified" and not replace:
        raise ValueError(faults.NO_STRATA)
    return code


def _as_weights(weights: ArrayLike, axis: Count | None) -> NDArray[Any]:
    """Return unchecked real numbers, which without an axis are a vector of floats."""
    if type(weights) is not np.ndarray and is_sparse(weights):
        raise TypeError(
            "weights is sparse; use ConditionalSampler.from_weights(weights).sample(rows)"
        )
    array = as_real_array(weights, "weights")
    if axis is not None:
        return array
    if array.ndim > 1 and array.shape[1:] != (1,):
        raise ValueError(
            f"weights must have shape (n,), not {array.shape}; for a draw from each row, "
            "pass axis=-1"
        )
    return as_strided_vector(array, "weights")


def _as_indices(size: Size, out: Any, *inputs: NDArray[Any] | None) -> Indices:
    """Return the array that the draws go into."""
    indices = as_output(size, out, np.int64)
    if out is not None and any(np.may_share_memory(indices, each) for each in inputs):
        raise ValueError(faults.OVERLAP)
    return indices


def _shape_of_draws(
    batch: tuple[int, ...], size: Size, levels: Array | None, out: Any
) -> tuple[int, ...]:
    """Return the shape of the draws from each slice."""
    if levels is not None:
        return levels.shape[len(batch) :]
    if size is None and isinstance(out, np.ndarray):
        return out.shape[len(batch) :]
    return as_shape(size)


def sample_indices(
    weights: ArrayLike,
    size: Size = None,
    *,
    method: Method = "random",
    log: bool = False,
    rng: Seed = None,
    out: Indices | None = None,
    axis: Count | None = None,
    replace: bool = True,
    u: ArrayLike | None = None,
    workers: int = 1,
) -> Indices:
    """Draw positions in proportion to weights that are used only once.

    This is the resampling step of a particle filter, the choice of each agent among its own
    options, or a survey's sample. To draw many times from the same weights, make a `Discrete`
    or a `ConditionalSampler`, whose table is then worth its cost.

    Parameters
    ----------
    weights : array_like, shape (n,), or of any shape with `axis`
        Non-negative weights, which need not sum to 1. A float64 or float32 array is
        read where it lies, whatever its strides. Other types are converted, and with `axis`
        only a block at a time.
    size : int or tuple of int, optional
        The shape of the draws from each set of weights. By default it follows from `u` or
        `out`. Without those it is n draws, one for each weight, or with `axis` a single one.
        ``size=()`` gives a single index.
    method : {"random", "stratified", "systematic"}, default "random"
        "random" draws are independent. The other two spread the draws evenly, so that
        averages over them vary less, and return them in ascending order.
    log : bool, default False
        Whether `weights` holds logarithms, or logits. They may be of any size, and -inf
        stands for a weight of zero.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. A seed gives the same draws on every CPU.
    out : ndarray, optional
        A C-contiguous int64 array to fill. With `axis`, a bad slice leaves it partly written.
    axis : int, optional
        Each slice along it is one set of weights, and is drawn from on its own. The result has
        the other axes of `weights`, and then those of `size`.
    replace : bool, default True
        If false, no position is drawn twice. "random" then draws each in proportion to the
        weights that are left, and returns them in that order. "systematic" includes each
        position with a chance proportional to its weight, but at most 1.
    u : array_like, optional
        Your own uniforms from 0 to 1, one for each draw, in place of `rng`. Each gives the first
        positive weight at which the CDF reaches it. Only for "random" with replacement.
    workers : int, default 1
        The number of threads that share the slices, or -1 for all cores. The draws do not
        depend on it.

    Returns
    -------
    ndarray of int64
        Positions from 0 to n - 1, in `out` if that is given. That of a zero weight is
        never among them.

    Raises
    ------
    ValueError
        If a weight is NaN, negative or infinite, if all are zero, or if fewer are positive than
        there are draws without replacement. The message names the first such slice.

    See Also
    --------
    Discrete.sample_indices : Independent draws from weights that stay the same.
    ConditionalSampler.from_weights : Draws from rows that stay the same.
    SumTree : Draws from weights of which a few change at a time.
    keyed_uniforms : Uniforms for `u` that belong to an agent.

    Notes
    -----
    Lay the weights end to end, and cut that line into as many equal strata as there are
    draws. A stratified draw is the weight under a uniform place in its stratum.
    Systematic draws use the same place in every stratum. With m draws and normalised
    weights w, every method draws position i on average m w[i] times. Systematic draws
    do so that many times, rounded up or down, and stratified ones miss it by under 2.

    If the weights repeat in a cycle, as those of interleaved chains do, systematic draws
    can fall in phase with it and miss a whole group. Stratified ones cannot.

    All the draws from one set of weights form one sample, whatever their shape. A part of an
    ascending result is not a fair sample, so shuffle it before you split it.

    Without replacement, "systematic" includes position i with the chance min(1, c w[i]), where
    c makes those add up to m, and the result is ascending. Some pairs are then never included
    together, unless you shuffle the weights first. The chances of "random" are not proportional
    to the weights, but more even.

    The CDF is summed in float64. So a u within its rounding of a step may fall on either side.

    For float64 and float32 weights, the working memory is at most a few per cent of theirs, plus
    32 kB. Draws without replacement take up to 64 bytes each, and many draws at your own `u` take
    8 bytes a weight. With `axis`, slices of over 256 weights are several times as fast if each is
    contiguous.

    Examples
    --------
    >>> import repsim
    >>> repsim.sample_indices([1, 0, 2, 1], method="systematic", rng=0)
    array([0, 2, 2, 3])
    >>> repsim.sample_indices([-5000, -1000], 3, log=True, rng=0)
    array([1, 1, 1])
    >>> repsim.sample_indices([[1, 1, 2], [0, 3, 1]], axis=1, u=[0.6, 0.6])
    array([2, 1])
    >>> repsim.sample_indices([1e-9, 0, 1e9, 1], 3, replace=False, rng=0)
    array([2, 3, 0])
    """
    code = _method_code(method, log, replace, has_levels=u is not None)
    array = _as_weights(weights, axis)
    count_workers(workers)
    if isinstance(u, float) and axis is None and size is None and out is None:
        # An agent's own call is kept cheap.
        index = _indices.invert_vector(array, log, float(as_levels(u, rng, None)))
        check_status(-min(index, 0), array, log, (code, replace, 1))
        return np.int64(index)  # type: ignore[return-value]
    if axis is None and u is None:
        indices = _as_indices(
            len(array) if size is None and out is None else size, out, array
        )
        scheme = (code, replace, indices.size)
        fresh = _indices.FreshWeights(array, log, scheme)
        check_status(fresh.status, array, log, scheme)
        check_status(fresh.draw(draw_key(rng), indices), array, log, scheme)
        return scalar_or_array(indices)

    slices = Slices(array, 0 if axis is None else axis, log)
    levels = None if u is None else as_levels(u, rng, size, slices.batch)
    shape = _shape_of_draws(slices.batch, size, levels, out)
    indices = _as_indices(slices.batch + shape, out, array, levels)
    source = draw_key(rng) if levels is None else levels
    slices.draw((code, replace, math.prod(shape)), source, indices, workers)
    return scalar_or_array(indices)
