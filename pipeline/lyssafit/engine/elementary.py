"""Exponentials and logarithms in all lanes at once. The library's would take the lanes one by one."""

from __future__ import annotations

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lyssafit.engine.cache import internal
from lyssafit.engine.lanes import LANES, WIDTH, floor, maximum, minimum, where

_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_SINGLES = ir.VectorType(ir.FloatType(), WIDTH)
ONE_AS_BITS = 0x3FF0000000000000
_GONE_OVER_HAZARD = tuple((-1) ** power / math.factorial(power + 1) for power in range(9))
# A least-squares polynomial for log(1 + x) / x, where 1 + x lies within a factor of the root of 2 from 1.
_LOG_OVER_X = (
    0.999999974267, -0.499999870323, 0.333341833385, -0.25002153461, 0.199569774831, -0.165606959919, 0.14949095476,
    -0.143773305685, 0.0874394535402,
)  # fmt: skip


def constant(kind: Any, value: float) -> Any:
    """An LLVM constant, the same in every lane if `kind` has lanes."""
    return kind([value] * WIDTH if isinstance(kind, ir.VectorType) else value)


@intrinsic
def _split(typing: Any, value: Any) -> Any:
    """A positive number as a mantissa from 1 to 2, and its power of two."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        real, bits = args[0].type, builder.bitcast(args[0], _WORDS)
        mantissa = builder.or_(builder.and_(bits, constant(_WORDS, 2**52 - 1)), constant(_WORDS, ONE_AS_BITS))
        shifted = builder.or_(builder.lshr(bits, constant(_WORDS, 52)), constant(_WORDS, 0x4330000000000000))
        power = builder.fsub(builder.bitcast(shifted, real), constant(real, 2.0**52 + 1023))
        return context.make_tuple(builder, signature.return_type, [builder.bitcast(mantissa, real), power])

    return types.UniTuple(LANES, 2)(LANES), emit


@intrinsic
def _two_to(typing: Any, power: Any) -> Any:
    """For a whole power. It is 0 at -1023, and infinite at 1024."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        real = args[0].type
        bits = builder.bitcast(builder.fadd(args[0], constant(real, 2.0**52 + 1023)), _WORDS)
        return builder.bitcast(builder.shl(bits, constant(_WORDS, 52)), real)

    return LANES(LANES), emit


@intrinsic
def single_inverse_sqrt(typing: Any, value: Any) -> Any:
    """In single precision, which takes a third of the time."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_SINGLES, [_SINGLES])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32")
        root = builder.call(function, [builder.fptrunc(args[0], _SINGLES)])
        return builder.fpext(builder.fdiv(constant(_SINGLES, 1.0), root), args[0].type)

    return LANES(LANES), emit


@intrinsic
def single_inverse(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fpext(builder.fdiv(constant(_SINGLES, 1.0), builder.fptrunc(args[0], _SINGLES)), args[0].type)

    return LANES(LANES), emit


@internal
def polynomial(x: Any, c: tuple[float, ...]) -> Any:
    """Of degree 8. Its terms are summed in pairs, so that few of the steps wait for one another."""
    square = x * x
    fourth = square * square
    low, high = (c[0] + x * c[1]) + square * (c[2] + x * c[3]), (c[4] + x * c[5]) + square * (c[6] + x * c[7])
    return low + fourth * (high + fourth * c[8])


@internal
def exp(value: Any) -> Any:
    """Good to 1e-13."""
    value = minimum(709.9, maximum(-709.2, value))
    power = floor(value * 1.4426950408889634 + 0.5)
    x = value - power * 0.6931471805599453
    square = x * x
    fourth = square * square
    low = (1.0 + x) + square * (1 / 2 + x * (1 / 6))
    middle = (1 / 24 + x * (1 / 120)) + square * (1 / 720 + x * (1 / 5040))
    high = (1 / 40320 + x * (1 / 362880)) + square * (1 / 3628800 + x * (1 / 39916800))
    return (low + fourth * (middle + fourth * high)) * _two_to(power)


@internal
def logarithm(value: Any) -> Any:
    """Of a positive, finite number in every lane, good to 1e-14."""
    mantissa, power = _split(value)
    high = mantissa > 1.4142135623730951
    mantissa, power = where(high, 0.5 * mantissa, mantissa), where(high, power + 1.0, power)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    series = 1.0 + z * (
        1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * (1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17)))))))
    )
    return 0.6931471805599453 * power + 2.0 * s * series


@internal
def quick_log(value: Any) -> Any:
    """Good to 3e-8 of itself, which is enough for a random draw, and with no division."""
    mantissa, power = _split(value * 1.4142135623730951)
    x = mantissa * 0.7071067811865475 - 1.0
    return 0.6931471805599453 * power + x * polynomial(x, _LOG_OVER_X)


@internal
def log1p(value: Any) -> Any:
    """The second term restores what rounding took from the sum."""
    total = 1.0 + value
    return logarithm(total) + (value - (total - 1.0)) / total


@internal
def share_gone(hazard: Any) -> Any:
    """1 - exp(-hazard), good to 1e-9 of itself."""
    share = hazard * polynomial(hazard, _GONE_OVER_HAZARD)
    if hazard > 0.5:
        share = where(hazard > 0.5, 1.0 - exp(-hazard), share)
    return share


@internal
def stirling_rest(z: Any) -> Any:
    """log Gamma(z), less (z - 1/2) log z - z + log(2 pi) / 2. It is good to 1e-9 from z = 7."""
    inverse = 1.0 / z
    square = inverse * inverse
    return (1 / 12 - square * (1 / 360 - square * (1 / 1260))) * inverse


@internal
def log_rising(k: Any, count: float) -> Any:
    """log(Gamma(k + count) / Gamma(k)), with no cancellation at a large k."""
    if count == 0:
        return 0.0 * k
    below, beyond = k, k + count
    for step in range(1, 7):
        below, beyond = below * (k + step), beyond * (k + (count + step))
    k = k + 7.0
    rest = (k + count - 0.5) * log1p(count / k) + count * (logarithm(k) - 1.0)
    return logarithm(below / beyond) + rest + stirling_rest(k + count) - stirling_rest(k)
