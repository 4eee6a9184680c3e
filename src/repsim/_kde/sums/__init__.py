"""Sums of Gaussian kernels.

In one dimension, `gaussian_sum.py` sums on the whole line, and `images.py` folds that into
bounds or a period. In several, `cloud_sum.py` and `folded_sum.py` do the same. Their fast sum is
in `lattice.py`, with the filters of `window.py`, on the parts of space that `patches.py` finds.
"""
