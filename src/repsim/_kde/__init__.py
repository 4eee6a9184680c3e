"""Gaussian kernel density estimates.

`kde.py` has the public class, which checks arguments and hands the work to one of two models,
in `univariate.py` and `multivariate.py`. With scales, the second gives way to
`scaled_multivariate.py`. Each column has a `Domain`: the line, an interval or a circle.
The models get their sums of kernels from `sums`, and their bandwidth from `bandwidth`.
`grid.py`, `regions.py` and `moments.py` compute from either model, and `expectation.py` from the
second. `kde_grids.py` is the public function for many groups, which `grouping.py` lays out and
`group_densities.py` sums. `chains.py` has the marginals of a corner plot.

`univariate_model` returns the `UnivariateKDE` of a public `KDE`. `domain.py` defines bounds,
periods and every image of a value, as `sums/folding.pxd` does for compiled code. `extent.py` has
the default extent of a grid.

A KDE is always a mixture of folded kernels, so that its draws, tails and moments are exact. That
rules out corrections for the kernel's blur or for the slope at a bound. Only `plot.corner` makes
those.
"""
