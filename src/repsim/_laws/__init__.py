"""Probability laws: from whatever a caller passes to the types that the algorithms read.

A one-dimensional law takes two steps.

1. It becomes a `UnivariateLaw` (`univariate.py`), a record of its six functions.
   `adapter.py` recognises its kind. `scipy_laws.py` converts SciPy's laws, `formulas.py`
   completes the functions given to the public `Law` (`_law.py`), and a `KDE` converts itself.
2. At first use, its density is fitted by `Panels` (`panels.py`): piecewise Chebyshev
   series, which compiled code integrates and inverts without calling the law again.
   `tabulate.py` directs the fit, and is the place to start reading. It has `tails.py`
   find how far the panels must reach, and `refine.pxd` split them until the series that
   `interpolation.pxd` fits on each are accurate. `compiled_families.py` has the densities
   that it can read without Python.

`expectation.py` integrates a caller's function against the panels.

A discrete law is listed as `Atoms` (`atoms.py`) instead. `integer_law.py` lists a law on the
integers, and falls back on panels if it is too wide for that. A law in several
dimensions is a `MultivariateLaw` (`multivariate.py`), built of one-dimensional factors.

`as_law` and `find_multivariate_law`, in `adapter.py`, make these types. A *panel* is an interval on
which a density is one Chebyshev series. Each of these is defined in one place:

    which objects are laws                  adapter.py
    which of SciPy's families a law is      families.py
    which moments are finite                `UnivariateLaw.has_moment`, but for Gauss rules
    the subdivision of a law                refine.pxd, for Python, C, Gauss rules and integrals
    the walk along a tail                   _walk.pyx
    what counts as underflow                underflow.py
    the forms of the compiled densities     log_densities.h
    the mass beside a pole                  staircases.py
    how far out a density is known          far_density.py
"""
