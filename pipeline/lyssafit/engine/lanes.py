"""A Numba type for one SIMD vector of doubles, with one parameter set in each lane.

Code written on `Lanes` reads like scalar code, and is vectorised whatever LLVM's cost model would have decided.
Every operation acts on each lane alone, so a set's result cannot depend on the sets beside it.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

from lyssafit.engine.cache import internal
from lyssafit.support.arrays import Array

WIDTH = 8
ALL = (1 << WIDTH) - 1

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_MASK = ir.VectorType(ir.IntType(1), WIDTH)
_FUSE = ("contract",)  # Allows fused multiply-add and nothing else: NaN and infinity keep their meaning.


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        from numba.core.typeconv import Conversion

        return Conversion.safe if isinstance(other, types.Number) else None


LANES = LanesType()
ROWS = types.CPointer(LANES)
DOUBLES = types.CPointer(types.float64)
# What every generated function looks like: f(t, y, p, out).
GENERATED = types.void(ROWS, ROWS, ROWS, ROWS)
# A function that reduces one set's results to a number: f(results, table).
SCORE = types.float64(DOUBLES, DOUBLES)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@lower_cast(types.Number, LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(_VECTOR(ir.Undefined), context.cast(builder, value, source, types.float64), index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, WIDTH)(None))


def _define(function: Any, count: int, emit: Callable[..., Any], result: Any = LANES) -> Any:
    """Give `function` a meaning on lanes. Plain numbers among its arguments are broadcast to all lanes."""
    operators = function in vars(operator).values()

    def accept(*kinds: Any) -> Any:
        numeric = all(kind == LANES or isinstance(kind, types.Number) for kind in kinds)
        return result(*[LANES] * count) if numeric and (LANES in kinds or not operators) else None

    typer = (lambda a: accept(a)) if count == 1 else (lambda a, b: accept(a, b))
    type_callable(function)(lambda context: typer)
    lower_builtin(function, *[LANES] * count)(lambda context, builder, signature, args: emit(builder, *args))
    return function


def _function(name: str, count: int, emit: Callable[..., Any]) -> Any:
    def compiled_only(*arguments: Any) -> Any:
        raise TypeError(f"{name} works only in compiled code")

    compiled_only.__name__ = compiled_only.__qualname__ = name
    return _define(compiled_only, count, emit)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(arguments))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), arguments)

    return emit


def _compare(sign: str) -> Callable[..., Any]:
    """Comparisons give an integer with one bit for each lane. NaN compares false."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered(sign, a, b), ir.IntType(WIDTH)), ir.IntType(64))

    return emit


def _splat(value: float) -> Any:
    return _VECTOR([value] * WIDTH)


def _above(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), _splat(1.0), _splat(0.0))


def _product(builder: Any, a: Any, b: Any) -> Any:
    zero = builder.or_(builder.fcmp_ordered("==", a, _splat(0.0)), builder.fcmp_ordered("==", b, _splat(0.0)))
    return builder.select(zero, _splat(0.0), builder.fmul(a, b))


for _operator in (operator.add, operator.iadd):
    _define(_operator, 2, lambda builder, a, b: builder.fadd(a, b, flags=_FUSE))
for _operator in (operator.sub, operator.isub):
    _define(_operator, 2, lambda builder, a, b: builder.fsub(a, b, flags=_FUSE))
_define(operator.mul, 2, lambda builder, a, b: builder.fmul(a, b, flags=_FUSE))
_define(operator.truediv, 2, lambda builder, a, b: builder.fdiv(a, b))
_define(operator.neg, 1, lambda builder, a: builder.fneg(a))
for _operator, _sign in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    _define(_operator, 2, _compare(_sign), types.int64)

