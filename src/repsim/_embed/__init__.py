"""repsim inside other people's compiled code.

`numba.py` and its two siblings serve `@njit` functions. `handles.py` serves the C interface.
`source.py` and its three siblings write C and Fortran that runs without Python.
"""
