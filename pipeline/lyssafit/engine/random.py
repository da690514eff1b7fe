"""Random numbers for the Markov chain: xoshiro256++ (Blackman and Vigna, 2021), with streams of its own for each path.

NumPy's generators cannot run in SIMD lanes, or be changed from one path to the next inside compiled code.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lyssafit.engine.cache import internal
from lyssafit.engine.elementary import ONE_AS_BITS, constant, logarithm
from lyssafit.engine.lanes import DOUBLES, LANES, ROWS, WIDTH
from lyssafit.support.arrays import Array

_WORD = ir.IntType(64)
_WORDS = ir.VectorType(_WORD, WIDTH)


def streams(seed: int | tuple[int, ...], count: int, each: int = 1) -> Array:
    """A row for each path, with `each` streams of four words, held as the doubles with those bits.

    A path's row does not depend on `count`.
    """
    words = np.random.SeedSequence(seed).generate_state(4 * each * count, np.uint64)
    return words.reshape(count, 4 * each).view(np.float64)


def _emit_uniform(builder: Any, pointer: Any, words: Any) -> Any:
    """Advance the four words at `pointer`, and give a number strictly between 0 and 1."""
    places = [builder.gep(pointer, [_WORD(index)]) for index in range(4)]
    real = pointer.type.pointee
    a, b, c, d = (builder.bitcast(builder.load(place), words) for place in places)

    def rotated(value: Any, by: int) -> Any:
        return builder.or_(builder.shl(value, constant(words, by)), builder.lshr(value, constant(words, 64 - by)))

    result, carried = builder.add(rotated(builder.add(a, d), 23), a), builder.shl(b, constant(words, 17))
    c, d = builder.xor(c, a), builder.xor(d, b)
    b, a = builder.xor(b, c), builder.xor(a, d)
    for place, word in zip(places, (a, b, builder.xor(c, carried), rotated(d, 45)), strict=True):
        builder.store(builder.bitcast(word, real), place)
    from_one_to_two = builder.bitcast(
        builder.or_(builder.lshr(result, constant(words, 12)), constant(words, ONE_AS_BITS)), real
    )
    return builder.fsub(from_one_to_two, constant(real, 1 - 2**-53))


@intrinsic
def uniform(typing: Any, state: Any) -> Any:
    """From four rows of lanes, or from four plain doubles."""
    signature, words = (LANES(ROWS), _WORDS) if state == ROWS else (types.float64(DOUBLES), _WORD)
    return signature, lambda context, builder, _, args: _emit_uniform(builder, args[0], words)


@internal
def exponential(state: Any) -> Any:
    return -logarithm(uniform(state))
