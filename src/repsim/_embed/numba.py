"""repsim's point sets, samplers, `SumTree`, `Sketch` and `KDE` inside `@njit` code.

Numba imports this module by an entry point, and calls `register`. An object enters
compiled code as a struct with its `NativeTables`, which are the addresses of its tables
and of the C functions that read them, and a counted reference that keeps those alive.
Its methods, in `numba_methods.py`, are then plain calls of those functions, and a single draw
allocates no memory. A `ConditionalSampler`, an `InverseSampler`, a `SumTree` and a `Sketch` have
theirs in other files, and call C by name.

Compiled code cannot create these objects, but it can return them and keep them: in a generator, a
typed list, or a `jitclass` field of type `numba.typeof(codebook)`. It holds a reference for as long
as it does. A function that reads one as a global is not cached, and Numba warns of that.

This file defines the types, and how objects cross between Python and compiled code.
Numba's on-disk caches pickle the type classes by name, so neither they nor this module
may move.
"""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_constant
from numba.extending import (
    NativeValue,
    box,
    make_attribute_wrapper,
    models,
    overload,
    overload_attribute,
    overload_method,
    register_model,
    typeof_impl,
    unbox,
)

from repsim._base.numba_hook import Cells, EntryPoint, NativeTables
from repsim._base.points.discrete import Discrete
from repsim._embed import numba_conditional, numba_inverse, numba_sketch, numba_sum_tree
from repsim._embed import numba_methods as methods
from repsim._embed.numba_calls import STRICT, register_c_functions
from repsim._embed.numba_counts import register_counts
from repsim._embed.numba_indices import register_sample_indices
from repsim._embed.numba_keyed import register_keyed_uniforms
from repsim._kde.kde import KDE
from repsim._quantize.quantizer import Quantizer
from repsim._sampling.conditional import ConditionalSampler, table_of
from repsim._sampling.inverse import InverseSampler, native_inverter_of
from repsim._sampling.sum_tree import SumTree
from repsim._sampling.table_stack import LawStack
from repsim._sketch.sketch import Sketch

# Raise this when the struct or a C function's signature changes. It is part of each
# type's identity, so code that Numba cached for another layout is compiled again.
_LAYOUT_VERSION = 5

_TABLE_TYPES = {
    "main": types.NamedUniTuple(types.uintp, len(EntryPoint._fields), EntryPoint),
    "indices": types.NamedUniTuple(types.uintp, len(EntryPoint._fields), EntryPoint),
    "cells": types.NamedUniTuple(types.uintp, len(Cells._fields), Cells),
}
_NATIVE_TABLES_TYPE = types.NamedTuple(list(_TABLE_TYPES.values()), NativeTables)

# Compiled code is never unloaded, so neither is an object that it reads as a global.
_frozen_into_code: list[Any] = []


class _NativeType(types.Type):
    """The Numba type of an object that has `NativeTables`."""

    layout = 1  # of a type from a cache that recorded none

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.layout = _LAYOUT_VERSION

    @property
    def key(self) -> tuple[str, int]:
        return self.name, self.layout


class _PointsType(_NativeType):
    pass


class _RowsType(_PointsType):
    """Points of several dimensions, of which compiled code draws only the indices."""


class _DiscreteType(_PointsType):
    pass


class _QuantizerType(_DiscreteType):
    pass


class _LevelsType(_NativeType):
    """A `Quantizer` that has no weights, and so only encodes."""


class _InverseSamplerType(_NativeType):
    kind = "table"
    ndim = 0


class _KDEType(_NativeType):
    pass


class _ConditionalSamplerType(_NativeType):
    kind = "weights"


class _SumTreeType(_NativeType):
    pass


class _SketchType(_NativeType):
    pass


class _NativeModel(models.StructModel):
    """The struct that stands for an object in compiled code."""

    def __init__(self, manager: Any, numba_type: _NativeType) -> None:
        # Numba counts references to `owner` wherever the struct is kept, and `owner`
        # holds one to the Python object, `parent`, whose tables the addresses point to.
        members = [
            *_TABLE_TYPES.items(),
            ("owner", types.MemInfoPointer(types.voidptr)),
            ("parent", types.voidptr),
        ]
        super().__init__(manager, numba_type, members)


def _unbox(numba_type: _NativeType, obj: Any, c: Any) -> Any:
    """Emit the code that turns an argument from Python into the struct."""
    struct = cgutils.create_struct_proxy(numba_type)(c.context, c.builder)
    tables = c.pyapi.object_getattr_string(obj, "_native")
    failed = cgutils.is_null(c.builder, tables)  # as for a KDE of several dimensions
    with c.builder.if_then(c.builder.not_(failed)):
        values = c.unbox(_NATIVE_TABLES_TYPE, tables).value
        c.pyapi.decref(tables)
        for position, field in enumerate(NativeTables._fields):
            setattr(struct, field, c.builder.extract_value(values, position))
        struct.parent = c.builder.bitcast(obj, cgutils.voidptr_t)
        struct.owner = c.pyapi.nrt_meminfo_new_from_pyobject(struct.parent, obj)
    return NativeValue(struct._getvalue(), is_error=failed)


def _box(numba_type: _NativeType, value: Any, c: Any) -> Any:
    """Emit the code that returns the struct's own object to Python."""
    struct = cgutils.create_struct_proxy(numba_type)(c.context, c.builder, value=value)
    obj = c.builder.bitcast(struct.parent, c.pyapi.pyobj)
    c.pyapi.incref(obj)
    c.context.nrt.decref(c.builder, numba_type, value)  # boxing uses up that reference
    return obj


