"""Sums of Gaussian kernels.

In one dimension, `gaussian_sum.py` sums on the whole line, and `images.py` folds that into
bounds or a period. In several, `cloud_sum.py` and `folded_sum.py` do the same. They give sources
to `patch.py`, which sums them on the lattice of `lattice.py`, with the filters of `window.py`. A
cloud that is too wide for one is cut up by `cubes.py`. `tolerance.py` says what `tol` means.
Kernels of many widths are sorted by `ladder.py`, and on the line `scaled_sum.py` adds them up.
"""
