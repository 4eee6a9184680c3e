"""`Discrete`, `Quantizer` and `KDE` inside `@njit` code.

Numba imports this module by an entry point. An object enters compiled code as the
addresses of its tables and of the C functions that read them.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_constant
from numba.extending import (
    NativeValue,
    intrinsic,
    make_attribute_wrapper,
    models,
    overload_method,
    register_model,
    typeof_impl,
    unbox,
)

from repsim._density.kde import KDE
from repsim._points.discrete import Discrete
from repsim._points.quantizer import Quantizer

_FIELDS = {
    "first": types.UniTuple(types.uintp, 2),  # a draw, or a KDE's value
    "second": types.UniTuple(types.uintp, 3),  # encoding, and the points
    "numbers": types.UniTuple(types.float64, 3),  # a KDE's bounds and its mirror images
}
_RECORD = types.Tuple(list(_FIELDS.values()))
_frozen_into_code: list[Any] = []


class _Native(types.Type):
    pass


class _DiscreteType(_Native):
    pass


class _QuantizerType(_DiscreteType):
    pass


class _KDEType(_Native):
    pass


class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, list(_FIELDS.items()))


def _declare(cls: type, kind: Any) -> None:
    instance = kind(f"repsim.{cls.__name__}")
    typeof_impl.register(cls)(lambda value, context: instance)
    register_model(kind)(_Model)
    for field in _FIELDS:
        make_attribute_wrapper(kind, field, f"_{field}")

    @unbox(kind)
    def _(_kind: Any, obj: Any, c: Any) -> Any:
        record = c.pyapi.object_getattr_string(obj, "_native")
        slot = cgutils.alloca_once(
            c.builder, c.context.get_value_type(_RECORD), zfill=True
        )
        failed = cgutils.is_null(c.builder, record)
        with c.builder.if_then(c.builder.not_(failed)):
            c.builder.store(c.unbox(_RECORD, record).value, slot)
            c.pyapi.decref(record)
        return NativeValue(c.builder.load(slot), is_error=failed)

    @lower_constant(kind)
    def _(context: Any, builder: Any, _kind: Any, value: Any) -> Any:
        _frozen_into_code.append(value)
        context.add_dynamic_addr(
            builder, id(value), "repsim"
        )  # forbids caching on disk
        return context.get_constant_generic(builder, _RECORD, value._native)


def _c_call(result: Any, *arguments: Any) -> Any:
    """Return a Numba function that calls (function, handle) on a tuple of arguments."""

    @intrinsic
    def call(_context: Any, target: Any, values: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            kinds = [context.get_value_type(kind) for kind in arguments]
            prototype = ir.FunctionType(
                context.get_value_type(result), [cgutils.voidptr_t, *kinds]
            )
            function = builder.inttoptr(
                builder.extract_value(args[0], 0), prototype.as_pointer()
            )
            handle = builder.inttoptr(
                builder.extract_value(args[0], 1), cgutils.voidptr_t
            )
            return builder.call(
                function, [handle, *cgutils.unpack_tuple(builder, args[1])]
            )

        return result(target, types.Tuple(arguments)), generate

    return call


@intrinsic
def _double_at(_context: Any, address: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], ir.DoubleType().as_pointer()))

    return types.float64(types.uintp), generate


_draw = _c_call(types.float64, types.float64)
_encode = _c_call(types.int64, types.float64)
_kde_value = _c_call(types.float64, types.intc, types.float64)


def _overload(kind: Any, name: str) -> Any:
    return overload_method(kind, name, strict=False)


def _sample(self: Any, size: Any = None, rng: Any = None) -> Any:
    if not isinstance(rng, types.NumPyRandomGeneratorType):
        raise TypeError("in compiled code, sample needs rng=, a numpy.random.Generator")

    def one(self: Any, size: Any = None, rng: Any = None) -> Any:
        return _draw(self._first, (rng.random(),))

    def many(self: Any, size: Any = None, rng: Any = None) -> Any:
        out = np.empty(size)
        for i in range(out.size):
            out.flat[i] = _draw(self._first, (rng.random(),))
        return out

    return many if isinstance(size, types.Integer | types.BaseTuple) else one


def _encode_one(self: Any, x: Any) -> Any:
    if math.isnan(x):
        raise ValueError("x is NaN")
    return _encode(self._second, (np.float64(x),))


def _quantize(self: Any, x: Any) -> Any:
    return _double_at(self._second[2] + np.uintp(8 * self.encode(x)))


def _logpdf(self: Any, x: Any) -> Any:
    if math.isnan(x):
        raise ValueError("x is NaN")
    low, high, images = self._numbers
    if not low <= x <= high:
        return -math.inf
    return _kde_value(self._first, (np.intc(1), np.float64(x))) + math.log(images)


def _pdf(self: Any, x: Any) -> Any:
    return math.exp(self.logpdf(x))


def _for_numbers(method: Any) -> Any:
    return lambda self, x: (
        method if isinstance(x, types.Float | types.Integer) else None
    )


def register() -> None:
    for cls, kind in (
        (Discrete, _DiscreteType),
        (Quantizer, _QuantizerType),
        (KDE, _KDEType),
    ):
        _declare(cls, kind)
    _overload(_DiscreteType, "sample")(_sample)
    for kind, name, method in (
        (_QuantizerType, "encode", _encode_one),
        (_QuantizerType, "quantize", _quantize),
        (_KDEType, "logpdf", _logpdf),
        (_KDEType, "pdf", _pdf),
    ):
        _overload(kind, name)(_for_numbers(method))
