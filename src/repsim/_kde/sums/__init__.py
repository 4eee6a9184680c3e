"""Sums of Gaussian kernels.

In one dimension, `gaussian_sum.py` sums on the whole line, and `images.py` folds that into
bounds or a period. In several, `cloud_sum.py` and `folded_sum.py` do the same. They give sources
to `patch.py`, which sums them on the lattice of `lattice.py`, with the filters of `window.py`. A
cloud that is too wide for one is cut up by `cubes.py`. `tolerance.py` says what `tol` means.
Kernels of many widths are sorted by `ladder.py`, and on the line `scaled_sum.py` adds them up.

What `tol` costs is decided in `expansion.pxd` in one dimension, and in `window.py` in several.
These words have one meaning here:

- The *lattice* is the nodes on which kernels are summed in two or three dimensions.
- A *window* is the few nodes of a lattice over which a point is spread, and their shares. A
  *narrow* one has at most four a side.
- A *patch* is sources that share one lattice.
- A *cube* is a part of space that gets a lattice of its own, if it is crowded.
- A *band* is kernels of like widths, and a *rung* kernels of one width that stand for a part of it.

The nodes are float64 at every `tol`. Float32 takes a quarter off the loop that spreads a narrow
window, and so at most a tenth off a call. But each tie rounds a float32 sum the same way, and to
keep the promise of `tol` the nodes would have to be flushed to float64 every few thousand points.
"""
