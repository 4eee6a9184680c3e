"""Checks of a sample against a model: likelihood fits, and histogram residuals.

A fit starts in `likelihood.py`, and `cost.py` turns the caller's `logpdf` into -ln L.
Every search works in the coordinates of `frame.py`, which also defines the terms used
here. The likelihood is round in those, so unlike iminuit's, a fit does not depend on the
parameters' units and mixing. `minimise.py` then directs these steps:

1. Newton's method (`newton.py`) descends on finite differences (`quadratic_model.py`),
   and keeps within the caller's bounds (`bounds.py`).
2. If that does not end at a smooth minimum, a search without derivatives takes over:
   `golden_section.py` for one parameter, and `cma_es.py` for more.
3. `diagnosis.py` tells a minimum from a pole or a flat valley. After a failure, the
   search starts again with each parameter in turn held fixed at first.

An interval needs the profile likelihood. `profile.py` fixes one parameter and refits the
others, by `bfgs.py` if the fit was smooth, and otherwise by steps 1 and 2. `interval.py`
finds where that profile has risen by `delta` on each side of the estimate. Where it is nearly
quadratic, `ridge.py` gets there without whole refits.

`covariance.py` measures the Hessian at the optimum. `residuals.py` stands alone.
"""
