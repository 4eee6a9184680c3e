# The handles of the C interface that are made from Python objects.
#
# _embed/handles.py knows the public classes, and takes their arrays out. No exception may
# reach a C caller, so each becomes a status code.
from cpython.exc cimport PyErr_SetInterrupt
from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_GetPointer

from repsim cimport capi
from repsim.capi cimport repsim_encoder, repsim_inverse, repsim_kde, repsim_sampler

cdef enum HandleKind:
    SAMPLER_HANDLE
    ENCODER_HANDLE
    KDE_HANDLE
    INVERSE_HANDLE
    BITGEN_HANDLE


cdef int make_handle(HandleKind kind, object thing, void* out) except -1:
    """Write a handle to where `out` points, and return a status code."""
    # That module needs this one, so it cannot be imported along with it.
    from repsim._embed import handles

    if kind == SAMPLER_HANDLE:
        points, weights = handles.sampler_arrays(thing)
        return make_sampler(doubles(points), doubles(weights), len(weights), <repsim_sampler**>out)
    if kind == ENCODER_HANDLE:
        points = handles.encoder_points(thing)
        return capi_encoder_create(doubles(points), len(points), <repsim_encoder**>out)
    if kind == KDE_HANDLE:
        points, weights, bandwidth = handles.kde_arrays(thing)
        return capi_kde_create(
            doubles(points), doubles(weights), len(points), bandwidth, <repsim_kde**>out
        )
    if kind == INVERSE_HANDLE:
        rows, (low, high) = handles.inverse_arrays(thing)
        return make_inverse(doubles(rows), len(rows), low, high, <repsim_inverse**>out)
    capsule = handles.bit_generator_of(thing).capsule
    (<void**>out)[0] = PyCapsule_GetPointer(capsule, "BitGenerator")
    return capi.REPSIM_OK


cdef int handle_from_object(HandleKind kind, PyObject* thing, void* out) noexcept nogil:
    if not (thing and out):
        return capi.REPSIM_NULL
    with gil:
        try:
            return capi_error_cause(make_handle(kind, <object>thing, out))
        except MemoryError:
            return capi.REPSIM_NO_MEMORY
        except NotImplementedError:
            return capi.REPSIM_UNSUPPORTED
        except KeyboardInterrupt:
            # Python raises it again, once the caller returns to it.
            PyErr_SetInterrupt()
            return capi.REPSIM_INVALID
        except BaseException:
            return capi.REPSIM_WRONG_TYPE


# Cython passes an object as a borrowed PyObject*, so these need no GIL until they take it.

cdef int capi_sampler_from_object(object points, repsim_sampler** out) noexcept nogil:
    return handle_from_object(SAMPLER_HANDLE, <PyObject*>points, out)


cdef int capi_encoder_from_object(object codebook, repsim_encoder** out) noexcept nogil:
    return handle_from_object(ENCODER_HANDLE, <PyObject*>codebook, out)


cdef int capi_kde_from_object(object kde, repsim_kde** out) noexcept nogil:
    return handle_from_object(KDE_HANDLE, <PyObject*>kde, out)


cdef int capi_inverse_from_object(object sampler, repsim_inverse** out) noexcept nogil:
    return handle_from_object(INVERSE_HANDLE, <PyObject*>sampler, out)


cdef int capi_bitgen_from_object(object rng, void** out) noexcept nogil:
    return handle_from_object(BITGEN_HANDLE, <PyObject*>rng, out)
