"""The choice among the CPU levels of the vector loops, and the table of the C interface.

include/repsim.h declares the table. Each feature has its own functions of it, and fills their
places. Those that make a handle from a Python object are here: _embed/handles.py knows the
public classes, and takes their arrays out. No exception may reach a C caller, so each becomes
a status code.
"""

from cpython.exc cimport PyErr_SetInterrupt
from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from cpython.ref cimport Py_INCREF

cimport repsim._base._status as _status
cimport repsim._base.points._draws as _draws
cimport repsim._base.points._steps as _steps
cimport repsim._kde.sums._gaussian_sum as _gaussian_sum
cimport repsim._quantize.scalar._lloyd as _lloyd
cimport repsim._sampling._conditional as _conditional
cimport repsim._sampling._counts as _counts
cimport repsim._sampling._indices as _indices
cimport repsim._sampling._inverse as _inverse
cimport repsim._sampling._keyed as _keyed
cimport repsim._sampling._sum_tree as _sum_tree
cimport repsim._sampling._table_stack as _table_stack
cimport repsim._sampling._truncation as _truncation
cimport repsim._simd._level as _level
cimport repsim._sketch._table as _table
cimport repsim.capi as capi
from repsim._base._buffers cimport doubles
from repsim.capi cimport (
    repsim_api,
    repsim_conditional,
    repsim_conditional_law,
    repsim_encoder,
    repsim_inverse,
    repsim_kde,
    repsim_sampler,
    repsim_sketch,
    repsim_sum_tree,
    repsim_truncated,
)


cdef extern from "_simd/cpu.h":
    int rs_fastest_level()

cdef extern from *:
    const char* RS_VERSION  # defined in meson.build
    const char* COMPILER "__VERSION__"  # defined by GCC and Clang

version = RS_VERSION.decode()
compiler = COMPILER.decode()

# In the order of the enum in _simd/simd.h.
cdef list LEVEL_NAMES = ["baseline", "avx2", "avx512"]


def simd_levels():
    """Return the names of the CPU levels that can run here, slowest first."""
    return LEVEL_NAMES[:rs_fastest_level() + 1]


def simd_level():
    """Return the name of the level in use, which is "baseline" until another is set."""
    return LEVEL_NAMES[_level.cpu_level]


def set_simd_level(name):
    """Make every kernel in the process use one of `simd_levels()`."""
    _level.cpu_level = simd_levels().index(name)


cdef repsim_api table

cdef enum HandleKind:
    SAMPLER_HANDLE
    ENCODER_HANDLE
    KDE_HANDLE
    INVERSE_HANDLE
    CONDITIONAL_HANDLE
    SUM_TREE_HANDLE
    TRUNCATED_HANDLE
    CONDITIONAL_LAW_HANDLE
    SKETCH_HANDLE
    BITGEN_HANDLE


cdef int make_handle(HandleKind kind, object thing, void* out) except -1:
    """Write a handle to where `out` points, and return a status code."""
    # That module needs this one, so it cannot be imported along with it.
    from repsim._embed import handles

    if kind == SAMPLER_HANDLE:
        points, weights = handles.sampler_arrays(thing)
        return _draws.sampler_from_arrays(points, weights, <repsim_sampler**>out)
    if kind == ENCODER_HANDLE:
        points = handles.encoder_points(thing)
        return table.encoder_create(doubles(points), len(points), <repsim_encoder**>out)
    if kind == KDE_HANDLE:
        points, weights, bandwidth = handles.kde_arrays(thing)
        return table.kde_create(
            doubles(points), doubles(weights), len(points), bandwidth, <repsim_kde**>out
        )
    if kind == INVERSE_HANDLE:
        law = handles.count_law(thing)
        if law is not None:
            return _inverse.inverse_from_counts(law, <repsim_inverse**>out)
        rows, (low, high) = handles.inverse_arrays(thing)
        return _inverse.inverse_from_rows(rows, low, high, <repsim_inverse**>out)
    if kind == CONDITIONAL_HANDLE:
        starts, columns, levels = handles.conditional_cells(thing)
        return _conditional.conditional_from_cells(
            starts, columns, levels, <repsim_conditional**>out
        )
    if kind == SUM_TREE_HANDLE:
        weights = handles.tree_weights(thing)
        return table.sum_tree_create(doubles(weights), len(weights), <repsim_sum_tree**>out)
    if kind == TRUNCATED_HANDLE:
        law = handles.count_law(thing)
        if law is not None:
            return _truncation.truncated_from_counts(law, <repsim_truncated**>out)
        segments, loc, scale = handles.located_segments(thing)
        return _truncation.truncated_from_segments(segments, loc, scale, <repsim_truncated**>out)
    if kind == CONDITIONAL_LAW_HANDLE:
        arrays = handles.stack_arrays(thing)
        return _table_stack.stack_from_arrays(arrays, <repsim_conditional_law**>out)
    if kind == SKETCH_HANDLE:
        return _table.copy_of_table(handles.sketch_table(thing), <repsim_sketch**>out)
    capsule = handles.bit_generator_of(thing).capsule
    (<void**>out)[0] = PyCapsule_GetPointer(capsule, "BitGenerator")
    return capi.REPSIM_OK


