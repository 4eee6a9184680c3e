"""Locally optimal codebooks in several dimensions, by k-means.

A codebook is n centres c_k. The cell, or cluster, of a centre holds the points that are
nearer to it than to any other. The aim is the least mean squared error

    mse = E min_k |X - c_k|².

Lloyd's step moves each centre to the mean of its cell. With the cells held fixed, that
lowers the error by

    gain = Σ_k mass_k |mean_k - c_k|²,

and a codebook has converged when the gain is a small share of the error.

There are four phases, and `kmeans_effort.py` says how much each may do:

1. Greedy k-means++ picks first centres, for a law several sets (`kmeans_common.py`).
2. On a sample, centres that do little good move to where they do more (`kmeans_lloyd.py`).
3. Steps on fresh random batches improve the codebooks, and drop the worse ones
   (`kmeans_minibatch.py`). Data with few rows for each centre skip this.
4. Lloyd's steps finish the work, and measure the masses and the error. For a law
   they use very large batches, and for data all the rows.

`kmeans_law.py` and `kmeans_data.py` run the phases, and this file has their result. Fixed centres
take part in every search for the nearest, and no phase moves or removes them.

References
----------
S. P. Lloyd (1982). Least squares quantization in PCM. IEEE Transactions on Information
Theory 28(2), 129-137.
"""

from __future__ import annotations

from typing import NamedTuple

from repsim._base.types import Array, Indices


class Solution(NamedTuple):
    """A codebook after the last phase, with the masses of its cells."""

    centres: Array
    masses: Array
    mse: float
    converged: bool
    mse_error: float = 0.0  # the standard error, if it was measured on draws
    rows: Indices | None = None  # where medoids stand in the data
