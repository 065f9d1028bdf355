"""`Lanes`: one number at each of a step's nodes, or at as many times, held in vector registers.

Compiled code does ordinary arithmetic on lanes, and so computes all the nodes at once. Memory is addressed
in rows of `NODES` floats, through a pointer or a contiguous array.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

NODES = 16

Lanes = Any  # the name in annotations; only numba sees the real type
_VECTOR = ir.VectorType(ir.DoubleType(), NODES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def _as_vector(context: Any, builder: Any, value: Any, value_type: Any) -> Any:
    if value_type == _lanes:
        return value
    scalar = context.cast(builder, value, value_type, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, NODES)(None))


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    memory = arguments[0]
    memory_type = signature.args[0]
    if isinstance(memory_type, types.Array):
        memory = context.make_array(memory_type)(context, builder, memory).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(memory, [builder.mul(row, row.type(NODES))]), _VECTOR.as_pointer())


def _call(builder: Any, name: str, result: Any, vector: Any) -> Any:
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(result, [_VECTOR]), f"{name}.v{NODES}f64"
    )
    return builder.call(function, [vector])


@intrinsic
def load(typing_context: Any, memory: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=8)

    return _lanes(memory, row), generate


@intrinsic
def store(typing_context: Any, memory: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _as_vector(context, builder, arguments[2], signature.args[2])
        builder.store(vector, _row_pointer(context, builder, signature, arguments), align=8)

    return types.void(memory, row, value), generate


@intrinsic
def spread(typing_context: Any, value: Any) -> Any:
    """The same number in every lane."""
    return _lanes(value), lambda context, builder, _, arguments: _as_vector(
        context, builder, arguments[0], value
    )


@intrinsic
def sqrt(typing_context: Any, value: Any) -> Any:
    return _lanes(_lanes), lambda _, builder, __, arguments: _call(
        builder, "llvm.sqrt", _VECTOR, arguments[0]
    )


@intrinsic
def exp(typing_context: Any, value: Any) -> Any:
    return _lanes(_lanes), lambda _, builder, __, arguments: _call(builder, "llvm.exp", _VECTOR, arguments[0])


def _add_lanes(builder: Any, vector: Any) -> Any:
    width = NODES
    while width > 1:
        width //= 2
        halves = (ir.VectorType(_INDEX, width)(list(range(first, first + width))) for first in (0, width))
        vector = builder.fadd(*(builder.shuffle_vector(vector, vector, half) for half in halves))
    return builder.extract_element(vector, _INDEX(0))


@intrinsic
def total(typing_context: Any, value: Any) -> Any:
    """The sum over the lanes."""
    return types.float64(_lanes), lambda _, builder, __, arguments: _add_lanes(builder, arguments[0])


def _define(operations: tuple[Callable[..., Any], ...], instruction: str) -> None:
    def result_type(typing_context: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            fits = all(x == _lanes or isinstance(x, types.Number) for x in (a, b))
            return _lanes if fits and _lanes in (a, b) else None

        return typer

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = (
            _as_vector(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True)
        )
        return getattr(builder, instruction)(*vectors, flags=("contract",))

    for operation in operations:
        type_callable(operation)(result_type)
        for operands in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
            lower_builtin(operation, *operands)(generate)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")
