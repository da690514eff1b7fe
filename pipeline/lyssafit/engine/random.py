"""Random numbers for the Markov chain: xoshiro256++ (Blackman and Vigna, 2021), with one stream for each path.

NumPy's generators cannot run in SIMD lanes, or be changed from one path to the next inside compiled code.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lyssafit.arrays import Array
from lyssafit.engine.cache import internal
from lyssafit.engine.lanes import DOUBLES, LANES, ROWS, WIDTH, where

_WORD = ir.IntType(64)
_WORDS = ir.VectorType(_WORD, WIDTH)
_ONE = 0x3FF0000000000000
_LOG_FACTORIALS = np.array([math.lgamma(k + 1) for k in range(32)])


def streams(seed: int | tuple[int, ...], count: int) -> Array:
    """Four words of state for each path, held as the doubles with those bits. A path's does not depend on `count`."""
    return np.random.SeedSequence(seed).generate_state(4 * count, np.uint64).reshape(count, 4).view(np.float64)


def _constant(kind: Any, value: float) -> Any:
    return kind([value] * WIDTH if isinstance(kind, ir.VectorType) else value)


def _emit_uniform(builder: Any, pointer: Any, words: Any) -> Any:
    """Advance the four words at `pointer`, and give a number strictly between 0 and 1."""
    places = [builder.gep(pointer, [_WORD(index)]) for index in range(4)]
    real = pointer.type.pointee
    a, b, c, d = (builder.bitcast(builder.load(place), words) for place in places)

    def rotated(value: Any, by: int) -> Any:
        return builder.or_(builder.shl(value, _constant(words, by)), builder.lshr(value, _constant(words, 64 - by)))

    result, carried = builder.add(rotated(builder.add(a, d), 23), a), builder.shl(b, _constant(words, 17))
    c, d = builder.xor(c, a), builder.xor(d, b)
    b, a = builder.xor(b, c), builder.xor(a, d)
    for place, word in zip(places, (a, b, builder.xor(c, carried), rotated(d, 45)), strict=True):
        builder.store(builder.bitcast(word, real), place)
    from_one_to_two = builder.bitcast(
        builder.or_(builder.lshr(result, _constant(words, 12)), _constant(words, _ONE)), real
    )
    return builder.fsub(from_one_to_two, _constant(real, 1 - 2**-53))


@intrinsic
def uniform(typing: Any, state: Any) -> Any:
    """From four rows of lanes, or from four plain doubles."""
    signature, words = (LANES(ROWS), _WORDS) if state == ROWS else (types.float64(DOUBLES), _WORD)
    return signature, lambda context, builder, _, args: _emit_uniform(builder, args[0], words)


@intrinsic
def _split(typing: Any, value: Any) -> Any:
    """A positive number as a mantissa from 1 to 2, and its power of two."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        real, bits = args[0].type, builder.bitcast(args[0], _WORDS)
        mantissa = builder.or_(builder.and_(bits, _constant(_WORDS, 2**52 - 1)), _constant(_WORDS, _ONE))
        shifted = builder.or_(builder.lshr(bits, _constant(_WORDS, 52)), _constant(_WORDS, 0x4330000000000000))
        power = builder.fsub(builder.bitcast(shifted, real), _constant(real, 2.0**52 + 1023))
        return context.make_tuple(builder, signature.return_type, [builder.bitcast(mantissa, real), power])

    return types.UniTuple(LANES, 2)(LANES), emit


@internal
def exponential(state: Any) -> Any:
    """Minus the log of a uniform in every lane, good to 1e-14. The library's log would take the lanes one by one."""
    mantissa, power = _split(uniform(state))
    high = mantissa > 1.4142135623730951
    mantissa, power = where(high, 0.5 * mantissa, mantissa), where(high, power + 1.0, power)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    series = 1.0 + z * (
        1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * (1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17)))))))
    )
    return -0.6931471805599453 * power - 2.0 * s * series


@internal
def poisson(state: Any, mean: float) -> float:
    """By inversion for a small mean, and otherwise by Hoermann's (1993) transformed rejection."""
    if mean < 10.0:
        u, count = uniform(state), 0.0
        if u <= 1.0 - mean:
            return count
        term = math.exp(-mean)
        while u > term and count < 200.0:
            u, count = u - term, count + 1.0
            term *= mean / count
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(state) - 0.5, uniform(state)
        edge = 0.5 - abs(u)
        count = np.floor((2.0 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and (v - 0.9277) * (b - 2.0) <= -3.6224:
            return count
        if count >= 0.0 and (edge >= 0.013 or v <= edge):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if _under_the_mass(height, count, mean):
                return count


@internal
def _under_the_mass(height: float, count: float, mean: float) -> bool:
    if count < len(_LOG_FACTORIALS):
        return math.log(height) <= count * math.log(mean) - mean - _LOG_FACTORIALS[int(count)]
    # Stirling's series. log1p is slow, and only a huge mean needs it to keep the difference from cancelling.
    inverse = 1.0 / count
    correction = (1 / 12 - inverse * inverse * (1 / 360)) * inverse
    log_ratio = math.log(mean * inverse) if mean < 1e6 else math.log1p((mean - count) * inverse)
    return 0.5 * math.log(height * height * (2 * math.pi * count)) <= count - mean + count * log_ratio - correction
