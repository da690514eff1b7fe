"""Random numbers for the Markov chain: xoshiro256++ (Blackman and Vigna, 2021), with streams of its own for each path.

NumPy's generators cannot run in SIMD lanes, or be changed from one path to the next inside compiled code.
"""

from __future__ import annotations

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


def streams(seed: int | tuple[int, ...], count: int, each: int = 1) -> Array:
    """A row for each path, with `each` streams of four words, held as the doubles with those bits.

    A path's row does not depend on `count`.
    """
    words = np.random.SeedSequence(seed).generate_state(4 * each * count, np.uint64)
    return words.reshape(count, 4 * each).view(np.float64)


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
    return -logarithm(uniform(state))


@internal
def logarithm(value: Any) -> Any:
    """Of a positive, finite number in every lane, good to 1e-14. The library's log would take the lanes one by one."""
    mantissa, power = _split(value)
    high = mantissa > 1.4142135623730951
    mantissa, power = where(high, 0.5 * mantissa, mantissa), where(high, power + 1.0, power)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    series = 1.0 + z * (
        1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * (1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17)))))))
    )
    return 0.6931471805599453 * power + 2.0 * s * series
