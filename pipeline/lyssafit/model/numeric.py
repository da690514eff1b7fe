"""Symbolic expressions as NumPy functions of a batch."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.numpy import NumPyPrinter

from lyssafit.support.arrays import Array, Values, batch_size


def _blend(share: Array, a: Array, b: Array) -> Array:
    between = np.where(np.isfinite(a), a + (share - 1) * np.where(np.isfinite(a - b), a - b, 0.0), b)
    return np.where(share >= 1, a, np.where(share <= 0, b, between))


_FUNCTIONS = {
    "blend": _blend,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "positive": lambda x: 1.0 * (x > 0),
    "product": lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    "choose": lambda test, a, b: np.where(test > 0, a, b) + 0.0 * np.sign(test),
    "finite": lambda x: np.where(np.isfinite(x), x, 0.0),
    "floor": np.floor,
    "modulo": lambda x, m: x - m * np.floor(x / m),
}


class _Printer(NumPyPrinter):
    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))  # SymPy's own printing stops at 15 digits.


class Formula:
    """A list or matrix of expressions. Called with a batch, it returns an array of shape (sets, *shape)."""

    def __init__(self, expressions: Sequence[Any]) -> None:
        grid = np.array(expressions, dtype=object)
        self.shape = grid.shape
        self._entries = {index: sp.S(entry) for index, entry in enumerate(grid.flat) if entry != 0}
        self.names = sorted({symbol.name for entry in self._entries.values() for symbol in entry.free_symbols})

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_function"}

    @cached_property
    def _function(self) -> Any:
        # The generated code holds these numbered names, never the user's.
        safe = {sp.Symbol(name): sp.Symbol(f"a{index}") for index, name in enumerate(self.names)}
        entries = [entry.xreplace(safe) for entry in self._entries.values()]
        printer = _Printer({"fully_qualified_modules": False, "user_functions": {name: name for name in _FUNCTIONS}})
        modules = [_FUNCTIONS, vars(np)]
        return sp.lambdify(list(safe.values()), entries, modules, printer, cse=len(entries) > 1, docstring_limit=0)

    def __call__(self, values: Values) -> Array:
        result = np.zeros((batch_size(values), int(np.prod(self.shape))))
        with np.errstate(all="ignore"):
            columns = self._function(*(np.asarray(values[name], dtype=float) for name in self.names))
        for index, column in zip(self._entries, columns, strict=True):
            result[:, index] = column
        return result.reshape(len(result), *self.shape)
