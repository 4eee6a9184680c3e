"""repsim inside other people's compiled code.

`numba.py` and the files `numba_*.py` serve `@njit` functions. `handles.py` serves the C interface.
`source.py` and the files `source_*.py` write C and Fortran that runs without Python.

The mapping of keyed uniforms is defined in `_sampling/philox.h`. This folder restates it for Numba,
C and Fortran, from the same constants.

To add a function to the C interface:

1. Append it to the table in `include/repsim.h` and `capi.pxd`, and raise `REPSIM_API_VERSION`.
2. Write it in a `capi_x.pxd` of its feature. It checks its arguments, and returns the code of the
   cause, never `REPSIM_INVALID`.
3. Put it in its place in that extension's `fill_c_table`, which `_core.pyx` calls.
4. Call it in tests/embed/test_capi.py, which fails until then.

Numba calls C by the names in an extension's `FUNCTIONS`. Users' on-disk caches hold those names, so
each must keep its arguments for good. The caches also import the modules of the functions that
Numba has compiled.
"""
