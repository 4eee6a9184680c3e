"""The points of least mean squared error in one dimension.

`lloyd_max.py` solves a law with a density. `exact.py` solves data and discrete laws, by the
dynamic programme of `kmeans_1d.py`, and `codebooks.py` applies that to every slice of an array.
`binned.py` first makes long data short, by *lumps*: runs of bins that no cut can cross.

This is what `mse_points(stats.gamma(2.5), 31)` does, from top to bottom.

1. Choose a solver. `mse_points` checks its arguments and calls `as_source`. `_laws/adapter.py`
   recognises a SciPy family, and `_laws/scipy_laws.py` turns it into a `UnivariateLaw`. That has a
   density, so it goes to `solve_lloyd_max` in `lloyd_max.py`.
2. Fit the density. The solver asks `law.has_moment(2)`, which needs the law's panels.
   `_laws/tabulate.py` takes seven quantiles, `tails.py` follows the upper tail outward, and
   `refine.pxd` splits the range until a Chebyshev series fits each part. That gives 91 panels from
   0 to 131. The gamma's density is a vector loop, and any other would be called on arrays.
3. Start. `starting_points`, in `panel_cells.pxd`, spreads 31 points like the cube root of the
   density. A gamma law has one optimum, and needs no second start.
4. Enter compiled code. `LloydMax`, in `_lloyd.pyx`, takes the arrays' addresses, releases the GIL
   and calls `run_solver`. It returns every few milliseconds, to let Ctrl-C through.
5. Iterate. In `lloyd.pxd`, `newton_iteration` solves a tridiagonal system for a step, and
   `measure_cells` integrates the density over the moved cells. Five steps converge.
6. The innermost loop. `panels_cells`, in `_laws/panels.pxd`, collects the parts of cells that lie
   in one panel. `rs_series_moments`, in `series.c`, gives each part a vector lane, and sums the
   series at its ten Gauss nodes.
7. Return. `solve_lloyd_max` checks that the tails cannot move the result, and `make_quantizer`
   wraps the points in a `Quantizer`.
"""