def _lower_global(context: Any, builder: Any, numba_type: _NativeType, obj: Any) -> Any:
    """Emit the struct for an object that compiled code reads as a global.

    No address is written as a constant: each is loaded from one of Numba's dynamic
    globals. Code that reads such a global is not cached on disk, where the address
    would outlive this process.
    """
    _frozen_into_code.append(obj)

    def load(address: int) -> Any:
        return context.add_dynamic_addr(builder, address, "repsim")

    def load_all(addresses: tuple[int, ...]) -> Any:
        word = context.get_value_type(types.uintp)
        words = [builder.ptrtoint(load(address), word) for address in addresses]
        return cgutils.pack_array(builder, words)

    tables: NativeTables = obj._native
    struct = cgutils.create_struct_proxy(numba_type)(context, builder)
    struct.main = load_all(tables.main)
    struct.indices = load_all(tables.indices)
    struct.cells = load_all(tables.cells)
    struct.parent = load(id(obj))
    return struct._getvalue()


def _variant(type_class: Any, name: str, kind: str, ndim: int = 0) -> _NativeType:
    """Return a type whose methods are compiled for another kind of law than the class's own."""
    numba_type = type_class(f"{name} ({kind}, with {ndim} axes)")
    numba_type.kind = kind
    numba_type.ndim = ndim
    return numba_type


def _register_type(cls: type, type_class: type[_NativeType]) -> None:
    """Let instances of a class enter and leave compiled code."""
    name = f"repsim.{cls.__name__}"
    numba_type = type_class(name)
    rows_type = _RowsType(f"{name} of several dimensions")
    levels_type = _LevelsType(f"{name} without weights")

    def find_type(value: Any, context: Any) -> _NativeType:
        if isinstance(value, InverseSampler):
            native = native_inverter_of(value)
            if native.kind != "table":
                return _variant(type_class, name, native.kind, len(native.shape))
        elif isinstance(value, ConditionalSampler):
            table = table_of(value)
            if isinstance(table, LawStack):
                kind = "numbered" if table.arrays.at is None else "interpolated"
                return _variant(type_class, name, kind)
        elif isinstance(value, Discrete) and not value._native.main.function:
            return levels_type if value._native.cells.function else rows_type
        return numba_type

    typeof_impl.register(cls)(find_type)
    _register_model(type_class)


def _register_model(type_class: type[_NativeType]) -> None:
    register_model(type_class)(_NativeModel)
    for field in NativeTables._fields:
        make_attribute_wrapper(type_class, field, f"_{field}")
    unbox(type_class)(_unbox)
    box(type_class)(_box)
    lower_constant(type_class)(_lower_global)


def _register_method(
    type_class: type[_NativeType], name: str, choose: Callable[..., Any]
) -> None:
    """Add a method. `choose` gets the arguments' types, and returns what to compile."""
    overload_method(type_class, name, strict=False, jit_options=STRICT)(choose)


def _register_sum_tree() -> None:
    def choose_getitem(self: Any, index: Any) -> Any:
        if isinstance(self, _SumTreeType):
            return numba_sum_tree.choose_getitem(self, index)
        return None

    def choose_setitem(self: Any, index: Any, weights: Any) -> Any:
        if isinstance(self, _SumTreeType):
            return numba_sum_tree.choose_setitem(self, index, weights)
        return None

    def choose_len(self: Any) -> Any:
        return numba_sum_tree.length if isinstance(self, _SumTreeType) else None

    _register_type(SumTree, _SumTreeType)
    _register_method(
        _SumTreeType, "sample_indices", numba_sum_tree.choose_sample_indices
    )
    overload_attribute(_SumTreeType, "total", strict=False)(
        lambda self: numba_sum_tree.total
    )
    overload(operator.getitem, strict=False, jit_options=STRICT)(choose_getitem)
    overload(operator.setitem, strict=False, jit_options=STRICT)(choose_setitem)
    overload(len, strict=False)(choose_len)


def register() -> None:
    """Teach Numba the classes, their methods, and the functions."""
    register_c_functions()
    _register_type(Discrete, _DiscreteType)
    _register_type(Quantizer, _QuantizerType)
    _register_type(InverseSampler, _InverseSamplerType)
    _register_type(KDE, _KDEType)
    _register_model(_RowsType)
    _register_model(_LevelsType)
    _register_method(_PointsType, "sample_indices", methods.choose_sample_indices)
    _register_method(_DiscreteType, "sample", methods.choose_sample)
    for codebook in (_QuantizerType, _LevelsType):
        _register_method(codebook, "encode", methods.of_a_number(methods.encode))
        _register_method(codebook, "quantize", methods.of_a_number(methods.quantize))
    _register_method(_InverseSamplerType, "sample", numba_inverse.choose_sample)
    _register_method(_InverseSamplerType, "ppf", numba_inverse.choose_ppf)
    _register_method(_KDEType, "logpdf", methods.of_a_number(methods.logpdf))
    _register_method(_KDEType, "pdf", methods.of_a_number(methods.pdf))
    _register_type(ConditionalSampler, _ConditionalSamplerType)
    _register_method(_ConditionalSamplerType, "sample", numba_conditional.choose_sample)
    _register_method(_ConditionalSamplerType, "ppf", numba_conditional.choose_ppf)
    _register_sum_tree()
    _register_type(Sketch, _SketchType)
    _register_method(_SketchType, "update", numba_sketch.choose_update)
    overload_attribute(_SketchType, "n", strict=False)(lambda self: numba_sketch.count)
    register_sample_indices()
    register_keyed_uniforms()
    register_counts()
    overload(operator.getitem, strict=False)(methods.choose_item_of_number)