broadcast = _function("broadcast", 1, lambda builder, a: a)
exp = _function("exp", 1, _llvm("exp"))
log = _function("log", 1, _llvm("log"))
sin = _function("sin", 1, _llvm("sin"))
cos = _function("cos", 1, _llvm("cos"))
sqrt = _function("sqrt", 1, _llvm("sqrt"))
floor = _function("floor", 1, _llvm("floor"))
absolute = _function("absolute", 1, _llvm("fabs"))
power = _function("power", 2, _llvm("pow"))
# These two return their second argument where either is NaN, as the processor does.
maximum = _function("maximum", 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
minimum = _function("minimum", 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
positive = _function("positive", 1, lambda builder, a: _above(builder, a, _splat(0.0)))
above = _function("above", 2, _above)
product = _function("product", 2, _product)


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes whose bit is set in `mask`, and `b` in the others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.bitcast(builder.trunc(args[0], ir.IntType(WIDTH)), _MASK), args[1], args[2])

    return LANES(types.int64, LANES, LANES), emit


@internal
def choose(test: Any, a: Any, b: Any) -> Any:
    return where(broadcast(test) > 0.0, a, where(broadcast(test) <= 0.0, b, test))


@internal
def finite(x: Any) -> Any:
    return where(absolute(x) < np.inf, x, 0.0)


@internal
def blend(share: Any, a: Any, b: Any) -> Any:
    between = where(absolute(a) < np.inf, a + (share - 1.0) * finite(a - b), b)
    return choose(share, choose(1.0 - share, between, a), b)


@internal
def modulo(x: Any, m: Any) -> Any:
    return x - m * floor(x / m)


@intrinsic
def in_lane(typing: Any, value: Any, lane: Any) -> Any:
    return types.float64(LANES, types.intp), lambda context, builder, _, args: builder.extract_element(*args)


@intrinsic
def rough_power(typing: Any, base: Any, exponent: Any) -> Any:
    """A positive base to a small power, within a few per cent: enough to choose a step, at a fraction of the cost.

    The bits of a float, read as an integer, are nearly a linear function of its logarithm.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats, integers = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
        one = _splat(127.0 * 2**23)
        bits = builder.sitofp(builder.bitcast(builder.fptrunc(args[0], floats), integers), _VECTOR)
        scaled = builder.fadd(builder.fmul(builder.fsub(bits, one), args[1]), one)
        return builder.fpext(builder.bitcast(builder.fptosi(scaled, integers), floats), _VECTOR)

    return LANES(LANES, LANES), emit


@intrinsic
def first_lane(typing: Any, mask: Any) -> Any:
    """The lowest lane whose bit is set. Walking a mask with this spares a branch that cannot be predicted."""
    return types.int64(types.int64), lambda context, builder, _, args: builder.cttz(args[0], ir.IntType(1)(1))


@intrinsic
def rows_at(typing: Any, address: Any, row: Any) -> Any:
    """The rows of lanes that start `row` rows after an address, which must be aligned to one row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = args[0] if signature.args[0] == ROWS else builder.inttoptr(args[0], _VECTOR.as_pointer())
        return builder.gep(start, [args[1]])

    return ROWS(address if address == ROWS else types.intp, types.intp), emit


@internal
def rows_in(memory: Array) -> Any:
    """The rows of lanes in an array, from its first aligned address. The array needs one row to spare."""
    size = 8 * WIDTH
    return rows_at((np.int64(memory.ctypes.data) + size - 1) // size * size, 0)


@internal
def least(rows: Any, count: int) -> Any:
    """Of zero and the first `count` rows."""
    lowest = broadcast(0.0)
    for i in range(count):
        lowest = minimum(rows[i], lowest)
    return lowest


@intrinsic
def doubles(typing: Any, address: Any) -> Any:
    """Rows or an address as plain numbers: lane `l` of row `r` is entry `r * WIDTH + l`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cast = builder.bitcast if signature.args[0] == ROWS else builder.inttoptr
        return cast(args[0], ir.DoubleType().as_pointer())

    return DOUBLES(address if address == ROWS else types.intp), emit


@intrinsic
def lone(typing: Any, cells: Any, index: Any) -> Any:
    """One of some doubles. A loop of such loads is never turned into a gather, which many processors run slowly."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(builder.gep(args[0], [args[1]]), "monotonic", 8)

    return types.float64(DOUBLES, types.intp), emit


@intrinsic
def row_from(typing: Any, cells: Any, index: Any) -> Any:
    """The doubles from `index` on, one in each lane. They need not be aligned."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.bitcast(builder.gep(args[0], [args[1]]), _VECTOR.as_pointer()), align=8)

    return LANES(DOUBLES, types.intp), emit


def _caller(signature: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        returns = (
            ir.VoidType() if signature.return_type == types.void else context.get_value_type(signature.return_type)
        )
        kind = ir.FunctionType(returns, [argument.type for argument in args[1:]])
        value = builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])
        return context.get_dummy_value() if signature.return_type == types.void else value

    return signature.return_type(types.intp, *signature.args), emit


@intrinsic
def call(typing: Any, address: Any, t: Any, y: Any, p: Any, out: Any) -> Any:
    """Call a generated function by its address, so that the solver is compiled once for all models."""
    return _caller(GENERATED)


@intrinsic
def call_score(typing: Any, address: Any, results: Any, table: Any) -> Any:
    return _caller(SCORE)
