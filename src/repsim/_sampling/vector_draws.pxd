# The choice of a kernel for draws from one vector of weights.
from libc.stdint cimport int64_t

cimport repsim.capi as capi
from repsim._sampling.inclusion_draws cimport draw_by_inclusion
from repsim._sampling.inverse_draws cimport invert_once
from repsim._sampling.random_draws cimport draw_at_random
from repsim._sampling.stratified_draws cimport draw_by_strata
from repsim._sampling.successive_draws cimport draw_successively
from repsim._sampling.weight_runs cimport Weights, check_weights, count_positive
from repsim._simd.stream cimport StreamKey, first_uniform

# How to draw from each vector.
ctypedef struct Scheme:
    int method  # of the C interface, and not REPSIM_STRATIFIED without replacement
    bint replace
    int64_t size


cdef inline int check_for_scheme(Weights* weights, Scheme scheme) noexcept nogil:
    """Do as `check_weights` does, and also refuse too few weights for distinct draws."""
    cdef int status = check_weights(weights)
    if status == capi.REPSIM_OK and not scheme.replace and count_positive(weights) < scheme.size:
        return capi.REPSIM_TOO_FEW
    return status


cdef inline int draw_from_vector(
    const Weights* weights, Scheme scheme, StreamKey key, int64_t* out
) noexcept nogil:
    """Write the indices for weights that have been checked, and return a status code."""
    if scheme.size == 0:
        return capi.REPSIM_OK
    if scheme.method == capi.REPSIM_RANDOM:
        if scheme.size == 1:
            out[0] = invert_once(weights, first_uniform(key))
            return capi.REPSIM_OK
        if scheme.replace:
            return draw_at_random(weights, key, out, scheme.size)
        return draw_successively(weights, key, out, scheme.size)
    if not scheme.replace:
        return draw_by_inclusion(weights, key, out, scheme.size)
    draw_by_strata(weights, scheme.method == capi.REPSIM_SYSTEMATIC, key, out, scheme.size)
    return capi.REPSIM_OK
