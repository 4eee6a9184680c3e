# The two ways into compiled code from outside: the C table, and entry points for Numba.
#
# include/repsim.h declares the table, and the other capi_*.pxi files have its functions.
# A new one goes at the end of the table, here, in the header and in capi.pxd, and raises
# REPSIM_API_VERSION.
from cpython.pycapsule cimport PyCapsule_New

from repsim.capi cimport REPSIM_API_VERSION, repsim_api

cdef repsim_api capi_table
capi_table.version = REPSIM_API_VERSION
capi_table.error_message = capi_error_message
capi_table.sampler_create = capi_sampler_create
capi_table.sampler_free = capi_sampler_free
capi_table.sampler_draw = capi_sampler_draw
capi_table.sampler_draw_uniform = capi_sampler_draw_uniform
capi_table.sampler_fill = capi_sampler_fill
capi_table.sampler_fill_uniform = capi_sampler_fill_uniform
capi_table.lloyd_normal = capi_lloyd_normal
capi_table.lloyd_density = capi_lloyd_density
capi_table.encoder_create = capi_encoder_create
capi_table.encoder_free = capi_encoder_free
capi_table.encode = capi_encode
capi_table.encode_array = capi_encode_array
capi_table.kde_create = capi_kde_create
capi_table.kde_free = capi_kde_free
capi_table.kde_value = capi_kde_value
capi_table.kde_evaluate = capi_kde_evaluate
capi_table.error_cause = capi_error_cause
capi_table.sampler_from_object = capi_sampler_from_object
capi_table.encoder_from_object = capi_encoder_from_object
capi_table.kde_from_object = capi_kde_from_object
capi_table.inverse_from_object = capi_inverse_from_object
capi_table.bitgen_from_object = capi_bitgen_from_object
capi_table.sampler_draw_index = capi_sampler_draw_index
capi_table.sampler_draw_index_uniform = capi_sampler_draw_index_uniform
capi_table.sampler_fill_indices = capi_sampler_fill_indices
capi_table.sample_indices = capi_sample_indices
capi_table.inverse_create = capi_inverse_create
capi_table.inverse_free = capi_inverse_free
capi_table.inverse_ppf = capi_inverse_ppf
capi_table.inverse_ppf_array = capi_inverse_ppf_array
capi_table.inverse_draw = capi_inverse_draw
capi_table.inverse_fill = capi_inverse_fill

# repsim_import() finds the table by this name, which is compiled into users' modules.
_C_API = PyCapsule_New(&capi_table, "repsim._core._C_API", NULL)


def native_entry_point(target):
    """Return (function, handle): the addresses with which compiled code can use a target.

    The function is one from the C table: sampler_draw_uniform for a PointSampler, encode
    for a StepFunction, inverse_ppf for a QuantileSampler, and kde_value for a
    DirectGaussSum. The handle is its first argument. It points into the target, so keep
    the target alive, and do not free it.
    """
    if isinstance(target, PointSampler):
        return <size_t>capi_sampler_draw_uniform, <size_t>&(<PointSampler>target).points
    if isinstance(target, StepFunction):
        return <size_t>capi_encode, <size_t>&(<StepFunction>target).locator
    if isinstance(target, QuantileSampler):
        return <size_t>capi_inverse_ppf, <size_t>&(<QuantileSampler>target).table
    return <size_t>capi_kde_value, <size_t>&(<DirectGaussSum?>target).kernels


def index_entry_point(PointSampler indices):
    """Return those for a sampler of int64 values, whose function also takes a uniform."""
    return <size_t>index_of_level, <size_t>&indices.points


# The address of the function behind `sample_indices` in Numba.
CHECK_AND_DRAW = <size_t>check_and_draw
