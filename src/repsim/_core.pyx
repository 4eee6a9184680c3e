"""The only compiled module: Python's interface to the kernels.

A binding takes arrays, releases the GIL and calls a kernel from _kernels/. It trusts its
arguments, which the Python code has checked: a wrong dtype or length can crash the
interpreter. Arrays are C-contiguous float64 unless a docstring says otherwise.

Each topic is a file in _bindings/. They are included as text, so they share one namespace.
_core.pyi lists what Python sees of them.
"""

# The other files use the helpers in buffers.pxi, and the Sampler class in draws.pxi.
include "_bindings/buffers.pxi"
include "_bindings/constants.pxi"
include "_bindings/dispatch.pxi"
include "_bindings/draws.pxi"
include "_bindings/indices.pxi"
include "_bindings/cells.pxi"
include "_bindings/lloyd.pxi"
include "_bindings/inverse.pxi"
include "_bindings/partition.pxi"
include "_bindings/moments.pxi"
include "_bindings/resample.pxi"
include "_bindings/bootstrap.pxi"
include "_bindings/kde.pxi"
include "_bindings/kde_multi.pxi"
include "_bindings/kde_grid.pxi"
include "_bindings/clouds.pxi"
include "_bindings/kmeans.pxi"
include "_bindings/capi_errors.pxi"
include "_bindings/capi_sampler.pxi"
include "_bindings/capi_handles.pxi"
include "_bindings/capi_density.pxi"
include "_bindings/capi_lloyd.pxi"
include "_bindings/capi_inverse.pxi"
include "_bindings/capi_objects.pxi"
include "_bindings/capi.pxi"
