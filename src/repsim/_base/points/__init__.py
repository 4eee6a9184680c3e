"""Weighted points: the form in which data and point sets reach every algorithm.

`WeightedSample` is the internal type, and the public `Discrete` wraps it. Their compiled code
is here too: `_draws` samples the points, `_steps` finds a value's cell among them, and `_sums`
summarises them. `point_cloud.py` lays out points of several dimensions for the vector loops.

`as_weighted_sample` converts data, a `Discrete`, a `Quantizer` or a `Sketch`, and `as_discrete` and
`make_quantizer` go back. A *pack* is 32 points in several dimensions, stored by coordinate, and a
*section* is a run of packs. A *bin* is one of many short intervals in which long data are summed:
`bin_sums.h` has those sums, both for a sketch and for the exact solver.

This is the path of a codebook's `encode(x)`. It builds a `StepFunction` from the boundaries, and
`map_array` hands it x in blocks. `encode_cells`, in `locator.pxd`, cuts each block into chunks for
`rs_locate`. That is the loop of `locator.c`, as built for this CPU, and with AVX-512 it finds the
cells of eight values at a time. Up to `SMALL_CALL_LIMIT` values skip the blocks, by the shortcut
`evaluate_if_small`.
"""