cdef int handle_from_object(HandleKind kind, PyObject* thing, void* out) noexcept nogil:
    if not (thing and out):
        return capi.REPSIM_NULL
    with gil:
        try:
            return table.error_cause(make_handle(kind, <object>thing, out))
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


cdef int capi_conditional_from_object(object sampler, repsim_conditional** out) noexcept nogil:
    return handle_from_object(CONDITIONAL_HANDLE, <PyObject*>sampler, out)


cdef int capi_sum_tree_from_object(object tree, repsim_sum_tree** out) noexcept nogil:
    return handle_from_object(SUM_TREE_HANDLE, <PyObject*>tree, out)


cdef int capi_truncated_from_object(object sampler, repsim_truncated** out) noexcept nogil:
    return handle_from_object(TRUNCATED_HANDLE, <PyObject*>sampler, out)


cdef int capi_conditional_law_from_object(
    object sampler, repsim_conditional_law** out
) noexcept nogil:
    return handle_from_object(CONDITIONAL_LAW_HANDLE, <PyObject*>sampler, out)


cdef int capi_sketch_from_object(object sketch, repsim_sketch** out) noexcept nogil:
    return handle_from_object(SKETCH_HANDLE, <PyObject*>sketch, out)


cdef int capi_sketch_to_object(repsim_sketch* sketch, PyObject** out) noexcept nogil:
    if not (sketch and out):
        return capi.REPSIM_NULL
    with gil:
        try:
            from repsim._sketch.sketch import as_sketch

            copy = as_sketch(_table.table_of_copy(sketch))
        except KeyboardInterrupt:
            PyErr_SetInterrupt()
            return capi.REPSIM_INVALID
        except BaseException:
            return capi.REPSIM_NO_MEMORY
        Py_INCREF(copy)
        out[0] = <PyObject*>copy
        return capi.REPSIM_OK


cdef int capi_bitgen_from_object(object rng, void** out) noexcept nogil:
    return handle_from_object(BITGEN_HANDLE, <PyObject*>rng, out)


table.version = capi.REPSIM_API_VERSION
_status.fill_c_table(&table)
_draws.fill_c_table(&table)
_steps.fill_c_table(&table)
_indices.fill_c_table(&table)
_inverse.fill_c_table(&table)
_keyed.fill_c_table(&table)
_conditional.fill_c_table(&table)
_sum_tree.fill_c_table(&table)
_truncation.fill_c_table(&table)
_table_stack.fill_c_table(&table)
_counts.fill_c_table(&table)
_table.fill_c_table(&table)
_lloyd.fill_c_table(&table)
_gaussian_sum.fill_c_table(&table)
table.sampler_from_object = capi_sampler_from_object
table.encoder_from_object = capi_encoder_from_object
table.kde_from_object = capi_kde_from_object
table.inverse_from_object = capi_inverse_from_object
table.conditional_from_object = capi_conditional_from_object
table.sum_tree_from_object = capi_sum_tree_from_object
table.truncated_from_object = capi_truncated_from_object
table.conditional_law_from_object = capi_conditional_law_from_object
table.sketch_from_object = capi_sketch_from_object
table.sketch_to_object = capi_sketch_to_object
table.bitgen_from_object = capi_bitgen_from_object

# repsim_import() finds the table by this name, which is compiled into users' modules.
_C_API = PyCapsule_New(&table, "repsim._core._C_API", NULL)
