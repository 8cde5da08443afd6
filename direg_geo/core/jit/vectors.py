"""Compile the operations of `core/jit/lanes.py` to LLVM's vector instructions."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from direg_geo.core.jit.lanes import first, load, positive, store, total, zeros

_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _compiles(function: Callable[..., Any], result: Callable[..., Any], *arguments: Any) -> Any:
    """Register the type of a function's result, and then the instructions that stand for it."""
    type_callable(function)(lambda _: result)
    return lower_builtin(function, *arguments)


def _of_array(array: Any, width: Any) -> _Lanes | None:
    known = isinstance(width, types.IntegerLiteral) and array.layout == "C"
    return _Lanes(array.dtype, width.literal_value) if known else None


def _address(context: Any, builder: Any, signature: Any, args: Any, lanes: _Lanes) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    place = builder.gep(array.data, [args[1]])
    return builder.bitcast(place, context.get_value_type(lanes).as_pointer())


def _indices(numbers: range | list[int]) -> ir.Constant:
    return ir.Constant(ir.VectorType(_INDEX, len(numbers)), list(numbers))


def _filled(builder: Any, value: Any, width: int) -> Any:
    one = builder.insert_element(ir.Constant(ir.VectorType(value.type, 1), None), value, _INDEX(0))
    return builder.shuffle_vector(one, one, _indices([0] * width))


@_compiles(
    load, lambda array, at, width: _of_array(array, width), types.Array, *[types.Integer] * 2
)
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, signature, args, signature.return_type), align=1)


@_compiles(store, lambda array, at, lanes: types.none, types.Array, types.Integer, _Lanes)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], _address(context, builder, signature, args, signature.args[2]), align=1)
    return context.get_dummy_value()


@_compiles(zeros, lambda like, width: _of_array(like, width), types.Array, types.Integer)
def _zeros(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return ir.Constant(context.get_value_type(signature.return_type), None)


@_compiles(positive, lambda lanes: lanes, _Lanes)
def _positive(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    zero = ir.Constant(args[0].type, None)
    return builder.select(builder.fcmp_ordered(">", args[0], zero), args[0], zero)


@_compiles(first, lambda lanes, count: lanes, _Lanes, types.Integer)
def _first(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    width = signature.return_type.width
    count = _filled(builder, context.cast(builder, args[1], signature.args[1], types.int32), width)
    kept = builder.icmp_signed("<", _indices(range(width)), count)
    return builder.select(kept, args[0], ir.Constant(args[0].type, None))


@_compiles(total, lambda lanes: lanes.dtype, _Lanes)
def _total(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    lanes = args[0]
    while half := lanes.type.count // 2:
        halves = (_indices(range(start, start + half)) for start in (0, half))
        lanes = builder.fadd(*(builder.shuffle_vector(lanes, lanes, each) for each in halves))
    return builder.extract_element(lanes, _INDEX(0))


def _arithmetic(instruction: str, *operators: Callable[..., Any]) -> None:
    """Between like lanes, or between lanes and a number."""

    def result(a: Any, b: Any) -> _Lanes | None:
        lanes, other = (a, b) if isinstance(a, _Lanes) else (b, a)
        fits = isinstance(lanes, _Lanes) and (other == lanes or isinstance(other, types.Number))
        return lanes if fits else None

    def lowered(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes, operands = signature.return_type, list(args)
        for i, kind in enumerate(signature.args):
            if kind != lanes:
                number = context.cast(builder, args[i], kind, lanes.dtype)
                operands[i] = _filled(builder, number, lanes.width)
        return getattr(builder, instruction)(*operands)

    for each in operators:
        _compiles(each, result, _Lanes, _Lanes)(lowered)
        lower_builtin(each, _Lanes, types.Number)(lowered)
        lower_builtin(each, types.Number, _Lanes)(lowered)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul)
_arithmetic("fdiv", operator.truediv)
